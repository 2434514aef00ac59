"""Holding some of a model's parameters at given values."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from bayesdisk.errors import InputError
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.names import Theta, column_names, one_theta
from bayesdisk.model.options import directions
from bayesdisk.model.parameters import Parameter
from bayesdisk.physics.ranges import checked


def arguments_with_fixed(
    model: JointLikelihood, arguments: Mapping[str, Any], theta: Theta, free: Sequence[str] | None
) -> dict[str, Any]:
    """Return a model's `arguments`, with the values of `theta` fixed but for those `free`."""
    values = _values(model, theta)
    for name in [free] if isinstance(free, str) else free or ():
        for parameter in _meant_by(model, name):
            values.pop(parameter.name, None)

    priors = dict(arguments["priors"])
    event_directions = directions(arguments["direction"], len(model.events))
    event_names = [event.name for event in model.events]
    for parameter in model.space.free:
        if parameter.name not in values:
            continue
        value = checked(parameter.name, values[parameter.name])
        if parameter.key == "entering":
            index = 0 if parameter.event is None else event_names.index(parameter.event)
            event_directions[index] = "entering" if value > 0.5 else "leaving"
        else:
            priors[parameter.name] = value
    conditional = bool(values) or arguments["conditional"]
    return {
        **arguments,
        "priors": priors,
        "direction": event_directions,
        "conditional": conditional,
    }


def _values(model: JointLikelihood, theta: Theta) -> dict[str, Any]:
    """Return the values in `theta`, by their parameters' full names."""
    if not hasattr(theta, "keys"):
        return dict(zip(model.space.names, one_theta(model, theta).tolist(), strict=True))
    named: Any = theta
    values = {}
    for name in sorted(named.keys(), key=lambda name: "[" in str(name)):  # v_c[one] overrides v_c
        for parameter in _meant_by(model, name):
            values[parameter.name] = named[name]
    return values


def _meant_by(model: JointLikelihood, name: str) -> list[Parameter]:
    """Return the free parameters that a name stands for, or raise if there is none."""
    meant = []
    for parameter in model.space.free:
        base_name = parameter.key.partition("[")[0]
        if name in (parameter.name, parameter.key, base_name, *column_names(model, parameter)):
            meant.append(parameter)
    if not meant:
        close = difflib.get_close_matches(str(name), model.space.names, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(model.space.names)}"
        raise InputError(f"this model has no free parameter {name!r}; {hint}")
    return meant
