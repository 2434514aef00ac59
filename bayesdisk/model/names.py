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


def place_of(model: JointLikelihood, parameter: Parameter) -> tuple[str, dict[str, str]]:
    """Return a parameter's variable in a result, and its label along each further dimension."""
    key, _, dataset = parameter.key.partition("[")
    place = {} if parameter.event is None else {"event": parameter.event}
    if key == "scatter" and any(len(event.datasets) > 1 for event in model.events):
        place["dataset"] = dataset[:-1] or next(
            e.datasets[0] for e in model.events if e.name == parameter.event
        )
    return key, place


def column_names(model: JointLikelihood, parameter: Parameter) -> list[str]:
    """Return a parameter's names in a summary. One of a drifting disk's is listed for each event."""
    key, place = place_of(model, parameter)
    if model.drifts(key):
        return [f"{key}[{event.name}]" for event in model.events]
    return [f"{key}[{','.join(place.values())}]" if place else key]


def theta_array(model: JointLikelihood, given: Any) -> Array:
    """Return θ along the last axis, from an array or from values by name, as a dict or a pandas table has them.

    A summary's names serve as well as the model's, and a `direction` as well as `entering`. Other names are passed
    over, so that a whole row of results can be given; but a fixed parameter must have its own value.
    """
    space = model.space
    try:
        if not hasattr(given, "keys"):
            return space.vector(_unmasked(given))
        named = {str(key): given[key] for key in given.keys()}  # noqa: SIM118
        if isinstance(named.get("direction"), str):
            named.setdefault("entering", float(is_entering(named["direction"])))
        found = {}
        for p in space.parameters:
            if (
                name := next(
                    (name for name in (p.name, *column_names(model, p)) if name in named), None
                )
            ) is None:
                continue
            found[p.name] = value = _unmasked(named[name])
            if isinstance(p.prior, float) and not np.allclose(
                value, p.prior, 1e-6, 0.5 * (p.key in ("entering", "cusp"))
            ):
                raise InputError(
                    f"this model fixes {name} at {p.prior:g}, and θ gives it another value"
                )
        if missing := [name for name in space.names if name not in found]:
            raise InputError(
                f"θ lacks {', '.join(missing)}; this model's parameters are {', '.join(space.names)}"
            )
        return np.stack(np.broadcast_arrays(*(found[name] for name in space.names)), axis=-1)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"θ must hold numbers, as many of each parameter as of the others: {error}"
        ) from error


def one_theta(model: JointLikelihood, given: Theta) -> Array:
    """Return a single θ, with shape (parameters,), from anything that `theta_array` takes."""
    vector = theta_array(model, given)
    if vector.ndim != 1:
        raise InputError(f"expected one θ of shape {vector.shape[-1:]}, got shape {vector.shape}")
    return vector


def _unmasked(values: Any) -> Array:
    if np.ma.is_masked(values):
        raise InputError("θ has masked values; leave out the draws that have any")
    return np.asarray(values, float)
