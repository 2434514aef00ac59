"""A small neural network for a log likelihood: ln L = s - |c|² / 2, where s and the vector c are its outputs.

c is trained on the leading components of the fit's residuals. They vary far more gently than ln L, whose curved ridges
are where they vanish, and each likelihood call gives dozens of them; that halves the error of training on ln L alone.
The weights have shape (layers, WIDTH + inputs, WIDTH), for every layer sees the inputs as well as the layer below.
A sampler asks for gradients at a few points at a time, where a framework's overhead would dwarf the arithmetic.
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

WIDTH = 48
DEEP = 30.0  # nats below zero, beyond which the network need only know that a point is that poor
CONSTANT, LINE, SIGN, COSINE, SINE = range(5)  # an input is a row (axis, one of these)

_LAYERS = 4
_BATCH = 256
_RATE, _DECAY = 0.012, 0.08
_GUIDE = 3.0  # the weight of an error in c, beside one in ln L
_ONE, _HALF = np.float32(1.0), np.float32(0.5)


def untrained(inputs: int, random: np.random.Generator) -> Array:
    weights = random.normal(0.0, 1.0 / math.sqrt(WIDTH + inputs), (_LAYERS, WIDTH + inputs, WIDTH))
    weights[-1] *= 0.1
    return weights.astype(np.float32)


@inline
def _values(inputs: Array, z: Array) -> Array:
    values = np.ones((len(z), len(inputs)), np.float32)
    for n in range(len(z)):
        for i in range(len(inputs)):
            x, kind = z[n, inputs[i, 0]], inputs[i, 1]
            if kind == LINE:
                values[n, i] = x
            elif kind == SIGN:
                values[n, i] = math.copysign(1.0, x)
            elif kind != CONSTANT:
                values[n, i] = math.cos(x) if kind == COSINE else math.sin(x)
    return values


@kernel
def input_values(inputs: Array, z: Array) -> Array:
    return _values(inputs, z)


@inline
def _forward(weights: Array, values: Array) -> tuple[Array, Array, Array]:
    """The outputs, what each layer sees, and the slopes of the activations."""
    count, size = values.shape
    seen = np.zeros((_LAYERS, count, WIDTH + size), np.float32)
    slopes, x = np.empty((_LAYERS - 1, count, WIDTH), np.float32), np.empty((count, WIDTH), np.float32)
    for k in range(_LAYERS):
        for n in range(count):
            for i in range(size):
                seen[k, n, WIDTH + i] = values[n, i]
            for j in range(WIDTH if k else 0):
                root = _ONE / np.sqrt(_ONE + x[n, j] * x[n, j])
                bend = _HALF * x[n, j] * root
                seen[k, n, j], slopes[k - 1, n, j] = x[n, j] * (_HALF + bend), _HALF + bend + bend * root * root
        np.dot(seen[k], weights[k], x)
    return x, seen, slopes


@inline
def _height(outputs: Array, n: int) -> float:
    height = float(outputs[n, 0])
    for j in range(1, WIDTH):
        height -= 0.5 * outputs[n, j] * outputs[n, j]
    return height


@inline
def _backward(weights: Array, slopes: Array, pulls: Array) -> Array:
    """Given a gradient by the outputs in pulls[-1], fill in those by the lower layers. Returns that by the inputs."""
    count, size = pulls.shape[1], weights.shape[1] - WIDTH
    by_inputs, below = np.zeros((count, size), np.float32), np.empty((count, WIDTH + size), np.float32)
    for k in range(_LAYERS - 1, -1, -1):
        np.dot(pulls[k], weights[k].T, below)
        for n in range(count):
            for i in range(size):
                by_inputs[n, i] += below[n, WIDTH + i]
            for j in range(WIDTH if k else 0):
                pulls[k - 1, n, j] = below[n, j] * slopes[k - 1, n, j]
    return by_inputs


@kernel
def predict(weights: Array, inputs: Array, ceilings: Array, line: Array, z: Array, power: Array) -> tuple[Array, Array]:
    """The log posterior of each row of `z`, and its gradient.

    It is that row's `power` times the sum of several networks, each cut off at its ceiling, less z² / 2 along `line`.
    """
    heights, gradient = np.zeros(len(z)), np.empty(z.shape)
    for n in range(len(z)):
        for i in range(line.size):
            gradient[n, i] = -z[n, i] if line[i] else 0.0
            heights[n] -= 0.5 * gradient[n, i] * gradient[n, i]
    pulls = np.empty((_LAYERS, len(z), WIDTH), np.float32)
    for e in range(len(weights)):
        outputs, _, slopes = _forward(weights[e], _values(inputs[e], z))
        for n in range(len(z)):
            height = _height(outputs, n)
            heights[n] += power[n] * min(height, ceilings[e])
            live = np.float32(power[n] if height < ceilings[e] else 0.0)
            for j in range(WIDTH):
                pulls[-1, n, j] = -live * outputs[n, j]
            pulls[-1, n, 0] = live
        by_inputs = _backward(weights[e], slopes, pulls)
        for n in range(len(z)):
            for i in range(inputs.shape[1]):
                axis, kind = inputs[e, i, 0], inputs[e, i, 1]
                if kind == LINE:
                    gradient[n, axis] += by_inputs[n, i]
                elif kind >= COSINE:
                    turn = -math.sin(z[n, axis]) if kind == COSINE else math.cos(z[n, axis])
                    gradient[n, axis] += by_inputs[n, i] * turn
    return heights, gradient


@kernel
def _loss_gradient(weights: Array, values: Array, targets: Array) -> Array:
    """The loss grows as the square of a small error and as the size of a large one, in ln L and in c.

    An ln L that is too low costs more than one too high: the first holds a walker fast, the second only wastes a call.
    """
    outputs, seen, slopes = _forward(weights, values)
    pulls, gradient = np.empty((_LAYERS, len(values), WIDTH), np.float32), np.empty_like(weights)
    for n in range(len(values)):
        error, apart, near = _height(outputs, n) - max(targets[n, 0], -DEEP), 1.0, targets[n, 0] > -DEEP
        error = 1.0 - math.exp(min(-error, 1.5)) if near or error > 0.0 else 0.0
        for j in range(1, WIDTH):
            apart += (outputs[n, j] - targets[n, j]) ** 2
        guide = _GUIDE / math.sqrt(apart) if near else 0.0
        for j in range(WIDTH):
            pulls[-1, n, j] = guide * (outputs[n, j] - targets[n, j]) - error * outputs[n, j]
        pulls[-1, n, 0] = error
    _backward(weights, slopes, pulls)
    for k in range(_LAYERS):
        np.dot(seen[k].T, pulls[k], gradient[k])
    return gradient


def trained(weights: Array, values: Array, targets: Array, steps: int, random: np.random.Generator) -> Array:
    """After `steps` of Adam with weight decay. Each row of `targets` is ln L, then c."""
    weights, mean, square = weights.copy(), np.zeros_like(weights), np.zeros_like(weights)
    for step in range(1, steps + 1):
        rows = random.integers(len(values), size=_BATCH)
        gradient = _loss_gradient(weights, values[rows], targets[rows])
        mean += 0.05 * (gradient - mean)
        square += 0.02 * (gradient * gradient - square)
        rate = _RATE * min(step / 50.0, 1.0 - step / steps)
        weights -= rate * (mean / (np.sqrt(square / (1.0 - 0.98**step)) + 1e-6) + _DECAY * weights)
    return weights
