"""The fold caustic, A = A_0 + K / sqrt(x - x_c) for x > x_c, integrated exactly against a strip profile."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import kernel


def caustic_position(times: Array, t0: float, v_c: float, entering: bool) -> Array:
    """x_c in r_g. The bright side is x > x_c, so it shrinks with time when leaving and grows when entering."""
    return (times - t0) * (-v_c if entering else v_c)


@kernel
def fold_weights(x: Array, x_c: Array) -> Array:
    """The matrix W with (W P)_t = ∫ P(x) / sqrt(x - x_c[t]) dx over x > x_c[t], and ∫ P dx in one more, last row.

    P is known at the nodes `x` and vanishes at both ends. The kernel is integrated exactly against the broken line
    through the nodes, never sampled, so W is smooth in x_c. The nodes are first corrected for the curvature that a
    broken line misses, which raises the order of the rule.
    """
    n = x.size
    step = x[1:] - x[:-1]
    inverse_step = 1.0 / step
    curvature = np.zeros(n)
    for j in range(1, n - 1):
        before, after = step[j - 1], step[j]
        curvature[j] = (before * before - before * after + after * after) / (6.0 * (before + after))

    weights = np.zeros((x_c.size + 1, n))
    primitive, hat = np.empty(n), np.zeros(n)
    for t in range(x_c.size + 1):
        if t < x_c.size:
            for j in range(n):
                inside = max(x[j] - x_c[t], 0.0)
                primitive[j] = 4.0 / 3.0 * inside * math.sqrt(inside)
        else:
            for j in range(n):
                primitive[j] = 0.5 * x[j] * x[j]
        # Each loop counts from zero, so that it needs no test for negative indices, and divides into vectors.
        for j in range(n - 2):
            rise = (primitive[j + 2] - primitive[j + 1]) * inverse_step[j + 1]
            hat[j + 1] = rise - (primitive[j + 1] - primitive[j]) * inverse_step[j]
        for j in range(n - 2):
            here = hat[j + 1] * curvature[j + 1]
            rise = (hat[j + 2] * curvature[j + 2] - here) * inverse_step[j + 1]
            weights[t, j + 1] = hat[j + 1] - rise + (here - hat[j] * curvature[j]) * inverse_step[j]
    return weights
