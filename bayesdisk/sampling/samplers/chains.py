"""The draws that are kept: chains for each hypothesis, taken further in rounds and then pooled.

A round gives each hypothesis steps by its weight. Neither the effective sample size that is wanted
nor the budget has any part in that; they only say where to stop. So a run that is continued is the
same as an unbroken one.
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

# The length of a round, in steps by mixtures alone, summed over an ensemble's walkers.
_FIRST_STEPS_PER_AXIS = 80  # in each of the first rounds
_GROWTH = 0.15  # a later round's share of all the steps so far
_MOST_STEPS = 15_000

_WEIGHT_POWER = 0.75  # steps go as weight to this power, since a minor hypothesis needs more
_LEAST_WEIGHT = 3e-3  # a hypothesis waits while its weight cannot be more than this
_EARLY_BIAS = 4.0  # nats by which the evidence of new chains may be too low
_LARGEST_ERROR = 2.0  # nats; a greater error of ln Z earns a hypothesis no more steps

_FEWEST_DRAWS = 2048  # that are kept
_DRAWS_PER_ESS = 4.0  # for each effective draw that is wanted, if that makes more


class Goal(NamedTuple):
    """When sampling stops.

    Attributes
    ----------
    min_ess
        Go on until the chains have converged to this effective sample size.
    call_limit
        Stop sooner if the run's likelihood calls reach this number.
    options
        The user's options for emcee.
    strict
        If false, R-hat is ignored and only the effective sample size must be reached. It is that of
        all chains together, which falls if they disagree.
    """

    min_ess: float
    call_limit: float
    options: Mapping[str, Any] = {}
    strict: bool = True

    def is_met_by(self, mixing: Mixing) -> bool:
        """Return whether chains that have mixed so well may stop."""
        if self.strict:
            return mixing.is_converged(self.min_ess)
        return mixing.ess_min >= self.min_ess


class Chains(NamedTuple):
    """The pooled draws of a problem's hypotheses.

    Attributes
    ----------
    theta, log_likelihood, mixing, weights
        As in `pooling.Pooled`.
    converged
        Whether the goal was met.
    heaviest
        The key and the warm-up of the hypothesis with the most weight.
    resolution
        The check of the grids, once it has been made on these draws.
    """

    theta: Array
    log_likelihood: Array
    mixing: Mixing
    converged: bool
    weights: dict[str, Weight]
    heaviest: tuple[str, Record]
    resolution: dict[str, Any] | None = None


def sample_chains(
    stages: Stages, name: str, label: str, starts: Mapping[str, Record], goal: Goal
) -> Chains:
    """Sample some hypotheses until the goal is met or the budget is spent.

    Parameters
    ----------
    stages, name
        The run, and the name of this stage.
    label
        What the progress bar calls the problem.
    starts
        Each hypothesis's warm-up, by its key. One that has no "draws" was given up.
    goal
        When to stop.
    """
    problems: dict[str, Hypothesis] = {key: stages.problems[key] for key in starts}
    sampled = {key: start for key, start in starts.items() if "draws" in start}
    size = max(problems[key].axes.size for key in sampled)

    state = stages.recall(name)
    if state is None:
        state = _first_state(stages, name, sampled, _walker_count(goal, size))
    stages.count(state["calls"])
    # Each history changes its part of the state in place.
    histories = {key: History(key, sampled[key], part) for key, part in state["histories"].items()}

    shares = dict.fromkeys(histories, 1.0)
    while True:
        number = state["rounds"]
        if number > 0:
            count = max(_FEWEST_DRAWS, _DRAWS_PER_ESS * goal.min_ess)
            random = stages.random(f"{name} mix")
            draws = pooled(problems, starts, histories, count, random)
            stages.show(
                f"{label}: ESS {draws.mixing.ess_min:.0f} of {goal.min_ess:.0f}, "
                f"R-hat {draws.mixing.r_hat_max:.3f}"
            )
            converged = goal.is_met_by(draws.mixing)
            if converged or stages.calls >= goal.call_limit:
                break
            new_shares = _step_shares(histories, draws.weights, size)
            if new_shares:
                shares = new_shares

        _retrain(stages, f"{name} training {number}", [histories[key] for key in shares])
        calls = _run_round(stages, name, number, histories, shares, size, goal.options.get("moves"))
        stages.count(calls)
        state["rounds"] += 1
        state["calls"] += calls
        stages.keep(name, state)

    heaviest = max(sampled, key=lambda key: draws.weights[key].posterior)
    return Chains(
        theta=draws.theta,
        log_likelihood=draws.log_likelihood,
        mixing=draws.mixing,
        converged=converged,
        weights=draws.weights,
        heaviest=(heaviest, sampled[heaviest]),
    )


def _walker_count(goal: Goal, size: int) -> int | None:
    """Return the walkers in an ensemble that the user's options call for, or None for our own."""
    if "nwalkers" in goal.options:
        return goal.options["nwalkers"]
    if goal.options.get("moves") is not None:
        return 2 * size + 2
    return None


