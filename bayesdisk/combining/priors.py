"""The priors of stored fits, as maps between values and prior quantiles."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline

from bayesdisk._arrays import Array
from bayesdisk.combining.events import EventFit
from bayesdisk.model.disks.flexible import TIED_EDGE
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.physical_disks import Edge
from bayesdisk.model.priors import Johnson, LogNormal, LogUniform, Normal, Spin, Uniform
from bayesdisk.physics.disk import thin_edge
from bayesdisk.physics.ranges import ANY
from bayesdisk.results.variables import columns

Records = Mapping[str, Mapping[str, Any]]  # a summary's priors

_LAWS: dict[str, Any] = {
    law.kind: law for law in (Uniform, LogUniform, Normal, LogNormal, Johnson, Spin)
}
_PIECES = 24  # of a spline
_NODES = 2000
_EXACT = 0.02  # nats; the rms by which a recovered prior may miss the stored one


class RecoveredPrior(NamedTuple):
    """A table of the distribution function. `exact` is False if the stored densities could not be matched closely."""

    values: Array
    quantiles: Array
    exact: bool

    def cdf(self, value: float) -> float:
        return float(np.interp(value, self.values, self.quantiles))

    def quantile(self, u: float) -> float:
        return float(np.interp(u, self.quantiles, self.values))


def stored_parameter(key: str, fits: Sequence[EventFit]) -> Parameter:
    """Return the parameter `key` with the prior that all these `fits` have for it."""
    record = fits[0].priors[key]
    if record["kind"] == "fixed":
        return Parameter(key, float(record["value"]), ANY)
    is_tied = record.get("tied_to_isco", False)
    cut = Edge(is_tied) if is_tied or record.get("outside_horizon") else None
    prior: Any = _recorded_law(record) or _recovered(key, fits)
    return Parameter(key, prior, ANY, cut=cut)


def _recorded_law(record: Mapping[str, Any]) -> Any:
    """Return the law of a record, if its numbers say all. They do not if a user's prior was cut to a range."""
    if record["kind"] not in _LAWS:
        return None
    names = [field.name for field in fields(_LAWS[record["kind"]])]
    if not record.keys() >= set(names):
        return None
    law = _LAWS[record["kind"]](*(record[name] for name in names))
    if record["given"] and not np.allclose(
        [law.cdf(x) for x in record["quantiles"]], [0.05, 0.5, 0.95], atol=1e-3
    ):
        return None
    return law


def _recovered(key: str, fits: Sequence[EventFit]) -> RecoveredPrior:
    """Return a user's own prior of `key`.

    Draws from it are too few to divide by. But each posterior draw has the exact log prior of `key`, through which a
    spline is laid. Some results hold only the sum over all the parameters; a spline for each then recovers the terms.
    """
    own = [fit.draws(key) for fit in fits]
    pooled = np.concatenate(own)
    knots = _knots(pooled)
    designs, targets = [], []
    for fit, values in zip(fits, own, strict=True):
        if "log_prior" in fit.tree.children:
            target, others = (
                fit.tree["log_prior"].dataset[key].values.ravel(),
                np.ones((values.size, 1)),
            )
        else:
            target, others = _log_prior_terms(
                fit.tree, {name: one for name, one in fit.priors.items() if name != key}
            )
        both = np.column_stack([_basis(values, knots), target])
        both -= others @ np.linalg.lstsq(others, both)[0]
        designs.append(both[:, :-1])
        targets.append(both[:, -1])
    design, target = np.concatenate(designs), np.concatenate(targets)
    # Fits whose draws do not overlap leave a step between them free; the slight penalty makes it the smoothest one.
    bends = 1e-4 * np.diff(np.eye(design.shape[1]), 2, axis=0)
    weights = np.linalg.lstsq(
        np.vstack([design, bends]), np.append(target, np.zeros(len(bends))), rcond=1e-10
    )[0]

    nodes = np.union1d(np.linspace(pooled.min(), pooled.max(), _NODES), knots)
    log_density = _basis(nodes, knots) @ weights
    mass = cumulative_trapezoid(np.exp(log_density - log_density.max()), nodes, initial=0.0)
    # The mass beyond the draws shifts and scales all quantiles alike, which leaves the prior uniform in them.
    drawn = np.unique(fits[0].prior_draws(key))
    lower, higher = drawn[drawn < nodes[0]], drawn[drawn > nodes[-1]]
    step = 1.0 / (drawn.size + 1)
    below, above = step * (lower.size + 0.1), step * (higher.size + 0.1)
    quantiles = [
        step * (np.arange(lower.size) + 0.5),
        below + (1.0 - below - above) * mass / mass[-1],
        1.0 - step * (np.arange(higher.size)[::-1] + 0.5),
    ]
    is_exact = bool(np.std(design @ weights - target) < _EXACT)
    return RecoveredPrior(
        np.concatenate([lower, nodes, higher]), np.concatenate(quantiles), is_exact
    )


def _default_kind(record: Mapping[str, Any]) -> str | None:
    return None if record.get("given") else record["kind"]


def _log_prior_terms(tree: xr.DataTree, priors: Records) -> tuple[Array, Array]:
    """Return each draw's log prior less the known terms of `priors`, and columns that span their other terms."""
    stats, draws = tree["sample_stats"].dataset, dict(columns(tree["posterior"].to_dataset()))
    target = (stats["lp"] - stats["log_marginal"]).values.ravel()
    others = [np.ones((target.size, 1))]
    for name, record in priors.items():
        kind = _default_kind(record)
        if record.get("tied_to_isco"):  # the one term that is of two parameters
            edges = np.array([thin_edge(a_s) for a_s in draws["a_s"].ravel()])
            target = (
                target
                + np.log(edges)
                - [TIED_EDGE.log_density(x) for x in draws[name].ravel() / edges]
            )
        elif kind == "loguniform":
            target = target + np.log(draws[name].ravel())
        elif kind == "symmetric_log":
            target = target + np.log(np.hypot(draws[name].ravel(), record["core"]))
        elif kind not in ("uniform", "fixed"):
            values = draws[name].ravel()
            values = (
                np.log(values)
                if name not in ("t0", "t_second", "phi_c", "mu", "a_s") and values.min() > 0.0
                else values
            )
            others.append(_basis(values, _knots(values)))
    return target, np.hstack(others)


def _knots(values: Array) -> Array:
    """They crowd towards the ends, where a density may run to zero or to infinity."""
    shares = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, _PIECES + 1))
    return np.pad(np.unique(np.quantile(values, shares)), 3, "edge")


def _basis(values: Array, knots: Array) -> Array:
    return BSpline.design_matrix(values, knots, 3).toarray()
