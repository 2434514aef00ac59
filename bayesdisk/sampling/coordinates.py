"""The coordinates that the search and emcee work in, where priors have no edges.

Most parameters become the normal deviate of their prior quantile. An angle stays on a circle, and the direction
becomes two well-parted normal peaks whose sign is all that matters.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Problem
from bayesdisk.model.parameters import Role, Space
from bayesdisk.model.priors import TURN

PEAK = 6.0


class Coordinates:
    """All methods work along the last axis."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.size = len(space.free)
        self.circle = np.array([p.periodic for p in space.free], bool)
        self.flag = np.array([p.key == "entering" for p in space.free], bool)
        self.line, self._has_flag = ~(self.circle | self.flag), bool(self.flag.any())
        self._halves = 0.5 * ~self.circle
        self._log_peak = (
            -0.5 * math.log(TURN) * (self.size + self.circle.sum())
            - math.log(2.0) * self.flag.sum()
        )

    def cube(self, z: Array) -> Array:
        u = np.where(self.circle, z / TURN % 1.0, 1e-14 + (1.0 - 2e-14) * ndtr(z))
        return np.where(self.flag, 0.25 + 0.5 * (z > 0.0), u) if self._has_flag else u

    def from_cube(self, u: Array, random: np.random.Generator) -> Array:
        """The inverse of `cube`. The direction's axis says more than `u` does, so it is drawn within its peak."""
        flag = np.where(u > 0.5, PEAK, -PEAK) + random.normal(size=u.shape)
        return np.where(
            self.circle, u * TURN, np.where(self.flag, flag, ndtri(np.clip(u, 1e-14, 1.0 - 1e-14)))
        )

    def theta(self, z: Array) -> Array:
        return self._space.transform(self.cube(z))

    def log_prior(self, z: Array) -> Array:
        offset = np.abs(z) - PEAK * self.flag if self._has_flag else z
        return self._log_peak - (offset * offset) @ self._halves

    def start(self) -> Array:
        """The point nearest to each parameter's `start`, or its prior's median if it has none."""
        z = np.linspace(-3.0, 3.0, 241)[:, None] + np.where(self.circle, math.pi, 0.0)
        theta = self.theta(z)
        wanted = [
            theta[120, i] if p.start is None else p.start for i, p in enumerate(self._space.free)
        ]
        return z[np.abs(theta - wanted).argmin(axis=0), np.arange(self.size)]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        z = random.normal(size=(count, self.size))
        z[:, self.circle] = random.uniform(0.0, TURN, (count, self.circle.sum()))
        z[:, self.flag] += random.choice([-PEAK, PEAK], (count, self.flag.sum()))
        return z


def log_posterior(problem: Problem, coordinates: Coordinates, z: Array) -> Array:
    """The unnormalised log density of each row of `z`. Its integral is the evidence."""
    return np.array(
        [problem.log_likelihood(theta) for theta in coordinates.theta(z)]
    ) + coordinates.log_prior(z)


def axes_of(space: Space, keys: tuple[str, ...]) -> Array:
    return np.array([parameter.key in keys for parameter in space.free], bool)


def axes_with(space: Space, *roles: Role) -> Array:
    return np.array(
        [any(role in parameter.roles for role in roles) for parameter in space.free], bool
    )


def wrapped(offset: Array, circle: Array) -> Array:
    """Bring the angles of a difference to [-π, π), in place."""
    offset[..., circle] = (offset[..., circle] + math.pi) % TURN - math.pi
    return offset
