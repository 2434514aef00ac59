"""Draws that a user's own sampler made: checking them, judging them, and weighting them equally."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.interface import JointProblem, Problem
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.sampling.convergence import Mixing, limits, main_parameters, mixing, r_hat_of
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence
from bayesdisk.sampling.grids import resolution
from bayesdisk.sampling.problems import TOGETHER, WHOLE
from bayesdisk.sampling.samplers.weighted import with_hypotheses_weighed
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.annealing import resampled

_FEWEST_DRAWS = 20  # that a user must give
_FEWEST_RESAMPLED = 500  # draws of equal weight, that weighted ones become
_KEPT = 4096  # the most draws that are stored
_TASKS = 8  # among which the likelihood calls are divided

_MOST_CHAINS = 4  # in which walkers are laid end to end
_BATCHES = 16  # into which one list of draws is cut, for its batch means
_CORRELATED = 0.9  # steps change by less than this, times the mean square change between chains
_LEAST_MOVEMENT = 0.5  # the least share of the draws' variance that must lie within each walker

_BINARY_KEYS = ("entering", "cusp")  # a table may have only 0 and 1 for these
_WEIGHT_COLUMNS = ("weights", "weight")
_LOG_WEIGHT_COLUMNS = ("log_weights", "log_weight", "log_w", "logwt", "logw")


class _JudgedDraws(NamedTuple):
    """The draws to keep, with shape (chains, draws, parameters), and how good the given ones are.

    Only several chains have an R-hat.
    """

    theta: Array
    ess: Array
    r_hat: Array | None = None


def weights_in(table: Any) -> Any:
    """Return the weights that a dict or a table of draws has in a column, or None."""
    if not hasattr(table, "keys"):
        return None
    keys = table.keys()  # iterating over a table itself may give its rows
    columns = {str(key).lower(): key for key in keys}
    for name in _WEIGHT_COLUMNS:
        if name in columns:
            return table[columns[name]]
    for name in _LOG_WEIGHT_COLUMNS:
        if name in columns:
            return softmax(np.asarray(table[columns[name]], float))
    return None


def foreign_draws(
    model: JointProblem, stages: Stages, theta: Array, weights: Any, evidence: Any, min_ess: int
) -> Draws:
    """Check a user's draws, and return them as if one of our samplers had made them.

    Parameters
    ----------
    model, stages
        The model, and the run that holds it.
    theta
        Shape (draws, parameters), or with chains and steps in either order before the parameters.
    weights
        The weight of each draw, or None if they are equal.
    evidence
        ln Z, a pair of ln Z and its error, or None.
    min_ess
        The effective sample size from which the draws count as converged.
    """
    space = model.space
    size = len(space.free)
    log_evidence = _checked_evidence(evidence)
    if theta.ndim not in (2, 3) or math.prod(theta.shape[:-1]) < _FEWEST_DRAWS:
        raise InputError(
            f"draws must have shape (draws, {size}) or (steps, walkers, {size}), and there must "
            f"be {_FEWEST_DRAWS} or more; got shape {theta.shape}"
        )
    theta = np.where([p.periodic for p in space.free], theta % TURN, theta)
    if weights is None:
        kept, ess, r_hat = _judge_unweighted(theta, space)
    else:
        kept, ess, r_hat = _judge_weighted(theta, weights, stages.random("resample"))

    stages.show("finding the likelihood of each draw")
    log_likelihood = log_likelihoods_at(stages, WHOLE, kept, refuse_impossible=True)
    count = log_likelihood.size
    ess = np.minimum(ess, count)
    main = main_parameters(space)
    if r_hat is None:
        least_ess, _ = limits(main, min_ess)
        mixed = bool((ess >= least_ess).all())
    else:
        mixed = Mixing(ess, r_hat, main).is_converged(min_ess)

    draws = Draws(
        theta=kept,
        cube=space.quantiles(kept),
        log_likelihood=log_likelihood,
        ess=ess,
        r_hat=r_hat,
        mixed=mixed,
        calls=0,
        resolution=resolution(stages, TOGETHER, kept, log_likelihood),
        log_evidence=log_evidence,
    )
    cube = draws.cube.reshape(count, size)
    equal_weights = np.full(count, 1.0 / count)
    return with_hypotheses_weighed(model, draws, cube, equal_weights, float(ess[main].min()))


def log_likelihoods_at(
    stages: Stages, key: str, theta: Array, *, refuse_impossible: bool = False
) -> Array:
    """Evaluate a model's log likelihood at many draws, in parallel.

    The calls are not counted, and the checkpoint does not keep the result.

    Parameters
    ----------
    stages
        The run whose workers do it.
    key
        The model's key among the workers' problems, such as `WHOLE` or an `event_model_key`.
    theta
        The draws, with shape (..., parameters).
    refuse_impossible
        Whether to raise an InputError for a draw that has zero prior or zero likelihood.

    Returns
    -------
    log_likelihood
        Shape (...).
    """
    rows = theta.reshape(-1, theta.shape[-1])
    tasks = [(key, part, refuse_impossible) for part in np.array_split(rows, _TASKS)]
    return np.concatenate(stages.workers.map(_evaluate_rows, tasks)).reshape(theta.shape[:-1])


def _evaluate_rows(problems: dict[str, Any], task: tuple[str, Array, bool]) -> Array:
    key, rows, refuse_impossible = task
    model = problems[key]
    if refuse_impossible:
        return np.array([_checked_log_likelihood(model, theta) for theta in rows], float)
    return np.array([model.log_likelihood(theta) for theta in rows], float)


def _checked_log_likelihood(model: Problem, theta: Array) -> float:
    """Return ln L, or raise an InputError if no posterior could have given this draw."""
    if not model.space.log_prior(theta) > -math.inf:
        raise _impossible_draw(model.space, theta, "prior")
    log_likelihood = model.log_likelihood(theta)
    if not log_likelihood > -math.inf:
        raise _impossible_draw(model.space, theta, "likelihood")
    return log_likelihood


def _impossible_draw(space: Space, theta: Array, cause: str) -> InputError:
    pairs = zip(space.names, theta, strict=True)
    values = ", ".join(f"{name}={value:.6g}" for name, value in pairs)
    return InputError(
        f"a draw has zero {cause} under this model ({values}); give draws of θ, "
        "not of the unit cube, in the order of model.parameter_names, and leave out the burn-in"
    )


def _judge_weighted(theta: Array, weights: Any, random: np.random.Generator) -> _JudgedDraws:
    """Resample weighted draws into one chain."""
    shares = _normalised_weights(weights, theta.shape[:-1])
    rows = theta.reshape(shares.size, -1)
    ess = _ess_of_distinct(rows, shares)
    picked = resampled(shares, int(np.clip(ess, _FEWEST_RESAMPLED, _KEPT)), random)
    return _JudgedDraws(rows[random.permutation(picked)][None], np.full(rows.shape[1], ess))


def _judge_unweighted(theta: Array, space: Space) -> _JudgedDraws:
    """Judge and thin draws of equal weight. Repeated values count only once."""
    chains = theta[None] if theta.ndim == 2 else _chains_first(theta)
    if len(chains) == 1:
        judged = _JudgedDraws(_thinned(chains), _ess_of_one_list(chains[0], space))
    else:
        judged = _judge_chains(chains, space)

    rows = theta.reshape(-1, theta.shape[-1])
    shares = np.full(len(rows), 1.0 / len(rows))
    ceilings = []
    for parameter, column in zip(space.free, rows.T, strict=True):
        values = rows if parameter.key in _BINARY_KEYS else column
        ceilings.append(_ess_of_distinct(values, shares))
    return judged._replace(ess=np.minimum(judged.ess, ceilings))


def _chains_first(theta: Array) -> Array:
    """Return draws with shape (chains, steps, parameters), from those two axes in either order.

    A step is more like the one before than one chain is like another. If the draws are independent,
    the order does not matter.
    """
    swapped = theta.swapaxes(0, 1)
    if min(theta.shape[:2]) > 1:
        scaled = theta / np.maximum(theta.std(axis=(0, 1)), 1e-300)
        change_along_first = np.square(np.diff(scaled, axis=0)).mean()
        change_along_second = np.square(np.diff(scaled, axis=1)).mean()
        if change_along_first < _CORRELATED * change_along_second:
            return swapped
        if change_along_second < _CORRELATED * change_along_first:
            return theta
    return theta if theta.shape[0] <= theta.shape[1] else swapped


def _judge_chains(chains: Array, space: Space) -> _JudgedDraws:
    """Judge and thin several chains, with shape (chains, steps, parameters).

    The many walkers of an ensemble are too short to judge one by one, so they are laid end to end
    in a few chains. R-hat compares those, and also their early steps with their late ones.
    """
    walkers, steps, size = chains.shape
    groups = min(walkers, _MOST_CHAINS)
    grouped = chains[: walkers // groups * groups].reshape(groups, -1, steps, size)
    by_walker = grouped.reshape(groups, -1, size)
    by_step = grouped.swapaxes(1, 2).reshape(groups, -1, size)
    ess, r_hat, _ = mixing(by_walker, space)
    r_hat = np.maximum(r_hat, r_hat_of(by_step, space))

    # Walkers that have hardly moved only show where they were put.
    values = _with_sines(chains, space)
    movement = values.var(axis=1).mean(axis=0) / np.maximum(values.var(axis=(0, 1)), 1e-300)
    is_continuous = np.array([p.key not in _BINARY_KEYS for p in space.free])
    is_frozen = (movement < _LEAST_MOVEMENT) & is_continuous
    r_hat_of_walkers = np.maximum(movement, 1e-4) ** -0.5
    r_hat = np.where(is_frozen, np.maximum(r_hat, r_hat_of_walkers), r_hat)
    return _JudgedDraws(_thinned(by_walker), ess, r_hat)


def _ess_of_one_list(theta: Array, space: Space) -> Array:
    """Return the lesser of ArviZ's effective sample size and that from batch means.

    A flattened emcee chain interleaves its walkers. Neighbouring draws are then independent, though
    the draws as a whole are not.
    """
    values = _with_sines(theta, space)
    variances = values.var(axis=0)
    batch_means = np.array([batch.mean(axis=0) for batch in np.array_split(values, _BATCHES)])
    by_batches = _BATCHES * variances / np.maximum(batch_means.var(axis=0, ddof=1), 1e-300)
    half = len(theta) // 2
    halves = theta[: 2 * half].reshape(2, half, -1)
    return np.minimum(mixing(halves, space).ess, np.where(variances > 0.0, by_batches, 1.0))


def _ess_of_distinct(values: Array, shares: Array) -> float:
    """Return the effective sample size of numbers or rows, if the distinct ones are independent."""
    _, labels = np.unique(values, axis=0, return_inverse=True)
    return float(1.0 / np.square(np.bincount(labels.ravel(), shares)).sum())


def _with_sines(theta: Array, space: Space) -> Array:
    """Return the draws with each angle replaced by its sine, which has a plain variance."""
    return np.where([p.periodic for p in space.free], np.sin(theta), theta)


def _thinned(chains: Array) -> Array:
    """Return as many draws of each chain as may be stored.

    Evenly spaced draws could all be of one walker, so each has its own place within its stride.
    """
    length = chains.shape[1]
    count = min(length, _KEPT // len(chains))
    places = np.arange(count, dtype=float)
    if count < length:
        places += np.random.default_rng(0).uniform(size=count)
    return chains[:, (places * length / count).astype(int)]


def _normalised_weights(weights: Any, shape: tuple[int, ...]) -> Array:
    """Check a user's weights, and return them in one row that adds up to one."""
    try:
        values = np.asarray(np.ma.filled(weights, 0.0), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be numbers: {error}") from error
    if values.shape != shape:
        raise InputError(
            f"weights must have shape {shape}, with one for each draw; got shape {values.shape}"
        )
    if not 0.0 <= values.min() <= values.max() < math.inf or not values.any():
        raise InputError(
            "weights must be finite, not negative and not all zero; for log weights, give their exp"
        )
    return values.ravel() / values.sum()


def _checked_evidence(given: Any) -> Evidence | None:
    """Check a user's ln Z. An error that was not given is NaN."""
    if given is None:
        return None
    pair = tuple(given) if np.iterable(given) else (given, math.nan)
    is_two_numbers = len(pair) == 2 and all(isinstance(value, Real) for value in pair)
    if not is_two_numbers or not math.isfinite(pair[0]) or pair[1] < 0:
        raise InputError(
            f"log_evidence must be one finite number, or a pair (ln Z, its error); got {given!r}"
        )
    return Evidence(float(pair[0]), float(pair[1]))
