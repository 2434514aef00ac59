"""The light of a disk that passes behind stars or a map, and the truth of its crossing."""

import logging
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bayesdisk._arrays import Array
from bayesdisk.physics.point_masses import CausticPoint
from bayesdisk.physics.ranges import T0_MARGIN
from bayesdisk.physics.source_plane import DiskImage
from bayesdisk.physics.tracks import Lens, Scene, Track

# These parts of the truth are None unless they can be measured.
_CROSSING_KEYS = ("t0", "v_c", "phi_c", "direction", "K", "slant", "clearance")
# The cosine of the angle by which a caustic may turn and still be the one that is crossed.
_SAME_FOLD = 0.7
_JOINED = 0.1  # of a segment's length; another whose end is this near continues it
_POINTS_PER_SEGMENT = 9  # at which its distance from the track is taken


class CausticView(NamedTuple):
    """What a figure of the crossing needs. Lengths are in r_g, in the track's frame.

    Attributes
    ----------
    scene
        The caustics, or the map, about the track.
    stops
        The hole's position along the track at each epoch.
    crossed_at
        Its position when it crosses the caustic, or 0 if it crosses none.
    margin
        How far from the track the scene reaches.
    heading
        As in `Track`.
    half_light
        Each frequency's half-light radius on the sky.
    """

    scene: Scene
    stops: Array
    crossed_at: float
    margin: float
    heading: float
    half_light: Array


def cross(
    lens: Lens, track: Track, fold: CausticPoint | None, times: Array, image: DiskImage
) -> tuple[Array, dict[str, Any], CausticView]:
    """Move a disk along a track behind a lens.

    Parameters
    ----------
    lens, track, image
        The lens, the hole's path, and the disk.
    fold
        The caustic that the truth describes. If None, it is the one that the hole crosses nearest
        to the track's own time, if there is any.
    times
        The epochs in days, with shape (epochs,).

    Returns
    -------
    magnification
        With shape (frequencies, epochs).
    truth
        What `Simulation.truth` says of the lens.
    view
        For the figure.
    """
    hole_positions = track.stops(times)
    magnification = lens.magnification(track, hole_positions, image)
    start = float(hole_positions.min())
    end = float(hole_positions.max())

    # A fit may take a fold just outside the campaign for its crossing, so those are listed too.
    beyond = T0_MARGIN * (end - start)
    folds = lens.folds(track, start - beyond, end + beyond)
    if fold is None:
        fold = _nearest_crossed(folds, track, start, end)
    margin = max(2.0 * float(image.half_light.max()), 0.6 * (end - start))
    scene = lens.scene(track, start, end, margin)

    truth: dict[str, Any] = dict.fromkeys(_CROSSING_KEYS)
    truth["track"] = [track.origin.real, track.origin.imag, float(np.angle(track.forward))]
    strongest_first = sorted(folds, key=lambda point: -point.strength)
    truth["folds"] = [_plain_crossing(track, point) for point in strongest_first]
    if fold is None:
        logging.getLogger("bayesdisk").warning(
            "the hole crosses no caustic on this track, so t0 has no truth"
        )
        crossed_at = 0.0
    else:
        truth |= _plain_crossing(track, fold)
        if scene.segments is not None:
            truth["clearance"] = min(_clearance(scene.segments, track, fold, start, end), margin)
        crossed_at = track.from_lens(fold.position).real

    view = CausticView(scene, hole_positions, crossed_at, margin, track.heading, image.half_light)
    return magnification, truth, view


def _nearest_crossed(
    folds: list[CausticPoint], track: Track, start: float, end: float
) -> CausticPoint | None:
    """Return the fold between `start` and `end` that is nearest to the track's origin, if any."""
    crossed = [fold for fold in folds if start <= track.from_lens(fold.position).real <= end]
    return min(crossed, key=lambda fold: abs(fold.position - track.origin), default=None)


def _plain_crossing(track: Track, fold: CausticPoint) -> dict[str, Any]:
    """Return `Track.crossing`, with Python's floats in place of numpy's."""
    crossing = track.crossing(fold)
    return {key: value if key == "direction" else float(value) for key, value in crossing.items()}


def _clearance(
    segments: Array, track: Track, fold: CausticPoint, start: float, end: float
) -> float:
    """Return the distance in r_g from the track to the nearest other caustic, cusp or turn."""
    if len(segments) == 0:
        return np.inf
    others = segments[~_is_same_fold(segments, track, fold)]
    rising = np.linspace(0.0, 1.0, _POINTS_PER_SEGMENT)
    falling = np.linspace(1.0, 0.0, _POINTS_PER_SEGMENT)
    points = others @ np.array([rising, falling])
    nearest_on_track = np.clip(points.real, start, end)
    return float(np.abs(points - nearest_on_track).min(initial=np.inf))


def _is_same_fold(segments: Array, track: Track, fold: CausticPoint) -> Array:
    """Return which segments belong to the fold that is crossed, with shape (segments,).

    The fold is followed both ways from the crossing, through segments that share an end, for as
    long as it keeps its direction.
    """
    tangent = 1j * fold.normal / track.forward
    crossing = track.from_lens(fold.position)
    # The crossing lies on the segment for which going by way of it is the least detour.
    detours = np.abs(segments - crossing).sum(axis=1) - np.abs(segments[:, 1] - segments[:, 0])
    first = int(np.argmin(detours))

    # End k belongs to segment k // 2, whose other end is k ^ 1.
    ends = segments.ravel()
    coordinates = np.column_stack([ends.real, ends.imag])
    # Of the two ends nearest to each, one is itself, though not always the first.
    distances, nearest = KDTree(coordinates).query(coordinates, 2)

    same_fold = np.zeros(len(segments), bool)
    for tip in (2 * first, 2 * first + 1):
        step = ends[tip] - ends[tip ^ 1]
        onwards = np.sign((step / tangent).real) * tangent
        while (step / onwards).real > _SAME_FOLD * abs(step):
            same_fold[tip // 2] = True
            neighbour = nearest[tip].sum() - tip
            if distances[tip, 1] > _JOINED * abs(step) or same_fold[neighbour // 2]:
                break
            tip = neighbour ^ 1
            step = ends[tip] - ends[neighbour]
    return same_fold
