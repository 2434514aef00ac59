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

_UNKNOWN = dict.fromkeys(("t0", "v_c", "phi_c", "direction", "K", "slant", "clearance"))
_SAME_FOLD = (
    0.7  # the cosine of the angle by which a caustic may turn and still be the one that is crossed
)


class CausticView(NamedTuple):
    """For a figure, in r_g about the track. The hole is at `stops` at the epochs; `heading` is as in `Track`."""

    scene: Scene
    stops: Array
    crossed_at: float
    margin: float
    heading: float
    half_light: Array


def cross(
    lens: Lens, track: Track, fold: CausticPoint | None, times: Array, image: DiskImage
) -> tuple[Array, dict[str, Any], CausticView]:
    """The magnification with shape (frequencies, times), the truth, and a view.

    Without a `fold`, the truth is of the caustic that the hole crosses nearest to the track's time, if there is one.
    """
    stops = track.stops(times)
    magnification = lens.magnification(track, stops, image)
    start, end = float(stops.min()), float(stops.max())
    beyond = T0_MARGIN * (
        end - start
    )  # a fit may take a fold just outside the campaign for its crossing
    folds = lens.folds(track, start - beyond, end + beyond)
    if fold is None:
        crossed = [each for each in folds if start <= track.from_lens(each.position).real <= end]
        fold = min(crossed, key=lambda each: abs(each.position - track.origin), default=None)
    margin = max(2.0 * float(image.half_light.max()), 0.6 * (end - start))
    scene = lens.scene(track, start, end, margin)
    truth = _UNKNOWN | {
        "track": [track.origin.real, track.origin.imag, float(np.angle(track.forward))]
    }
    truth["folds"] = [
        _plain(track.crossing(each)) for each in sorted(folds, key=lambda each: -each.strength)
    ]
    if fold is None:
        logging.getLogger("bayesdisk").warning(
            "the hole crosses no caustic on this track, so t0 has no truth"
        )
    else:
        truth |= _plain(track.crossing(fold))
        if scene.segments is not None:
            truth["clearance"] = min(_clearance(scene.segments, track, fold, start, end), margin)
    crossed_at = 0.0 if fold is None else track.from_lens(fold.position).real
    return (
        magnification,
        truth,
        CausticView(scene, stops, crossed_at, margin, track.heading, image.half_light),
    )


def _plain(crossing: dict[str, Any]) -> dict[str, Any]:
    return {key: value if key == "direction" else float(value) for key, value in crossing.items()}


def _clearance(
    segments: Array, track: Track, fold: CausticPoint, start: float, end: float
) -> float:
    """From the track to the nearest other caustic, cusp or sharp turn.

    The fold is followed both ways from the crossing, through segments that share an end, while it keeps its direction.
    """
    if not len(segments):
        return np.inf
    tangent, place = 1j * fold.normal / track.forward, track.from_lens(fold.position)
    ends, own = segments.ravel(), np.zeros(len(segments), bool)
    twins = KDTree(np.column_stack([ends.real, ends.imag])).query(
        np.column_stack([ends.real, ends.imag]), 2
    )
    first = int(
        np.argmin(np.abs(segments - place).sum(axis=1) - np.abs(segments[:, 1] - segments[:, 0]))
    )
    for tip in (2 * first, 2 * first + 1):
        way = np.sign(((ends[tip] - ends[tip ^ 1]) / tangent).real) * tangent
        while ((step := ends[tip] - ends[tip ^ 1]) / way).real > _SAME_FOLD * abs(step):
            own[tip // 2] = True
            apart, twin = twins[0][tip, 1], twins[1][tip].sum() - tip
            if apart > 0.1 * abs(step) or own[twin // 2]:
                break
            tip = twin ^ 1
    others = segments[~own] @ np.array([np.linspace(0.0, 1.0, 9), np.linspace(1.0, 0.0, 9)])
    return float(np.abs(others - np.clip(others.real, start, end)).min(initial=np.inf))
