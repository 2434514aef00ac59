"""Levenberg-Marquardt ascent of a marginal posterior, and the normal approximation at the top."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import (
    PEAK,
    Coordinates,
    axes_of,
    axes_with,
    log_posterior,
    wrapped,
)
from bayesdisk.sampling.proposals.mixture import Mixture

_NUDGE = 1e-3
_WEAK = 12.0  # an axis with less curvature than this, the prior's being 1, keeps its slopes for some steps
_STALE = 3  # the number of those steps
_SAME_MODE = 9.0  # the squared distance from a mode, in its own standard deviations, within which another is the same

Mode = dict[str, Any]  # z, covariance, log_posterior and calls
Modes = tuple[
    Mixture, Array
]  # normal approximations, equally weighted, and the log evidence of each


class Descent(NamedTuple):
    """A task for the workers: climb the posterior of problem `key` from the best of some `points`.

    Each of the `phases` is a number of steps, and the axes that are held still in them. `widths` is as for `descend`.
    """

    key: str
    points: Array
    phases: list[tuple[int, Array]]
    widths: Array | None = None


def run_descent(problems: dict[str, Problem], task: Descent) -> Mode:
    problem = problems[task.key]
    points = np.atleast_2d(task.points)
    z = points[0]
    calls = 0
    if len(points) > 1:
        z = points[np.argmax(log_posterior(problem, Coordinates(problem.space), points))]
        calls = len(points)
    for steps, held in task.phases:
        mode = descend(problem, z, steps, held, task.widths)
        z = mode["z"]
        calls += mode["calls"]
    return mode | {"calls": calls}


def descend(
    problem: Problem,
    z: Array,
    iterations: int,
    held: Array | bool = False,
    widths: Array | None = None,
) -> Mode:
    """Climb the posterior from `z` with the `held` axes still, and take its Gauss-Newton curvature there.

    A held axis keeps the prior's variance, unless it has a finite entry in `widths`. The mode then describes the
    posterior within about that distance along the axis.
    """
    coordinates, calls = Coordinates(problem.space), 0
    held = held | axes_with(problem.space, "switch")
    moving = ~(coordinates.flag | held)
    z = np.where(coordinates.flag, np.copysign(PEAK, z), z)

    def evaluate(points: Array) -> list[tuple[Array, float, float]]:
        nonlocal calls
        calls += len(points)
        found = [
            (problem.parts(theta) or [(np.zeros(1), math.inf)])[0]
            for theta in coordinates.theta(points)
        ]
        priors = coordinates.log_prior(points)
        return [
            (r, v, prior - 0.5 * (r @ r + v)) for (r, v), prior in zip(found, priors, strict=True)
        ]

    def measure_slopes(axes: Array) -> None:
        for axis, (r, v, _) in zip(axes, evaluate(z + _NUDGE * np.eye(z.size)[axes]), strict=True):
            jacobian[axis] = (r - residual) / _NUDGE if math.isfinite(v) else 0.0
            slope[axis] = (v - volume) / _NUDGE if math.isfinite(v) else 0.0

    [(residual, volume, log_p)] = evaluate(z[None])
    curvature, damping, stalls = np.eye(coordinates.size), 1.0, 0
    jacobian, slope = np.zeros((coordinates.size, residual.size)), np.zeros(coordinates.size)
    for number in range(iterations if math.isfinite(log_p) else 0):
        idle = _idle_axes(problem.space, coordinates.cube(z))
        jacobian[idle], slope[idle] = 0.0, 0.0
        due = moving & ~idle
        if number % _STALE and not stalls:
            due &= curvature.diagonal() > _WEAK
        measure_slopes(np.flatnonzero(due))
        gradient = z * (coordinates.line & ~held) + jacobian @ residual + 0.5 * slope
        curvature, before = jacobian @ jacobian.T + np.eye(z.size), log_p
        for _ in range(6):
            step = np.linalg.solve(curvature + damping * np.eye(z.size), -gradient)
            step /= max(1.0, np.abs(step).max())
            [trial] = evaluate((z + step)[None])
            if trial[2] > log_p:
                z, (residual, volume, log_p), damping = z + step, trial, damping / 4.0
                break
            damping = max(6.0 * damping, 1.0)
        stalls = stalls + 1 if log_p - before < 0.05 else 0
        if stalls == 2:
            break
    if widths is not None and math.isfinite(log_p):
        measure_slopes(np.flatnonzero(np.isfinite(widths)))
        curvature = jacobian @ jacobian.T + np.diag(1.0 + widths**-2.0)
    return {"z": z, "covariance": np.linalg.inv(curvature), "log_posterior": log_p, "calls": calls}


def _idle_axes(space: Space, cube: Array) -> Array:
    """Return which axes have no effect on the likelihood at these prior quantiles."""
    cases = [
        case
        for parameter, u in zip(space.free, cube, strict=True)
        for case in parameter.cases
        if case.holds(u)
    ]
    return axes_of(space, tuple(key for case in cases for key in case.idle))


def log_evidence(mode: Mode) -> float:
    """Return the logarithm of the integral of a mode's normal approximation."""
    return float(
        mode["log_posterior"] + 0.5 * np.linalg.slogdet(2.0 * math.pi * mode["covariance"])[1]
    )


def approximations(modes: list[Mode], coordinates: Coordinates) -> Modes:
    means = np.array([mode["z"] for mode in modes])
    covariances = np.array([mode["covariance"] for mode in modes])
    mixture = Mixture(np.ones(len(modes)), means, covariances, coordinates.circle)
    return mixture, np.array([log_evidence(mode) for mode in modes])


def distinct(modes: list[Mode], coordinates: Coordinates, depth: float = math.inf) -> list[Mode]:
    """The modes within `depth` of the best, best first, without those that lie inside a better one."""
    ranked = sorted(modes, key=lambda mode: -mode["log_posterior"])
    kept: list[Mode] = []
    for mode in ranked:
        if not mode["log_posterior"] > ranked[0]["log_posterior"] - depth:
            break
        if not any(_lies_inside(mode, better, coordinates) for better in kept):
            kept.append(mode)
    return kept


def _lies_inside(mode: Mode, other: Mode, coordinates: Coordinates) -> bool:
    offset = wrapped(mode["z"] - other["z"], coordinates.circle)
    return bool(offset @ np.linalg.solve(other["covariance"], offset) <= _SAME_MODE)
