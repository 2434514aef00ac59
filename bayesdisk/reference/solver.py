"""The regularised linear solution at fixed ζ, which minimises χ² + λ B with B = y·S·y / A_I².

Everything here is whitened, and in the variables y = w I:

- `matrix` is M = T / (σ w), with shape (points, cells);
- `data` is F / σ, with shape (points,);
- `smoothing` is the operator S for y, with shape (cells, cells);
- `amplitude` is A_I, the mean of y;
- `strength` is κ = λ / A_I², which multiplies S in the normal equations (MᵀM + κ S) y = Mᵀ data.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.optimize import brentq

from bayesdisk._arrays import Array

_LAMBDA_RANGE = (1e-6, 1e6)  # within which λ is tuned
_MAX_ITERATIONS = 30  # of A_I
_LEAST_AMPLITUDE = 1e-3  # relative to a flat map as bright as the data; below it A_I has collapsed
_MOST_NEWTON_SLOPE = 0.7  # Newton's step divides by 1 - slope, so it is not taken beyond this
_SINGULAR_FLOOR = 1e-8  # of the largest singular value, for the errors at λ = 0

Tuning = Literal["reached", "too high", "too low"]  # where χ² ends, relative to N_F


class Solution(NamedTuple):
    """A map `y`, with its whitened residual, its κ, and the Cholesky factor of its equations."""

    y: Array
    residual: Array
    strength: float
    factor: Array

    @property
    def chi2(self) -> float:
        """The sum of the squared residuals."""
        return float(self.residual @ self.residual)

    @property
    def amplitude(self) -> float:
        """A_I, the mean of y."""
        return float(self.y.mean())

    @property
    def negativity(self) -> float:
        """The share of ``Σ |w I|`` that is negative, from 0 to 1. It is large in false minima."""
        negative = -np.minimum(self.y, 0.0).sum()
        total = max(np.abs(self.y).sum(), np.finfo(float).tiny)
        return float(negative / total)

    def inverse(self, vectors: Array) -> Array:
        """Apply Q = (MᵀM + κ S)⁻¹ to `vectors`, which have shape (cells,) or (cells, columns)."""
        return np.asarray(dpotrs(self.factor, vectors, lower=True)[0])


class NormalEquations:
    """The regularised normal equations of one ζ. `gram` is MᵀM."""

    def __init__(self, matrix: Array, gram: Array, smoothing: Array) -> None:
        self.matrix = matrix
        self.smoothing = smoothing
        self._gram = gram

    def at_strength(self, data: Array, strength: float) -> Solution | None:
        """Return the solution for a given κ, or None if rounding leaves the equations singular."""
        regularised = self._gram + strength * self.smoothing
        # It is symmetric, and its transpose has the order that LAPACK can factorise in place.
        factor, failed = dpotrf(regularised.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return None
        y, _ = dpotrs(factor, data @ self.matrix, lower=True)
        return Solution(y, data - self.matrix @ y, strength, factor)

    def solve(
        self, data: Array, lam: float, *, start: float | None = None, tolerance: float = 1e-3
    ) -> Solution | None:
        """Iterate A_I to its fixed point at a given λ.

        An iteration that makes A_I negative is redone with a tenth of the previous value. Near the
        fixed point, Newton steps replace plain substitution.

        Parameters
        ----------
        start
            The first A_I. By default it is that of a flat map whose light curves are as large as
            the data.
        tolerance
            The relative change of A_I that ends the iteration.

        Returns
        -------
        Solution or None
            None if there is no fixed point, because the data want negative light.
        """
        flat_amplitude = self._flat_amplitude(data)
        amplitude = start or flat_amplitude
        for _ in range(_MAX_ITERATIONS):
            if amplitude <= _LEAST_AMPLITUDE * flat_amplitude:
                return None
            solution = self.at_strength(data, lam / amplitude**2)
            if solution is None:
                return None
            new_amplitude = solution.amplitude
            if new_amplitude <= 0.0:
                amplitude *= 0.1
                continue

            dy_damplitude = self._amplitude_derivative(solution, amplitude)
            slope = float(dy_damplitude.mean())
            step = new_amplitude - amplitude
            if slope < _MOST_NEWTON_SLOPE:
                step /= 1.0 - slope
            amplitude += step
            if abs(step) < tolerance * amplitude:
                y = solution.y + step * dy_damplitude
                return Solution(y, data - self.matrix @ y, lam / amplitude**2, solution.factor)
        return None

    def tune(self, data: Array, start: Solution) -> tuple[Solution, Tuning]:
        """Move λ from that of `start` until χ² = N_F, and say whether that was reached.

        χ² rises with κ, so κ is found first, and λ = κ A_I² follows. If χ² stays too high, the
        solution is that of the smallest λ. If it stays too low, as it does when the data need no
        event at all, the solution is `start`.
        """

        def solution_at(ln_strength: float) -> Solution:
            solution = self.at_strength(data, math.exp(ln_strength))
            return start if solution is None else solution

        def excess_chi2(ln_strength: float) -> float:
            return solution_at(ln_strength).chi2 - data.size

        low, high = (math.log(lam / start.amplitude**2) for lam in _LAMBDA_RANGE)
        while self.at_strength(data, math.exp(low)) is None:
            low += 1.0
        if excess_chi2(low) > 0.0:
            return solution_at(low), "too high"
        if excess_chi2(high) < 0.0:
            return start, "too low"
        return solution_at(brentq(excess_chi2, low, high, xtol=1e-8)), "reached"

    def residual_slopes(
        self, solution: Solution, fitted_slopes: Array, back_projected_slopes: Array
    ) -> Array:
        """Return d(residual)/dζ at fixed λ, with shape (points, parameters).

        Parameters
        ----------
        fitted_slopes
            (dM/dζ) y, with shape (points, parameters).
        back_projected_slopes
            (dM/dζ)ᵀ residual, with shape (cells, parameters).
        """
        # The map changes at fixed κ. That moves A_I, and so κ, which changes the map further.
        dy_dzeta = solution.inverse(back_projected_slopes - self.matrix.T @ fitted_slopes)
        dy_damplitude = self._amplitude_derivative(solution, solution.amplitude)
        damplitude_dzeta = dy_dzeta.mean(axis=0) / (1.0 - dy_damplitude.mean())
        dy_dzeta += np.outer(dy_damplitude, damplitude_dzeta)
        return -fitted_slopes - self.matrix @ dy_dzeta

    def formal_error(self, solution: Solution) -> Array:
        """Return δy from the noise alone, at the solution's κ and fixed ζ, with shape (cells,)."""
        return np.asarray(np.linalg.norm(solution.inverse(self.matrix.T), axis=1))

    def unregularised_error(self) -> Array:
        """Return δy at λ = 0, with shape (cells,).

        The singular values have a floor, so an unconstrained cell's error is huge but finite.
        """
        n_points, n_cells = self.matrix.shape
        missing_rows = np.zeros((max(n_cells - n_points, 0), n_cells))
        padded = np.vstack([self.matrix, missing_rows])
        _, singular_values, vectors = np.linalg.svd(padded, full_matrices=False)
        floored = np.maximum(singular_values, _SINGULAR_FLOOR * singular_values[0])
        return np.asarray(np.linalg.norm(vectors / floored[:, None], axis=0))

    def _flat_amplitude(self, data: Array) -> float:
        """Return the A_I of a flat map whose light curves are as large as `data`."""
        norm_for_ones = math.sqrt(max(self._gram.sum(), 0.0))
        if norm_for_ones == 0.0:
            return 0.0
        return float(np.linalg.norm(data)) / norm_for_ones

    def _amplitude_derivative(self, solution: Solution, amplitude: float) -> Array:
        """Return dy/dA_I at fixed λ, where `amplitude` is the A_I that set the solution's κ."""
        return solution.inverse(self.smoothing @ solution.y) * (2.0 * solution.strength / amplitude)
