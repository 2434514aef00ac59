"""Teaching each event's emulator where the posterior is, and a little beyond.

Chains wander over the emulated posterior: some heated, to reach broad tails, and some cooled, to reach narrow necks.
The true likelihood is taken where they went, and the emulators are trained again. A false peak draws wanderers and is
unlearnt. A network errs low beyond what it has seen, so a true tail is followed only a little further each time.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.inference.coordinates import Coordinates
from bayesdisk.inference.emulator import PILOT, Emulator, Gauge, Surprise, untaught
from bayesdisk.inference.glide import Glide, Terrain, glide, metric_of
from bayesdisk.inference.moves import Block, jump
from bayesdisk.inference.stages import Stages
from bayesdisk.model.likelihood import Likelihood

_TASKS, _WANDERERS, _STOPS = 4, 42, 8  # a lesson's points are their product
_POWERS = (0.4, 1.3)  # of the likelihood, from the hottest chain to the coolest
_FEWEST_LESSONS, _MOST_LESSONS = 2, 8  # before sampling
_TOLERATED, _LOST = 0.1, 0.5  # shares of a lesson's points that an emulator has wrong: few enough, and far too many
_SLOW = 0.85  # times the share of the lesson before
_SETTLED = 0.022  # the share beyond what was known; chance gives about half as much
_ASIDE = 250
_OWN, _TOGETHER = (12, 32), (6, 128)  # a glide's most steps, and their leaps, for one event's axes and for all


class Pupil(NamedTuple):
    """The emulator of problem `key`."""

    key: str
    gauge: Gauge
    emulator: Emulator

    def state(self) -> dict[str, Any]:
        return {"key": self.key, "gauge": self.gauge._asdict(), "emulator": self.emulator._asdict()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Pupil":
        return cls(state["key"], Gauge(**state["gauge"]), Emulator(**state["emulator"]))


def _enrol(problems: dict[str, Likelihood], task: tuple[str, Array, int]) -> dict[str, Any]:
    key, z, seed = task
    return Pupil(key, *untaught(problems[key], z, np.random.default_rng(seed))).state() | {"calls": PILOT}


def new_pupil(stages: Stages, key: str, z: Array) -> Pupil:
    """An untaught one, for a posterior with draws `z`."""
    name = f"{key} pupil"
    return Pupil.restored(stages.map(name, _enrol, [(key, z, *stages.seeds(name, 1))])[0])


def _targets(problems: dict[str, Likelihood], task: tuple[str, Gauge, Array]) -> dict[str, Any]:
    key, gauge, z = task
    return {"targets": gauge.targets(problems[key], z), "calls": len(z)}


def _train(_: object, task: tuple[Emulator, int]) -> dict[str, Any]:
    emulator, seed = task
    return {"weights": emulator.trained_weights(np.random.default_rng(seed)), "calls": 0}


def _wander(_: object, task: tuple[Sequence[Glide], Array, int]) -> dict[str, Any]:
    glides, z, seed = task
    random, stops, power = np.random.default_rng(seed), [], np.linspace(*_POWERS, len(z))
    for _ in range(_STOPS):
        for how in glides:
            z = glide(how._replace(steps=how.steps // 3), z, random, power)[0]
        stops.append(z)
    return {"z": np.concatenate(stops), "calls": 0}


class Tutor:
    """The `pupils` of problem `key`, one for each event. Its methods take the problem's blocks, the events' last."""

    def __init__(self, stages: Stages, key: str, pupils: Sequence[Pupil]) -> None:
        self._stages, self._key, self.pupils = stages, key, list(pupils)
        self._lessons = 0

    def glides(self, blocks: Sequence[Block]) -> list[Glide]:
        """One for each block. That of the shared axes moves all the others with them."""
        coordinates = Coordinates(self._stages.problems[self._key].space)
        line, smooth = coordinates.line, np.flatnonzero(~coordinates.flag)
        own = blocks[-len(self.pupils) :]
        events = [(block.axes, pupil.emulator) for block, pupil in zip(own, self.pupils, strict=True)]
        curvature = np.diag(line.astype(float))
        for axes, emulator in events:
            curvature[np.ix_(axes, axes)] += emulator.curvature(line[axes])
        found = [Glide(Terrain.of(line, events), metric_of(curvature, smooth), *_TOGETHER)] if blocks[-1].shared else []
        for block, event in zip(own, events, strict=True):
            metric = metric_of(curvature, np.intersect1d(block.axes[block.shared :], smooth))
            found.append(Glide(Terrain.of(line, [event]), metric, *_OWN, jump(block)))
        return found

    def coach(self, blocks: Sequence[Block], draws: Array) -> None:
        """Give lessons until one finds no new ground, and the emulators are accurate or gain little from it."""
        before = math.inf
        for lesson in range(1, _MOST_LESSONS + 1):
            wrong, beyond = self.lesson(blocks, draws, draws[:0])
            learnt = wrong < _TOLERATED or _SLOW * before < wrong < _LOST
            if lesson >= _FEWEST_LESSONS and learnt and beyond < _SETTLED:
                return
            before = wrong

    def lesson(self, blocks: Sequence[Block], draws: Array, also: Array) -> Surprise:
        """`teach` where chains wander to from `draws`, and `also` these points."""
        name, glides = f"{self._key} lesson {self._lessons} points", self.glides(blocks)
        starts = self._stages.random(f"{name} starts").choice(draws, (_TASKS, _WANDERERS))
        tasks = [(glides, z, seed) for z, seed in zip(starts, self._stages.seeds(name, _TASKS), strict=True)]
        return self.teach(blocks, np.concatenate([also, *(one["z"] for one in self._stages.map(name, _wander, tasks))]))

    def teach(self, blocks: Sequence[Block], z: Array) -> Surprise:
        """Train on points `z` as well as all before. Returns how they surprised the emulators.

        Some draws from each event's mixture are added, which show the minor modes that no chain is in.
        """
        stages, name, emulators, surprises = self._stages, f"{self._key} lesson {self._lessons}", [], []
        for block, (key, gauge, emulator) in zip(blocks[-len(self.pupils) :], self.pupils, strict=True):
            aside, void = block.mixture.draw(stages.random(f"{name} {key}"), _ASIDE)
            visited = np.unique(z[:, block.axes], axis=0)
            points = np.concatenate([aside[~void], visited])
            tasks = [(key, gauge, part) for part in np.array_split(points, _TASKS)]
            targets = np.concatenate([one["targets"] for one in stages.map(f"{name} {key}", _targets, tasks)])
            emulators.append(emulator.shown(points, targets))
            surprises.append(emulator.surprise(visited, targets[-len(visited) :]))
        results = stages.map(name, _train, list(zip(emulators, stages.seeds(name, len(emulators)), strict=True)))
        self.pupils = [
            pupil._replace(emulator=emulator._replace(weights=result["weights"]))
            for pupil, emulator, result in zip(self.pupils, emulators, results, strict=True)
        ]
        self._lessons += 1
        return Surprise(float(np.mean([one.wrong for one in surprises])), max(one.beyond for one in surprises))
