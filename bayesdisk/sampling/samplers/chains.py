"""The draws that are kept: chains for each hypothesis, taken further in rounds and mixed by the evidence.

A round gives each hypothesis steps by its weight. Neither the effective size wanted nor the budget has any part in
that; they only say where to stop. So a run that is continued is the same as an unbroken one.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import Mixing
from bayesdisk.sampling.evidence import Weight
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.history import History, advance_ensemble
from bayesdisk.sampling.samplers.pooling import pooled
from bayesdisk.sampling.stages import Record, Stages
from bayesdisk.sampling.tuning.training import fit_network

_STEPS_AN_AXIS = (
    80  # of an ensemble's walkers in all, in each of the first rounds, by mixtures alone
)
_GROWTH, _LONGEST = (
    0.15,
    15_000,
)  # a later round's share of all the steps so far, and the most that it has
_FAVOUR = 0.75  # steps go as a hypothesis's weight to this power, since a minor one needs more than its share
_IDLE = 3e-3  # a hypothesis waits while its weight cannot be more
_UNSEEN = 4.0  # nats by which the evidence of new chains may be too low
_KEPT = 2048  # draws; more if the effective sample size asked for needs them


class Goal(NamedTuple):
    """Go on until converged to `min_ess`, or until the run's calls reach `call_limit`. `options` are emcee's.

    Unless `strict`, the size alone must be reached: that of all chains together, which falls if they disagree.
    """

    min_ess: float
    call_limit: float
    options: Mapping[str, Any] = {}
    strict: bool = True


class Chains(NamedTuple):
    """As `Pooled`, with whether the goal was met."""

    theta: Array
    log_likelihood: Array
    mixing: Mixing
    converged: bool
    weights: dict[str, Weight]
    heaviest: tuple[str, Record]  # the key and the warm-up of the hypothesis with the most weight
    resolution: dict[str, Any] | None = None  # once the grids have been checked on these draws


def sample_chains(
    stages: Stages, name: str, label: str, starts: Mapping[str, Record], goal: Goal
) -> Chains:
    """`starts` has each hypothesis's warm-up by its key. One that has no 'draws' was given up."""
    problems: dict[str, Hypothesis] = {key: stages.problems[key] for key in starts}
    live = {key: start for key, start in starts.items() if "draws" in start}
    size, moves = max(problems[key].axes.size for key in live), goal.options.get("moves")
    if (state := stages.recall(name)) is None:
        walkers = goal.options.get("nwalkers", None if moves is None else 2 * size + 2)
        begun = {
            key: History.begin(key, start, walkers, stages.random(f"{name} {key}"))
            for key, start in live.items()
        }
        state = {
            "rounds": 0,
            "calls": 0,
            "histories": {key: history.state for key, history in begun.items()},
        }
    stages.count(state["calls"])
    histories = {key: History(key, live[key], own) for key, own in state["histories"].items()}
    shares = dict.fromkeys(histories, 1.0)
    cost = max(
        2 * len(start["anchors"]) - 1 for start in live.values()
    )  # about that of a step, in calls
    while True:
        if state["rounds"]:
            count, random = max(_KEPT, 4.0 * goal.min_ess), stages.random(f"{name} mix")
            theta, log_likelihood, found, weights = pooled(
                problems, starts, histories, count, random
            )
            stages.show(
                f"{label}: ESS {found.ess_min:.0f} of {goal.min_ess:.0f}, R-hat {found.r_hat_max:.3f}"
            )
            converged = (
                found.is_converged(goal.min_ess) if goal.strict else found.ess_min >= goal.min_ess
            )
            if converged or stages.calls >= goal.call_limit:
                heaviest = max(live, key=lambda key: weights[key].posterior)
                return Chains(
                    theta, log_likelihood, found, converged, weights, (heaviest, live[heaviest])
                )
            hopes = {key: _hope(weights[key], history, size) for key, history in histories.items()}
            shares = {key: hope**_FAVOUR for key, hope in hopes.items() if hope > _IDLE} or shares
        _retrain(stages, f"{name} training {state['rounds']}", [histories[key] for key in shares])
        done = sum(history.state["steps"] * history.step_worth for history in histories.values())
        steps = min(max(_STEPS_AN_AXIS * size / cost, _GROWTH * done), _LONGEST / cost) / sum(
            shares.values()
        )
        tasks = []
        for key in sorted(
            shares, key=lambda key: -shares[key]
        ):  # the longest first, so that no worker waits long
            seeds = stages.seeds(f"{name} {key} {state['rounds']}", ENSEMBLES)
            tasks += histories[key].tasks(
                steps * shares[key] / histories[key].step_worth, moves, seeds
            )
        results = stages.workers.map(advance_ensemble, tasks)
        for first in range(0, len(tasks), ENSEMBLES):
            histories[tasks[first].key].add(results[first : first + ENSEMBLES])
        stages.count(calls := sum(one["calls"] for one in results))
        state |= {"rounds": state["rounds"] + 1, "calls": state["calls"] + calls}
        stages.keep(name, state)


def _retrain(stages: Stages, name: str, histories: list[History]) -> None:
    pairs = zip(histories, stages.seeds(name, len(histories)), strict=True)
    due = {
        history: task
        for history, seed in pairs
        if (task := history.training_task(seed)) is not None
    }
    for history, result in zip(due, stages.workers.map(fit_network, due.values()), strict=True):
        history.retrained(result)


def _hope(weight: Weight, history: History, size: int) -> float:
    """The most that a hypothesis's weight may yet be. Chains that have not seen all of it give too low an evidence."""
    unseen = _UNSEEN / (1.0 + history.state["steps"] * history.step_worth / (_STEPS_AN_AXIS * size))
    return min(weight.posterior * math.exp(min(weight.evidence.error, 2.0) + unseen), 1.0)
