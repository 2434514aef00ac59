"""Draws of a standard normal vector under linear inequalities."""

import math

import numpy as np
from scipy.optimize import nnls

from bayesdisk._arrays import Array

_REJECTION_TRIES = 30  # plain draws, before Hamiltonian Monte Carlo takes over
_TRAJECTORIES = 10  # for each draw
_MOST_BOUNCES = 3000  # in one trajectory
_MARGIN = 1e-3  # standard deviations; the chain starts this far inside the walls


def truncated_normal(walls: Array, offsets: Array, random: np.random.Generator) -> Array:
    """Return a draw of x ~ N(0, 1), given walls @ x + offsets ≥ 0.

    Rejection is tried first. Failing that, exact Hamiltonian Monte Carlo (Pakman & Paninski 2014)
    runs from the region's point nearest the origin: the particle moves on ellipses, and is
    reflected at the walls.

    Parameters
    ----------
    walls, offsets
        Shapes (walls, dimensions) and (walls,). The region that they bound must have an interior.
    random
        The source of random numbers.

    Returns
    -------
    Array
        Shape (dimensions,).
    """
    length = np.linalg.norm(walls, axis=1)
    kept = length > 0
    walls = walls[kept] / length[kept, None]
    offsets = offsets[kept] / length[kept]

    tries = random.normal(size=(_REJECTION_TRIES, walls.shape[1]))
    inside = (tries @ walls.T + offsets >= 0.0).all(axis=1)
    if inside.any():
        return tries[inside.argmax()]

    x = _nearest_point(walls, offsets)
    for _ in range(_TRAJECTORIES):
        x = _trajectory(walls, offsets, x, random.normal(size=x.size))
    return x


def _nearest_point(walls: Array, offsets: Array) -> Array:
    """Return the point nearest the origin that lies `_MARGIN` inside every wall.

    This is Lawson & Hanson's least-distance problem, which non-negative least squares solves.
    """
    system = np.vstack([walls.T, _MARGIN - offsets])
    target = np.eye(walls.shape[1] + 1)[-1]
    multipliers, _ = nnls(system, target, maxiter=20 * len(walls))
    residual = system @ multipliers - target
    return -residual[:-1] / residual[-1]


def _trajectory(walls: Array, offsets: Array, start: Array, velocity: Array) -> Array:
    """Return where the particle is after a quarter of a period. The `walls` are unit vectors.

    If it rattles in a corner, or rounding lets it out, it stays at its `start`, which is as valid.
    """
    x = start
    time_left = math.pi / 2.0
    for _ in range(_MOST_BOUNCES):
        # Along each wall's normal it moves as amplitude × cos(time - phase).
        cosine_part = walls @ x
        sine_part = walls @ velocity
        amplitude = np.sqrt(cosine_part * cosine_part + sine_part * sine_part)
        reachable = np.flatnonzero(amplitude > np.abs(offsets))
        phase = np.arctan2(sine_part[reachable], cosine_part[reachable])
        # When each wall is next crossed on the way out.
        hit_times = phase + np.arccos(-offsets[reachable] / amplitude[reachable])
        hit_times %= 2.0 * math.pi

        time = min(hit_times.min(initial=math.inf), time_left)
        cos = math.cos(time)
        sin = math.sin(time)
        x, velocity = x * cos + velocity * sin, velocity * cos - x * sin
        if time == time_left:
            is_inside = (walls @ x + offsets >= 0.0).all()
            return x if is_inside else start

        time_left -= time
        wall = walls[reachable[hit_times.argmin()]]
        velocity -= 2.0 * (velocity @ wall) * wall
    return start
