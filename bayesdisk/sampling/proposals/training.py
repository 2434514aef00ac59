"""Training each event's surrogate by active learning: where the posterior is, and a little beyond.

Tempered chains explore the surrogate posterior: hot ones reach broad tails, and cold ones narrow necks.
The true likelihood is taken where they went, and the surrogates are trained again. A false peak draws chains and is
unlearnt. A network errs low beyond what it has seen, so a true tail is followed only a little further each time.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import EventProblem
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.proposals.delayed_acceptance import SurrogateChain, SurrogatePosterior, metric_of, run_chain
from bayesdisk.sampling.proposals.moves import Block, jump
from bayesdisk.sampling.proposals.surrogate import PILOT, Encoding, Surrogate, Validation, untrained
from bayesdisk.sampling.stages import Stages

_TASKS, _CHAINS, _STATES = 4, 42, 8  # a training round's points are their product
_POWERS = (0.4, 1.3)  # of the likelihood, from the hottest chain to the coolest
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 8  # before sampling
_TOLERATED, _LOST = 0.1, 0.5  # shares of a round's points that a surrogate has wrong: few enough, and far too many
_SLOW = 0.85  # times the share of the round before
_SETTLED = 0.022  # the share beyond what was known; chance gives about half as much
_ASIDE = 250
_OWN, _TOGETHER = (12, 32), (6, 128)  # a chain's most steps, and leapfrog steps in each: for one event, and all


class EventSurrogate(NamedTuple):
    """The surrogate of problem `key`."""

    key: str
    encoding: Encoding
    surrogate: Surrogate

    def state(self) -> dict[str, Any]:
        return {"key": self.key, "encoding": self.encoding._asdict(), "surrogate": self.surrogate._asdict()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "EventSurrogate":
        return cls(state["key"], Encoding(**state["encoding"]), Surrogate(**state["surrogate"]))


def _pilot(problems: dict[str, EventProblem], task: tuple[str, Array, int]) -> dict[str, Any]:
    key, z, seed = task
    return EventSurrogate(key, *untrained(problems[key], z, np.random.default_rng(seed))).state() | {"calls": PILOT}


def new_surrogate(stages: Stages, key: str, z: Array) -> EventSurrogate:
    """An untrained one, for a posterior with draws `z`."""
    name = f"{key} pilot"
    return EventSurrogate.restored(stages.map(name, _pilot, [(key, z, *stages.seeds(name, 1))])[0])


def _targets(problems: dict[str, EventProblem], task: tuple[str, Encoding, Array]) -> dict[str, Any]:
    key, encoding, z = task
    return {"targets": encoding.targets(problems[key], z), "calls": len(z)}


def _train(_: object, task: tuple[Surrogate, int]) -> dict[str, Any]:
    surrogate, seed = task
    return {"weights": surrogate.trained_weights(np.random.default_rng(seed)), "calls": 0}


def _explore(_: object, task: tuple[Sequence[SurrogateChain], Array, int]) -> dict[str, Any]:
    chains, z, seed = task
    random, states, power = np.random.default_rng(seed), [], np.linspace(*_POWERS, len(z))
    for _ in range(_STATES):
        for chain in chains:
            z = run_chain(chain._replace(steps=chain.steps // 3), z, random, power)[0]
        states.append(z)
    return {"z": np.concatenate(states), "calls": 0}


class Trainer:
    """The `event_surrogates` of problem `key`. Its methods take the problem's blocks, the events' last."""

    def __init__(self, stages: Stages, key: str, event_surrogates: Sequence[EventSurrogate]) -> None:
        self._stages, self._key, self.event_surrogates = stages, key, list(event_surrogates)
        self._rounds = 0

    def chains(self, blocks: Sequence[Block]) -> list[SurrogateChain]:
        """One for each block. That of the shared axes moves all the others with them."""
        coordinates = Coordinates(self._stages.problems[self._key].space)
        line, smooth = coordinates.line, np.flatnonzero(~coordinates.flag)
        own = blocks[-len(self.event_surrogates) :]
        events = [(block.axes, one.surrogate) for block, one in zip(own, self.event_surrogates, strict=True)]
        curvature = np.diag(line.astype(float))
        for axes, surrogate in events:
            curvature[np.ix_(axes, axes)] += surrogate.curvature(line[axes])
        found = (
            [SurrogateChain(SurrogatePosterior.of(line, events), metric_of(curvature, smooth), *_TOGETHER)]
            if blocks[-1].shared
            else []
        )
        for block, event in zip(own, events, strict=True):
            metric = metric_of(curvature, np.intersect1d(block.axes[block.shared :], smooth))
            found.append(SurrogateChain(SurrogatePosterior.of(line, [event]), metric, *_OWN, jump(block)))
        return found

    def train_until_accurate(self, blocks: Sequence[Block], draws: Array) -> None:
        """Train until a round finds no new ground, and the surrogates are accurate or gain little from it."""
        before = math.inf
        for number in range(1, _MOST_ROUNDS + 1):
            wrong, beyond = self.training_round(blocks, draws, draws[:0])
            learnt = wrong < _TOLERATED or _SLOW * before < wrong < _LOST
            if number >= _FEWEST_ROUNDS and learnt and beyond < _SETTLED:
                return
            before = wrong

    def training_round(self, blocks: Sequence[Block], draws: Array, also: Array) -> Validation:
        """`train_on` where tempered chains go from `draws`, and `also` these points."""
        name, chains = f"{self._key} training {self._rounds} points", self.chains(blocks)
        starts = self._stages.random(f"{name} starts").choice(draws, (_TASKS, _CHAINS))
        tasks = [(chains, z, seed) for z, seed in zip(starts, self._stages.seeds(name, _TASKS), strict=True)]
        return self.train_on(
            blocks, np.concatenate([also, *(one["z"] for one in self._stages.map(name, _explore, tasks))])
        )

    def train_on(self, blocks: Sequence[Block], z: Array) -> Validation:
        """Train on points `z` as well as all before. Returns how well the surrogates had predicted them.

        Some draws from each event's mixture are added, which show the minor modes that no chain is in.
        """
        stages, name, surrogates, validations = self._stages, f"{self._key} training {self._rounds}", [], []
        for block, (key, encoding, surrogate) in zip(
            blocks[-len(self.event_surrogates) :], self.event_surrogates, strict=True
        ):
            aside, void = block.mixture.draw(stages.random(f"{name} {key}"), _ASIDE)
            visited = np.unique(z[:, block.axes], axis=0)
            points = np.concatenate([aside[~void], visited])
            tasks = [(key, encoding, part) for part in np.array_split(points, _TASKS)]
            targets = np.concatenate([one["targets"] for one in stages.map(f"{name} {key}", _targets, tasks)])
            surrogates.append(surrogate.with_points(points, targets))
            validations.append(surrogate.validate(visited, targets[-len(visited) :]))
        results = stages.map(name, _train, list(zip(surrogates, stages.seeds(name, len(surrogates)), strict=True)))
        self.event_surrogates = [
            one._replace(surrogate=surrogate._replace(weights=result["weights"]))
            for one, surrogate, result in zip(self.event_surrogates, surrogates, results, strict=True)
        ]
        self._rounds += 1
        return Validation(float(np.mean([one.wrong for one in validations])), max(one.beyond for one in validations))
