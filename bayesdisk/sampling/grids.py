"""Checking that a model's grids are fine enough for its posterior, and choosing finer ones.

Some draws are reweighted by their likelihood on finer grids. The error that a grid leaves in ln L
grows with the precision of the data and with the sharpness of the lens, so no one grid suits every
event. A coarse one biases the posterior, and makes it so rough that chains stall.
"""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri, softmax
from scipy.stats import rankdata

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Grids
from bayesdisk.sampling.convergence import MAIN, unwrapped
from bayesdisk.sampling.problems import WHOLE, problems_of
from bayesdisk.sampling.stages import Stages

LARGEST_SHIFT = 0.25  # standard deviations, by which finer grids may move the end of an interval
MOST_GUIDING_DRAWS = 1000  # that guide the warm-up on finer grids

_CHOOSING_DRAWS = 80  # on which grids are chosen
_JUDGING_DRAWS = 240  # on which a fit is judged
_TASKS = 2  # among which those draws are divided

# The factors on each default grid from which a fit may choose.
_FACTORS = {"rays": (1.0, 1.5, 2.0, 3.0, 4.0), "basis": (1.0, 1.5, 2.0, 3.0)}
# Added to factors of 1 or more, to give the reference grids by which they are judged.
_REFERENCE_STEP = {"rays": 2.0, "basis": 1.0}

# The share of the posterior that the grids' error may move. An sd of 0.5 in ln L moves 0.2 of it,
# and moves an interval by about 0.2 sd.
_TOLERATED_ERROR = 0.2
_TARGET_ERROR = 0.12  # of new grids; it is less, so that they pass the next trial too
_SIMILAR_ERRORS = 1.25  # the factor within which two errors cannot be told apart
_LOWEST_CHANGE = -1e3  # nats; stands for any greater loss in ln L
_NORMAL_95TH_PERCENTILE = 1.645  # the end of a 90% interval, in standard deviations

T = TypeVar("T")


class TooCoarse(NamedTuple):
    """The outcome of an attempt to sample on grids that were too coarse. Checkpoints hold it.

    Attributes
    ----------
    grids
        The finer grids that it asks for.
    theta
        What it has drawn, with shape (draws, parameters).
    """

    grids: Grids
    theta: Array


def use_grids(stages: Stages, grids: Grids) -> None:
    """Put every problem of the run on these grids. If they are new, the workers start again."""
    model = stages.problems[WHOLE]
    if grids != model.grids:
        stages.use(problems_of(model.on_grids(grids)))


def on_fine_grids(
    stages: Stages, name: str, attempt: Callable[[str, Array | None], T | TooCoarse]
) -> T:
    """Repeat an attempt to sample, on finer grids each time, until they are fine enough.

    `attempt` is given a name for its stages, and the draws of the attempt before. In the
    checkpoint, those draws take the place of all else that was done on the coarser grids.
    """
    earlier_draws = None
    number = 0
    while True:
        attempt_name = f"{name} attempt {number}"
        abandoned = stages.recall(attempt_name)
        if abandoned is not None:
            stages.count(abandoned["calls"])
        else:
            calls_before = stages.calls
            outcome = attempt(attempt_name, earlier_draws)
            if not isinstance(outcome, TooCoarse):
                return outcome
            abandoned = outcome._asdict() | {"calls": stages.calls - calls_before}
            stages.keep_in_place_of_parts(attempt_name, abandoned)
        earlier_draws = abandoned["theta"]
        use_grids(stages, abandoned["grids"])
        number += 1


def checked_on_draws(
    stages: Stages, key: str, theta: Array, log_likelihood: Array, *, may_go_on: bool
) -> dict[str, Any] | TooCoarse:
    """Return the `resolution` of some draws, or finer grids if needed and the run `may_go_on`."""
    report = resolution(stages, key, theta, log_likelihood)
    if not may_go_on or is_resolved(report):
        return report
    rows = theta.reshape(log_likelihood.size, -1)
    rows = stages.random("finer grids").permutation(rows)[:MOST_GUIDING_DRAWS]
    grids = finer_grids(stages, key, rows, are_too_coarse=True)
    return report if grids is None else TooCoarse(grids, rows)


def resolution(stages: Stages, key: str, theta: Array, log_likelihood: Array) -> dict[str, Any]:
    """Measure what finer grids would do to a posterior.

    Parameters
    ----------
    stages, key
        The run, and the key of the problem that was sampled.
    theta
        The draws, with shape (..., parameters).
    log_likelihood
        Their ln L on the model's own grids, with shape (...).

    Returns
    -------
    report
        What a summary has as its `resolution`.
    """
    stages.show("checking the grids")
    model = stages.problems[WHOLE]
    reference = _reference_grids(model.grids)
    picked = _even_indices(log_likelihood.size, _JUDGING_DRAWS)
    rows = theta.reshape(log_likelihood.size, -1)[picked]
    change = _log_likelihoods(stages, key, reference, rows) - log_likelihood.ravel()[picked]
    change = np.fmax(change, _LOWEST_CHANGE)

    shifts = {}
    for parameter, values in zip(stages.problems[key].source.space.free, rows.T, strict=True):
        if parameter.key in (*MAIN, "tau", "size") or "quoted" in parameter.roles:
            if parameter.periodic:
                values = unwrapped(values)
            shifts[parameter.name] = interval_shift(values, change)
    return {
        "accuracy": model.on_grids(reference).settings["accuracy"],
        "draws": int(picked.size),
        "sd_of_change": float(change.std()),
        "share_over_1": float(np.mean(np.abs(change) > 1.0)),
        "log_evidence_change": float(np.logaddexp.reduce(change) - math.log(change.size)),
        "largest_shift": max(shifts.values(), default=0.0),
        "most_shifted": max(shifts, key=shifts.__getitem__, default=None),
    }


