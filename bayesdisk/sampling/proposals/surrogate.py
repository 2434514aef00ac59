"""A quick, smooth surrogate for a log likelihood: what it is to predict, and its training.

It shapes proposals, so a poor one costs time and never changes the answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Parts, Problem
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals.network import (
    CONSTANT,
    COSINE,
    LAYERS,
    LINE,
    OUTPUTS,
    SIGN,
    SINE,
    WIDTH,
    Network,
    input_values,
    loss_gradient,
)
from bayesdisk.sampling.proposals.optimiser import Soap

_LOWEST_TARGET = -1e4  # nats; stands for any lower ln L
_POOREST_SHARE = 0.1  # of the points, which are left out of the principal components
_HEADROOM = 4.0  # nats above the best point seen; far from all points a network may say anything
_SMALL_WEIGHTS = 0.1  # scales the weights of a new head, and those of inputs that are added later
_BATCH = 256  # points in each step of training
_RAMP_STEPS = 30  # over which the learning rate rises, before it falls linearly to zero


class Encoding(NamedTuple):
    """How one event's likelihood is turned into the targets of a network.

    Checkpoints hold it as a plain tuple.

    Attributes
    ----------
    zero
        The first target is the event's share of ln L, less this.
    centre, basis
        The others are the offsets of its residuals from `centre`, along the rows of `basis`.
    """

    zero: float
    centre: Array
    basis: Array


def encodings_at(problem: Problem, z: Array) -> list[Encoding]:
    """Return each event's encoding, from the principal components of its residuals at `z`."""
    by_point = [problem.parts(theta) for theta in Coordinates(problem.space).theta(z)]
    possible = [parts for parts in by_point if parts]
    encodings = []
    for event_parts in zip(*possible, strict=True):
        residuals = np.array([residual for residual, _ in event_parts])
        log_volumes = [log_volume for _, log_volume in event_parts]
        log_l = -0.5 * (np.square(residuals).sum(axis=1) + log_volumes)
        residuals = residuals[log_l >= np.quantile(log_l, _POOREST_SHARE)]
        centre = residuals.mean(axis=0)
        _, _, components = np.linalg.svd(residuals - centre, full_matrices=False)
        encodings.append(Encoding(float(np.median(log_l)), centre, components[: OUTPUTS - 1]))
    return encodings


def targets_at(problem: Problem, encodings: Sequence[Encoding], z: Array) -> Array:
    """Return the targets at each row of `z`, with shape (points, events, OUTPUTS)."""
    rows = Coordinates(problem.space).theta(z)
    targets = [target_of(problem.parts(theta), encodings) for theta in rows]
    return np.array(targets, np.float32).reshape(len(z), len(encodings), OUTPUTS)


def target_of(parts: Parts | None, encodings: Sequence[Encoding]) -> Array:
    """Return the targets for a problem's `parts` at one point, with shape (events, OUTPUTS)."""
    targets = np.zeros((len(encodings), OUTPUTS), np.float32)
    targets[:, 0] = _LOWEST_TARGET
    if parts is None:
        return targets
    for row, encoding, (residuals, log_volume) in zip(targets, encodings, parts, strict=False):
        log_l = -0.5 * (residuals @ residuals + log_volume) - encoding.zero
        if log_l > _LOWEST_TARGET:
            row[0] = log_l
            row[1 : 1 + len(encoding.basis)] = encoding.basis @ (residuals - encoding.centre)
    return targets


