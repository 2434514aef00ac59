"""The names that parameters have in θ and in results, and θ from values that are given by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Parameter
from bayesdisk.physics.ranges import is_entering

Theta = ArrayLike | Mapping[str, Any]

_FIXED_TOLERANCE = 1e-6  # relative; how far θ may be from the value of a fixed parameter
_BINARY_KEYS = ("entering", "cusp")  # results store these as 0 or 1
_BINARY_TOLERANCE = 0.5  # absolute; how far θ may be from a fixed value of one of those


def place_of(model: JointLikelihood, parameter: Parameter) -> tuple[str, dict[str, str]]:
    """Return a parameter's variable in a result, and its label along each further dimension."""
    key, _, label = parameter.key.partition("[")
    place = {}
    if parameter.event is not None:
        place["event"] = parameter.event
    if key == "scatter" and any(len(event.datasets) > 1 for event in model.events):
        dataset = label.removesuffix("]")
        if not dataset:  # this event has only one, so the key does not name it
            event = next(event for event in model.events if event.name == parameter.event)
            dataset = event.datasets[0]
        place["dataset"] = dataset
    return key, place


def column_names(model: JointLikelihood, parameter: Parameter) -> list[str]:
    """Return a parameter's names in a summary. A drifting disk's has a name for each event."""
    key, place = place_of(model, parameter)
    if model.drifts(key):
        return [f"{key}[{event.name}]" for event in model.events]
    if place:
        return [f"{key}[{','.join(place.values())}]"]
    return [key]


def theta_array(model: JointLikelihood, given: Any) -> Array:
    """Return θ as an array of shape (..., free parameters).

    Parameters
    ----------
    model
        The likelihood whose θ it is.
    given
        An array of that shape; or values by name, as a dict or a pandas table has them. A
        summary's names serve as well as the model's, and a `direction` as well as `entering`.
        Other names are passed over, so that a whole row of results can be given; but a fixed
        parameter must have its own value.
    """
    try:
        if hasattr(given, "keys"):
            return _theta_from_names(model, given)
        return model.space.vector(_unmasked(given))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"θ must hold numbers, as many of each parameter as of the others: {error}"
        ) from error


def one_theta(model: JointLikelihood, given: Theta) -> Array:
    """Return a single θ, with shape (free parameters,), from anything that `theta_array` takes."""
    vector = theta_array(model, given)
    if vector.ndim != 1:
        raise InputError(f"expected one θ of shape {vector.shape[-1:]}, got shape {vector.shape}")
    return vector


def _theta_from_names(model: JointLikelihood, given: Any) -> Array:
    # A pandas row iterates over its values, so its keys must be asked for.
    named = {str(key): given[key] for key in given.keys()}  # noqa: SIM118
    if isinstance(named.get("direction"), str):
        named.setdefault("entering", float(is_entering(named["direction"])))

    columns = {}
    for parameter in model.space.parameters:
        for name in (parameter.name, *column_names(model, parameter)):
            if name in named:
                columns[parameter.name] = _unmasked(named[name])
                _refuse_change_if_fixed(parameter, name, columns[parameter.name])
                break

    names = model.space.names
    missing = [name for name in names if name not in columns]
    if missing:
        raise InputError(
            f"θ lacks {', '.join(missing)}; this model's parameters are {', '.join(names)}"
        )
    return np.stack(np.broadcast_arrays(*(columns[name] for name in names)), axis=-1)


def _refuse_change_if_fixed(parameter: Parameter, name: str, value: Array) -> None:
    fixed = parameter.prior
    if not isinstance(fixed, float):
        return
    absolute = _BINARY_TOLERANCE if parameter.key in _BINARY_KEYS else 0.0
    if not np.allclose(value, fixed, rtol=_FIXED_TOLERANCE, atol=absolute):
        raise InputError(f"this model fixes {name} at {fixed:g}, and θ gives it another value")


def _unmasked(values: Any) -> Array:
    if np.ma.is_masked(values):
        raise InputError("θ has masked values; leave out the draws that have any")
    return np.asarray(values, float)
