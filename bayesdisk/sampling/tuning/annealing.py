"""The warm-up, in which sequential Monte Carlo leads a population from a guess to the posterior.

The guess is the prior, or holds the search's modes too. The targets are guess^(1 - β) ×
posterior^β, and β rises to 1 in steps that each leave an effective sample size of about a third of
the population. That gives each mode about its share, rids the population of walkers that are stuck,
and estimates the evidence well enough to give up a negligible hypothesis.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import LOG_DENSITY, Hypothesis
from bayesdisk.sampling.proposals.blocks import Block, defended, leading_axes
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.walkers import ENSEMBLES, Kernel, Tempering, advance
from bayesdisk.sampling.stages import Job, Record, gather, seeds_from
from bayesdisk.sampling.tuning.examples import Recorder, find_encodings, joined

NEGLIGIBLE = 8.0  # nats below the best hypothesis, at which one is given up

_WALKERS_FROM_PRIOR = 24  # in each ensemble
_WALKERS_FROM_MODES = 10
_STATES = 5  # that each walker stores at each β
_THINNING = 2  # moves between those states
_POPULATION_ESS = 50.0  # the independent draws that a population is taken for
_ESS_FRACTION = 0.35  # of the population, that reweighting to the next β leaves
_COMPONENTS = 5  # the most in the mixture that is fitted at each β
_DEFENSIVE_LEVELS = 3  # the last values of β whose mixtures join the defensive one
_POSSIBLE_RISE = 20.0  # nats by which an evidence may still rise, times 1 - β
_INFORMATIVE_BETA = 0.1  # before which a population from the prior says little of the evidence


class _MutationTask(NamedTuple):
    """Move one ensemble from `z` at one β. With `encodings`, record examples for a surrogate."""

    key: str
    kernel: Kernel
    z: Array
    tempering: Tempering
    encodings: list[Any] | None
    seed: int


def anneal(
    key: str,
    problem: Hypothesis,
    guess: Mixture,
    is_sharp: bool,
    estimates: dict[str, float],
    random: np.random.Generator,
    pilot: Array | None = None,
) -> Job[Record]:
    """Lead a population to the posterior of one hypothesis.

    Parameters
    ----------
    key, problem
        The hypothesis, and its key among the workers' problems.
    guess
        A first guess at the posterior, which also serves as the defensive mixture.
    is_sharp
        Whether to start from the guess. Otherwise the population starts from the prior.
    estimates
        The latest ln Z of each hypothesis that is annealed side by side. This one posts its own.
    random
        The source of random numbers.
    pilot
        Points near the posterior, with shape (points, axes). If they are given, the walkers' trials
        are recorded as examples for a surrogate.

    Returns
    -------
    record
        Only "log_z" if the hypothesis is given up. Otherwise also its "draws", their effective
        sample size ("ess") and their "mixture"; a broader "defensive_mixture", which includes
        those of the last targets on the way; and any encodings and examples ("learnt").
    """
    if is_sharp:
        reference = guess
        walkers = _WALKERS_FROM_MODES
    else:
        reference = Mixture.like_prior(problem.coordinates)
        walkers = _WALKERS_FROM_PRIOR
    seeds = seeds_from(random, ENSEMBLES)
    results = yield _draw_population, [(key, reference, walkers * _STATES, seed) for seed in seeds]
    z = gather(results, "z")

    beta = 0.0
    log_z = 0.0
    mixture = reference
    tempered_mixtures: list[Mixture] = []
    encodings = None
    examples = []
    while beta < 1.0:
        log_weights = gather(results, "log_density") - reference.log_density(z)
        estimates[key] = log_z + _log_mean_exp((1.0 - beta) * log_weights)
        if _is_negligible(estimates[key], max(estimates.values()), beta, is_sharp):
            return {"log_z": estimates[key]}

        # Raise β, and resample the population by its incremental weights.
        increment = _beta_increment(log_weights[np.isfinite(log_weights)], 1.0 - beta)
        beta = min(beta + increment, 1.0) if increment < 1.0 - beta else 1.0
        incremental = increment * log_weights
        log_z += _log_mean_exp(incremental)
        z = z[resampled(np.exp(incremental - logsumexp(incremental)), len(z), random)]

        mixture = mixture.pruned(z, _COMPONENTS).em_steps(z, _POPULATION_ESS, iterations=4)
        if beta < 1.0 or not tempered_mixtures:
            tempered_mixtures.append(mixture)
        if pilot is not None and encodings is None:
            [result] = yield find_encodings, [(key, pilot)]
            encodings = result["encodings"]

        # Move the walkers under the new target.
        kernel = Kernel([block_of_all_axes(problem, defended(mixture, guess))])
        tempering = Tempering(reference, beta)
        starts = random.permutation(z[::_STATES]).reshape(ENSEMBLES, walkers, -1)
        tasks = []
        for start, seed in zip(starts, seeds_from(random, ENSEMBLES), strict=True):
            tasks.append(_MutationTask(key, kernel, start, tempering, encodings, seed))
        results = yield _mutate, tasks
        z = gather(results, "z")
        examples += [result["examples"] for result in results if "examples" in result]

    broad_parts = [guess, *tempered_mixtures[-_DEFENSIVE_LEVELS:]]
    record = {
        "log_z": log_z,
        "draws": z,
        "ess": _POPULATION_ESS,
        "mixture": mixture.em_steps(z, _POPULATION_ESS, iterations=2).state(),
        "defensive_mixture": Mixture.blend([(1.0, part) for part in broad_parts]).state(),
    }
    if examples:
        record["learnt"] = {"encodings": encodings} | joined(examples)
    return record


def block_of_all_axes(problem: Hypothesis, mixture: Mixture) -> Block:
    """Return the one block of a problem of one event."""
    free = problem.space.free
    return Block(np.arange(len(free)), shared=0, leading=leading_axes(free), mixture=mixture)


def resampled(shares: Array, count: int, random: np.random.Generator) -> Array:
    """Return `count` sorted indices into the weights `shares`, by systematic resampling."""
    cumulative = shares.cumsum()
    positions = (np.arange(count) + random.uniform()) / count * cumulative[-1]
    return np.searchsorted(cumulative, positions)


def _is_negligible(log_z: float, best_log_z: float, beta: float, is_sharp: bool) -> bool:
    """Return whether an estimate at this β is too far below the best ever to matter."""
    is_informative = is_sharp or beta > _INFORMATIVE_BETA
    possible_rise = _POSSIBLE_RISE * (1.0 - beta) if is_informative else math.inf
    return not log_z > best_log_z - NEGLIGIBLE - possible_rise


def _beta_increment(log_weights: Array, most: float) -> float:
    """Return the rise of β, up to `most`, that leaves the wanted effective sample size."""

    def log_ess_surplus(increment: float) -> float:
        log_mean = _log_mean_exp(increment * log_weights)
        log_mean_square = _log_mean_exp(2.0 * increment * log_weights)
        return 2.0 * log_mean - log_mean_square - math.log(_ESS_FRACTION)

    if log_ess_surplus(most) >= 0.0:
        return most
    return float(brentq(log_ess_surplus, 0.0, most, rtol=1e-3))


def _log_mean_exp(log_weights: Array) -> float:
    return float(logsumexp(log_weights)) - math.log(log_weights.size)


def _draw_population(
    problems: dict[str, Hypothesis], task: tuple[str, Mixture, int, int]
) -> Record:
    """Draw points from a mixture, and evaluate the posterior there."""
    key, mixture, count, seed = task
    z, overshoots = mixture.draw(np.random.default_rng(seed), count)
    log_density = np.where(overshoots, -np.inf, problems[key].evaluate(z)[:, LOG_DENSITY])
    return {"z": z, "log_density": log_density, "calls": len(z)}


def _mutate(problems: dict[str, Hypothesis], task: _MutationTask) -> Record:
    problem: Hypothesis | Recorder = problems[task.key]
    if task.encodings is not None:
        problem = Recorder(problems[task.key], task.encodings)
    moved = advance(problem, task.kernel, task.z, _STATES, _THINNING, task.seed, task.tempering)
    record = {
        "z": moved["z"].reshape(-1, task.z.shape[1]),
        "log_density": moved["found"][..., LOG_DENSITY].ravel(),
        "calls": moved["calls"],
    }
    if isinstance(problem, Recorder):
        record["examples"] = problem.examples()
    return record
