"""The search for ζ: a coarse five-dimensional grid, then descents from its best nodes.

The grid is made from the epochs alone. Its equations do not depend on the fluxes, so many
realisations of one campaign share them.

The valley of v_c, mu and a_s is flat and rippled, so other starts can end elsewhere in it at almost
the same χ². The smoothing favours sin(phi_c) < 0, so noisy data often end at that mirror image.
"""

import math
from collections.abc import Sequence
from itertools import groupby, product

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import RunError
from bayesdisk.reference.descent import MAX_STEPS, Point, descend, evaluate
from bayesdisk.reference.problem import InversionProblem, Zeta

# The coarse grid, which holds none of the paper's input values. The keys of `_SWEEPS` are v_c times
# the length of the campaign, in r_g, and its values are how many t0 go with each.
_SWEEPS = {13.0: 6, 26.0: 10, 52.0: 16, 104.0: 22}
_MUS = (0.55, 0.9)
_ANGLES = tuple((k + 0.4) * math.tau / 6 for k in range(6))
_SPINS = (0.2, 0.9)
_COARSE_RAYS = (51, 20)  # rows, and rays in a row
_COARSE_TOLERANCE = 0.2  # relative, for the fixed point of A_I
_PERIODS = 5  # the campaign is cut into this many, and each gives a start

# The descents.
_MOST_STARTS = 24
_FIRST_STEPS = 2  # that every start takes
_ROUNDS = ((8, 3), (4, MAX_STEPS))  # how many of the best descents then go on, for how many steps
_FALSE_NEGATIVITY = 0.25  # a minimum with a larger share of negative light loses to any other
_HOT_SPOT_LIFT = 1.8  # r_g by which the hot spot appears off the major axis, over sin i


def coarse_grid(problem: InversionProblem, entering: bool) -> list[Zeta]:
    """Return the grid's nodes, with those of one mu, phi_c and a_s together.

    The grids of the two directions are each other's reverse in time.
    """
    offset = 0.6 if entering else 0.4
    tracks = []
    for sweep, count in _SWEEPS.items():
        v_c = sweep / problem.span
        for k in range(count):
            t0 = problem.first + problem.span * (k + offset) / count
            tracks.append((t0, v_c))
    return [
        Zeta(t0, v_c, mu, phi_c, a_s, entering)
        for mu, phi_c, a_s, (t0, v_c) in product(_MUS, _ANGLES, _SPINS, tracks)
    ]


def coarse_starts(
    problem: InversionProblem, data: Array, entering: Sequence[bool]
) -> list[list[Zeta]]:
    """Choose nodes of the coarse grid to descend from.

    Parameters
    ----------
    data
        Rows of `InversionProblem.data`, with shape (realisations, points). The A_I of the first
        row serves them all.
    entering
        The directions to try.

    Returns
    -------
    list
        For each row, the best node for each spin and each value of one other parameter, best first.
    """
    nodes = []
    for direction in entering:
        nodes += coarse_grid(problem, direction)
    for lam in _lambdas(problem):  # a faint event has no fixed point of A_I under strong smoothing
        chi2 = _coarse_chi2(problem, data, lam, nodes)
        if np.isfinite(chi2).any():
            break
    slices = _grid_slices(problem, nodes)
    return [_best_of_slices(nodes, slices, column) for column in chi2.T]


def search(
    problem: InversionProblem, data: Array, starts: Sequence[Zeta], *, explore: bool = True
) -> tuple[list[Point], float]:
    """Find the minima of χ² over ζ.

    A weak λ lets a wrong ζ win through the extra cells that it brings into play, so the search
    begins at the method's `search_lambda`. That falls tenfold, at most twice, while χ² lies more
    than three standard deviations above N_F.

    Parameters
    ----------
    data
        The whitened fluxes of `InversionProblem.data`, with shape (points,).
    starts
        Where to descend from, best first.
    explore
        If false, there is only one plain descent from each start.

    Returns
    -------
    minima
        The minima, best first.
    lam
        The λ at which they were found.
    """
    acceptable_chi2 = data.size + 3.0 * math.sqrt(2.0 * data.size)
    first_steps = _FIRST_STEPS if explore else MAX_STEPS
    result = None
    for lam in _lambdas(problem):
        minima = _ranked(_descents(problem, data, lam, starts[:_MOST_STARTS], first_steps))
        if not minima:
            continue
        if explore:
            minima = _explored(problem, data, lam, minima)
        result = (minima, lam)
        if minima[0].chi2 < acceptable_chi2:
            break
        starts = [point.zeta for point in minima]
    if result is None:
        raise RunError(
            "no crossing with positive light fits these data; "
            "check the baseline, the direction and the time window"
        )
    return result


def _lambdas(problem: InversionProblem) -> list[float]:
    """Return the values of λ to try in turn."""
    return [problem.method.search_lambda / divisor for divisor in (1, 10, 100)]


