"""A user's keyword arguments for `emcee.EnsembleSampler` or `dynesty.NestedSampler`."""

import inspect
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import NOT_NEGATIVE, checked

_EMCEE = ("nwalkers", "moves")
_DYNESTY = (
    "bound", "sample", "periodic", "reflective", "update_interval", "first_update", "queue_size", "enlarge",
    "bootstrap", "walks", "facc", "slices", "ncdim", "dlogz",
)  # fmt: skip
_NUMBERS = (
    "dlogz",
    "enlarge",
    "bootstrap",
    "walks",
    "facc",
    "slices",
    "ncdim",
    "queue_size",
    "update_interval",
)
_INSTEAD = {
    "nlive": "live_points",
    "pool": "workers",
    "backend": "checkpoint",
    "rstate": "seed",
    "maxcall": "max_calls",
}


def checked_options(sampler: str, options: Mapping[str, Any] | None, axes: int) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise InputError(
            f"sampler_options must be a dict of {sampler}'s keyword arguments, got {options!r}"
        )
    found, known = dict(options or {}), _EMCEE if sampler == "emcee" else _DYNESTY
    for key in found:
        if key not in known:
            hint = f"use {_INSTEAD[key]}" if key in _INSTEAD else f"it takes {', '.join(known)}"
            raise InputError(f"sampler_options for {sampler} cannot set {key!r}; {hint}")
    least, count = 2 * axes if "moves" in found else 1, found.get("nwalkers", 2 * axes)
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"nwalkers must be a whole number, {least} or more, got {count!r}")
    for key in _NUMBERS:
        if (value := found.get(key)) is not None:
            checked(key, value, NOT_NEGATIVE)
    if "moves" in found:
        listed = found["moves"] if isinstance(found["moves"], list | tuple) else [found["moves"]]
        moves = [one[0] if isinstance(one, list | tuple) and one else one for one in listed]
        if not moves or not all(hasattr(move, "propose") for move in moves):
            raise InputError("moves must be an emcee move, or a list of them or of (move, weight)")
        if kind := next((move for move in moves if inspect.isclass(move)), None):
            raise InputError(
                f"moves has the class {kind.__name__}, and needs an instance: write {kind.__name__}()"
            )
    return found


def described_options(value: Any) -> Any:
    """As plain values, by which a checkpoint knows its run."""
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
    plain = {
        key: item
        for key, item in getattr(value, "__dict__", {}).items()
        if isinstance(item, str | int | float)
    }
    return {type(value).__name__: plain}
