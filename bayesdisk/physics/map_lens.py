"""A map of the magnification in the source plane, as the lens of a simulation.

The map may be larger than memory, so only a sample and the pixels near the track are ever read.
"""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d, map_coordinates

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.physics.point_masses import CausticPoint
from bayesdisk.physics.source_plane import DiskImage, Pattern
from bayesdisk.physics.tracks import WEAKEST, Scene, Track

logger = logging.getLogger("bayesdisk")

# Judging a map's scale.
_SAMPLE_ROWS = 256  # at most, for the mean
_SAMPLE_COLUMNS = 2048
_NORMALISED = 0.03  # a map whose mean is this near to 1 seems to have been divided by its mean
_MOST_MAGNIFIED = 300.0  # the greatest mean of a real map; one above it seems to count rays

# Judging whether it suits the disk.
_RESOLVED = 5.0  # pixels to the half-light radius
_SPILL = 5.0  # half-light radii, which hold about 99% of a thin disk's light

# Finding its caustics.
_PATCHES = 24  # searched for a random caustic
_MOST_TRIES = 300  # edges in them to which a fold is fitted
_PATCH_RADIUS = 48  # pixels from the centre of a patch to its side
_MARGIN = 10  # pixels about a caustic that are needed to measure it
_ON_TRACK = 0.75  # pixels; an edge this near to the track may be a caustic that it crosses
_LONGEST_TANGENT = 3.0  # pixels for which a fold is followed to meet the track
_BLUR = 0.55  # pixels; the sd of the smoothing that pixels and interpolation do to a fold
_FIT_STEP = 0.05  # pixels, between the trial positions of a fold
_FOLD_LIKE = 0.9  # the share of a profile's variance that a fold must explain

LEAST_SIDE = 4 * _MARGIN  # of a map, in pixels


class Pixels(NamedTuple):
    """A map as it is stored.

    Attributes
    ----------
    values
        With shape (rows, columns). The magnification is scale × values + zero.
    scale, zero
        See `values`.
    width
        Along a row, in Einstein radii, if the source gives it.
    blank
        The value that marks a pixel as empty, if there is one.
    scale_known
        Whether the source's format says that this gives magnifications.
    """

    values: Array
    scale: float = 1.0
    zero: float = 0.0
    width: float | None = None
    blank: int | None = None
    scale_known: bool = False