def _first_state(
    stages: Stages, name: str, starts: Mapping[str, Record], walkers: int | None
) -> Record:
    """Return the stage's record before its first round."""
    histories = {}
    for key, start in starts.items():
        histories[key] = History.begin(key, start, walkers, stages.random(f"{name} {key}")).state
    return {"rounds": 0, "calls": 0, "histories": histories}


def _step_shares(
    histories: Mapping[str, History], weights: Mapping[str, Weight], size: int
) -> dict[str, float]:
    """Return the relative number of steps of each hypothesis that takes part in the next round."""
    shares = {}
    for key, history in histories.items():
        bound = _weight_upper_bound(weights[key], history, size)
        if bound > _LEAST_WEIGHT:
            shares[key] = bound**_WEIGHT_POWER
    return shares


def _weight_upper_bound(weight: Weight, history: History, size: int) -> float:
    """Return the most that a hypothesis's weight may yet prove to be.

    Chains that have not seen all of it give too low an evidence.
    """
    bias = _EARLY_BIAS / (1.0 + history.progress / (_FIRST_STEPS_PER_AXIS * size))
    error = min(weight.evidence.error, _LARGEST_ERROR)
    return min(weight.posterior * math.exp(error + bias), 1.0)


def _retrain(stages: Stages, name: str, histories: list[History]) -> None:
    """Train again those surrogates for which there are enough new examples."""
    due = []
    tasks = []
    for history, seed in zip(histories, stages.seeds(name, len(histories)), strict=True):
        task = history.training_task(seed)
        if task is not None:
            due.append(history)
            tasks.append(task)
    for history, result in zip(due, stages.workers.map(fit_network, tasks), strict=True):
        history.use_retrained(result)


def _run_round(
    stages: Stages,
    name: str,
    number: int,
    histories: Mapping[str, History],
    shares: Mapping[str, float],
    size: int,
    moves: Any,
) -> int:
    """Take the hypotheses that have `shares` one round further, and return the calls made."""
    blocks = max(len(history.start["defensive_blocks"]) for history in histories.values())
    cost = 2 * blocks - 1  # roughly the calls in a step
    progress = sum(history.progress for history in histories.values())
    length = min(max(_FIRST_STEPS_PER_AXIS * size / cost, _GROWTH * progress), _MOST_STEPS / cost)
    length_per_share = length / sum(shares.values())

    keys = sorted(shares, key=lambda key: -shares[key])  # the longest first, so no worker waits
    tasks = []
    for key in keys:
        steps = length_per_share * shares[key] / histories[key].progress_per_step
        seeds = stages.seeds(f"{name} {key} {number}", ENSEMBLES)
        tasks += histories[key].tasks(steps, moves, seeds)
    results = stages.workers.map(advance_ensemble, tasks)
    for place, key in enumerate(keys):
        histories[key].add(results[place * ENSEMBLES : (place + 1) * ENSEMBLES])
    return sum(result["calls"] for result in results)
