"""The lens of a simulation and the system of a fit, from the plain values that flags and files give, and back."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from bayesdisk.data.meaning.options import Options
from bayesdisk.errors import InputError
from bayesdisk.physics import systems
from bayesdisk.physics.star_field import StarField
from bayesdisk.simulation.maps import MagnificationMap

_STARS = (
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
    *_STARS,
)
SYSTEM_KEYS = ("system", "lens_redshift", "position", "dispersion")


def make_system(keys: Mapping[str, Any], redshift: float | None) -> systems.System | None:
    """The system that any of the `SYSTEM_KEYS` name or describe. `redshift` is the quasar's, if it is known."""
    own = {key: keys[key] for key in SYSTEM_KEYS[1:] if key in keys}
    if "system" in keys:
        known = systems.system(keys["system"])
        given = (f"Given by the user instead: {', '.join(own)}",)
        return replace(known, **own, sources=known.sources + given) if own else known
    if not own:
        return None
    own["redshift"] = redshift
    if missing := [
        key for key in ("redshift", "lens_redshift", "position") if own.get(key) is None
    ]:
        raise InputError(
            f"a system of your own needs {' and '.join(map(_flag, missing))}; or name a known --system"
        )
    return systems.System(**own)


def with_published_delays(
    keys: Mapping[str, Any], system: systems.System | None
) -> Mapping[str, Any]:
    """Return the keys that read one event. If it is a ratio and they give no delays, they get a named `system`'s."""
    if system is None or system.name is None or "reference" not in keys or "delays" in keys:
        return keys
    options = Options({key: keys[key] for key in ("image", "reference") if key in keys})
    # If no image is chosen, it is whichever other one the data hold.
    others = [] if options.image else [name for name in system.delays if name in "ABCD"]
    images = list(dict.fromkeys([*options.images, *others]))
    delays = system.delays_of(images)
    if unknown := [image for image in images if image not in delays]:
        raise InputError(
            f"no time delay is known for image {unknown[0]} of {system.name}, and a ratio needs it; "
            "give --delays, such as B=8.8+-0.8, or --delays 0 if the images vary together"
        )
    return {**keys, "delays": delays if any(map(any, delays.values())) else 0}


def make_lens(mass: float, **keys: Any) -> dict[str, Any]:
    """The `lens`, `track` and `slant` keywords of `simulate`, as far as they are set. `mass` is the black hole's."""
    found: dict[str, Any] = {key: keys.pop(key) for key in ("track", "slant") if key in keys}
    if not keys:
        return found
    if "map" in keys and (unused := [key for key in _STARS if key in keys]):
        raise InputError(f"a map has its stars already; leave out {_flag(unused[0])}")
    if "mean_magnification" in keys and "map" not in keys:
        raise InputError("--mean-magnification scales a --map; leave it out")
    if "system" in keys:
        known = systems.system(keys.pop("system"))
        if "einstein_radius" in keys and "mean_mass" in keys:
            raise InputError("--mean-mass sets the Einstein radius; leave out one of the two")
        keys.setdefault("einstein_radius", known.einstein_radius(keys.pop("mean_mass", 0.3), mass))
        if "image" in keys:
            keys = (
                dict(zip(("kappa", "gamma"), known.macro_lens(keys.pop("image")), strict=True))
                | keys
            )
    elif unused := [key for key in ("image", "mean_mass") if key in keys]:
        raise InputError(f"{_flag(unused[0])} needs a --system, such as Q2237+0305")
    if "map" in keys:
        if "einstein_radius" not in keys:
            raise InputError("a map needs --einstein-radius in r_g, or a --system")
        return found | {"lens": MagnificationMap(keys.pop("map"), **keys)}
    if missing := [key for key in ("kappa", "gamma", "einstein_radius") if key not in keys]:
        raise InputError(
            f"a star field needs {' and '.join(map(_flag, missing))}, or a --system and its --image"
        )
    return found | {"lens": StarField(seed=keys.pop("stars_seed", None), **keys)}


def refuse_fold_keys(given: dict[str, Any]) -> None:
    """K and A_0 describe the ideal fold alone."""
    if unused := [key for key in ("K", "A_0") if key in given]:
        raise InputError(
            f"stars or a map set the caustic's strength themselves; leave out {_flag(unused[0])}"
        )


def describe_lens(lens: StarField | MagnificationMap) -> dict[str, Any]:
    if isinstance(lens, StarField):
        return {
            "kind": "stars",
            **asdict(lens),
            "seed": None if lens.seed is None else int(lens.seed),
        }
    source = "an array" if hasattr(lens.source, "shape") else str(lens.source)
    return {"kind": "map", "source": source} | {
        key: getattr(lens, key) for key in ("einstein_radius", "width", "mean_magnification")
    }


def _flag(key: str) -> str:
    return "--" + key.lower().replace("_", "-")
