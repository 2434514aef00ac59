"""Checkpoints of formats 1 and 2, whose stages were those of other samplers, under a model that has been corrected.

Of emcee's, each problem keeps its walkers' latest states, which guide the new warm-up, and the run keeps its count of
calls. A nested run's points rank the prior by the old likelihood, so it starts again with its settings and its seed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.problems import TOGETHER, WHOLE
from bayesdisk.sampling.stages import Stages

_INHERITED = "inherited"
_KEPT = 1000  # states of each problem


def migrated(stages: dict[str, Any]) -> dict[str, Any]:
    """The stages of format 3, from those of format 1 or 2."""
    found: dict[str, Any] = {}
    for name, stage in stages.items():
        key = name.partition(" ")[0]
        if key in ("nested", "rivals"):
            continue
        own = found.setdefault(TOGETHER if key == WHOLE else key, {"z": [], "calls": 0})
        for record in stage if isinstance(stage, list) else [stage]:
            own["calls"] += record["calls"]
            if np.ndim(record.get("log_posterior", 0.0)) > 1:  # walkers' states, and not a mode or a training point
                own["z"].append(record["z"].swapaxes(-3, -2).reshape(-1, record["z"].shape[-1]))
    for own in found.values():
        z = np.concatenate(own["z"]) if own["z"] else np.empty((0, 0))
        own["z"] = z[len(z) // 2 :][:: max(len(z) // (2 * _KEPT), 1)]
    return {_INHERITED: found}


def inherited_draws(stages: Stages, key: str) -> Array | None:
    """The states of problem `key` that an older checkpoint held, in today's coordinates. Counts what they cost."""
    if (past := (stages.recall(_INHERITED) or {}).get(key)) is None:
        return None
    stages.count(past["calls"])
    if not len(past["z"]):
        return None
    problem = stages.problems[key]
    # The old coordinates were the deviates of a prior that had no floor under the disk's size.
    old = Space(p if p.key == "r_in" else replace(p, cut=None) for p in problem.source.space.parameters)
    z = problem.z_of(Coordinates(old).theta(past["z"]), stages.random(f"{key} {_INHERITED}"))
    return z if len(z) else None
