"""Delayed acceptance: long moves on a surrogate posterior, which the true one accepts or refuses.

A chain of steps that are each reversible under the surrogate posterior q, picked at random, is
itself reversible under q. So its end is a proposal with the Hastings ratio q(old) / q(new), and the
move is exact however poor q is (Liu's surrogate transitions). If q is good, one likelihood call
buys a nearly independent draw.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals.blocks import Block, has_shared_block
from bayesdisk.sampling.proposals.moves import Proposal, jump
from bayesdisk.sampling.proposals.network import Network, leapfrog, outputs_of
from bayesdisk.sampling.proposals.surrogate import Surrogate
from bayesdisk.sampling.stages import Record

_EVENT_STEPS = 16  # Metropolis steps in a chain that moves one event's axes
_EVENT_LEAPFROG_STEPS = 100  # the most in one of its trajectories
_JOINT_STEPS = 3  # the same for a chain that moves every axis of several events
_JOINT_LEAPFROG_STEPS = 200
_LENGTH_RANGE = 16.0  # the longest trajectory over the shortest
_SMALLEST_STEP = 0.3  # of the leapfrog, in the metric's units
_LARGEST_STEP = 1.1
_JUMP_SHARE = 0.8  # of the Metropolis steps, in a chain that can jump

_TUNING_STEP_SIZES = np.geomspace(1.5, 0.25, 7)  # times the fourth root of the number of axes
_TUNING_LEAPFROG_STEPS = 24
_TARGET_ACCEPTANCE = 0.7
_STEEPEST = 3.0  # times the median gradient; a steeper one counts as this steep


class SurrogateChain(NamedTuple):
    """A short Markov chain on a network's posterior.

    Attributes
    ----------
    network
        The surrogate.
    events
        The indices of the events whose axes move.
    metric
        The directions of travel, each as long as a step can be, with shape (directions, axes).
    steps
        The number of Metropolis steps. Each is a Hamiltonian trajectory or a jump.
    leapfrog_steps
        The most in one trajectory.
    jump
        Any proposal that passes between modes.
    """

    network: Network
    events: Array
    metric: Array
    steps: int
    leapfrog_steps: int
    jump: Proposal | None = None


def surrogate_chains(
    coordinates: Coordinates, trained: Record, blocks: Sequence[Block]
) -> list[SurrogateChain]:
    """Return a chain for each block, from a record of a "surrogate" and its "metrics".

    The chain of the shared axes moves all the others too.
    """
    network = Surrogate(*trained["surrogate"]).network(coordinates.line)
    metrics = trained["metrics"]
    events = len(network.head)
    chains = []
    if has_shared_block(blocks):
        every_event = np.arange(events)
        chains.append(
            SurrogateChain(network, every_event, metrics[0], _JOINT_STEPS, _JOINT_LEAPFROG_STEPS)
        )
    for event, (block, metric) in enumerate(zip(blocks[-events:], metrics[-events:], strict=True)):
        chains.append(
            SurrogateChain(
                network, np.array([event]), metric, _EVENT_STEPS, _EVENT_LEAPFROG_STEPS, jump(block)
            )
        )
    return chains


def log_density(network: Network, z: Array, beta: float = 1.0) -> tuple[Array, Array]:
    """Return the surrogate's log posterior at each row of `z`, and its gradient.

    The likelihood is raised to the power `beta`.
    """
    count, size = z.shape
    events = np.arange(len(network.head))
    no_outputs = np.zeros((count, network.head.shape[2]), np.float32)
    momentum = np.zeros((count, 1))
    metric = np.zeros((1, size))
    betas = np.full(count, beta)
    step_sizes = np.zeros(count)
    return leapfrog(network, events, no_outputs, betas, z.copy(), momentum, metric, step_sizes, 0)


def mean_curvature(network: Network, z: Array) -> Array:
    """Return minus the Hessian of the log posterior, averaged over its draws `z`.

    That equals the gradient's covariance. Unlike the covariance of the draws themselves, it does
    not mistake two modes for one wide one.
    """
    _, gradients = log_density(network, z)
    typical = np.median(np.abs(gradients), axis=0) + 1.0
    steepness = np.linalg.norm(gradients / typical, axis=1)
    gradients /= np.maximum(steepness / (_STEEPEST * np.median(steepness)), 1.0)[:, None]
    return gradients.T @ gradients / len(z)


def metric_of(curvature: Array, moving: Array) -> Array:
    """Return the directions of travel that suit a posterior.

    Parameters
    ----------
    curvature
        Its `mean_curvature`, with shape (axes, axes).
    moving
        The indices of the axes that move.

    Returns
    -------
    metric
        Shape (moving axes, axes). No row is longer than the prior's sd.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(curvature[np.ix_(moving, moving)])
    metric = np.zeros((moving.size, len(curvature)))
    metric[:, moving] = (eigenvectors / np.sqrt(np.maximum(eigenvalues, 1.0))).T
    return metric


