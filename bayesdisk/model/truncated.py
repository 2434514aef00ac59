"""Draws of a standard normal vector under linear inequalities."""

import math

import numpy as np
from scipy.optimize import nnls

from bayesdisk._arrays import Array

_PLAIN_TRIES = 30
_TRAJECTORIES = 10
_MOST_BOUNCES = 3000
_MARGIN = 1e-3


def truncated_normal(walls: Array, offsets: Array, random: np.random.Generator) -> Array:
    """A draw of x ~ N(0, 1) given walls @ x + offsets ≥ 0. The region must have an interior.

    Rejection is tried first. Failing that, exact Hamiltonian Monte Carlo (Pakman & Paninski 2014) runs from the
    region's point nearest the origin: the particle moves on ellipses and is reflected at the walls.
    """
    length = np.linalg.norm(walls, axis=1)
    walls, offsets = (
        walls[length > 0] / length[length > 0, None],
        offsets[length > 0] / length[length > 0],
    )
    tries = random.normal(size=(_PLAIN_TRIES, walls.shape[1]))
    inside = (tries @ walls.T + offsets >= 0.0).all(axis=1)
    if inside.any():
        return tries[inside.argmax()]

    # Lawson & Hanson's least-distance problem, with the walls moved in a little.
    system, target = np.vstack([walls.T, _MARGIN - offsets]), np.eye(walls.shape[1] + 1)[-1]
    residual = system @ nnls(system, target, maxiter=20 * len(walls))[0] - target
    x = -residual[:-1] / residual[-1]
    for _ in range(_TRAJECTORIES):
        x = _trajectory(walls, offsets, x, random.normal(size=x.size))
    return x


def _trajectory(walls: Array, offsets: Array, start: Array, velocity: Array) -> Array:
    """A quarter turn; or no move, which is as valid, if the particle rattles in a corner or rounding lets it out."""
    x, left = start, math.pi / 2.0
    for _ in range(_MOST_BOUNCES):
        along, across = walls @ x, walls @ velocity
        swing = np.sqrt(along * along + across * across)
        near = np.flatnonzero(swing > np.abs(offsets))
        # When each wall is next crossed on the way out.
        times = (
            np.arctan2(across[near], along[near]) + np.arccos(-offsets[near] / swing[near])
        ) % (2.0 * math.pi)
        time = min(times.min(initial=math.inf), left)
        x, velocity = (
            x * math.cos(time) + velocity * math.sin(time),
            velocity * math.cos(time) - x * math.sin(time),
        )
        if time == left:
            return x if (walls @ x + offsets >= 0.0).all() else start
        wall, left = walls[near[times.argmin()]], left - time
        velocity -= 2.0 * (velocity @ wall) * wall
    return start