class MapLens:
    """A `Lens` from a map. Its caustics are found as sharp edges, to a fraction of a pixel.

    Parameters
    ----------
    name
        What messages call the map.
    pixels
        The map. Its centre is the origin of the source plane.
    width
        Along a row, in Einstein radii.
    mean
        The mean magnification to which the map is scaled, if any.
    """

    def __init__(self, name: str, pixels: Pixels, width: float, mean: float | None) -> None:
        self._name = name
        self._pixels = pixels
        self.width = width
        rows, columns = pixels.values.shape
        self._pixel = width / columns  # in Einstein radii
        self._corner = 0.5 * self._pixel * complex(columns, rows)

        row_step = math.ceil(rows / _SAMPLE_ROWS)
        column_step = math.ceil(columns / _SAMPLE_COLUMNS)
        sample = self._magnifications(pixels.values[::row_step, ::column_step])
        self._mean = float(sample.mean())
        if self._mean == 0.0:
            raise InputError(
                f"{name} holds nothing but zeros; make the map again, or copy it again"
            )
        if mean is not None:
            factor = mean / self._mean
            self._pixels = pixels._replace(scale=factor * pixels.scale, zero=factor * pixels.zero)
            self._mean = mean
        elif not pixels.scale_known:
            self._refuse_other_scales(sample)

    def magnification(self, track: Track, hole_positions: Array, image: DiskImage) -> Array:
        """Return the disk's magnification, with shape (frequencies, epochs)."""
        self._check_coverage(track, hole_positions, image)
        pattern = Pattern(image, hole_positions)
        pattern.fill(lambda places: self._at(track.in_lens(places)), self._pixel * track.scale)
        return pattern.flux()

    def scene(self, track: Track, start: float, end: float, margin: float) -> Scene:
        """Return the map within `margin` r_g of a stretch of the track."""
        along = np.linspace(start - margin, end + margin, 500)
        across = np.linspace(-margin, margin, 400)
        places = along + 1j * across[:, None]
        magnification = self._at(track.in_lens(places))
        return Scene(places=places, magnification=magnification.astype(np.float32))

    def random_fold(self, random: np.random.Generator) -> CausticPoint:
        """Draw a point of a strong caustic, from random patches in the middle of the map."""
        edges = []
        for x, y in random.uniform(-0.5, 0.5, (2, _PATCHES)).T:
            patch = self._patch(complex(x * self._corner.real, y * self._corner.imag))
            for place, normal in zip(*patch.edges(), strict=True):
                edges.append((patch, place, normal))
        for index in random.permutation(len(edges))[:_MOST_TRIES]:
            patch, place, normal = edges[index]
            fold = patch.fold(place, normal)
            if fold is not None and fold.strength > WEAKEST:
                return fold
        raise InputError(
            f"no strong, sharp caustic was found in the middle of {self._name}; give a track"
        )

    def folds(self, track: Track, start: float, end: float) -> list[CausticPoint]:
        """Return the caustics that the track crosses between `start` and `end` r_g along it."""
        pixel = self._pixel * track.scale  # in r_g
        stride = _PATCH_RADIUS * pixel
        folds = []
        for centre in np.arange(start, end + stride, stride):
            patch = self._patch(track.in_lens(centre))
            places, normals = patch.edges()
            near = np.abs(track.from_lens(patch.position(places)).imag) < _ON_TRACK * pixel
            for place, normal in zip(places[near], normals[near], strict=True):
                fold = patch.fold(place, normal)
                if fold is None:
                    continue
                # The fold is followed along its tangent, to where that meets the track.
                position = track.from_lens(fold.position)
                facing = fold.normal / track.forward
                met = position.real + position.imag * facing.imag / facing.real
                if start <= met <= end and abs(met - position) < _LONGEST_TANGENT * pixel:
                    folds.append(fold._replace(position=track.in_lens(met)))
        return folds

    def _refuse_other_scales(self, sample: Array) -> None:
        """Raise if a sample of the map does not look like magnifications."""
        whole_numbers = np.ptp(sample) > 0.0 and not (sample % 1.0).any()
        if self._mean > _MOST_MAGNIFIED or whole_numbers:
            what = "seems to hold counts of rays"
        elif abs(self._mean - 1.0) < _NORMALISED:
            what = "seems to be normalised to its mean"
        else:
            return
        raise InputError(
            f"{self._name} {what}, and not to hold magnifications (its mean is {self._mean:.4g}); "
            "give the true mean with --mean-magnification (mean_magnification=)"
        )

    def _check_coverage(self, track: Track, hole_positions: Array, image: DiskImage) -> None:
        """Raise if the track leaves the map, and warn if the map is too coarse or too small."""
        ends = track.in_lens(np.array([hole_positions.min(), hole_positions.max()]))
        room_in_x = self._corner.real - np.abs(ends.real).max()
        room_in_y = self._corner.imag - np.abs(ends.imag).max()
        room = min(room_in_x, room_in_y) * track.scale  # in r_g
        if room < 0.0:
            raise InputError(
                f"the track leaves {self._name}, which is {self.width:g} Einstein radii wide; "
                "shorten it, or move it"
            )
        pixel = self._pixel * track.scale
        smallest = image.half_light.min()
        largest = image.half_light.max()
        if smallest < _RESOLVED * pixel:
            logger.warning(
                "the pixels of %s cannot resolve the disk: they are %.3g r_g wide, and its "
                "half-light radius in the bluest band is %.3g r_g on the sky. The crossing comes "
                "out blurred; use pixels under %.2g r_g, or a star field",
                self._name,
                pixel,
                smallest,
                smallest / _RESOLVED,
            )
        if room < _SPILL * largest:
            logger.warning(
                "the track comes within %.3g r_g of the edge of %s, and the reddest half-light "
                "radius is %.3g r_g; light beyond the edge gets the map's mean magnification",
                room,
                self._name,
                largest,
            )

    def _magnifications(self, values: Array) -> Array:
        """Convert stored values to magnifications, or raise if any is unusable."""
        blank = self._pixels.blank
        if np.ma.is_masked(values) or (blank is not None and (values == blank).any()):
            raise InputError(f"{self._name} has blank or masked pixels; fill them in")
        magnifications = self._pixels.scale * np.asarray(values, float) + self._pixels.zero
        if not np.isfinite(magnifications).all():
            raise InputError(f"{self._name} has pixels that are not finite; fill them in")
        if (magnifications < 0.0).any():
            raise InputError(
                f"{self._name} has negative pixels; "
                "give magnifications, and not magnitudes or logarithms"
            )
        return magnifications

    def _at(self, positions: Array) -> Array:
        """Return the magnification at positions in Einstein radii, or the mean beyond the map."""
        rows, columns = self._pixels.values.shape
        place = (positions + self._corner) / self._pixel
        column = place.real
        row = place.imag
        on_map = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        values = self._pixels.values[row[on_map].astype(int), column[on_map].astype(int)]
        magnifications = np.full(place.shape, self._mean)
        magnifications[on_map] = self._magnifications(values)
        return magnifications

    def _patch(self, centre: complex) -> "_Patch":
        """Return the square of pixels about a position in Einstein radii."""
        place = (centre + self._corner) / self._pixel
        first_column = math.floor(place.real) + 0.5 - _PATCH_RADIUS
        first_row = math.floor(place.imag) + 0.5 - _PATCH_RADIUS
        origin = complex(first_column, first_row) * self._pixel - self._corner
        steps = self._pixel * np.arange(2 * _PATCH_RADIUS + 1)
        return _Patch(self._at(origin + steps + 1j * steps[:, None]), origin, self._pixel)