@np.errstate(over="ignore", invalid="ignore")  # a trajectory that diverges is refused
def tuned_metric(chain: SurrogateChain, z: Array, random: np.random.Generator) -> Array:
    """Scale a chain's metric to the longest step at which most trajectories from `z` succeed."""
    count = len(z)
    directions = len(chain.metric)
    posterior = _ChainPosterior(chain, z, beta=1.0)
    log_p = posterior.log_density(z)
    for step_size in _TUNING_STEP_SIZES / directions**0.25:
        momentum = random.normal(size=(count, directions))
        _, log_p_end, log_ratios = posterior.trajectories(
            z, momentum, np.full(count, step_size), _TUNING_LEAPFROG_STEPS
        )
        log_acceptance = np.nan_to_num(log_p_end - log_p + log_ratios, nan=-np.inf)
        if np.exp(np.minimum(log_acceptance, 0.0)).mean() > _TARGET_ACCEPTANCE:
            break
    return step_size * chain.metric


@np.errstate(over="ignore", invalid="ignore")  # a trajectory that diverges is refused
def run_chain(
    chain: SurrogateChain,
    steps: int,
    z: Array,
    random: np.random.Generator,
    beta: Array | float = 1.0,
) -> tuple[Array, Array]:
    """Run a chain on the surrogate from each point.

    Parameters
    ----------
    chain
        How the points move.
    steps
        The number of Metropolis steps.
    z
        The points, with shape (points, axes).
    random
        The source of random numbers.
    beta
        The power of the likelihood, for all points or for each.

    Returns
    -------
    proposed, log_ratios
        Where the chains end, and ln q(old | new) / q(new | old) for each.
    """
    z = z.copy()
    count = len(z)
    posterior = _ChainPosterior(chain, z, beta)
    momenta = random.normal(size=(steps, count, len(chain.metric)))
    step_sizes = _SMALLEST_STEP * (_LARGEST_STEP / _SMALLEST_STEP) ** random.random((steps, count))
    thresholds = np.log(random.uniform(size=(steps, count)))

    log_p_start = posterior.log_density(z)
    log_p = log_p_start
    for momentum, step_size, threshold in zip(momenta, step_sizes, thresholds, strict=True):
        if chain.jump is not None and random.random() < _JUMP_SHARE:
            trial, log_ratios = chain.jump(z, random)
            log_p_trial = posterior.log_density(trial)
        else:
            length = math.ceil(chain.leapfrog_steps * _LENGTH_RANGE ** -random.random())
            trial, log_p_trial, log_ratios = posterior.trajectories(z, momentum, step_size, length)
        accepted = threshold < log_p_trial - log_p + log_ratios
        z[accepted] = trial[accepted]
        log_p = np.where(accepted, log_p_trial, log_p)
    return z, log_p_start - log_p


class _ChainPosterior:
    """The surrogate posterior of a chain's events, with the others held at the points `z`."""

    def __init__(self, chain: SurrogateChain, z: Array, beta: Array | float) -> None:
        network = chain.network
        others = [event for event in range(len(network.head)) if event not in chain.events]
        other_outputs = outputs_of(network, np.array(others, int), z)
        self._first_arguments = (network, chain.events, other_outputs, np.full(len(z), beta))
        self._metric = chain.metric
        self._no_momentum = np.zeros((len(z), len(chain.metric)))
        self._no_step = np.zeros(len(z))

    def log_density(self, z: Array) -> Array:
        """Return the log posterior at each row of `z`."""
        log_p, _ = leapfrog(
            *self._first_arguments, z, self._no_momentum, self._metric, self._no_step, 0
        )
        return log_p

    def trajectories(
        self, z: Array, momentum: Array, step_size: Array, steps: int
    ) -> tuple[Array, Array, Array]:
        """Return the trajectories' ends, the log posterior there, and the kinetic energy lost."""
        end = z.copy()
        end_momentum = momentum.copy()
        log_p, _ = leapfrog(
            *self._first_arguments, end, end_momentum, self._metric, step_size, steps
        )
        energy_lost = 0.5 * (momentum * momentum - end_momentum * end_momentum).sum(axis=1)
        return end, log_p, energy_lost
