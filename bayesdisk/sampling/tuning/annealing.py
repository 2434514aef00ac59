"""The warm-up: a population is led from a rough guess to the posterior, by sequential Monte Carlo.

The guess is the prior, or holds the search's modes too. The targets are guess^(1 - β) × posterior^β, and β rises to 1
in steps that each leave a third of the population's weight. That gives each mode about its share, rids the population
of walkers that are stuck, and estimates the evidence well enough to give up a hopeless hypothesis.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

from bayesdisk._arrays import Array
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.mixture import Mixture
from bayesdisk.sampling.proposals.moves import Block, leading_axes
from bayesdisk.sampling.proposals.walkers import ENSEMBLES, Kernel, Tempering, advance
from bayesdisk.sampling.stages import Job, Record, seeds_from
from bayesdisk.sampling.tuning.examples import Recorder, find_encodings, joined

NEGLIGIBLE = 8.0  # nats below the best hypothesis, at which one is given up
ANCHORED = (
    0.15  # the share of every mixture that stays the guess, so that no minor mode is forgotten
)

_WORTH = 50.0  # independent draws in the population
_WALKERS, _WALKERS_FROM_MODES = 24, 10  # in each ensemble
_STATES, _EVERY = 5, 2  # the states that each walker leaves at a step, and its moves between them
_SURVIVING = 0.35
_DOUBT = 20.0  # nats by which an evidence may still rise, times 1 - β
_TELLING = 0.1  # the β before which a population from the prior says little of the evidence
_COMPONENTS = 5


def _draw(problems: dict[str, Hypothesis], task: tuple[str, Mixture, int, int]) -> Record:
    key, guess, count, seed = task
    z, void = guess.draw(np.random.default_rng(seed), count)
    return {
        "z": z,
        "log_density": np.where(void, -np.inf, problems[key].evaluate(z)[:, 0]),
        "calls": len(z),
    }


def _move(
    problems: dict[str, Hypothesis],
    task: tuple[str, Kernel, Array, Tempering, list[Any] | None, int],
) -> Record:
    key, kernel, z, tempering, encodings, seed = task
    problem = problems[key] if encodings is None else Recorder(problems[key], encodings)
    moved = advance(problem, kernel, z, _STATES, _EVERY, seed, tempering)
    found = {
        "z": moved["z"].reshape(-1, z.shape[1]),
        "log_density": moved["found"][..., 0].ravel(),
        "calls": moved["calls"],
    }
    if isinstance(problem, Recorder):
        found["examples"] = problem.examples()
    return found


def anneal(
    key: str,
    problem: Hypothesis,
    anchor: Mixture,
    sharp: bool,
    estimates: dict[str, float],
    random: np.random.Generator,
    pilot: Array | None = None,
) -> Job[Record]:
    """Lead a population to the posterior: from the `anchor` if that is `sharp`, and otherwise from the prior.

    Returns ln Z as 'log_z'. Unless the hypothesis is given up, it also returns 'draws', their 'worth' in independent
    ones and their 'mixture'; and a broader 'anchor', which has the mixtures of the last targets on the way. The
    hypotheses that are annealed side by side each post their best ln Z in `estimates`.

    Given `pilot` points near the posterior, it also returns what a surrogate has 'learnt' from the walkers' trials.
    """
    guess, walkers = (
        (anchor, _WALKERS_FROM_MODES)
        if sharp
        else (Mixture.like_prior(problem.coordinates), _WALKERS)
    )
    results = yield (
        _draw,
        [(key, guess, walkers * _STATES, seed) for seed in seeds_from(random, ENSEMBLES)],
    )
    power, log_z, mixture = 0.0, 0.0, guess
    path: list[Mixture] = []
    encodings, examples = None, []
    while True:
        z, log_p = (np.concatenate([one[part] for one in results]) for part in ("z", "log_density"))
        gain = log_p - guess.log_density(z)
        if power == 1.0:
            break
        estimates[key] = log_z + _log_mean((1.0 - power) * gain)
        doubt = _DOUBT * (1.0 - power) if sharp or power > _TELLING else math.inf
        if not estimates[key] > max(estimates.values()) - NEGLIGIBLE - doubt:
            return {"log_z": estimates[key]}
        rise = _rise(gain[np.isfinite(gain)], 1.0 - power)
        log_z, power = (
            log_z + _log_mean(rise * gain),
            min(power + rise, 1.0) if rise < 1.0 - power else 1.0,
        )
        shares = np.exp(rise * gain - logsumexp(rise * gain))
        z = z[resampled(shares, len(z), random)]
        mixture = mixture.pruned(z, _COMPONENTS).improved(z, _WORTH, 4)
        if power < 1.0 or not path:
            path.append(mixture)
        if pilot is not None and encodings is None:
            [found] = yield find_encodings, [(key, pilot)]
            encodings = found["encodings"]
        block = Block(
            np.arange(z.shape[1]), 0, leading_axes(problem.space.free), anchored(mixture, anchor)
        )
        kernel, tempering = Kernel([block]), Tempering(guess, power)
        starts = random.permutation(z[::_STATES]).reshape(ENSEMBLES, walkers, -1)
        tasks = zip(starts, seeds_from(random, ENSEMBLES), strict=True)
        results = yield (
            _move,
            [(key, kernel, own, tempering, encodings, seed) for own, seed in tasks],
        )
        examples += [one["examples"] for one in results if "examples" in one]

    broad = Mixture.blend([(1.0, one) for one in (anchor, *path[-3:])])
    fitted = mixture.improved(z, _WORTH, 2)
    found = {
        "log_z": log_z,
        "draws": z,
        "worth": _WORTH,
        "mixture": fitted.state(),
        "anchor": broad.state(),
    }
    if examples:
        found["learnt"] = {"encodings": encodings} | joined(examples)
    return found


def anchored(mixture: Mixture, guess: Mixture, share: float = ANCHORED) -> Mixture:
    return Mixture.blend([(1.0 - share, mixture), (share, guess)])


def resampled(shares: Array, count: int, random: np.random.Generator) -> Array:
    """`count` places in order, each about as often as its share asks."""
    below = shares.cumsum()
    return np.searchsorted(below, (np.arange(count) + random.uniform()) / count * below[-1])


def _log_mean(log_weights: Any) -> float:
    return float(logsumexp(log_weights)) - math.log(log_weights.size)


def _rise(gain: Array, most: float) -> float:
    def surplus(rise: float) -> float:
        return 2.0 * _log_mean(rise * gain) - _log_mean(2.0 * rise * gain) - math.log(_SURVIVING)

    return most if surplus(most) >= 0.0 else float(brentq(surplus, 0.0, most, rtol=1e-3))
