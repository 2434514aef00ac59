"""Checking the events and the options of a `Model`, and filling in their defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesdisk.data.event import Event, refuse_x_rays
from bayesdisk.data.overlap import Photometry, refuse_overlaps
from bayesdisk.errors import InputError
from bayesdisk.model.accuracy import Accuracy, parse_accuracy
from bayesdisk.model.background import BACKGROUNDS
from bayesdisk.model.background.colours import colour_settings
from bayesdisk.model.background.walk import WALKS
from bayesdisk.model.disks import CUSTOM, DISKS, disk_class
from bayesdisk.model.disks.custom import CustomDisk
from bayesdisk.model.disks.disk import Disk, Settings, reference_wavelength
from bayesdisk.model.lenses import LENSES
from bayesdisk.model.ties.sharing import DRIFTING
from bayesdisk.model.ties.speeds import mass_settings
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.systems import System

_FEWEST_POINTS = 10  # in an event
_FEWEST_EPOCHS = 4  # distinct times in an event
_HIGHEST_TREND = 5  # the degree of the polynomial

# The range of fluxes that single precision holds. Only the paper's disk does without it.
_LEAST_FLUX = 1e-35
_GREATEST_FLUX = 1e36

_SWITCH = (None, True, False)  # the values of an option whose default depends on other things

# The options that only some disks take, each with the setting that it has if it is left alone.
_DISK_OPTIONS = {"isco": False, "inner_edge": "isco", "limb_darkening": None, "modulation": None}


def checked_events(events: Event | Sequence[Event]) -> tuple[Event, ...]:
    """Return the events with distinct names, or raise an InputError if any cannot be fitted."""
    listed: list[Any] = list(events) if isinstance(events, list | tuple) else [events]
    if not listed or not all(isinstance(event, Event) for event in listed):
        raise InputError("a Model needs an Event from read_event or simulate, or a list of them")

    accepted: list[Event] = []
    for number, event in enumerate(listed, 1):
        refuse_x_rays(event)
        _refuse_too_few_points(event)
        if any(_have_same_data(event, earlier) for earlier in accepted):
            raise InputError(
                f"event {number} ({event.name}) repeats an earlier one, whose data would count "
                "twice"
            )
        taken = {other.name for other in (*listed, *accepted) if other is not event}
        name = event.name
        while name in taken:
            name = f"{name}-{number}"
        accepted.append(event if name == event.name else replace(event, name=name))

    refuse_overlaps({event.name: _photometry(event) for event in accepted})
    return tuple(accepted)


def _refuse_too_few_points(event: Event) -> None:
    n_points = event.time.size
    n_epochs = np.unique(event.time).size
    if n_points < _FEWEST_POINTS or n_epochs < _FEWEST_EPOCHS:
        raise InputError(
            f"too few points in {event.name}: a fit needs at least {_FEWEST_POINTS} at "
            f"{_FEWEST_EPOCHS} different epochs, got {n_points} at {n_epochs}; widen the window or "
            "add data"
        )


def _have_same_data(first: Event, second: Event) -> bool:
    return np.array_equal(first.flux, second.flux) and np.array_equal(first.time, second.time)


def _photometry(event: Event) -> Photometry:
    bands = [event.curves[index].band for index in event.curve_index]
    image = (event.origin or {}).get("image")
    return Photometry(event.time, event.flux, bands, image)


def has_magnitudes_or_ratios(event: Event) -> bool:
    """Return whether any curve is of magnitudes or of ratios, as real photometry is."""
    return any(curve.kind != "flux" for curve in event.curves)


def chosen_disk(choice: object) -> Disk:
    """Return the disk that the option `disk` names or is."""
    if isinstance(choice, CustomDisk):
        return choice
    if callable(choice):
        raise InputError(
            "to fit a function of your own, give disk=CustomDisk(function, priors={...})"
        )
    name = _one_of("disk", choice, tuple(DISKS))
    return disk_class(name)()


def directions(direction: str | Sequence[str | None] | None, count: int) -> list[str | None]:
    """Return the direction of each of `count` events, or None for one that is to be inferred."""
    if not isinstance(direction, list | tuple):
        return [direction] * count  # type: ignore[list-item]
    if len(direction) != count:
        raise InputError(
            f"direction must have one entry for each of the {count} events, got {len(direction)}"
        )
    return list(direction)


def checked_settings(
    events: tuple[Event, ...], disk: Disk, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the settings that a result stores, from the arguments that were `given` to `Model`.

    Some options are stored only where they differ from their defaults, so that a stored run which
    lacks them still matches.
    """
    system = given["system"]
    if system is not None:
        _refuse_ignored_delays(events, system)

    settings = _basic_settings(disk, given, len(events))
    _refuse_options_of_other_disks(events, disk, settings, given["mass"])
    if settings["disk"] != "paper":
        for event in events:
            _refuse_extreme_fluxes(event)

    if isinstance(disk, CustomDisk):
        frequency = rest_frequency(reference_wavelength(events), settings["redshift"])
        settings["custom_disk"] = disk.identity(frequency.item())

    colours = colour_settings(events, given["reddening"], given["unlensed"], given["chromatic"])
    settings["background"] = _background(given["background"], events, disk, settings, colours)
    settings |= colours
    if "reddening" in colours and system is not None:
        settings["lens_redshift"] = system.lens_redshift

    return settings | mass_settings(given["mass"], given["velocity"], given["priors"], len(events))


