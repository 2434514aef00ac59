"""Putting a disk, a lens, a background and noise together for one event."""

from collections.abc import Sequence
from typing import NamedTuple

from bayesdisk.data.event import Event
from bayesdisk.model.background import Background, Colours
from bayesdisk.model.disks.disk import Disk, Settings, View
from bayesdisk.model.lenses import lens_class
from bayesdisk.model.lenses.fold import Fold
from bayesdisk.model.likelihood import EventTerm
from bayesdisk.model.options import is_published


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
    view = disk.seen_in(event, background, events if settings["shared_disk"] else [event], settings)
    walk = settings["correlated_noise"] or ("shared" if is_published(event) else "none")
    source = view.behind(lens)
    term = EventTerm(
        event, background, source, scatter=settings["scatter"], walk=walk, departures=lens.columns
    )
    return EventParts(term, view, lens)


def _background(event: Event, disk: Disk, settings: Settings) -> Background:
    published, trend, amplitude = is_published(event), settings["trend"], settings["band_amplitude"]
    return Background(
        event,
        trend=int(published if trend is None else trend),
        band_amplitude=(published or not disk.relativistic) if amplitude is None else amplitude,
        physical=Colours.of(event, settings)
        if published and settings["background"] == "physical"
        else None,
    )
