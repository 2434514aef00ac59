"""Integrating Gaussian linear coefficients out of a likelihood.

For whitened data y = A w + noise, with w ~ N(0, S²), the data have the covariance C = 1 + A S² Aᵀ.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel


class LinearSystem(NamedTuple):
    """The model y = A w + unit white noise, with independent w_j ~ N(0, scales_j²).

    Attributes
    ----------
    matrix
        [A | y], already whitened, with shape (points, coefficients + 1).
    scales
        The prior widths of w, with shape (coefficients,).
    log_noise
        ln det(2π × the covariance that the noise had before it was whitened).
    """

    matrix: Array
    scales: Array
    log_noise: float

    def residuals(self, coefficients: Array) -> Array:
        """Return y - A w, with shape (points,), for w of shape (coefficients,)."""
        return self.matrix @ np.append(-coefficients, 1.0)


class Marginal:
    """A linear system with its coefficients integrated out.

    That takes one Cholesky factorisation, of [A | y]ᵀ [A | y] + diag(S⁻², 0). The factor holds
    ln det C on its diagonal and yᵀ C⁻¹ y in its corner, so no matrix of size points² is formed.

    Parameters
    ----------
    gram
        [A | y]ᵀ [A | y], with shape (coefficients + 1, coefficients + 1). It is overwritten.
    scales, log_noise
        As in `LinearSystem`.

    Attributes
    ----------
    factor
        The lower Cholesky factor, with the shape of `gram`.
    misfit
        yᵀ C⁻¹ y.
    log_volume
        ln det C + `log_noise`.

    Raises
    ------
    numpy.linalg.LinAlgError
        If rounding defeats the factorisation.
    """

    def __init__(self, gram: Array, scales: Array, log_noise: float) -> None:
        size = scales.size
        diagonal_step = size + 2
        gram.flat[: size * diagonal_step : diagonal_step] += scales**-2.0
        # This keeps the corner positive when the fit is exact. It is taken off `misfit` again.
        gram[size, size] += 1.0

        self.factor, failed = lapack.dpotrf(gram.T, lower=1, overwrite_a=1)
        diagonal = self.factor.diagonal()
        if failed or not math.isfinite(diagonal[-1]):
            raise np.linalg.LinAlgError("the normal matrix is not positive definite")
        self.scales = scales
        self.misfit = float(diagonal[-1]) ** 2 - 1.0
        self.log_volume = 2.0 * float(np.log(diagonal[:-1] * scales).sum()) + log_noise

    @classmethod
    def of(cls, system: LinearSystem) -> "Marginal":
        """Integrate the coefficients of a `system` out, and leave its matrix as it is."""
        return cls(system.matrix.T @ system.matrix, system.scales, system.log_noise)

    @property
    def log_likelihood(self) -> float:
        """ln p(y)."""
        return -0.5 * (self.misfit + self.log_volume)

    def coefficients(self, normal: Array | float = 0.0) -> Array:
        """Return the conditional mean of w, with shape (coefficients,).

        Given as many standard `normal` deviates, return a draw of w instead.
        """
        return self._back_substitute(self.factor[-1, :-1] + normal)

    def complete(self, last: Array, normal: Array) -> Array:
        """Return a draw of all of w, given its `last` coefficients.

        Parameters
        ----------
        last
            The coefficients that are given, with shape (given,).
        normal
            Standard normal deviates, with shape (coefficients,), of which the last are not used.
            Zeros give the conditional mean.
        """
        n_free = self.scales.size - last.size
        coupling = self.factor[n_free:-1, :n_free]
        right = self.factor[-1, :n_free] + normal[:n_free] - coupling.T @ last
        return np.concatenate([self._back_substitute(right), last])

    def covariance_root(self, count: int) -> Array:
        """Return R such that R Rᵀ is the conditional covariance of the last `count` of w."""
        last = slice(-count - 1, -1)
        inverse, _ = lapack.dtrtri(self.factor[last, last], lower=1)
        return inverse.T

    def _back_substitute(self, right: Array) -> Array:
        """Solve Lᵀ x = `right`, where L is the leading block of the factor."""
        block = self.factor[: right.size, : right.size]
        return solve_triangular(block, right, lower=True, trans="T", check_finite=False)


def log_marginal(system: LinearSystem) -> float:
    """Return ln p(y), by way of the points or of the coefficients, whichever are fewer.

    This may overwrite the system's matrix. It raises LinAlgError as `Marginal` does.
    """
    matrix, scales, log_noise = system
    n_points = len(matrix)
    if n_points >= scales.size:
        return Marginal.of(system).log_likelihood

    y = _scale_and_take_data(matrix, scales)
    covariance = blas.dsyrk(1.0, matrix.T, 1.0, _identity(n_points), trans=1, lower=1)
    factor, failed = lapack.dpotrf(covariance, lower=1, clean=0, overwrite_a=1)
    deviance = math.nan if failed else _deviance(factor.T, y)
    if not math.isfinite(deviance):
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return -0.5 * (deviance + log_noise)


@kernel
def _scale_and_take_data(matrix: Array, scales: Array) -> Array:
    """Turn [A | y] into [A S | 0] in place, and return y."""
    y = np.empty(len(matrix))
    for i in range(len(matrix)):
        for j in range(scales.size):
            matrix[i, j] *= scales[j]
        y[i] = matrix[i, -1]
        matrix[i, -1] = 0.0
    return y


@lru_cache(maxsize=16)
def _identity(size: int) -> Array:
    return np.eye(size, order="F")


@kernel
def _deviance(upper: Array, y: Array) -> float:
    """Return yᵀ C⁻¹ y + ln det C, where C = upperᵀ upper. The substitution overwrites `y`."""
    total = 0.0
    for i in range(y.size):
        white = y[i] / upper[i, i]
        row = upper[i, i + 1 :]
        rest = y[i + 1 :]
        for j in range(rest.size):
            rest[j] -= white * row[j]
        total += white * white + 2.0 * math.log(upper[i, i])
    return total
