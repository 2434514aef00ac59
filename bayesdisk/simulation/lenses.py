"""The lens of a simulation, from the plain values that flags and files give, and back."""

from dataclasses import asdict
from typing import Any

from bayesdisk._text import flag
from bayesdisk.errors import InputError
from bayesdisk.physics import systems
from bayesdisk.physics.star_field import StarField
from bayesdisk.simulation.maps import MagnificationMap

_STAR_KEYS = (
    "image",
    "kappa",
    "gamma",
    "stellar_fraction",
    "mass_slope",
    "mass_ratio",
    "resolution",
    "stars_seed",
)
LENS_KEYS = (
    "system",
    "mean_mass",
    "einstein_radius",
    "map",
    "mean_magnification",
    "width",
    "track",
    "slant",
    *_STAR_KEYS,
)
_MEAN_MASS = 0.3  # solar masses, of a system's stars unless it is given


def make_lens(mass: float, **keys: Any) -> dict[str, Any]:
    """Return the keywords `lens`, `track` and `slant` of `simulate`, as far as they are set.

    Parameters
    ----------
    mass
        That of the black hole, in solar masses.
    **keys
        Any of the `LENS_KEYS`.
    """
    keywords: dict[str, Any] = {key: keys.pop(key) for key in ("track", "slant") if key in keys}
    if not keys:
        return keywords
    if "map" in keys and (unused := [key for key in _STAR_KEYS if key in keys]):
        raise InputError(f"a map has its stars already; leave out {flag(unused[0])}")
    if "mean_magnification" in keys and "map" not in keys:
        raise InputError("--mean-magnification scales a --map; leave it out")
    keys = _with_system_values(keys, mass)

    if "map" in keys:
        if "einstein_radius" not in keys:
            raise InputError("a map needs --einstein-radius in r_g, or a --system")
        return keywords | {"lens": MagnificationMap(keys.pop("map"), **keys)}
    if missing := [key for key in ("kappa", "gamma", "einstein_radius") if key not in keys]:
        flags = " and ".join(map(flag, missing))
        raise InputError(f"a star field needs {flags}, or a --system and its --image")
    return keywords | {"lens": StarField(seed=keys.pop("stars_seed", None), **keys)}


def _with_system_values(keys: dict[str, Any], mass: float) -> dict[str, Any]:
    """Replace a `system`, its `image` and its `mean_mass` by the numbers that they stand for."""
    if "system" not in keys:
        if unused := [key for key in ("image", "mean_mass") if key in keys]:
            raise InputError(f"{flag(unused[0])} needs a --system, such as Q2237+0305")
        return keys
    system = systems.system(keys.pop("system"))
    if "einstein_radius" in keys and "mean_mass" in keys:
        raise InputError("--mean-mass sets the Einstein radius; leave out one of the two")
    values = {"einstein_radius": system.einstein_radius(keys.pop("mean_mass", _MEAN_MASS), mass)}
    if "image" in keys:
        values["kappa"], values["gamma"] = system.macro_lens(keys.pop("image"))
    return values | keys


def refuse_fold_keys(given: dict[str, Any]) -> None:
    """Raise if K or A_0 is given, since they describe the ideal fold alone."""
    if unused := [key for key in ("K", "A_0") if key in given]:
        raise InputError(
            f"stars or a map set the caustic's strength themselves; leave out {flag(unused[0])}"
        )


def describe_lens(lens: StarField | MagnificationMap) -> dict[str, Any]:
    """Return a lens as plain values, for a JSON file."""
    if isinstance(lens, StarField):
        seed = None if lens.seed is None else int(lens.seed)
        return {"kind": "stars", **asdict(lens), "seed": seed}
    return {
        "kind": "map",
        "source": "an array" if hasattr(lens.source, "shape") else str(lens.source),
        "einstein_radius": lens.einstein_radius,
        "width": lens.width,
        "mean_magnification": lens.mean_magnification,
    }
