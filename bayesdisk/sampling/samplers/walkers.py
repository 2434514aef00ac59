"""Advancing an emcee ensemble, and the history of several."""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import emcee
import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.sampling.coordinates import Coordinates, log_posterior
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain
from bayesdisk.sampling.proposals.moves import Block, Move, Sweep
from bayesdisk.sampling.stages import Stages

ENSEMBLES = 4


class Kernel(NamedTuple):
    """How walkers move. The user's `options` go to `emcee.EnsembleSampler`, and their `moves` replace ours."""

    blocks: list[Block]
    moves: Sequence[Move]
    chains: Sequence[SurrogateChain] = ()
    options: Mapping[str, Any] = {}


def _advance(problems: dict[str, Problem], task: tuple[str, Kernel, Array, int, int, int]) -> dict[str, Any]:
    key, kernel, z, stored, every, seed = task
    density = partial(log_posterior, problems[key], Coordinates(problems[key].space))
    sweep = Sweep(kernel.blocks, kernel.moves, np.random.default_rng(seed), kernel.chains)
    options = {"nwalkers": len(z), "moves": sweep, **copy.deepcopy(dict(kernel.options))}
    sampler = emcee.EnsembleSampler(ndim=z.shape[1], log_prob_fn=density, vectorize=True, **options)
    start = emcee.State(z, random_state=np.random.RandomState(seed).get_state())
    # The walkers need not span the space, for none of our moves is built from their differences.
    run = sampler.sample(start, iterations=stored, thin_by=every, store=False, skip_initial_state_check=True)
    states = [(state.coords.copy(), state.log_prob.copy()) for state in run]
    events = max(len(kernel.blocks) - bool(kernel.blocks[-1].shared), 1)
    return {
        "z": np.stack([z for z, _ in states], axis=1),
        "log_posterior": np.stack([height for _, height in states], axis=1),
        "accepted": sweep.accepted,
        "calls": sweep.calls + len(z) * events * (1 + stored * every * ("moves" in kernel.options)),
    }


class Walkers:
    """Independent ensembles of problem `key`, which stand at `z` with shape (ensembles, walkers, axes)."""

    def __init__(self, stages: Stages, key: str, z: Array) -> None:
        self._stages, self._key, self.z = stages, key, z
        self.rounds: list[dict[str, Array]] = []
        self.steps = 0

    def advance(self, name: str, kernel: Kernel, stored: int, every: int) -> None:
        """By one round, in which each walker stores a state `every` so many steps."""
        name = f"{self._key} {name} round {len(self.rounds)}"
        seeds = self._stages.seeds(name, len(self.z))
        tasks = [(self._key, kernel, z, stored, every, seed) for z, seed in zip(self.z, seeds, strict=True)]
        results = self._stages.map(name, _advance, tasks)
        self.add({part: np.array([one[part] for one in results]) for part in ("z", "log_posterior", "accepted")}, every)

    def add(self, found: dict[str, Array], every: int) -> None:
        steps = self.steps + every * np.arange(1, found["z"].shape[2] + 1)
        self.rounds.append(found | {"step": steps})
        self.z, self.steps = found["z"][:, :, -1].copy(), int(steps[-1])

    def history(self, after: float, count: int) -> tuple[Array, Array]:
        """Up to `count` states of each walker and their log posteriors, evenly spread over the steps past `after`."""
        step = np.concatenate([past["step"] for past in self.rounds])
        picked = np.unique(np.searchsorted(step, np.linspace(after, step[-1], count + 1)[1:]))
        z, height = (np.concatenate([past[part] for past in self.rounds], axis=2) for part in ("z", "log_posterior"))
        return z[:, :, picked], height[:, :, picked]

    def accepted(self) -> Array:
        """Moves in each block."""
        return np.sum([past["accepted"] for past in self.rounds], axis=(0, 1))
