"""Finding a posterior's modes from a cold start.

A flexible disk can half fit a crossing at almost any time. A descent from a plain draw of the prior
is apt to centre the hole on the Doppler hot spot, or on one side of a ring. So the search is a
multi-start with successive halving. It starts from a grid of times and angles, with the time and
the disk's shape held and the errors widened, and frees the best.

A stiff disk favours other places than a flexible one does, so each has its own grid, and the two
compete only once everything is free. The search then spreads from its modes to their `neighbours`.
"""

import math
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import PEAK, Coordinates, axes_of, axes_with
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.modes.descent import (
    Descent,
    DescentPhase,
    Mode,
    Modes,
    approximations,
    distinct,
    run_descent,
)
from bayesdisk.sampling.modes.neighbours import spread
from bayesdisk.sampling.stages import Stages

ZERO_LIKELIHOOD = (
    "the likelihood is zero wherever the priors reach; check the priors and fixed values"
)

# The grid of starts.
_EPOCHS = 7
_ANGLES = 4  # at each epoch
_CANDIDATES = 8  # random points at each node, from the best of which its descent starts
_CANDIDATE_SCATTER = 0.5  # their sd in z
_MU_CENTRE = 0.3  # their mean z in mu; on the other axes it is 0
_FLEXIBLE = 0.7  # the z of a parameter whose role is flexibility, in the flexible disk's grid

# The density from which the grid's times are drawn.
_TIME_POINTS = 40  # quantiles of the time's prior, at which it is tabulated
_TIME_REACH = 0.6  # spans of the data on each side of their middle, within which times are even
_OUTSIDE_DENSITY = 0.02  # of the even times beyond that, beside about 1 within it

# How many starts go on to each step.
_REFINED = 12  # of a grid, for which the time is freed
_SCANNED = 3  # of those, that are tried with each feature
_POLISHED = 4  # of those, for which everything is freed; half as many with each feature
_FINISHED = 6  # modes that are followed to their tops
_FINISHING_DEPTH = 40.0  # nats below the best, within which those must lie


