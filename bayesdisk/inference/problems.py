"""The likelihoods that a run's workers hold, by key."""

from typing import Any

from bayesdisk._arrays import Array
from bayesdisk.model.model import Model
from bayesdisk.model.rivals import rivals

WHOLE = "model"


class Whole:
    """All of a model's events together."""

    def __init__(self, model: Model) -> None:
        self.model, self.space = model, model._space

    def log_likelihood(self, theta: Array) -> float:
        return self.model.log_likelihood(theta)


def event_key(index: int) -> str:
    return f"event{index}"


def problems_of(model: Model) -> dict[str, Any]:
    """The whole model, each event alone, and each event's rivals under keys like 'event0/smooth_peak'."""
    problems: dict[str, Any] = {WHOLE: Whole(model)}
    for index, term in enumerate(model._terms):
        problems[event_key(index)] = model._alone(index)
        for name, rival in rivals(term).items():
            problems[f"{event_key(index)}/{name}"] = rival
    return problems
