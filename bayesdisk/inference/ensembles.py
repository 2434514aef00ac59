"""Running independent emcee ensembles: warm up while the proposals adapt, then sample with them frozen."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import emcee
import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.inference.convergence import R_HAT_LIMIT, Mixing, mixing
from bayesdisk.inference.coordinates import Coordinates, Problem, log_posterior
from bayesdisk.inference.mixture import Mixture
from bayesdisk.inference.moves import GLOBAL, LOCAL, Block, Sweep
from bayesdisk.inference.stages import Stages

ENSEMBLES = 4
WALKERS = 16
KEPT_STEPS = 32  # of each walker; more if the effective sample size asked for needs them
WARM_UP = (25, 25, 35, 45)
_ROUND = 64  # steps between checkpoints
_EVERY = 2  # steps between stored states
_DEFENSIVE = 0.06  # the share of jumps that aim at the modes first found, so that a minor one is never forgotten
_MOST_POINTS = 5000  # in a refit


class Chains(NamedTuple):
    """`z` has shape (ensembles, walkers, steps, axes), and `log_posterior` lacks the last."""

    z: Array
    log_posterior: Array
    blocks: list[Block]
    mixing: Mixing
    converged: bool


def _advance(problems: dict[str, Problem], task: tuple[str, list[Block], Array, int, Sequence[float], int]) -> dict[str, Any]:
    key, blocks, z, steps, shares, seed = task
    density = partial(log_posterior, problems[key], Coordinates(problems[key].space))
    sweep = Sweep(blocks, shares)
    sampler = emcee.EnsembleSampler(*z.shape, density, moves=sweep, vectorize=True)
    start = emcee.State(z, random_state=np.random.RandomState(seed).get_state())
    # The walkers need not span the space, for no move is built from their differences.
    states = [
        (state.coords.copy(), state.log_prob.copy())
        for state in sampler.sample(start, iterations=steps // _EVERY, thin_by=_EVERY, store=False, skip_initial_state_check=True)
    ]
    return {
        "z": np.stack([z for z, _ in states], axis=1),
        "log_posterior": np.stack([height for _, height in states], axis=1),
        "accepted": sweep.accepted,
        "calls": len(z) * (1 + len(states) * _EVERY * len(blocks)),
    }


class Ensembles:
    """The walkers of problem `key`, which start at `z` with shape (ensembles, walkers, axes)."""

    def __init__(self, stages: Stages, key: str, label: str, blocks: list[Block], z: Array) -> None:
        self._stages, self._key, self._label, self._z, self._rounds = stages, key, label, z, 0
        self._fitted, self._anchors = blocks, [block.mixture for block in blocks]

    @property
    def blocks(self) -> list[Block]:
        return [
            block._replace(mixture=Mixture.blend([(1.0 - _DEFENSIVE, block.mixture), (_DEFENSIVE, anchor)]))
            for block, anchor in zip(self._fitted, self._anchors, strict=True)
        ]

    def warm_up(self, schedule: Sequence[int], explore_modes: bool) -> None:
        """With `explore_modes` the walkers first keep to their own modes, so that each gets a fitting proposal."""
        earlier = None
        for number, steps in enumerate(schedule):
            self._stages.show(f"{self._label}: warming up")
            local = explore_modes and number == 0
            z, height, accepted = self._run(steps, LOCAL if local else GLOBAL)
            if number == 0:
                z, accepted = z[:, :, z.shape[2] // 2 :], accepted / 2.0
            elif number < len(schedule) - 1:
                z = self._without_strays(z, height)
            if earlier is not None:
                z, accepted = np.concatenate([earlier[0], z], axis=2), accepted + earlier[1]
            self._refit(z, accepted * (0.15 if local else 0.4))
            if local:
                self._anchors = [block.mixture for block in self._fitted]
            if number > 0:
                earlier = z[:, :, z.shape[2] // 3 :], accepted / 1.5

    def sample(self, min_ess: float, call_limit: float) -> Chains:
        """Go on until converged, or until `stages.calls` reaches `call_limit`."""
        space = self._stages.problems[self._key].space
        coordinates = Coordinates(space)
        kept = max(KEPT_STEPS, math.ceil(3.0 * min_ess / (ENSEMBLES * WALKERS)))
        rounds: list[tuple[Array, Array, Array]] = []
        patience, due = 3, 1
        while True:
            rounds.append(self._run(_ROUND, GLOBAL))
            spent = self._stages.calls >= call_limit
            if len(rounds) < due and not spent:
                continue
            z, height = (np.concatenate([part[i] for part in rounds], axis=2) for i in (0, 1))
            thin = np.unique(np.linspace(0, z.shape[2] - 1, kept).round().astype(int))
            state = mixing(coordinates.theta(z[:, :, thin]), space)
            ess, r_hat = state.ess.min(), state.r_hat.max()
            self._stages.show(f"{self._label}: sampling, ESS {ess:.0f} of {min_ess:.0f}, R-hat {r_hat:.3f}")
            converged = bool(ess >= min_ess and r_hat < R_HAT_LIMIT)
            if converged or spent:
                return Chains(z[:, :, thin], height[:, :, thin], self.blocks, state, converged)
            due = len(rounds) + 1 + len(rounds) // 6
            cost = len(rounds) * _ROUND * ENSEMBLES * WALKERS * len(self._fitted)
            if len(rounds) >= patience and ess < 0.45 * min_ess and self._stages.calls + 2 * cost < call_limit:
                # Learning from these steps and starting afresh is likely to be quicker than going on.
                self._refit(z, 0.4 * sum(part[2] for part in rounds))
                rounds, patience, due = [], 2 * patience, 1

    def _run(self, steps: int, shares: Sequence[float]) -> tuple[Array, Array, Array]:
        self._rounds += 1
        name, blocks = f"{self._key} round {self._rounds}", self.blocks
        seeds = self._stages.seeds(name, len(self._z))
        tasks = [(self._key, blocks, z, steps, shares, seed) for z, seed in zip(self._z, seeds, strict=True)]
        results = self._stages.map(name, _advance, tasks)
        z, height, accepted = (np.array([one[part] for one in results]) for part in ("z", "log_posterior", "accepted"))
        self._z = z[:, :, -1].copy()
        return z, height, accepted.sum(axis=0)

    def _without_strays(self, z: Array, height: Array) -> Array:
        """Put each walker that is caught far below the rest beside another. Warm-up only."""
        best = height.max(axis=2)
        for ensemble, walker in np.argwhere(best < np.median(best) - 10.0 - 3.0 * math.sqrt(z.shape[3])):
            z[ensemble, walker] = z[ensemble, best[ensemble].argmax()]
        self._z = z[:, :, -1].copy()
        return z

    def _refit(self, z: Array, independent: Array) -> None:
        points = z[:, :, :: math.ceil(np.prod(z.shape[:3]) / _MOST_POINTS)].reshape(-1, z.shape[3])
        self._fitted = [
            block._replace(mixture=block.mixture.refit(points[:, block.axes], min(max(worth, 10.0), len(points) / 2)))
            for block, worth in zip(self._fitted, independent, strict=True)
        ]
