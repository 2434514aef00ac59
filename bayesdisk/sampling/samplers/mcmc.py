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
from bayesdisk.sampling.grids import (
    HANDED_ON,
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
from bayesdisk.sampling.samplers.single import Starts, annealed, draws_of, search, trained
from bayesdisk.sampling.stages import Stages

_MOST_TOGETHER = 4  # events in exact joint chains
_LIKE_COST = 2.0  # the most calls that those chains may take, over those of the events' own fits


def run_emcee(model: JointProblem, stages: Stages, goal: Goal, *, evidence: bool) -> Draws:
    """Sample one event until the `goal` is met. This leaves the `stages` on the grids used."""
    name = model.events[0].name
    return event_draws(stages, name, _one_event(stages, 0, name, goal), evidence=evidence)


def each_alone(stages: Stages, goal: Goal) -> dict[str, Chains]:
    """Sample each event by itself, with an equal share of the budget. A call is one event's likelihood.

    Each chooses its own grids. This leaves the `stages` on the finest of those.
    """
    model = stages.problems[WHOLE]
    finest = model.grids
    found = {}
    for index, event in enumerate(model.events):
        use_grids(stages, model.grids)
        limit = stages.calls + goal.call_limit / len(model.events)
        found[event.name] = _one_event(stages, index, event.name, goal._replace(call_limit=limit))
        finest = {
            grid: max(factor, finest[grid]) for grid, factor in stages.problems[WHOLE].grids.items()
        }
    use_grids(stages, finest)
    return found


def event_draws(stages: Stages, name: str, chains: Chains, *, evidence: bool) -> Draws:
    """Return the draws of the `chains` of one event, with the evidence of each direction if that is wanted."""
    problems = stages.problems
    weights = chains.weights.values()
    by_direction = _by_direction(
        problems, {key: one.evidence for key, one in chains.weights.items()}
    )
    return _draws(
        problems[WHOLE].space.of_event(name),
        chains,
        stages.calls,
        log_evidence=total_evidence(
            [one.evidence for one in weights], [one.prior for one in weights]
        ),
        evidences={name: by_direction} if evidence else {},
        weights={
            name: {
                problems[key].name: one for key, one in chains.weights.items() if problems[key].name
            }
        },
    )


def run_together(
    stages: Stages, alone: Mapping[str, Chains], product: Array, goal: Goal
) -> Draws | None:
    """Sample the exact posterior of several events, from their own chains and some rows of θ from their `product`.

    Returns None, at no cost, unless the events are few, have converged, and are sharp enough for a surrogate each.
    Others would take far longer than their own fits did.
    """
    inherited = inherited_draws(stages, TOGETHER)
    are_ready = all(
        chains.converged and "surrogate" in chains.heaviest[1] for chains in alone.values()
    )
    space = stages.problems[WHOLE].space
    have_own_axes = all(
        any(p.event == name and p.key != "tau" for p in space.free) for name in alone
    )
    if (
        not are_ready
        or not have_own_axes
        or len(alone) > _MOST_TOGETHER
        or stages.calls >= goal.call_limit
    ):
        return None
    goal = goal._replace(call_limit=min(goal.call_limit, (1.0 + _LIKE_COST) * stages.calls))

    def attempt(name: str, earlier: Array | None) -> Chains | TooCoarse:
        start = joint_start(
            stages, f"{name} warm-up", alone, product, inherited if earlier is None else earlier
        )
        if (too_coarse := _trial(stages, TOGETHER, name, {TOGETHER: start})) is not None:
            return too_coarse
        return _sampled(stages, TOGETHER, name, "all events", {TOGETHER: start}, goal)

    # A greater goal may take the events alone further, and what follows from them is then made anew.
    chains = on_fine_grids(stages, f"{TOGETHER} from {stages.calls}", attempt)
    return _draws(stages.problems[WHOLE].space, chains, stages.calls)


def with_lost_direction(model: JointProblem, stages: Stages, draws: Draws) -> Draws:
    """dynesty's `draws` of one event, with the warm-up's evidence for a direction that its live points lost."""
    [(name, ways)] = draws.evidences.items()
    if lost := [way for way, found in ways.items() if found.is_lower_bound]:
        key = event_key(0)
        starts = annealed(stages, key, key, name, search(stages, key, name))
        found = _by_direction(
            stages.problems, {key: Evidence(one["log_z"], 1.0, 0.0) for key, one in starts.items()}
        )
        ways = ways | {way: max(ways[way], found[way]) for way in lost}
    return replace(draws, calls=stages.calls, evidences={name: ways})


def _one_event(stages: Stages, index: int, label: str, goal: Goal) -> Chains:
    key = event_key(index)
    inherited = inherited_draws(stages, key)
    modes = search(stages, key, label)

    def attempt(name: str, earlier: Array | None) -> Chains | TooCoarse:
        starts = annealed(
            stages, key, name, label, modes, inherited if earlier is None else earlier
        )
        if (too_coarse := _trial(stages, key, name, starts)) is not None:
            return too_coarse
        return _sampled(stages, key, name, label, trained(stages, name, label, starts), goal)

    return on_fine_grids(stages, key, attempt)


def _trial(stages: Stages, key: str, name: str, starts: Starts) -> TooCoarse | None:
    """Try the grids on the warm-up's draws, before the chains spend their calls on a rough likelihood."""
    theta = draws_of(stages, starts, HANDED_ON, stages.random(f"{name} grids"))
    grids = stages.whole(f"{name} grids", lambda: {"finer": finer_grids(stages, key, theta)})[
        "finer"
    ]
    return None if grids is None else TooCoarse(grids, theta)


def _sampled(
    stages: Stages, key: str, name: str, label: str, starts: Starts, goal: Goal
) -> Chains | TooCoarse:
    chains = sample_chains(stages, f"{name} chains", label, starts, goal)
    found = checked_on_draws(
        stages, key, chains.theta, chains.log_likelihood, may_go_on=stages.calls < goal.call_limit
    )
    return found if isinstance(found, TooCoarse) else chains._replace(resolution=found)


def _by_direction(
    problems: Mapping[str, Hypothesis], evidences: Mapping[str, Evidence]
) -> dict[str, Evidence]:
    """The evidence given each direction that the model allows, from that of each hypothesis."""
    found = {}
    for way in DIRECTIONS:
        priors = {
            key: problems[key].prior_probability * _share_going(problems[key], way)
            for key in evidences
        }
        if keys := [key for key, prior in priors.items() if prior]:
            found[way] = total_evidence(
                [evidences[key] for key in keys], [priors[key] for key in keys]
            )
    return found


def _share_going(problem: Hypothesis, way: str) -> float:
    entering = next(p.prior for p in problem.space.parameters if p.key == "entering")
    return 0.5 if problem.is_reversible else float((entering > 0.5) == (way == "entering"))  # type: ignore[operator]


def _draws(space: Space, chains: Chains, calls: int, **extras: Any) -> Draws:
    theta, (ess, r_hat, _) = chains.theta, chains.mixing
    cube = space.quantiles(theta)
    return Draws(
        theta,
        cube,
        chains.log_likelihood,
        ess,
        r_hat,
        chains.converged,
        calls,
        chains.resolution,
        **extras,
    )
