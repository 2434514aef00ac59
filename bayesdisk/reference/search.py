"""The search for ζ: a coarse five-dimensional grid, then descents from its best nodes.

The grid is made from the epochs alone. Its equations do not depend on the fluxes, so many
realisations of one campaign share them.
"""

import math
from collections.abc import Sequence
from itertools import groupby, product

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import RunError
from bayesdisk.reference.descent import Point, descend, evaluate
from bayesdisk.reference.problem import InversionProblem, Zeta

# v_c × the length of the campaign, in r_g, and how many values of t0 go with it.
_SWEEPS = {13.0: 6, 26.0: 10, 52.0: 16, 104.0: 22}
_MUS = (0.55, 0.9)
_ANGLES = tuple((k + 0.4) * math.tau / 6 for k in range(6))
_SPINS = (0.2, 0.9)
_COARSE_RAYS = (51, 20)
_PERIODS = 5  # the campaign is cut into this many, and each gives a start
_STARTED = 24
_ROUNDS = ((8, 3), (4, 40))  # how many of the best descents go on, and for how many steps
_FALSE_NEGATIVITY = 0.25


def coarse_grid(problem: InversionProblem, entering: bool) -> list[Zeta]:
    """The nodes, with those of one mu, phi_c and a_s together. The two directions' are each other's reverse in time."""
    pairs = [
        (
            problem.first + problem.span * (k + (0.6 if entering else 0.4)) / count,
            sweep / problem.span,
        )
        for sweep, count in _SWEEPS.items()
        for k in range(count)
    ]
    return [
        Zeta(*pair, mu, phi_c, a_s, entering)
        for mu, phi_c, a_s, pair in product(_MUS, _ANGLES, _SPINS, pairs)
    ]


def coarse_starts(
    problem: InversionProblem, data: Array, entering: Sequence[bool]
) -> list[list[Zeta]]:
    """For each row of `data`, the best node for each spin and each value of one other parameter, best first.

    `entering` lists the directions to try. The A_I of the first row serves them all.
    """
    nodes = [node for direction in entering for node in coarse_grid(problem, direction)]
    for lam in _lambdas(problem):  # a faint event has no fixed point of A_I under strong smoothing
        chi2 = _coarse_chi2(problem, data, lam, nodes)
        if np.isfinite(chi2).any():
            break

    axes = np.array(nodes)
    axes[:, 0] = (axes[:, 0] - problem.first) // (problem.span / _PERIODS)
    slices = [
        np.flatnonzero((axis == value) & (axes[:, 4] == a_s))
        for axis in axes.T[[0, 1, 2, 3, 5]]
        for value, a_s in product(np.unique(axis), _SPINS)
    ]
    return [
        [
            nodes[index]
            for index in sorted({part[row[part].argmin()] for part in slices}, key=row.__getitem__)
        ]
        for row in chi2.T
    ]


def _coarse_chi2(
    problem: InversionProblem, data: Array, lam: float, nodes: Sequence[Zeta]
) -> Array:
    chi2 = np.full((len(nodes), len(data)), np.inf)
    for _, block in groupby(enumerate(nodes), key=lambda item: item[1][2:]):
        strips, amplitude = None, None
        for index, zeta in block:
            strips = strips or problem.strips(zeta, _COARSE_RAYS)
            system = problem.system(zeta, strips)
            solution = system.solve(data[0], lam, start=amplitude, tolerance=0.2)
            amplitude = solution.amplitude if solution else None
            if solution:
                fitted = system.matrix @ solution.inverse((data @ system.matrix).T)
                chi2[index] = ((data.T - fitted) ** 2).sum(axis=0)
    return chi2


def _lambdas(problem: InversionProblem) -> list[float]:
    return [problem.method.search_lambda / weaker for weaker in (1, 10, 100)]


def search(
    problem: InversionProblem, data: Array, starts: Sequence[Zeta], *, explore: bool = True
) -> tuple[list[Point], float]:
    """The minima of χ² found from `starts`, best first, and the λ at which they were found.

    A weak λ lets a wrong ζ win through the extra cells that it brings into play, so the search begins at the
    method's `search_lambda`. That falls tenfold, at most twice, while χ² lies over three standard deviations above
    N_F. `starts` come best first. Without `explore` there is one plain descent from each start.
    """
    acceptable = data.size + 3.0 * math.sqrt(2.0 * data.size)
    found: tuple[list[Point], float] | None = None
    for lam in _lambdas(problem):
        points = _ranked(
            _descents(problem, data, lam, starts[:_STARTED], steps=2 if explore else 40)
        )
        if not points:
            continue
        if explore:
            for kept, steps in _ROUNDS:
                points = _ranked(
                    [descend(problem, data, lam, point, steps=steps) for point in points[:kept]]
                )
            points = _ranked(points + _descents(problem, data, lam, [_mirrored(points[0].zeta)]))
            points = _ranked(points + _descents(problem, data, lam, _neighbours(points[0].zeta)))
        found = points, lam
        if points[0].chi2 < acceptable:
            break
        starts = [point.zeta for point in points]
    if found is None:
        raise RunError(
            "no crossing with positive light fits these data; check the baseline, the direction and the time window"
        )
    return found


def _descents(
    problem: InversionProblem, data: Array, lam: float, starts: Sequence[Zeta], steps: int = 40
) -> list[Point]:
    points = (evaluate(problem, data, lam, zeta) for zeta in starts)
    return [descend(problem, data, lam, point, steps=steps) for point in points if point]


def _mirrored(zeta: Zeta) -> Zeta:
    """The crossing from the other side of the disk's major axis, with the lifted hot spot met at the same time."""
    lift = 1.8 * math.sqrt(1.0 - zeta.mu**2) * math.sin(zeta.phi_c)
    t0 = zeta.t0 + 2.0 * lift / zeta.v_c * (-1.0 if zeta.entering else 1.0)
    return zeta._replace(t0=t0, phi_c=-zeta.phi_c % math.tau)


def _neighbours(zeta: Zeta) -> list[Zeta]:
    """Starts along the valley of v_c, where the radial grid leaves ripples, with mu and a_s off their bounds."""
    mu, other_spin = min(zeta.mu, 0.97), 0.9 if zeta.a_s < 0.5 else 0.3
    return [
        zeta._replace(v_c=zeta.v_c * factor, mu=mu, a_s=a_s)
        for factor, a_s in ((0.75, 0.8), (1.3, other_spin))
    ]


def _ranked(points: Sequence[Point]) -> list[Point]:
    """Distinct points by rising χ², with those that need much negative light after all the rest."""
    distinct: list[Point] = []
    for point in sorted(
        points, key=lambda point: (point.solution.negativity > _FALSE_NEGATIVITY, point.chi2)
    ):
        if not any(_alike(point.zeta, other.zeta) for other in distinct):
            distinct.append(point)
    return distinct


def _alike(one: Zeta, other: Zeta) -> bool:
    turn = abs(math.remainder(one.phi_c - other.phi_c, math.tau)) * math.sqrt(
        1.0 - max(one.mu, other.mu) ** 2
    )
    gaps = (
        (one.t0 - other.t0) * one.v_c,
        math.log(one.v_c / other.v_c) / 0.2,
        (one.mu - other.mu) / 0.1,
        turn / 0.2,
    )
    return one.entering == other.entering and max(map(abs, gaps)) < 1.0
