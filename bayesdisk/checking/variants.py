"""Other choices of an event's data: other windows, and other reference images."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayesdisk.data.curves.read import read_event, read_images
from bayesdisk.data.curves.selection import in_window
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError

_WINDOW_SHIFT = 0.15  # of the window's length, by which each end is moved in and out
_SELECTION_KEYS = ("image", "reference", "delays", "window")  # left out, to list every image


def variants_of(event: Event, reading: Mapping[str, Any]) -> dict[str, Event | str]:
    """Return the event with each end of its window moved, and with each other reference.

    Parameters
    ----------
    event
        The event that was fitted.
    reading
        Its `files`, and the other arguments with which `read_event` read them. It is empty if the
        event did not come from files, and the window can then only be narrowed.

    Returns
    -------
    dict
        By title, each variant or the reason why it cannot be made. A window that holds as many
        points as the fitted one is left out.
    """
    options = {key: value for key, value in reading.items() if key != "files"}
    changes = _other_windows(event)
    if reading:
        changes |= _other_references(event, reading["files"], options)

    variants: dict[str, Event | str] = {}
    for title, change in changes.items():
        try:
            if reading:
                variant = read_event(reading["files"], **options | change)
            else:
                variant = in_window(event, change["window"])
        except InputError as error:
            variants[title] = str(error)
            continue
        if "reference" in change or variant.time.size != event.time.size:
            variants[title] = replace(variant, name=event.name)
    return variants


def _other_windows(event: Event) -> dict[str, dict[str, Any]]:
    """Return the arguments of `read_event` that move each end of the window, by title."""
    first = float(event.time.min())
    last = float(event.time.max())
    step = _WINDOW_SHIFT * (last - first)
    windows = [
        (first + step, last),
        (first - step, last),
        (first, last - step),
        (first, last + step),
    ]
    return {
        f"the window from {start:.0f} to {end:.0f}": {"window": (start, end)}
        for start, end in windows
    }


def _other_references(
    event: Event, files: Any, options: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return the arguments of `read_event` that take each other reference image, by title."""
    origin = event.origin or {}
    if not origin.get("reference"):
        return {}
    format_options = {key: value for key, value in options.items() if key not in _SELECTION_KEYS}
    changes = {}
    for image in read_images(files, **format_options):
        if image != origin["image"] and [image] != origin["reference"]:
            changes[f"the reference {image}"] = {"reference": image}
    return changes
