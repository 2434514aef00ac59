"""χ² along each parameter at fixed λ, minimised over the other four."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.reference.descent import descend, evaluate
from bayesdisk.reference.problem import NAMES, InversionProblem, Zeta

_REACH = np.array(
    [0.015, 0.05, 0.12, 0.23, 0.38, 0.56, 0.77, 1.0]
)  # close near the minimum, which may be narrow
_STEPS = 6


def chi2_profile(
    problem: InversionProblem, data: Array, lam: float, minima: Sequence[Zeta], index: int
) -> Array:
    """Rows of (value, χ², negativity) by rising value of parameter `index`; NaN where no positive light fits.

    The profile walks outwards from the first of `minima`. Each descent starts from the previous one's end, or from
    another of `minima` if that is lower there.
    """
    best = minima[0]
    rows = {}
    for values in _walks(problem, best, index):
        last = best
        for value in values:
            if value in rows:
                continue
            change: dict[str, Any] = {NAMES[index]: value}
            starts = (zeta._replace(**change) for zeta in (last, *minima[1:]))
            points = [point for zeta in starts if (point := evaluate(problem, data, lam, zeta))]
            rows[value] = (value, math.nan, math.nan)
            if points:
                lowest = min(points, key=lambda point: point.chi2)
                point = descend(problem, data, lam, lowest, fixed=[index], steps=_STEPS)
                rows[value], last = (value, point.chi2, point.solution.negativity), point.zeta
    return np.array(sorted(rows.values()))


def _walks(problem: InversionProblem, best: Zeta, index: int) -> list[list[float]]:
    centre, reach = best[index], np.append(0.0, _REACH)
    ends = {
        "t0": (centre - 6.0 / best.v_c, centre + 6.0 / best.v_c),
        "v_c": (0.5 * centre, 2.5 * centre),
        "mu": (min(0.2, centre), 1.0),
        "phi_c": (centre - math.pi, centre + math.pi),
        "a_s": (0.0, 1.0),
    }[NAMES[index]]
    low, high = (bound[index] for bound in problem.bounds)
    return [
        (centre + reach * (np.clip(end, low, high) - centre)).clip(low, high).tolist()
        for end in ends
    ]
