"""Are a model's grids fine enough for its posterior? Some draws are reweighted by their likelihood on finer ones.

The error that a grid leaves in ln L grows with the precision of the data and with the sharpness of the lens, so no one
grid suits every event. A coarse one biases the posterior, and makes it so rough that chains stall.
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

HANDED_ON = 1000  # the most draws that guide the warm-up on finer grids

_TRIAL_DRAWS = 80  # on which grids are chosen
_DRAWS = 240  # on which a fit is judged
_TASKS = 2
_CHOICES = {"rays": (1.0, 1.5, 2.0, 3.0, 4.0), "basis": (1.0, 1.5, 2.0, 3.0)}
_FINER_BY = {
    "rays": 2.0,
    "basis": 1.0,
}  # added to factors of 1 or more, to give the grids that judge them
# Shares of the posterior that the error may move. An sd of 0.5 in ln L moves 0.2, and an interval by about 0.2 sd.
_TOLERATED = 0.2
_WANTED = 0.12  # of new grids; it is less, so that they pass the next trial too
_ALIKE = 1.25  # the factor within which two errors cannot be told apart
_IMPOSSIBLE = -1e3  # stands for any greater loss in ln L


T = TypeVar("T")


class TooCoarse(NamedTuple):
    """The finer `grids` that an attempt to sample asks for, and the rows of θ that it has drawn."""

    grids: Grids
    theta: Array


def use_grids(stages: Stages, grids: Grids) -> None:
    """Put every problem of the run on these `grids`. If they are new, the workers start again."""
    model = stages.problems[WHOLE]
    if grids != model.grids:
        stages.use(problems_of(model.on_grids(grids)))


def on_fine_grids(
    stages: Stages, name: str, attempt: Callable[[str, Array | None], T | TooCoarse]
) -> T:
    """Repeat an `attempt` to sample, on finer grids each time, until it no longer finds them `TooCoarse`.

    It is given a name for its stages, and the draws of the attempt before. In the checkpoint, those draws then take the
    place of all else that was done on the coarser grids.
    """
    earlier = None
    number = 0
    while True:
        own_name = f"{name} attempt {number}"
        if (left := stages.recall(own_name)) is not None:
            stages.count(left["calls"])
        else:
            before = stages.calls
            outcome = attempt(own_name, earlier)
            if not isinstance(outcome, TooCoarse):
                return outcome
            left = outcome._asdict() | {"calls": stages.calls - before}
            stages.keep_in_place_of_parts(own_name, left)
        earlier = left["theta"]
        use_grids(stages, left["grids"])
        number += 1


def checked_on_draws(
    stages: Stages, key: str, theta: Array, log_likelihood: Array, *, may_go_on: bool
) -> dict[str, Any] | TooCoarse:
    """Return the `resolution` of a sampler's draws; or finer grids, if they need them and the run `may_go_on`."""
    found = resolution(stages, key, theta, log_likelihood)
    if may_go_on and not is_resolved(found):
        theta = stages.random("finer grids").permutation(theta.reshape(log_likelihood.size, -1))[
            :HANDED_ON
        ]
        if (grids := finer_grids(stages, key, theta, are_too_coarse=True)) is not None:
            return TooCoarse(grids, theta)
    return found


def resolution(stages: Stages, key: str, theta: Array, log_likelihood: Array) -> dict[str, Any]:
    """Return what finer grids would do to the posterior of problem `key`, as a summary's `resolution` has it.

    `theta` has its draws along all axes but the last, and `log_likelihood` their values on the model's own grids.
    """
    stages.show("checking the grids")
    model = stages.problems[WHOLE]
    finer = _reference(model.grids)
    picked = _evenly(log_likelihood.size, _DRAWS)
    theta = theta.reshape(log_likelihood.size, -1)[picked]
    change = np.fmax(
        _log_likelihoods(stages, key, finer, theta) - log_likelihood.ravel()[picked], _IMPOSSIBLE
    )
    shifts = {
        p.name: interval_shift(unwrapped(values) if p.periodic else values, change)
        for p, values in zip(stages.problems[key].source.space.free, theta.T, strict=True)
        if p.key in (*MAIN, "tau", "size") or "quoted" in p.roles
    }
    return {
        "accuracy": model.on_grids(finer).settings["accuracy"],
        "draws": int(picked.size),
        "sd_of_change": float(change.std()),
        "share_over_1": float(np.mean(np.abs(change) > 1.0)),
        "log_evidence_change": float(np.logaddexp.reduce(change) - math.log(change.size)),
        "largest_shift": max(shifts.values(), default=0.0),
        "most_shifted": max(shifts, key=shifts.__getitem__, default=None),
    }


