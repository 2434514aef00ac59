"""Drawing a model's posterior with emcee, on grids that are fine enough for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesdisk._arrays import Array
from bayesdisk.model.interface import JointProblem
from bayesdisk.model.parameters import Space
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence, total_evidence, warm_up_evidence
from bayesdisk.sampling.grids import (
    MOST_GUIDING_DRAWS,
    TooCoarse,
    checked_on_draws,
    finer_grids,
    on_fine_grids,
    use_grids,
)
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.inherited import inherited_draws
from bayesdisk.sampling.problems import TOGETHER, WHOLE, event_key
from bayesdisk.sampling.samplers.chains import Chains, Goal, sample_chains
from bayesdisk.sampling.samplers.joint import joint_start
from bayesdisk.sampling.samplers.single import Starts, annealed, search, trained, warm_up_draws
from bayesdisk.sampling.stages import Record, Stages

_MOST_JOINT_EVENTS = 4  # in exact joint chains
_JOINT_BUDGET = 2.0  # the most calls that those chains may take, over those of the events' own fits


def run_emcee(model: JointProblem, stages: Stages, goal: Goal, *, evidence: bool) -> Draws:
    """Sample one event until the goal is met. This leaves the stages on the grids used."""
    name = model.events[0].name
    chains = _sample_event(stages, 0, name, goal)
    return event_draws(stages, name, chains, evidence=evidence)


def each_alone(stages: Stages, goal: Goal) -> dict[str, Chains]:
    """Sample each event by itself, with an equal share of the budget.

    A call is one event's likelihood. Each event chooses its own grids, and this leaves the stages
    on the finest of those.
    """
    model = stages.problems[WHOLE]
    finest = model.grids
    chains = {}
    for index, event in enumerate(model.events):
        use_grids(stages, model.grids)
        event_goal = goal._replace(call_limit=stages.calls + goal.call_limit / len(model.events))
        chains[event.name] = _sample_event(stages, index, event.name, event_goal)
        used = stages.problems[WHOLE].grids
        finest = {grid: max(factor, finest[grid]) for grid, factor in used.items()}
    use_grids(stages, finest)
    return chains


def event_draws(stages: Stages, name: str, chains: Chains, *, evidence: bool) -> Draws:
    """Return the draws of one event's chains, with each direction's `evidence` if it is wanted."""
    problems = stages.problems
    evidences = {key: weight.evidence for key, weight in chains.weights.items()}
    priors = [weight.prior for weight in chains.weights.values()]

    draws = _as_draws(problems[WHOLE].space.of_event(name), chains, stages.calls)
    draws.log_evidence = total_evidence(list(evidences.values()), priors)
    if evidence:
        draws.evidences[name] = _evidence_by_direction(problems, evidences)
    draws.weights[name] = {
        problems[key].name: weight for key, weight in chains.weights.items() if problems[key].name
    }
    return draws


def run_together(
    stages: Stages, alone: Mapping[str, Chains], product: Array, goal: Goal
) -> Draws | None:
    """Sample the exact posterior of several events.

    Parameters
    ----------
    stages
        The run.
    alone
        Each event's own chains, by its name.
    product
        Draws of θ from their product, with shape (draws, parameters).
    goal
        When to stop.

    Returns
    -------
    draws
        None, at no cost, unless the events are few, have converged, and are sharp enough for a
        surrogate each. Others would take far longer than their own fits did.
    """
    inherited = inherited_draws(stages, TOGETHER)
    if not _suit_joint_chains(stages.problems[WHOLE].space, alone):
        return None
    if stages.calls >= goal.call_limit:
        return None
    goal = goal._replace(call_limit=min(goal.call_limit, (1.0 + _JOINT_BUDGET) * stages.calls))

    def attempt(name: str, earlier: Array | None) -> Chains | TooCoarse:
        if earlier is None:
            earlier = inherited
        starts = {TOGETHER: joint_start(stages, f"{name} warm-up", alone, product, earlier)}
        too_coarse = _try_grids(stages, TOGETHER, name, starts)
        if too_coarse is not None:
            return too_coarse
        return _sample_and_check(stages, TOGETHER, name, "all events", starts, goal)

    # A greater goal may take the events' own fits further. The calls in the stage's name then
    # differ, so that all that follows from those fits is made anew.
    chains = on_fine_grids(stages, f"{TOGETHER} from {stages.calls}", attempt)
    return _as_draws(stages.problems[WHOLE].space, chains, stages.calls)


def with_lost_direction(model: JointProblem, stages: Stages, draws: Draws) -> Draws:
    """Give dynesty's draws of one event the warm-up's evidence for a direction that they lost."""
    [(name, evidences)] = draws.evidences.items()
    evidences = dict(evidences)
    lost = [direction for direction, evidence in evidences.items() if evidence.is_lower_bound]
    if lost:
        key = event_key(0)
        starts = annealed(stages, key, key, name, search(stages, key, name))
        by_hypothesis = {part: warm_up_evidence(start["log_z"]) for part, start in starts.items()}
        from_warm_up = _evidence_by_direction(stages.problems, by_hypothesis)
        for direction in lost:
            evidences[direction] = max(evidences[direction], from_warm_up[direction])
    return replace(draws, calls=stages.calls, evidences={name: evidences})


def _suit_joint_chains(space: Space, alone: Mapping[str, Chains]) -> bool:
    """Return whether the events are few, and each has converged, a surrogate and its own axes."""
    if len(alone) > _MOST_JOINT_EVENTS:
        return False
    for event, chains in alone.items():
        _, start = chains.heaviest
        has_own_axes = any(p.event == event and p.key != "tau" for p in space.free)
        if not (chains.converged and "surrogate" in start and has_own_axes):
            return False
    return True


def _sample_event(stages: Stages, index: int, label: str, goal: Goal) -> Chains:
    """Search for one event's modes, and then warm up and sample on grids that are fine enough."""
    key = event_key(index)
    inherited = inherited_draws(stages, key)
    modes = search(stages, key, label)

    def attempt(name: str, earlier: Array | None) -> Chains | TooCoarse:
        if earlier is None:
            earlier = inherited
        starts = annealed(stages, key, name, label, modes, earlier)
        too_coarse = _try_grids(stages, key, name, starts)
        if too_coarse is not None:
            return too_coarse
        starts = trained(stages, name, label, starts)
        return _sample_and_check(stages, key, name, label, starts, goal)

    return on_fine_grids(stages, key, attempt)


