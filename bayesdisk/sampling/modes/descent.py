"""Levenberg-Marquardt descent of -ln(posterior), and the Laplace approximation at the mode.

The loop is our own because it reuses the derivatives along weakly constrained axes, and so needs
fewer likelihood calls than `scipy.optimize.least_squares`: a search of a small event takes 1 to 13%
more with that, and finds no higher peak.
"""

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

_DIFFERENCE_STEP = 1e-3  # in z, for derivatives by forward differences
_WEAK_CURVATURE = 12.0  # times the prior's; the derivatives along a flatter axis are reused
_REFRESH_EVERY = 3  # iterations, after which they are measured again
_TRIALS = 6  # steps that one iteration may try, each with more damping than the last
_DAMPING_FALL = 4.0  # divides the damping after a step that gains
_DAMPING_RISE = 6.0  # multiplies it after one that does not
_LEAST_GAIN = 0.05  # nats; an iteration that gains less has stalled
_MOST_STALLS = 2  # in a row, which end a descent
_SAME_MODE = 9.0  # the squared Mahalanobis distance within which two modes are the same

# A record of "z", "covariance", "log_posterior" and "calls", as checkpoints hold it.
Mode = dict[str, Any]

# The Laplace approximations at some modes, equally weighted, and the ln Z of each.
Modes = tuple[Mixture, Array]


class DescentPhase(NamedTuple):
    """So many iterations of `descend`, with a mask of the axes that are held still in them."""

    iterations: int
    held: Array


class Descent(NamedTuple):
    """A task for the workers: find a mode of problem `key`.

    Attributes
    ----------
    points
        One point, or several with shape (points, axes). The descent starts from the best.
    phases
        Each starts where the one before has ended.
    widths
        As for `descend`.
    """

    key: str
    points: Array
    phases: list[DescentPhase]
    widths: Array | None = None


def run_descent(problems: dict[str, Problem], task: Descent) -> Mode:
    """Carry out a `Descent`."""
    problem = problems[task.key]
    points = np.atleast_2d(task.points)
    z = points[0]
    calls = 0
    if len(points) > 1:
        z = points[np.argmax(log_posterior(problem, Coordinates(problem.space), points))]
        calls = len(points)
    for phase in task.phases:
        mode = descend(problem, z, phase.iterations, phase.held, task.widths)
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
    """Move towards a mode of the posterior, and take the Gauss-Newton curvature there.

    Parameters
    ----------
    problem
        The likelihood of one event.
    z
        The coordinates to start from, with shape (axes,).
    iterations
        The most that are made.
    held
        A mask of the axes that stay still. They keep the prior's variance.
    widths
        Distances in z, with shape (axes,). Along a held axis with a finite entry, the mode instead
        describes the posterior within about that distance.

    Returns
    -------
    mode
        The point "z", the "covariance" and the "log_posterior" there, and the number of "calls".
    """
    optimiser = _LevenbergMarquardt(problem, z, held)
    if math.isfinite(optimiser.here.log_posterior):
        optimiser.run(iterations)
        if widths is not None:
            optimiser.confine(widths)
    return {
        "z": optimiser.z,
        "covariance": np.linalg.inv(optimiser.curvature),
        "log_posterior": optimiser.here.log_posterior,
        "calls": optimiser.calls,
    }


class _Evaluation(NamedTuple):
    """The posterior at one point, where ln L = -(residuals · residuals + log_volume) / 2."""

    residuals: Array
    log_volume: float
    log_posterior: float


