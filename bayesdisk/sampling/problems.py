"""The likelihoods that a run's workers hold, by key."""

from typing import Any

from bayesdisk.model.interface import JointProblem
from bayesdisk.sampling.hypotheses import Hypothesis

WHOLE = "model"  # the model as it is; every other key has a `Hypothesis`
TOGETHER = "together"


def event_key(index: int) -> str:
    return f"event{index}"


def with_hypotheses(key: str, whole: Hypothesis) -> dict[str, Any]:
    """A problem, and each of its hypotheses under keys like 'event0:1'."""
    return {key: whole} | {f"{key}:{number}": one for number, one in enumerate(whole.divided())}


def hypothesis_keys(problems: dict[str, Any], key: str) -> list[str]:
    return [other for other in problems if other.startswith(f"{key}:")]


def problems_of(model: JointProblem) -> dict[str, Any]:
    """The whole model, each event alone, and each event's rivals under keys like 'event0/smooth_peak'."""
    problems: dict[str, Any] = {WHOLE: model, TOGETHER: Hypothesis(model, model.in_peaks())}
    for index in range(len(model.events)):
        problems |= with_hypotheses(event_key(index), Hypothesis(model.alone(index), model.in_peaks(index)))
        for name, rival in model.rivals(index).items():
            problems[f"{event_key(index)}/{name}"] = Hypothesis(rival)
    return problems