@dataclass(frozen=True)
class _Patch:
    """A square of a map's pixels. A place in it is column + i × row."""

    values: Array
    origin: complex  # the centre of the first pixel, in Einstein radii
    pixel: float  # the side of a pixel, in Einstein radii

    def position(self, places: Array) -> Array:
        """Convert places in the patch to positions in the source plane."""
        return self.origin + self.pixel * places

    def edges(self) -> tuple[Array, Array]:
        """Return the places where the magnification rises most steeply, and its directions."""
        along_x = gaussian_filter(self.values, 1.0, order=(0, 1))
        along_y = gaussian_filter(self.values, 1.0, order=(1, 0))
        gradient = along_x + 1j * along_y
        steepness = np.abs(gradient)
        inner = np.zeros(gradient.shape, bool)
        inner[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = True
        least_steepness = 0.1 * WEAKEST / math.sqrt(self.pixel)
        rows, columns = np.nonzero(inner & (steepness > least_steepness))

        # The direction is the structure tensor's, which the steps of single pixels do not sway.
        normals = np.sqrt(gaussian_filter(gradient * gradient, 2.5)[rows, columns])
        uphill = np.sign((normals * gradient[rows, columns].conj()).real)
        normals *= uphill / (np.abs(normals) + 1e-300)

        # Only a maximum along the normal is kept.
        places = columns + 1j * rows
        ahead = _interpolate(steepness, places + normals)
        behind = _interpolate(steepness, places - normals)
        steepest = steepness[rows, columns] > np.maximum(ahead, behind)
        return places[steepest], normals[steepest]

    def fold(self, place: complex, normal: complex) -> CausticPoint | None:
        """Fit a fold to the profile across an edge, and return it if it fits well."""
        across = np.arange(-4.0, 6.1, 0.5)  # in pixels
        along = np.arange(-3.0, 3.1, 0.5)
        points = place + normal * (across + 1j * along[:, None])
        profile = _interpolate(self.values, points).mean(axis=0)

        # At each trial position, the fold's height follows by linear least squares.
        shifts = np.arange(-1.5, 1.5, _FIT_STEP)
        templates = _blurred_fold(across - shifts[:, None])
        templates -= templates.mean(axis=1, keepdims=True)
        overlaps = templates @ profile
        heights = overlaps / np.square(templates).sum(axis=1)
        explained = np.abs(heights) * overlaps  # negative for a fold that is upside down
        best = int(np.argmax(explained))
        if not explained[best] > _FOLD_LIKE * profile.size * profile.var():
            return None

        position = self.position(place + normal * shifts[best])
        strength = float(heights[best]) * math.sqrt(self.pixel)
        return CausticPoint(complex(position), complex(normal), strength)


def _interpolate(image: Array, places: Array) -> Array:
    """Interpolate an image linearly at column + i × row."""
    return map_coordinates(image, [places.imag, places.real], order=1)


def _blurred_fold(distances: Array) -> Array:
    """Return 1 / sqrt(u) as a map shows it, at these distances u inside a fold, in pixels."""
    u = np.arange(-12.0, 14.0, _FIT_STEP)
    sharp = np.gradient(2.0 * np.sqrt(np.maximum(u, 0.0)), u)  # this is finite at the fold
    return np.interp(distances, u, gaussian_filter1d(sharp, _BLUR / _FIT_STEP))
