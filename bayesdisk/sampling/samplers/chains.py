"""The draws that are kept: a window of steps under frozen proposals, in which each walker is a chain of its own.

If a window mixes poorly, the proposals learn from it, and it is dropped for a new one. When that happens depends on
neither the effective size wanted nor the budget, which only say where to stop. So a run can always be continued.
"""

import math
from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import Mixing, mixing
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals.moves import GLOBAL
from bayesdisk.sampling.samplers.walkers import ENSEMBLES, Kernel, Walkers
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.adaptation import Mixtures
from bayesdisk.sampling.tuning.training import Trainer

_FIRST_ROUND, _LONGEST_ROUND, _GROWTH = 128, 1024, 0.3  # steps between checkpoints, and their share of the window
_STORED = 128  # states of each walker from each round
_BURN_IN = 16  # steps; a window starts from draws
_KEPT = 2048  # draws; more if the effective sample size asked for needs them
_SOUND = 400.0  # a window that has converged to this effective size is never dropped
_POOR = 100.0  # the effective size that a window must gain for as many calls as all before it took
_PATIENCE = (0.25, 2.0)  # a window's cost over that of all before: at which it is first judged, and must be sound


class Start(NamedTuple):
    """Where a window starts from: `draws` that are nearly from the posterior, and the proposals."""

    mixtures: Mixtures
    draws: Array
    trainer: Trainer | None = None


class Chains(NamedTuple):
    """`z` has shape (chain, draw, axes), and `log_posterior` lacks the last."""

    z: Array
    log_posterior: Array
    mixing: Mixing
    converged: bool


class Goal(NamedTuple):
    """Go on until converged to `min_ess`, or until the run's calls reach `call_limit`. `options` are emcee's.

    Unless `strict`, the size alone must be reached: that of all chains together, which falls if they disagree.
    """

    min_ess: float
    call_limit: float
    options: Mapping[str, Any] = {}
    strict: bool = True


def sample_chains(stages: Stages, key: str, label: str, start: Start, goal: Goal, began: int = 0) -> Chains:
    """The run had made `began` calls when it turned to problem `key`."""
    (mixtures, draws, trainer), space = start, stages.problems[key].space
    size = goal.options.get("nwalkers", 2 * len(space.free) + 2 if "moves" in goal.options else 1)
    for window in count():
        name, before = f"window {window}", stages.calls
        kernel = Kernel(mixtures.blocks, GLOBAL, trainer.chains() if trainer else (), goal.options)
        distinct = np.unique(draws, axis=0)
        z = stages.random(f"{key} {name}").choice(distinct, (ENSEMBLES, size), replace=len(distinct) < ENSEMBLES * size)
        walkers = Walkers(stages, key, z)

        def judged(ess: float, walkers: Walkers = walkers) -> Chains:
            kept = math.ceil(max(_KEPT, 4.0 * ess) / (ENSEMBLES * size))
            z, height = (part.reshape(-1, *part.shape[2:]) for part in walkers.history(_BURN_IN, max(kept, 64)))
            state = mixing(Coordinates(space).theta(z), space)
            return Chains(z, height, state, state.is_converged(ess) if goal.strict else state.ess_min >= ess)

        while True:
            steps = int(np.clip(_GROWTH * walkers.steps, _FIRST_ROUND / (2 if walkers.steps else 1), _LONGEST_ROUND))
            every = math.ceil(steps / _STORED)
            walkers.advance(name, kernel, steps // every, every)
            chains = judged(goal.min_ess)
            state = chains.mixing
            stages.show(f"{label}: ESS {state.ess_min:.0f} of {goal.min_ess:.0f}, R-hat {state.r_hat_max:.3f}")
            if chains.converged or stages.calls >= goal.call_limit:
                return chains
            cost = (stages.calls - before) / max(before - began, 1)
            if cost >= _PATIENCE[0] and "moves" not in goal.options:
                state = judged(_SOUND).mixing if 4.0 * goal.min_ess > _KEPT else state
                if not state.is_converged(_SOUND) and (state.ess_min < _POOR * cost or cost >= _PATIENCE[1]):
                    break
        stages.show(f"{label}: tuning the proposals")
        draws = walkers.history(_BURN_IN, _KEPT // (ENSEMBLES * size))[0].reshape(-1, len(space.free))
        if trainer is None:
            mixtures.refit(draws, 3.0 * float(np.median(state.ess)))
            mixtures.mirror()
        else:  # a walker lingers where the surrogate errs low, so its places are trained on
            trainer.training_round(draws[:: math.ceil(len(draws) / 400)], mirror=True)
            trainer.training_round(draws[:0])
            draws = np.concatenate([draws, trainer.draws])
    raise AssertionError