def is_resolved(found: Mapping[str, Any]) -> bool:
    """Judge a `resolution`."""
    return bool(found["largest_shift"] <= LARGEST_SHIFT)


def finer_grids(
    stages: Stages, key: str, theta: Array, *, are_too_coarse: bool = False
) -> Grids | None:
    """Return the cheapest grids that resolve the draws `theta` of problem `key`, with shape (draws, parameters).

    Returns None if the model's own grids do, or if no finer ones may be chosen or would help. If its own
    `are_too_coarse` by another measure, new ones must also halve their error.
    """
    model = stages.problems[WHOLE]
    candidates = _candidates(model.grids)
    if not model.chooses_grids or not candidates:
        return None
    stages.show("choosing the grids")
    theta = theta[_evenly(len(theta), _TRIAL_DRAWS)]
    exact = _log_likelihoods(stages, key, _reference(model.grids), theta)

    def error(grids: Grids) -> float:
        return moved_share(
            np.fmax(exact - _log_likelihoods(stages, key, grids, theta), _IMPOSSIBLE)
        )

    own = error(model.grids)
    if own <= _TOLERATED and not are_too_coarse:
        return None
    wanted = min(_WANTED, 0.5 * own) if are_too_coarse else _WANTED
    errors = []
    for grids in candidates:
        errors.append(error(grids))
        if errors[-1] <= wanted:
            return grids
    # The grid at fault has reached its limit, or needs another step. To refine the other one would only cost time.
    nearly_least = _ALIKE * min(errors)
    if own <= nearly_least:
        return None
    return next(
        grids for grids, found in zip(candidates, errors, strict=True) if found <= nearly_least
    )


def moved_share(log_weights: Array) -> float:
    """Return the share of some draws' weight that these weights move: the total variation distance."""
    return float(0.5 * np.abs(softmax(log_weights) - 1.0 / log_weights.size).sum())


def interval_shift(values: Array, log_weights: Array) -> float:
    """The most that the weights move an end of the 90% interval of these draws, in standard deviations.

    It is found from the mean and the sd of their normal scores, which are far less noisy than the quantiles.
    """
    scores, weights = ndtri((rankdata(values) - 0.5) / values.size), softmax(log_weights)
    mean = weights @ scores
    return float(
        abs(mean - scores.mean())
        + 1.645 * abs(math.sqrt(weights @ (scores - mean) ** 2) - scores.std())
    )


def _reference(own: Grids) -> Grids:
    return {grid: factor + _FINER_BY[grid] * min(factor, 1.0) for grid, factor in own.items()}


def _candidates(own: Grids) -> list[Grids]:
    """Return the grids that are finer than a model's `own`, and no finer than those it is judged by, cheapest first."""
    reference = _reference(own)
    factors = [
        [factor for factor in _CHOICES[grid] if own[grid] <= factor <= reference[grid]]
        for grid in own
    ]
    every = [dict(zip(own, one, strict=True)) for one in itertools.product(*factors)]
    return sorted((grids for grids in every if grids != own), key=_cost)


def _cost(grids: Grids) -> float:
    """Return about the time of a likelihood call, over that on the default grids."""
    return (0.67 + 0.33 * grids["rays"] ** 2) * (0.3 + 0.7 * grids.get("basis", 1.0))


def _evenly(total: int, count: int) -> Array:
    return np.unique(np.linspace(0, total - 1, count).round().astype(int))


def _log_likelihoods(stages: Stages, key: str, grids: Grids, theta: Array) -> Array:
    return np.concatenate(
        stages.workers.map(
            _evaluate, [(key, grids, part) for part in np.array_split(theta, _TASKS)]
        )
    )


def _evaluate(problems: dict[str, Any], task: tuple[str, Grids, Array]) -> Array:
    key, grids, theta = task
    problem = problems_of(problems[WHOLE].on_grids(grids))[key].source
    return np.array([problem.log_likelihood(row) for row in theta])
