"""A small neural network for a log likelihood.

For each event it has the outputs s and c, and that event's share of ln L is s - |c|² / 2. The
vector c is trained on the leading principal components of the fit's residuals. They vary far more
gently than ln L, whose curved ridges are where they vanish, and each likelihood call gives dozens
of them. That halves the error of training on ln L alone.

Each event has its own hidden layers, and every layer sees the event's inputs as well as the layer
below. An event's head adds to the outputs of all events, because through a shared disk one event's
misfit moves the others' residuals, and nearly in proportion.

The network is written by hand because a sampler asks for gradients at one point at a time, where a
framework's overhead would dwarf the arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

LAYERS = 3  # hidden ones, for each event
WIDTH = 64  # units in each
OUTPUTS = 40  # of each event: s, and then c
DEEP = 20.0  # nats below zero, beyond which the network need only know that a point is that poor

# The kinds of input: 1, z, sign(z), cos(z) and sin(z). Checkpoints hold these numbers.
CONSTANT, LINE, SIGN, COSINE, SINE = range(5)

_RESIDUAL_WEIGHT = 45.0  # of an error in c in the loss, beside one in ln L
_LARGEST_SHORTFALL = 3.0  # nats in ln L, beyond which the loss gets no steeper
_DIVERGED = 1e6  # nats; a trajectory whose log density passes this in size has diverged

# These keep the arithmetic in single precision.
_ONE = np.float32(1.0)
_HALF = np.float32(0.5)


class Network(NamedTuple):
    """The weights of a network, and the prior that makes a posterior of it.

    Attributes
    ----------
    inputs
        The axis of z and the kind of each input, with shape (events, inputs, 2).
    hidden
        Shape (events, LAYERS, WIDTH + inputs, WIDTH).
    head
        Shape (events, WIDTH + inputs, events × OUTPUTS).
    ceilings
        The value at which each event's share of ln L is cut off, with shape (events,).
    line
        A mask of the axes that have a unit normal prior.
    """

    inputs: Array
    hidden: Array
    head: Array
    ceilings: Array
    line: Array


@inline
def _input_value(x: float, kind: int) -> float:
    if kind == LINE:
        return x
    if kind == SIGN:
        return math.copysign(1.0, x)
    if kind == CONSTANT:
        return 1.0
    if kind == COSINE:
        return math.cos(x)
    return math.sin(x)


@kernel
def input_values(inputs: Array, z: Array) -> Array:
    """Return the values of one event's inputs at each row of `z`, with shape (points, inputs)."""
    values = np.empty((len(z), len(inputs)))
    for n in range(len(z)):
        for i in range(len(inputs)):
            values[n, i] = _input_value(z[n, inputs[i, 0]], inputs[i, 1])
    return values


@inline
def _activate(x: Array, value: Array, slope: Array) -> None:
    """Fill in the activation x (1 + x / sqrt(1 + x²)) / 2, a smooth rectifier, and its slope."""
    for j in range(WIDTH):
        root = _ONE / np.sqrt(_ONE + x[j] * x[j])
        bend = _HALF * x[j] * root
        activation = x[j] * (_HALF + bend)
        slope[j] = _HALF + bend + bend * root * root
        value[j] = activation


@inline
def _log_likelihood(outputs: Array, event: int) -> float:
    """Return s - |c|² / 2 of one event."""
    square = np.float32(0.0)
    for j in range(1, OUTPUTS):
        square += outputs[event * OUTPUTS + j] ** 2
    return outputs[event * OUTPUTS] - 0.5 * square


@inline
def _forward(
    net: Network, event: int, z: Array, features: Array, slopes: Array, x: Array, added: Array
) -> None:
    """Pass one point through one event's layers.

    This fills in the `features` that each layer and the head see, the `slopes` of the activations,
    and what the head has `added` to the outputs. `x` is scratch space.
    """
    for i in range(net.inputs.shape[1]):
        value = _input_value(z[net.inputs[event, i, 0]], net.inputs[event, i, 1])
        for layer in range(LAYERS + 1):
            features[layer, WIDTH + i] = value
    for layer in range(LAYERS):
        np.dot(features[layer], net.hidden[event, layer], x)
        _activate(x, features[layer + 1], slopes[layer])
    np.dot(features[LAYERS], net.head[event], added)


