"""Older checkpoints.

Their chains may lack a part of the posterior, or be of a model that has since been corrected. So
emcee's runs search again. Each problem keeps its walkers' latest states, which guide the new
warm-up, and the run keeps its count of calls.

A nested run of format 3 goes on. The points of an older one rank the prior by the old likelihood,
so it starts again with its settings and its seed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import Coordinates
from bayesdisk.sampling.inherited import INHERITED
from bayesdisk.sampling.problems import TOGETHER, WHOLE, event_key

OLD_VERSIONS = (1, 2, 3)

# The stages of format 3 that go on, and their names today.
_UNCHANGED = {"nested": "nested attempt 0 sampler", "rivals": "rivals"}
_KEPT_STATES = 1000  # of each problem, roughly

State = dict[str, Any]  # what each stage of a run has kept, by its name


def migrate_stages(version: int, state: State, model: JointLikelihood) -> State:
    """Return today's stages, from those of one of the `OLD_VERSIONS`."""
    state = _from_format_3(state) if version == 3 else _from_format_2(state)
    spaces = {event_key(index): model.alone(index).space for index in range(len(model.events))}
    spaces[TOGETHER] = model.space
    for key, past in state[INHERITED].items():
        z = past.pop("z", ())
        if len(z) and key in spaces and "theta" not in past:
            past["theta"] = _theta(z, spaces[key])
    return state


def _from_format_2(state: State) -> State:
    """Formats 1 and 2 kept every round of every ensemble, in the sampler's coordinates `z`."""
    inherited: dict[str, Any] = {}
    for name, stage in state.items():
        key = _problem_of(name)
        if key in ("nested", "rivals"):
            continue
        past = inherited.setdefault(TOGETHER if key == WHOLE else key, {"z": [], "calls": 0})
        for record in _records(stage):
            past["calls"] += record["calls"]
            is_of_walkers = np.ndim(record.get("log_posterior", 0.0)) > 1
            if is_of_walkers:  # and not a mode, or a training point
                z = record["z"]
                past["z"].append(z.swapaxes(-3, -2).reshape(-1, z.shape[-1]))
    for past in inherited.values():
        if past["z"]:
            z = np.concatenate(past["z"])
            past["z"] = _thinned(z[len(z) // 2 :])
    return {INHERITED: inherited}


def _from_format_3(state: State) -> State:
    """Format 3 kept a history of θ for each hypothesis."""
    # A warm-up that has ended has counted the calls that it inherited.
    warmed_up = {_problem_of(name) for name in state if name.endswith(" warm-up")}
    inherited = {
        key: past for key, past in state.get(INHERITED, {}).items() if key not in warmed_up
    }
    migrated: State = {INHERITED: inherited}
    for name, stage in state.items():
        if name in _UNCHANGED:
            migrated[_UNCHANGED[name]] = stage
        elif name != INHERITED:
            past = inherited.setdefault(_problem_of(name), {"calls": 0})
            past["calls"] += sum(record["calls"] for record in _records(stage))
            if isinstance(stage, dict) and "histories" in stage:
                past["theta"] = _thinned(_theta_in(stage["histories"]))
    return migrated


def _theta_in(histories: dict[str, Any]) -> Array:
    """Return the rows of θ in some histories, whose rows have two other numbers before it."""
    tables = [history["found"] for history in histories.values()]
    return np.concatenate([table.reshape(-1, table.shape[-1])[:, 2:] for table in tables])


def _theta(z: Array, space: Space) -> Array:
    """Return θ for rows of `z`, the deviates of a prior that had no floor under the disk's size."""
    parameters = [
        parameter if parameter.key == "r_in" else replace(parameter, cut=None)
        for parameter in space.parameters
    ]
    return Coordinates(Space(parameters)).theta(z)


def _problem_of(stage_name: str) -> str:
    return stage_name.partition(" ")[0]


def _records(stage: Any) -> list[dict[str, Any]]:
    return stage if isinstance(stage, list) else [stage]


def _thinned(rows: Array) -> Array:
    return rows[:: max(len(rows) // _KEPT_STATES, 1)]
