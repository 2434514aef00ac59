"""Delayed acceptance: long moves on a surrogate posterior, which the true one then accepts or refuses.

A chain of steps that are each reversible under the surrogate posterior q, picked at random, is itself reversible under
it. So its end is a proposal with the Hastings ratio q(old) / q(new), and the move is exact however poor q is (Liu's
surrogate transitions). If q is good, one likelihood call buys a nearly independent draw.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.proposals.moves import Proposal
from bayesdisk.sampling.proposals.network import Network, leapfrog, outputs_of

_STRIDES = (0.3, 1.1)  # of a leapfrog step, in the metric's units
_TRIED, _WANTED = (
    np.geomspace(1.5, 0.25, 7),
    0.7,
)  # strides times the fourth root of the number of axes; the acceptance
_LENGTHS = 16.0  # the longest trajectory over the shortest
_JUMPS = 0.8  # of the steps
_STEEPEST = 3.0  # times the median: a steeper gradient counts as this steep


class SurrogateChain(NamedTuple):
    """So many Metropolis `steps` on a `network`'s posterior, in which only the axes of some `events` move.

    Each is a Hamiltonian trajectory of up to so many `leapfrog_steps`, or a `jump` if it has one. The rows
    of `metric` are the directions of travel, each as long as a step can be.
    """

    network: Network
    events: Array
    metric: Array
    steps: int
    leapfrog_steps: int
    jump: Proposal | None = None


def log_density(network: Network, z: Array, power: float = 1.0) -> tuple[Array, Array]:
    """Of the surrogate posterior at each row of `z`, and its gradient."""
    count, rest = len(z), np.zeros((len(z), network.head.shape[2]), np.float32)
    still = np.zeros((count, 1)), np.zeros((1, z.shape[1])), np.zeros(count), 0
    return leapfrog(
        network, np.arange(len(network.head)), rest, np.full(count, power), z.copy(), *still
    )


def curvature(network: Network, z: Array) -> Array:
    """The mean of minus the Hessian of the log posterior, over its draws `z`.

    That equals the gradient's covariance. Unlike the covariance of the draws themselves, it does not mistake two modes
    for one wide one.
    """
    gradient = log_density(network, z)[1]
    size = np.linalg.norm(gradient / (np.median(np.abs(gradient), axis=0) + 1.0), axis=1)
    gradient /= np.maximum(size / (_STEEPEST * np.median(size)), 1.0)[:, None]
    return gradient.T @ gradient / len(z)


def metric_of(curvature: Array, moving: Array) -> Array:
    """For a log posterior with this mean `curvature`, when only the `moving` axes do."""
    values, axes = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    metric = np.zeros((moving.size, len(curvature)))
    metric[:, moving] = (axes / np.sqrt(np.maximum(values, 1.0))).T
    return metric


@np.errstate(over="ignore", invalid="ignore")  # a trajectory that diverges is refused
def tuned(chain: SurrogateChain, z: Array, random: np.random.Generator) -> SurrogateChain:
    """With its metric scaled to the longest step at which most trajectories from draws `z` are accepted."""
    posterior, size = _posterior(chain, z, 1.0), len(chain.metric)
    log_p = leapfrog(*posterior, z, np.zeros((len(z), size)), chain.metric, np.zeros(len(z)), 0)[0]
    for stride in _TRIED / size**0.25:
        momentum = (start := random.normal(size=(len(z), size))).copy()
        there = leapfrog(*posterior, z.copy(), momentum, chain.metric, np.full(len(z), stride), 24)[
            0
        ]
        gain = there - log_p + 0.5 * (start * start - momentum * momentum).sum(axis=1)
        if np.exp(np.minimum(np.nan_to_num(gain, nan=-np.inf), 0.0)).mean() > _WANTED:
            break
    return chain._replace(metric=stride * chain.metric)


def _posterior(
    chain: SurrogateChain, z: Array, power: Array | float
) -> tuple[Network, Array, Array, Array]:
    """The first arguments of `leapfrog`."""
    others = np.array(
        [event for event in range(len(chain.network.head)) if event not in chain.events], int
    )
    return chain.network, chain.events, outputs_of(chain.network, others, z), np.full(len(z), power)


@np.errstate(over="ignore", invalid="ignore")
def run_chain(
    chain: SurrogateChain,
    steps: int,
    z: Array,
    random: np.random.Generator,
    power: Array | float = 1.0,
) -> tuple[Array, Array]:
    """New points, and ln q(old | new) / q(new | old). The likelihood is raised to each row's `power`."""
    (count, _), size, z = z.shape, len(chain.metric), z.copy()
    posterior = _posterior(chain, z, power)
    starts = random.normal(size=(steps, count, size))
    strides = _STRIDES[0] * (_STRIDES[1] / _STRIDES[0]) ** random.random((steps, count))
    still = np.zeros((count, size)), chain.metric, np.zeros(count), 0
    first = log_p = leapfrog(*posterior, z, *still)[0]
    for start, stride, bar in zip(
        starts, strides, np.log(random.uniform(size=(steps, count))), strict=True
    ):
        if chain.jump is not None and random.random() < _JUMPS:
            new, ratio = chain.jump(z, random)
            there = leapfrog(*posterior, new, *still)[0]
        else:
            new, momentum = z.copy(), start.copy()
            length = math.ceil(chain.leapfrog_steps * _LENGTHS ** -random.random())
            there = leapfrog(*posterior, new, momentum, chain.metric, stride, length)[0]
            ratio = 0.5 * (start * start - momentum * momentum).sum(axis=1)
        taken = bar < there - log_p + ratio
        z[taken], log_p = new[taken], np.where(taken, there, log_p)
    return z, first - log_p
