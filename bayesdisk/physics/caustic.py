"""The magnification near a fold and near a cusp, integrated exactly against a strip profile.

The strip profile P(x) is the disk's light summed along lines parallel to the caustic. It is known
at some nodes in x, and vanishes at both ends. The magnification is singular, so it is never
sampled. It is integrated exactly against the broken line through the nodes, which takes only its
second antiderivative at the nodes.
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

# The bits of a float32's cube root are about a third of its own bits, plus this.
_CUBE_ROOT_BIAS = np.float32(709921077.0)


def caustic_position(times: Array, t0: float, v_c: float, entering: bool) -> Array:
    """Return the caustic's position x_c, in r_g, at each of the `times`.

    The bright side is x > x_c, so it shrinks with time when leaving, and grows when entering.

    Parameters
    ----------
    times, t0
        The epochs, and the time at which the caustic crosses the hole, in observer days.
    v_c
        The caustic's speed, in r_g a day.
    entering
        Whether the disk moves into the bright side.
    """
    velocity = -v_c if entering else v_c
    return (times - t0) * velocity


@kernel
def fold_weights(x: Array, x_c: Array) -> Array:
    """Return the matrix W that integrates a strip profile against a fold's magnification.

    (W P)_t = ∫ P(x) / sqrt(x - x_c[t]) dx over x > x_c[t], as in Agol & Krolik (1999). The
    integral is exact for a broken line, so W is smooth in x_c. The values at the nodes are first
    corrected for the curvature that a broken line misses, which raises the order of the rule.

    Parameters
    ----------
    x
        The nodes in r_g, with shape (nodes,).
    x_c
        The fold's positions in r_g, with shape (epochs,).

    Returns
    -------
    weights
        W, with shape (epochs + 1, nodes). The last row gives the unlensed light, ∫ P dx.
    """
    nodes = x.size
    inverse_step, curvature = _spacing(x)
    weights = np.zeros((x_c.size + 1, nodes))
    antiderivative = np.empty(nodes)
    hat_integrals = np.zeros(nodes)
    for t in range(x_c.size + 1):
        if t < x_c.size:
            for j in range(nodes):
                inside = max(x[j] - x_c[t], 0.0)
                antiderivative[j] = 4.0 / 3.0 * inside * math.sqrt(inside)
        else:
            for j in range(nodes):
                antiderivative[j] = 0.5 * x[j] * x[j]
        _node_weights(antiderivative, inverse_step, curvature, hat_integrals, weights[t])
    return weights


@kernel
def cusp_weights(x: Array, axis: Array, p: Array) -> Array:
    """Return the matrix W with (W P)_t = ∫ P(x) A dx along lines across a cusp.

    The images are the real roots of z³ + p z + q = 0, where q = x - axis, and A is the sum of their
    1 / |3 z² + p| (Schneider & Weiss 1992). Let z be the root of largest size, and d the distance
    between the other two if they are real. Then A is the second derivative by q of
    |q z| - z⁴ / 4 - p z² / 2 + d³ |z| / 4.

    Parameters
    ----------
    x
        The nodes in r_g, with shape (nodes,).
    axis
        The x at which each line meets the cusp's axis, with shape (lines,).
    p
        The cubic's coefficient on each line, with shape (lines,). Where it is negative, the line
        crosses the region of three images.

    Returns
    -------
    weights
        W, with shape (lines, nodes).
    """
    nodes = x.size
    inverse_step, curvature = _spacing(x)
    weights = np.zeros((axis.size, nodes))
    antiderivative = np.empty(nodes)
    hat_integrals = np.zeros(nodes)
    q = np.empty(nodes)  # A is even in q, so only its size is kept
    roots = np.empty(nodes, np.float32)
    for t in range(axis.size):
        p_t = p[t]
        axis_t = axis[t]
        for j in range(nodes):
            q[j] = abs(x[j] - axis_t) + 1e-20
        _largest_roots(q, np.float32(p_t), roots)
        if p_t >= 0.0:
            # There is one image, and the root's rounding counts only to second order.
            for j in range(nodes):
                z = np.float64(roots[j])
                antiderivative[j] = z * (q[j] - z * (0.25 * z * z + 0.5 * p_t))
        else:
            for j in range(nodes):
                z = np.float64(roots[j])
                z = (2.0 * z * z * z + q[j]) / (3.0 * z * z + p_t)  # one more Newton step
                d_squared = max(-3.0 * z * z - 4.0 * p_t, 0.0)
                single = q[j] - z * (0.25 * z * z + 0.5 * p_t)
                antiderivative[j] = z * (single + 0.25 * d_squared * math.sqrt(d_squared))
        _node_weights(antiderivative, inverse_step, curvature, hat_integrals, weights[t])
    return weights


@inline
def _largest_roots(q: Array, p: np.float32, roots: Array) -> None:
    """Fill `roots` with the largest root of z³ + p z = q for each q > 0, by Newton's method.

    It works in single precision. For p < 0 the last step is left to the caller.
    """
    two = np.float32(2.0)
    three = np.float32(3.0)
    for j in range(q.size):
        q_j = np.float32(q[j])
        bits = np.int32(np.float32(q_j.view(np.int32)) * np.float32(1.0 / 3.0) + _CUBE_ROOT_BIAS)
        rough_cube_root = bits.view(np.float32)
        square = rough_cube_root * rough_cube_root + abs(p)
        z = q_j / square if p > 0.0 else np.sqrt(square)
        z = (two * z * z * z + q_j) / (three * z * z + p)
        z = (two * z * z * z + q_j) / (three * z * z + p)
        roots[j] = (two * z * z * z + q_j) / (three * z * z + p) if p >= 0.0 else z


@inline
def _spacing(x: Array) -> tuple[Array, Array]:
    """Return the inverse steps, and how much of a curvature a broken line misses at each node."""
    step = x[1:] - x[:-1]
    curvature = np.zeros(x.size)
    for j in range(1, x.size - 1):
        before = step[j - 1]
        after = step[j]
        curvature[j] = (before * before - before * after + after * after) / (6.0 * (before + after))
    return 1.0 / step, curvature


@inline
def _node_weights(
    antiderivative: Array,
    inverse_step: Array,
    curvature: Array,
    hat_integrals: Array,
    weights: Array,
) -> None:
    """Fill in the `weights` of the magnification that has this second `antiderivative`.

    `hat_integrals` is work space, for the magnification's integral against each node's hat
    function.
    """
    # Each loop counts from zero, so that it needs no test for negative indices and is vectorised.
    for j in range(antiderivative.size - 2):
        slope_after = (antiderivative[j + 2] - antiderivative[j + 1]) * inverse_step[j + 1]
        slope_before = (antiderivative[j + 1] - antiderivative[j]) * inverse_step[j]
        hat_integrals[j + 1] = slope_after - slope_before
    for j in range(antiderivative.size - 2):
        missed = hat_integrals[j + 1] * curvature[j + 1]
        slope_after = (hat_integrals[j + 2] * curvature[j + 2] - missed) * inverse_step[j + 1]
        weights[j + 1] = (
            hat_integrals[j + 1]
            - slope_after
            + (missed - hat_integrals[j] * curvature[j]) * inverse_step[j]
        )


@kernel
def column_shares(light: Array, place: Array, rows: int, columns: int) -> Array:
    """Return each column's share of each row's light.

    A cusp's magnification changes along a row of rays, so it is taken at several columns. Each ray
    is shared among the four columns about it, with the weights of cubic interpolation. Sharing it
    between two would spread the light along the rows.

    Parameters
    ----------
    light
        Each ray's light, row after row, with shape (curves, rays).
    place
        Each ray's position as a fractional column number, with shape (rays,).
    rows, columns
        How many there are of each.

    Returns
    -------
    shares
        With shape (curves, columns, rows).
    """
    shares = np.zeros((len(light), columns, rows), np.float32)
    per_row = place.size // rows
    first_column = np.empty(per_row, np.int64)
    cubic = np.empty((per_row, 4))
    sums = np.empty(columns)
    for row in range(rows):
        for j in range(per_row):
            first_column[j] = min(max(int(place[row * per_row + j]) - 1, 0), columns - 4)
            t = place[row * per_row + j] - first_column[j]
            cubic[j, 0] = (1.0 - t) * (t - 2.0) * (t - 3.0) / 6.0
            cubic[j, 1] = t * (t - 2.0) * (t - 3.0) / 2.0
            cubic[j, 2] = t * (1.0 - t) * (t - 3.0) / 2.0
            cubic[j, 3] = t * (t - 1.0) * (t - 2.0) / 6.0
        for curve in range(len(light)):
            sums[:] = 0.0
            for j in range(per_row):
                for k in range(4):
                    sums[first_column[j] + k] += cubic[j, k] * light[curve, row * per_row + j]
            shares[curve, :, row] = sums / (sums.sum() + 1e-30)
    return shares


@kernel
def mixed_weights(weights: Array, shares: Array, epoch: Array, curve: Array) -> Array:
    """Return each data point's weights over the rows, averaged over the columns by their light.

    Parameters
    ----------
    weights
        From `cusp_weights`, with shape (epochs, columns, rows).
    shares
        From `column_shares`, with shape (curves, columns, rows).
    epoch, curve
        Each point's indices, with shape (points,).

    Returns
    -------
    mixed
        With shape (points, rows).
    """
    mixed = np.zeros((epoch.size, weights.shape[2]))
    for i in range(epoch.size):
        for column in range(weights.shape[1]):
            weight = weights[epoch[i], column]
            share = shares[curve[i], column]
            total = mixed[i]
            for row in range(total.size):
                total[row] += share[row] * weight[row]
    return mixed
