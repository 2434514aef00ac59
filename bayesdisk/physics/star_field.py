"""Random fields of stars, as the lens of a simulation."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk._inputs import whole_number
from bayesdisk.errors import InputError
from bayesdisk.physics import systems
from bayesdisk.physics.point_masses import (
    TILE,
    CausticPoint,
    Caustics,
    PointMasses,
    strength,
    tiles_over,
)
from bayesdisk.physics.ranges import ANY, NOT_NEGATIVE, POSITIVE, TINY, checked, plausible
from bayesdisk.physics.source_plane import DiskImage, Pattern
from bayesdisk.physics.tracks import WEAKEST, Scene, Track

# Stars deflect light from where the mean lens would send it. These bound that, in Einstein radii
# in the source plane.
_SCATTER = 6.0  # for nearly all of the light
_FAINT_SCATTER = 20.0  # for all but 10⁻³ of it

_DRAWN_WITHIN = 3.0  # Einstein radii of the centre, for a random caustic
_DISK_MARGIN = 3.0  # half-light radii about the track, which must lie within the field
_MOST_STARS = 300_000
_LEAST_SHEET = 0.01  # of |1 - the smooth convergence|; at zero, stars make no folds
_FINENESS = 10.0  # a ray's cell, over a step of the source plane's grid
_COARSE_STEPS = 48  # across a tile, to find caustics
_FINE_STEPS = 400  # across a tile, to follow them

_LIMITS = {
    "kappa": POSITIVE,
    "gamma": NOT_NEGATIVE,
    "einstein_radius": POSITIVE,
    "mass_slope": ANY,
    "stellar_fraction": (TINY, 1.0),
    "mass_ratio": (1.0, 1e4),
    "width": (10.0, math.inf),
    "resolution": (0.25, 8.0),
}


@dataclass(frozen=True)
class StarField:
    """A random field of point masses, as the `lens` of `simulate`.

    Parameters
    ----------
    kappa, gamma
        The total convergence, and the shear, which stretches images along x.
    einstein_radius
        Of a star of the mean mass, in the source plane, in r_g.
    stellar_fraction
        The share of `kappa` that is in stars. The rest is smooth.
    mass_slope, mass_ratio
        The masses follow dN/dM ∝ M^-mass_slope, over a factor of `mass_ratio`.
    width
        The side of the square about (0, 0) in the source plane that the stars serve, in Einstein
        radii.
    resolution
        A factor on the density of the rays in each direction.
    seed
        For the stars. By default they follow from the seed of the simulation.
    """

    kappa: float
    gamma: float
    einstein_radius: float
    _: KW_ONLY
    stellar_fraction: float = 1.0
    mass_slope: float = 1.3
    mass_ratio: float = 50.0
    width: float = 25.0
    resolution: float = 1.0
    seed: int | None = None

    def __post_init__(self) -> None:
        for name, limits in _LIMITS.items():
            object.__setattr__(self, name, checked(name, getattr(self, name), limits))
        checked("mass_slope", self.mass_slope, (-5.0, 5.0))
        plausible("einstein_radius", self.einstein_radius)
        if self.seed is not None:
            whole_number("the stars' seed", self.seed)
        if abs(1.0 - _smooth_convergence(self)) < _LEAST_SHEET:
            raise InputError(
                "the smooth part of kappa is 1, where stars make no folds; change stellar_fraction"
            )
        if _expected_stars(self) > _MOST_STARS:
            raise InputError(
                f"kappa = {self.kappa:g} and gamma = {self.gamma:g} magnify so much that the field "
                f"needs over {_MOST_STARS:,} stars; move them from |1 - kappa| = gamma, lower the "
                "width, or use a map"
            )

    @classmethod
    def of_system(
        cls,
        name: str | systems.System,
        image: str,
        mean_mass: float = 0.3,
        *,
        mass: float = 1e9,
        **options: Any,
    ) -> Self:
        """Return the field in front of one image of a known system.

        Parameters
        ----------
        name
            The system, or its name.
        image
            The image's letter.
        mean_mass
            Of the stars, in solar masses.
        mass
            Of the black hole, in solar masses.
        **options
            The other keywords of `StarField`.
        """
        system = systems.system(name)
        kappa, gamma = system.macro_lens(image)
        return cls(kappa, gamma, system.einstein_radius(mean_mass, mass), **options)


def _smooth_convergence(field: StarField) -> float:
    return field.kappa * (1.0 - field.stellar_fraction)


def _mean_scales(field: StarField) -> tuple[float, float]:
    """Return the factors by which the mean lens scales x and y, from image to source plane."""
    x_scale = max(abs(1.0 - field.kappa - field.gamma), 1e-6)
    y_scale = max(abs(1.0 - field.kappa + field.gamma), 1e-6)
    return x_scale, y_scale


def _field_radius(field: StarField) -> float:
    """Return the radius of the circle that the stars fill, in Einstein radii."""
    x_scale, y_scale = _mean_scales(field)
    return (field.width / 2.0 + _SCATTER) * math.hypot(1.0 / x_scale, 1.0 / y_scale)


def _expected_stars(field: StarField) -> float:
    return field.kappa * field.stellar_fraction * _field_radius(field) ** 2


def draw_stars(field: StarField, random: np.random.Generator) -> "Stars":
    """Draw the stars of a field, from its own seed if it has one, or else from `random`."""
    if field.seed is not None:
        random = np.random.default_rng(field.seed)
    radius = _field_radius(field)
    count = max(round(_expected_stars(field)), 1)
    masses = mass_quantiles(random.uniform(size=count), field.mass_slope, field.mass_ratio)
    distances = radius * np.sqrt(random.uniform(size=count))
    positions = distances * np.exp(2j * np.pi * random.uniform(size=count))

    x_scale, y_scale = _mean_scales(field)
    half_side = field.width / 2.0 + _FAINT_SCATTER
    tiles = tiles_over(half_side / x_scale, half_side / y_scale)
    # Beyond the last stars the mean lens is another one, whose images do not belong.
    tiles = tiles[np.abs(tiles) < radius]

    points = PointMasses(positions, masses, _smooth_convergence(field), field.gamma, tiles)
    return Stars(points, field.kappa, field.width)


def mass_quantiles(quantiles: Array, slope: float, ratio: float) -> Array:
    """Return the masses, over their mean, at quantiles of dN/dM ∝ M^-slope across a `ratio`."""
    power = 1.0 - slope
    if abs(power) > 1e-6:
        masses = (1.0 + quantiles * (ratio**power - 1.0)) ** (1.0 / power)
    else:
        masses = ratio**quantiles
    return masses / masses.mean()


class Stars:
    """A `Lens` of point masses.

    Parameters
    ----------
    points
        The masses.
    kappa
        The total convergence.
    width
        The side of the square in the source plane that they serve, in Einstein radii.
    """

    def __init__(self, points: PointMasses, kappa: float, width: float) -> None:
        self._points = points
        self._width = width
        # Where the mean lens sends the centre of each tile.
        self._tile_landings = (1.0 - kappa) * points.tiles - points.shear * points.tiles.conj()

    def random_fold(self, random: np.random.Generator) -> CausticPoint:
        """Draw a point by length along the strong caustics near the centre."""
        caustics = self._coarse_caustics(0j, _DRAWN_WITHIN)
        bends = np.abs(caustics.bend).mean(axis=1)
        strong = np.array([strength(bend, self._points.smooth) for bend in bends]) > WEAKEST
        central = np.abs(caustics.ends[:, 0]) < _DRAWN_WITHIN
        lengths = np.where(strong & central, np.abs(np.diff(caustics.ends)[:, 0]), 0.0)
        if not lengths.any():
            raise InputError(
                "these stars make no strong caustic near the centre; "
                "try another seed, or give a track"
            )
        segment = random.choice(lengths.size, p=lengths / lengths.sum())
        first, last = caustics.images[segment]
        return self._points.fold(first + random.uniform() * (last - first))

    def folds(self, track: Track, start: float, end: float) -> list[CausticPoint]:
        """Return the caustics that the track crosses between `start` and `end` r_g along it."""
        caustics = self._fine_caustics(track, start, end, 0.0)
        ends = track.from_lens(caustics.ends)
        crosses_track = (ends[:, 0].imag > 0.0) != (ends[:, 1].imag > 0.0)
        folds = []
        for segment in np.flatnonzero(crosses_track):
            first, last = ends[segment]
            share = first.imag / (first - last).imag
            fold = self._points.fold(caustics.images[segment] @ [1.0 - share, share])
            if start <= track.from_lens(fold.position).real <= end:
                folds.append(fold)
        return folds

    def magnification(self, track: Track, hole_positions: Array, image: DiskImage) -> Array:
        """Return the disk's magnification by ray shooting, with shape (frequencies, epochs)."""
        scale = track.scale
        ends = track.in_lens(np.array([hole_positions.min(), hole_positions.max()]))
        furthest = np.abs([ends.real, ends.imag]).max()
        needed = 2.0 * (furthest + _DISK_MARGIN * image.half_light.max() / scale)
        if needed > self._width:
            raise InputError(
                f"the track and the disk need a field {math.ceil(needed)} Einstein radii wide, "
                f"and this one has {self._width:g}; raise its width"
            )
        pattern = Pattern(image, hole_positions)
        rays = self._points.rays(
            track.origin,
            track.forward.conjugate(),
            np.sort(hole_positions) / scale,
            core=image.core / scale,
            reach=image.reach / scale,
            fineness=_FINENESS * image.step,
        )
        for places, areas in rays:
            pattern.add(places * scale, areas * scale**2)
        return pattern.flux()

    def scene(self, track: Track, start: float, end: float, margin: float) -> Scene:
        """Return the caustics within `margin` r_g of a stretch of the track."""
        caustics = self._fine_caustics(track, start, end, margin)
        return Scene(segments=track.from_lens(caustics.ends))

    def _coarse_caustics(self, centre: complex, radius: float) -> Caustics:
        """Return the caustics of every tile that may reach a circle, given in Einstein radii."""
        may_reach = np.abs(self._tile_landings - centre) < radius + _SCATTER + TILE
        return self._points.caustics(self._points.tiles[may_reach], _COARSE_STEPS)

    def _fine_caustics(self, track: Track, start: float, end: float, margin: float) -> Caustics:
        """Return the caustics within `margin` r_g of a stretch of the track, in short segments."""
        centre = track.in_lens(0.5 * (start + end))
        radius = (0.5 * (end - start) + margin) / track.scale
        coarse = self._coarse_caustics(centre, radius)
        close = np.abs(coarse.ends - centre).min(axis=1) < radius + 2.0 * TILE / _COARSE_STEPS
        return self._points.caustics(np.unique(coarse.tile[close]), _FINE_STEPS)
