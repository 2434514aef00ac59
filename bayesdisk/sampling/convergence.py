"""Effective sample sizes and R-hat, with angles treated as angles."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import circmean

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN

MAIN = ("t0", "v_c", "mu", "phi_c", "a_s", "entering")
R_HAT_LIMIT = 1.02
_NUISANCE_R_HAT_LIMIT = 1.05


class Mixing(NamedTuple):
    """For each parameter. The `main` ones describe the crossing and the hole; the rest are held to less."""

    ess: Array
    r_hat: Array
    drift: float  # the largest R-hat between earlier and later steps
    main: Array

    @property
    def ess_min(self) -> float:
        return float(self.ess[self.main].min())

    @property
    def r_hat_max(self) -> float:
        return float(self.r_hat[self.main].max())

    def is_converged(self, min_ess: float) -> bool:
        others = self.ess.min() >= min_ess / 3.0 and max(self.r_hat.max(), self.drift) < _NUISANCE_R_HAT_LIMIT
        return bool(self.ess_min >= min_ess and self.r_hat_max < R_HAT_LIMIT and others)


def main_parameters(space: Space) -> Array:
    """Which of the free parameters are main ones; all of them if every main one is fixed."""
    main = np.array([parameter.key in MAIN for parameter in space.free])
    return main if main.any() else ~main


def unwrapped(angles: Array) -> Array:
    """The angles within half a turn of their circular mean."""
    centre = circmean(angles)
    return centre + (angles - centre + TURN / 2) % TURN - TURN / 2


def by_ensemble(chain: Array) -> Array:
    """(ensembles, walkers, steps, ...) as (chain, draw, ...), each walker's steps together and in order."""
    return chain.reshape(chain.shape[0], -1, *chain.shape[3:])


def mixing(theta: Array, space: Space) -> Mixing:
    """Bulk ESS and rank-normalised R-hat of `theta` with shape (ensembles, walkers, steps, parameters).

    Both are what ArviZ gives for the stored draws, whose chains are the ensembles: a walker that is stuck shows
    there as a long correlation. R-hat is also taken with the chains split in time, to see drift. An angle is judged by
    its sine and cosine as well, which tell mirror modes apart.
    """
    import arviz
    import xarray

    columns, owners = [], []
    for axis, parameter in enumerate(space.free):
        values = theta[..., axis]
        views = [unwrapped(values), np.sin(values), np.cos(values)] if parameter.periodic else [values]
        for view in views:
            if np.ptp(view) > 0.0 or parameter.key != "entering":  # one direction alone has nothing to mix
                columns.append(view)
                owners.append(axis)
    values = np.stack(columns, axis=-1)

    def measure(function: Callable[[Any], Any], chain: Array) -> Array:
        return function(xarray.Dataset({"x": (("chain", "draw", "column"), by_ensemble(chain))}))["x"].values

    ess, r_hat = np.full(len(space.free), float(np.prod(theta.shape[:3]))), np.ones(len(space.free))
    np.minimum.at(ess, owners, measure(arviz.ess, values))
    np.maximum.at(r_hat, owners, measure(arviz.rhat, values))
    drift = float(measure(arviz.rhat, values.swapaxes(1, 2)).max())
    return Mixing(ess, r_hat, drift, main_parameters(space))
