"""Users' own magnification maps, as the lens of a simulation."""

import logging
import math
import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.point_masses import CausticPoint
from bayesdisk.physics.ranges import POSITIVE, checked, plausible
from bayesdisk.physics.source_plane import DiskImage, Pattern
from bayesdisk.physics.tracks import WEAKEST, Scene, Track
from bayesdisk.simulation.map_files import Pixels, open_map

logger = logging.getLogger("bayesdisk")

_RESOLVED = 5.0  # pixels to the half-light radius
_SPILL = 5.0  # half-light radii, which hold about 99% of a thin disk's light
_PATCHES, _PATCH = (
    24,
    48,
)  # searched for a random caustic; and pixels from the centre of each to its edge
_MARGIN = 10  # pixels about a caustic that are needed to measure it
_BLUR = 0.55  # pixels; the sd of the smoothing that pixels and interpolation do to a fold
_NORMALISED, _MOST_MAGNIFIED = (
    0.03,
    300.0,
)  # how near 1 the mean of a normalised map is; and the greatest real mean
_FOLD_LIKE = 0.9  # the share of a profile's variance that a fold must explain


@dataclass(frozen=True, eq=False)
class MagnificationMap:
    """A map of the magnification in the source plane, as the `lens` of `simulate`. A file is memory-mapped.

    x runs along a row and y with the rows' number, from the map's centre.

    Args:
        source: a folder from GERLUMPH or from Weisenbach's microlensing, a .bin file, a FITS image, a .npy file, or
            an array.
        einstein_radius: in r_g.
        width: of the map along x, in Einstein radii. A folder gives its own.
        mean_magnification: to which the map is scaled. A map of ray counts needs it, and so does one whose mean is 1.
    """

    source: str | os.PathLike[str] | Array
    einstein_radius: float
    _: KW_ONLY
    width: float | None = None
    mean_magnification: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "einstein_radius", plausible("einstein_radius", self.einstein_radius)
        )
        object.__setattr__(self, "width", map_lens(self).width)


def map_lens(given: MagnificationMap) -> "MapLens":
    if isinstance(given.source, np.ndarray):
        name, pixels = "the map", Pixels(given.source)
    elif isinstance(given.source, str | os.PathLike):
        name, pixels = str(given.source), open_map(Path(given.source).expanduser())
    else:
        raise InputError(f"a map must be a path or an array, got {type(given.source).__name__}")
    shape, kind = pixels.values.shape, pixels.values.dtype
    if len(shape) != 2 or min(shape) < 4 * _MARGIN or kind.kind not in "iuf":
        raise InputError(
            f"{name} must be an image of {4 * _MARGIN} numbers or more a side, not {shape} of {kind}"
        )
    width = pixels.width if given.width is None else checked("width", given.width, POSITIVE)
    if width is None:
        raise InputError(f"{name} does not say how wide it is; give its width in Einstein radii")
    if pixels.width is not None and not math.isclose(width, pixels.width):
        raise InputError(
            f"{name} is {pixels.width:g} Einstein radii wide, not {width:g}; leave out the width"
        )
    mean = given.mean_magnification
    return MapLens(
        name, pixels, width, None if mean is None else checked("mean_magnification", mean, POSITIVE)
    )