def _coarse_chi2(
    problem: InversionProblem, data: Array, lam: float, nodes: Sequence[Zeta]
) -> Array:
    """Return χ² with shape (nodes, rows of `data`). It is infinite where no positive light fits."""

    def view_of_disk(index: int) -> tuple[float, float, float, bool]:
        node = nodes[index]
        return node.mu, node.phi_c, node.a_s, node.entering

    chi2 = np.full((len(nodes), len(data)), np.inf)
    for _, group in groupby(range(len(nodes)), key=view_of_disk):
        indices = list(group)
        strips = problem.strips(nodes[indices[0]], _COARSE_RAYS)
        amplitude = None
        for index in indices:
            system = problem.system(nodes[index], strips)
            solution = system.solve(data[0], lam, start=amplitude, tolerance=_COARSE_TOLERANCE)
            if solution is None:
                amplitude = None
                continue
            amplitude = solution.amplitude
            fitted = system.matrix @ solution.inverse((data @ system.matrix).T)
            chi2[index] = ((data.T - fitted) ** 2).sum(axis=0)
    return chi2


def _grid_slices(problem: InversionProblem, nodes: Sequence[Zeta]) -> list[Array]:
    """Return the indices of each set of nodes that share a spin and one other coordinate."""
    t0, v_c, mu, phi_c, a_s, entering = np.array(nodes).T
    period = (t0 - problem.first) // (problem.span / _PERIODS)
    slices = []
    for coordinate in (period, v_c, mu, phi_c, entering):
        for value, spin in product(np.unique(coordinate), _SPINS):
            slices.append(np.flatnonzero((coordinate == value) & (a_s == spin)))
    return slices


def _best_of_slices(nodes: Sequence[Zeta], slices: list[Array], chi2: Array) -> list[Zeta]:
    """Return the nodes that have the lowest `chi2` of some slice, best first."""
    best = {indices[chi2[indices].argmin()] for indices in slices}
    return [nodes[index] for index in sorted(best, key=lambda index: chi2[index])]


def _descents(
    problem: InversionProblem,
    data: Array,
    lam: float,
    starts: Sequence[Zeta],
    steps: int = MAX_STEPS,
) -> list[Point]:
    """Descend from each of `starts` at which positive light fits."""
    ends = []
    for zeta in starts:
        point = evaluate(problem, data, lam, zeta)
        if point is not None:
            ends.append(descend(problem, data, lam, point, steps=steps))
    return ends


def _explored(
    problem: InversionProblem, data: Array, lam: float, points: list[Point]
) -> list[Point]:
    """Carry on the best descents, then retry the best at its mirror image and at other speeds."""
    for kept, steps in _ROUNDS:
        ends = [descend(problem, data, lam, point, steps=steps) for point in points[:kept]]
        points = _ranked(ends)
    points = _ranked(points + _descents(problem, data, lam, [_mirrored(points[0].zeta)]))
    return _ranked(points + _descents(problem, data, lam, _neighbours(points[0].zeta)))


def _mirrored(zeta: Zeta) -> Zeta:
    """Return the crossing from the other side of the disk's major axis.

    The hot spot appears lifted off that axis, so t0 moves for the caustic to meet it at the same
    time.
    """
    lift = _HOT_SPOT_LIFT * math.sqrt(1.0 - zeta.mu**2) * math.sin(zeta.phi_c)
    delay = 2.0 * lift / zeta.v_c
    t0 = zeta.t0 - delay if zeta.entering else zeta.t0 + delay
    return zeta._replace(t0=t0, phi_c=-zeta.phi_c % math.tau)


def _neighbours(zeta: Zeta) -> list[Zeta]:
    """Return a slower and a faster start, with mu and a_s off their bounds.

    The radial grid leaves ripples in χ² along the valley of v_c.
    """
    mu = min(zeta.mu, 0.97)
    other_spin = 0.9 if zeta.a_s < 0.5 else 0.3
    slower = zeta._replace(v_c=zeta.v_c * 0.75, mu=mu, a_s=0.8)
    faster = zeta._replace(v_c=zeta.v_c * 1.3, mu=mu, a_s=other_spin)
    return [slower, faster]


def _ranked(points: Sequence[Point]) -> list[Point]:
    """Return the distinct points by rising χ², with those that need much negative light last."""

    def rank(point: Point) -> tuple[bool, float]:
        return point.solution.negativity > _FALSE_NEGATIVITY, point.chi2

    distinct: list[Point] = []
    for point in sorted(points, key=rank):
        if not any(_same_minimum(point.zeta, better.zeta) for better in distinct):
            distinct.append(point)
    return distinct


def _same_minimum(first: Zeta, second: Zeta) -> bool:
    """Return whether two crossings are too alike to count as separate minima."""
    sin_inclination = math.sqrt(1.0 - max(first.mu, second.mu) ** 2)
    turn = abs(math.remainder(first.phi_c - second.phi_c, math.tau))
    return (
        first.entering == second.entering
        and abs(first.t0 - second.t0) * first.v_c < 1.0  # r_g
        and abs(math.log(first.v_c / second.v_c)) < 0.2
        and abs(first.mu - second.mu) < 0.1
        and turn * sin_inclination < 0.2  # a face-on disk has no phi_c
    )
