"""Advancing an emcee ensemble with our own proposals."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import emcee
import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import LOG_DENSITY
from bayesdisk.sampling.proposals.blocks import Block, has_shared_block
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain, log_density, run_chain
from bayesdisk.sampling.proposals.mixture import Mixture, draw_categorical
from bayesdisk.sampling.proposals.moves import proposals
from bayesdisk.sampling.stages import Record

ENSEMBLES = 4  # that sample each hypothesis
CANDIDATES = 48  # draws of a mixture, from which a surrogate picks one fresh draw

_BLIND_SHARE = 0.1  # of those picks, that ignore the surrogate because it may be wrong
_SURROGATE_SHARE = 0.8  # of the steps, that use the surrogate if there is one
_LOWEST_BETA = 0.6  # of a surrogate's likelihood; flattening it frees a walker where it errs low


class Target(Protocol):
    """A posterior that walkers can sample."""

    def evaluate(self, z: Array) -> Array:
        """Return a row for each point: the log posterior density, and anything else to store."""


class Kernel(NamedTuple):
    """How walkers move.

    Attributes
    ----------
    blocks
        The blocks of axes, with the mixtures that propose their moves.
    chains
        A chain on the surrogate for each block, or none.
    fresh_every
        Unless this is 0, one step in so many makes a fresh, independent draw of the one block's
        mixture. The evidence follows from those draws.
    moves
        A user's own emcee moves, which replace ours.
    """

    blocks: list[Block]
    chains: Sequence[SurrogateChain] = ()
    fresh_every: int = 0
    moves: Any = None


class Tempering(NamedTuple):
    """A tempered target, which is posterior^β × reference^(1 - β)."""

    reference: Mixture
    beta: float


class Sweep(emcee.moves.Move):
    """An emcee move that updates each block in turn, and does so `repeats` times.

    Attributes
    ----------
    calls
        The calls of one event's likelihood. A move of an event's own axes costs only one.
    fresh
        Arrays with a row for each fresh draw: ln(posterior / mixture), and the chance with which
        the draw was picked from its candidates.
    """

    def __init__(self, kernel: Kernel, repeats: int, random: np.random.Generator) -> None:
        self._kernel = kernel
        self._repeats = repeats
        self._random = random
        self._proposals = proposals(kernel.blocks)
        self._costs = [1] * len(kernel.blocks)
        if has_shared_block(kernel.blocks):
            self._costs[0] = _event_count(kernel.blocks)
        self._steps = 0
        self.calls = 0
        self.fresh: list[Array] = []

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        """Move the walkers in place. Return their state and which have moved, as emcee expects."""
        accepted = [self._step(model, state) for _ in range(self._repeats)]
        return state, np.any(accepted, axis=0)

    def _step(self, model: Any, state: emcee.State) -> Array:
        self._steps += 1
        fresh_every = self._kernel.fresh_every
        if not fresh_every or self._steps % fresh_every != 0:
            return self._update_blocks(model, state)
        if not self._kernel.chains:
            return self._independence_step(model, state)
        walkers = len(state.coords)
        self._record_screened_draws(model, walkers)
        return np.zeros(walkers, bool)

    def _update_blocks(self, model: Any, state: emcee.State) -> Array:
        """Take a step in each block, and return which walkers moved in the last."""
        random = self._random
        chains = self._kernel.chains
        for index, proposal in enumerate(self._proposals):
            if chains and random.random() < _SURROGATE_SHARE:
                chain = chains[index]
                beta = min(random.uniform(_LOWEST_BETA, 2.0 - _LOWEST_BETA), 1.0)  # 1 half the time
                proposed, log_ratios = run_chain(chain, chain.steps, state.coords, random, beta)
            else:
                proposed, log_ratios = proposal(state.coords, random)
            accepted, _ = self._metropolis(model, state, proposed, log_ratios, self._costs[index])
        return accepted

    def _independence_step(self, model: Any, state: emcee.State) -> Array:
        """Propose a fresh draw of the mixture to each walker, and record its weight."""
        mixture = self._kernel.blocks[0].mixture
        proposed, overshoots = mixture.draw(self._random, len(state.coords))
        log_q = mixture.log_density(proposed)
        log_ratios = np.where(overshoots, -np.inf, mixture.log_density(state.coords) - log_q)
        accepted, log_p = self._metropolis(model, state, proposed, log_ratios, cost=1)
        self.fresh.append(_unscreened_rows(log_p - log_q))
        return accepted

    def _record_screened_draws(self, model: Any, count: int) -> None:
        """Record the weights of fresh draws, each of which the surrogate picks from many.

        Nearly all of a mixture's draws miss a sharp posterior, so it favours the likeliest.
        """
        mixture = self._kernel.blocks[0].mixture
        z, overshoots = mixture.draw(self._random, count * CANDIDATES)
        log_q = mixture.log_density(z)
        log_surrogate, _ = log_density(self._kernel.chains[0].network, z)
        log_weights = np.where(overshoots, -1e30, log_surrogate - log_q)
        informed = softmax(log_weights.reshape(count, CANDIDATES), axis=1)
        chances = (1.0 - _BLIND_SHARE) * informed + _BLIND_SHARE / CANDIDATES

        picked = draw_categorical(np.log(chances).T, self._random) + CANDIDATES * np.arange(count)
        log_p = np.where(overshoots[picked], -np.inf, model.log_prob_fn(z[picked])[:, 0])
        self.fresh.append(np.column_stack([log_p - log_q[picked], chances.ravel()[picked]]))
        self.calls += count

    def _metropolis(
        self, model: Any, state: emcee.State, proposed: Array, log_ratios: Array, cost: int
    ) -> tuple[Array, Array]:
        """Accept or refuse proposals, in place. Return which were accepted, and their density."""
        log_p = np.full(len(proposed), -np.inf)
        blobs = state.blobs.copy()
        tried = np.isfinite(log_ratios) & (proposed != state.coords).any(axis=1)
        if tried.any():
            rows = model.log_prob_fn(proposed[tried])
            log_p[tried] = rows[:, 0]
            blobs[tried] = rows[:, 1:]
        self.calls += int(tried.sum()) * cost

        threshold = np.log(self._random.random(len(proposed))) + state.log_prob
        accepted = threshold < np.where(tried, log_p + log_ratios, -np.inf)
        state.coords[accepted] = proposed[accepted]
        state.log_prob[accepted] = log_p[accepted]
        state.blobs[accepted] = blobs[accepted]
        return accepted, log_p


def advance(
    problem: Target,
    kernel: Kernel,
    z: Array,
    stored: int,
    every: int,
    seed: int,
    tempering: Tempering | None = None,
) -> Record:
    """Move one ensemble of walkers.

    Parameters
    ----------
    problem, kernel
        The posterior, and how the walkers move in it.
    z
        Where they start, with shape (walkers, axes).
    stored, every
        Each walker stores so many states, one in `every` so many steps.
    seed
        The seed of the moves.
    tempering
        Any tempering of the posterior.

    Returns
    -------
    record
        "z" has the states, with shape (walkers, stored, axes), and "found" has the rows of
        `Target.evaluate` there. "fresh" has the rows of `Sweep.fresh`, and "calls" counts the calls
        of one event's likelihood.
    """

    def log_prob_and_blobs(points: Array) -> Array:
        rows = problem.evaluate(points)
        log_p = rows[:, LOG_DENSITY]
        if tempering is not None:
            log_reference = tempering.reference.log_density(points)
            log_p = tempering.beta * log_p + (1.0 - tempering.beta) * log_reference
        return np.column_stack([log_p, rows])

    walkers, size = z.shape
    random = np.random.default_rng(seed)
    sweep = Sweep(kernel, every, random)
    if kernel.moves is None:
        moves = sweep
        thin_by = 1  # a sweep repeats itself
    else:
        moves = copy.deepcopy(kernel.moves)
        thin_by = every
    sampler = emcee.EnsembleSampler(walkers, size, log_prob_and_blobs, moves=moves, vectorize=True)
    first = log_prob_and_blobs(z)
    random_state = np.random.RandomState(seed).get_state()
    start = emcee.State(z, log_prob=first[:, 0], blobs=first[:, 1:], random_state=random_state)

    states = []
    blobs = []
    # The walkers need not span the space, for none of our moves is built from their differences.
    for state in sampler.sample(
        start, iterations=stored, thin_by=thin_by, store=False, skip_initial_state_check=True
    ):
        states.append(state.coords.copy())
        blobs.append(state.blobs.copy())

    events = _event_count(kernel.blocks)
    calls = sweep.calls + walkers * events
    fresh = [np.empty((0, 2)), *sweep.fresh]
    if kernel.moves is not None:
        # The sweep has not run, so count the calls and make the fresh draws here.
        proposal_count = walkers * stored * every
        calls += proposal_count * events
        if kernel.fresh_every:
            mixture = kernel.blocks[0].mixture
            draws, overshoots = mixture.draw(random, max(proposal_count // kernel.fresh_every, 1))
            log_weights = log_prob_and_blobs(draws)[:, 0] - mixture.log_density(draws)
            fresh.append(_unscreened_rows(np.where(overshoots, -np.inf, log_weights)))
            calls += len(draws)
    return {
        "z": np.stack(states, axis=1),
        "found": np.stack(blobs, axis=1),
        "fresh": np.concatenate(fresh),
        "calls": calls,
    }


def _event_count(blocks: Sequence[Block]) -> int:
    return len(blocks) - 1 if has_shared_block(blocks) else len(blocks)


def _unscreened_rows(log_weights: Array) -> Array:
    """Return the rows of `Sweep.fresh` for draws that had no other candidates."""
    return np.column_stack([log_weights, np.ones(len(log_weights))])
