"""Integrating Gaussian linear coefficients out of a likelihood."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel


class LinearSystem(NamedTuple):
    """y = A w + unit white noise, with independent w_j ~ N(0, scales_j²).

    `matrix` is [A | y], already whitened, and `log_noise` is ln det(2π × the noise covariance).
    """

    matrix: Array
    scales: Array
    log_noise: float


def log_marginal(system: LinearSystem) -> float:
    """ln p(y), by way of the points or of the coefficients, whichever are fewer. Overwrites the system's matrix."""
    matrix, scales, log_noise = system
    if len(matrix) >= scales.size:
        return Marginal.of(system).log_likelihood
    residual = _scale(matrix, scales)
    covariance = blas.dsyrk(1.0, matrix.T, 1.0, _identity(len(matrix)), trans=1, lower=1)
    factor, failed = lapack.dpotrf(covariance, lower=1, clean=0, overwrite_a=1)
    if failed or not math.isfinite(cost := _cost(factor.T, residual)):
        raise np.linalg.LinAlgError("the covariance is not positive definite")
    return -0.5 * (cost + log_noise)


@kernel
def _cost(upper: Array, residual: Array) -> float:
    """yᵀ C⁻¹ y + ln det C, where C = upperᵀ upper. Overwrites y, the `residual`."""
    total = 0.0
    for i in range(residual.size):
        white, row, rest = residual[i] / upper[i, i], upper[i, i + 1 :], residual[i + 1 :]
        for j in range(rest.size):
            rest[j] -= white * row[j]
        total += white * white + 2.0 * math.log(upper[i, i])
    return total


@lru_cache(maxsize=16)
def _identity(size: int) -> Array:
    return np.eye(size, order="F")


@kernel
def _scale(matrix: Array, scales: Array) -> Array:
    """Turn [A | y] into [A S | 0], and return y."""
    residual = np.empty(len(matrix))
    for i in range(len(matrix)):
        for j in range(scales.size):
            matrix[i, j] *= scales[j]
        residual[i], matrix[i, -1] = matrix[i, -1], 0.0
    return residual


class Marginal:
    """A linear system with its coefficients integrated out, by one Cholesky factorisation of size (modes + 1)².

    With C = 1 + A S² Aᵀ, the factor of [A | y]ᵀ [A | y] + diag(S⁻², 0) holds ln det C on its diagonal and yᵀ C⁻¹ y in
    its corner, so no matrix of size points² is formed. Raises LinAlgError if rounding defeats the factorisation.
    """

    def __init__(self, gram: Array, scales: Array, log_noise: float) -> None:
        size = scales.size
        gram.flat[: size * (size + 2) : size + 2] += scales**-2.0
        gram[size, size] += (
            1.0  # taken off again below; it keeps the corner positive when the fit is exact
        )
        self.factor, failed = lapack.dpotrf(gram.T, lower=1, overwrite_a=1)
        diagonal = self.factor.diagonal()
        if failed or not math.isfinite(diagonal[-1]):
            raise np.linalg.LinAlgError("the normal matrix is not positive definite")
        self.scales = scales
        self.misfit = float(diagonal[-1]) ** 2 - 1.0
        self.log_volume = 2.0 * float(np.log(diagonal[:-1] * scales).sum()) + log_noise

    @classmethod
    def of(cls, system: LinearSystem) -> "Marginal":
        return cls(system.matrix.T @ system.matrix, system.scales, system.log_noise)

    @property
    def log_likelihood(self) -> float:
        return -0.5 * (self.misfit + self.log_volume)

    def coefficients(self, normal: Array | float = 0.0) -> Array:
        """The conditional mean of w; or a draw of it, given standard normal deviates."""
        return self._solve(self.factor[-1, :-1] + normal)

    def complete(self, last: Array, normal: Array) -> Array:
        """A draw of all of w given its `last` coefficients, from standard normal deviates for the rest."""
        free = self.scales.size - last.size
        right = self.factor[-1, :free] + normal[:free] - self.factor[free:-1, :free].T @ last
        return np.concatenate([self._solve(right), last])

    def covariance_root(self, count: int) -> Array:
        """R with R Rᵀ the conditional covariance of the last `count` coefficients."""
        return lapack.dtrtri(self.factor[-count - 1 : -1, -count - 1 : -1], lower=1)[0].T

    def _solve(self, right: Array) -> Array:
        block = self.factor[: right.size, : right.size]
        return solve_triangular(block, right, lower=True, trans="T", check_finite=False)
