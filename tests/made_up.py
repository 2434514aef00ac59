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


def cell_centres(low, high):
    return low + (high - low) * (np.arange(CELLS) + 0.5) / CELLS


MU, SPIN = np.meshgrid(cell_centres(0.1, 1), cell_centres(0, 0.998))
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
    """The fit of an event whose posterior of mu and a_s is `log_density`.

    The other parameters follow their priors. `size` may give the median of the size at 5500 Å and
    the sd of its logarithm, and `slope` the mean and the sd of its slope. The fit has only the sum
    of the log priors, as a stored result may.
    """
    random = np.random.default_rng(seed)
    time = np.arange(12.0) * 10 + 200 * seed if times is None else times
    bands = bands or {"V": 5500.0}
    curves = [
        LightCurve(time, 2 + np.sin(time), 0 * time + 0.1, band, Passband((wavelength,)))
        for band, wavelength in bands.items()
    ]
    event = bd.Event(curves, f"e{seed}")
    options = {"redshift": 1.695, "disk": "thin", "priors": priors}
    options |= model or {"lens": "straight"}
    model = bd.Model(event, **options)
    joint = joint_likelihood(model)
    space = joint.space
    prior = model.prior_transform(random.uniform(size=(2, 2000, len(space.names))))
    theta = prior[0, :draws]
    weight = np.exp(log_density - log_density.max()).ravel()
    by_name = dict(zip(space.names, theta.T, strict=True))  # views, through which theta changes
    cells = random.choice(weight.size, draws, p=weight / weight.sum())
    for name, grid, side in zip(("mu", "a_s"), (MU, SPIN), CELL, strict=True):
        if name in by_name:
            by_name[name][:] = grid.ravel()[cells] + side * random.uniform(-0.5, 0.5, draws)
    slopes = random.normal(*(slope or (1.3, 0.3)), draws)
    if "size_slope" in by_name and slope:
        by_name["size_slope"][:] = slopes
    if size and "v_c" in by_name:
        by_name["v_c"][:] = random.lognormal(np.log(0.3), 0.1, draws)
    v_c = by_name.get("v_c", 1.0)
    if size:
        by_name["tau"][:] = random.lognormal(np.log(size[0]), size[1], draws) / v_c

    terms = []
    for parameter, values in zip(space.free, theta.T, strict=True):
        if parameter.cut == Edge(tied=True):
            spins = by_name["a_s"] if "a_s" in by_name else np.full(draws, priors["a_s"])
            edges = np.array([thin_edge(a_s) for a_s in spins])
            ratios = np.array([parameter.prior.quantile(u) for u in random.uniform(size=draws)])
            values[:] = ratios * edges
            terms.append([parameter.prior.log_density(ratio) for ratio in ratios] - np.log(edges))
        elif hasattr(parameter.prior, "_distribution"):
            terms.append(parameter.prior._distribution.logpdf(values))
        else:
            terms.append([parameter.prior.log_density(value) for value in values])
    posterior = sampled_variables(joint, theta[None])
    colours = np.array(list(bands.values())) / 5500.0
    size_slopes = by_name.get("size_slope", slopes)
    radii = (by_name["tau"] * v_c)[:, None] * colours ** size_slopes[:, None]
    posterior = posterior.assign(derived_variables(joint, posterior, [radii]))
    zero = xr.DataArray(np.zeros((1, draws)), dims=("chain", "draw"))
    groups = {
        "posterior": posterior,
        "prior": sampled_variables(joint, prior[1:]),
        "sample_stats": xr.Dataset({"lp": zero + np.sum(terms, axis=0), "log_marginal": zero}),
        "observed_data": xr.Dataset({"flux": ("point", event.flux)}),
        "constant_data": _constant_data(joint),
    }
    defaults = {
        "kind": "posterior",
        "converged": True,
        "ess_min": draws,
        "r_hat_max": 1.0,
        "warnings": [],
        "parameters": {name: statistics(name, values) for name, values in columns(posterior)},
        "events": {event.name: {"verdict": "fold"}},
        "settings": joint.describe(),
        "versions": {},
    }
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"format_version": 1, "summary": json.dumps(migrate_summary(defaults | summary))}
    return Stored(tree)


def warned(result, words):
    return [line for line in result.summary()["warnings"] if words in line]