def _basic_settings(disk: Disk, given: Mapping[str, Any], n_events: int) -> dict[str, Any]:
    """Return the settings that do not depend on the data, each checked by itself."""

    def option(name: str, allowed: tuple[Any, ...]) -> Any:
        return _one_of(name, given[name], allowed)

    settings: dict[str, Any] = {
        "redshift": checked("redshift", given["redshift"]),
        "disk": CUSTOM if isinstance(disk, CustomDisk) else given["disk"],
        "lens": _lens(given["lens"], disk),
        "inner_edge": option("inner_edge", (None, "isco", "free")) or "isco",
        "isco": option("isco", (True, False)),
        "shared_disk": _sharing(given["shared_disk"], disk, n_events),
        "scatter": option("scatter", (True, False)),
        "correlated_noise": option("correlated_noise", (None, *WALKS)),
        "trend": option("trend", (None, *range(_HIGHEST_TREND + 1))),
        "band_amplitude": option("band_amplitude", _SWITCH),
    }

    is_automatic = given["accuracy"] is None
    accuracy = Accuracy() if is_automatic else parse_accuracy(given["accuracy"])
    settings["accuracy"] = asdict(accuracy)
    settings["automatic_accuracy"] = is_automatic

    for name, default in (
        ("limb_darkening", False),
        ("modulation", disk.modulated),
        ("conditional", False),
    ):
        choice = option(name, _SWITCH)
        if choice not in (None, default):
            settings[name] = choice
    return settings


def _one_of(name: str, value: Any, allowed: tuple[Any, ...]) -> Any:
    """Return the entry of `allowed` that equals `value`, so that 1 becomes True, say."""
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return allowed[allowed.index(value)]


def _lens(lens: str | None, disk: Disk) -> str:
    """Return the setting `lens`."""
    _one_of("lens", lens, (None, *LENSES))
    if lens is None:
        return "stars" if disk.has_envelope else "straight"
    if lens != "straight" and not disk.has_envelope:
        raise InputError(
            f"lens={lens!r} needs another disk than the paper's, which has no envelope to act on"
        )
    return lens


def _sharing(shared_disk: bool | str | None, disk: Disk, n_events: int) -> bool | str:
    """Return the setting `shared_disk`."""
    choice = _one_of("shared_disk", shared_disk, (None, DRIFTING, True, False))
    if n_events == 1:
        return False
    if not disk.has_envelope:
        if choice:
            raise InputError(
                "shared_disk needs another disk than the paper's, whose prior depends on the event"
            )
        return False
    if choice is None:
        return DRIFTING if disk.drifts else True
    if choice == DRIFTING and not disk.drifts:
        raise InputError(
            "only the flexible and the thin disk can drift; make shared_disk True or False"
        )
    return choice


def _background(
    background: str | None,
    events: Sequence[Event],
    disk: Disk,
    settings: Settings,
    colours: Mapping[str, Any],
) -> str:
    """Return the setting `background`, which is 'physical' unless something rules that out."""
    if _one_of("background", background, (None, *BACKGROUNDS)) == "free":
        obstacle = "background='free'"
    elif settings["band_amplitude"] is not None:
        obstacle = "band_amplitude"
    elif not disk.has_envelope:
        obstacle = "the paper's prior"
    elif not any(map(has_magnitudes_or_ratios, events)):
        obstacle = "calibrated fluxes (if they are not, give --kind magnitude or ratio)"
    else:
        return "physical"

    if colours:
        raise InputError(f"{next(iter(colours))} cannot go with {obstacle}")
    if background == "physical":
        raise InputError(f"the physical background cannot go with {obstacle}")
    return "free"


def _refuse_options_of_other_disks(
    events: Sequence[Event], disk: Disk, settings: Settings, mass: object
) -> None:
    name = settings["disk"]
    for option, default in _DISK_OPTIONS.items():
        if settings.get(option) != default and option not in disk.options:
            raise InputError(
                f"{option} does not apply to the {name} disk, which is {disk.description}"
            )
    if disk.relativistic:
        return
    if mass is not None:
        raise InputError(
            f"mass does not apply to the {name} disk, which has no lengths in r_g; leave it out"
        )
    if settings["band_amplitude"] is False and not all(map(has_magnitudes_or_ratios, events)):
        raise InputError(
            f"the {name} disk has no spectrum, so each band's amplitude must be free; leave it so"
        )


def _refuse_extreme_fluxes(event: Event) -> None:
    greatest = np.abs(event.flux).max()
    if not _LEAST_FLUX < greatest < _GREATEST_FLUX:
        raise InputError(
            f"the fluxes of {event.name} reach {greatest:.0e}, and a fit needs numbers between "
            f"{_LEAST_FLUX:g} and {_GREATEST_FLUX:g}; give them in another unit, such as mJy"
        )


def _refuse_ignored_delays(events: Sequence[Event], system: System) -> None:
    """Refuse a ratio that was read without the delays that its `system` is known to have."""
    for event in events:
        origin = event.origin or {}
        if origin.get("has_delays", True):
            continue
        delays = system.delays_of([origin["image"] or "", *origin["reference"]])
        if len({days for days, _ in delays.values()}) > 1:
            name = system.name or "this system"
            raise InputError(
                f"{event.name} was read with no delays, but the images of {name} have them; "
                f"read it with delays={delays}, or with delays=0 to ignore them"
            )
