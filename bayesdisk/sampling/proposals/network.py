"""A small neural network for a log likelihood: each event's share of ln L is s - |c|² / 2, from outputs s and c.

c is trained on the leading components of the fit's residuals. They vary far more gently than ln L, whose curved ridges
are where they vanish, and each likelihood call gives dozens of them; that halves the error of training on ln L alone.

Each event has its own `hidden` layers, of shape (layers, WIDTH + inputs, WIDTH), for every layer sees its inputs
as well as the layer below. Its `head` adds to the outputs of all events: through a shared disk, one event's misfit
moves the others' residuals, and nearly in proportion. A sampler asks for gradients at one point at a time, where a
framework's overhead would dwarf the arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

LAYERS, WIDTH = 3, 64
OUTPUTS = 40  # of each event: s, and then c
DEEP = 20.0  # nats below zero, beyond which the network need only know that a point is that poor
CONSTANT, LINE, SIGN, COSINE, SINE = range(5)  # an input is a row (axis, one of these)

_GUIDE = 45.0  # the weight of an error in c, beside one in ln L
_ONE, _HALF = np.float32(1.0), np.float32(0.5)


class Network(NamedTuple):
    """Each field has a leading axis for the events, but `line`, which marks the axes with a unit normal prior.

    An event's share of ln L is cut off at its ceiling.
    """

    inputs: Array
    hidden: Array
    head: Array
    ceilings: Array
    line: Array


@inline
def _value(x: float, kind: int) -> float:
    if kind == LINE:
        return x
    if kind == SIGN:
        return math.copysign(1.0, x)
    return 1.0 if kind == CONSTANT else math.cos(x) if kind == COSINE else math.sin(x)


@kernel
def input_values(inputs: Array, z: Array) -> Array:
    values = np.empty((len(z), len(inputs)))
    for n in range(len(z)):
        for i in range(len(inputs)):
            values[n, i] = _value(z[n, inputs[i, 0]], inputs[i, 1])
    return values


@inline
def _activate(x: Array, value: Array, slope: Array) -> None:
    for j in range(WIDTH):
        root = _ONE / np.sqrt(_ONE + x[j] * x[j])
        bend = _HALF * x[j] * root
        value[j], slope[j] = x[j] * (_HALF + bend), _HALF + bend + bend * root * root


@inline
def _log_likelihood(outputs: Array, event: int) -> float:
    square = np.float32(0.0)
    for j in range(1, OUTPUTS):
        square += outputs[event * OUTPUTS + j] ** 2
    return outputs[event * OUTPUTS] - 0.5 * square


@inline
def _forward(
    net: Network, event: int, z: Array, seen: Array, slopes: Array, x: Array, added: Array
) -> None:
    """Fill in what each of an event's layers sees, their slopes, and what its head adds to the outputs."""
    for i in range(net.inputs.shape[1]):
        value = _value(z[net.inputs[event, i, 0]], net.inputs[event, i, 1])
        for k in range(LAYERS + 1):
            seen[k, WIDTH + i] = value
    for k in range(LAYERS):
        np.dot(seen[k], net.hidden[event, k], x)
        _activate(x, seen[k + 1], slopes[k])
    np.dot(seen[LAYERS], net.head[event], added)


@kernel
def outputs_of(net: Network, events: Array, z: Array) -> Array:
    """What these `events` add to the outputs, for each row of `z`."""
    seen, slopes = (
        np.zeros((LAYERS + 1, net.head.shape[1]), np.float32),
        np.empty((LAYERS, WIDTH), np.float32),
    )
    x, added = np.empty(WIDTH, np.float32), np.empty(net.head.shape[2], np.float32)
    outputs = np.zeros((len(z), added.size), np.float32)
    for n in range(len(z)):
        for event in events:
            _forward(net, event, z[n], seen, slopes, x, added)
            for j in range(added.size):
                outputs[n, j] += added[j]
    return outputs


