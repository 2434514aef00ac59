"""Checking the options of a `Model`, and filling in their defaults."""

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
from bayesdisk.model.disks.disk import Disk, reference_wavelength
from bayesdisk.model.lenses import LENSES
from bayesdisk.model.ties.sharing import DRIFTING
from bayesdisk.model.ties.speeds import mass_settings
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.systems import System

FEWEST_POINTS = 10
FEWEST_EPOCHS = 4

_SWITCH = (None, True, False)
_FLUXES = (1e-35, 1e36)  # what single precision holds; only the paper's disk does without it


def chosen_disk(choice: object) -> Disk:
    """Return the disk that the option `disk` names or is."""
    if isinstance(choice, CustomDisk):
        return choice
    if callable(choice):
        raise InputError(
            "to fit a function of your own, give disk=CustomDisk(function, priors={...})"
        )
    return disk_class(_choice("disk", choice, tuple(DISKS)))()


def checked_settings(
    events: tuple[Event, ...], disk: Disk, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the settings that a result stores, from the arguments that were `given` to `Model`.

    An option that came after the first release is stored only where it differs from its default. Stored runs, which
    lack it, then still match.
    """
    if given["system"] is not None:
        _refuse_ignored_delays(events, given["system"])
    name = CUSTOM if isinstance(disk, CustomDisk) else given["disk"]
    settings: dict[str, Any] = {
        "redshift": checked("redshift", given["redshift"]),
        "disk": name,
        "lens": _lens(given["lens"], disk),
        "inner_edge": _choice("inner_edge", given["inner_edge"], (None, "isco", "free")) or "isco",
        "isco": _choice("isco", given["isco"], (True, False)),
        "shared_disk": _sharing(given["shared_disk"], disk, len(events)),
        "scatter": _choice("scatter", given["scatter"], (True, False)),
        "correlated_noise": _choice("correlated_noise", given["correlated_noise"], (None, *WALKS)),
        "trend": _choice("trend", given["trend"], (None, *range(6))),
        "band_amplitude": _choice("band_amplitude", given["band_amplitude"], _SWITCH),
        "accuracy": asdict(
            Accuracy() if given["accuracy"] is None else parse_accuracy(given["accuracy"])
        ),
        "automatic_accuracy": given["accuracy"] is None,
    }
    for key, default in (("limb_darkening", False), ("modulation", disk.modulated)):
        if _choice(key, given[key], _SWITCH) not in (None, default):
            settings[key] = not default
    defaults = {"isco": False, "inner_edge": "isco", "limb_darkening": None, "modulation": None}
    if refused := [
        key
        for key, value in defaults.items()
        if settings.get(key) != value and key not in disk.options
    ]:
        raise InputError(
            f"{refused[0]} does not apply to the {name} disk, which is {disk.description}"
        )
    if not disk.relativistic and given["mass"] is not None:
        raise InputError(
            f"mass does not apply to the {name} disk, which has no lengths in r_g; leave it out"
        )
    if (
        not disk.relativistic
        and settings["band_amplitude"] is False
        and not all(map(is_published, events))
    ):
        raise InputError(
            f"the {name} disk has no spectrum, so each band's amplitude must be free; leave it so"
        )
    for event in events:
        if name != "paper" and not _FLUXES[0] < (greatest := np.abs(event.flux).max()) < _FLUXES[1]:
            raise InputError(
                f"the fluxes of {event.name} reach {greatest:.0e}, and a fit needs numbers between {_FLUXES[0]:g} and "
                f"{_FLUXES[1]:g}; give them in another unit, such as mJy"
            )
    if isinstance(disk, CustomDisk):
        settings["custom_disk"] = disk.identity(
            rest_frequency(reference_wavelength(events), settings["redshift"]).item()
        )
    colours = colour_settings(events, given["reddening"], given["unlensed"], given["chromatic"])
    settings |= {
        "background": _background(given["background"], events, disk, settings, colours)
    } | colours
    if "reddening" in colours and given["system"] is not None:
        settings["lens_redshift"] = given["system"].lens_redshift
    return settings | mass_settings(given["mass"], given["velocity"], given["priors"], len(events))


def is_published(event: Event) -> bool:
    """Return whether any curve is of magnitudes or of ratios, as real photometry is."""
    return any(curve.kind != "flux" for curve in event.curves)


def directions(direction: str | Sequence[str | None] | None, count: int) -> list[str | None]:
    """Return the direction of each of so many events, or None for one that is to be inferred."""
    if not isinstance(direction, list | tuple):
        return [direction] * count  # type: ignore[list-item]
    if len(direction) != count:
        raise InputError(
            f"direction must have one entry for each of the {count} events, got {len(direction)}"
        )
    return list(direction)


def checked_events(events: Event | Sequence[Event]) -> tuple[Event, ...]:
    """Return the events with distinct names, if each can be fitted."""
    listed: list[Any] = list(events) if isinstance(events, list | tuple) else [events]
    if not listed or not all(isinstance(event, Event) for event in listed):
        raise InputError("a Model needs an Event from read_event or simulate, or a list of them")
    named: list[Event] = []
    for number, event in enumerate(listed, 1):
        refuse_x_rays(event)
        points, epochs = event.time.size, np.unique(event.time).size
        if points < FEWEST_POINTS or epochs < FEWEST_EPOCHS:
            raise InputError(
                f"too few points in {event.name}: a fit needs at least {FEWEST_POINTS} at {FEWEST_EPOCHS} different "
                f"epochs, got {points} at {epochs}; widen the window or add data"
            )
        if any(
            np.array_equal(event.flux, other.flux) and np.array_equal(event.time, other.time)
            for other in named
        ):
            raise InputError(
                f"event {number} ({event.name}) repeats an earlier one, whose data would count twice"
            )
        name = event.name
        while sum(name == other.name for other in (*listed, *named) if other is not event) > 0:
            name = f"{name}-{number}"
        named.append(event if name == event.name else replace(event, name=name))
    refuse_overlaps({event.name: _points(event) for event in named})
    return tuple(named)


def _points(event: Event) -> Photometry:
    bands = [event.curves[index].band for index in event.curve_index]
    return Photometry(event.time, event.flux, bands, (event.origin or {}).get("image"))


def _sharing(shared_disk: bool | str | None, disk: Disk, events: int) -> bool | str:
    choice = _choice("shared_disk", shared_disk, (None, DRIFTING, True, False))
    if events == 1 or not (disk.has_envelope or choice):
        return False
    if not disk.has_envelope:
        raise InputError(
            "shared_disk needs another disk than the paper's, whose prior depends on the event"
        )
    if choice == DRIFTING and not disk.drifts:
        raise InputError(
            "only the flexible and the thin disk can drift; make shared_disk True or False"
        )
    return (DRIFTING if disk.drifts else True) if choice is None else choice


def _background(
    background: str | None,
    events: Sequence[Event],
    disk: Disk,
    settings: Mapping[str, Any],
    colours: Mapping[str, Any],
) -> str:
    obstacles = {
        "background='free'": _choice("background", background, (None, *BACKGROUNDS)) == "free",
        "band_amplitude": settings["band_amplitude"] is not None,
        "the paper's prior": not disk.has_envelope,
        "calibrated fluxes (if they are not, give --kind magnitude or ratio)": not any(
            map(is_published, events)
        ),
    }
    obstacle = next((what for what, stands in obstacles.items() if stands), None)
    if obstacle and (colours or background == "physical"):
        raise InputError(
            f"{next(iter(colours), 'the physical background')} cannot go with {obstacle}"
        )
    return "free" if obstacle else "physical"


def _lens(lens: str | None, disk: Disk) -> str:
    if _choice("lens", lens, (None, *LENSES)) not in (None, "straight") and not disk.has_envelope:
        raise InputError(
            f"lens={lens!r} needs another disk than the paper's, which has no envelope to act on"
        )
    return lens or ("stars" if disk.has_envelope else "straight")


def _choice(name: str, value: Any, allowed: tuple[Any, ...]) -> Any:
    if value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return allowed[allowed.index(value)]


def _refuse_ignored_delays(events: tuple[Event, ...], system: System) -> None:
    """Refuse a ratio that was read without the delays that its `system` is known to have."""
    for event in events:
        origin = event.origin or {}
        if origin.get("has_delays", True):
            continue
        delays = system.delays_of([origin["image"] or "", *origin["reference"]])
        if len({days for days, _ in delays.values()}) > 1:
            raise InputError(
                f"{event.name} was read with no delays, but the images of {system.name or 'this system'} have them; "
                f"read it with delays={delays}, or with delays=0 to ignore them"
            )