class MapLens:
    """A `Lens`. Its caustics are found as sharp edges, and so are known to a fraction of a pixel."""

    def __init__(self, name: str, pixels: Pixels, width: float, mean: float | None) -> None:
        self._name, self._pixels, self.width = name, pixels, width
        rows, columns = pixels.values.shape
        self._pixel = width / columns
        self._corner = 0.5 * self._pixel * complex(columns, rows)
        sample = self._checked(
            pixels.values[:: math.ceil(rows / 256), :: math.ceil(columns / 2048)]
        )
        self._mean = float(sample.mean())
        if not self._mean:
            raise InputError(
                f"{name} holds nothing but zeros; make the map again, or copy it again"
            )
        if mean is not None:
            factor, self._mean = mean / self._mean, mean
            self._pixels = pixels._replace(scale=factor * pixels.scale, zero=factor * pixels.zero)
        elif not pixels.known:
            counts = self._mean > _MOST_MAGNIFIED or (
                np.ptp(sample) > 0.0 and not (sample % 1.0).any()
            )
            if counts or abs(self._mean - 1.0) < _NORMALISED:
                what = (
                    "seems to hold counts of rays"
                    if counts
                    else "seems to be normalised to its mean"
                )
                raise InputError(
                    f"{name} {what}, and not to hold magnifications (its mean is {self._mean:.4g}); give the true mean "
                    "with --mean-magnification (mean_magnification=)"
                )

    def _checked(self, values: Array) -> Array:
        if np.ma.is_masked(values) or (
            self._pixels.blank is not None and (values == self._pixels.blank).any()
        ):
            raise InputError(f"{self._name} has blank or masked pixels; fill them in")
        found = self._pixels.scale * np.asarray(values, float) + self._pixels.zero
        if not np.isfinite(found).all():
            raise InputError(f"{self._name} has pixels that are not finite; fill them in")
        if (found < 0.0).any():
            raise InputError(
                f"{self._name} has negative pixels; give magnifications, and not magnitudes or logarithms"
            )
        return found

    def _at(self, positions: Array) -> Array:
        """The magnification; beyond the map, its mean."""
        place, (rows, columns) = (positions + self._corner) / self._pixel, self._pixels.values.shape
        on = (place.real >= 0) & (place.real < columns) & (place.imag >= 0) & (place.imag < rows)
        found = np.full(place.shape, self._mean)
        found[on] = self._checked(
            self._pixels.values[place.imag[on].astype(int), place.real[on].astype(int)]
        )
        return found

    def magnification(self, track: Track, stops: Array, image: DiskImage) -> Array:
        ends, pixel = track.in_lens(np.array([stops.min(), stops.max()])), self._pixel * track.scale
        room = min(
            self._corner.real - np.abs(ends.real).max(), self._corner.imag - np.abs(ends.imag).max()
        )
        if room < 0.0:
            raise InputError(
                f"the track leaves {self._name}, which is {self.width:g} Einstein radii wide; shorten it, or move it"
            )
        if image.half_light.min() < _RESOLVED * pixel:
            logger.warning(
                "the pixels of %s cannot resolve the disk: they are %.3g r_g wide, and its half-light radius in the "
                "bluest band is %.3g r_g on the sky. The crossing comes out blurred; use pixels under %.2g r_g, or a "
                "star field", self._name, pixel, image.half_light.min(), image.half_light.min() / _RESOLVED,
            )  # fmt: skip
        if room * track.scale < _SPILL * image.half_light.max():
            logger.warning(
                "the track comes within %.3g r_g of the edge of %s, and the reddest half-light radius is %.3g r_g; "
                "light beyond the edge gets the map's mean magnification",
                room * track.scale, self._name, image.half_light.max(),
            )  # fmt: skip
        pattern = Pattern(image, stops)
        pattern.fill(lambda places: self._at(track.in_lens(places)), pixel)
        return pattern.flux()

    def scene(self, track: Track, start: float, end: float, margin: float) -> Scene:
        places = (
            np.linspace(start - margin, end + margin, 500)
            + 1j * np.linspace(-margin, margin, 400)[:, None]
        )
        return Scene(
            places=places, magnification=self._at(track.in_lens(places)).astype(np.float32)
        )

    def random_fold(self, random: np.random.Generator) -> CausticPoint:
        spots = random.uniform(-0.5, 0.5, (2, _PATCHES))
        patches = [
            self._patch(complex(x * self._corner.real, y * self._corner.imag)) for x, y in spots.T
        ]
        edges = [(patch, *edge) for patch in patches for edge in zip(*patch.edges(), strict=True)]
        for index in random.permutation(len(edges))[:300]:
            patch, place, normal = edges[index]
            if (fold := patch.fold(place, normal)) and fold.strength > WEAKEST:
                return fold
        raise InputError(
            f"no strong, sharp caustic was found in the middle of {self._name}; give a track"
        )

    def folds(self, track: Track, start: float, end: float) -> list[CausticPoint]:
        pixel, folds = self._pixel * track.scale, []
        for stop in np.arange(start, end + _PATCH * pixel, _PATCH * pixel):
            patch = self._patch(track.in_lens(stop))
            places, normals = patch.edges()
            near = np.abs(track.from_lens(patch.position(places)).imag) < 0.75 * pixel
            for fold in filter(None, map(patch.fold, places[near], normals[near])):
                place, normal = track.from_lens(fold.position), fold.normal / track.forward
                met = (
                    place.real + place.imag * normal.imag / normal.real
                )  # along the tangent, to the track
                if start <= met <= end and abs(met - place) < 3.0 * pixel:
                    folds.append(fold._replace(position=track.in_lens(met)))
        return folds

    def _patch(self, centre: complex) -> "_Patch":
        place = (centre + self._corner) / self._pixel
        first = complex(
            math.floor(place.real) + 0.5 - _PATCH, math.floor(place.imag) + 0.5 - _PATCH
        )
        origin, steps = first * self._pixel - self._corner, self._pixel * np.arange(2 * _PATCH + 1)
        return _Patch(self._at(origin + steps + 1j * steps[:, None]), origin, self._pixel)


