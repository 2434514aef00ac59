"""Which lens the draws of one event have, and what a second fold's own crossing is.

Each function takes `draws`, which holds one event's variables by name.
"""

import math
from collections.abc import Mapping

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.lenses.two_folds import FAINTEST_SECOND

ONE_FOLD = "one fold"
TWO_FOLDS = "two folds"
CUSP_CROSSED = "cusp crossed"
CUSP_PASSED = "cusp passed"
KINDS = (ONE_FOLD, TWO_FOLDS, CUSP_CROSSED, CUSP_PASSED)

_MIN_SECOND_STRENGTH = 0.1  # of the first fold's K, for a second to be a crossing in its own right
_MIN_DRAWS = 20  # for an interval


def lens_kinds(draws: Mapping[str, Array]) -> Array:
    """Return the index in `KINDS` of each of the flattened draws."""
    has_second = np.ravel(np.abs(draws["k_second"]) > FAINTEST_SECOND)
    fold_kinds = np.where(has_second, KINDS.index(TWO_FOLDS), KINDS.index(ONE_FOLD))
    if "cusp" not in draws:  # a stored result may lack it
        return fold_kinds
    is_passed = np.ravel(draws["cusp_gap"]) < 0.0
    cusp_kinds = np.where(is_passed, KINDS.index(CUSP_PASSED), KINDS.index(CUSP_CROSSED))
    return np.where(np.ravel(draws["cusp"]) > 0.5, cusp_kinds, fold_kinds)


def lens_weights(draws: Mapping[str, Array]) -> dict[str, float]:
    """Return the probability of each kind of lens, or nothing if the model has only one kind."""
    if "k_second" not in draws:
        return {}
    kinds = lens_kinds(draws)
    return {name: float(np.mean(kinds == index)) for index, name in enumerate(KINDS)}


def with_second_crossing(draws: Mapping[str, Array]) -> Array:
    """Return which of the flattened draws have a second fold strong enough to be a crossing."""
    has_two_folds = lens_kinds(draws) == KINDS.index(TWO_FOLDS)
    return has_two_folds & (np.abs(np.ravel(draws["k_second"])) > _MIN_SECOND_STRENGTH)


def second_crossing(draws: Mapping[str, Array]) -> dict[str, Array]:
    """Return the draws of a second fold's crossing, or nothing if there are too few.

    Returns
    -------
    dict
        Its `t0`, `entering`, `v_c` and `phi_c`, in the units of the first crossing's, and its
        strength `k` and `speed` over the first's. A disk without relativity has no `v_c` or
        `phi_c`.
    """
    if "turn_second" not in draws:
        return {}
    rows = with_second_crossing(draws)
    if rows.sum() < _MIN_DRAWS:
        return {}

    def chosen(key: str) -> Array:
        return draws[key].ravel()[rows]

    is_opposed = chosen("k_second") < 0.0
    crossing = {
        "t0": chosen("t_second"),
        "entering": (chosen("entering") != is_opposed).astype(float),
        "k": np.abs(chosen("k_second")),
    }
    if "v_c" in draws:
        half_turn = np.where(is_opposed, math.pi, 0.0)
        crossing["v_c"] = chosen("v_c") * chosen("speed_second")
        crossing["phi_c"] = (chosen("phi_c") + chosen("turn_second") + half_turn) % math.tau
    crossing["speed"] = chosen("speed_second")
    return crossing
