"""A user's keyword arguments for `emcee.EnsembleSampler` or `dynesty.NestedSampler`."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesdisk._inputs import whole_number
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import NOT_NEGATIVE, checked

_EMCEE_OPTIONS = ("nwalkers", "moves")
_DYNESTY_OPTIONS = (
    "bound", "sample", "periodic", "reflective", "update_interval", "first_update", "queue_size",
    "enlarge", "bootstrap", "walks", "facc", "slices", "ncdim", "dlogz",
)  # fmt: skip
_NUMERIC_OPTIONS = (
    "dlogz", "enlarge", "bootstrap", "walks", "facc", "slices", "ncdim", "queue_size",
    "update_interval",
)  # fmt: skip

# Options of the libraries that bayesdisk sets itself, and the argument to use in place of each.
_REPLACEMENTS = {
    "nlive": "live_points",
    "pool": "workers",
    "backend": "checkpoint",
    "rstate": "seed",
    "maxcall": "max_calls",
}


def checked_options(sampler: str, options: Mapping[str, Any] | None, axes: int) -> dict[str, Any]:
    """Return the options as a new dict, or raise an InputError if the sampler cannot take them.

    `axes` is the number of free parameters. A user's own emcee moves need two walkers for each.
    """
    if not isinstance(options, Mapping | None):
        raise InputError(
            f"sampler_options must be a dict of {sampler}'s keyword arguments, got {options!r}"
        )
    given = dict(options or {})
    known = _EMCEE_OPTIONS if sampler == "emcee" else _DYNESTY_OPTIONS
    for key in given:
        if key in known:
            continue
        if key in _REPLACEMENTS:
            hint = f"use {_REPLACEMENTS[key]}"
        else:
            hint = f"it takes {', '.join(known)}"
        raise InputError(f"sampler_options for {sampler} cannot set {key!r}; {hint}")

    fewest_walkers = 2 * axes if "moves" in given else 1
    whole_number("nwalkers", given.get("nwalkers", 2 * axes), fewest_walkers)
    for key in _NUMERIC_OPTIONS:
        if given.get(key) is not None:
            checked(key, given[key], NOT_NEGATIVE)
    if "moves" in given:
        _check_moves(given["moves"])
    return given


def _check_moves(given: Any) -> None:
    """Raise an InputError unless this is an emcee move, or a list of moves or of (move, weight)."""
    entries = given if isinstance(given, list | tuple) else [given]
    moves = []
    for entry in entries:
        has_weight = isinstance(entry, list | tuple) and len(entry) > 0
        moves.append(entry[0] if has_weight else entry)
    if not moves or not all(hasattr(move, "propose") for move in moves):
        raise InputError("moves must be an emcee move, or a list of them or of (move, weight)")
    for move in moves:
        if inspect.isclass(move):
            name = move.__name__
            raise InputError(f"moves has the class {name}, and needs an instance: write {name}()")


def described_options(value: Any) -> Any:
    """Return options as plain values, by which a checkpoint recognises its run."""
    if isinstance(value, Mapping):
        return {str(key): described_options(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [described_options(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, str | int | float | None):
        return value
    if inspect.isroutine(value):
        return value.__name__
    attributes = getattr(value, "__dict__", {})
    plain = {key: item for key, item in attributes.items() if isinstance(item, str | int | float)}
    return {type(value).__name__: plain}
