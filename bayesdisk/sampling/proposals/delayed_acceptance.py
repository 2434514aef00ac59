"""Delayed acceptance: long moves on a surrogate posterior, which the true one then accepts or refuses.

A chain of steps that are each reversible under the surrogate posterior q, picked at random, is itself reversible under
it. So its end is a proposal with the Hastings ratio q(old) / q(new), and the move is exact however poor q is (Liu's
surrogate transitions). If q is good, one likelihood call buys a nearly independent draw.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.proposals.mixture import Random
from bayesdisk.sampling.proposals.network import predict
from bayesdisk.sampling.proposals.surrogate import Surrogate

Proposal = Callable[[Array, Random], tuple[Array, Array]]

_SHORTEST, _LONGEST = 0.25, 1.1  # leapfrog step, in the metric's units, times the fourth root of the number of axes


class SurrogatePosterior(NamedTuple):
    """A surrogate posterior: a unit normal prior on the `line` axes, times the likelihoods of some networks."""

    line: Array
    networks: tuple[Array, ...]

    @classmethod
    def of(cls, line: Array, events: Sequence[tuple[Array, Surrogate]]) -> "SurrogatePosterior":
        """Each of the `events` is its axes and its surrogate."""
        size = max(len(surrogate.inputs) for _, surrogate in events)
        laid = [surrogate.laid_out(axes, size) for axes, surrogate in events]
        return cls(line, tuple(np.array(part) for part in zip(*laid, strict=True)))

    def __call__(self, z: Array, power: Array) -> tuple[Array, Array]:
        """The log density of each row and its gradient, with that row's likelihood to its `power`."""
        return predict(*self.networks, self.line, z, power)


class SurrogateChain(NamedTuple):
    """A number of Metropolis `steps` on a `posterior`.

    Each is a Hamiltonian trajectory of so many `leapfrog_steps`, or as often a `jump` if there is one. The rows of
    `metric` are the directions of travel, each as long as the posterior is wide.
    """

    posterior: SurrogatePosterior
    metric: Array
    steps: int
    leapfrog_steps: int
    jump: Proposal | None = None


def metric_of(curvature: Array, moving: Array) -> Array:
    """For a log posterior with this mean `curvature`, when only the `moving` axes do."""
    values, axes = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    metric = np.zeros((moving.size, len(curvature)))
    metric[:, moving] = (axes / np.sqrt(np.maximum(values, 1.0))).T
    return metric


def run_chain(chain: SurrogateChain, z: Array, random: Random, power: Array | float = 1.0) -> tuple[Array, Array]:
    """New points, and ln q(old | new) / q(new | old)."""
    z, power = np.ascontiguousarray(z), np.full(len(z), power)
    first, gradient = chain.posterior(z, power)
    height = first
    with np.errstate(over="ignore", invalid="ignore"):  # a trajectory that diverges is refused
        for _ in range(chain.steps):
            if chain.jump is not None and random.uniform() < 0.5:
                new, ratio = chain.jump(z, random)
                there, slope = chain.posterior(new, power)
            else:
                new, there, slope, ratio = _trajectory(chain, z, gradient, random, power)
            taken = np.log(random.uniform(size=len(z))) < there - height + ratio
            z, gradient = np.where(taken[:, None], new, z), np.where(taken[:, None], slope, gradient)
            height = np.where(taken, there, height)
    return z, first - height


def _trajectory(chain: SurrogateChain, z: Array, gradient: Array, random: Random, power: Array) -> tuple[Array, ...]:
    """Its end, the height and gradient there, and the kinetic energy lost."""
    size = len(chain.metric)
    stride = np.exp(random.uniform(math.log(_SHORTEST), math.log(_LONGEST), (len(z), 1))) / size**0.25
    start = random.normal(size=(len(z), size))
    momentum = start - 0.5 * stride * (gradient @ chain.metric.T)
    for _ in range(chain.leapfrog_steps):
        momentum += stride * (gradient @ chain.metric.T)
        z = z + (stride * momentum) @ chain.metric
        height, gradient = chain.posterior(z, power)
    momentum += 0.5 * stride * (gradient @ chain.metric.T)
    return z, height, gradient, 0.5 * (np.square(start) - np.square(momentum)).sum(axis=1)
