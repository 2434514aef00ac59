"""Draws of the disk's map, its strip profiles and smooth light curves, each at its own θ."""

from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Values
from bayesdisk.model.prediction import curves_at
from bayesdisk.model.signal import Points, speed
from bayesdisk.physics.half_light import ray_flux

EPOCHS = 240  # of a smooth light curve
_MAX_FOLDS = 2  # in the outline of a lens
_OUTLINE_NODES = 81  # along each of those folds
_DRAWS_PER_PREDICTION = 3  # that share a mean and sd of the whole model, since those cost the most
_LOOSE_PRIOR = {"ripple": 0.5, "colour": 0.5}  # against which the data's constraint is measured
_NAMES = ("curves", "straight", "whole", "caustic", "caustics", "map", "strip", "constraint")


class Grids(NamedTuple):
    """Where the disk is drawn.

    Attributes
    ----------
    radius
        Radii in r_g. A disk without relativity has none.
    days
        Radii over v_c, in days.
    frequency
        Emitted frequencies, in Hz.
    strip_days
        Positions across the caustic, x / v_c, in days.
    """

    radius: Array
    days: Array
    frequency: Array
    strip_days: Array


class MapTask(NamedTuple):
    """One worker's share of the maps.

    Attributes
    ----------
    key
        The model's key among the workers' problems.
    theta
        The draws, with shape (draws, parameters).
    grids
        Where to draw the disk.
    positive
        Whether each map must be nowhere negative.
    seed
        The seed of the task's random numbers.
    """

    key: str
    theta: Array
    grids: Grids
    positive: bool
    seed: int


def smooth_times(model: JointLikelihood, index: int) -> Array:
    """Return the epochs of one event's smooth light curves, in days."""
    time = model.events[index].time
    return np.linspace(time.min(), time.max(), EPOCHS)


def draw_maps(problems: dict[str, Any], task: MapTask) -> list[dict[str, Array]]:
    """Draw the disk and the light curves at each θ of a task.

    Returns
    -------
    list of dict
        For each event, these arrays by name, in single precision. Each has a first axis of draws,
        which the shapes here leave out.

        curves, straight, whole, caustic
            Fluxes with shape (curves, epochs): the model without its random walk, the same behind
            the first fold alone, the model with its walk, and the caustic's part alone.
        caustics
            The x and y of the lens's caustics at t0, in days, with shape (2, folds, nodes).
        map
            The intensity, with shape (radii, frequencies). The rows for `Grids.radius` come first,
            in the mean unlensed flux per r_g². Those for `Grids.days` follow, per day².
        constraint
            The share of a loose prior's variance that the data remove, with the shape of the map.
        strip
            Each curve's strip profile, per day, with shape (curves, strips).
    """
    model: JointLikelihood = problems[task.key]
    random = np.random.default_rng(task.seed)
    drawers = [_EventDrawer(model, index, task.grids) for index in range(len(model.events))]
    for number, theta in enumerate(task.theta):
        given = Conditional(model, theta)
        loose = Conditional(model, theta, _LOOSE_PRIOR) if given.modes[0] > 1 else given
        map_terms = [drawer.map_terms(given) for drawer in drawers]

        coefficients = given.draw(random)
        if task.positive:
            disk_coefficients = given.draw_positive(map_terms, random)
        else:
            pairs = zip(coefficients, given.modes, strict=True)
            disk_coefficients = [linear[-count:] for linear, count in pairs]

        predict_anew = number % _DRAWS_PER_PREDICTION == 0
        for index, drawer in enumerate(drawers):
            drawer.add_light_curves(given, coefficients[index], random, predict_anew=predict_anew)
            drawer.add_caustics(given)
            drawer.add_disk(given, map_terms[index], disk_coefficients[index])
            drawer.add_constraint(loose, map_terms[index])
    return [drawer.arrays() for drawer in drawers]


class _MapTerms(NamedTuple):
    """A flattened map, as mean + modes @ coefficients."""

    mean: Array
    modes: Array


