"""One-sided SOAP (Vyas et al. 2024): Adam in the eigenbasis of each matrix's past gradients.

A layer's inputs are strongly correlated, so plain Adam needs several times as many steps for the
same error.
"""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel

_WEIGHT_DECAY = 0.12  # for each unit of the learning rate
_COVARIANCE_EVERY = 3  # steps between updates of the gradients' covariance
_COVARIANCE_MEMORY = 0.95  # the share of it that survives each update
_BASIS_EVERY = 60  # steps between updates of its eigenbasis
_EARLY_BASIS = 12  # the step of one further update

_MEAN_RATE = 0.05  # Adam's 1 - β₁
_SQUARE_RATE = 0.02  # Adam's 1 - β₂
_EPSILON = 1e-5  # Adam's ε


class Soap:
    """Updates a stack of weight matrices in place.

    Parameters
    ----------
    weights
        Single-precision weights with shape (..., inputs, outputs).
    """

    def __init__(self, weights: Array) -> None:
        self._weights = weights
        self._steps = 0
        # Adam's moments of the gradient, in the eigenbasis.
        self._mean = np.zeros_like(weights)
        self._square = np.zeros_like(weights)
        shape = (*weights.shape[:-1], weights.shape[-2])
        self._covariance = np.zeros(shape, np.float32)
        self._basis = np.zeros(shape, np.float32)

    def step(self, gradient: Array, rate: float) -> None:
        """Take one step down a gradient that has the weights' shape, at this learning rate."""
        if self._steps % _COVARIANCE_EVERY == 0:
            remembered = np.float32(_COVARIANCE_MEMORY) * self._covariance
            self._covariance = remembered + gradient @ gradient.swapaxes(-1, -2)
        if self._steps % _BASIS_EVERY == 0 or self._steps == _EARLY_BASIS:
            self._update_basis()
        self._steps += 1

        change = self._basis.swapaxes(-1, -2) @ gradient
        bias = 1.0 - (1.0 - _SQUARE_RATE) ** self._steps
        _adam(change.reshape(-1), self._mean.reshape(-1), self._square.reshape(-1), rate, bias)
        self._weights *= np.float32(1.0 - rate * _WEIGHT_DECAY)
        self._weights -= self._basis @ change

    def _update_basis(self) -> None:
        """Find the covariance's eigenbasis, and rotate the moments into it."""
        basis = np.linalg.eigh(self._covariance.astype(float))[1].astype(np.float32)
        rotation = basis.swapaxes(-1, -2) @ self._basis
        self._mean = rotation @ self._mean
        self._square = (rotation * rotation) @ self._square
        self._basis = basis


@kernel
def _adam(gradient: Array, mean: Array, square: Array, rate: float, bias: float) -> None:
    """Update the moments, and replace the gradient by the step.

    The mean `square` starts from zero, and so is too low by the factor `bias`.
    """
    scale = np.float32(rate * bias**0.5)
    eps = np.float32(_EPSILON)
    for i in range(gradient.size):
        mean[i] += np.float32(_MEAN_RATE) * (gradient[i] - mean[i])
        square[i] += np.float32(_SQUARE_RATE) * (gradient[i] * gradient[i] + eps * eps - square[i])
        gradient[i] = scale * mean[i] / (np.sqrt(square[i]) + eps)
