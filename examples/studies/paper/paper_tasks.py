"""The work of the reproduction. Each task returns plain arrays, which `run_batch` can store."""

import math
import time

import numpy as np
from paper_runs import NAMES, REDSHIFT, RUNS, baseline, noise_free, simulated

import bayesdisk as bd
from bayesdisk.reference.estimate import estimate
from bayesdisk.reference.problem import InversionProblem, Method, Zeta
from bayesdisk.reference.search import coarse_starts

WEAK_LAMBDA = 1.0


def realise(task: dict) -> dict:
    """Invert `task['count']` realisations of a run.

    Each is inverted from a cold start, and then from the truth at the usual and at a weak λ.
    """
    started = time.process_time()
    name = task["run"]
    clean = noise_free(name)
    usual_method = Method(isco=task["isco"])
    weak_method = Method(isco=task["isco"], search_lambda=WEAK_LAMBDA)
    usual = InversionProblem(clean, REDSHIFT, usual_method, baseline=baseline(name))
    weak = InversionProblem(clean, REDSHIFT, weak_method, baseline=baseline(name))

    fluxes = [simulated(name, index)[0].flux for index in range(task["count"])]
    starts = coarse_starts(usual, np.array([usual.data(flux) for flux in fluxes]), [False])
    cold = [_kept(estimate(usual, flux, start)) for flux, start in zip(fluxes, starts, strict=True)]
    results = {"cold": _stacked(cold)}

    truth = [Zeta(**RUNS[name].truth, entering=False)]
    for label, problem in (("truth", usual), ("weak", weak)):
        noisy = [_kept(estimate(problem, flux, truth, explore=False)) for flux in fluxes]
        results[label] = _stacked(noisy)
        without_noise = estimate(problem, clean.flux, truth, explore=False)
        results[f"{label}, no noise"] = np.array(without_noise.zeta[:5])
    return results | {"cpu": time.process_time() - started}


def _kept(fit) -> dict:
    return {
        "zeta": fit.zeta[:5],
        "search_chi2": fit.minima[0].chi2,
        "search_lambda": fit.search_lambda,
        "lambda": fit.lam,
        "reached": fit.tuning == "reached",
        "y": fit.solution.y,
    }


def _stacked(rows: list[dict]) -> dict:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def random_event(task: dict) -> dict:
    """Invert a random crossing of a thin disk that reaches 5,000 r_g.

    The start is cold, and the baseline and the direction are unknown.
    """
    started = time.process_time()
    random = np.random.default_rng([1999, task["index"]])
    low = (-12.0, 0.2, 0.35, 0.0, 0.0)
    high = (12.0, 0.7, 1.0, math.tau, 0.998)
    truth = dict(zip(NAMES, random.uniform(low, high).tolist(), strict=True))
    entering = bool(random.integers(2))
    direction = "entering" if entering else "leaving"
    event = bd.simulate(**truth, direction=direction, seed=int(random.integers(2**31)))

    problem = InversionProblem(event, REDSHIFT)
    [starts] = coarse_starts(problem, problem.data(event.flux)[None], [False, True])
    fit = estimate(problem, event.flux, starts)
    return {
        "truth": np.array([*truth.values(), entering]),
        "found": np.array(fit.zeta),
        "cpu": time.process_time() - started,
    }


def perform(task: dict) -> dict:
    return realise(task) if "run" in task else random_event(task)
