"""Scores of a posterior against the truth, and the tables and plots that sum up many."""

import math

import numpy as np
from scipy import stats

from bayesdisk.fitting.run import Run
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results.variables import sampled_variables
from bayesdisk.sampling.convergence import unwrapped
from bayesdisk.sampling.samplers.chains import Goal
from bayesdisk.sampling.samplers.mcmc import run_emcee
from bayesdisk.sampling.settings import Settings

LOGARITHMIC = ("v_c", "half_light_time", "half_light_radius", "half_light_cm", "temperature")
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00")


def posterior_only(model, seed, **options):
    """Return the posterior and the draws of `bd.sample`, but spare its maps and evidences."""
    run = Run(model, Settings(seed=seed, compare=False, **options))
    with run.stages(workers=None, progress=False) as stages:
        draws = run.draws(stages)
    return sampled_variables(joint_likelihood(model), draws.theta), draws


def rough_posterior(model, seed, min_ess, max_calls):
    """Return the same, but stop at an effective sample size of `min_ess` whatever R-hat is.

    That is enough for a coverage.
    """
    joint = joint_likelihood(model)
    with Run(model, Settings(seed=seed)).stages(workers=None, progress=False) as stages:
        draws = run_emcee(joint, stages, Goal(min_ess, max_calls, strict=False), evidence=False)
    return sampled_variables(joint, draws.theta), draws


def score(name, values, truth):
    """Return the truth's rank among the draws, z = (mean - truth) / sd, and sd.

    Scales are taken in ln, and phi_c on the circle.
    """
    values = np.ravel(values)
    if name.partition("[")[0] in LOGARITHMIC:
        values = np.log(values)
        truth = math.log(truth)
    if name == "phi_c":
        values = unwrapped(values)
        truth += 2 * math.pi * round((values.mean() - truth) / (2 * math.pi))
    return {
        "rank": np.mean(values < truth),
        "z": (values.mean() - truth) / values.std(),
        "sd": values.std(),
    }


def column(fits, name, what):
    return np.array([fit["scores"][name][what] for fit in fits])


def coverage(fits, name):
    """Return the share of 90% intervals that hold the truth."""
    return np.mean(np.abs(column(fits, name, "rank") - 0.5) <= 0.45)


def cell(fits, name):
    """Return the text 'coverage / rms of z'."""
    rms = np.sqrt(np.mean(column(fits, name, "z") ** 2))
    return f"{coverage(fits, name):.0%} / {rms:.2f}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def pp_plot(axes, fits, names, title):
    """Plot the ranks of the truth against the uniform distribution.

    The band holds 95% of calibrated curves at each point.
    """
    count = len(fits)
    grid = np.linspace(0, 1, 201)
    low, high = (stats.binom.ppf(q, count, grid).clip(0) / count for q in (0.025, 0.975))
    axes.fill_between(grid, low, high, color="0.88")
    axes.plot([0, 1], [0, 1], color="0.5", lw=0.8)
    for name, colour in zip(names, COLOURS, strict=False):
        scored = [fit for fit in fits if name in fit["scores"]]
        ranks = np.sort(column(scored, name, "rank"))
        shares = np.linspace(0, 1, ranks.size + 1)
        axes.step([0, *ranks, 1], [*shares, 1], where="post", color=colour, label=name)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect=1)
    axes.set(title=f"{title} ({count})", xlabel="posterior quantile of the truth")
    axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
