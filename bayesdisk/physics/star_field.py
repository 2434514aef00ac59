"""Random fields of stars, as the lens of a simulation."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Any, Self

import numpy as np

from bayesdisk._arrays import Array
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
from bayesdisk.physics.ranges import ANY, NOT_NEGATIVE, POSITIVE, checked, plausible
from bayesdisk.physics.source_plane import DiskImage, Pattern
from bayesdisk.physics.tracks import WEAKEST, Scene, Track

_SCATTER = (
    6.0  # Einstein radii in the source plane by which stars deflect nearly all the light less
)
_FAINT_IMAGES = 20.0  # the same, for all but 10⁻³ of it
_DRAWN_WITHIN = 3.0  # Einstein radii of the centre, for a random caustic
_MOST_STARS = 300_000
_FINENESS = 10.0  # a ray's cell, over a step of the source plane's grid
_COARSE, _FINE = 48, 400  # steps across a tile, to find caustics and to follow them


@dataclass(frozen=True)
class StarField:
    """Point masses with dN/dM ∝ M^-`mass_slope` over a factor of `mass_ratio`, as the `lens` of `simulate`.

    Args:
        kappa, gamma: the total convergence and the shear, which stretches images along x.
        einstein_radius: of a star of the mean mass, in the source plane, in r_g.
        stellar_fraction: the share of `kappa` that is in stars; the rest is smooth.
        width: the side of the source plane's square that the stars serve, in Einstein radii, about (0, 0).
        resolution: multiplies the density of the rays in each direction.
        seed: for the stars. By default they follow from the seed of the simulation.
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
        limits = {
            "kappa": POSITIVE, "gamma": NOT_NEGATIVE, "einstein_radius": POSITIVE, "mass_slope": ANY,
            "stellar_fraction": (POSITIVE[0], 1.0), "mass_ratio": (1.0, 1e4), "width": (10.0, math.inf),
            "resolution": (0.25, 8.0),
        }  # fmt: skip
        for name, allowed in limits.items():
            object.__setattr__(self, name, checked(name, getattr(self, name), allowed))
        checked("mass_slope", self.mass_slope, (-5.0, 5.0))
        plausible("einstein_radius", self.einstein_radius)
        if self.seed is not None and (not isinstance(self.seed, Integral) or self.seed < 0):
            raise InputError(
                f"the stars' seed must be a whole number, 0 or more, got {self.seed!r}"
            )
        if abs(1.0 - self.kappa * (1.0 - self.stellar_fraction)) < 0.01:
            raise InputError(
                "the smooth part of kappa is 1, where stars make no folds; change stellar_fraction"
            )
        if self.kappa * self.stellar_fraction * _radius(self) ** 2 > _MOST_STARS:
            raise InputError(
                f"kappa = {self.kappa:g} and gamma = {self.gamma:g} magnify so much that the field needs over "
                f"{_MOST_STARS:,} stars; move them from |1 - kappa| = gamma, lower the width, or use a map"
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
        """The field before one image of a known system. `mean_mass` is the stars', and `mass` the black hole's.

        Both are in solar masses. `options` are the keywords of the class.
        """
        known = systems.system(name)
        return cls(*known.macro_lens(image), known.einstein_radius(mean_mass, mass), **options)


def _stretches(field: StarField) -> tuple[float, float]:
    return max(abs(1.0 - field.kappa - field.gamma), 1e-6), max(
        abs(1.0 - field.kappa + field.gamma), 1e-6
    )


def _radius(field: StarField) -> float:
    return (field.width / 2.0 + _SCATTER) * math.hypot(
        *(1.0 / stretch for stretch in _stretches(field))
    )


def draw_stars(field: StarField, random: np.random.Generator) -> "Stars":
    """The stars themselves, drawn from `random` unless the field has a seed."""
    random = random if field.seed is None else np.random.default_rng(field.seed)
    radius, power = _radius(field), 1.0 - field.mass_slope
    count = max(round(field.kappa * field.stellar_fraction * radius**2), 1)
    share = random.uniform(size=count)
    masses = field.mass_ratio**share
    if abs(power) > 1e-6:
        masses = (1.0 + share * (field.mass_ratio**power - 1.0)) ** (1.0 / power)
    positions = (
        radius
        * np.sqrt(random.uniform(size=count))
        * np.exp(2j * np.pi * random.uniform(size=count))
    )
    # Beyond the last stars the mean lens is another one, whose images do not belong.
    tiles = tiles_over(
        *((field.width / 2.0 + _FAINT_IMAGES) / stretch for stretch in _stretches(field))
    )
    smooth = field.kappa * (1.0 - field.stellar_fraction)
    points = PointMasses(
        positions, masses / masses.mean(), smooth, field.gamma, tiles[np.abs(tiles) < radius]
    )
    return Stars(points, field.kappa, field.width)


class Stars:
    """A `Lens` of point masses, with a total convergence `kappa`, that serves a square of side `width`."""

    def __init__(self, points: PointMasses, kappa: float, width: float) -> None:
        self._points, self._width = points, width
        tiles = points.tiles
        self._landings = (1.0 - kappa) * tiles - points.shear * tiles.conj()  # under the mean lens

    def random_fold(self, random: np.random.Generator) -> CausticPoint:
        found = self._near(0j, _DRAWN_WITHIN)
        strong = (
            np.array(
                [strength(bend, self._points.smooth) for bend in np.abs(found.bend).mean(axis=1)]
            )
            > WEAKEST
        )
        length = (
            np.abs(np.diff(found.ends)[:, 0]) * strong * (np.abs(found.ends[:, 0]) < _DRAWN_WITHIN)
        )
        if not length.any():
            raise InputError(
                "these stars make no strong caustic near the centre; try another seed, or give a track"
            )
        first, last = found.images[random.choice(length.size, p=length / length.sum())]
        return self._points.fold(first + random.uniform() * (last - first))

    def folds(self, track: Track, start: float, end: float) -> list[CausticPoint]:
        found = self._about(track, start, end, 0.0)
        ends, folds = track.from_lens(found.ends), []
        for index in np.flatnonzero((ends[:, 0].imag > 0.0) != (ends[:, 1].imag > 0.0)):
            share = ends[index, 0].imag / (ends[index, 0] - ends[index, 1]).imag
            fold = self._points.fold(found.images[index] @ [1.0 - share, share])
            if start <= track.from_lens(fold.position).real <= end:
                folds.append(fold)
        return folds

    def magnification(self, track: Track, stops: Array, image: DiskImage) -> Array:
        ends = track.in_lens(np.array([stops.min(), stops.max()]))
        needed = 2.0 * (
            np.abs([ends.real, ends.imag]).max() + 3.0 * image.half_light.max() / track.scale
        )
        if needed > self._width:
            raise InputError(
                f"the track and the disk need a field {math.ceil(needed)} Einstein radii wide, and this one has "
                f"{self._width:g}; raise its width"
            )
        pattern, scale = Pattern(image, stops), track.scale
        for places, areas in self._points.rays(
            track.origin, track.forward.conjugate(), np.sort(stops) / scale,
            core=image.core / scale, reach=image.reach / scale, fineness=_FINENESS * image.step,
        ):  # fmt: skip
            pattern.add(places * scale, areas * scale**2)
        return pattern.flux()

    def scene(self, track: Track, start: float, end: float, margin: float) -> Scene:
        return Scene(segments=track.from_lens(self._about(track, start, end, margin).ends))

    def _near(self, centre: complex, radius: float) -> Caustics:
        tiles = self._points.tiles[np.abs(self._landings - centre) < radius + _SCATTER + TILE]
        return self._points.caustics(tiles, _COARSE)

    def _about(self, track: Track, start: float, end: float, margin: float) -> Caustics:
        """The caustics within `margin` r_g of a stretch of the track, in short segments."""
        centre, radius = (
            track.in_lens(0.5 * (start + end)),
            (0.5 * (end - start) + margin) / track.scale,
        )
        rough = self._near(centre, radius)
        close = np.abs(rough.ends - centre).min(axis=1) < radius + 2.0 * TILE / _COARSE
        return self._points.caustics(np.unique(rough.tile[close]), _FINE)
