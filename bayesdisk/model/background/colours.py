"""The priors of what colours a light curve: dust, unlensed light and other microlenses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesdisk._inputs import uncertain
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics import colours
from bayesdisk.physics.ranges import NOT_NEGATIVE, checked


class Colours(NamedTuple):
    """The priors of one event's `physical` background. `unlensed` lists the bands that have a share of their own."""

    reddening: colours.Uncertain | None = None
    unlensed: Mapping[str, colours.Uncertain] = {}
    chromatic: float = colours.CHROMATIC
    lens_redshift: float | None = None

    @classmethod
    def of(cls, event: Event, settings: Mapping[str, Any]) -> "Colours":
        """Return one event's priors, from `settings` that hold any of `colour_settings`."""
        shares, dust = settings.get("unlensed", {}), settings.get("reddening", {}).get(event.name)
        return cls(
            dust and tuple(dust),
            {band: tuple(shares[band]) for band in event.bands if band in shares},
            settings.get("chromatic", colours.CHROMATIC),
            settings.get("lens_redshift"),
        )


def colour_settings(
    events: tuple[Event, ...], reddening: Any, unlensed: Any, chromatic: Any
) -> dict[str, Any]:
    """Check the options of `Model` that have these names, and return those that were given, by event or by band."""
    found: dict[str, Any] = (
        {} if chromatic is None else {"chromatic": checked("chromatic", chromatic, NOT_NEGATIVE)}
    )
    if reddening is not None:
        ratios = [
            event.name for event in events if all(curve.kind == "ratio" for curve in event.curves)
        ]
        if not ratios:
            raise InputError(
                "reddening is of an image against its --reference; without one, each band's level is free"
            )
        found["reddening"] = _by_name("reddening", reddening, ratios, "events that are ratios")
    if unlensed is not None:
        bands = list(dict.fromkeys(band for event in events for band in event.bands))
        found["unlensed"] = _by_name("unlensed", unlensed, bands, "bands")
        for band, (share, _) in found["unlensed"].items():
            checked(f"the unlensed share of {band}", share, (0.0, 0.9))
    return found


def _by_name(key: str, given: Any, names: list[str], kind: str) -> dict[str, list[float]]:
    if isinstance(given, str) and "=" in given:
        given = {
            name.strip(): value
            for name, _, value in (item.rpartition("=") for item in given.split(","))
        }
    given = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"{key} names {unknown[0]!r}, but the {kind} are {', '.join(names)}")
    return {name: list(uncertain(value, key)) for name, value in given.items()}