def is_resolved(report: Mapping[str, Any]) -> bool:
    """Return whether a `resolution` shows the grids to be fine enough."""
    return bool(report["largest_shift"] <= LARGEST_SHIFT)


def finer_grids(
    stages: Stages, key: str, theta: Array, *, are_too_coarse: bool = False
) -> Grids | None:
    """Return the cheapest grids that resolve some draws.

    Parameters
    ----------
    stages, key
        The run, and the key of the problem that was sampled.
    theta
        The draws, with shape (draws, parameters).
    are_too_coarse
        Whether the model's own grids have failed by another measure. New ones must then also
        halve their error.

    Returns
    -------
    grids
        None if the model's own grids do, or if no finer ones may be chosen or would help.
    """
    model = stages.problems[WHOLE]
    candidates = _candidate_grids(model.grids)
    if not model.chooses_grids or not candidates:
        return None
    stages.show("choosing the grids")
    theta = theta[_even_indices(len(theta), _CHOOSING_DRAWS)]
    reference = _log_likelihoods(stages, key, _reference_grids(model.grids), theta)

    def error_of(grids: Grids) -> float:
        change = reference - _log_likelihoods(stages, key, grids, theta)
        return moved_share(np.fmax(change, _LOWEST_CHANGE))

    present_error = error_of(model.grids)
    if are_too_coarse:
        target = min(_TARGET_ERROR, 0.5 * present_error)
    elif present_error <= _TOLERATED_ERROR:
        return None
    else:
        target = _TARGET_ERROR

    errors = []
    for grids in candidates:
        error = error_of(grids)
        if error <= target:
            return grids
        errors.append(error)

    # The grid at fault has reached its limit, or needs another step. To refine the other one would
    # only cost time.
    nearly_least = _SIMILAR_ERRORS * min(errors)
    if present_error <= nearly_least:
        return None
    pairs = zip(candidates, errors, strict=True)
    return next(grids for grids, error in pairs if error <= nearly_least)


def moved_share(log_weights: Array) -> float:
    """Return the total variation distance between these weights and equal ones."""
    return float(0.5 * np.abs(softmax(log_weights) - 1.0 / log_weights.size).sum())


def interval_shift(values: Array, log_weights: Array) -> float:
    """Return the most that weights move an end of a 90% interval, in standard deviations.

    It is found from the mean and the sd of the draws' normal scores, which are far less noisy than
    their quantiles.

    Parameters
    ----------
    values, log_weights
        The draws of one parameter and their new weights, each with shape (draws,).
    """
    scores = ndtri((rankdata(values) - 0.5) / values.size)
    weights = softmax(log_weights)
    mean = weights @ scores
    sd = math.sqrt(weights @ (scores - mean) ** 2)
    return float(abs(mean - scores.mean()) + _NORMAL_95TH_PERCENTILE * abs(sd - scores.std()))


def _reference_grids(grids: Grids) -> Grids:
    """Return the finer grids by which these are judged."""
    return {
        name: factor + _REFERENCE_STEP[name] * min(factor, 1.0) for name, factor in grids.items()
    }


def _candidate_grids(present: Grids) -> list[Grids]:
    """Return the grids between the `present` ones and their reference, the cheapest first."""
    reference = _reference_grids(present)
    allowed = []
    for name, lowest in present.items():
        allowed.append([factor for factor in _FACTORS[name] if lowest <= factor <= reference[name]])
    choices = [dict(zip(present, factors, strict=True)) for factors in itertools.product(*allowed)]
    return sorted((grids for grids in choices if grids != present), key=_relative_cost)


def _relative_cost(grids: Grids) -> float:
    """Return roughly the time of a likelihood call, over that on the default grids."""
    return (0.67 + 0.33 * grids["rays"] ** 2) * (0.3 + 0.7 * grids.get("basis", 1.0))


def _even_indices(total: int, count: int) -> Array:
    """Return at most `count` evenly spaced indices below `total`."""
    return np.unique(np.linspace(0, total - 1, count).round().astype(int))


def _log_likelihoods(stages: Stages, key: str, grids: Grids, theta: Array) -> Array:
    """Return ln L of problem `key` on these grids, at each row of `theta`."""
    tasks = [(key, grids, rows) for rows in np.array_split(theta, _TASKS)]
    return np.concatenate(stages.workers.map(_evaluate_on_grids, tasks))


def _evaluate_on_grids(problems: dict[str, Any], task: tuple[str, Grids, Array]) -> Array:
    key, grids, theta = task
    problem = problems_of(problems[WHOLE].on_grids(grids))[key].source
    return np.array([problem.log_likelihood(row) for row in theta])