@kernel
def outputs_of(net: Network, events: Array, z: Array) -> Array:
    """Return what these events add to the outputs, with shape (points, all events × OUTPUTS)."""
    features = np.zeros((LAYERS + 1, net.head.shape[1]), np.float32)
    slopes = np.empty((LAYERS, WIDTH), np.float32)
    x = np.empty(WIDTH, np.float32)
    added = np.empty(net.head.shape[2], np.float32)
    outputs = np.zeros((len(z), added.size), np.float32)
    for n in range(len(z)):
        for event in events:
            _forward(net, event, z[n], features, slopes, x, added)
            for j in range(added.size):
                outputs[n, j] += added[j]
    return outputs


@kernel
def leapfrog(
    net: Network,
    events: Array,
    other_outputs: Array,
    beta: Array,
    z: Array,
    momentum: Array,
    metric: Array,
    step_size: Array,
    steps: int,
) -> tuple[Array, Array]:
    """Follow a Hamiltonian trajectory from each point, moving `z` and `momentum` in place.

    The log posterior is β ln L, less z² / 2 along the network's `line`.

    Parameters
    ----------
    net
        The network.
    events
        The indices of the events whose axes may move.
    other_outputs
        What the other events add to the outputs, from `outputs_of`.
    beta
        The power of the likelihood at each point, with shape (points,).
    z, momentum
        Shapes (points, axes) and (points, directions).
    metric
        The directions of travel, with shape (directions, axes).
    step_size
        Shape (points,).
    steps
        The number of leapfrog steps. With none, the points are only evaluated.

    Returns
    -------
    log_densities, gradients
        The log posterior at the ends, and its gradient. A trajectory that diverges gets -inf, and
        so is refused.
    """
    size = net.head.shape[1]
    features = np.zeros((LAYERS + 1, size), np.float32)
    slopes = np.empty((len(events), LAYERS, WIDTH), np.float32)
    x = np.empty(WIDTH, np.float32)
    by_features = np.empty(size, np.float32)
    by_inputs = np.empty(size - WIDTH, np.float32)
    outputs = np.empty(net.head.shape[2], np.float32)
    added = np.empty(net.head.shape[2], np.float32)
    log_densities = np.empty(len(z))
    gradients = np.empty(z.shape)
    force = np.empty(len(metric))
    for n in range(len(z)):
        point = z[n]
        gradient = gradients[n]
        for step in range(steps + 1):
            # The forward pass.
            for j in range(outputs.size):
                outputs[j] = other_outputs[n, j]
            for place in range(len(events)):
                _forward(net, events[place], point, features, slopes[place], x, added)
                for j in range(outputs.size):
                    outputs[j] += added[j]

            # The prior.
            log_densities[n] = 0.0
            for i in range(point.size):
                gradient[i] = -point[i] if net.line[i] else 0.0
                log_densities[n] -= 0.5 * gradient[i] * gradient[i]

            # The likelihood. Each output is replaced by the derivative with respect to it.
            for event in range(len(net.head)):
                log_l = _log_likelihood(outputs, event)
                log_densities[n] += beta[n] * min(log_l, net.ceilings[event])
                by_log_l = np.float32(beta[n] if log_l < net.ceilings[event] else 0.0)
                for j in range(OUTPUTS):
                    outputs[event * OUTPUTS + j] *= -by_log_l
                outputs[event * OUTPUTS] = by_log_l

            # Back-propagation, through the layers to the inputs and then to z.
            for place in range(len(events)):
                event = events[place]
                np.dot(net.head[event], outputs, by_features)
                for i in range(by_inputs.size):
                    by_inputs[i] = by_features[WIDTH + i]
                for layer in range(LAYERS - 1, -1, -1):
                    for j in range(WIDTH):
                        x[j] = by_features[j] * slopes[place, layer, j]
                    np.dot(net.hidden[event, layer], x, by_features)
                    for i in range(by_inputs.size):
                        by_inputs[i] += by_features[WIDTH + i]
                for i in range(by_inputs.size):
                    axis = net.inputs[event, i, 0]
                    kind = net.inputs[event, i, 1]
                    if kind == LINE:
                        gradient[axis] += by_inputs[i]
                    elif kind >= COSINE:
                        slope = -math.sin(point[axis]) if kind == COSINE else math.cos(point[axis])
                        gradient[axis] += by_inputs[i] * slope

            if steps == 0:
                break
            if not abs(log_densities[n]) < _DIVERGED:
                log_densities[n] = -math.inf
                break

            # Kick the momentum, by half a step at each end of the trajectory, and drift.
            np.dot(metric, gradient, force)
            for i in range(force.size):
                momentum[n, i] += step_size[n] * force[i] * (1.0 if 0 < step < steps else 0.5)
                if step < steps:
                    distance = step_size[n] * momentum[n, i]
                    for j in range(point.size):
                        point[j] += distance * metric[i, j]
    return log_densities, gradients


