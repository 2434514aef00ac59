"""The disk's path behind a lens, and the crossing that it makes."""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.point_masses import CausticPoint
from bayesdisk.physics.ranges import checked, is_entering
from bayesdisk.physics.source_plane import DiskImage

MOST_SLANT = math.radians(60.0)
WEAKEST = 0.155  # K of a caustic that may be drawn, in sqrt(r_E); 4 sqrt(r_g) at r_E = 670 r_g


class Track(NamedTuple):
    """The hole is at `origin` at `time`, and moves along the unit `forward` at `speed` r_g a day.

    `origin` and `forward` are in the lens's source plane, in Einstein radii, of which one is `scale` r_g. `heading` is
    the angle on the sky from the α axis to `forward`.
    """

    origin: complex
    forward: complex
    time: float
    speed: float
    heading: float
    scale: float

    def stops(self, times: Array) -> Array:
        """How far along the hole is, in r_g."""
        return (times - self.time) * self.speed

    def in_lens(self, places: Any) -> Any:
        """Positions s + iq about the track, in r_g, as the lens has them."""
        return self.origin + places * self.forward / self.scale

    def from_lens(self, positions: Any) -> Any:
        return (positions - self.origin) / self.forward * self.scale

    def crossing(self, fold: CausticPoint) -> dict[str, Any]:
        """The straight fold that is tangent to a caustic where the track meets it."""
        normal = fold.normal / self.forward
        return {
            "t0": self.time + self.from_lens(fold.position).real / self.speed,
            "v_c": self.speed * abs(normal.real),
            "phi_c": (cmath.phase(normal) + self.heading) % math.tau,
            "direction": "entering" if normal.real > 0.0 else "leaving",
            "K": fold.strength * math.sqrt(self.scale),
            "slant": -math.atan(normal.imag / normal.real),
        }


class Scene(NamedTuple):
    """What lies about a track, in its frame: caustics as `segments` of shape (count, 2), or a patch of a map.

    The patch has `magnification` at `places`.
    """

    segments: Array | None = None
    places: Array | None = None
    magnification: Array | None = None


class Lens(Protocol):
    """A pattern of magnification in the source plane, with positions in Einstein radii."""

    def random_fold(self, random: np.random.Generator) -> CausticPoint:
        """A point of a caustic, drawn by length among those no weaker than `WEAKEST`."""

    def folds(self, track: Track, start: float, end: float) -> list[CausticPoint]:
        """The caustics that the track crosses between two stops."""

    def magnification(self, track: Track, stops: Array, image: DiskImage) -> Array:
        """Shape (frequencies, stops)."""

    def scene(self, track: Track, start: float, end: float, margin: float) -> Scene: ...


def lay_track(
    lens: Lens, scale: float, crossing: dict[str, Any], given: Sequence[float] | None, slant: float | None,
    random: np.random.Generator,
) -> tuple[Track, CausticPoint | None]:  # fmt: skip
    """The track that makes this `crossing` with a random fold, and that fold; or the `given` one, and None."""
    t0, v_c, phi_c = (checked(name, crossing[name]) for name in ("t0", "v_c", "phi_c"))
    square = (
        0.0 if is_entering(crossing["direction"]) else math.pi
    )  # from the normal to a track without slant
    if given is not None:
        if slant is not None:
            raise InputError(
                "slant is for a track across a random caustic; leave it out, or leave out the track"
            )
        if isinstance(given, str) or not np.iterable(given) or len(given) != 3:
            raise InputError(
                f"track must be x and y in Einstein radii, and an angle in radians, got {given!r}"
            )
        x, y, angle = (checked("each number of track", number) for number in given)
        return Track(complex(x, y), cmath.exp(1j * angle), t0, v_c, phi_c + square, scale), None
    drawn = random.uniform(-MOST_SLANT, MOST_SLANT)
    slant = drawn if slant is None else checked("slant", slant, (-1.5, 1.5))
    fold = lens.random_fold(random)
    forward = fold.normal * cmath.exp(1j * (square + slant))
    return Track(
        fold.position, forward, t0, v_c / math.cos(slant), phi_c + square + slant, scale
    ), fold
