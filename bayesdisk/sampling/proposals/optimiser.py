"""SOAP (Vyas et al. 2024), one-sided: Adam in the eigenbasis of each weight matrix's past gradients.

A layer's inputs are strongly correlated, so plain Adam needs several times as many steps for the same error.
"""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel

_DECAY = 0.12
_GATHER, _TURN = 3, 60  # steps between updates of the gradients' covariance, and of its eigenbasis


class Soap:
    """Updates a stack of `weights` matrices in place."""

    def __init__(self, weights: Array) -> None:
        self._weights, self._steps = weights, 0
        self._mean, self._square = np.zeros_like(weights), np.zeros_like(weights)
        self._covariance = self._basis = np.zeros(
            (*weights.shape[:-1], weights.shape[-2]), np.float32
        )

    def step(self, gradient: Array, rate: float) -> None:
        if self._steps % _GATHER == 0:
            self._covariance = np.float32(0.95) * self._covariance + gradient @ gradient.swapaxes(
                -1, -2
            )
        if self._steps % _TURN == 0 or self._steps == _TURN // 5:
            basis = np.linalg.eigh(self._covariance.astype(float))[1].astype(np.float32)
            turn = basis.swapaxes(-1, -2) @ self._basis
            self._mean, self._square, self._basis = (
                turn @ self._mean,
                (turn * turn) @ self._square,
                basis,
            )
        self._steps += 1
        change = self._basis.swapaxes(-1, -2) @ gradient
        _adam(
            change.reshape(-1),
            self._mean.reshape(-1),
            self._square.reshape(-1),
            rate,
            1.0 - 0.98**self._steps,
        )
        self._weights *= np.float32(1.0 - rate * _DECAY)
        self._weights -= self._basis @ change


@kernel
def _adam(gradient: Array, mean: Array, square: Array, rate: float, filled: float) -> None:
    """Replace the gradient by the step."""
    scale, tiny = np.float32(rate * filled**0.5), np.float32(1e-5)
    for i in range(gradient.size):
        mean[i] += np.float32(0.05) * (gradient[i] - mean[i])
        square[i] += np.float32(0.02) * (gradient[i] * gradient[i] + tiny * tiny - square[i])
        gradient[i] = scale * mean[i] / (np.sqrt(square[i]) + tiny)
