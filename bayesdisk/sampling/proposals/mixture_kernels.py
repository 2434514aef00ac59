"""The compiled loops behind `Mixture`: whitening points, and proposing moves."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.jit import inline, kernel

FREEDOM = 7.0  # the degrees of freedom of every Student-t component

_LONGEST_STEP = 6.0  # of a random walk, in whitened units
_STEP_RANGE = 5.0  # the longest step over the shortest

# The columns of a table of moves, which are the fields of `moves.Move`.
_CUMULATIVE_SHARE, _LEADING, _LATER, _SWITCH, _WALK = range(5)

# A move takes a uniform number for each axis, and then one for each of these choices.
EXTRA_UNIFORMS = 5
_MOVE, _OTHER_COMPONENT, _OWN_COMPONENT, _FORCED_AXIS, _STEP_LENGTH = range(EXTRA_UNIFORMS)


@inline
def _whiten_point(
    z: Array, means: Array, inverse_roots: Array, circle: Array, white: Array
) -> None:
    """Fill `white`, of shape (components, axes), with one point in each component's units."""
    offset = np.empty(z.size)
    for k in range(len(means)):
        for i in range(z.size):
            offset[i] = z[i] - means[k, i]
            if circle[i]:
                offset[i] -= 2.0 * math.pi * math.floor(offset[i] / (2.0 * math.pi) + 0.5)
            total = 0.0
            for j in range(i + 1):
                total += inverse_roots[k, i, j] * offset[j]
            white[k, i] = total


@kernel
def whiten(z: Array, means: Array, inverse_roots: Array, circle: Array) -> Array:
    """Return each point in each component's units, with shape (points, components, axes)."""
    white = np.empty((len(z), len(means), z.shape[1]))
    for n in range(len(z)):
        _whiten_point(z[n], means, inverse_roots, circle, white[n])
    return white


@inline
def _sum_of_squares(x: Array, count: int) -> float:
    """Return the sum of the squares of the first `count` entries."""
    total = 0.0
    for i in range(count):
        total += x[i] * x[i]
    return total


@inline
def _draw_component(
    white: Array, log_peaks: Array, count: int, uniform: float, log_terms: Array
) -> tuple[int, float]:
    """Draw a component by its responsibility for the first `count` axes of a point.

    Returns it and the mixture's log density over those axes. `log_terms` is filled with each
    component's ln(weight × density).
    """
    largest = -1e300
    for k in range(log_terms.size):
        log_tail = math.log1p(_sum_of_squares(white[k], count) / FREEDOM)
        log_terms[k] = log_peaks[k, count] - 0.5 * (FREEDOM + count) * log_tail
        largest = max(largest, log_terms[k])
    total = 0.0
    for k in range(log_terms.size):
        total += math.exp(log_terms[k] - largest)

    component = 0
    remainder = uniform * total - math.exp(log_terms[0] - largest)
    while remainder > 0.0 and component < log_terms.size - 1:
        component += 1
        remainder -= math.exp(log_terms[component] - largest)
    return component, largest + math.log(total)


@inline
def _draw_move(table: Array, uniform: float) -> int:
    """Draw a row of the table of moves by its share."""
    move = 0
    while move < len(table) - 1 and table[move, _CUMULATIVE_SHARE] < uniform:
        move += 1
    return move


@inline
def _draw_forced_axis(
    leading_chance: float, later_chance: float, held: int, leading: int, size: int, uniform: float
) -> int:
    """Draw the one axis that a move surely changes, or return -1 if it changes none."""
    axis = -1
    if leading_chance + later_chance > 0.0:
        first = held if leading_chance > 0.0 else leading
        last = size if later_chance > 0.0 else leading
        if first >= last:  # the block has no axes of that kind
            first = held
            last = size
        axis = first + int(uniform * (last - first))
    return axis


