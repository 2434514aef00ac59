"""Effective sample sizes and R-hat, with angles treated as angles."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import circmean, rankdata

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.runtime.libraries import import_arviz

if TYPE_CHECKING:
    import xarray

MAIN = ("t0", "v_c", "mu", "phi_c", "a_s", "entering")
_R_HAT_LIMIT = 1.02
_NUISANCE_R_HAT_LIMIT = 1.05
_STILL = 99.0  # the largest R-hat reported


class Mixing(NamedTuple):
    """For each parameter. The `main` ones are those that users quote; the rest are held to less."""

    ess: Array
    r_hat: Array
    main: Array

    @property
    def ess_min(self) -> float:
        return float(self.ess[self.main].min())

    @property
    def r_hat_max(self) -> float:
        return float(self.r_hat[self.main].max())

    def is_converged(self, min_ess: float) -> bool:
        ess, r_hat = limits(self.main, min_ess)
        return bool((self.ess >= ess).all() and (self.r_hat < r_hat).all())


def limits(main: Array, min_ess: float) -> tuple[Array, Array]:
    """The effective size that each parameter must reach, and the R-hat that it must stay under."""
    return np.where(main, min_ess, min_ess / 3.0), np.where(
        main, _R_HAT_LIMIT, _NUISANCE_R_HAT_LIMIT
    )


def main_parameters(space: Space) -> Array:
    """Which of the free parameters are main ones; all of them if every main one is fixed."""
    main = np.array(
        [parameter.key in MAIN or "quoted" in parameter.roles for parameter in space.free]
    )
    return main if main.any() else ~main


def unwrapped(angles: Array) -> Array:
    """The angles within half a turn of their circular mean."""
    centre = circmean(angles)
    return centre + (angles - centre + TURN / 2) % TURN - TURN / 2


def effective_size(chains: Array, method: str = "bulk") -> float:
    """Of one quantity, with shape (chain, draw)."""
    return float(np.nan_to_num(import_arviz().ess(chains, method=method), nan=1.0))


def mixing(
    theta: Array, space: Space, labels: Array | None = None, spread: Array | None = None
) -> Mixing:
    """Bulk ESS and rank-normalised split R-hat of `theta` with shape (chain, draw, parameters), as ArviZ gives them.

    If the draws mix hypotheses, `labels` numbers each draw's, and `spread` is each one's weight times the error of its
    ln Z. What those errors do to a parameter's mean rank then lowers its effective size too.
    """
    chains, owners = _views(theta, space)
    ess = np.full(len(space.free), float(np.prod(theta.shape[:2])))
    with np.errstate(all="ignore"):  # chains that never moved
        found = np.nan_to_num(import_arviz().ess(chains)["x"].values, nan=1.0)
    if labels is not None and spread is not None and spread.any():
        ranks = rankdata(chains["x"].values.reshape(labels.size, -1), axis=0)
        ranks = (ranks - ranks.mean(axis=0)) / np.maximum(ranks.std(axis=0), 1e-300)
        shifts = [
            spread[label] * ranks[labels.ravel() == label].mean(axis=0)
            for label in np.unique(labels)
        ]
        doubt = np.square(shifts).sum(axis=0)
        # The draws have each direction in just the measure of its weight, so the evidences are its only error.
        direction = np.array([space.free[axis].key == "entering" for axis in owners])
        found = 1.0 / np.maximum(np.where(direction, 0.0, 1.0 / found) + doubt, 1e-300)
    np.minimum.at(ess, owners, found)
    return Mixing(ess, r_hat_of(theta, space), main_parameters(space))


def r_hat_of(theta: Array, space: Space) -> Array:
    (chains, owners), r_hat = _views(theta, space), np.ones(len(space.free))
    with np.errstate(all="ignore"):
        np.maximum.at(
            r_hat,
            owners,
            np.nan_to_num(import_arviz().rhat(chains)["x"].values, nan=_STILL, posinf=_STILL),
        )
    return np.minimum(r_hat, _STILL)


def _views(theta: Array, space: Space) -> tuple["xarray.Dataset", list[int]]:
    """The quantities that are judged, and the axis of each. An angle's sine and cosine tell mirror modes apart."""
    import xarray

    columns, owners = [], []
    for axis, parameter in enumerate(space.free):
        values = theta[..., axis]
        views = (
            [unwrapped(values), np.sin(values), np.cos(values)] if parameter.periodic else [values]
        )
        if parameter.key == "entering":  # one direction alone has nothing to mix
            views = [1.0 * (values > 0.5)] if 0.0 < np.mean(values > 0.5) < 1.0 else []
        columns += views
        owners += [axis] * len(views)
    return xarray.Dataset({"x": (("chain", "draw", "column"), np.stack(columns, axis=-1))}), owners
