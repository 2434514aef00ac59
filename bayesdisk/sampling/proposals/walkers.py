"""Advancing an emcee ensemble."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import emcee
import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain, log_density, run_chain
from bayesdisk.sampling.proposals.mixture import Mixture, choose
from bayesdisk.sampling.proposals.moves import Block, proposals

ENSEMBLES = 4
CANDIDATES = 48  # draws of a mixture, from which a surrogate picks one fresh draw

_BLIND = 0.1  # the share of those picks that ignore the surrogate, which may be wrong
_ON_SURROGATE = 0.8  # the share of steps that use one
_FLATTEST = 0.6  # the least power of a surrogate's likelihood; a flattened one frees a walker where it errs low


class Target(Protocol):
    def evaluate(self, z: Array) -> Array:
        """For each row of `z`: the log posterior density, and then whatever else the walkers are to store."""


class Kernel(NamedTuple):
    """How walkers move: by the `blocks`' mixtures, and by any surrogate `chains`, of which each block has one.

    Every so many steps, if `fresh_every` is not 0, the proposal is a fresh draw of the one block's mixture. A user's
    own emcee `moves` replace the rest.
    """

    blocks: list[Block]
    chains: Sequence[SurrogateChain] = ()
    fresh_every: int = 0
    moves: Any = None


class Tempering(NamedTuple):
    """The target is posterior^`power` × `reference`^(1 - `power`)."""

    reference: Mixture
    power: float


class Sweep(emcee.moves.Move):
    """Update each block in turn, and do so `repeats` times. An event's own axes cost its own likelihood alone; `calls`
    counts those.

    `fresh` gathers rows for the fresh draws, from which the evidence follows: ln(posterior / mixture), and the chance
    with which the draw was picked from its candidates.
    """

    def __init__(self, kernel: Kernel, repeats: int, random: np.random.Generator) -> None:
        self._repeats = repeats
        self._kernel, self._random, self._proposals = kernel, random, proposals(kernel.blocks)
        self._costs = [
            len(kernel.blocks) - 1 if kernel.blocks[-1].shared else 1,
            *[1] * (len(kernel.blocks) - 1),
        ]
        self._steps, self.calls, self.fresh = 0, 0, list[Array]()

    def propose(self, model: Any, state: emcee.State) -> tuple[emcee.State, Array]:
        return state, np.any([self._step(model, state) for _ in range(self._repeats)], axis=0)

    def _step(self, model: Any, state: emcee.State) -> Array:
        kernel, random, z = self._kernel, self._random, state.coords
        self._steps += 1
        if kernel.fresh_every and self._steps % kernel.fresh_every == 0:
            if kernel.chains:
                self._weigh_screened_draws(model, len(z))
                return np.zeros(len(z), bool)
            mixture = kernel.blocks[0].mixture
            new, void = mixture.draw(random, len(z))
            density = mixture.log_density(new)
            ratio = np.where(void, -np.inf, mixture.log_density(z) - density)
            taken, there = self._try(model, state, new, ratio, 1)
            self.fresh.append(np.column_stack([there - density, np.ones(len(z))]))
            return taken
        for index, plain in enumerate(self._proposals):
            if kernel.chains and random.random() < _ON_SURROGATE:
                power = min(random.uniform(_FLATTEST, 2.0 - _FLATTEST), 1.0)
                new, ratio = run_chain(
                    kernel.chains[index], kernel.chains[index].steps, z, random, power
                )
            else:
                new, ratio = plain(z, random)
            taken, _ = self._try(model, state, new, ratio, self._costs[index])
        return taken

    def _weigh_screened_draws(self, model: Any, count: int) -> None:
        """Nearly all of a mixture's draws miss a sharp posterior. So the surrogate picks the likeliest of many."""
        mixture = self._kernel.blocks[0].mixture
        z, void = mixture.draw(self._random, count * CANDIDATES)
        density = mixture.log_density(z)
        expected = np.where(
            void, -1e30, log_density(self._kernel.chains[0].network, z)[0] - density
        )
        chances = (1.0 - _BLIND) * softmax(
            expected.reshape(count, CANDIDATES), axis=1
        ) + _BLIND / CANDIDATES
        picked = choose(np.log(chances).T, self._random) + CANDIDATES * np.arange(count)
        there = np.where(void[picked], -np.inf, model.log_prob_fn(z[picked])[:, 0])
        self.fresh.append(np.column_stack([there - density[picked], chances.ravel()[picked]]))
        self.calls += count

    def _try(
        self, model: Any, state: emcee.State, new: Array, ratio: Array, cost: int
    ) -> tuple[Array, Array]:
        """A Metropolis-Hastings step, in place. Returns which walkers moved, and the log density at `new`."""
        there, blobs = np.full(len(new), -np.inf), state.blobs.copy()
        tried = np.isfinite(ratio) & (new != state.coords).any(axis=1)
        if tried.any():
            found = model.log_prob_fn(new[tried])
            there[tried], blobs[tried] = found[:, 0], found[:, 1:]
        taken = np.log(self._random.random(len(new))) + state.log_prob < np.where(
            tried, there + ratio, -np.inf
        )
        state.coords[taken], state.log_prob[taken], state.blobs[taken] = (
            new[taken],
            there[taken],
            blobs[taken],
        )
        self.calls += int(tried.sum()) * cost
        return taken, there


def advance(
    problem: Target,
    kernel: Kernel,
    z: Array,
    stored: int,
    every: int,
    seed: int,
    tempering: Tempering | None = None,
) -> Mapping[str, Any]:
    """Move the walkers at `z`, which store their state `every` so many steps.

    Returns those states as 'z', with shape (walkers, stored, axes), and `Target.evaluate` there as 'found'; the
    `Sweep`'s 'fresh'; and the 'calls'.
    """

    def density(points: Array) -> Array:
        found = problem.evaluate(points)
        log_p = found[:, 0]
        if tempering:
            log_p = tempering.power * log_p + (
                1.0 - tempering.power
            ) * tempering.reference.log_density(points)
        return np.column_stack([log_p, found])

    random = np.random.default_rng(seed)
    sweep = Sweep(kernel, every, random)
    moves, thinning = (sweep, 1) if kernel.moves is None else (copy.deepcopy(kernel.moves), every)
    sampler = emcee.EnsembleSampler(*z.shape, density, moves=moves, vectorize=True)
    first = density(z)
    start = emcee.State(z, first[:, 0], first[:, 1:], np.random.RandomState(seed).get_state())
    # The walkers need not span the space, for none of our moves is built from their differences.
    run = sampler.sample(
        start, iterations=stored, thin_by=thinning, store=False, skip_initial_state_check=True
    )
    states = [(state.coords.copy(), state.blobs.copy()) for state in run]
    if kernel.moves is not None and kernel.fresh_every:
        new, void = kernel.blocks[0].mixture.draw(
            random, max(len(z) * stored * every // kernel.fresh_every, 1)
        )
        log_weights = np.where(
            void, -np.inf, density(new)[:, 0] - kernel.blocks[0].mixture.log_density(new)
        )
        sweep.fresh.append(np.column_stack([log_weights, np.ones(len(new))]))
        sweep.calls += len(new)
    events = max(len(kernel.blocks) - bool(kernel.blocks[-1].shared), 1)
    return {
        "z": np.stack([z for z, _ in states], axis=1),
        "found": np.stack([found for _, found in states], axis=1),
        "fresh": np.concatenate([np.empty((0, 2)), *sweep.fresh]),
        "calls": sweep.calls + len(z) * events * (1 + stored * every * (kernel.moves is not None)),
    }
