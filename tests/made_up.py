"""Stored fits whose posteriors are known in closed form, for combining."""

import json

import numpy as np
import xarray as xr

import bayesdisk as bd
from bayesdisk.data.event import LightCurve, Passband
from bayesdisk.migrations.summaries import migrate_summary
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.physical_disks import Edge
from bayesdisk.physics.disk import thin_edge
from bayesdisk.results.summary import statistics
from bayesdisk.results.tree import _constant_data
from bayesdisk.results.variables import columns, derived_variables, sampled_variables

CELLS = 500
MU, SPIN = np.meshgrid(
    *(
        (low + (high - low) * (np.arange(CELLS) + 0.5) / CELLS)
        for low, high in ((0.1, 1), (0, 0.998))
    )
)
CELL = np.array([0.9, 0.998]) / CELLS


def normal(offset, sd):
    return -0.5 * (offset / sd) ** 2


def blob(mu, mu_sd, spin, spin_sd):
    return normal(MU - mu, mu_sd) + normal(SPIN - spin, spin_sd)


class Stored(bd.Result):
    """A result that holds only what combining reads."""

    def __init__(self, data):
        self.data = data


def stored(
    log_density,
    seed,
    *,
    priors=None,
    draws=2000,
    times=None,
    model=None,
    bands=None,
    size=None,
    slope=None,
    **summary,
):
    """The fit of an event whose posterior of mu and a_s is `log_density`; the other parameters follow their priors.

    `size` may give the median of the size at 5500 Å and the sd of its logarithm, and `slope` the mean and the sd of its
    slope. The fit is as the first release stored one: it has only the sum of the log priors.
    """
    random = np.random.default_rng(seed)
    time, bands = (
        np.arange(12.0) * 10 + 200 * seed if times is None else times,
        bands or {"V": 5500.0},
    )
    curves = [
        LightCurve(time, 2 + np.sin(time), 0 * time + 0.1, band, Passband((at,)))
        for band, at in bands.items()
    ]
    event = bd.Event(curves, f"e{seed}")
    model = bd.Model(
        event,
        **{"redshift": 1.695, "disk": "thin", "priors": priors} | (model or {"lens": "straight"}),
    )
    joint = joint_likelihood(model)
    space = joint.space
    prior = model.prior_transform(random.uniform(size=(2, 2000, len(space.names))))
    theta, weight = prior[0, :draws], np.exp(log_density - log_density.max()).ravel()
    own = dict(zip(space.names, theta.T, strict=True))
    cells = random.choice(weight.size, draws, p=weight / weight.sum())
    for name, grid, side in zip(("mu", "a_s"), (MU, SPIN), CELL, strict=True):
        if name in own:
            own[name][:] = grid.ravel()[cells] + side * random.uniform(-0.5, 0.5, draws)
    slopes = random.normal(*slope or (1.3, 0.3), draws)
    if "size_slope" in own and slope:
        own["size_slope"][:] = slopes
    if size and "v_c" in own:
        own["v_c"][:] = random.lognormal(np.log(0.3), 0.1, draws)
    if size:
        own["tau"][:] = random.lognormal(np.log(size[0]), size[1], draws) / own.get("v_c", 1.0)

    terms = []
    for p, x in zip(space.free, theta.T, strict=True):
        if p.cut == Edge(tied=True):
            edges = np.array(
                [
                    thin_edge(a_s)
                    for a_s in own.get("a_s", np.full(draws, (priors or {}).get("a_s")))
                ]
            )
            ratio = np.array([p.prior.quantile(u) for u in random.uniform(size=draws)])
            x[:] = ratio * edges
            terms.append([p.prior.log_density(v) for v in ratio] - np.log(edges))
        elif hasattr(p.prior, "_distribution"):
            terms.append(p.prior._distribution.logpdf(x))
        else:
            terms.append([p.prior.log_density(v) for v in x])
    posterior = sampled_variables(joint, theta[None])
    colours = np.array(list(bands.values())) / 5500.0
    radii = (own["tau"] * own.get("v_c", 1.0))[:, None] * colours ** own.get("size_slope", slopes)[
        :, None
    ]
    posterior = posterior.assign(derived_variables(joint, posterior, [radii]))
    zero = xr.DataArray(np.zeros((1, draws)), dims=("chain", "draw"))
    tree = xr.DataTree.from_dict({
        "posterior": posterior,
        "prior": sampled_variables(joint, prior[1:]),
        "sample_stats": xr.Dataset({"lp": zero + np.sum(terms, axis=0), "log_marginal": zero}),
        "observed_data": xr.Dataset({"flux": ("point", event.flux)}),
        "constant_data": _constant_data(joint),
    })  # fmt: skip
    settings = joint.describe()
    found = {
        "kind": "posterior", "converged": True, "ess_min": draws, "r_hat_max": 1.0, "warnings": [],
        "parameters": {name: statistics(name, values) for name, values in columns(posterior)},
        "events": {event.name: {"verdict": "fold"}}, "settings": settings, "versions": {},
    }  # fmt: skip
    tree.attrs = {"format_version": 1, "summary": json.dumps(migrate_summary(found | summary))}
    return Stored(tree)


def warned(result, words):
    return [line for line in result.summary()["warnings"] if words in line]
