"""The coordinates z that the search and emcee work in, where priors have no edges.

Most parameters become the normal deviate of their prior quantile. An angle stays on a circle. The
direction becomes two well-separated normal peaks, and only its sign matters.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.model.parameters import Role, Space
from bayesdisk.model.priors import TURN

PEAK = 6.0  # the direction's prior has unit normal peaks at -PEAK (leaving) and PEAK (entering)

_MARGIN = 1e-14  # keeps quantiles away from 0 and 1, where their deviates are infinite
_START_REACH = 3.0  # `start` looks within this distance of each prior's median
_START_POINTS = 241  # that it tries; an odd number, so that the median is one of them


class Coordinates:
    """The coordinates of a space of parameters. Every method works along the last axis.

    Attributes
    ----------
    size
        The number of axes.
    circle
        True for an angle, in radians.
    flag
        True for a direction.
    line
        True for the other axes, which have a unit normal prior.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.size = len(space.free)
        self.circle = np.array([p.periodic for p in space.free], bool)
        self.flag = np.array([p.key == "entering" for p in space.free], bool)
        self.line = ~(self.circle | self.flag)
        self._has_flag = bool(self.flag.any())
        self._half_precision = np.where(self.circle, 0.0, 0.5)
        # The prior's peak density is (2π)^(-1/2) on a line, 1 / 2π on a circle, and half of the
        # first for a direction.
        log_peak = -0.5 * math.log(TURN) * (self.size + self.circle.sum())
        self._log_peak = log_peak - math.log(2.0) * self.flag.sum()

    def cube(self, z: Array) -> Array:
        """Return the prior quantiles of `z`. That of a direction is 0.25 or 0.75."""
        u = np.where(self.circle, z / TURN % 1.0, _MARGIN + (1.0 - 2.0 * _MARGIN) * ndtr(z))
        if self._has_flag:
            return np.where(self.flag, np.where(z > 0.0, 0.75, 0.25), u)
        return u

    def from_cube(self, u: Array, random: np.random.Generator) -> Array:
        """Invert `cube`. A quantile gives only the direction's peak, so z is drawn within it."""
        directions = np.where(u > 0.5, PEAK, -PEAK) + random.normal(size=u.shape)
        deviates = ndtri(np.clip(u, _MARGIN, 1.0 - _MARGIN))
        return np.where(self.circle, u * TURN, np.where(self.flag, directions, deviates))

    def theta(self, z: Array) -> Array:
        """Return the parameters at `z`."""
        return self._space.transform(self.cube(z))

    def log_prior(self, z: Array) -> Array:
        """Return the normalised log prior density of `z`."""
        offset = np.abs(z) - PEAK * self.flag if self._has_flag else z
        return self._log_peak - (offset * offset) @ self._half_precision

    def start(self) -> Array:
        """Return the point nearest to each parameter's `start`, or else to its prior's median."""
        offsets = np.linspace(-_START_REACH, _START_REACH, _START_POINTS)
        z = offsets[:, None] + np.where(self.circle, math.pi, 0.0)
        theta = self.theta(z)
        wanted = []
        for parameter, median in zip(self._space.free, theta[_START_POINTS // 2], strict=True):
            wanted.append(median if parameter.start is None else parameter.start)
        nearest = np.abs(theta - wanted).argmin(axis=0)
        return z[nearest, np.arange(self.size)]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Return draws of the prior, with shape (count, axes)."""
        z = random.normal(size=(count, self.size))
        z[:, self.circle] = random.uniform(0.0, TURN, (count, self.circle.sum()))
        z[:, self.flag] += random.choice([-PEAK, PEAK], (count, self.flag.sum()))
        return z


def log_posterior(problem: Problem, coordinates: Coordinates, z: Array) -> Array:
    """Return ln(likelihood × prior) at each row of `z`. That density integrates to the evidence."""
    log_likelihoods = np.array([problem.log_likelihood(theta) for theta in coordinates.theta(z)])
    return log_likelihoods + coordinates.log_prior(z)


def axes_of(space: Space, keys: tuple[str, ...]) -> Array:
    """Return a mask of the free parameters that have one of these keys."""
    return np.array([parameter.key in keys for parameter in space.free], bool)


def axes_with(space: Space, role: Role) -> Array:
    """Return a mask of the free parameters that have this role."""
    return np.array([role in parameter.roles for parameter in space.free], bool)


def wrapped(offset: Array, circle: Array) -> Array:
    """Bring the angles in a difference of points to [-π, π), in place, and return it."""
    offset[..., circle] = (offset[..., circle] + math.pi) % TURN - math.pi
    return offset