@dataclass(frozen=True)
class _Patch:
    """Some pixels, the first of which is centred on `origin`. A place in it is column + i × row."""

    values: Array
    origin: complex
    pixel: float

    def position(self, places: Array) -> Array:
        return self.origin + self.pixel * places

    def edges(self) -> tuple[Array, Array]:
        """The places where the magnification rises most steeply, and the directions in which it does."""
        slope = gaussian_filter(self.values, 1.0, order=(0, 1)) + 1j * gaussian_filter(
            self.values, 1.0, order=(1, 0)
        )
        steep, inner = np.abs(slope), np.zeros(slope.shape, bool)
        inner[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = True
        rows, columns = np.nonzero(inner & (steep > 0.1 * WEAKEST / math.sqrt(self.pixel)))
        # The structure tensor's direction, which the steps of single pixels do not sway.
        normals = np.sqrt(gaussian_filter(slope * slope, 2.5)[rows, columns])
        normals *= np.sign((normals * slope[rows, columns].conj()).real) / (
            np.abs(normals) + 1e-300
        )
        places = columns + 1j * rows
        beside = [
            map_coordinates(steep, [p.imag, p.real], order=1)
            for p in (places + normals, places - normals)
        ]
        top = steep[rows, columns] > np.maximum(*beside)
        return places[top], normals[top]

    def fold(self, place: complex, normal: complex) -> CausticPoint | None:
        """The fold that fits the profile across an edge, if one does."""
        across = np.arange(-4.0, 6.1, 0.5)
        points = place + normal * (across + 1j * np.arange(-3.0, 3.1, 0.5)[:, None])
        profile = map_coordinates(self.values, [points.imag, points.real], order=1).mean(axis=0)
        fine, shifts = np.arange(-12.0, 14.0, 0.05), np.arange(-1.5, 1.5, 0.05)
        ideal = gaussian_filter1d(
            np.gradient(2.0 * np.sqrt(np.maximum(fine, 0.0)), fine), _BLUR / 0.05
        )
        shapes = np.interp(across - shifts[:, None], fine, ideal)
        shapes -= shapes.mean(axis=1, keepdims=True)
        heights = shapes @ profile / np.square(shapes).sum(axis=1)
        explained = np.abs(heights) * (shapes @ profile)
        best = int(np.argmax(explained))
        if not explained[best] > _FOLD_LIKE * profile.size * profile.var():
            return None
        position = self.origin + self.pixel * (place + normal * shifts[best])
        return CausticPoint(
            complex(position), complex(normal), float(heights[best]) * math.sqrt(self.pixel)
        )
