"""Refusing to combine events that have data in common, since those points would count twice."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

_CHANCE_MATCHES = 2  # points, which may have the same time and flux in different images by chance


class Photometry(NamedTuple):
    """The points of one event, with each one's band. `image` is None if that is not known."""

    time: Array
    flux: Array
    bands: Sequence[str]
    image: str | None


def refuse_overlaps(events: Mapping[str, Photometry]) -> None:
    """Raise an InputError if any two of the named events have points in common.

    Events of one image are compared by time and band, whatever the image was divided by. Other
    events are compared by time and flux.
    """
    values = {}
    epochs = {}
    for name, points in events.items():
        values[name] = set(zip(points.time, points.flux, strict=True))
        epochs[name] = set(zip(points.time, points.bands, strict=True))

    for first, second in combinations(events, 2):
        image = events[first].image
        if image is not None and image == events[second].image:
            shared = epochs[first] & epochs[second]
            allowed = 0
        else:
            shared = values[first] & values[second]
            allowed = _CHANCE_MATCHES
        if len(shared) > allowed:
            times = [time for time, _ in shared]
            raise InputError(
                f"{first} and {second} overlap from {min(times):.10g} to {max(times):.10g}. "
                f"They have {len(shared)} data points in common, which would count twice; "
                "leave one out, or fit windows that do not overlap"
            )
