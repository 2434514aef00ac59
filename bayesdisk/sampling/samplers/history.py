"""The chains of one hypothesis, and how they are taken further.

Between rounds each ensemble's mixtures are refitted to the draws of the other ensembles. A mixture that was fitted to
a walker's own past would bend round it when it is far out, it would leave too soon, and the posterior would come out
narrow. Fitted to the others, it improves all the time, and only a short burn-in is lost.

A walker sticks where a surrogate errs low. So now and then that is trained again, on every point that has been tried.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.evidence import Evidence, bridge
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block
from bayesdisk.sampling.proposals.walkers import CANDIDATES, ENSEMBLES, Kernel, advance
from bayesdisk.sampling.stages import Record
from bayesdisk.sampling.tuning.annealing import ANCHORED
from bayesdisk.sampling.tuning.examples import Recorder, joined
from bayesdisk.sampling.tuning.training import refitted_blocks, surrogate_chains

LOG_WEIGHT, LOG_LIKELIHOOD, THETA = (
    0,
    1,
    slice(2, None),
)  # in a row of 'found'; the first is ln(posterior / mixture)

_WALKERS, _WALKERS_WITH_SURROGATE = 10, 3  # in each ensemble
_BURN_IN = 0.2  # of the steps so far
_FRESH_EVERY, _FRESH_WITH_SURROGATE = 6, 4  # steps
_SURROGATE_GAIN = 25.0  # the steps by mixtures alone that one with a surrogate is worth
_FEWEST_NEW = 2000  # points that the chains have tried, before a surrogate is trained on them
_NEW_SHARE = 0.4  # of all that they have tried, which must be new too
_FITTED = 2400  # the most draws in a refit
_WORTH = 0.12  # independent draws for each step by the mixtures, times the number of axes


class ChainTask(NamedTuple):
    """One ensemble's part of a round. Its `mixtures` are first refitted to the `others`' draws, of this `worth`."""

    key: str
    start: Record
    mixtures: list[Record]
    others: Array | None
    worth: float
    z: Array
    stored: int
    every: int
    moves: Any
    seed: int


class History:
    """`start` is the hypothesis's warm-up: its 'draws' and their 'worth' in independent ones, the 'anchors' and
    'mixtures' of its blocks, and any 'surrogate' with what it has 'learnt'.
    It may set the number of 'walkers', and the share that is 'anchored'.

    `state` is all that changes, as a checkpoint holds it. Its 'z' and 'found' have shape (ensembles, walkers, states,
    ...), with a state 'every' so many of the 'steps'.
    """

    def __init__(self, key: str, start: Record, state: Record) -> None:
        self.key, self.start, self.state = key, start, state

    @classmethod
    def begin(
        cls, key: str, start: Record, walkers: int | None, random: np.random.Generator
    ) -> "History":
        draws = np.unique(start["draws"], axis=0)
        walkers = walkers or (
            _WALKERS_WITH_SURROGATE if "surrogate" in start else start.get("walkers", _WALKERS)
        )
        z = random.choice(draws, (ENSEMBLES, walkers), replace=len(draws) < ENSEMBLES * walkers)
        return cls(
            key,
            start,
            {"last": z, "mixtures": [start["mixtures"]] * ENSEMBLES, "steps": 0, "every": 1},
        )

    @property
    def gain(self) -> float:
        """What a step is worth, beside one by the mixtures alone."""
        return _SURROGATE_GAIN if "surrogate" in self.start else 1.0

    @property
    def step_worth(self) -> float:
        """That of one step of a whole ensemble."""
        return self.gain * self.state["last"].shape[1]

    def tasks(self, steps: float, moves: Any, seeds: list[int]) -> list[ChainTask]:
        """For `advance_ensemble`, to take about so many steps."""
        state = self.state
        start = {
            part: value for part, value in self.start.items() if part not in ("draws", "learnt")
        }
        start |= state.get("retrained", {})
        if "surrogate" in start and "learnt" in self.start:
            start["encodings"] = self.start["learnt"]["encodings"]
        unit = math.lcm(
            state["every"], _FRESH_WITH_SURROGATE if "surrogate" in start else _FRESH_EVERY
        )
        stored, tasks = unit * max(round(steps / unit), 1) // state["every"], []
        for ensemble, (z, mixtures) in enumerate(
            zip(state["last"], state["mixtures"], strict=True)
        ):
            others, worth = self._others(ensemble)
            tasks.append(
                ChainTask(
                    self.key,
                    start,
                    mixtures,
                    others,
                    worth,
                    z,
                    stored,
                    state["every"],
                    moves,
                    seeds[ensemble],
                )
            )
        return tasks

    def add(self, results: list[Record]) -> None:
        """The states are thinned as they grow, so that their number goes as the root of the steps."""
        state = self.state
        for part, axis in (("z", 2), ("found", 2), ("fresh", 1)):
            new = np.array([one[part] for one in results])
            state[part] = np.concatenate([state[part], new], axis) if part in state else new
        state["last"], state["mixtures"] = (
            state["z"][:, :, -1],
            [one["mixtures"] for one in results],
        )
        if "examples" in results[0]:
            tried = [one["examples"] for one in results]
            state["examples"] = joined(
                [state["examples"], *tried] if "examples" in state else tried
            )
            state["unlearnt"] = state.get("unlearnt", 0) + sum(len(one["z"]) for one in tried)
        state["steps"] += state["every"] * results[0]["z"].shape[1]
        while state["steps"] > (6 * state["every"]) ** 2:
            first = (state["z"].shape[2] + 1) % 2
            state |= {part: state[part][:, :, first::2] for part in ("z", "found")} | {
                "every": 2 * state["every"]
            }

    def training_task(self, seed: int) -> tuple[Any, ...] | None:
        """Return a task for `fit_network`, if the chains have tried enough new points for the surrogate to learn."""
        if "examples" not in self.state:
            return None
        if self.state["unlearnt"] < max(_FEWEST_NEW, _NEW_SHARE * len(self.state["examples"]["z"])):
            return None
        surrogate = self.state.get("retrained", self.start)["surrogate"]
        examples = joined([self.start["learnt"], self.state["examples"]])
        draws = self.kept("z").reshape(-1, self.state["z"].shape[-1])
        return self.key, anchors_of(self.start), surrogate, examples, draws, seed

    def retrained(self, result: Record) -> None:
        """Take what `fit_network` made of the `training_task`."""
        self.state |= {"retrained": result, "unlearnt": 0}

    def kept(self, part: str = "found") -> Array:
        """Of shape (ensembles, walkers, states, ...), without the burn-in."""
        return self.state[part][:, :, math.floor(_BURN_IN * self.state[part].shape[2]) :]

    def evidence(self) -> Evidence:
        """Chains that are still spreading give a rising ln Z. So its error is no less than the two halves suggest."""
        fresh, kept = self.state["fresh"], self.kept()[..., LOG_WEIGHT]
        fresh = fresh[:, math.floor(_BURN_IN * fresh.shape[1]) :]
        candidates = CANDIDATES if (fresh[..., 1] < 1.0).any() else 1
        halves = zip(np.array_split(fresh, 2, axis=1), np.array_split(kept, 2, axis=2), strict=True)
        whole, early, late = (
            bridge(
                drawn[..., 0].ravel(), own.reshape(ENSEMBLES, -1), drawn[..., 1].ravel(), candidates
            )
            for drawn, own in [(fresh, kept), *halves]
        )
        return whole._replace(
            error=float(np.fmax(whole.error, 0.5 * abs(late.log_z - early.log_z)))
        )

    def _others(self, ensemble: int) -> tuple[Array | None, float]:
        """Draws of the other ensembles, and how many independent ones they are worth.

        The warm-up's draws are among them until the chains have outgrown them.
        """
        if not self.state["steps"]:
            return None, 0.0
        z, start = np.delete(self.kept("z"), ensemble, axis=0), self.start["draws"]
        z, size = z[:, :, z.shape[2] // 4 :], start.shape[1]
        own, first = (
            z[:, :, 0, 0].size * (1.0 + _WORTH * self.gain * self.state["steps"] / size),
            self.start["worth"],
        )
        early = max(first - 0.5 * own, 0.0)
        count = min(_FITTED, 400.0 + 8.0 * (own + early))
        parts = (z.reshape(-1, size), own), (start, early)
        picked = [
            rows[np.linspace(0, len(rows) - 1, int(count * n / (own + early))).astype(int)]
            for rows, n in parts
        ]
        return np.concatenate(picked), min(own + early, _FITTED / 2)


def anchors_of(start: Record) -> list[Block]:
    return [Block(**block | {"mixture": Mixture(**block["mixture"])}) for block in start["anchors"]]


def stored_blocks(blocks: list[Block]) -> list[Record]:
    return [block._asdict() | {"mixture": block.mixture.state()} for block in blocks]


def advance_ensemble(problems: dict[str, Hypothesis], task: ChainTask) -> Record:
    key, start, mixtures, others, worth, z, stored, every, moves, seed = task
    problem, anchors = problems[key], anchors_of(start)
    if others is not None:
        pairs = zip(anchors, mixtures, strict=True)
        mixtures = [
            Mixture(**state).refit(others[:, block.axes], worth).state() for block, state in pairs
        ]
    blocks = refitted_blocks(anchors, mixtures, start.get("anchored", ANCHORED))
    chains = surrogate_chains(problem, start, blocks) if "surrogate" in start else []
    fresh_every = 0 if len(blocks) > 1 else _FRESH_WITH_SURROGATE if chains else _FRESH_EVERY
    recorder = (
        Recorder(problem, start["encodings"]) if "encodings" in start and moves is None else None
    )
    moved = dict(
        advance(
            recorder or problem, Kernel(blocks, chains, fresh_every, moves), z, stored, every, seed
        )
    )
    if recorder is not None:
        moved["examples"] = recorder.examples()
    rows = moved["found"].reshape(len(z) * stored, -1)
    rows[:, THETA] = problem.completed(rows[:, THETA], np.random.default_rng([seed, 1]))
    if fresh_every:
        rows[:, LOG_WEIGHT] -= blocks[0].mixture.log_density(moved["z"].reshape(len(rows), -1))
    return moved | {"mixtures": mixtures}