def _try_grids(stages: Stages, key: str, name: str, starts: Starts) -> TooCoarse | None:
    """Try the grids on the warm-up's draws, before chains spend calls on a rough likelihood."""
    stage = f"{name} grids"
    theta = warm_up_draws(stages, starts, MOST_GUIDING_DRAWS, stages.random(stage))

    def compute() -> Record:
        return {"finer": finer_grids(stages, key, theta)}

    grids = stages.compound(stage, compute)["finer"]
    return None if grids is None else TooCoarse(grids, theta)


def _sample_and_check(
    stages: Stages, key: str, name: str, label: str, starts: Starts, goal: Goal
) -> Chains | TooCoarse:
    """Sample the chains, and check the grids on their draws."""
    chains = sample_chains(stages, f"{name} chains", label, starts, goal)
    may_go_on = stages.calls < goal.call_limit
    outcome = checked_on_draws(
        stages, key, chains.theta, chains.log_likelihood, may_go_on=may_go_on
    )
    if isinstance(outcome, TooCoarse):
        return outcome
    return chains._replace(resolution=outcome)


def _evidence_by_direction(
    problems: Mapping[str, Hypothesis], evidences: Mapping[str, Evidence]
) -> dict[str, Evidence]:
    """Return the evidence of each direction that the model allows, from those of its hypotheses."""
    by_direction = {}
    for direction in DIRECTIONS:
        alternatives = []
        priors = []
        for key, evidence in evidences.items():
            prior = problems[key].prior_probability * _share_in_direction(problems[key], direction)
            if prior > 0.0:
                alternatives.append(evidence)
                priors.append(prior)
        if alternatives:
            by_direction[direction] = total_evidence(alternatives, priors)
    return by_direction


def _share_in_direction(problem: Hypothesis, direction: str) -> float:
    """Return the share of a hypothesis that has this direction."""
    if problem.is_reversible:
        return 0.5
    fixed_value: Any = next(p.prior for p in problem.space.parameters if p.key == "entering")
    its_direction = "entering" if fixed_value > 0.5 else "leaving"
    return 1.0 if its_direction == direction else 0.0


def _as_draws(space: Space, chains: Chains, calls: int) -> Draws:
    return Draws(
        theta=chains.theta,
        cube=space.quantiles(chains.theta),
        log_likelihood=chains.log_likelihood,
        ess=chains.mixing.ess,
        r_hat=chains.mixing.r_hat,
        mixed=chains.converged,
        calls=calls,
        resolution=chains.resolution,
    )