def find_modes(stages: Stages, key: str, stage: str) -> Modes:
    """Return the modes of the `Hypothesis` under `key`. The stages' names start with `stage`."""
    problem = stages.problems[key]
    space = problem.space
    coordinates = problem.coordinates
    random = stages.random(f"{key} search")
    time_axes = axes_with(space, "time")
    shape_axes = np.array([parameter.start is not None for parameter in space.free])
    no_axes = np.zeros_like(shape_axes)

    def optimise(name: str, starts: list[Array], iterations: int, held: Array) -> list[Mode]:
        tasks = [Descent(key, z, [DescentPhase(iterations, held)]) for z in starts]
        return stages.map(f"{stage} {name}", run_descent, tasks)

    finalists = []
    for disk, start in _disk_starts(problem).items():
        grid = _grid(problem, start, shape_axes, random)
        rough = optimise(f"{disk} grid", grid, iterations=3, held=shape_axes | time_axes)
        best = _best_starts(rough, coordinates, _REFINED)
        refined = optimise(f"{disk} refine", best, iterations=5, held=shape_axes)
        finalists += _best_starts(refined, coordinates, _POLISHED)

        leaders = _best_starts(refined, coordinates, _SCANNED)
        for number, feature in enumerate(features_of(space)):
            scans = []
            for z in leaders:
                scans += scans_of(space, z, feature)
            held = shape_axes & ~feature
            scanned = optimise(f"{disk} scan {number}", scans, iterations=6, held=held)
            finalists += _best_starts(scanned, coordinates, _POLISHED // 2)

    polished = distinct(optimise("polish", finalists, iterations=6, held=no_axes), coordinates)
    promising = distinct(polished, coordinates, _FINISHING_DEPTH)[:_FINISHED]
    finished = optimise("finish", [mode["z"] for mode in promising], iterations=12, held=no_axes)
    modes = spread(stages, key, stage, finished + polished[len(promising) :])
    return approximations(distinct(modes, coordinates), coordinates)


def features_of(space: Space) -> list[Array]:
    """Return, for each feature that can be scanned for, a mask of the axes that describe it."""
    names = dict.fromkeys(parameter.feature for parameter in space.free if parameter.scan)
    return [np.array([parameter.feature == name for parameter in space.free]) for name in names]


def scans_of(space: Space, z: Array, feature: Array) -> list[Array]:
    """Return points like `z`, at every combination of the values that a feature is scanned over.

    Parameters
    ----------
    space
        The parameters.
    z
        A point, with shape (axes,).
    feature
        One of the masks from `features_of`.

    Returns
    -------
    scans
        Sets of points, each with shape (points, axes). If several axes are scanned, there is a set
        for each value of the last, because those lie far apart.
    """
    axes = [axis for axis in np.flatnonzero(feature) if space.free[axis].scan]
    deviates = [ndtri(space.free[axis].scan) for axis in axes]
    grid = np.stack(np.meshgrid(*deviates, indexing="ij"), axis=-1)
    points = np.tile(z, (*grid.shape[:-1], 1))
    points[..., axes] = grid
    if len(axes) == 1:
        return [points]
    return list(points.reshape(-1, *points.shape[-2:]).swapaxes(0, 1))


def _disk_starts(problem: Hypothesis) -> dict[str, Array]:
    """Return the start of a stiff disk, and that of a flexible one if the model has any."""
    starts = {"stiff": problem.coordinates.start()}
    flexibility = axes_with(problem.space, "flexibility")
    if flexibility.any():
        starts["flexible"] = np.where(flexibility, _FLEXIBLE, starts["stiff"])
    return starts


def _grid(
    problem: Hypothesis, start: Array, held: Array, random: np.random.Generator
) -> list[Array]:
    """Return a few points for each direction, time and angle, with the `held` axes at `start`."""
    coordinates = problem.coordinates
    time_axes = axes_with(problem.space, "time")
    centre = np.where(axes_of(problem.space, ("mu",)), _MU_CENTRE, 0.0)
    directions = (-PEAK, PEAK) if coordinates.flag.any() else (-PEAK,)
    angles = _ANGLES if coordinates.circle.any() else 1
    grid = []
    for direction in directions:
        if time_axes.any():
            times = _trial_times(problem, int(np.argmax(time_axes)), random)
        else:
            times = np.zeros((2, _ANGLES))
        for (epoch, angle), time in np.ndenumerate(times[:, :angles]):
            scattered = random.normal(0.0, _CANDIDATE_SCATTER, (_CANDIDATES, start.size)) + centre
            points = np.where(held, start, scattered)
            points[:, coordinates.flag] = direction
            points[:, time_axes] = time
            # Every other epoch has its angles halfway between those of its neighbours.
            sector = angle + 0.25 + 0.5 * (epoch % 2)
            points[:, coordinates.circle] = sector * 2.0 * math.pi / _ANGLES
            grid.append(points)
    return grid


def _trial_times(problem: Any, axis: int, random: np.random.Generator) -> Array:
    """Return values of z on the time's `axis`, with shape (epochs, angles).

    Half of them are spread evenly over the data, and half lie where the light curves change.
    """
    event = problem.source.event
    z = ndtri((np.arange(_TIME_POINTS) + 0.5) / _TIME_POINTS)
    points = np.repeat(z[:, None], problem.coordinates.size, axis=1)
    times = problem.coordinates.theta(points)[:, axis]

    squared_slopes = np.full(z.size, 1e-300)
    for curve in event.curves:
        smooth = gaussian_filter1d(np.interp(times, curve.time, curve.flux), 1.0)
        squared_slopes += (np.gradient(smooth) / np.median(curve.flux_err)) ** 2
    change = np.sqrt(squared_slopes)

    span = np.ptp(event.time)
    is_covered = np.abs(times - event.time.min() - 0.5 * span) < _TIME_REACH * span
    even = np.where(is_covered, 1.0 + _OUTSIDE_DENSITY, _OUTSIDE_DENSITY)

    cdf = np.cumsum(change / change.sum() + even / even.sum()) / 2.0
    stratified = (np.arange(_EPOCHS)[:, None] + random.uniform(size=(_EPOCHS, _ANGLES))) / _EPOCHS
    return np.interp(stratified, cdf - cdf[0] / 2, z)


def _best_starts(modes: list[Mode], coordinates: Coordinates, count: int) -> list[Array]:
    """Return the points of the best `count` modes.

    The best of the other direction is always among them, for the evidence against that direction.
    """
    ranked = [mode["z"] for mode in distinct(modes, coordinates)]
    if not ranked:
        raise InputError(ZERO_LIKELIHOOD)
    best_direction = ranked[0][coordinates.flag]
    for rank, z in enumerate(ranked):
        if (z[coordinates.flag] != best_direction).any():
            others = ranked[:rank] + ranked[rank + 1 :]
            return [z, *others[: count - 1]]
    return ranked[:count]
