"""Long moves on an emulated posterior, which the true one then accepts or refuses.

A chain of steps that are each reversible under the emulated posterior q, picked at random, is itself reversible under
it. So its end is a proposal with the Hastings ratio q(old) / q(new), and the move is exact however poor q is (Liu's
surrogate transitions). If q is good, one likelihood call buys a nearly independent draw.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.inference.emulator import Emulator
from bayesdisk.inference.mixture import Random
from bayesdisk.inference.network import predict

Proposal = Callable[[Array, Random], tuple[Array, Array]]

_SHORTEST, _LONGEST = 0.25, 1.1  # leap, in the metric's units, times the fourth root of the number of axes


class Terrain(NamedTuple):
    """An emulated posterior: a unit normal prior on the `line` axes, times the likelihoods of some networks."""

    line: Array
    networks: tuple[Array, ...]

    @classmethod
    def of(cls, line: Array, events: Sequence[tuple[Array, Emulator]]) -> "Terrain":
        """Each of the `events` is its axes and its emulator."""
        size = max(len(emulator.inputs) for _, emulator in events)
        laid = [emulator.laid_out(axes, size) for axes, emulator in events]
        return cls(line, tuple(np.array(part) for part in zip(*laid, strict=True)))

    def __call__(self, z: Array, power: Array) -> tuple[Array, Array]:
        """The log density of each row and its gradient, with that row's likelihood to its `power`."""
        return predict(*self.networks, self.line, z, power)


class Glide(NamedTuple):
    """A number of Metropolis `steps` on a `terrain`.

    Each is a Hamiltonian trajectory of so many `leaps`, or as often a `jump` if there is one. The rows of `metric` are
    the directions of travel, each as long as the posterior is wide.
    """

    terrain: Terrain
    metric: Array
    steps: int
    leaps: int
    jump: Proposal | None = None


def metric_of(curvature: Array, moving: Array) -> Array:
    """For a log posterior with this mean `curvature`, when only the `moving` axes do."""
    values, axes = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    metric = np.zeros((moving.size, len(curvature)))
    metric[:, moving] = (axes / np.sqrt(np.maximum(values, 1.0))).T
    return metric


def glide(how: Glide, z: Array, random: Random, power: Array | float = 1.0) -> tuple[Array, Array]:
    """New points, and ln q(old | new) / q(new | old)."""
    z, power = np.ascontiguousarray(z), np.full(len(z), power)
    first, gradient = how.terrain(z, power)
    height = first
    with np.errstate(over="ignore", invalid="ignore"):  # a trajectory that diverges is refused
        for _ in range(how.steps):
            if how.jump is not None and random.uniform() < 0.5:
                new, ratio = how.jump(z, random)
                there, slope = how.terrain(new, power)
            else:
                new, there, slope, ratio = _trajectory(how, z, gradient, random, power)
            taken = np.log(random.uniform(size=len(z))) < there - height + ratio
            z, gradient = np.where(taken[:, None], new, z), np.where(taken[:, None], slope, gradient)
            height = np.where(taken, there, height)
    return z, first - height


def _trajectory(how: Glide, z: Array, gradient: Array, random: Random, power: Array) -> tuple[Array, ...]:
    """Its end, the height and gradient there, and the kinetic energy lost."""
    size = len(how.metric)
    stride = np.exp(random.uniform(math.log(_SHORTEST), math.log(_LONGEST), (len(z), 1))) / size**0.25
    start = random.normal(size=(len(z), size))
    momentum = start - 0.5 * stride * (gradient @ how.metric.T)
    for _ in range(how.leaps):
        momentum += stride * (gradient @ how.metric.T)
        z = z + (stride * momentum) @ how.metric
        height, gradient = how.terrain(z, power)
    momentum += 0.5 * stride * (gradient @ how.metric.T)
    return z, height, gradient, 0.5 * (np.square(start) - np.square(momentum)).sum(axis=1)
