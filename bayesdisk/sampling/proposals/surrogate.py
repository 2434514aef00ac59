"""A quick, smooth surrogate for a log likelihood. It shapes proposals, and never the answer."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Parts, Problem
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals import network
from bayesdisk.sampling.proposals.network import LAYERS, OUTPUTS, WIDTH, Network
from bayesdisk.sampling.proposals.optimiser import Soap

_IMPOSSIBLE = -1e4  # stands for any lower ln L
_BATCH = 256
_HEADROOM = 4.0  # nats above the best point seen. Far from all of them, a network may say anything


class Encoding(NamedTuple):
    """An event's targets at a point: its share of ln L less `zero`, and its residuals' offset from `centre` along the
    rows of `basis`."""

    zero: float
    centre: Array
    basis: Array


def encodings_at(problem: Problem, z: Array) -> list[Encoding]:
    """One for each event, from the principal components of its residuals at points `z`."""
    fits, found = (
        [fit for theta in Coordinates(problem.space).theta(z) if (fit := problem.parts(theta))],
        [],
    )
    for parts in zip(*fits, strict=True):
        residuals = np.array([r for r, _ in parts])
        log_l = -0.5 * (np.square(residuals).sum(axis=1) + [v for _, v in parts])
        residuals = residuals[log_l >= np.quantile(log_l, 0.1)]
        centre = residuals.mean(axis=0)
        basis = np.linalg.svd(residuals - centre, full_matrices=False)[2][: OUTPUTS - 1]
        found.append(Encoding(float(np.median(log_l)), centre, basis))
    return found


def targets_at(problem: Problem, encodings: Sequence[Encoding], z: Array) -> Array:
    """Of shape (points, events, OUTPUTS)."""
    found = [
        target_of(problem.parts(theta), encodings) for theta in Coordinates(problem.space).theta(z)
    ]
    return np.array(found, np.float32).reshape(len(z), len(encodings), OUTPUTS)


def target_of(parts: Parts | None, encodings: Sequence[Encoding]) -> Array:
    """Of shape (events, OUTPUTS), from a problem's `parts` at one point."""
    found = np.zeros((len(encodings), OUTPUTS), np.float32)
    found[:, 0] = _IMPOSSIBLE
    for row, (zero, centre, basis), (r, v) in zip(found, encodings, parts or (), strict=False):
        if (log_l := -0.5 * (r @ r + v) - zero) > _IMPOSSIBLE:
            row[0], row[1 : 1 + len(basis)] = log_l, basis @ (r - centre)
    return found


class Surrogate(NamedTuple):
    """A network in the form in which it is trained: each event sees its `inputs` times its `scaling`.

    It gives each event's target for ln L less its `level`, which follows the posterior. `best` is the highest seen.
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
        events: Sequence[Array],
        z: Array,
        random: np.random.Generator,
    ) -> "Surrogate":
        """For a posterior with draws `z`. `events` lists the axes that each event's likelihood depends on."""
        kinds = {network.LINE: coordinates.line, network.SIGN: coordinates.flag}
        kinds |= dict.fromkeys((network.COSINE, network.SINE), coordinates.circle)
        pairs = [
            [(axis, kind) for kind in kinds for axis in axes[kinds[kind][axes]]] for axes in events
        ]
        count, size = len(events), 1 + max(map(len, pairs))
        inputs, scaling = (
            np.full((count, size, 2), (0, network.CONSTANT)),
            np.zeros((count, size, size)),
        )
        head = np.zeros((count, WIDTH + size, count * OUTPUTS))
        for event, own in enumerate(pairs):
            used = slice(1, 1 + len(own))
            inputs[event, used] = own
            values = network.input_values(inputs[event, used], z)
            floor = np.where(
                inputs[event, used, 1] == network.SIGN, 1.0, 1e-8
            )  # the draws may all have one direction
            variances, axes = np.linalg.eigh(np.cov(values.T) + np.diag(floor))
            scaling[event, used, used] = axes / np.cbrt(
                variances
            )  # short of whitening: narrow axes act almost linearly
            scaling[event, 0, 0], scaling[event, 0, used] = (
                1.0,
                -values.mean(axis=0) @ scaling[event, used, used],
            )
            head[event, :, event * OUTPUTS : (event + 1) * OUTPUTS] = 0.1 * random.normal(
                size=(WIDTH + size, OUTPUTS)
            )
        hidden = random.normal(size=(count, LAYERS, WIDTH + size, WIDTH))
        weights = [(part / np.sqrt(WIDTH + size)).astype(np.float32) for part in (hidden, head)]
        return cls(inputs, scaling, weights[0], weights[1], np.zeros(count), np.zeros(count))

    def starting_from(self, event: int, alone: "Surrogate", axes: Array) -> "Surrogate":
        """Return a copy in which one `event` has the weights that it learnt `alone`, where its axes were `axes`.

        The inputs that it lacked there come last, with small weights.
        """
        inputs, scaling, hidden, head = (
            part.copy() for part in (self.inputs, self.scaling, self.hidden, self.head)
        )
        known = [(0, network.CONSTANT), *((axes[axis], kind) for axis, kind in alone.inputs[0, 1:])]
        count, others = (
            len(known),
            [pair for pair in map(tuple, inputs[event]) if pair not in known],
        )
        inputs[event, : count + len(others)] = known + others
        scaling[event] = np.eye(scaling.shape[1])
        scaling[event, :count, :count] = alone.scaling[0]
        hidden[event] *= 0.1
        hidden[event, :, : WIDTH + count] = alone.hidden[0]
        head[event, : WIDTH + count, event * OUTPUTS : (event + 1) * OUTPUTS] = alone.head[0]
        return self._replace(inputs=inputs, scaling=scaling, hidden=hidden, head=head)

    def network(self, line: Array) -> Network:
        """With the scaling folded into the weights."""
        hidden, head = self.hidden.copy(), self.head.copy()
        hidden[:, :, WIDTH:], head[:, WIDTH:] = (
            self.scaling[:, None] @ hidden[:, :, WIDTH:],
            self.scaling @ head[:, WIDTH:],
        )
        return Network(self.inputs, hidden, head, self.best - self.level + _HEADROOM, line)

    def at_level(self, level: Array) -> "Surrogate":
        head, events = self.head.copy(), np.arange(level.size)
        head[events, WIDTH, events * OUTPUTS] -= (
            level - self.level
        )  # the first input is the constant
        return self._replace(head=head, level=level)

    def trained(
        self, z: Array, targets: Array, steps: int, rate: float, random: np.random.Generator
    ) -> "Surrogate":
        pairs = zip(self.inputs, self.scaling, strict=True)
        values = np.array(
            [network.input_values(inputs, z) @ scaling for inputs, scaling in pairs], np.float32
        )
        wanted, weights = self._wanted(targets), (self.hidden.copy(), self.head.copy())
        optimisers = [Soap(part) for part in weights]
        for step in range(1, steps + 1):
            batch = random.integers(len(z), size=_BATCH)
            gradients = network.loss_gradient(*weights, values.take(batch, axis=1), wanted[batch])
            for optimiser, gradient in zip(optimisers, gradients, strict=True):
                optimiser.step(gradient, rate * min(step / 30, 1.0 - step / steps))
        return self._replace(
            hidden=weights[0], head=weights[1], best=targets[:, :, 0].max(axis=0).astype(float)
        )

    def _wanted(self, targets: Array) -> Array:
        wanted = targets.copy()
        wanted[:, :, 0] -= self.level
        return wanted.reshape(len(targets), -1)