@inline
def _replace_by_loss_gradient(outputs: Array, targets: Array) -> None:
    """Replace one event's outputs at one point by the loss's derivatives with respect to them."""
    excess = _log_likelihood(outputs, 0) - max(targets[0], -DEEP)
    is_relevant = targets[0] > -DEEP
    if is_relevant or excess > 0.0:
        by_log_l = np.float32(1.0 - math.exp(min(-excess, _LARGEST_SHORTFALL)))
    else:
        by_log_l = np.float32(0.0)

    squared_distance = _ONE  # the 1 makes the loss quadratic for a small error
    for j in range(1, OUTPUTS):
        squared_distance += (outputs[j] - targets[j]) ** 2
    pull = np.float32(_RESIDUAL_WEIGHT / math.sqrt(squared_distance) if is_relevant else 0.0)
    for j in range(OUTPUTS):
        outputs[j] = pull * (outputs[j] - targets[j]) - by_log_l * outputs[j]
    outputs[0] = by_log_l


@kernel
def loss_gradient(hidden: Array, head: Array, values: Array, targets: Array) -> tuple[Array, Array]:
    """Return the gradient of the training loss, summed over some points.

    The loss grows as the square of a small error and as the size of a large one, in ln L and in c.
    An ln L that is too low costs more than one that is too high. The first holds a walker fast,
    and the second only wastes a call.

    Parameters
    ----------
    hidden, head
        The weights, as in `Network`.
    values
        The inputs, with shape (events, points, inputs).
    targets
        The wanted outputs, with ln L in place of s, with shape (points, events × OUTPUTS).

    Returns
    -------
    by_hidden, by_head
        The derivatives with respect to the weights, in their shapes.
    """
    events, count, size = values.shape
    features = np.zeros((events, LAYERS + 1, count, WIDTH + size), np.float32)
    slopes = np.empty((events, LAYERS, count, WIDTH), np.float32)
    x = np.empty((count, WIDTH), np.float32)
    outputs = np.zeros(targets.shape, np.float32)

    # The forward pass. Layer number LAYERS is the head.
    for event in range(events):
        for layer in range(LAYERS + 1):
            for n in range(count):
                if layer > 0:
                    _activate(x[n], features[event, layer, n], slopes[event, layer - 1, n])
                for i in range(size):
                    features[event, layer, n, WIDTH + i] = values[event, n, i]
            if layer < LAYERS:
                np.dot(features[event, layer], hidden[event, layer], x)
        outputs += np.dot(features[event, LAYERS], head[event])

    for n in range(count):
        for event in range(events):
            first = event * OUTPUTS
            last = first + OUTPUTS
            _replace_by_loss_gradient(outputs[n, first:last], targets[n, first:last])

    # Back-propagation.
    by_hidden = np.empty_like(hidden)
    by_head = np.empty_like(head)
    by_activations = np.empty((count, WIDTH), np.float32)
    for event in range(events):
        np.dot(features[event, LAYERS].T, outputs, by_head[event])
        np.dot(outputs, head[event, :WIDTH].T, by_activations)
        for layer in range(LAYERS - 1, -1, -1):
            for n in range(count):
                for j in range(WIDTH):
                    x[n, j] = by_activations[n, j] * slopes[event, layer, n, j]
            np.dot(features[event, layer].T, x, by_hidden[event, layer])
            if layer > 0:
                np.dot(x, hidden[event, layer, :WIDTH].T, by_activations)
    return by_hidden, by_head
