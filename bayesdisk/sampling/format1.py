"""Checkpoints of format 1, whose stages were those of another sampler.

dynesty's state is kept as it is. Of emcee's, each problem keeps its walkers' history and the calls that it cost.
"""

from typing import Any

import numpy as np

# Where the things in dynesty's pickle live now.
MODULES = {
    "bayesdisk.inference.nested": "bayesdisk.sampling.samplers.nested",
    "bayesdisk.inference.live_walk": "bayesdisk.sampling.samplers.live_walk",
}
_ENSEMBLES, _WALKERS = 4, 8


def migrated(stages: dict[str, Any]) -> dict[str, Any]:
    """The stages of format 2. A problem's `history` holds a round as `Walkers.add` takes it."""
    found = {name: record for name, record in stages.items() if name == "nested"}
    for key in {name.partition(" ")[0] for name in stages} - {"nested", "rivals"}:
        if key in stages:  # it had finished, and each ensemble's walkers were joined end to end
            whole, calls = stages[key], stages[key]["calls"]
            z, height = (
                whole[part].reshape(_ENSEMBLES, _WALKERS, -1, *whole[part].shape[2:]) for part in ("z", "log_posterior")
            )
        else:
            own = {name: record for name, record in stages.items() if name.startswith(f"{key} ")}
            calls = sum(one["calls"] for record in own.values() for one in record)
            if not (rounds := [record for name, record in own.items() if " round " in name]):
                continue
            z, height = (
                np.concatenate([[one[part] for one in record] for record in rounds], axis=2)
                for part in ("z", "log_posterior")
            )
        moves = (np.diff(height) != 0.0).sum(axis=(1, 2))[:, None]
        found[f"{key} history"] = {"z": z, "log_posterior": height, "accepted": moves, "calls": calls}
    return found
