"""Choosing where a surrogate is to learn next: where the posterior is, and a little beyond.

Tempered chains explore the surrogate posterior. Hot ones reach broad tails, and cold ones narrow
necks. The true likelihood is evaluated where they went, so a false peak draws chains and is then
unlearnt.

A network errs low beyond what it has seen, so a true tail is followed only a little further each
time. That alone would lose a long ridge, or a mode that the warm-up's few walkers have lost. So in
every round some chains start from the search's modes too. They cannot jump away, and so the network
and the mixtures learn each of those places.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.blocks import Block, proposal_blocks
from bayesdisk.sampling.proposals.delayed_acceptance import (
    SurrogateChain,
    log_density,
    run_chain,
    surrogate_chains,
)
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import jump
from bayesdisk.sampling.proposals.surrogate import Encoding, Surrogate, targets_at
from bayesdisk.sampling.stages import Record
from bayesdisk.sampling.tuning.examples import points_near

# The power of the likelihood in each chain of a task: untempered, hot and cold. With several events
# they lie closer to 1.
_BETAS = np.array([*np.ones(12), *np.linspace(0.4, 0.8, 9), *np.full(3, 1.3)])
_CHAINS_FROM_MODES = 8  # further chains in each task
_POINTS_PER_CHAIN = 8  # at which the true likelihood is evaluated
_FALSE_PEAK = 6.0  # nats by which one event's surrogate may be too high, before a chain turns back


class TrainingSetting(NamedTuple):
    """What stays the same through all the rounds of training.

    Attributes
    ----------
    key
        The key of the problem.
    defensive
        Its blocks, with their defensive mixtures.
    modes
        Any modes that the search found.
    encodings
        Each event's `Encoding`, as a plain tuple.
    """

    key: str
    defensive: list[Block]
    modes: Mixture | None
    encodings: list[Any]

    def targets_at(self, problem: Hypothesis, z: Array) -> Array:
        """Return the true targets at each row of `z`, with shape (points, events, outputs)."""
        return targets_at(problem, [Encoding(*fields) for fields in self.encodings], z)


def log_posterior_from_targets(problem: Hypothesis, z: Array, targets: Array) -> Array:
    """Return the true log posterior at each row of `z`, up to a constant."""
    log_likelihood = targets[:, :, 0].sum(axis=1)
    return log_likelihood - 0.5 * np.square(z[:, problem.coordinates.line]).sum(axis=1)


def explore(problems: dict[str, Hypothesis], task: tuple[TrainingSetting, Record, int]) -> Record:
    """Run chains on a surrogate, and evaluate the true likelihood where they go.

    Parameters
    ----------
    problems
        The workers' problems.
    task
        The setting, the present state of the training, and a seed.

    Returns
    -------
    record
        The new examples "z" and "targets", and the "calls". "errors" has ln(true posterior /
        surrogate) at the points of untempered chains, and NaN at the others.
    """
    setting, state, seed = task
    problem = problems[setting.key]
    random = np.random.default_rng(seed)
    events = len(setting.encodings)
    blocks = proposal_blocks(setting.defensive, state["mixtures"])
    chains = surrogate_chains(problem.coordinates, state, blocks)
    without_jumps = chains[0]._replace(jump=None)
    visits = _Visits(problem, setting, Surrogate(*state["surrogate"]).level.sum(), random)

    legs = [(chain, chain.steps // 3) for chain in chains]
    legs.append((without_jumps, 1))
    starts = random.choice(state["draws"], _BETAS.size)
    ends = visits.follow(starts, _BETAS ** (events**-0.5), legs)

    if setting.modes is not None:
        starts = points_near(setting.modes, _CHAINS_FROM_MODES, random)
        visits.follow(starts, np.ones(_CHAINS_FROM_MODES), [(without_jumps, 2)])

    # Jumps by the mixtures show the minor modes that no chain is in.
    for event, block in enumerate(blocks[-events:]):
        proposed, log_ratios = jump(block)(ends[event::events], random)
        visits.add(proposed[np.isfinite(log_ratios)])

    z = np.concatenate(visits.z)
    return {
        "z": z,
        "targets": np.concatenate(visits.targets),
        "errors": np.concatenate(visits.errors),
        "calls": len(z) * events,
    }


class _Visits:
    """Gathers the points of one exploration, with their targets and the surrogate's errors."""

    def __init__(
        self,
        problem: Hypothesis,
        setting: TrainingSetting,
        total_level: float,
        random: np.random.Generator,
    ) -> None:
        self._problem = problem
        self._setting = setting
        self._total_level = total_level
        self._random = random
        self.z: list[Array] = []
        self.targets: list[Array] = []
        self.errors: list[Array] = []

    def add(self, z: Array) -> None:
        """Add points that are no draws of the surrogate posterior."""
        self.z.append(z)
        self.targets.append(self._setting.targets_at(self._problem, z))
        self.errors.append(np.full(len(z), np.nan))

    def follow(self, z: Array, betas: Array, legs: list[tuple[SurrogateChain, int]]) -> Array:
        """Run a chain from each row of `z`, and return where they end.

        Between two points that it adds, each takes so many steps of each of the `legs`.
        """
        network = legs[0][0].network
        lowest_error = -_FALSE_PEAK * len(self._setting.encodings) ** 0.5
        for _ in range(_POINTS_PER_CHAIN):
            moved = z
            for chain, steps in legs:
                moved, _ = run_chain(chain, steps, moved, self._random, betas)
            targets = self._setting.targets_at(self._problem, moved)
            log_p = log_posterior_from_targets(self._problem, moved, targets)
            log_surrogate, _ = log_density(network, moved)
            errors = log_p - self._total_level - log_surrogate
            self.z.append(moved)
            self.targets.append(targets)
            self.errors.append(np.where(betas == 1.0, errors, np.nan))
            z = np.where(errors[:, None] > lowest_error, moved, z)
        return z
