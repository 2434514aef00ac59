"""Draws that a resumed run has inherited from chains that cannot go on. They guide its warm-up."""

from bayesdisk._arrays import Array
from bayesdisk.sampling.stages import Stages

INHERITED = "inherited"  # the stage that holds them


def inherited_draws(stages: Stages, key: str) -> Array | None:
    """Return the rows of θ that the problem `key` has inherited, and count what they cost."""
    past = (stages.recall(INHERITED) or {}).get(key)
    if past is None:
        return None
    stages.count(past["calls"])
    return past.get("theta")
