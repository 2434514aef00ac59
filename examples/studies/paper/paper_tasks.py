"""The work of the reproduction. Each task returns plain arrays, so that `run_batch` can store them."""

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
    """Invert `task['count']` realisations of a run: cold, then from the truth at the usual and at a weak λ."""
    started = time.process_time()
    name, clean = task["run"], noise_free(task["run"])
    usual, weak = (
        InversionProblem(
            clean, REDSHIFT, Method(isco=task["isco"], **choice), baseline=baseline(name)
        )
        for choice in ({}, {"search_lambda": WEAK_LAMBDA})
    )
    fluxes = [simulated(name, index)[0].flux for index in range(task["count"])]
    starts = coarse_starts(usual, np.array([usual.data(flux) for flux in fluxes]), [False])
    cold = [_kept(estimate(usual, flux, own)) for flux, own in zip(fluxes, starts, strict=True)]
    results = {"cold": _stacked(cold)}
    truth = [Zeta(**RUNS[name].truth, entering=False)]
    for label, problem in (("truth", usual), ("weak", weak)):
        results[label] = _stacked(
            [_kept(estimate(problem, flux, truth, explore=False)) for flux in fluxes]
        )
        results[f"{label}, no noise"] = np.array(
            estimate(problem, clean.flux, truth, explore=False).zeta[:5]
        )
    return results | {"cpu": time.process_time() - started}


def _kept(found) -> dict:
    return {
        "zeta": found.zeta[:5],
        "search_chi2": found.minima[0].chi2,
        "search_lambda": found.search_lambda,
        "lambda": found.lam,
        "reached": found.tuning == "reached",
        "y": found.solution.y,
    }


def _stacked(rows: list[dict]) -> dict:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def random_event(task: dict) -> dict:
    """A cold inversion, baseline and direction unknown, of a random crossing of a thin disk that reaches 5,000 r_g."""
    started = time.process_time()
    random = np.random.default_rng([1999, task["index"]])
    low, high = (-12.0, 0.2, 0.35, 0.0, 0.0), (12.0, 0.7, 1.0, math.tau, 0.998)
    truth = dict(zip(NAMES, random.uniform(low, high).tolist(), strict=True))
    entering = bool(random.integers(2))
    event = bd.simulate(
        **truth, direction="entering" if entering else "leaving", seed=int(random.integers(2**31))
    )
    problem = InversionProblem(event, REDSHIFT)
    found = estimate(
        problem,
        event.flux,
        coarse_starts(problem, problem.data(event.flux)[None], [False, True])[0],
    )
    return {
        "truth": np.array([*truth.values(), entering]),
        "found": np.array(found.zeta),
        "cpu": time.process_time() - started,
    }


def perform(task: dict) -> dict:
    return realise(task) if "run" in task else random_event(task)
