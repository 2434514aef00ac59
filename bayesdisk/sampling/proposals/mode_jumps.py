"""Jumps between the modes of one crossing, such as its mirror images in phi_c, with all else held.

Given the disk, each mode is narrow in the few axes of the crossing, and where it lies depends on all the others. No
mixture learns that well enough. So two of its components only say where to start: Gauss-Newton steps on the surrogate
find the top and the curvature of each mode, and a point goes to the same place in the other (after Tjelmeland & Hegstad
2001). The steps do not depend on where the point stands within its mode, so the same pair takes it back.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Space
from bayesdisk.sampling.coordinates import Coordinates, axes_of, axes_with, wrapped
from bayesdisk.sampling.proposals.mixture import Mixture, Random, choose
from bayesdisk.sampling.proposals.network import OUTPUTS, Network, outputs_of

_STEPS, _NUDGE = 4, 1e-3
_NEAR = 8.0  # the concentration in angle within which a component counts as being of a point's own mode
_ANY = 0.01  # the weight that every component has, near or far


class ModeJump(NamedTuple):
    """It moves `axes`, the angle first, and the sign of any `flag`. Each row of `starts` holds them, then a sign."""

    axes: Array
    flag: Array
    starts: Array
    log_weights: Array

    @classmethod
    def of(cls, space: Space, block_axes: Array, shared: int, mixture: Mixture) -> "ModeJump | None":
        coordinates, own = Coordinates(space), np.arange(shared, block_axes.size)
        stiff = axes_with(space, "time", "scale") | axes_of(space, ("v_c",))
        angle, others, flag = (own[kind[block_axes[own]]] for kind in (coordinates.circle, stiff, coordinates.flag))
        if not angle.size:
            return None
        moving, signs = np.append(angle, others), np.sign(mixture.means[:, flag]).prod(axis=1)
        starts = np.column_stack([mixture.means[:, moving], signs])
        return cls(block_axes[moving], block_axes[flag], starts, 0.5 * np.log(mixture.weights))

    def __call__(self, network: Network, events: Array, rest: Array, z: Array, random: Random) -> tuple[Array, Array]:
        """New points, and ln q(old | new) / q(new | old). `rest` is as for `leapfrog`."""
        rows, circle = np.arange(len(z)), np.arange(self.axes.size) == 0
        near, far = self._log_chances(z)
        here, there = choose(near, random), choose(far, random)
        sides = self.starts[[here, there], -1]
        both = np.stack([z, z])
        both[:, :, self.axes] = self.starts[[here, there], :-1]
        both[:, :, self.flag] = np.abs(z[:, self.flag]) * sides[:, :, None]
        (top, other), (root, other_root) = self._tops(network, events, rest, both)
        white = root @ wrapped(z[:, self.axes] - top[:, self.axes], circle)[:, :, None]
        offset = np.linalg.solve(other_root, white)[:, :, 0]
        other[:, self.axes] += offset
        near_back, far_back = self._log_chances(other)
        ratio = near_back[there, rows] + far_back[here, rows] - near[here, rows] - far[there, rows]
        ratio += np.log(root.diagonal(0, 1, 2) / other_root.diagonal(0, 1, 2)).sum(axis=1)
        void = (np.abs(offset[:, 0]) >= math.pi) | (top[:, self.flag] != z[:, self.flag]).any(axis=1)
        return other, np.where(void, -np.inf, ratio)

    def _log_chances(self, z: Array) -> tuple[Array, Array]:
        """Of each start, with shape (starts, points): for a point's own mode, and for another."""
        same = np.sign(z[:, self.flag]).prod(axis=1) == self.starts[:, -1:]
        closeness = same * np.exp(_NEAR * (np.cos(z[:, self.axes[0]] - self.starts[:, :1]) - 1.0))
        both = np.log(np.stack([closeness + _ANY**2, (1.0 - closeness) ** 4 + _ANY])) + self.log_weights[:, None]
        near, far = both - np.logaddexp.reduce(both, axis=1, keepdims=True)
        return near, far

    def _tops(self, network: Network, events: Array, rest: Array, z: Array) -> tuple[Array, Array]:
        """Climb from each of `z`, in place. Returns them, and R with RᵀR the curvature there."""
        size = self.axes.size
        nudges, unit = np.zeros((size + 1, z.shape[2])), np.eye(size)
        nudges[1:, self.axes] = _NUDGE * unit
        for _ in range(_STEPS):
            outputs = outputs_of(network, events, (z[:, :, None] + nudges).reshape(-1, z.shape[2]))
            outputs = outputs.reshape(*z.shape[:2], size + 1, -1).astype(float)
            slopes, at = (outputs[:, :, 1:] - outputs[:, :, :1]) / _NUDGE, outputs[:, :, 0] + rest
            at[..., ::OUTPUTS] = -1.0
            downhill = slopes @ at[..., None] + (z[..., self.axes] * network.line[self.axes])[..., None]
            slopes[..., ::OUTPUTS] = 0.0
            curvature = slopes @ slopes.swapaxes(2, 3) + unit
            step = np.linalg.solve(curvature, downhill)[..., 0]
            z[..., self.axes] -= step / np.maximum(np.abs(step).max(axis=2, keepdims=True), 1.0)
        return z, np.linalg.cholesky(curvature).swapaxes(2, 3)
