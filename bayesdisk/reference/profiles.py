"""χ² along each parameter at fixed λ, minimised over the other four."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.reference.descent import Point, descend, evaluate
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta

# Fractions of the way from the minimum to a profile's end. They lie close together near the
# minimum, which may be narrow.
_FRACTIONS = np.array([0.0, 0.015, 0.05, 0.12, 0.23, 0.38, 0.56, 0.77, 1.0])
_DESCENT_STEPS = 6  # at each value
_T0_REACH = 6.0  # r_g that the caustic moves between the best t0 and either end of its profile


def chi2_profile(
    problem: InversionProblem, data: Array, lam: float, minima: Sequence[Zeta], index: int
) -> Array:
    """Trace χ² along one parameter.

    The profile walks outwards from the first of `minima`. Each descent starts from where the
    previous one ended, or from another of `minima` if that is lower there.

    Parameters
    ----------
    data
        The whitened fluxes of `InversionProblem.data`, with shape (points,).
    lam
        The weight of the smoothing, λ.
    minima
        The minima of χ², best first.
    index
        That of the parameter in `NAMES`.

    Returns
    -------
    numpy.ndarray
        Rows of (value, χ², negativity), by rising value. The last two are NaN where no positive
        light fits.
    """
    best, *others = minima
    rows = {}
    for walk in _walks(problem, best, index):
        previous = best
        for value in walk:
            if value in rows:
                continue
            point = _minimum_at(problem, data, lam, [previous, *others], index, value)
            if point is None:
                rows[value] = (value, math.nan, math.nan)
            else:
                rows[value] = (value, point.chi2, point.solution.negativity)
                previous = point.zeta
    return np.array(sorted(rows.values()))


def _minimum_at(
    problem: InversionProblem,
    data: Array,
    lam: float,
    starts: Sequence[Zeta],
    index: int,
    value: float,
) -> Point | None:
    """Hold the parameter `index` at `value`, and descend from the lowest of `starts`."""
    change: dict[str, Any] = {NAMES[index]: value}
    attempts = [evaluate(problem, data, lam, start._replace(**change)) for start in starts]
    points = [point for point in attempts if point is not None]
    if not points:
        return None
    lowest = min(points, key=lambda point: point.chi2)
    return descend(problem, data, lam, lowest, fixed=[index], steps=_DESCENT_STEPS)


def _walks(problem: InversionProblem, best: Zeta, index: int) -> list[list[float]]:
    """Return the parameter's values from `best` downwards, and those from `best` upwards."""
    centre = best[index]
    ends = {
        "t0": (centre - _T0_REACH / best.v_c, centre + _T0_REACH / best.v_c),
        "v_c": (0.5 * centre, 2.5 * centre),
        "mu": (min(0.2, centre), 1.0),
        "phi_c": (centre - math.pi, centre + math.pi),
        "a_s": (0.0, 1.0),
    }
    low, high = (bound[index] for bound in problem.bounds)
    walks = []
    for end in ends[NAMES[index]]:
        values = centre + _FRACTIONS * (np.clip(end, low, high) - centre)
        walks.append(values.clip(low, high).tolist())
    return walks
