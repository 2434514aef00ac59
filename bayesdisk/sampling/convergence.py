"""Effective sample sizes and R-hat, with angles treated as angles."""

from typing import NamedTuple

import numpy as np
from scipy.stats import circmean

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.runtime.libraries import import_arviz

MAIN = ("t0", "v_c", "mu", "phi_c", "a_s", "entering")
_R_HAT_LIMIT = 1.02
_NUISANCE_R_HAT_LIMIT = 1.05
_STILL = 99.0  # the largest R-hat reported


class Mixing(NamedTuple):
    """For each parameter. The `main` ones describe the crossing and the hole; the rest are held to less."""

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
    return np.where(main, min_ess, min_ess / 3.0), np.where(main, _R_HAT_LIMIT, _NUISANCE_R_HAT_LIMIT)


def main_parameters(space: Space) -> Array:
    """Which of the free parameters are main ones; all of them if every main one is fixed."""
    main = np.array([parameter.key in MAIN for parameter in space.free])
    return main if main.any() else ~main


def unwrapped(angles: Array) -> Array:
    """The angles within half a turn of their circular mean."""
    centre = circmean(angles)
    return centre + (angles - centre + TURN / 2) % TURN - TURN / 2


def effective_size(chains: Array, method: str = "bulk") -> float:
    """Of one quantity, with shape (chain, draw)."""
    return float(import_arviz().ess(chains, method=method))


def mixing(theta: Array, space: Space) -> Mixing:
    """Bulk ESS and rank-normalised split R-hat of `theta` with shape (chain, draw, parameters), as ArviZ gives them.

    An angle is judged by its sine and cosine as well, which tell mirror modes apart.
    """
    import xarray

    columns, owners = [], []
    for axis, parameter in enumerate(space.free):
        values = theta[..., axis]
        views = [unwrapped(values), np.sin(values), np.cos(values)] if parameter.periodic else [values]
        for view in views:
            if np.ptp(view) > 0.0 or parameter.key != "entering":  # one direction alone has nothing to mix
                columns.append(view)
                owners.append(axis)
    chains = xarray.Dataset({"x": (("chain", "draw", "column"), np.stack(columns, axis=-1))})
    ess, r_hat = np.full(len(space.free), float(np.prod(theta.shape[:2]))), np.ones(len(space.free))
    with np.errstate(all="ignore"):  # chains that never moved
        np.minimum.at(ess, owners, np.nan_to_num(import_arviz().ess(chains)["x"].values, nan=1.0))
        np.maximum.at(r_hat, owners, np.nan_to_num(import_arviz().rhat(chains)["x"].values, nan=_STILL, posinf=_STILL))
    return Mixing(ess, np.minimum(r_hat, _STILL), main_parameters(space))
