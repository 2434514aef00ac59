"""Effective sample sizes (ESS) and R-hat, with angles treated as angles."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import circmean, rankdata

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter, Space
from bayesdisk.model.priors import TURN
from bayesdisk.runtime.libraries import import_arviz

if TYPE_CHECKING:
    import xarray

MAIN = ("t0", "v_c", "mu", "phi_c", "a_s", "entering")  # the parameters that users quote

_R_HAT_LIMIT = 1.02  # for a main parameter
_NUISANCE_R_HAT_LIMIT = 1.05
_NUISANCE_ESS_DIVISOR = 3.0  # a nuisance parameter needs the ESS of a main one, divided by this
_LARGEST_R_HAT = 99.0  # that is reported; chains that never moved get it


class Mixing(NamedTuple):
    """How well chains have mixed. Each field has shape (parameters,).

    Attributes
    ----------
    ess
        The bulk effective sample size.
    r_hat
        The rank-normalised split R-hat.
    main
        True for the parameters that users quote. The others are held to looser limits.
    """

    ess: Array
    r_hat: Array
    main: Array

    @property
    def ess_min(self) -> float:
        """The lowest ESS of a main parameter."""
        return float(self.ess[self.main].min())

    @property
    def r_hat_max(self) -> float:
        """The highest R-hat of a main parameter."""
        return float(self.r_hat[self.main].max())

    def is_converged(self, min_ess: float) -> bool:
        """Return whether every parameter is within its `limits`."""
        least_ess, r_hat_limit = limits(self.main, min_ess)
        return bool((self.ess >= least_ess).all() and (self.r_hat < r_hat_limit).all())


def limits(main: Array, min_ess: float) -> tuple[Array, Array]:
    """Return the ESS that each parameter must reach, and the R-hat that it must stay under."""
    least_ess = np.where(main, min_ess, min_ess / _NUISANCE_ESS_DIVISOR)
    r_hat_limit = np.where(main, _R_HAT_LIMIT, _NUISANCE_R_HAT_LIMIT)
    return least_ess, r_hat_limit


def main_parameters(space: Space) -> Array:
    """Return which free parameters are main ones. All are, if every main one is fixed."""
    main = np.array([p.key in MAIN or "quoted" in p.roles for p in space.free])
    return main if main.any() else ~main


def unwrapped(angles: Array) -> Array:
    """Return the angles, in radians, within half a turn of their circular mean."""
    centre = circmean(angles)
    return centre + (angles - centre + TURN / 2) % TURN - TURN / 2


def effective_size(chains: Array, method: str = "bulk") -> float:
    """Return the ESS of one quantity, from its values with shape (chains, draws)."""
    ess = import_arviz().ess(chains, method=method)
    return float(np.nan_to_num(ess, nan=1.0))


def mixing(
    theta: Array,
    space: Space,
    labels: Array | None = None,
    weight_errors: Array | None = None,
) -> Mixing:
    """Return the bulk ESS and the rank-normalised split R-hat, as ArviZ gives them.

    If the draws mix hypotheses, the errors of their evidences could move a parameter's mean rank.
    That lowers its ESS too.

    Parameters
    ----------
    theta
        Draws with shape (chains, draws, parameters).
    space
        Their parameters.
    labels
        The number of each draw's hypothesis, with shape (chains, draws).
    weight_errors
        Each hypothesis's weight times the error of its ln Z, with shape (hypotheses,).
    """
    quantities, axes = _monitored_quantities(theta, space)
    with np.errstate(all="ignore"):  # chains that never moved
        quantity_ess = np.nan_to_num(import_arviz().ess(quantities)["x"].values, nan=1.0)

    if labels is not None and weight_errors is not None and weight_errors.any():
        from_weights = _variance_from_weights(quantities["x"].values, labels, weight_errors)
        # The draws have each direction in exact proportion to its weight, so the evidences are the
        # direction's only source of error.
        is_direction = np.array([space.free[axis].key == "entering" for axis in axes])
        from_chains = np.where(is_direction, 0.0, 1.0 / quantity_ess)
        quantity_ess = 1.0 / np.maximum(from_chains + from_weights, 1e-300)

    ess = np.full(len(space.free), float(np.prod(theta.shape[:2])))
    np.minimum.at(ess, axes, quantity_ess)
    return Mixing(ess, r_hat_of(theta, space), main_parameters(space))


def r_hat_of(theta: Array, space: Space) -> Array:
    """Return each parameter's R-hat, from draws with shape (chains, draws, parameters)."""
    quantities, axes = _monitored_quantities(theta, space)
    r_hat = np.ones(len(space.free))
    with np.errstate(all="ignore"):  # chains that never moved
        by_quantity = import_arviz().rhat(quantities)["x"].values
        by_quantity = np.nan_to_num(by_quantity, nan=_LARGEST_R_HAT, posinf=_LARGEST_R_HAT)
        np.maximum.at(r_hat, axes, by_quantity)
    return np.minimum(r_hat, _LARGEST_R_HAT)


def _variance_from_weights(values: Array, labels: Array, weight_errors: Array) -> Array:
    """Return the variance that the weights' errors give each quantity's mean standardised rank."""
    ranks = rankdata(values.reshape(labels.size, -1), axis=0)
    ranks = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-300)
    shifts = []
    for label in np.unique(labels):
        mean_rank = ranks[labels.ravel() == label].mean(axis=0)
        shifts.append(weight_errors[label] * mean_rank)
    return np.square(shifts).sum(axis=0)


def _monitored_quantities(theta: Array, space: Space) -> tuple["xarray.Dataset", list[int]]:
    """Return the quantities whose mixing is judged, and the axis of θ that each comes from."""
    import xarray

    columns = []
    axes = []
    for axis, parameter in enumerate(space.free):
        for quantity in _quantities_of(parameter, theta[..., axis]):
            columns.append(quantity)
            axes.append(axis)
    stacked = np.stack(columns, axis=-1)
    return xarray.Dataset({"x": (("chain", "draw", "column"), stacked)}), axes


def _quantities_of(parameter: Parameter, values: Array) -> list[Array]:
    if parameter.periodic:
        # The sine and the cosine tell mirror modes apart.
        return [unwrapped(values), np.sin(values), np.cos(values)]
    if parameter.key == "entering":
        is_entering = values > 0.5
        if 0.0 < is_entering.mean() < 1.0:
            return [is_entering.astype(float)]
        return []  # one direction alone has nothing to mix
    return [values]
