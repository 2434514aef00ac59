"""The priors of stored fits, as maps between values and prior quantiles."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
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

_DISTRIBUTIONS: dict[str, Any] = {
    cls.kind: cls for cls in (Uniform, LogUniform, Normal, LogNormal, Johnson, Spin)
}
_RECORDED_QUANTILES = (0.05, 0.5, 0.95)  # at which a summary gives a user's prior
# The parameters whose splines are in the value. Other positive ones have them in the logarithm.
_LINEAR_KEYS = ("t0", "t_second", "phi_c", "mu", "a_s")
_SPLINE_DEGREE = 3
_SPLINE_PIECES = 24
_ROUGHNESS_PENALTY = 1e-4  # on the second differences of a spline's coefficients
_TABLE_NODES = 2000  # of a recovered distribution function
_MAX_MISFIT = 0.02  # nats; the rms by which an exact recovered prior may miss the stored one


class RecoveredPrior(NamedTuple):
    """A prior as a table of its distribution function.

    Attributes
    ----------
    values, quantiles
        The table, in rising order.
    exact
        False if the stored densities could not be matched closely.
    """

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
    prior = _recorded_distribution(record)
    if prior is None:
        prior = _recover_prior(key, fits)
    return Parameter(key, prior, ANY, cut=cut)


def _recorded_distribution(record: Mapping[str, Any]) -> Any:
    """Return the distribution of a prior's record, or None if its numbers do not define it.

    They do not if a user's prior was cut to a range.
    """
    if record["kind"] not in _DISTRIBUTIONS:
        return None
    cls = _DISTRIBUTIONS[record["kind"]]
    names = [field.name for field in fields(cls)]
    if any(name not in record for name in names):
        return None
    distribution = cls(*(record[name] for name in names))
    if record["given"]:
        quantiles = [distribution.cdf(value) for value in record["quantiles"]]
        if not np.allclose(quantiles, _RECORDED_QUANTILES, atol=1e-3):
            return None
    return distribution


def _recover_prior(key: str, fits: Sequence[EventFit]) -> RecoveredPrior:
    """Return a user's own prior of `key`.

    The stored draws from it are too few to divide by. But each posterior draw has the exact log
    prior of `key`, to which a spline is fitted.
    """
    pooled = np.concatenate([fit.draws(key) for fit in fits])
    knots = _knots(pooled)
    coefficients, misfit = _fit_log_prior(key, fits, knots)

    nodes = np.union1d(np.linspace(pooled.min(), pooled.max(), _TABLE_NODES), knots)
    log_density = _spline_basis(nodes, knots) @ coefficients
    mass = cumulative_trapezoid(np.exp(log_density - log_density.max()), nodes, initial=0.0)

    # The prior's draws give the mass beyond the posterior's. That mass shifts and scales all
    # quantiles alike, which leaves the prior uniform in them.
    prior_draws = np.unique(fits[0].prior_draws(key))
    lower = prior_draws[prior_draws < nodes[0]]
    higher = prior_draws[prior_draws > nodes[-1]]
    mass_per_draw = 1.0 / (prior_draws.size + 1)
    mass_below = mass_per_draw * (lower.size + 0.1)
    mass_above = mass_per_draw * (higher.size + 0.1)
    quantiles = [
        mass_per_draw * (np.arange(lower.size) + 0.5),
        mass_below + (1.0 - mass_below - mass_above) * mass / mass[-1],
        1.0 - mass_per_draw * (np.arange(higher.size)[::-1] + 0.5),
    ]
    values = np.concatenate([lower, nodes, higher])
    return RecoveredPrior(values, np.concatenate(quantiles), exact=misfit < _MAX_MISFIT)


def _fit_log_prior(key: str, fits: Sequence[EventFit], knots: Array) -> tuple[Array, float]:
    """Return the coefficients of a spline through the log prior of `key`, and its rms misfit."""
    designs = []
    targets = []
    for fit in fits:
        log_prior, nuisance = _stored_log_prior(fit, key)
        # What the nuisance terms can explain is projected out of both the basis and the target.
        augmented = np.column_stack([_spline_basis(fit.draws(key), knots), log_prior])
        augmented -= nuisance @ np.linalg.lstsq(nuisance, augmented)[0]
        designs.append(augmented[:, :-1])
        targets.append(augmented[:, -1])
    design = np.concatenate(designs)
    target = np.concatenate(targets)

    # Fits whose draws do not overlap leave a step between them free. The slight penalty makes it
    # the smoothest one.
    penalty = _ROUGHNESS_PENALTY * np.diff(np.eye(design.shape[1]), 2, axis=0)
    penalised_design = np.vstack([design, penalty])
    penalised_target = np.append(target, np.zeros(len(penalty)))
    coefficients = np.linalg.lstsq(penalised_design, penalised_target, rcond=1e-10)[0]
    return coefficients, float(np.std(design @ coefficients - target))


def _stored_log_prior(fit: EventFit, key: str) -> tuple[Array, Array]:
    """Return the log prior of `key` at each of a fit's draws, up to some nuisance terms.

    Some results hold only the sum over all the parameters. The terms that are known are taken off
    that, and each of the others is left to a spline.

    Returns
    -------
    log_prior
        Shape (draws,).
    nuisance
        Columns that span the terms that are not of `key`, with shape (draws, columns). The first
        is a constant.
    """
    if "log_prior" in fit.tree.children:
        log_prior = fit.tree["log_prior"].dataset[key].values.ravel()
        return log_prior, np.ones((log_prior.size, 1))

    stats = fit.tree["sample_stats"].dataset
    draws = dict(columns(fit.tree["posterior"].to_dataset()))
    log_prior = (stats["lp"] - stats["log_marginal"]).values.ravel()
    nuisance = [np.ones((log_prior.size, 1))]
    for name, record in fit.priors.items():
        if name == key:
            continue
        default_kind = None if record.get("given") else record["kind"]
        if record.get("tied_to_isco"):  # the one term that is of two parameters
            edges = np.array([thin_edge(a_s) for a_s in draws["a_s"].ravel()])
            log_densities = [TIED_EDGE.log_density(ratio) for ratio in draws[name].ravel() / edges]
            log_prior = log_prior + np.log(edges) - log_densities
        elif default_kind == "loguniform":
            log_prior = log_prior + np.log(draws[name].ravel())
        elif default_kind == "symmetric_log":
            log_prior = log_prior + np.log(np.hypot(draws[name].ravel(), record["core"]))
        elif default_kind not in ("uniform", "fixed"):
            values = draws[name].ravel()
            if name not in _LINEAR_KEYS and values.min() > 0.0:
                values = np.log(values)
            nuisance.append(_spline_basis(values, _knots(values)))
    return log_prior, np.hstack(nuisance)


def _knots(values: Array) -> Array:
    """Return knots that crowd towards the ends, where a density may run to zero or to infinity."""
    quantiles = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, _SPLINE_PIECES + 1))
    return np.pad(np.unique(np.quantile(values, quantiles)), _SPLINE_DEGREE, "edge")


def _spline_basis(values: Array, knots: Array) -> Array:
    return BSpline.design_matrix(values, knots, _SPLINE_DEGREE).toarray()