@kernel
def leapfrog(
    net: Network, events: Array, rest: Array, power: Array, z: Array, momentum: Array, metric: Array, stride: Array,
    steps: int,
) -> tuple[Array, Array]:  # fmt: skip
    """Move each row of `z` and `momentum`, in place. Returns the log posterior at the ends, and its gradient.

    That is the row's `power` times ln L, less z² / 2 along `line`. Only the axes of these `events` may move, and `rest`
    holds what the other events add to the outputs. The rows of `metric` are the directions of travel.
    """
    size = net.head.shape[1]
    seen, slopes = (
        np.zeros((LAYERS + 1, size), np.float32),
        np.empty((len(events), LAYERS, WIDTH), np.float32),
    )
    x, below, by_inputs = (
        np.empty(WIDTH, np.float32),
        np.empty(size, np.float32),
        np.empty(size - WIDTH, np.float32),
    )
    outputs, added = (
        np.empty(net.head.shape[2], np.float32),
        np.empty(net.head.shape[2], np.float32),
    )
    log_densities, gradients, force = np.empty(len(z)), np.empty(z.shape), np.empty(len(metric))
    for n in range(len(z)):
        point, gradient = z[n], gradients[n]
        for step in range(steps + 1):
            for j in range(outputs.size):
                outputs[j] = rest[n, j]
            for place in range(len(events)):
                _forward(net, events[place], point, seen, slopes[place], x, added)
                for j in range(outputs.size):
                    outputs[j] += added[j]
            log_densities[n] = 0.0
            for i in range(point.size):
                gradient[i] = -point[i] if net.line[i] else 0.0
                log_densities[n] -= 0.5 * gradient[i] * gradient[i]
            for event in range(len(net.head)):  # the outputs become the gradient by them
                log_l = _log_likelihood(outputs, event)
                log_densities[n] += power[n] * min(log_l, net.ceilings[event])
                live = np.float32(power[n] if log_l < net.ceilings[event] else 0.0)
                for j in range(OUTPUTS):
                    outputs[event * OUTPUTS + j] *= -live
                outputs[event * OUTPUTS] = live
            for place in range(len(events)):
                event = events[place]
                np.dot(net.head[event], outputs, below)
                for i in range(by_inputs.size):
                    by_inputs[i] = below[WIDTH + i]
                for k in range(LAYERS - 1, -1, -1):
                    for j in range(WIDTH):
                        x[j] = below[j] * slopes[place, k, j]
                    np.dot(net.hidden[event, k], x, below)
                    for i in range(by_inputs.size):
                        by_inputs[i] += below[WIDTH + i]
                for i in range(by_inputs.size):
                    axis, kind = net.inputs[event, i, 0], net.inputs[event, i, 1]
                    if kind == LINE:
                        gradient[axis] += by_inputs[i]
                    elif kind >= COSINE:
                        turn = -math.sin(point[axis]) if kind == COSINE else math.cos(point[axis])
                        gradient[axis] += by_inputs[i] * turn
            if (
                steps == 0 or not abs(log_densities[n]) < 1e6
            ):  # a trajectory that diverges ends here, and is refused
                log_densities[n] = log_densities[n] if steps == 0 else -math.inf
                break
            np.dot(metric, gradient, force)
            for i in range(force.size):
                momentum[n, i] += stride[n] * force[i] * (1.0 if 0 < step < steps else 0.5)
                if step < steps:
                    travel = stride[n] * momentum[n, i]
                    for j in range(point.size):
                        point[j] += travel * metric[i, j]
    return log_densities, gradients


@kernel
def loss_gradient(hidden: Array, head: Array, values: Array, targets: Array) -> tuple[Array, Array]:
    """By `hidden` and by `head`, for `values` of shape (events, points, inputs). `targets` hold ln L in place of s.

    The loss grows as the square of a small error and as the size of a large one, in ln L and in c. An ln L that is too
    low costs more than one too high: the first holds a walker fast, the second only wastes a call.
    """
    events, count, size = values.shape
    seen = np.zeros((events, LAYERS + 1, count, WIDTH + size), np.float32)
    slopes, x = (
        np.empty((events, LAYERS, count, WIDTH), np.float32),
        np.empty((count, WIDTH), np.float32),
    )
    outputs = np.zeros(targets.shape, np.float32)
    for e in range(events):
        for k in range(LAYERS + 1):
            for n in range(count):
                if k:
                    _activate(x[n], seen[e, k, n], slopes[e, k - 1, n])
                for i in range(size):
                    seen[e, k, n, WIDTH + i] = values[e, n, i]
            if k < LAYERS:
                np.dot(seen[e, k], hidden[e, k], x)
        outputs += np.dot(seen[e, LAYERS], head[e])
    for n in range(count):
        for e in range(events):
            found, wanted = (
                outputs[n, e * OUTPUTS : (e + 1) * OUTPUTS],
                targets[n, e * OUTPUTS : (e + 1) * OUTPUTS],
            )
            miss, apart, near = (
                _log_likelihood(found, 0) - max(wanted[0], -DEEP),
                _ONE,
                wanted[0] > -DEEP,
            )
            error = np.float32(1.0 - math.exp(min(-miss, 3.0)) if near or miss > 0.0 else 0.0)
            for j in range(1, OUTPUTS):
                apart += (found[j] - wanted[j]) ** 2
            guide = np.float32(_GUIDE / math.sqrt(apart) if near else 0.0)
            for j in range(OUTPUTS):
                found[j] = guide * (found[j] - wanted[j]) - error * found[j]
            found[0] = error
    by_hidden, by_head, below = (
        np.empty_like(hidden),
        np.empty_like(head),
        np.empty((count, WIDTH), np.float32),
    )
    for e in range(events):
        np.dot(seen[e, LAYERS].T, outputs, by_head[e])
        np.dot(outputs, head[e, :WIDTH].T, below)
        for k in range(LAYERS - 1, -1, -1):
            for n in range(count):
                for j in range(WIDTH):
                    x[n, j] = below[n, j] * slopes[e, k, n, j]
            np.dot(seen[e, k].T, x, by_hidden[e, k])
            if k:
                np.dot(x, hidden[e, k, :WIDTH].T, below)
    return by_hidden, by_head
