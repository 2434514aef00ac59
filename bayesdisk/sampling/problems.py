"""The likelihoods that a run's workers hold, by key.

=====================  ==========================================================
Key                    Problem
=====================  ==========================================================
'model'                The model as it is
'apart'                The model of several events that share nothing
'model of event0'      The model of one of several events
'together'             A `Hypothesis` of all the events, not divided
'event0'               A `Hypothesis` of one event, not divided
'event0:1'             One of the hypotheses into which that is divided
'event0/smooth_peak'   A `Hypothesis` of one of the event's rivals
=====================  ==========================================================
"""

from typing import Any

from bayesdisk.model.interface import JointProblem
from bayesdisk.sampling.hypotheses import Hypothesis

WHOLE = "model"
APART = "apart"
TOGETHER = "together"


def event_key(index: int) -> str:
    """Return the key of one event's undivided `Hypothesis`."""
    return f"event{index}"


def event_model_key(index: int) -> str:
    """Return the key of the model of one of several events."""
    return f"model of event{index}"


def with_hypotheses(key: str, whole: Hypothesis) -> dict[str, Any]:
    """Return a problem under its `key`, and each of its hypotheses under keys like 'event0:1'."""
    problems = {key: whole}
    for number, hypothesis in enumerate(whole.divided()):
        problems[f"{key}:{number}"] = hypothesis
    return problems


def hypothesis_keys(problems: dict[str, Any], key: str) -> list[str]:
    """Return the keys of the hypotheses into which problem `key` is divided."""
    return [other for other in problems if other.startswith(f"{key}:")]


def problems_of(model: JointProblem) -> dict[str, Any]:
    """Return every problem that a run of this model may need, by key."""
    problems: dict[str, Any] = {WHOLE: model, TOGETHER: Hypothesis(model, model.in_peaks())}
    indices = range(len(model.events))
    if len(model.events) > 1:
        problems[APART] = model.apart()
        for index in indices:
            problems[event_model_key(index)] = model.of_event(index)
    for index in indices:
        key = event_key(index)
        problems |= with_hypotheses(key, Hypothesis(model.alone(index), model.in_peaks(index)))
        for name, rival in model.rivals(index).items():
            problems[f"{key}/{name}"] = Hypothesis(rival)
    return problems
