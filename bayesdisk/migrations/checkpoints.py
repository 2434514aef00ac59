"""Older checkpoints. Their chains may lack a part of the posterior, or be of a model that has since been corrected.

So emcee's runs search again. Each problem keeps its walkers' latest states, which guide the new warm-up, and the run
keeps its count of calls. A nested run of format 3 goes on. The points of an older one rank the prior by the old
likelihood, so it starts again with its settings and its seed.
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
_UNCHANGED = {
    "nested": "nested attempt 0 sampler",
    "rivals": "rivals",
}  # stages of format 3, and their names today
_KEPT = 1000  # states of each problem


def from_format_2(stages: dict[str, Any]) -> dict[str, Any]:
    """Return today's stages, from those of format 1 or 2."""
    found: dict[str, Any] = {}
    for name, stage in stages.items():
        key = name.partition(" ")[0]
        if key in ("nested", "rivals"):
            continue
        own = found.setdefault(TOGETHER if key == WHOLE else key, {"z": [], "calls": 0})
        for record in stage if isinstance(stage, list) else [stage]:
            own["calls"] += record["calls"]
            if (
                np.ndim(record.get("log_posterior", 0.0)) > 1
            ):  # walkers' states, and not a mode or a training point
                own["z"].append(record["z"].swapaxes(-3, -2).reshape(-1, record["z"].shape[-1]))
    for own in found.values():
        z = np.concatenate(own["z"]) if own["z"] else np.empty((0, 0))
        own["z"] = z[len(z) // 2 :][:: max(len(z) // (2 * _KEPT), 1)]
    return {_INHERITED: found}


def from_format_3(stages: dict[str, Any]) -> dict[str, Any]:
    """Return today's stages, from those of format 3."""
    # A warm-up that has ended has counted the calls that it inherited.
    ended = {name.partition(" ")[0] for name in stages if name.endswith(" warm-up")}
    found = {key: past for key, past in stages.get(_INHERITED, {}).items() if key not in ended}
    kept: dict[str, Any] = {_INHERITED: found}
    for name, stage in stages.items():
        if name in _UNCHANGED:
            kept[_UNCHANGED[name]] = stage
        elif name != _INHERITED:
            own = found.setdefault(name.partition(" ")[0], {"z": [], "calls": 0})
            own["calls"] += sum(
                record["calls"] for record in (stage if isinstance(stage, list) else [stage])
            )
            if isinstance(stage, dict) and "histories" in stage:
                states = [history["found"] for history in stage["histories"].values()]
                theta = np.concatenate([rows.reshape(-1, rows.shape[-1])[:, 2:] for rows in states])
                own["theta"] = theta[:: max(len(theta) // _KEPT, 1)]
    return kept


def inherited_draws(stages: Stages, key: str) -> Array | None:
    """Return the rows of θ that an older checkpoint held for problem `key`, and count what they cost."""
    if (past := (stages.recall(_INHERITED) or {}).get(key)) is None:
        return None
    stages.count(past["calls"])
    if "theta" in past:
        return past["theta"]
    if not len(past["z"]):
        return None
    # The old coordinates were the deviates of a prior that had no floor under the disk's size.
    old = Space(
        p if p.key == "r_in" else replace(p, cut=None)
        for p in stages.problems[key].source.space.parameters
    )
    return Coordinates(old).theta(past["z"])
