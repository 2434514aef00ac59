"""Levenberg-Marquardt on χ²(ζ) at fixed λ, with the map solved afresh at every ζ."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.paper_grid import Strips
from bayesdisk.reference.problem import InversionProblem, Zeta
from bayesdisk.reference.solver import LinearSystem, Solution

_DIFFERENCE = 2e-3  # in the units of `_scales`
_SETTLED = 0.01  # a fall in χ² that ends the descent


class Point(NamedTuple):
    """A ζ with its solution, and the parameters that are frozen there."""

    zeta: Zeta
    strips: Strips
    system: LinearSystem
    solution: Solution
    frozen: frozenset[int] = frozenset()

    @property
    def chi2(self) -> float:
        return self.solution.chi2


def evaluate(
    problem: InversionProblem, data: Array, lam: float, zeta: Zeta, near: Point | None = None
) -> Point | None:
    """Solve at `zeta`; None where A_I has no positive fixed point."""
    strips = problem.strips(zeta)
    system = problem.system(zeta, strips)
    solution = system.solve(
        data, lam, start=near.solution.amplitude if near else None, tolerance=3e-3
    )
    return solution and Point(zeta, strips, system, solution)


def descend(
    problem: InversionProblem,
    data: Array,
    lam: float,
    point: Point,
    *,
    fixed: Iterable[int] = (),
    steps: int = 40,
) -> Point:
    """Go downhill from `point`. A parameter that leaves its bounds is put on the bound and stays there."""
    point = point._replace(frozen=point.frozen | frozenset(fixed))
    low, high = problem.bounds
    damping = 1.0
    for _ in range(steps):
        if len(point.frozen) == 5:
            break
        free = [index for index in range(5) if index not in point.frozen]
        slopes = _slopes(problem, point, free)
        gradient, here = slopes.T @ point.solution.residual, np.array(point.zeta[:5])[free]
        pressed = ((here <= low[free]) & (gradient > 0)) | ((here >= high[free]) & (gradient < 0))
        point = point._replace(frozen=point.frozen | frozenset(np.array(free)[pressed].tolist()))
        free = [index for index in free if index not in point.frozen]
        if not free:
            break
        curvature, gradient = slopes[:, ~pressed].T @ slopes[:, ~pressed], gradient[~pressed]
        for _ in range(6):
            step = -np.linalg.solve(curvature + damping * np.eye(len(free)), gradient)
            step /= max(1.0, np.abs(step).max())
            promised = -2.0 * gradient @ step - step @ curvature @ step
            if promised < _SETTLED / 2:
                return point
            values = np.array(point.zeta[:5])
            values[free] += step * _scales(point.zeta)[free]
            trial = evaluate(
                problem, data, lam, _moved(point.zeta, np.clip(values, low, high)), point
            )
            if trial and trial.chi2 < point.chi2:
                break
            damping = max(4.0 * damping, promised / (step @ step))
        else:
            return point
        fall = point.chi2 - trial.chi2
        damping *= 0.25 if fall > 0.6 * promised else 1.0 if fall > 0.25 * promised else 3.0
        escaped = frozenset(np.flatnonzero((values < low) | (values > high)).tolist())
        point = trial._replace(frozen=point.frozen | escaped)
        if fall < _SETTLED and not escaped:
            break
    return point


def _scales(zeta: Zeta) -> Array:
    """The longest step in each parameter."""
    return np.array([2.0 / zeta.v_c, 0.3 * zeta.v_c, 0.1, 0.5, 0.25])


def _moved(zeta: Zeta, values: Array) -> Zeta:
    t0, v_c, mu, phi_c, a_s = values.tolist()
    return Zeta(t0, v_c, mu, phi_c % math.tau, a_s, zeta.entering)


def _slopes(problem: InversionProblem, point: Point, free: list[int]) -> Array:
    """The residual's derivatives. T is differenced; the change of the map and of A_I follows from it exactly."""
    zeta, solution = point.zeta, point.solution
    scales, high = _scales(zeta), problem.bounds[1]
    fitted = point.system.matrix @ solution.y
    weighted, pull = solution.residual / problem.sigma, solution.residual @ point.system.matrix
    pushed, pulled = np.empty((fitted.size, len(free))), np.empty((pull.size, len(free)))
    for column, index in enumerate(free):
        values = np.array(zeta[:5])
        step = (
            _DIFFERENCE
            if values[index] + _DIFFERENCE * scales[index] <= high[index]
            else -_DIFFERENCE
        )
        values[index] += step * scales[index]
        beside = _moved(zeta, values)
        response = problem.response(beside, point.strips if index < 2 else None)
        weights = problem.grid_at(beside.a_s).weights
        pushed[:, column] = (
            problem.project(response @ (solution.y / weights) / problem.sigma) - fitted
        ) / step
        pulled[:, column] = (weighted @ response / weights - pull) / step
    return point.system.residual_slopes(solution, pushed, pulled)
