"""The likelihoods that a run's workers hold, by key."""

from typing import Any

from bayesdisk.model.interface import JointProblem
from bayesdisk.sampling.hypotheses import Hypothesis

WHOLE = "model"  # the model as it is; `APART` and each `event_model_key` hold models too
APART = "apart"
TOGETHER = "together"  # this key and all the others have a `Hypothesis`


def event_key(index: int) -> str:
    return f"event{index}"


def event_model_key(index: int) -> str:
    return f"model of event{index}"


def with_hypotheses(key: str, whole: Hypothesis) -> dict[str, Any]:
    """A problem, and each of its hypotheses under keys like 'event0:1'."""
    return {key: whole} | {f"{key}:{number}": one for number, one in enumerate(whole.divided())}


def hypothesis_keys(problems: dict[str, Any], key: str) -> list[str]:
    return [other for other in problems if other.startswith(f"{key}:")]


def problems_of(model: JointProblem) -> dict[str, Any]:
    """The whole model, each event alone, and each event's rivals under keys like 'event0/smooth_peak'."""
    problems: dict[str, Any] = {WHOLE: model, TOGETHER: Hypothesis(model, model.in_peaks())}
    if len(model.events) > 1:
        problems[APART] = model.apart()
        problems |= {
            event_model_key(index): model.of_event(index) for index in range(len(model.events))
        }
    for index in range(len(model.events)):
        problems |= with_hypotheses(
            event_key(index), Hypothesis(model.alone(index), model.in_peaks(index))
        )
        for name, rival in model.rivals(index).items():
            problems[f"{event_key(index)}/{name}"] = Hypothesis(rival)
    return problems
