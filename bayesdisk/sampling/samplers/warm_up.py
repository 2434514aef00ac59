"""The warm-up: many walkers, whose mixtures are refitted to their history after every round. None of it is kept."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.proposals.moves import GLOBAL, LOCAL, Block
from bayesdisk.sampling.samplers.walkers import ENSEMBLES, Kernel, Walkers
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.adaptation import Mixtures

WALKERS = 8
_ROUND = 32  # steps
_BURN_IN = 0.25  # of all steps so far
_FIRST_IMAGES = 90  # steps
_MOST_POINTS = 6000  # in a refit
_WORTH = 0.15  # independent draws for each accepted move, roughly


class WarmUp:
    """Of problem `key`, from walkers at `z` with shape (ensembles, walkers, axes)."""

    def __init__(self, stages: Stages, key: str, blocks: list[Block], z: Array) -> None:
        self.walkers, self.mixtures = Walkers(stages, key, z), Mixtures(stages, key, blocks)

    def explore_modes(self) -> None:
        """Let the walkers roam their own modes, so that each has a fitting proposal before they compete."""
        self.walkers.advance("warm-up", Kernel(self.mixtures.blocks, LOCAL), _ROUND, 1)
        self.refit()
        self.mixtures.anchor()

    def run(self, steps: int, *, mirror: bool = False) -> None:
        """With `mirror`, some later jumps aim at the mirror image of where the walkers have been."""
        while self.walkers.steps < steps:
            self.walkers.advance("warm-up", Kernel(self.mixtures.blocks, GLOBAL), _ROUND, 1)
            if self.walkers.steps <= steps / 2:
                self._reset_stuck_walkers()
            self.refit()
            if mirror and _FIRST_IMAGES <= self.walkers.steps < 2 * _FIRST_IMAGES:
                self.mixtures.mirror()

    def draws(self) -> Array:
        """The walkers' past states, one a row, without those far below the rest."""
        z, height = self.walkers.history(_BURN_IN * self.walkers.steps, _MOST_POINTS // (ENSEMBLES * WALKERS))
        return z[height >= np.median(height) - 2.0 * self._depth()]

    def refit(self) -> None:
        self.mixtures.refit(self.draws(), _WORTH * (1.0 - _BURN_IN) * self.walkers.accepted())

    def _depth(self) -> float:
        return 6.0 + 3.0 * math.sqrt(self.walkers.z.shape[2])

    def _reset_stuck_walkers(self) -> None:
        """Put each walker that is caught far below the rest beside another."""
        last = self.walkers.rounds[-1]
        best = last["log_posterior"].max(axis=2)
        for ensemble, walker in np.argwhere(best < np.median(best) - self._depth()):
            for part in ("z", "log_posterior"):
                last[part][ensemble, walker] = last[part][ensemble, best[ensemble].argmax()]
        self.walkers.z = last["z"][:, :, -1].copy()
