"""How a posterior fares against the truth, and the tables and plots that the studies make of many."""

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


def posterior_only(model, seed, **options):
    """(posterior, draws) exactly as from `bd.sample`, without the time that its maps and evidences take."""
    run = Run(model, Settings(seed=seed, compare=False, **options))
    with run.stages(workers=None, progress=False) as stages:
        draws = run.draws(stages)
    return sampled_variables(joint_likelihood(model), draws.theta), draws


def rough_posterior(model, seed, min_ess, max_calls):
    """The same, but stopped at an effective size of `min_ess` whatever R-hat is. That is enough for a coverage."""
    joint = joint_likelihood(model)
    with Run(model, Settings(seed=seed)).stages(workers=None, progress=False) as stages:
        draws = run_emcee(joint, stages, Goal(min_ess, max_calls, strict=False), evidence=False)
    return sampled_variables(joint, draws.theta), draws


def score(name, values, truth):
    """The truth's rank among the draws, (mean - truth) / sd, and sd. Scales are in ln, and phi_c is on the circle."""
    values = np.ravel(values)
    if name.partition("[")[0] in LOGARITHMIC:
        values, truth = np.log(values), math.log(truth)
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
    """The share of 90% intervals that hold the truth."""
    return np.mean(np.abs(column(fits, name, "rank") - 0.5) <= 0.45)


def cell(fits, name):
    """'coverage / rms of z'."""
    return f"{coverage(fits, name):.0%} / {np.sqrt(np.mean(column(fits, name, 'z') ** 2)):.2f}"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def pp_plot(axes, fits, names, title):
    """Ranks of the truth against the uniform, with the band that holds 95% of calibrated curves at each point."""
    count, grid = len(fits), np.linspace(0, 1, 201)
    axes.fill_between(
        grid,
        *(stats.binom.ppf(q, count, grid).clip(0) / count for q in (0.025, 0.975)),
        color="0.88",
    )
    axes.plot([0, 1], [0, 1], color="0.5", lw=0.8)
    for name, colour in zip(
        names, ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00"), strict=False
    ):
        ranks = np.sort(column([fit for fit in fits if name in fit["scores"]], name, "rank"))
        axes.step(
            [0, *ranks, 1],
            [*np.linspace(0, 1, ranks.size + 1), 1],
            where="post",
            color=colour,
            label=name,
        )
    axes.set(
        xlim=(0, 1),
        ylim=(0, 1),
        aspect=1,
        title=f"{title} ({count})",
        xlabel="posterior quantile of the truth",
    )
