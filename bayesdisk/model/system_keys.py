"""The lensed quasar that flags or a run file name or describe, and the delays that it brings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesdisk._text import flag
from bayesdisk.data.meaning.options import Options
from bayesdisk.errors import InputError
from bayesdisk.physics import systems
from bayesdisk.physics.systems import System

DESCRIBING_KEYS = ("lens_redshift", "position", "dispersion")  # of a system that has no name


def make_system(keys: Mapping[str, Any], redshift: float | None) -> System | None:
    """Return the system that `keys` name or describe, if they do. `redshift` is the quasar's."""
    given = {key: keys[key] for key in DESCRIBING_KEYS if key in keys}
    if "system" in keys:
        known = systems.system(keys["system"])
        if not given:
            return known
        note = f"Given by the user instead: {', '.join(given)}"
        return replace(known, **given, sources=(*known.sources, note))
    if not given:
        return None
    given["redshift"] = redshift
    missing = [key for key in ("redshift", "lens_redshift", "position") if given.get(key) is None]
    if missing:
        flags = " and ".join(map(flag, missing))
        raise InputError(f"a system of your own needs {flags}; or name a known --system")
    return System(**given)


def with_published_delays(keys: Mapping[str, Any], system: System | None) -> Mapping[str, Any]:
    """Return the keys that read one event. A ratio with no delays gets those of a named system."""
    if system is None or system.name is None or "reference" not in keys or "delays" in keys:
        return keys
    options = Options({key: keys[key] for key in ("image", "reference") if key in keys})
    images = list(options.images)
    if not options.image:  # it is then whichever other one the data hold
        images += [name for name in system.delays if name in "ABCD"]
    images = list(dict.fromkeys(images))
    delays = system.delays_of(images)
    if unknown := [image for image in images if image not in delays]:
        raise InputError(
            f"no time delay is known for image {unknown[0]} of {system.name}, and a ratio needs "
            "it; give --delays, such as B=8.8+-0.8, or --delays 0 if the images vary together"
        )
    are_all_zero = not any(days or error for days, error in delays.values())
    return {**keys, "delays": 0 if are_all_zero else delays}
