"""The disk's path behind a lens, and the crossing that it makes.

Positions are complex numbers, in one of two frames. The lens's frame is its source plane, in
Einstein radii. The track's frame is s + iq in r_g, with s along the track and q across it.
"""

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

MOST_SLANT = math.radians(60.0)  # between a random track and the caustic's normal
# The least K of a caustic that may be drawn, in sqrt(Einstein radii). It is 4 sqrt(r_g) for an
# Einstein radius of 670 r_g.
WEAKEST = 0.155


class Track(NamedTuple):
    """The hole's straight path.

    Attributes
    ----------
    origin
        Where the hole is at `time`, in the lens's frame.
    forward
        The unit vector along which it moves, in the lens's frame.
    time
        In observer days.
    speed
        In r_g a day.
    heading
        The angle on the sky from the α axis to `forward`, in radians.
    scale
        The Einstein radius, in r_g.
    """

    origin: complex
    forward: complex
    time: float
    speed: float
    heading: float
    scale: float

    def stops(self, times: Array) -> Array:
        """Return the hole's position along the track at these times, in r_g."""
        return (times - self.time) * self.speed

    def in_lens(self, places: Any) -> Any:
        """Convert from the track's frame to the lens's."""
        return self.origin + places * self.forward / self.scale

    def from_lens(self, positions: Any) -> Any:
        """Convert from the lens's frame to the track's."""
        return (positions - self.origin) / self.forward * self.scale

    def crossing(self, fold: CausticPoint) -> dict[str, Any]:
        """Return the parameters of the straight fold that is tangent to a caustic on the track."""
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
    """What lies about a track, in its frame: either caustics, or a patch of a map.

    Attributes
    ----------
    segments
        The ends of short segments of the caustics, with shape (segments, 2).
    places, magnification
        A grid over the patch, and the magnification on it.
    """

    segments: Array | None = None
    places: Array | None = None
    magnification: Array | None = None


class Lens(Protocol):
    """A pattern of magnification in the source plane.

    `start`, `end` and `hole_positions` are positions along the track, in r_g.
    """

    def random_fold(self, random: np.random.Generator) -> CausticPoint:
        """Draw a point by length along the caustics that are no weaker than `WEAKEST`."""

    def folds(self, track: Track, start: float, end: float) -> list[CausticPoint]:
        """Return the caustics that the track crosses between `start` and `end`."""

    def magnification(self, track: Track, hole_positions: Array, image: DiskImage) -> Array:
        """Return the disk's magnification, with shape (frequencies, epochs)."""

    def scene(self, track: Track, start: float, end: float, margin: float) -> Scene:
        """Return what lies within `margin` r_g of the track between `start` and `end`."""


def lay_track(
    lens: Lens,
    scale: float,
    crossing: dict[str, Any],
    given: Sequence[float] | None,
    slant: float | None,
    random: np.random.Generator,
) -> tuple[Track, CausticPoint | None]:
    """Lay a track across a random caustic of the lens, or where the user puts it.

    Parameters
    ----------
    lens
        The lens.
    scale
        Its Einstein radius, in r_g.
    crossing
        The t0, v_c, phi_c and direction that the crossing is to have.
    given, slant
        The `track` and the `slant` of `simulate`.
    random
        Draws the slant and the caustic.

    Returns
    -------
    track
        The track.
    fold
        The point of the caustic that was drawn, or None if the track was given.
    """
    t0 = checked("t0", crossing["t0"])
    v_c = checked("v_c", crossing["v_c"])
    phi_c = checked("phi_c", crossing["phi_c"])
    # This is the angle from the fold's normal to a track without slant.
    head_on = 0.0 if is_entering(crossing["direction"]) else math.pi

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
        return Track(complex(x, y), cmath.exp(1j * angle), t0, v_c, phi_c + head_on, scale), None

    # A slant is drawn even if one is given, so that a seed picks the same caustic either way.
    random_slant = random.uniform(-MOST_SLANT, MOST_SLANT)
    slant = random_slant if slant is None else checked("slant", slant, (-1.5, 1.5))
    fold = lens.random_fold(random)
    track = Track(
        origin=fold.position,
        forward=fold.normal * cmath.exp(1j * (head_on + slant)),
        time=t0,
        speed=v_c / math.cos(slant),
        heading=phi_c + head_on + slant,
        scale=scale,
    )
    return track, fold
