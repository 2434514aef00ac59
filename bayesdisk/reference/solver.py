"""The regularised linear solution at fixed ζ: minimise χ² + λ B, with B = y·S·y / A_I².

Everything here is whitened and in the variables y = w I: `matrix` is T / (σ w), `data` is F / σ, `smoothing` is the
operator S for y, and A_I is the mean of y. The strength κ = λ / A_I² is what multiplies S in the normal equations.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import brentq

from bayesdisk._arrays import Array

LAMBDA_RANGE = (1e-6, 1e6)
_MAX_ITERATIONS = 30

Tuning = Literal["reached", "too high", "too low"]


class Solution(NamedTuple):
    """`y` with its whitened residual, the strength κ, and the Cholesky factor of the normal equations."""

    y: Array
    residual: Array
    strength: float
    factor: Array

    @property
    def chi2(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def amplitude(self) -> float:
        """A_I."""
        return float(self.y.mean())

    @property
    def negativity(self) -> float:
        """The share of Σ |w I| that is negative, from 0 to 1. It is large in false minima."""
        return float(
            -np.minimum(self.y, 0.0).sum() / max(np.abs(self.y).sum(), np.finfo(float).tiny)
        )

    def inverse(self, vectors: Array) -> Array:
        """Q applied to `vectors`."""
        return np.asarray(dpotrs(self.factor, vectors, lower=True)[0])


class LinearSystem:
    """The normal equations of one ζ; `gram` is MᵀM."""

    def __init__(self, matrix: Array, gram: Array, smoothing: Array) -> None:
        self.matrix, self._gram, self.smoothing = matrix, gram, smoothing

    def at_strength(self, data: Array, strength: float) -> Solution | None:
        """The solution for a given κ; None if rounding leaves the equations singular."""
        factor, failed = dpotrf(
            (self._gram + strength * self.smoothing).T, lower=True, overwrite_a=True, clean=False
        )
        if failed:
            return None
        y = dpotrs(factor, data @ self.matrix, lower=True)[0]
        return Solution(y, data - self.matrix @ y, strength, factor)

    def solve(
        self, data: Array, lam: float, *, start: float | None = None, tolerance: float = 1e-3
    ) -> Solution | None:
        """Iterate A_I to its fixed point at a given λ; None if there is none, for the data want negative light.

        An iteration that makes A_I negative is redone with a tenth of the previous value. Near the fixed point,
        Newton steps replace plain substitution. A_I starts at `start`, or else at one in the units in which a map
        of ones gives light curves as large as the data.
        """
        flat = math.sqrt(max(self._gram.sum(), 0.0))
        unit = float(np.linalg.norm(data)) / flat if flat else 0.0
        amplitude = start or unit
        for _ in range(_MAX_ITERATIONS):
            if amplitude <= 1e-3 * unit or not (
                solution := self.at_strength(data, lam / amplitude**2)
            ):
                return None
            found = solution.amplitude
            if found <= 0.0:
                amplitude *= 0.1
                continue
            drift = solution.inverse(self.smoothing @ solution.y) * (
                2.0 * solution.strength / amplitude
            )  # dy/dA_I
            slope = float(drift.mean())
            step = (found - amplitude) / (1.0 - slope if slope < 0.7 else 1.0)
            amplitude += step
            if abs(step) < tolerance * amplitude:
                y = solution.y + step * drift
                return Solution(y, data - self.matrix @ y, lam / amplitude**2, solution.factor)
        return None

    def tune(self, data: Array, start: Solution) -> tuple[Solution, Tuning]:
        """Move λ from that of `start` until χ² = N_F. χ² rises with κ, so κ is found first, and λ = κ A_I² after.

        If χ² stays too high, the solution is that of the smallest λ. If it stays too low, as it does when the data
        need no event at all, it is `start`.
        """

        def at(ln_strength: float) -> Solution:
            return self.at_strength(data, math.exp(ln_strength)) or start

        low, high = (math.log(lam / start.amplitude**2) for lam in LAMBDA_RANGE)
        while self.at_strength(data, math.exp(low)) is None:
            low += 1.0
        if at(low).chi2 > data.size:
            return at(low), "too high"
        if at(high).chi2 < data.size:
            return start, "too low"
        return at(
            brentq(lambda ln_strength: at(ln_strength).chi2 - data.size, low, high, xtol=1e-8)
        ), "reached"

    def residual_slopes(self, solution: Solution, pushed: Array, pulled: Array) -> Array:
        """d(residual)/dζ at fixed λ, one column a parameter, from the columns (dM/dζ) y and (dM/dζ)ᵀ residual."""
        moves = solution.inverse(pulled - self.matrix.T @ pushed)
        drift = solution.inverse(self.smoothing @ solution.y) * (
            2.0 * solution.strength / solution.amplitude
        )
        moves += np.outer(drift, moves.mean(axis=0) / (1.0 - drift.mean()))
        return -pushed - self.matrix @ moves

    def formal_error(self, solution: Solution) -> Array:
        """δy from the noise alone, at the solution's strength and fixed ζ."""
        return np.asarray(np.linalg.norm(solution.inverse(self.matrix.T), axis=1))

    def unregularised_error(self) -> Array:
        """δy at λ = 0. Singular values are floored at 10⁻⁸ of the largest, so an unconstrained cell's is huge."""
        rows, cells = self.matrix.shape
        padded = np.vstack([self.matrix, np.zeros((max(cells - rows, 0), cells))])
        _, values, vectors = np.linalg.svd(padded, full_matrices=False)
        return np.asarray(
            np.linalg.norm(vectors / np.maximum(values, 1e-8 * values[0])[:, None], axis=0)
        )
