"""The chains of one hypothesis, and how they are taken further.

Between rounds each ensemble's mixtures are refitted to the draws of the other ensembles. A mixture
that was fitted to a walker's own past would bend round it when it is far out, it would leave too
soon, and the posterior would come out narrow. Fitted to the others, the mixture improves all the
time, and only a short burn-in is lost.

A walker sticks where a surrogate errs low. So now and then the surrogate is trained again, on every
point that has been tried.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.evidence import Evidence, bridge
from bayesdisk.sampling.hypotheses import LOG_DENSITY, THETA, Hypothesis
from bayesdisk.sampling.proposals.blocks import (
    DEFENSIVE_SHARE,
    Block,
    proposal_blocks,
    restored_blocks,
)
from bayesdisk.sampling.proposals.delayed_acceptance import surrogate_chains
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.walkers import CANDIDATES, ENSEMBLES, Kernel, advance
from bayesdisk.sampling.stages import Record
from bayesdisk.sampling.tuning.examples import Recorder, joined
from bayesdisk.sampling.tuning.training import NetworkTask

LOG_WEIGHT = LOG_DENSITY  # in a stored row, ln(posterior / mixture) takes the log density's column

_WALKERS = 10  # in each ensemble
_WALKERS_WITH_SURROGATE = 3
_FRESH_EVERY = 6  # steps between fresh draws of the mixture
_FRESH_EVERY_WITH_SURROGATE = 4
_BURN_IN = 0.2  # the share of the steps so far that is dropped
_STATES_PER_ROOT_STEP = 6  # a walker stores about so many states, times the root of its steps

_ESS_PER_STEP = 0.12  # of one walker that moves by the mixtures, times the number of axes
_SURROGATE_SPEEDUP = 25.0  # the steps by mixtures alone that match one with a surrogate

_REFIT_DRAWS = 400.0  # the fewest in a refit of the mixtures
_REFIT_DRAWS_PER_ESS = 8.0  # further draws in it, for each independent one
_MOST_REFIT_DRAWS = 2400

_FEWEST_NEW_EXAMPLES = 2000  # that the chains must have tried, before a surrogate learns them
_LEAST_NEW_SHARE = 0.4  # of all that they have tried, which must be new too


class ChainTask(NamedTuple):
    """One ensemble's part of a round.

    Attributes
    ----------
    key, start
        As in `History`, but without the warm-up's draws and examples. `start` has the latest
        surrogate, and its "encodings" if new examples are to be recorded.
    mixtures
        The state of the ensemble's mixture for each block.
    others, others_ess
        Any draws of the other ensembles, to which the mixtures are first refitted, and their
        effective sample size.
    z, stored, every, seed
        As for `walkers.advance`.
    moves
        A user's own emcee moves, or None.
    """

    key: str
    start: Record
    mixtures: list[Record]
    others: Array | None
    others_ess: float
    z: Array
    stored: int
    every: int
    moves: Any
    seed: int


class History:
    """The chains of the hypothesis under `key`. Checkpoints hold `start` and `state` by these keys.

    Parameters
    ----------
    key
        The hypothesis's key among the workers' problems.
    start
        Its warm-up, which never changes.

        - "draws", "ess": draws of about the posterior, and their effective sample size.
        - "defensive_blocks": the blocks, with their defensive mixtures.
        - "mixtures": the fitted mixture of each block.
        - "surrogate", "metrics", "learnt": any surrogate, as `training.train` returns it.
        - "walkers", "anchored": optionally the number of walkers, and the defensive share.
    state
        All that changes.

        - "z", "found": the walkers' states and the rows of `Hypothesis.evaluate` there, with shape
          (ensembles, walkers, states, ...).
        - "steps", "every": the steps so far, and the steps between two states.
        - "last", "mixtures": each ensemble's latest points, and its mixtures.
        - "fresh": the rows of `Sweep.fresh`, with shape (ensembles, draws, 2).
        - "examples", "unlearnt": the points that were tried, and how many the surrogate lacks.
        - "retrained": the latest "surrogate" and "metrics", if it has been trained again.
    """

    def __init__(self, key: str, start: Record, state: Record) -> None:
        self.key = key
        self.start = start
        self.state = state

    @classmethod
    def begin(
        cls, key: str, start: Record, walkers: int | None, random: np.random.Generator
    ) -> "History":
        """Place the walkers of each ensemble at draws of the warm-up."""
        if walkers is None:
            if "surrogate" in start:
                walkers = _WALKERS_WITH_SURROGATE
            else:
                walkers = start.get("walkers", _WALKERS)
        draws = np.unique(start["draws"], axis=0)
        z = random.choice(draws, (ENSEMBLES, walkers), replace=len(draws) < ENSEMBLES * walkers)
        state = {"last": z, "mixtures": [start["mixtures"]] * ENSEMBLES, "steps": 0, "every": 1}
        return cls(key, start, state)

    @property
    def speedup(self) -> float:
        """The steps by mixtures alone that match one step of a walker."""
        return _SURROGATE_SPEEDUP if "surrogate" in self.start else 1.0

    @property
    def progress_per_step(self) -> float:
        """The steps of one walker by mixtures alone that match one step of a whole ensemble."""
        return self.speedup * self.state["last"].shape[1]

    @property
    def progress(self) -> float:
        """The same for all of an ensemble's steps so far."""
        return self.state["steps"] * self.progress_per_step

    def tasks(self, steps: float, moves: Any, seeds: list[int]) -> list[ChainTask]:
        """Return a task of about so many steps for each ensemble, for `advance_ensemble`."""
        start = {
            part: value for part, value in self.start.items() if part not in ("draws", "learnt")
        }
        start |= self.state.get("retrained", {})
        if "surrogate" in start and "learnt" in self.start:
            start["encodings"] = self.start["learnt"]["encodings"]

        # A round holds a whole number of stored states, and of fresh draws.
        every = self.state["every"]
        period = math.lcm(every, _fresh_every(start))
        stored = period * max(round(steps / period), 1) // every

        tasks = []
        for ensemble in range(ENSEMBLES):
            others, others_ess = self._draws_of_others(ensemble)
            task = ChainTask(
                key=self.key,
                start=start,
                mixtures=self.state["mixtures"][ensemble],
                others=others,
                others_ess=others_ess,
                z=self.state["last"][ensemble],
                stored=stored,
                every=every,
                moves=moves,
                seed=seeds[ensemble],
            )
            tasks.append(task)
        return tasks

    def add(self, results: list[Record]) -> None:
        """Append the results of one round's `tasks`."""
        state = self.state
        for part, time_axis in (("z", 2), ("found", 2), ("fresh", 1)):
            new = np.array([result[part] for result in results])
            state[part] = np.concatenate([state[part], new], time_axis) if part in state else new
        state["last"] = state["z"][:, :, -1]
        state["mixtures"] = [result["mixtures"] for result in results]
        if "examples" in results[0]:
            self._add_examples([result["examples"] for result in results])
        state["steps"] += state["every"] * results[0]["z"].shape[1]
        self._thin()

    def training_task(self, seed: int) -> NetworkTask | None:
        """Return a task that retrains the surrogate, if the chains have tried enough new points."""
        state = self.state
        if "examples" not in state:
            return None
        needed = max(_FEWEST_NEW_EXAMPLES, _LEAST_NEW_SHARE * len(state["examples"]["z"]))
        if state["unlearnt"] < needed:
            return None
        return NetworkTask(
            key=self.key,
            defensive=defensive_blocks(self.start),
            surrogate=state.get("retrained", self.start)["surrogate"],
            examples=joined([self.start["learnt"], state["examples"]]),
            draws=self.kept("z").reshape(-1, state["z"].shape[-1]),
            seed=seed,
        )

    def use_retrained(self, result: Record) -> None:
        """Go on with what `fit_network` made of the `training_task`."""
        self.state["retrained"] = result
        self.state["unlearnt"] = 0

    def kept(self, part: str = "found") -> Array:
        """Return "found" or "z" without the burn-in, with shape (ensembles, walkers, states, :)."""
        states = self.state[part]
        return states[:, :, math.floor(_BURN_IN * states.shape[2]) :]

    def evidence(self) -> Evidence:
        """Return the evidence, by bridge sampling between the fresh draws and the chains.

        Chains that are still spreading give a rising ln Z. So its error is no less than half the
        difference between their two halves.
        """
        fresh = self.state["fresh"]
        fresh = fresh[:, math.floor(_BURN_IN * fresh.shape[1]) :]
        log_weights = self.kept()[..., LOG_WEIGHT]
        candidates = CANDIDATES if (fresh[..., 1] < 1.0).any() else 1

        def bridged(fresh: Array, log_weights: Array) -> Evidence:
            return bridge(
                at_proposal=fresh[..., 0].ravel(),
                at_posterior=log_weights.reshape(ENSEMBLES, -1),
                chances=fresh[..., 1].ravel(),
                candidates=candidates,
            )

        early_fresh, late_fresh = np.array_split(fresh, 2, axis=1)
        early_weights, late_weights = np.array_split(log_weights, 2, axis=2)
        overall = bridged(fresh, log_weights)
        early = bridged(early_fresh, early_weights)
        late = bridged(late_fresh, late_weights)
        error = np.fmax(overall.error, 0.5 * abs(late.log_z - early.log_z))
        return overall._replace(error=float(error))

    def _add_examples(self, new: list[Record]) -> None:
        state = self.state
        earlier = [state["examples"]] if "examples" in state else []
        state["examples"] = joined(earlier + new)
        state["unlearnt"] = state.get("unlearnt", 0) + sum(len(examples["z"]) for examples in new)

    def _thin(self) -> None:
        """Drop every other state as often as needed, so that they grow as the root of the steps."""
        state = self.state
        while state["steps"] > (_STATES_PER_ROOT_STEP * state["every"]) ** 2:
            first = (state["z"].shape[2] + 1) % 2  # so that the latest state is kept
            state["z"] = state["z"][:, :, first::2]
            state["found"] = state["found"][:, :, first::2]
            state["every"] *= 2

    def _draws_of_others(self, ensemble: int) -> tuple[Array | None, float]:
        """Return draws of the other ensembles, and their effective sample size.

        The warm-up's draws are among them until the chains have outgrown them.
        """
        steps = self.state["steps"]
        if steps == 0:
            return None, 0.0
        z = np.delete(self.kept("z"), ensemble, axis=0)
        z = z[:, :, z.shape[2] // 4 :]
        ensembles, walkers, _, size = z.shape

        chains_ess = ensembles * walkers * (1.0 + _ESS_PER_STEP * self.speedup * steps / size)
        warm_up_ess = max(self.start["ess"] - 0.5 * chains_ess, 0.0)
        total_ess = chains_ess + warm_up_ess
        count = min(_MOST_REFIT_DRAWS, _REFIT_DRAWS + _REFIT_DRAWS_PER_ESS * total_ess)
        from_chains = _evenly_spaced(z.reshape(-1, size), int(count * chains_ess / total_ess))
        from_warm_up = _evenly_spaced(self.start["draws"], int(count * warm_up_ess / total_ess))
        return np.concatenate([from_chains, from_warm_up]), min(total_ess, _MOST_REFIT_DRAWS / 2)


def defensive_blocks(start: Record) -> list[Block]:
    """Return the blocks of a warm-up, with their defensive mixtures."""
    return restored_blocks(start["defensive_blocks"])


def advance_ensemble(problems: dict[str, Hypothesis], task: ChainTask) -> Record:
    """Carry out a `ChainTask`.

    Returns what `walkers.advance` does, with the refitted "mixtures" and any new "examples".
    """
    problem = problems[task.key]
    start = task.start
    defensive = defensive_blocks(start)
    mixtures = _refitted_mixtures(task, defensive)
    blocks = proposal_blocks(defensive, mixtures, start.get("anchored", DEFENSIVE_SHARE))
    chains = surrogate_chains(problem.coordinates, start, blocks) if "surrogate" in start else []
    fresh_every = _fresh_every(start) if len(blocks) == 1 else 0  # a joint fit has no evidence
    kernel = Kernel(blocks, chains, fresh_every, task.moves)

    target: Hypothesis | Recorder = problem
    if "encodings" in start and task.moves is None:
        target = Recorder(problem, start["encodings"])
    record = advance(target, kernel, task.z, task.stored, task.every, task.seed)
    if isinstance(target, Recorder):
        record["examples"] = target.examples()

    rows = record["found"].reshape(len(task.z) * task.stored, -1)  # a view, changed in place
    rows[:, THETA] = problem.completed(rows[:, THETA], np.random.default_rng([task.seed, 1]))
    if fresh_every:
        rows[:, LOG_WEIGHT] -= blocks[0].mixture.log_density(record["z"].reshape(len(rows), -1))
    return record | {"mixtures": mixtures}


def _refitted_mixtures(task: ChainTask, blocks: list[Block]) -> list[Record]:
    """Return the states of an ensemble's mixtures, refitted to any draws of the others."""
    if task.others is None:
        return task.mixtures
    refitted = []
    for block, state in zip(blocks, task.mixtures, strict=True):
        mixture = Mixture(**state).refit(task.others[:, block.axes], task.others_ess)
        refitted.append(mixture.state())
    return refitted


def _fresh_every(start: Record) -> int:
    return _FRESH_EVERY_WITH_SURROGATE if "surrogate" in start else _FRESH_EVERY


def _evenly_spaced(rows: Array, count: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]
