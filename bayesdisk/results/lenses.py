"""Which lens the draws of one event have, and what a second fold's own crossing is."""

import math
from collections.abc import Mapping

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.lenses.two_folds import FAINTEST_SECOND

ONE_FOLD, TWO_FOLDS, CUSP_CROSSED, CUSP_PASSED = KINDS = (
    "one fold",
    "two folds",
    "cusp crossed",
    "cusp passed",
)
SECOND_FOLD = 0.1  # of the first's K, from which a second fold is a crossing in its own right

_FEWEST = 20  # draws, for an interval


def lens_kinds(draws: Mapping[str, Array]) -> Array:
    """Return each draw's place in `KINDS`. `draws` holds one event's variables; those of older results have no cusp."""
    folds = np.ravel(np.abs(draws["k_second"]) > FAINTEST_SECOND).astype(int)
    if "cusp" not in draws:
        return folds
    return np.where(np.ravel(draws["cusp"]) > 0.5, 2 + (np.ravel(draws["cusp_gap"]) < 0.0), folds)


def lens_weights(draws: Mapping[str, Array]) -> dict[str, float]:
    """Return the probability of each kind of lens; nothing, for a lens that has only the one."""
    if "k_second" not in draws:
        return {}
    kinds = lens_kinds(draws)
    return {name: float(np.mean(kinds == number)) for number, name in enumerate(KINDS)}


def with_second_crossing(draws: Mapping[str, Array]) -> Array:
    """Return which of the flattened draws have a second fold that is strong enough to be a crossing."""
    return (lens_kinds(draws) == 1) & (np.abs(np.ravel(draws["k_second"])) > SECOND_FOLD)


def second_crossing(draws: Mapping[str, Array]) -> dict[str, Array]:
    """Return the draws of that crossing, under the names that the first one's have; nothing, if there are too few."""
    if "turn_second" not in draws or (rows := with_second_crossing(draws)).sum() < _FEWEST:
        return {}
    own = {key: values.ravel()[rows] for key, values in draws.items() if values.size == rows.size}
    opposed = own["k_second"] < 0.0
    found = {
        "t0": own["t_second"],
        "entering": 1.0 * (own["entering"] != opposed),
        "k": np.abs(own["k_second"]),
    }
    if "v_c" in own:
        found["v_c"] = own["v_c"] * own["speed_second"]
        found["phi_c"] = (own["phi_c"] + own["turn_second"] + math.pi * opposed) % math.tau
    return found | {"speed": own["speed_second"]}