@kernel
def move_points(
    z: Array,
    held: int,
    leading: int,
    table: Array,
    means: Array,
    roots: Array,
    inverse_roots: Array,
    log_peaks: Array,
    circle: Array,
    uniform: Array,
    normal: Array,
    chi2: Array,
) -> tuple[Array, Array]:
    """Propose a `moves.Move` for each point. `Mixture.moved` describes the rest.

    Parameters
    ----------
    means, roots, inverse_roots, log_peaks, circle
        The arrays of the `Mixture`.
    uniform
        Uniform numbers, with shape (points, axes + EXTRA_UNIFORMS).
    normal
        Unit normal numbers, with shape (points, axes).
    chi2
        χ² numbers with FREEDOM + axes degrees of freedom, with shape (points,).
    """
    size = z.shape[1]
    proposed = z.copy()
    log_ratios = np.empty(len(z))
    white = np.empty(means.shape)
    log_terms = np.empty(len(means))
    new_white = np.empty(size)
    for n in range(len(z)):
        move = _draw_move(table, uniform[n, size + _MOVE])

        # Choose the component that the point comes from, and the one that it goes to.
        _whiten_point(z[n], means, inverse_roots, circle, white)
        for_other = uniform[n, size + _OTHER_COMPONENT]
        other, _ = _draw_component(white, log_peaks, held, for_other, log_terms)
        for_own = uniform[n, size + _OWN_COMPONENT]
        old, log_density_before = _draw_component(white, log_peaks, size, for_own, log_terms)
        new = other if table[move, _SWITCH] else old
        log_term_before = log_terms[old]
        is_walk = table[move, _WALK] > 0.0

        # Given the held axes, the rest of a Student-t widens with their distance.
        new_spread = FREEDOM + _sum_of_squares(white[new], held)
        old_spread = FREEDOM + _sum_of_squares(white[old], held)
        widening = math.sqrt(new_spread / old_spread)
        for i in range(size):
            new_white[i] = white[new, i] if i < held else white[old, i] * widening

        # A Student-t is a normal of random scale. Given that scale, redrawing axes leaves the
        # mixture invariant, as switching does, so the Hastings ratio is that of its density.
        scale = math.sqrt((FREEDOM + _sum_of_squares(new_white, size)) / chi2[n])

        leading_chance = table[move, _LEADING]
        later_chance = table[move, _LATER]
        for_axis = uniform[n, size + _FORCED_AXIS]
        forced = _draw_forced_axis(leading_chance, later_chance, held, leading, size, for_axis)
        changed_axes = 1.0 + leading_chance * (leading - held) + later_chance * (size - leading)
        shortening = _STEP_RANGE ** -uniform[n, size + _STEP_LENGTH]
        step = table[move, _WALK] * _LONGEST_STEP * shortening / math.sqrt(changed_axes)

        # Up to the first axis that changes, each keeps its very bits, so that rays can be reused.
        is_unchanged = new == old
        overshoots = False
        for i in range(held, size):
            chance = leading_chance if i < leading else later_chance
            if i == forced or uniform[n, i] < chance:
                is_unchanged = False
                if is_walk:
                    new_white[i] += step * normal[n, i]
                else:
                    new_white[i] = scale * normal[n, i]
            offset = 0.0
            for j in range(i + 1):
                offset += roots[new, i, j] * new_white[j]
            if not is_unchanged:
                proposed[n, i] = means[new, i] + offset
            if circle[i] and abs(offset) >= math.pi:
                overshoots = True

        _whiten_point(proposed[n], means, inverse_roots, circle, white)
        _, log_density_after = _draw_component(white, log_peaks, size, 0.0, log_terms)
        if overshoots:
            log_ratios[n] = -math.inf
        else:
            # A walk is symmetric, so its ratio is only that of the component's responsibility.
            log_term_change = log_terms[old] - log_term_before if is_walk else 0.0
            log_ratios[n] = log_density_before - log_density_after + log_term_change
    return proposed, log_ratios
