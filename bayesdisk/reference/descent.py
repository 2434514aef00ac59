"""Levenberg-Marquardt descent on χ²(ζ) at fixed λ, with the map solved afresh at every ζ.

The loop is our own because `scipy.optimize.least_squares` does not freeze a parameter that meets a
bound, as the paper's method does, and it needs more evaluations.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.paper_grid import Strips
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta
from bayesdisk.reference.solver import NormalEquations, Solution

MAX_STEPS = 40  # of a whole descent
_MAX_TRIALS = 6  # of one step, each with more damping than the last
_CHI2_TOLERANCE = 0.01  # a smaller fall in χ² ends the descent
_AMPLITUDE_TOLERANCE = 3e-3  # relative, for the fixed point of A_I
_DIFFERENCE = 2e-3  # the step of the finite differences, in the units of `_scales`


class Point(NamedTuple):
    """A ζ with its equations and their solution. `frozen` holds indices into `NAMES`."""

    zeta: Zeta
    strips: Strips
    system: NormalEquations
    solution: Solution
    frozen: frozenset[int] = frozenset()

    @property
    def chi2(self) -> float:
        """The χ² of the solution."""
        return self.solution.chi2

    @property
    def free(self) -> list[int]:
        """The indices of the parameters that are not frozen."""
        return [index for index in range(len(NAMES)) if index not in self.frozen]

    def freezing(self, indices: Iterable[int]) -> "Point":
        """Return this point with the parameters at `indices` frozen as well."""
        return self._replace(frozen=self.frozen | frozenset(indices))


def evaluate(
    problem: InversionProblem, data: Array, lam: float, zeta: Zeta, near: Point | None = None
) -> Point | None:
    """Solve for the map at `zeta`, or return None if A_I has no positive fixed point there.

    `data` comes from `InversionProblem.data`. The iteration of A_I starts from that of `near`.
    """
    strips = problem.strips(zeta)
    system = problem.system(zeta, strips)
    start = None if near is None else near.solution.amplitude
    solution = system.solve(data, lam, start=start, tolerance=_AMPLITUDE_TOLERANCE)
    if solution is None:
        return None
    return Point(zeta, strips, system, solution)


def descend(
    problem: InversionProblem,
    data: Array,
    lam: float,
    point: Point,
    *,
    fixed: Iterable[int] = (),
    steps: int = MAX_STEPS,
) -> Point:
    """Go downhill in χ² from `point`, and return where the descent ends.

    A parameter that leaves its bounds is put on the bound, and is frozen there.

    Parameters
    ----------
    data
        The whitened fluxes of `InversionProblem.data`, with shape (points,).
    lam
        The weight of the smoothing, λ.
    fixed
        The indices in `NAMES` of parameters that are frozen from the start.
    steps
        The largest number of steps.
    """
    point = point.freezing(fixed)
    damping = 1.0
    for _ in range(steps):
        if not point.free:
            break
        jacobian = _jacobian(problem, point, point.free)
        gradient = jacobian.T @ point.solution.residual  # half that of χ²
        blocked = _blocked_by_bounds(problem, point, gradient)
        point = point.freezing(np.array(point.free)[blocked].tolist())
        if not point.free:
            break
        curvature = jacobian[:, ~blocked].T @ jacobian[:, ~blocked]
        lower, damping = _step(problem, data, lam, point, gradient[~blocked], curvature, damping)
        if lower is None:
            break
        converged = point.chi2 - lower.chi2 < _CHI2_TOLERANCE and lower.frozen == point.frozen
        point = lower
        if converged:
            break
    return point


def _blocked_by_bounds(problem: InversionProblem, point: Point, gradient: Array) -> Array:
    """Return, for each free parameter, whether it lies on a bound with χ² falling beyond it."""
    free = point.free
    low, high = problem.bounds
    values = point.zeta.as_array()[free]
    at_low = (values <= low[free]) & (gradient > 0)
    at_high = (values >= high[free]) & (gradient < 0)
    return at_low | at_high


def _step(
    problem: InversionProblem,
    data: Array,
    lam: float,
    point: Point,
    gradient: Array,
    curvature: Array,
    damping: float,
) -> tuple[Point | None, float]:
    """Return a point of lower χ², or None if there is none to gain, and the next step's damping."""
    free = point.free
    low, high = problem.bounds
    for _ in range(_MAX_TRIALS):
        step = -np.linalg.solve(curvature + damping * np.eye(len(free)), gradient)
        step /= max(1.0, np.abs(step).max())
        predicted_fall = -2.0 * gradient @ step - step @ curvature @ step
        if predicted_fall < _CHI2_TOLERANCE / 2:
            break
        values = point.zeta.as_array()
        values[free] += step * _scales(point.zeta)[free]
        trial = evaluate(problem, data, lam, _moved(point.zeta, np.clip(values, low, high)), point)
        if trial is not None and trial.chi2 < point.chi2:
            out_of_bounds = np.flatnonzero((values < low) | (values > high)).tolist()
            damping *= _damping_factor(point.chi2 - trial.chi2, predicted_fall)
            return trial.freezing([*point.frozen, *out_of_bounds]), damping
        damping = max(4.0 * damping, predicted_fall / (step @ step))
    return None, damping


def _damping_factor(fall: float, predicted_fall: float) -> float:
    """Lower the damping if χ² fell about as predicted, and raise it if χ² fell much less."""
    if fall > 0.6 * predicted_fall:
        return 0.25
    if fall > 0.25 * predicted_fall:
        return 1.0
    return 3.0


def _scales(zeta: Zeta) -> Array:
    """Return the longest step in each parameter, which is also the unit of the descent's steps."""
    t0_scale = 2.0 / zeta.v_c  # the days in which the caustic moves 2 r_g
    return np.array([t0_scale, 0.3 * zeta.v_c, 0.1, 0.5, 0.25])


def _moved(zeta: Zeta, values: Array) -> Zeta:
    """Return a ζ with the five `values`, in the direction of `zeta`."""
    t0, v_c, mu, phi_c, a_s = values.tolist()
    return Zeta(t0, v_c, mu, phi_c % math.tau, a_s, zeta.entering)


def _jacobian(problem: InversionProblem, point: Point, free: list[int]) -> Array:
    """Return the residual's derivatives, in the units of `_scales`, with shape (points, free).

    Only T is differenced. The changes of the map and of A_I follow from it exactly.
    """
    zeta = point.zeta
    solution = point.solution
    scales = _scales(zeta)
    _, high = problem.bounds
    # With M the whitened response and r the residual, we need the derivatives of M y and of Mᵀ r.
    fitted = point.system.matrix @ solution.y
    back_projected = solution.residual @ point.system.matrix
    weighted_residual = solution.residual / problem.sigma

    fitted_slopes = np.empty((fitted.size, len(free)))
    back_projected_slopes = np.empty((back_projected.size, len(free)))
    for column, index in enumerate(free):
        values = zeta.as_array()
        step = _DIFFERENCE
        if values[index] + step * scales[index] > high[index]:
            step = -step
        values[index] += step * scales[index]
        shifted = _moved(zeta, values)

        same_strips = NAMES[index] in ("t0", "v_c")
        response = problem.response(shifted, point.strips if same_strips else None)
        weights = problem.grid_at(shifted.a_s).weights
        new_fitted = problem.project(response @ (solution.y / weights) / problem.sigma)
        new_back_projected = weighted_residual @ response / weights
        fitted_slopes[:, column] = (new_fitted - fitted) / step
        back_projected_slopes[:, column] = (new_back_projected - back_projected) / step
    return point.system.residual_slopes(solution, fitted_slopes, back_projected_slopes)
