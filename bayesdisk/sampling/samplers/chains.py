"""The draws that are kept: chains for each hypothesis, taken further in rounds and mixed by the evidence.

A round gives each hypothesis steps by its weight. Neither the effective size wanted nor the budget has any part in
that; they only say where to stop. So a run that is continued is the same as an unbroken one.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import Mixing, mixing, r_hat_of
from bayesdisk.sampling.evidence import Evidence, Weight, weights_of
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.history import LOG_LIKELIHOOD, THETA, History, advance_ensemble
from bayesdisk.sampling.stages import Record, Stages
from bayesdisk.sampling.tuning.annealing import resampled

_STEPS_AN_AXIS = 80  # of an ensemble's walkers in all, in each of the first rounds, by mixtures alone
_GROWTH, _LONGEST = 0.15, 15_000  # a later round's share of all the steps so far, and the most that it has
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
    """`theta` has shape (ensemble, draw, parameters), and `log_likelihood` lacks the last. `weights` go by key."""

    theta: Array
    log_likelihood: Array
    mixing: Mixing
    converged: bool
    weights: dict[str, Weight]
    surrogate: bool  # whether any hypothesis had one


def sample_chains(stages: Stages, name: str, label: str, starts: Mapping[str, Record], goal: Goal) -> Chains:
    """`starts` has each hypothesis's warm-up by its key. One that has no 'draws' was given up."""
    problems: dict[str, Hypothesis] = {key: stages.problems[key] for key in starts}
    live = {key: start for key, start in starts.items() if "draws" in start}
    size, moves = max(problems[key].axes.size for key in live), goal.options.get("moves")
    if (state := stages.recall(name)) is None:
        walkers = goal.options.get("nwalkers", None if moves is None else 2 * size + 2)
        begun = {key: History.begin(key, start, walkers, stages.random(f"{name} {key}")) for key, start in live.items()}
        state = {"rounds": 0, "calls": 0, "histories": {key: history.state for key, history in begun.items()}}
    stages.count(state["calls"])
    histories = {key: History(key, live[key], own) for key, own in state["histories"].items()}
    shares, cost = (
        dict.fromkeys(histories, 1.0),
        max(2 * len(start["anchors"]) - 1 for start in live.values()),
    )  # a step's
    while True:
        if state["rounds"]:
            chains = _mixed(problems, starts, histories, goal, stages.random(f"{name} mix"))
            found = chains.mixing
            stages.show(f"{label}: ESS {found.ess_min:.0f} of {goal.min_ess:.0f}, R-hat {found.r_hat_max:.3f}")
            if chains.converged or stages.calls >= goal.call_limit:
                return chains
            hopes = {key: _hope(chains.weights[key], history, size) for key, history in histories.items()}
            shares = {key: hope**_FAVOUR for key, hope in hopes.items() if hope > _IDLE} or shares
        done = sum(history.state["steps"] * history.step_worth for history in histories.values())
        steps = min(max(_STEPS_AN_AXIS * size / cost, _GROWTH * done), _LONGEST / cost) / sum(shares.values())
        tasks = [
            task
            for key in sorted(shares, key=lambda key: -shares[key])
            for task in histories[key].tasks(
                steps * shares[key] / histories[key].step_worth,
                moves,
                stages.seeds(f"{name} {key} {state['rounds']}", ENSEMBLES),
            )
        ]
        results = stages.workers.map(advance_ensemble, tasks)
        for first in range(0, len(tasks), ENSEMBLES):
            histories[tasks[first][0]].add(results[first : first + ENSEMBLES])
        stages.count(calls := sum(one["calls"] for one in results))
        state |= {"rounds": state["rounds"] + 1, "calls": state["calls"] + calls}
        stages.keep(name, state)


def _hope(weight: Weight, history: History, size: int) -> float:
    """The most that a hypothesis's weight may yet be. Chains that have not seen all of it give too low an evidence."""
    unseen = _UNSEEN / (1.0 + history.state["steps"] * history.step_worth / (_STEPS_AN_AXIS * size))
    return min(weight.posterior * math.exp(min(weight.evidence.error, 2.0) + unseen), 1.0)


def _mixed(
    problems: Mapping[str, Hypothesis], starts: Mapping[str, Record], histories: Mapping[str, History], goal: Goal,
    random: np.random.Generator,
) -> Chains:  # fmt: skip
    """One posterior from all the hypotheses' chains, and whether it has converged."""
    weighed = all(history.state["fresh"].size for history in histories.values())
    evidences = [
        histories[key].evidence() if key in histories and weighed else Evidence(start.get("log_z", 0.0), 1.0, 0.0)
        for key, start in starts.items()
    ]
    priors = [problem.prior_probability for problem in problems.values()]
    weights = dict(zip(starts, weights_of(evidences, priors), strict=True))

    # Each stored chain has one ensemble's draws of every hypothesis, in their order and walker after walker.
    kept, shares = (
        [history.kept() for history in histories.values()],
        np.array([weights[key].posterior for key in histories]),
    )
    length = min(math.ceil(max(_KEPT, 4.0 * goal.min_ess) / ENSEMBLES), sum(part[0, ..., 0].size for part in kept))
    labels = np.array([random.permutation(resampled(shares + 1e-300, length, random)) for _ in range(ENSEMBLES)])
    rows, in_time = np.empty((2, ENSEMBLES, length, kept[0].shape[-1]))
    for number, part in enumerate(kept):
        for ensemble, own in enumerate(labels == number):
            places = ((np.arange(own.sum()) + 0.5) * part[0, ..., 0].size / max(own.sum(), 1)).astype(int)
            walker, state = np.divmod(places, part.shape[2])
            rows[ensemble, own] = part[ensemble, walker, state]
            in_time[ensemble, own] = rows[ensemble, own][np.argsort(state, kind="stable")]
    space = next(iter(problems.values())).source.space
    spread = np.array([weights[key].posterior * min(weights[key].evidence.error, 1e3) for key in histories])
    found = mixing(rows[..., THETA], space, labels, spread * (len(histories) > 1))
    # Laid out in time, the same draws show a drift that all the walkers share.
    found = found._replace(r_hat=np.maximum(found.r_hat, r_hat_of(in_time[..., THETA], space)))
    for axis in next(iter(problems.values())).cases:
        found.ess[axis] = min(found.ess[axis], _weights_worth(problems, weights, axis))
    converged = found.is_converged(goal.min_ess) if goal.strict else found.ess_min >= goal.min_ess
    surrogate = any("surrogate" in start for start in starts.values())
    return Chains(rows[..., THETA], rows[..., LOG_LIKELIHOOD], found, converged, weights, surrogate)


def _weights_worth(problems: Mapping[str, Hypothesis], weights: Mapping[str, Weight], axis: int) -> float:
    """How many independent draws would tell the probability of an axis's first case as well as the evidences do."""
    first = next(iter(problems.values())).cases[axis]
    inside = np.array([problems[key].cases[axis] == first for key in weights])
    share, error = np.array([(one.posterior, min(one.evidence.error, 1e3)) for one in weights.values()]).T
    probability = min(share @ inside, 1.0)
    variance = float(np.square(share * error * (inside - probability)).sum())
    return (probability * (1.0 - probability) + 1e-9) / (variance + 1e-18)
