"""Drawing a model's posterior with emcee."""

from dataclasses import replace
from functools import partial
from typing import Any

from bayesdisk.model.interface import JointProblem
from bayesdisk.sampling.convergence import by_ensemble
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.draws import Draws, total_evidence
from bayesdisk.sampling.problems import WHOLE, event_key
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.training import EventSurrogate
from bayesdisk.sampling.samplers.ensembles import Chains
from bayesdisk.sampling.samplers.importance import direction_evidences
from bayesdisk.sampling.samplers.joint import joint_ensembles
from bayesdisk.sampling.samplers.single import ready_ensembles
from bayesdisk.sampling.stages import Stages

_ALONE_ESS = 150  # enough for an event's own contours, and for its part of the joint proposals
_ALONE_SHARE = 0.5  # of the budget


def run_emcee(model: JointProblem, stages: Stages, *, min_ess: float, max_calls: int, evidence: bool) -> Draws:
    """Sample until converged or until `max_calls` is spent. A call is one event's likelihood."""
    if len(model.events) == 1:
        found = stages.whole(
            event_key(0), partial(_one_event, stages, 0, model.events[0].name, min_ess, max_calls, evidence)
        )
        evidences = {model.events[0].name: found["evidences"]} if evidence else {}
        return _draws(model, found, stages.calls, evidences=evidences, log_evidence=found["log_evidence"])

    alone = _each_alone(model, stages, _ALONE_SHARE * max_calls, evidence)
    starts = [(one["z"].reshape(-1, one["z"].shape[2]), Mixture(**one["mixture"])) for one in alone.values()]
    places = [model.space.places(name) for name in alone]

    def together() -> dict[str, Any]:
        event_surrogates = [
            EventSurrogate.restored(one["event_surrogate"]) for one in alone.values() if "event_surrogate" in one
        ]
        ensembles = joint_ensembles(stages, WHOLE, places, starts, event_surrogates, model.shared_disk)
        return _record(ensembles.sample(min_ess, max_calls))

    return _draws(model, stages.whole(WHOLE, together), stages.calls, **_own_findings(model, alone, evidence))


def with_events_alone(model: JointProblem, stages: Stages, draws: Draws, *, max_calls: int, evidence: bool) -> Draws:
    """Another sampler's joint `draws`, with each event's own posterior and evidences, from the rest of the budget."""
    alone = _each_alone(model, stages, max_calls - draws.calls, evidence)
    return replace(draws, calls=stages.calls, **_own_findings(model, alone, evidence))


def _each_alone(model: JointProblem, stages: Stages, budget: float, evidence: bool) -> dict[str, dict[str, Any]]:
    alone = {}
    for index, event in enumerate(model.events):
        limit = stages.calls + budget / len(model.events)
        alone[event.name] = stages.whole(
            event_key(index), partial(_one_event, stages, index, event.name, _ALONE_ESS, limit, evidence)
        )
    return alone


def _own_findings(model: JointProblem, alone: dict[str, dict[str, Any]], evidence: bool) -> dict[str, Any]:
    return {
        "evidences": {name: one["evidences"] for name, one in alone.items() if evidence},
        "alone": {name: Coordinates(model.space.of_event(name)).cube(one["z"]) for name, one in alone.items()},
    }


def _one_event(stages: Stages, index: int, name: str, min_ess: float, limit: float, evidence: bool) -> dict[str, Any]:
    key = event_key(index)
    ensembles, modes = ready_ensembles(stages, key, name, limit)
    chains = ensembles.sample(min_ess, limit)
    mixture = ensembles.blocks[0].mixture
    found: dict[str, Any] = _record(chains) | {"mixture": mixture.state(), "evidences": {}, "log_evidence": None}
    if ensembles.trainer is not None:
        found["event_surrogate"] = ensembles.trainer.event_surrogates[0].state()
    if evidence:
        stages.show(f"{name}: evidence")
        found["evidences"] = direction_evidences(stages, key, mixture, modes)
        found["log_evidence"] = total_evidence(list(found["evidences"].values()))
    return found


def _record(chains: Chains) -> dict[str, Any]:
    return {
        "z": by_ensemble(chains.z),
        "log_posterior": by_ensemble(chains.log_posterior),
        "ess": chains.mixing.ess,
        "r_hat": chains.mixing.r_hat,
        "converged": chains.converged,
    }


def _draws(model: JointProblem, found: dict[str, Any], calls: int, **extras: Any) -> Draws:
    coordinates = Coordinates(model.space)
    log_likelihood = found["log_posterior"] - coordinates.log_prior(found["z"])
    return Draws(
        coordinates.theta(found["z"]),
        coordinates.cube(found["z"]),
        log_likelihood,
        found["ess"],
        found["r_hat"],
        found["converged"],
        calls,
        **extras,
    )