class _LevenbergMarquardt:
    """The state of one descent."""

    def __init__(self, problem: Problem, z: Array, held: Array | bool) -> None:
        self._problem = problem
        self._coordinates = Coordinates(problem.space)
        self._held = held | axes_with(problem.space, "switch")
        self._damping = 1.0
        self.calls = 0
        self.z = np.where(self._coordinates.flag, np.copysign(PEAK, z), z)
        [self.here] = self._evaluate(self.z[None])
        self.curvature = np.eye(z.size)
        self._jacobian = np.zeros((z.size, self.here.residuals.size))
        self._volume_gradient = np.zeros(z.size)

    def run(self, iterations: int) -> None:
        """Iterate so many times, or until the posterior stops rising."""
        stalls = 0
        for iteration in range(iterations):
            self._update_derivatives(refresh_all=iteration % _REFRESH_EVERY == 0 or stalls > 0)
            before = self.here.log_posterior
            self._step()
            stalls = stalls + 1 if self.here.log_posterior - before < _LEAST_GAIN else 0
            if stalls == _MOST_STALLS:
                break

    def confine(self, widths: Array) -> None:
        """Measure the curvature along the axes with finite `widths`, and add that of the widths."""
        self._differentiate(np.flatnonzero(np.isfinite(widths)))
        self.curvature = self._jacobian @ self._jacobian.T + np.diag(1.0 + widths**-2.0)

    def _update_derivatives(self, *, refresh_all: bool) -> None:
        inactive = _inactive_axes(self._problem.space, self._coordinates.cube(self.z))
        self._jacobian[inactive] = 0.0
        self._volume_gradient[inactive] = 0.0
        due = ~(self._coordinates.flag | self._held | inactive)
        if not refresh_all:
            due &= self.curvature.diagonal() > _WEAK_CURVATURE
        self._differentiate(np.flatnonzero(due))
        self.curvature = self._jacobian @ self._jacobian.T + np.eye(self.z.size)

    def _step(self) -> None:
        """Take the first damped step that raises the posterior, if any does."""
        prior_gradient = self.z * (self._coordinates.line & ~self._held)
        misfit_gradient = self._jacobian @ self.here.residuals
        gradient = prior_gradient + misfit_gradient + 0.5 * self._volume_gradient
        for _ in range(_TRIALS):
            step = np.linalg.solve(self.curvature + self._damping * np.eye(self.z.size), -gradient)
            step /= max(1.0, np.abs(step).max())  # no axis moves by more than the prior's sd
            trial = self.z + step
            [there] = self._evaluate(trial[None])
            if there.log_posterior > self.here.log_posterior:
                self.z = trial
                self.here = there
                self._damping /= _DAMPING_FALL
                return
            self._damping = max(_DAMPING_RISE * self._damping, 1.0)

    def _differentiate(self, axes: Array) -> None:
        """Measure the derivatives along some axes. They are zero where a step is impossible."""
        here = self.here
        points = self.z + _DIFFERENCE_STEP * np.eye(self.z.size)[axes]
        for axis, there in zip(axes, self._evaluate(points), strict=True):
            if math.isfinite(there.log_volume):
                volume_change = there.log_volume - here.log_volume
                self._jacobian[axis] = (there.residuals - here.residuals) / _DIFFERENCE_STEP
                self._volume_gradient[axis] = volume_change / _DIFFERENCE_STEP
            else:
                self._jacobian[axis] = 0.0
                self._volume_gradient[axis] = 0.0

    def _evaluate(self, points: Array) -> list[_Evaluation]:
        self.calls += len(points)
        log_priors = self._coordinates.log_prior(points)
        evaluations = []
        for theta, log_prior in zip(self._coordinates.theta(points), log_priors, strict=True):
            parts = self._problem.parts(theta)
            residuals, log_volume = parts[0] if parts else (np.zeros(1), math.inf)
            log_density = log_prior - 0.5 * (residuals @ residuals + log_volume)
            evaluations.append(_Evaluation(residuals, log_volume, log_density))
        return evaluations


def _inactive_axes(space: Space, cube: Array) -> Array:
    """Return a mask of the axes that have no effect on the likelihood at these prior quantiles."""
    keys: list[str] = []
    for parameter, quantile in zip(space.free, cube, strict=True):
        for case in parameter.cases:
            if case.holds(quantile):
                keys += case.inactive
    return axes_of(space, tuple(keys))


def log_evidence(mode: Mode) -> float:
    """Return the log of the integral of a mode's Laplace approximation."""
    log_determinant = np.linalg.slogdet(2.0 * math.pi * mode["covariance"])[1]
    return float(mode["log_posterior"] + 0.5 * log_determinant)


def approximations(modes: list[Mode], coordinates: Coordinates) -> Modes:
    """Return a mixture with an equal component at each mode, and the ln Z of each."""
    means = np.array([mode["z"] for mode in modes])
    covariances = np.array([mode["covariance"] for mode in modes])
    mixture = Mixture(np.ones(len(modes)), means, covariances, coordinates.circle)
    return mixture, np.array([log_evidence(mode) for mode in modes])


def distinct(modes: list[Mode], coordinates: Coordinates, depth: float = math.inf) -> list[Mode]:
    """Return the modes within `depth` nats of the best, best first, and each only once.

    A mode is left out if it lies inside a better one.
    """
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
