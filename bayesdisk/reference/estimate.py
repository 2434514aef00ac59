"""The paper's estimate from one set of fluxes.

First ζ is fitted at a fixed λ. Then the map is solved at the λ that gives χ² = N_F.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.reference.descent import Point
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta
from bayesdisk.reference.search import search
from bayesdisk.reference.solver import Solution, Tuning


class Estimate(NamedTuple):
    """A crossing and its map.

    Attributes
    ----------
    minima
        The minima of χ², best first.
    search_lambda
        The λ at which they were found.
    solution
        The map of the best minimum, at the tuned λ.
    tuning
        Whether χ² reached N_F, or else on which side it stayed.
    weights
        w = r² of each cell, in r_g², with shape (cells,).
    """

    minima: list[Point]
    search_lambda: float
    solution: Solution
    tuning: Tuning
    weights: Array

    @property
    def zeta(self) -> Zeta:
        """The parameters of the best minimum."""
        return self.minima[0].zeta

    @property
    def lam(self) -> float:
        """The tuned λ."""
        return self.solution.strength * self.solution.amplitude**2

    @property
    def frozen(self) -> list[str]:
        """The names of the parameters that ended on a bound."""
        return [NAMES[index] for index in sorted(self.minima[0].frozen)]

    @property
    def intensity(self) -> Array:
        """K I in every cell, with shape (cells,)."""
        return np.asarray(self.solution.y / self.weights)


def estimate(
    problem: InversionProblem, flux: Array, starts: Sequence[Zeta], *, explore: bool = True
) -> Estimate:
    """Search for the minima of χ², and tune λ at the best.

    Parameters
    ----------
    flux
        In the order and the unit of the event's own `flux`, with shape (points,).
    starts, explore
        As for `search`.
    """
    data = problem.data(flux)
    minima, search_lambda = search(problem, data, starts, explore=explore)
    best = minima[0]
    solution, tuning = best.system.tune(data, best.solution)
    weights = problem.grid_at(best.zeta.a_s).weights
    return Estimate(minima, search_lambda, solution, tuning, weights)
