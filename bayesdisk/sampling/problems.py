"""The likelihoods that a run's workers hold, by key."""

from typing import Any

from bayesdisk.model.interface import JointProblem

WHOLE = "model"


def event_key(index: int) -> str:
    return f"event{index}"


def problems_of(model: JointProblem) -> dict[str, Any]:
    """The whole model, each event alone, and each event's rivals under keys like 'event0/smooth_peak'."""
    problems: dict[str, Any] = {WHOLE: model}
    for index in range(len(model.events)):
        problems[event_key(index)] = model.alone(index)
        for name, rival in model.rivals(index).items():
            problems[f"{event_key(index)}/{name}"] = rival
    return problems
