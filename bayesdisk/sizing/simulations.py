"""The simulations of one run, in tasks. Each task has a map of its own for every image."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from bayesdisk._arrays import Array
from bayesdisk.scanning.campaign import Campaign
from bayesdisk.sizing.maps import MacroImage, mirrored, star_map
from bayesdisk.sizing.simulator import Truths, log_uniform, microlensing, observe
from bayesdisk.sizing.sources import Transform, convolved_maps, random_source
from bayesdisk.sizing.summaries import Summaries

# What the simulations of each task serve for. The tasks run through these in turn.
TRAINING, CALIBRATION, TESTING = "training", "calibration", "testing"
ROLES = (TRAINING, CALIBRATION, TRAINING, TESTING, TRAINING)
TASKS = 6 * len(ROLES)

# The simulations are uniform in the slope, and in the logarithms of the others.
RADII = (0.01, 2.0)  # Einstein radii
SLOPES = (0.0, 2.5)
STELLAR_FRACTIONS = (0.05, 1.0)
SPEED_FACTOR = 8.0  # either side of the lens's usual speed

_SOURCES_PER_TASK = 4
_MOST_VALUES = 2_000_000  # in an array of light curves, which bounds the memory


def role_of(task: int) -> str:
    """Return what a task's simulations serve for."""
    return ROLES[task % len(ROLES)]


@dataclass(frozen=True)
class Simulations:
    """All that decides a run's simulations. Call it with a task's number.

    A run has `TASKS` of them. Later numbers are like the earlier ones, but have other stars.

    Attributes
    ----------
    delay_errors
        Of each image, in days.
    usual_speed
        In Einstein radii a year.
    count
        Of the simulations of all the tasks.
    pixels
        Along the side of a map of stars.
    squares
        Each image's `users_squares`, or None to make maps of stars.
    source
        Draws the shape of a source.
    """

    campaign: Campaign
    images: tuple[MacroImage, ...]
    delay_errors: Array
    usual_speed: float
    count: int
    seed: int
    pixels: int
    squares: list[list[Array]] | None = None
    source: Callable[[np.random.Generator], Transform] = random_source

    @cached_property
    def summaries(self) -> Summaries:
        """The summaries for the campaign's epochs."""
        return Summaries(self.campaign)

    @property
    def speeds(self) -> tuple[float, float]:
        """The range of the speed, in Einstein radii a year."""
        return self.usual_speed / SPEED_FACTOR, self.usual_speed * SPEED_FACTOR

    @property
    def limits(self) -> Array:
        """The ranges of the `Truths`, with shape (4, 2)."""
        return np.array([RADII, self.speeds, SLOPES, STELLAR_FRACTIONS])

    def __call__(self, task: int) -> dict[str, Any]:
        """Return the `truths` and the `summaries` of a task, with a row for each simulation.

        A task for testing also gives their grey `curves`, from which a figure shows a few.
        """
        groups: dict[str, list[Array]] = defaultdict(list)
        for truths, brightness in self.campaigns(task):
            groups["truths"].append(np.column_stack(truths))
            groups["summaries"].append(self.summaries(brightness))
            if role_of(task) == TESTING:
                grey, _ = self.summaries.differences(brightness)
                groups["curves"].append(grey.astype(np.float16))
        return {key: np.concatenate(arrays) for key, arrays in groups.items()}

    def campaigns(self, task: int) -> Iterator[tuple[Truths, Array]]:
        """Yield a task's simulations in groups: their truths, and their magnitudes."""
        random = np.random.default_rng([self.seed, task])
        spectra = [fft.rfft2(self._map(task, index)) for index in range(len(self.images))]
        angles = [image.angle for image in self.images]
        per_source = math.ceil(self.count / (TASKS * _SOURCES_PER_TASK))
        groups = math.ceil(per_source * self.campaign.time.size / _MOST_VALUES)
        for _ in range(_SOURCES_PER_TASK):
            source = self.source(random)
            maps = [
                convolved_maps(spectrum, source, angle)
                for spectrum, angle in zip(spectra, angles, strict=True)
            ]
            for _ in range(groups):
                truths = self._draw_truths(task, math.ceil(per_source / groups), random)
                magnification = microlensing(self.campaign, maps, angles, truths, random)
                yield truths, observe(self.campaign, magnification, self.delay_errors, random)

    def _map(self, task: int, image: int) -> Array:
        """Return a map that no task of another role has."""
        if self.squares is None:
            fraction = _stellar_fraction((task % TASKS + 0.5) / TASKS)
            return star_map(self.images[image], float(fraction), (task, image), self.pixels)
        calibration, testing, *training = self.squares[image]
        for_role = {CALIBRATION: calibration, TESTING: testing}
        return mirrored(for_role.get(role_of(task), training[task % len(training)]))

    def _draw_truths(self, task: int, count: int, random: np.random.Generator) -> Truths:
        # The maps of one role are at a few stellar fractions. Each stands for those around it.
        round_start = task - task % len(ROLES)
        this_round = range(round_start, round_start + len(ROLES))
        peers = [peer for peer in this_round if role_of(peer) == role_of(task)]
        within_round = (peers.index(task) + random.uniform(size=count)) / len(peers)
        quantile = (round_start % TASKS + len(ROLES) * within_round) / TASKS
        return Truths(
            radius=log_uniform(random, RADII, count),
            speed=log_uniform(random, self.speeds, count),
            slope=random.uniform(*SLOPES, count),
            stellar_fraction=_stellar_fraction(quantile),
        )


def _stellar_fraction(quantile: Any) -> Any:
    low, high = STELLAR_FRACTIONS
    return low * (high / low) ** quantile