class _EventDrawer:
    """One event's maps and light curves, gathered draw by draw."""

    _prediction: tuple[dict[str, Array], Array]  # the latest from `curves_at`

    def __init__(self, model: JointLikelihood, index: int, grids: Grids) -> None:
        self._model = model
        self._index = index
        self._grids = grids
        self._term = model.terms[index]
        self._disk = model.disks[index]
        self._curve_count = len(model.events[index].curves)
        self._map_shape = (grids.radius.size + grids.days.size, grids.frequency.size)
        self._rows: dict[str, list[Array]] = {name: [] for name in _NAMES}

    def map_terms(self, given: Conditional) -> _MapTerms:
        """Return the terms of the event's map on the grids."""
        values = given.values[self._index]
        radii = np.concatenate([self._grids.radius, self._grids.days * speed(values)])
        mean, modes = self._disk.intensity_modes(values, radii, self._grids.frequency)
        return _MapTerms(mean.ravel(), modes.reshape(mean.size, -1))

    def add_light_curves(
        self,
        given: Conditional,
        coefficients: Array,
        random: np.random.Generator,
        *,
        predict_anew: bool,
    ) -> None:
        """Record the smooth light curves of one draw of all the event's linear coefficients."""
        values = given.values[self._index]
        points = Points.grid(smooth_times(self._model, self._index), self._curve_count)
        flux = self._flux(values, points, coefficients, straight=False)
        straight = self._flux(values, points, coefficients, straight=True)
        layer = self._term.background.layer(points)
        background = layer.mean + layer.columns @ coefficients[: layer.columns.shape[1]]

        whole = flux
        if self._term.noise.random_walk:
            if predict_anew:
                self._prediction = curves_at(self._model, given, self._index, points)
            parts, sd = self._prediction
            whole = sum(parts.values(), sd * random.normal())

        shape = (self._curve_count, EPOCHS)
        self._rows["curves"].append(flux.reshape(shape))
        self._rows["straight"].append(straight.reshape(shape))
        self._rows["caustic"].append((flux - background).reshape(shape))
        self._rows["whole"].append(whole.reshape(shape))

    def _flux(
        self, values: Values, points: Points, coefficients: Array, *, straight: bool
    ) -> Array:
        source: Any = self._term.source  # a lensed disk, which has more than every `Source` has
        signal = source.signal(values, points, straight=straight)
        design, _ = self._term.design(values, points, signal)
        return design @ np.append(coefficients, 1.0)

    def add_caustics(self, given: Conditional) -> None:
        """Record the caustics at t0, out to about the end of the strips. NaN marks no fold."""
        values = given.values[self._index]
        source: Any = self._term.source
        reach = self._grids.strip_days[-1]
        days_along = reach * np.sinh(np.linspace(-4.0, 4.0, _OUTLINE_NODES)) / 20.0
        outlines = np.full((_MAX_FOLDS, _OUTLINE_NODES), complex(np.nan, np.nan))
        for fold, outline in enumerate(source.lens.outline(values, days_along * speed(values))):
            outlines[fold] = outline / speed(values)
        self._rows["caustics"].append(np.array([outlines.real, outlines.imag]))

    def add_disk(self, given: Conditional, terms: _MapTerms, coefficients: Array) -> None:
        """Record the map and the strip profiles of one draw of the disk's coefficients."""
        grids = self._grids
        values = given.values[self._index]
        v_c = speed(values)
        light = self._disk.light(values, coefficients)
        total_flux = np.abs(ray_flux(*light).sum(axis=1))

        intensity = (terms.mean + terms.modes @ coefficients).reshape(self._map_shape)
        unit_area = np.repeat([1.0, v_c**2], [grids.radius.size, grids.days.size])  # in r_g²
        self._rows["map"].append(intensity * unit_area[:, None] / total_flux.mean())

        strip_flux = light.rays.reshape(self._curve_count, light.sky.x.size, -1).sum(axis=2)
        profiles = strip_flux * v_c / total_flux[:, None]
        x = grids.strip_days * v_c
        on_grid = [np.interp(x, light.sky.x, profile, 0.0, 0.0) for profile in profiles]
        self._rows["strip"].append(np.array(on_grid))

    def add_constraint(self, loose: Conditional, terms: _MapTerms) -> None:
        """Record the share of the loose prior's variance that the data remove from the map."""
        _, covariance_root, prior_sds = loose.disk(self._index)
        modes = terms.modes / np.maximum(np.abs(terms.modes).max(axis=1, keepdims=True), 1e-300)
        prior_variance = np.square(modes * prior_sds).sum(axis=1)
        posterior_variance = np.square(modes @ covariance_root).sum(axis=1)
        removed = 1.0 - posterior_variance / np.maximum(prior_variance, 1e-300)
        constraint = np.where(prior_variance > 0.0, removed, 0.0)
        self._rows["constraint"].append(constraint.reshape(self._map_shape))

    def arrays(self) -> dict[str, Array]:
        """Return all that has been recorded, as `draw_maps` describes it."""
        return {name: np.array(rows, np.float32) for name, rows in self._rows.items()}
