"""Draws of the disk's map, its strip profiles and smooth light curves. Each comes from its own draw of θ."""

from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Values
from bayesdisk.model.prediction import curves_at
from bayesdisk.model.signal import Points, speed
from bayesdisk.physics.half_light import ray_flux

EPOCHS = 240
_FOLDS, _NODES = 2, 81  # of a drawn lens
_NAMES = ("curves", "straight", "whole", "caustic", "caustics", "map", "strip", "constraint")
_WITH_THE_WALK = (
    3  # each mean and sd of the whole model serves so many draws, for it costs the most
)
_FREE_DISK = {"ripple": 0.5, "colour": 0.5}


class Grids(NamedTuple):
    """Radii in r_g, the same over v_c in days, emitted frequencies in Hz, and positions x / v_c in days.

    A disk without relativity has no radii in r_g.
    """

    radius: Array
    days: Array
    frequency: Array
    strip_days: Array


class MapTask(NamedTuple):
    key: str  # of the model
    theta: Array
    grids: Grids
    positive: bool
    seed: int


def smooth_times(model: JointLikelihood, index: int) -> Array:
    time = model.events[index].time
    return np.linspace(time.min(), time.max(), EPOCHS)


def draw_maps(problems: dict[str, Any], task: MapTask) -> list[dict[str, Array]]:
    """For each event, arrays over the task's draws. Maps stack the radii in r_g and then those in days."""
    model: JointLikelihood = problems[task.key]
    random, grids = np.random.default_rng(task.seed), task.grids
    found: list[dict[str, list[Array]]] = [{name: [] for name in _NAMES} for _ in model.events]
    wholes: dict[int, tuple[dict[str, Array], Array]] = {}
    for number, theta in enumerate(task.theta):
        given = Conditional(model, theta)
        free = Conditional(model, theta, _FREE_DISK) if given.modes[0] > 1 else given
        maps = []
        for disk, values in zip(model.disks, given.values, strict=True):
            radii = np.concatenate([grids.radius, grids.days * speed(values)])
            mean, modes = disk.intensity_modes(values, radii, grids.frequency)
            maps.append((mean.ravel(), modes.reshape(mean.size, -1)))
        everything = given.draw(random)
        disks = [
            coefficients[-count:]
            for coefficients, count in zip(everything, given.modes, strict=True)
        ]
        for index, coefficients in enumerate(
            given.draw_positive(maps, random) if task.positive else disks
        ):
            values, (mean, modes), curves = (
                given.values[index],
                maps[index],
                len(model.events[index].curves),
            )
            points = Points.grid(smooth_times(model, index), curves)
            for name, straight in (("curves", False), ("straight", True)):
                signal = model.terms[index].source.signal(values, points, straight=straight)  # type: ignore[call-arg]
                design, _ = model.terms[index].design(values, points, signal)
                found[index][name].append(
                    (design @ np.append(everything[index], 1.0)).reshape(curves, EPOCHS)
                )

            under = model.terms[index].background.layer(points)
            background = under.mean + under.columns @ everything[index][: under.columns.shape[1]]
            found[index]["caustic"].append(
                found[index]["curves"][-1] - background.reshape(curves, EPOCHS)
            )
            whole = found[index]["curves"][-1]
            if model.terms[index].noise.random_walk:
                if number % _WITH_THE_WALK == 0:
                    wholes[index] = curves_at(model, given, index, points)
                whole = sum(wholes[index][0].values(), wholes[index][1] * random.normal()).reshape(
                    curves, EPOCHS
                )
            found[index]["whole"].append(whole)
            found[index]["caustics"].append(
                _caustics(model.terms[index].source, values, grids.strip_days[-1])
            )
            light = model.disks[index].light(values, coefficients)
            totals = np.abs(ray_flux(*light).sum(axis=1))
            area = np.repeat([1.0, speed(values) ** 2], [grids.radius.size, grids.days.size])[
                :, None
            ]
            found[index]["map"].append(
                (mean + modes @ coefficients).reshape(len(area), -1) * area / totals.mean()
            )
            rows = (
                light.rays.reshape(curves, light.sky.x.size, -1).sum(axis=2)
                * speed(values)
                / totals[:, None]
            )
            x = grids.strip_days * speed(values)
            found[index]["strip"].append(
                np.array([np.interp(x, light.sky.x, row, 0.0, 0.0) for row in rows])
            )
            found[index]["constraint"].append(
                _constraint(modes, *free.disk(index)[1:]).reshape(len(area), -1)
            )
    return [{name: np.array(rows, np.float32) for name, rows in event.items()} for event in found]


def _caustics(source: Any, values: Values, reach: float) -> Array:
    """Return the x and y of the lens's caustics at t0, in days out to about `reach`: shape (2, folds, nodes)."""
    found, along = (
        np.full((_FOLDS, _NODES), complex(np.nan, np.nan)),
        reach * np.sinh(np.linspace(-4.0, 4.0, _NODES)) / 20.0,
    )
    for number, line in enumerate(source.lens.outline(values, along * speed(values))):
        found[number] = line / speed(values)
    return np.array([found.real, found.imag])


def _constraint(modes: Array, root: Array, scales: Array) -> Array:
    """The share of a loose prior's variance that the data remove."""
    unit = modes / np.maximum(np.abs(modes).max(axis=1, keepdims=True), 1e-300)
    before, after = np.square(unit * scales).sum(axis=1), np.square(unit @ root).sum(axis=1)
    return np.where(before > 0.0, 1.0 - after / np.maximum(before, 1e-300), 0.0)