class Surrogate(NamedTuple):
    """A network in the form in which it is trained. Checkpoints hold it as a plain tuple.

    Attributes
    ----------
    inputs, hidden, head
        As in `Network`. Each event's first input is the constant.
    scaling
        The layers see the inputs times this, which has shape (events, inputs, inputs).
    level
        The network gives each event's target for ln L less this, which follows the posterior. It
        has shape (events,).
    best
        The highest such target that has been seen, with shape (events,).
    """

    inputs: Array
    scaling: Array
    hidden: Array
    head: Array
    level: Array
    best: Array

    @classmethod
    def untrained(
        cls,
        coordinates: Coordinates,
        event_axes: Sequence[Array],
        z: Array,
        random: np.random.Generator,
    ) -> "Surrogate":
        """Return a surrogate with random weights.

        Parameters
        ----------
        coordinates
            Those of the posterior.
        event_axes
            For each event, the indices of the axes that its likelihood depends on.
        z
            Draws of the posterior, with shape (draws, axes), by which the inputs are scaled.
        random
            The source of random numbers.
        """
        event_inputs = [_inputs_for(coordinates, axes) for axes in event_axes]
        events = len(event_axes)
        size = 1 + max(map(len, event_inputs))
        inputs = np.full((events, size, 2), (0, CONSTANT))
        scaling = np.zeros((events, size, size))
        head = np.zeros((events, WIDTH + size, events * OUTPUTS))
        for event, pairs in enumerate(event_inputs):
            used = slice(1, 1 + len(pairs))
            inputs[event, used] = pairs
            values = input_values(inputs[event, used], z)
            scaling[event, used, used] = _input_scaling(values, kinds=inputs[event, used, 1])
            # The constant passes through, and centres the other inputs.
            scaling[event, 0, 0] = 1.0
            scaling[event, 0, used] = -values.mean(axis=0) @ scaling[event, used, used]
            weights = _SMALL_WEIGHTS * random.normal(size=(WIDTH + size, OUTPUTS))
            head[event, :, _output_columns(event)] = weights
        hidden = random.normal(size=(events, LAYERS, WIDTH + size, WIDTH))

        norm = np.sqrt(WIDTH + size)
        hidden = (hidden / norm).astype(np.float32)
        head = (head / norm).astype(np.float32)
        return cls(inputs, scaling, hidden, head, level=np.zeros(events), best=np.zeros(events))

    def starting_from(self, event: int, alone: "Surrogate", axes: Array) -> "Surrogate":
        """Return a copy in which one event has the weights that it learnt `alone`.

        `axes` gives the index here of each axis that it had there. The inputs that it lacked there
        come last, with small weights.
        """
        learnt = [(0, CONSTANT)]
        learnt += [(axes[axis], kind) for axis, kind in alone.inputs[0, 1:]]
        added = [pair for pair in map(tuple, self.inputs[event]) if pair not in learnt]
        count = len(learnt)

        inputs = self.inputs.copy()
        inputs[event, : count + len(added)] = learnt + added
        scaling = self.scaling.copy()
        scaling[event] = np.eye(scaling.shape[1])
        scaling[event, :count, :count] = alone.scaling[0]
        hidden = self.hidden.copy()
        hidden[event] *= _SMALL_WEIGHTS
        hidden[event, :, : WIDTH + count] = alone.hidden[0]
        head = self.head.copy()
        head[event, : WIDTH + count, _output_columns(event)] = alone.head[0]
        return self._replace(inputs=inputs, scaling=scaling, hidden=hidden, head=head)

    def network(self, line: Array) -> Network:
        """Return the network, with the scaling folded into its weights."""
        hidden = self.hidden.copy()
        hidden[:, :, WIDTH:] = self.scaling[:, None] @ hidden[:, :, WIDTH:]
        head = self.head.copy()
        head[:, WIDTH:] = self.scaling @ head[:, WIDTH:]
        ceilings = self.best - self.level + _HEADROOM
        return Network(self.inputs, hidden, head, ceilings, line)

    def at_level(self, level: Array) -> "Surrogate":
        """Return the same surrogate, with its outputs measured from another `level`."""
        events = np.arange(level.size)
        head = self.head.copy()
        head[events, WIDTH, events * OUTPUTS] -= level - self.level  # the constant's weight in s
        return self._replace(head=head, level=level)

    def trained(
        self, z: Array, targets: Array, steps: int, rate: float, random: np.random.Generator
    ) -> "Surrogate":
        """Return the surrogate after further training.

        Parameters
        ----------
        z, targets
            The examples, with shapes (points, axes) and (points, events, OUTPUTS).
        steps
            The number of batches.
        rate
            The scale of the learning rate.
        random
            The source of the batches.
        """
        pairs = zip(self.inputs, self.scaling, strict=True)
        scaled = [input_values(inputs, z) @ scaling for inputs, scaling in pairs]
        values = np.array(scaled, np.float32)
        wanted = targets.copy()
        wanted[:, :, 0] -= self.level
        wanted = wanted.reshape(len(targets), -1)

        hidden = self.hidden.copy()
        head = self.head.copy()
        hidden_optimiser = Soap(hidden)
        head_optimiser = Soap(head)
        for step in range(1, steps + 1):
            batch = random.integers(len(z), size=_BATCH)
            batch_values = values.take(batch, axis=1)
            by_hidden, by_head = loss_gradient(hidden, head, batch_values, wanted[batch])
            learning_rate = rate * min(step / _RAMP_STEPS, 1.0 - step / steps)
            hidden_optimiser.step(by_hidden, learning_rate)
            head_optimiser.step(by_head, learning_rate)
        best = targets[:, :, 0].max(axis=0).astype(float)
        return self._replace(hidden=hidden, head=head, best=best)


def _output_columns(event: int) -> slice:
    return slice(event * OUTPUTS, (event + 1) * OUTPUTS)


def _inputs_for(coordinates: Coordinates, axes: Array) -> list[tuple[int, int]]:
    """Return the axis and the kind of each input that describes these axes."""
    masks = {
        LINE: coordinates.line,
        SIGN: coordinates.flag,
        COSINE: coordinates.circle,
        SINE: coordinates.circle,
    }
    inputs = []
    for kind, mask in masks.items():
        inputs += [(axis, kind) for axis in axes if mask[axis]]
    return inputs


def _input_scaling(values: Array, kinds: Array) -> Array:
    """Return a matrix that decorrelates inputs whose `values` have shape (draws, inputs).

    It stops short of whitening them, so that narrow axes act almost linearly.
    """
    floor = np.where(kinds == SIGN, 1.0, 1e-8)  # the draws may all have one direction
    variances, directions = np.linalg.eigh(np.cov(values.T) + np.diag(floor))
    return directions / np.cbrt(variances)
