"""The magnification near a fold and near a cusp, integrated exactly against a strip profile."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel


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
    n, (inverse_step, curvature) = x.size, _spacing(x)
    weights, primitive, hat = np.zeros((x_c.size + 1, n)), np.empty(n), np.zeros(n)
    for t in range(x_c.size + 1):
        if t < x_c.size:
            for j in range(n):
                inside = max(x[j] - x_c[t], 0.0)
                primitive[j] = 4.0 / 3.0 * inside * math.sqrt(inside)
        else:
            for j in range(n):
                primitive[j] = 0.5 * x[j] * x[j]
        _node_weights(primitive, inverse_step, curvature, hat, weights[t])
    return weights


@kernel
def cusp_weights(x: Array, axis: Array, p: Array) -> Array:
    """Return W with (W P)_t = ∫ P(x) A dx across a cusp, as `fold_weights` does for a fold: shape (axis.size, x.size).

    The images are the real roots of z³ + p[t] z + q = 0, where q = x - axis[t], and A is the sum of their
    1 / |3 z² + p| (Schneider & Weiss 1992). With z the root of largest size, and d the distance between the other two
    if they are real, A is the second derivative by q of |q z| - z⁴ / 4 - p z² / 2 + d³ |z| / 4.
    """
    n, (inverse_step, curvature) = x.size, _spacing(x)
    weights, primitive, hat = np.zeros((axis.size, n)), np.empty(n), np.zeros(n)
    distance, root = np.empty(n), np.empty(n, np.float32)
    for t in range(axis.size):
        here, middle = p[t], axis[t]
        for j in range(n):
            distance[j] = abs(x[j] - middle) + 1e-20
        _largest_roots(distance, np.float32(here), root)
        if here >= 0.0:  # there is one image, and the root's rounding counts only to second order
            for j in range(n):
                z = np.float64(root[j])
                primitive[j] = z * (distance[j] - z * (0.25 * z * z + 0.5 * here))
        else:
            for j in range(n):
                z = np.float64(root[j])
                z = (2.0 * z * z * z + distance[j]) / (3.0 * z * z + here)
                apart = max(-3.0 * z * z - 4.0 * here, 0.0)
                primitive[j] = z * (
                    distance[j] - z * (0.25 * z * z + 0.5 * here) + 0.25 * apart * math.sqrt(apart)
                )
        _node_weights(primitive, inverse_step, curvature, hat, weights[t])
    return weights


@inline
def _largest_roots(q: Array, p: np.float32, root: Array) -> None:
    """Fill in the largest `root` of z³ + p z = q for each positive `q`, by Newton's method in single precision."""
    two, three = np.float32(2.0), np.float32(3.0)
    for j in range(q.size):
        own = np.float32(q[j])
        # It starts from a rough cube root, whose bits are a third of its argument's, plus a bias.
        rough = np.int32(
            np.float32(own.view(np.int32)) * np.float32(1.0 / 3.0) + np.float32(709921077.0)
        )
        square = rough.view(np.float32) * rough.view(np.float32) + abs(p)
        z = own / square if p > 0.0 else np.sqrt(square)
        z = (two * z * z * z + own) / (three * z * z + p)
        z = (two * z * z * z + own) / (three * z * z + p)
        root[j] = (two * z * z * z + own) / (three * z * z + p) if p >= 0.0 else z


@inline
def _spacing(x: Array) -> tuple[Array, Array]:
    """Return the inverse of each step between the nodes, and what a broken line misses of a curvature at each node."""
    step, curvature = x[1:] - x[:-1], np.zeros(x.size)
    for j in range(1, x.size - 1):
        before, after = step[j - 1], step[j]
        curvature[j] = (before * before - before * after + after * after) / (6.0 * (before + after))
    return 1.0 / step, curvature


@inline
def _node_weights(
    primitive: Array, inverse_step: Array, curvature: Array, hat: Array, weights: Array
) -> None:
    """Fill in the `weights` of a magnification whose second integral is `primitive`. `hat` is room to work in."""
    # Each loop counts from zero, so that it needs no test for negative indices, and divides into vectors.
    for j in range(primitive.size - 2):
        rise = (primitive[j + 2] - primitive[j + 1]) * inverse_step[j + 1]
        hat[j + 1] = rise - (primitive[j + 1] - primitive[j]) * inverse_step[j]
    for j in range(primitive.size - 2):
        here = hat[j + 1] * curvature[j + 1]
        rise = (hat[j + 2] * curvature[j + 2] - here) * inverse_step[j + 1]
        weights[j + 1] = hat[j + 1] - rise + (here - hat[j] * curvature[j]) * inverse_step[j]


@kernel
def column_shares(light: Array, place: Array, rows: int, columns: int) -> Array:
    """Return each column's share of each row's light, with shape (curves, columns, rows).

    `light` has shape (curves, rays). Each ray is shared among the four columns about its `place`, with the weights of
    cubic interpolation. Sharing it between two would spread the light along the rows.
    """
    shares, per_row = np.zeros((len(light), columns, rows), np.float32), place.size // rows
    first, parts, sums = np.empty(per_row, np.int64), np.empty((per_row, 4)), np.empty(columns)
    for row in range(rows):
        for j in range(per_row):
            first[j] = min(max(int(place[row * per_row + j]) - 1, 0), columns - 4)
            t = place[row * per_row + j] - first[j]
            parts[j, 0], parts[j, 1] = (
                (1.0 - t) * (t - 2.0) * (t - 3.0) / 6.0,
                t * (t - 2.0) * (t - 3.0) / 2.0,
            )
            parts[j, 2], parts[j, 3] = (
                t * (1.0 - t) * (t - 3.0) / 2.0,
                t * (t - 1.0) * (t - 2.0) / 6.0,
            )
        for curve in range(len(light)):
            sums[:] = 0.0
            for j in range(per_row):
                for k in range(4):
                    sums[first[j] + k] += parts[j, k] * light[curve, row * per_row + j]
            shares[curve, :, row] = sums / (sums.sum() + 1e-30)
    return shares


@kernel
def mixed_weights(weights: Array, shares: Array, epoch: Array, curve: Array) -> Array:
    """Return each point's weights over the rows, from `weights` of shape (epochs, columns, rows) and the shares."""
    found = np.zeros((epoch.size, weights.shape[2]))
    for i in range(epoch.size):
        for column in range(weights.shape[1]):
            own, share, out = weights[epoch[i], column], shares[curve[i], column], found[i]
            for row in range(out.size):
                out[row] += share[row] * own[row]
    return found
