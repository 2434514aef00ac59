"""Drawing a model's posterior with emcee, on grids that are fine enough for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesdisk._arrays import Array
from bayesdisk.model.interface import JointProblem
from bayesdisk.model.parameters import Space
from bayesdisk.physics.ranges import DIRECTIONS
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence, total_evidence
from bayesdisk.sampling.grids import HANDED_ON, TooCoarse, checked_on_draws, finer_grids, on_fine_grids, use_grids
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.old_formats import inherited_draws
from bayesdisk.sampling.problems import TOGETHER, WHOLE, event_key
from bayesdisk.sampling.samplers.chains import Chains, Goal, sample_chains
from bayesdisk.sampling.samplers.joint import joint_start
from bayesdisk.sampling.samplers.single import Starts, annealed, draws_of, search, trained
from bayesdisk.sampling.stages import Stages

_ALONE_ESS = 100  # enough for an event's own contours, and for its part of the joint proposals
_ALONE_SHARE = 0.5  # of the budget


def run_emcee(model: JointProblem, stages: Stages, goal: Goal, *, evidence: bool) -> Draws:
    """Sample until the `goal` is met. A call is one event's likelihood. This leaves the `stages` on the grids used."""
    if len(model.events) == 1:
        name = model.events[0].name
        chains = _one_event(stages, 0, name, goal)
        findings = _findings(stages, {name: chains}, evidence)
        weights = chains.weights.values()
        total = total_evidence([one.evidence for one in weights], [one.prior for one in weights])
        return _draws(model.space, chains, stages.calls, log_evidence=total, **findings)

    alone = _each_alone(model, stages, _ALONE_SHARE * goal.call_limit)
    chains = _together(stages, alone, goal)
    return _draws(model.space, chains, stages.calls, **_findings(stages, alone, evidence), alone=_cubes(model, alone))


def with_events_alone(model: JointProblem, stages: Stages, draws: Draws, *, max_calls: int, evidence: bool) -> Draws:
    """Another sampler's joint `draws`, with each event's own posterior and evidences, from the rest of the budget."""
    grids = stages.problems[WHOLE].grids
    alone = _each_alone(model, stages, max_calls - draws.calls)
    use_grids(stages, grids)  # an event may have needed finer ones by itself
    return replace(draws, calls=stages.calls, **_findings(stages, alone, evidence), alone=_cubes(model, alone))


def with_lost_direction(model: JointProblem, stages: Stages, draws: Draws) -> Draws:
    """dynesty's `draws` of one event, with the warm-up's evidence for a direction that its live points lost."""
    [(name, ways)] = draws.evidences.items()
    if lost := [way for way, found in ways.items() if found.is_lower_bound]:
        key = event_key(0)
        starts = annealed(stages, key, key, name, search(stages, key, name))
        found = _by_direction(stages.problems, {key: Evidence(one["log_z"], 1.0, 0.0) for key, one in starts.items()})
        ways = ways | {way: max(ways[way], found[way]) for way in lost}
    return replace(draws, calls=stages.calls, evidences={name: ways})


def _one_event(stages: Stages, index: int, label: str, goal: Goal) -> Chains:
    key = event_key(index)
    inherited = inherited_draws(stages, key)
    modes = search(stages, key, label)

    def attempt(name: str, earlier: Array | None) -> Chains | TooCoarse:
        starts = annealed(stages, key, name, label, modes, inherited if earlier is None else earlier)
        if (too_coarse := _trial(stages, key, name, starts)) is not None:
            return too_coarse
        return _sampled(stages, key, name, label, trained(stages, name, label, starts), goal)

    return on_fine_grids(stages, key, attempt)


def _together(stages: Stages, alone: Mapping[str, Chains], goal: Goal) -> Chains:
    inherited = inherited_draws(stages, TOGETHER)

    def attempt(name: str, earlier: Array | None) -> Chains | TooCoarse:
        starts = {TOGETHER: joint_start(stages, f"{name} warm-up", alone, inherited if earlier is None else earlier)}
        if (too_coarse := _trial(stages, TOGETHER, name, starts)) is not None:
            return too_coarse
        return _sampled(stages, TOGETHER, name, "all events", starts, goal)

    # A larger budget may take the events alone further, and what follows from them is then made anew.
    return on_fine_grids(stages, f"{TOGETHER} from {stages.calls}", attempt)


def _trial(stages: Stages, key: str, name: str, starts: Starts) -> TooCoarse | None:
    """Try the grids on the warm-up's draws, before the chains spend their calls on a rough likelihood."""
    theta = draws_of(stages, starts, HANDED_ON, stages.random(f"{name} grids"))
    grids = stages.whole(f"{name} grids", lambda: {"finer": finer_grids(stages, key, theta)})["finer"]
    return None if grids is None else TooCoarse(grids, theta)


def _sampled(stages: Stages, key: str, name: str, label: str, starts: Starts, goal: Goal) -> Chains | TooCoarse:
    chains = sample_chains(stages, f"{name} chains", label, starts, goal)
    found = checked_on_draws(stages, key, chains.theta, chains.log_likelihood, may_go_on=stages.calls < goal.call_limit)
    return found if isinstance(found, TooCoarse) else chains._replace(resolution=found)


def _each_alone(model: JointProblem, stages: Stages, budget: float) -> dict[str, Chains]:
    return {
        event.name: _one_event(
            stages, index, event.name, Goal(_ALONE_ESS, stages.calls + budget / len(model.events), strict=False)
        )
        for index, event in enumerate(model.events)
    }


def _findings(stages: Stages, alone: Mapping[str, Chains], evidence: bool) -> dict[str, Any]:
    """The `evidences` and the `weights` of `Draws`."""
    problems, found = stages.problems, dict[str, Any](evidences={}, weights={})
    for name, chains in alone.items():
        found["weights"][name] = {problems[key].name: one for key, one in chains.weights.items() if problems[key].name}
        if evidence:
            found["evidences"][name] = _by_direction(
                problems, {key: one.evidence for key, one in chains.weights.items()}
            )
    return found


def _by_direction(problems: Mapping[str, Hypothesis], evidences: Mapping[str, Evidence]) -> dict[str, Evidence]:
    """The evidence given each direction that the model allows, from that of each hypothesis."""
    found = {}
    for way in DIRECTIONS:
        priors = {key: problems[key].prior_probability * _share_going(problems[key], way) for key in evidences}
        if keys := [key for key, prior in priors.items() if prior]:
            found[way] = total_evidence([evidences[key] for key in keys], [priors[key] for key in keys])
    return found


def _share_going(problem: Hypothesis, way: str) -> float:
    entering = next(p.prior for p in problem.space.parameters if p.key == "entering")
    return 0.5 if problem.is_reversible else float((entering > 0.5) == (way == "entering"))  # type: ignore[operator]


def _cubes(model: JointProblem, alone: Mapping[str, Chains]) -> dict[str, Array]:
    return {name: model.space.of_event(name).quantiles(chains.theta) for name, chains in alone.items()}


def _draws(space: Space, chains: Chains, calls: int, **extras: Any) -> Draws:
    theta, (ess, r_hat, _) = chains.theta, chains.mixing
    cube = space.quantiles(theta)
    return Draws(theta, cube, chains.log_likelihood, ess, r_hat, chains.converged, calls, chains.resolution, **extras)
