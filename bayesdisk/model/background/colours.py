"""The priors of what colours a light curve: dust, unlensed light and other microlenses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bayesdisk._inputs import uncertain, values_by_name
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics import colours
from bayesdisk.physics.ranges import NOT_NEGATIVE, checked

_MOST_UNLENSED = 0.9  # the largest share of a band's light that a user may call unlensed


class Colours(NamedTuple):
    """The priors of one event's `physical` background.

    Attributes
    ----------
    reddening
        The image's extinction less its reference's, with its error, in magnitudes at 5,500 Å as
        observed.
    unlensed
        The share of the light that the caustic does not magnify, with its error, for the bands that
        have a share of their own.
    chromatic
        The sd of the other microlenses' colour, over the level, for each unit of ln λ.
    lens_redshift
        The redshift of the dust.
    """

    reddening: colours.Uncertain | None = None
    unlensed: Mapping[str, colours.Uncertain] = {}
    chromatic: float = colours.CHROMATIC
    lens_redshift: float | None = None

    @classmethod
    def of(cls, event: Event, settings: Mapping[str, Any]) -> "Colours":
        """Return one event's priors, from `settings` that hold any of `colour_settings`."""
        reddening = settings.get("reddening", {}).get(event.name)
        shares = settings.get("unlensed", {})
        return cls(
            reddening=None if reddening is None else tuple(reddening),
            unlensed={band: tuple(shares[band]) for band in event.bands if band in shares},
            chromatic=settings.get("chromatic", colours.CHROMATIC),
            lens_redshift=settings.get("lens_redshift"),
        )


def colour_settings(
    events: tuple[Event, ...], reddening: Any, unlensed: Any, chromatic: Any
) -> dict[str, Any]:
    """Check the options of `Model` that have these names, and return those that were given.

    The result has `reddening` by event and `unlensed` by band, each as [value, error].
    """
    settings: dict[str, Any] = {}
    if chromatic is not None:
        settings["chromatic"] = checked("chromatic", chromatic, NOT_NEGATIVE)
    if reddening is not None:
        settings["reddening"] = _reddening_by_event(events, reddening)
    if unlensed is not None:
        settings["unlensed"] = _unlensed_by_band(events, unlensed)
    return settings


def _reddening_by_event(events: tuple[Event, ...], reddening: Any) -> dict[str, list[float]]:
    names = []
    for event in events:
        if all(curve.kind == "ratio" for curve in event.curves):
            names.append(event.name)
    if not names:
        raise InputError(
            "reddening is of an image against its --reference; without one, each band's level is "
            "free"
        )
    return _by_name("reddening", reddening, names, "events that are ratios")


def _unlensed_by_band(events: tuple[Event, ...], unlensed: Any) -> dict[str, list[float]]:
    bands: list[str] = []
    for event in events:
        bands += [band for band in event.bands if band not in bands]
    shares = _by_name("unlensed", unlensed, bands, "bands")
    for band, (share, _) in shares.items():
        checked(f"the unlensed share of {band}", share, (0.0, _MOST_UNLENSED))
    return shares


def _by_name(option: str, given: Any, names: list[str], kind: str) -> dict[str, list[float]]:
    """Return [value, error] for each name that an option sets.

    Parameters
    ----------
    option
        The option's name, for error messages.
    given
        A mapping, text such as `V=0.1, I=0.3+-0.05`, or one value for all the `names`.
    names
        The names that it may set.
    kind
        What those are the names of, for error messages.
    """
    values = values_by_name(given, names)
    for name in values:
        if name not in names:
            raise InputError(f"{option} names {name!r}, but the {kind} are {', '.join(names)}")
    return {name: list(uncertain(value, option)) for name, value in values.items()}
