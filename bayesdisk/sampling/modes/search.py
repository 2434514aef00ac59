"""Finding a posterior's modes from a cold start.

A flexible disk can half fit a crossing at almost any time: a descent from a plain draw of the prior is apt to centre
the hole on the Doppler hot spot, or on one side of a ring. So the search is a multi-start with successive halving. It
starts from a grid of times and angles with the time and the disk's shape held and the errors widened, and frees the
best. A stiff disk favours other places than a flexible one does, so each has its own grid, and the two compete only
once everything is free. The search then spreads from its modes to their `neighbours`.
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
from bayesdisk.sampling.modes.descent import (
    Descent,
    Mode,
    Modes,
    approximations,
    distinct,
    run_descent,
)
from bayesdisk.sampling.modes.neighbours import spread
from bayesdisk.sampling.stages import Stages

NOWHERE = "the likelihood is zero wherever the priors reach; check the priors and fixed values"

_EPOCHS = 7  # in a grid
_ANGLES = 4  # at each epoch
_REFINED = 12  # starts of a grid whose time is then freed
_SCANNED = 3  # of those, that are tried with each feature
_POLISHED = 4  # of those, and with each feature, for which everything is freed
_FINISHED = 6  # modes that are followed to their tops
_FINISHING_DEPTH = 40.0  # nats below the best, within which those must lie
_FLEXIBLE = 0.7  # the deviate of a parameter whose role is flexibility, in the flexible disk's grid


def _trial_times(problem: Any, axis: int, random: np.random.Generator) -> Array:
    """Deviates of the time's prior, half of them spread evenly and half where the light curves change."""
    z = ndtri((np.arange(40) + 0.5) / 40)
    times = Coordinates(problem.space).theta(
        np.repeat(z[:, None], len(problem.space.free), axis=1)
    )[:, axis]
    change = np.full(z.size, 1e-300)
    for curve in problem.source.event.curves:
        smooth = gaussian_filter1d(np.interp(times, curve.time, curve.flux), 1.0)
        change += (np.gradient(smooth) / np.median(curve.flux_err)) ** 2
    start, span = problem.source.event.time.min(), np.ptp(problem.source.event.time)
    even = 0.02 + (np.abs(times - start - 0.5 * span) < 0.6 * span)
    share = np.cumsum(np.sqrt(change) / np.sqrt(change).sum() + even / even.sum()) / 2.0
    return np.interp(
        (np.arange(_EPOCHS)[:, None] + random.uniform(size=(_EPOCHS, _ANGLES))) / _EPOCHS,
        share - share[0] / 2,
        z,
    )


def _best_starts(modes: list[Mode], coordinates: Coordinates, count: int) -> list[Array]:
    """The best `count`, and always the best of each direction, for the evidence against it."""
    ranked = [mode["z"] for mode in distinct(modes, coordinates)]
    if not ranked:
        raise InputError(NOWHERE)
    other = [z for z in ranked if (z[coordinates.flag] != ranked[0][coordinates.flag]).any()][:1]
    return other + [z for z in ranked if not any(z is kept for kept in other)][: count - len(other)]


def features_of(space: Space) -> list[Array]:
    """Return, for each feature that can be scanned for, which axes describe it."""
    names = dict.fromkeys(parameter.feature for parameter in space.free if parameter.scan)
    return [np.array([parameter.feature == name for parameter in space.free]) for name in names]


def scans_of(space: Space, z: Array, feature: Array) -> list[Array]:
    """Return points like `z` over a `feature`'s scans, in a set for each place in the last, as those lie far apart."""
    axes = [axis for axis in np.flatnonzero(feature) if space.free[axis].scan]
    grid = np.stack(
        np.meshgrid(*(ndtri(space.free[axis].scan) for axis in axes), indexing="ij"), axis=-1
    )
    points = np.tile(z, (*grid.shape[:-1], 1))
    points[..., axes] = grid
    return (
        list(points.reshape(-1, *points.shape[-2:]).swapaxes(0, 1)) if len(axes) > 1 else [points]
    )


def find_modes(stages: Stages, key: str, stage: str) -> Modes:
    """Of the `Hypothesis` under `key`, in stages whose names start with `stage`."""
    problem = stages.problems[key]
    space, coordinates = problem.space, problem.coordinates
    random = stages.random(f"{key} search")
    time = axes_with(space, "time")
    shape = np.array([parameter.start is not None for parameter in space.free])
    nothing = np.zeros_like(shape)

    def optimise(name: str, starts: list[Array], steps: int, held: Array) -> list[Mode]:
        return stages.map(
            f"{stage} {name}", run_descent, [Descent(key, z, [(steps, held)]) for z in starts]
        )

    disks = {"stiff": coordinates.start()}
    if (flexibility := axes_with(space, "flexibility")).any():
        disks["flexible"] = np.where(flexibility, _FLEXIBLE, disks["stiff"])
    starts = []
    for name, start in disks.items():
        found = optimise(f"{name} grid", _grid(problem, start, shape, random), 3, shape | time)
        found = optimise(f"{name} refine", _best_starts(found, coordinates, _REFINED), 5, shape)
        starts += _best_starts(found, coordinates, _POLISHED)
        leaders = _best_starts(found, coordinates, _SCANNED)
        for number, feature in enumerate(features_of(space)):
            scans = [points for z in leaders for points in scans_of(space, z, feature)]
            found = optimise(f"{name} scan {number}", scans, 6, shape & ~feature)
            starts += _best_starts(found, coordinates, _POLISHED // 2)

    polished = distinct(optimise("polish", starts, 6, nothing), coordinates)
    hopeful = distinct(polished, coordinates, _FINISHING_DEPTH)[:_FINISHED]
    modes = (
        optimise("finish", [mode["z"] for mode in hopeful], 12, nothing) + polished[len(hopeful) :]
    )
    return approximations(distinct(spread(stages, key, stage, modes), coordinates), coordinates)


def _grid(problem: Any, start: Array, held: Array, random: np.random.Generator) -> list[Array]:
    """Return a few points to choose from for each direction, time and angle. The `held` axes are at their `start`."""
    coordinates = problem.coordinates
    time = axes_with(problem.space, "time")
    centre = 0.3 * axes_of(problem.space, ("mu",))
    sides = (-PEAK, PEAK) if coordinates.flag.any() else (-PEAK,)
    angles = _ANGLES if coordinates.circle.any() else 1
    grid = []
    for side in sides:
        times = (
            _trial_times(problem, int(np.argmax(time)), random)
            if time.any()
            else np.zeros((2, _ANGLES))
        )
        for (epoch, angle), deviate in np.ndenumerate(times[:, :angles]):
            draws = np.where(held, start, random.normal(0.0, 0.5, (8, start.size)) + centre)
            draws[:, coordinates.flag] = side
            draws[:, time] = deviate
            draws[:, coordinates.circle] = (
                (angle + 0.25 + 0.5 * (epoch % 2)) * 2.0 * math.pi / _ANGLES
            )
            grid.append(draws)
    return grid
