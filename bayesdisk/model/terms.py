"""Putting a disk, a lens, a background and noise together for one event."""

from collections.abc import Sequence
from typing import NamedTuple

from bayesdisk.data.event import Event
from bayesdisk.model.background import Background, Colours
from bayesdisk.model.disks.disk import Disk, Settings, View
from bayesdisk.model.lenses import lens_class
from bayesdisk.model.lenses.fold import Fold
from bayesdisk.model.likelihood import EventTerm
from bayesdisk.model.options import has_magnitudes_or_ratios


class EventParts(NamedTuple):
    """An event's likelihood, its view of the disk, and its lens."""

    term: EventTerm
    view: View
    lens: Fold


def event_parts(
    event: Event, events: Sequence[Event], disk: Disk, settings: Settings
) -> EventParts:
    """Return the parts of one `event`, in a model of these `events`."""
    background = _background(event, disk, settings)
    lens = lens_class(settings["lens"])(event)
    family = events if settings["shared_disk"] else [event]
    view = disk.seen_in(event, background, family, settings)

    walk = settings["correlated_noise"]
    if walk is None:
        walk = "shared" if has_magnitudes_or_ratios(event) else "none"

    source = view.behind(lens)
    term = EventTerm(
        event, background, source, scatter=settings["scatter"], walk=walk, departures=lens.columns
    )
    return EventParts(term, view, lens)


def _background(event: Event, disk: Disk, settings: Settings) -> Background:
    """Return an event's background. The defaults depend on the kind of its photometry."""
    uncalibrated = has_magnitudes_or_ratios(event)

    trend = settings["trend"]
    if trend is None:
        trend = 1 if uncalibrated else 0

    band_amplitude = settings["band_amplitude"]
    if band_amplitude is None:
        band_amplitude = uncalibrated or not disk.relativistic

    colours = None
    if uncalibrated and settings["background"] == "physical":
        colours = Colours.of(event, settings)
    return Background(event, trend=int(trend), band_amplitude=band_amplitude, physical=colours)
