"""Draws that a user's own sampler made: checking them, judging them, and giving them equal weights."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.interface import JointProblem
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import TURN
from bayesdisk.sampling.convergence import Mixing, limits, main_parameters, mixing
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.evidence import Evidence
from bayesdisk.sampling.grids import resolution
from bayesdisk.sampling.problems import TOGETHER, WHOLE
from bayesdisk.sampling.samplers.weighted import with_hypotheses_weighed
from bayesdisk.sampling.stages import Stages
from bayesdisk.sampling.tuning.annealing import resampled

_FEWEST, _RESAMPLED, _KEPT = (
    20,
    500,
    4096,
)  # draws: that are needed, the least that weights become, and the most stored
_CHAINS, _RUNS, _TASKS = 4, 16, 8
_ALIKE = 0.9  # of the mean square change along the other axis
_MOVED = 0.5  # the least share of the draws' variance that must lie within each walker's own
_YES_OR_NO = ("entering", "cusp")  # a table may have only 0 and 1 for these
_WEIGHTS = ("weights", "weight")
_LOG_WEIGHTS = ("log_weights", "log_weight", "log_w", "logwt", "logw")


def weights_in(table: Any) -> Any:
    """Return the weights that a dict or a table of draws has in a column, or None."""
    names = {str(key).lower(): key for key in table.keys()} if hasattr(table, "keys") else {}  # noqa: SIM118
    if found := [names[name] for name in _WEIGHTS if name in names]:
        return table[found[0]]
    if found := [names[name] for name in _LOG_WEIGHTS if name in names]:
        return softmax(np.asarray(table[found[0]], float))
    return None


def foreign_draws(
    model: JointProblem, stages: Stages, theta: Array, weights: Any, evidence: Any, min_ess: int
) -> Draws:
    """Return `Draws` from `theta`, with shape (draws, parameters), or with chains and steps in either order before."""
    space, random, whole = model.space, stages.random("resample"), _evidence(evidence)
    if theta.ndim not in (2, 3) or math.prod(theta.shape[:-1]) < _FEWEST:
        raise InputError(
            f"draws must have shape (draws, {len(space.free)}) or (steps, walkers, {len(space.free)}), and there must "
            f"be {_FEWEST} or more; got shape {theta.shape}"
        )
    theta = np.where([p.periodic for p in space.free], theta % TURN, theta)
    main, r_hat = main_parameters(space), None
    if weights is not None:
        shares = _shares(weights, theta.shape[:-1])
        ess = np.full(len(space.free), _distinct(theta.reshape(shares.size, -1), shares))
        picked = resampled(shares, int(np.clip(ess.min(), _RESAMPLED, _KEPT)), random)
        kept = theta.reshape(shares.size, -1)[random.permutation(picked)][None]
    else:
        chains = theta[None] if theta.ndim == 2 else _by_chain(theta)
        if len(chains) == 1:
            ess, kept = _ess_of_one_list(chains[0], space), _thinned(chains)
        else:
            ess, r_hat, kept = _of_chains(chains, space)
        ess = np.minimum(ess, _distinct_of_each(theta, space))

    stages.show("finding the likelihood of each draw")
    flat = kept.reshape(-1, len(space.free))
    log_likelihood = np.concatenate(
        stages.workers.map(_log_likelihoods, np.array_split(flat, _TASKS))
    )
    ess = np.minimum(ess, len(flat))
    mixed = (
        bool((ess >= limits(main, min_ess)[0]).all())
        if r_hat is None
        else Mixing(ess, r_hat, main).is_converged(min_ess)
    )
    log_likelihood = log_likelihood.reshape(kept.shape[:2])
    found = resolution(stages, TOGETHER, kept, log_likelihood)
    draws = Draws(kept, space.quantiles(kept), log_likelihood, ess, r_hat, mixed, 0, found, whole)
    equal = np.full(len(flat), 1.0 / len(flat))
    return with_hypotheses_weighed(
        model, draws, draws.cube.reshape(flat.shape), equal, float(ess[main].min())
    )


def _by_chain(theta: Array) -> Array:
    """Return draws with shape (chains, steps, parameters), from those two axes in either order.

    A step is more like the one before than one chain is like another. If the draws are independent, the order does not
    matter.
    """
    if min(theta.shape[:2]) > 1:
        scaled = theta / np.maximum(theta.std(axis=(0, 1)), 1e-300)
        first, second = (np.square(np.diff(scaled, axis=axis)).mean() for axis in (0, 1))
        if min(first, second) < _ALIKE * max(first, second):
            return theta.swapaxes(0, 1) if first < second else theta
    return theta if theta.shape[0] <= theta.shape[1] else theta.swapaxes(0, 1)


def _distinct(values: Array, shares: Array) -> float:
    """Return the effective size that these numbers or rows would have if the distinct ones were independent."""
    labels = np.unique(values, axis=0, return_inverse=True)[1]
    return float(1.0 / np.square(np.bincount(labels.ravel(), shares)).sum())


def _distinct_of_each(theta: Array, space: Space) -> Array:
    rows = theta.reshape(-1, theta.shape[-1])
    shares = np.full(len(rows), 1.0 / len(rows))
    columns = zip(space.free, rows.T, strict=True)
    return np.array(
        [_distinct(rows if p.key in _YES_OR_NO else values, shares) for p, values in columns]
    )


def _of_chains(chains: Array, space: Space) -> tuple[Array, Array, Array]:
    """Return the effective sizes, R-hat, and the draws to keep, of `chains` with shape (chains, steps, parameters).

    The many walkers of an ensemble are too short to judge one by one, so they are laid end to end in a few chains.
    R-hat compares those, and also their early steps with their late ones.
    """
    count = min(len(chains), _CHAINS)
    grouped = chains[: len(chains) // count * count].reshape(count, -1, *chains.shape[1:])
    by_walker, by_step = (
        part.reshape(count, -1, chains.shape[2]) for part in (grouped, grouped.swapaxes(1, 2))
    )
    ess, r_hat, _ = mixing(by_walker, space)
    r_hat = np.maximum(r_hat, mixing(by_step, space).r_hat)
    # Walkers that have hardly moved only show where they were put.
    values = np.where([p.periodic for p in space.free], np.sin(chains), chains)
    moved = values.var(axis=1).mean(axis=0) / np.maximum(values.var(axis=(0, 1)), 1e-300)
    is_frozen = (moved < _MOVED) & np.array([p.key not in _YES_OR_NO for p in space.free])
    r_hat = np.where(is_frozen, np.maximum(r_hat, np.maximum(moved, 1e-4) ** -0.5), r_hat)
    return ess, r_hat, _thinned(by_walker)


def _ess_of_one_list(theta: Array, space: Space) -> Array:
    """Return the lesser of ArviZ's effective size and that from the means of long runs of draws.

    A flattened emcee chain interleaves its walkers. Its neighbours are then independent, though its draws are not.
    """
    values = np.where([p.periodic for p in space.free], np.sin(theta), theta)
    means = np.array([run.mean(axis=0) for run in np.array_split(values, _RUNS)])
    by_runs = _RUNS * values.var(axis=0) / np.maximum(means.var(axis=0, ddof=1), 1e-300)
    halves = theta[: len(theta) // 2 * 2].reshape(2, len(theta) // 2, -1)
    return np.minimum(mixing(halves, space).ess, np.where(values.var(axis=0) > 0.0, by_runs, 1.0))


def _thinned(chains: Array) -> Array:
    """Evenly spaced draws could all be of one walker, so each is taken from a place of its own within its stride."""
    count = min(chains.shape[1], _KEPT // len(chains))
    within = np.random.default_rng(0).uniform(size=count) * (count < chains.shape[1])
    return chains[:, ((np.arange(count) + within) * chains.shape[1] / count).astype(int)]


def _shares(weights: Any, shape: tuple[int, ...]) -> Array:
    try:
        found = np.asarray(np.ma.filled(weights, 0.0), float)
    except (TypeError, ValueError) as error:
        raise InputError(f"weights must be numbers: {error}") from error
    if found.shape != shape:
        raise InputError(
            f"weights must have shape {shape}, with one for each draw; got shape {found.shape}"
        )
    if not 0.0 <= found.min() <= found.max() < math.inf or not found.any():
        raise InputError(
            "weights must be finite, not negative and not all zero; for log weights, give their exp"
        )
    return found.ravel() / found.sum()


def _evidence(given: Any) -> Evidence | None:
    """An error that was not given is NaN."""
    if given is None:
        return None
    pair = tuple(given) if np.iterable(given) else (given, math.nan)
    if (
        len(pair) != 2
        or not all(isinstance(one, Real) for one in pair)
        or not math.isfinite(pair[0])
        or pair[1] < 0
    ):
        raise InputError(
            f"log_evidence must be one finite number, or a pair (ln Z, its error); got {given!r}"
        )
    return Evidence(float(pair[0]), float(pair[1]))


def _log_likelihoods(problems: dict[str, Any], theta: Array) -> Array:
    model, found = problems[WHOLE], np.empty(len(theta))
    for number, row in enumerate(theta):
        outside = not model.space.log_prior(row) > -math.inf
        if outside or not (value := model.log_likelihood(row)) > -math.inf:
            named = ", ".join(
                f"{name}={one:.6g}" for name, one in zip(model.space.names, row, strict=True)
            )
            raise InputError(
                f"a draw has zero {'prior' if outside else 'likelihood'} under this model ({named}); give draws of θ, "
                "not of the unit cube, in the order of model.parameter_names, and leave out the burn-in"
            )
        found[number] = value
    return found
