"""Following a posterior's ridge away from a mode.

A faster caustic, a larger inner edge and a more inclined disk give nearly the same light curves. That ridge bends and
narrows, and has no peak of its own for a search to find. Walkers that start at the peak alone seldom travel it, and
the intervals of mu and v_c then come out too narrow.
"""

import math
from collections.abc import Sequence
from typing import Any

from bayesdisk._arrays import Array
from bayesdisk.model.interface import EventProblem
from bayesdisk.sampling.coordinates import axes_of
from bayesdisk.sampling.modes.descent import Mode, descend
from bayesdisk.sampling.stages import Stages

_ALONG = ("v_c", "mu")
_STEPS, _STRIDE, _DEPTH = 4, 2.0, 5.0  # each way; in standard deviations; in nats
_LONGEST = 0.6  # of a step along the held axis, in prior deviates


def _follow(problems: dict[str, EventProblem], task: tuple[str, Mode, Array, float]) -> dict[str, Any]:
    key, top, held, sign = task
    point, points, calls = top, [], 0
    for _ in range(_STEPS):
        along = point["covariance"][held][0]
        step = sign * _STRIDE * along / math.sqrt(along[held][0])
        point = descend(problems[key], point["z"] + step / max(1.0, abs(step[held][0]) / _LONGEST), 4, held)
        free = descend(problems[key], point["z"], 1)
        calls += point["calls"] + free["calls"]
        if not point["log_posterior"] > top["log_posterior"] - _DEPTH:
            break
        point |= {"covariance": free["covariance"]}
        points.append(point)
    return {"points": points, "calls": calls}


def ridge(stages: Stages, key: str, tops: Sequence[Mode]) -> list[Mode]:
    """Normal approximations along the ridges of problem `key` through each of `tops`."""
    along = [axes_of(stages.problems[key].space, (name,)) for name in _ALONG]
    tasks = [(key, top, held, sign) for top in tops for held in along if held.any() for sign in (-1.0, 1.0)]
    return [point for found in stages.map(f"{key} ridge", _follow, tasks) for point in found["points"]]
