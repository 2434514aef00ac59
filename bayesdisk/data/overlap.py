"""Events that have data in common cannot be combined, for those points would count twice."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

_BY_CHANCE = 2  # points, which may have the same time and flux in different images


class Photometry(NamedTuple):
    """The points of one event, with each one's band. `image` is None if that is not known."""

    time: Array
    flux: Array
    bands: Sequence[str]
    image: str | None


def refuse_overlaps(events: Mapping[str, Photometry]) -> None:
    """Raise if two events have points with the same values; or of the same image, whatever it was divided by."""
    values = {name: set(zip(one.time, one.flux, strict=True)) for name, one in events.items()}
    epochs = {name: set(zip(one.time, one.bands, strict=True)) for name, one in events.items()}
    for first, second in combinations(events, 2):
        same_image = events[first].image is not None and events[first].image == events[second].image
        shared = epochs[first] & epochs[second] if same_image else values[first] & values[second]
        if len(shared) > (0 if same_image else _BY_CHANCE):
            times = [time for time, _ in shared]
            raise InputError(
                f"{first} and {second} overlap from {min(times):.10g} to {max(times):.10g}. They have {len(shared)} "
                "data points in common, which would count twice; leave one out, or fit windows that do not overlap"
            )
