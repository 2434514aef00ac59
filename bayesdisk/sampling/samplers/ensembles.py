"""Running independent emcee ensembles, whose proposals are refitted to their history at ever longer intervals."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import emcee
import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.sampling.convergence import Mixing, mixing
from bayesdisk.sampling.coordinates import Coordinates, log_posterior
from bayesdisk.sampling.modes.mirror import reflected
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import GLOBAL, LOCAL, Block, Move, Sweep
from bayesdisk.sampling.proposals.training import Trainer
from bayesdisk.sampling.stages import Stages

ENSEMBLES = 4
WALKERS = 8
_KEPT = 64  # draws from each walker; more if the effective sample size asked for needs them
_BURN_IN = 0.25  # of all steps so far
_FIRST_ROUND, _LONGEST_ROUND = 32, 384  # steps between checkpoints
_STORED = 32  # states of each walker from each round, unless more are to be kept
_REFIT_GROWTH, _TRAINING_GROWTH = 1.3, 1.6
_DEFENSIVE = 0.15  # the share of jumps that aim at the modes first found, so that a minor one is never forgotten
_MIRRORED = 0.15  # beside 1 for all the other jumps
_FIRST_IMAGES = 90  # steps
_FEWEST_WITH_IMAGES = 8  # components, so that a mixture with few has room for their images
_MOST_POINTS = 6000  # in a refit
_WORTH = 0.15  # independent draws for each accepted move, roughly

Task = tuple[str, list[Block], Array, int, int, Sequence[Move], list[SurrogateChain], int]


class Chains(NamedTuple):
    """`z` has shape (ensembles, walkers, steps, axes), and `log_posterior` lacks the last."""

    z: Array
    log_posterior: Array
    mixing: Mixing
    converged: bool


def _advance(problems: dict[str, Problem], task: Task) -> dict[str, Any]:
    key, blocks, z, stored, every, moves, chains, seed = task
    density = partial(log_posterior, problems[key], Coordinates(problems[key].space))
    sweep = Sweep(blocks, moves, chains)
    sampler = emcee.EnsembleSampler(*z.shape, density, moves=sweep, vectorize=True)
    start = emcee.State(z, random_state=np.random.RandomState(seed).get_state())
    # The walkers need not span the space, for no move is built from their differences.
    run = sampler.sample(start, iterations=stored, thin_by=every, store=False, skip_initial_state_check=True)
    with np.errstate(invalid="ignore"):  # a walker that starts where the likelihood is zero stays until it finds light
        states = [(state.coords.copy(), state.log_prob.copy()) for state in run]
    return {
        "z": np.stack([z for z, _ in states], axis=1),
        "log_posterior": np.stack([height for _, height in states], axis=1),
        "accepted": sweep.accepted,
        "calls": len(z) * (1 + stored * every * sweep.cost),
    }


class Ensembles:
    """The walkers of problem `key`, which start at `z` with shape (ensembles, walkers, axes).

    `defensive` is the weight of each proposal that stays as it was after the first round. With `mirrored`, which needs
    one event, some jumps aim at the mirror image of where the walkers have been.
    """

    def __init__(
        self,
        stages: Stages,
        key: str,
        label: str,
        blocks: list[Block],
        z: Array,
        defensive: float = _DEFENSIVE,
        mirrored: bool = False,
    ) -> None:
        self._mirrored = mirrored
        self._images: Mixture | None = None
        self.trainer: Trainer | None = None
        self._name = key  # of stages
        self._stages, self._key, self._label, self._z, self._defensive = stages, key, label, z, defensive
        self._fitted, self._anchors = blocks, [block.mixture for block in blocks]
        self._rounds: list[dict[str, Array]] = []
        self._steps = self._refitted_at = 0

    @property
    def blocks(self) -> list[Block]:
        images = [] if self._images is None else [(_MIRRORED, self._images)]
        return [
            block._replace(
                mixture=Mixture.blend([(1.0 - self._defensive, block.mixture), (self._defensive, anchor), *images])
            )
            for block, anchor in zip(self._fitted, self._anchors, strict=True)
        ]

    def explore_modes(self) -> None:
        """Let the walkers roam their own modes, so that each has a fitting proposal before they compete."""
        self._run(LOCAL)
        self._refit()
        self._anchors = [block.mixture for block in self._fitted]

    def warm_up(self, steps: int) -> None:
        self._stages.show(f"{self._label}: warming up")
        while self._steps < steps:
            self._run(GLOBAL)
            if self._steps <= steps / 2:
                self._reset_stuck_walkers()
            self._refit()

    def draws(self, count: int = _MOST_POINTS) -> Array:
        """About `count` of the walkers' past states, one a row; or where they start."""
        z = self._history(_BURN_IN * self._steps, count // (ENSEMBLES * WALKERS))[0] if self._rounds else self._z
        return z.reshape(-1, z.shape[-1])

    def use_surrogates(self, trainer: Trainer) -> None:
        """Train the `trainer`'s surrogates, and from now on use delayed acceptance. It ends the warm-up."""
        self._stages.show(f"{self._label}: training the surrogate")
        self.trainer, self._name = trainer, f"{self._key} delayed acceptance"
        trainer.train_until_accurate(self.blocks, self.draws())
        self._run(GLOBAL)
        self._refit()

    def sample(self, min_ess: float, call_limit: float) -> Chains:
        """Go on until converged, or until `stages.calls` reaches `call_limit`. No step of the warm-up is kept."""
        space, first = self._stages.problems[self._key].space, self._steps
        kept = max(_KEPT, math.ceil(4.0 * min_ess / (ENSEMBLES * WALKERS)))
        due: float = first + kept
        trained_at = max(first, kept * 2)
        while True:
            self._run(GLOBAL, kept // 2)
            spent = self._stages.calls >= call_limit
            if spent or self._steps >= due:
                z, height = self._history(max(first, _BURN_IN * self._steps), kept)
                state = mixing(Coordinates(space).theta(z), space)
                ess, converged = state.ess_min, state.is_converged(min_ess)
                self._stages.show(f"{self._label}: ESS {ess:.0f} of {min_ess:.0f}, R-hat {state.r_hat_max:.3f}")
                if converged or spent:
                    return Chains(z, height, state, converged)
                due = self._steps * min(math.sqrt(0.9 * min_ess / ess), 1.6)  # checks are dear, so skip hopeless ones
            if self._steps >= _REFIT_GROWTH * self._refitted_at:
                self._refit()
            if self.trainer is not None and self._steps >= _TRAINING_GROWTH * trained_at:
                # The walkers' own places are among the points, since a walker lingers where a surrogate errs low.
                places = self._rounds[-1]["z"][:, :, ::4].reshape(-1, len(space.free))
                self.trainer.training_round(self.blocks, self.draws(), places)
                trained_at = self._steps

    def _run(self, moves: Sequence[Move], stored: int = _STORED) -> None:
        every = math.ceil(min(max(_FIRST_ROUND, self._steps / 7), _LONGEST_ROUND) / stored)
        name, blocks = f"{self._name} round {len(self._rounds)}", self.blocks
        seeds = self._stages.seeds(name, len(self._z))
        chains = [] if self.trainer is None else self.trainer.chains(blocks)
        tasks = [
            (self._key, blocks, z, stored, every, moves, chains, seed) for z, seed in zip(self._z, seeds, strict=True)
        ]
        results = self._stages.map(name, _advance, tasks)
        found = {part: np.array([one[part] for one in results]) for part in ("z", "log_posterior", "accepted")}
        self._rounds.append(found | {"step": self._steps + every * np.arange(1, stored + 1)})
        self._z, self._steps = found["z"][:, :, -1].copy(), self._steps + stored * every

    def _history(self, after: float, count: int) -> tuple[Array, Array]:
        """Up to `count` states of each walker, evenly spread over the steps past `after`."""
        step = np.concatenate([past["step"] for past in self._rounds])
        picked = np.unique(np.searchsorted(step, np.linspace(after, step[-1], count + 1)[1:]))
        z, height = (np.concatenate([past[part] for past in self._rounds], axis=2) for part in ("z", "log_posterior"))
        return z[:, :, picked], height[:, :, picked]

    def _reset_stuck_walkers(self) -> None:
        """Put each walker that is caught far below the rest beside another."""
        last = self._rounds[-1]
        best = last["log_posterior"].max(axis=2)
        for ensemble, walker in np.argwhere(best < np.median(best) - 6.0 - 3.0 * math.sqrt(self._z.shape[2])):
            last["z"][ensemble, walker] = last["z"][ensemble, best[ensemble].argmax()]
        self._z = last["z"][:, :, -1].copy()

    def _refit(self) -> None:
        points = self.draws()
        worth = _WORTH * (1.0 - _BURN_IN) * np.sum([past["accepted"] for past in self._rounds], axis=(0, 1))
        if self._images is not None:
            [block] = self._fitted
            both = Mixture.blend([(1.0, block.mixture), (_MIRRORED, self._images)])
            count = max(block.mixture.weights.size, _FEWEST_WITH_IMAGES)
            self._fitted = [block._replace(mixture=both.pruned(points, count))]
        self._fitted = [
            block._replace(mixture=block.mixture.refit(points[:, block.axes], float(np.clip(n, 10.0, len(points) / 2))))
            for block, n in zip(self._fitted, worth, strict=True)
        ]
        self._refitted_at = self._steps
        if self._mirrored and self._steps >= _FIRST_IMAGES:
            name = f"{self._name} images {len(self._rounds)}"
            self._images = reflected(self._stages, self._key, name, self._fitted[0].mixture)
            self._mirrored = self._images is not None or self._steps < 2 * _FIRST_IMAGES
