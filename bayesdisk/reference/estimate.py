"""The paper's estimate from one set of fluxes: ζ at a fixed λ, then the map at the λ that gives χ² = N_F."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.reference.descent import Point
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta
from bayesdisk.reference.search import search
from bayesdisk.reference.solver import Solution, Tuning


class Estimate(NamedTuple):
    """`minima` were found at `search_lambda`, best first; `solution` is the first one's, at the tuned λ."""

    minima: list[Point]
    search_lambda: float
    solution: Solution
    tuning: Tuning
    weights: Array

    @property
    def zeta(self) -> Zeta:
        return self.minima[0].zeta

    @property
    def lam(self) -> float:
        return self.solution.strength * self.solution.amplitude**2

    @property
    def frozen(self) -> list[str]:
        return [NAMES[index] for index in sorted(self.minima[0].frozen)]

    @property
    def intensity(self) -> Array:
        """K I in every cell."""
        return np.asarray(self.solution.y / self.weights)


def estimate(
    problem: InversionProblem, flux: Array, starts: Sequence[Zeta], *, explore: bool = True
) -> Estimate:
    """Search from `starts`, and tune λ at the best minimum."""
    data = problem.data(flux)
    minima, search_lambda = search(problem, data, starts, explore=explore)
    best = minima[0]
    solution, tuning = best.system.tune(data, best.solution)
    return Estimate(minima, search_lambda, solution, tuning, problem.grid_at(best.zeta.a_s).weights)
