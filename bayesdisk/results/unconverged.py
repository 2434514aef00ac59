"""Why a fit has not converged, and what to do about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesdisk.model.parameters import Space
from bayesdisk.results.notices import Notice
from bayesdisk.sampling.convergence import limits, main_parameters
from bayesdisk.sampling.draws import OTHER_SAMPLER, Draws

_DO_NOT_QUOTE = (
    "Do not quote these intervals. "
    "Neither the model nor the data are judged until the fit has converged."
)


def not_converged(space: Space, draws: Draws, summary: Mapping[str, Any]) -> list[Notice]:
    """Return the warnings of draws that have not mixed, or whose grids are too coarse."""
    settings = summary["settings"]
    if not draws.mixed:
        shortfall = _shortfall(space, draws, settings)
        text = f"NOT CONVERGED: {shortfall}. {_DO_NOT_QUOTE} {_how_to_mix(settings)}"
        return [Notice("not_converged", text)]

    resolution = summary["resolution"]
    headline = f"NOT CONVERGED: the grids do not resolve this posterior. {_DO_NOT_QUOTE}"
    cause = (
        "The grids are too coarse for this fit: on finer ones the interval of "
        f"{resolution['most_shifted']} would move by {resolution['largest_shift']:.1f} sd, "
        f"and ln L changes by over 1 in {resolution['share_over_1']:.0%} of the draws."
    )
    return [
        Notice("not_converged", headline),
        Notice("coarse_grids", f"{cause} {_how_to_resolve(draws, summary)}"),
    ]


def _shortfall(space: Space, draws: Draws, settings: Mapping[str, Any]) -> str:
    """Say how far the draws fall short, for the parameters that are furthest from their limits."""
    is_other_sampler = settings["sampler"] == OTHER_SAMPLER
    cost = "" if is_other_sampler else f"after {draws.calls:,} likelihood calls "
    if draws.r_hat is not None:
        min_ess, max_r_hat = limits(main_parameters(space), settings["min_ess"])
        slowest = np.argmin(draws.ess / min_ess)
        least_mixed = np.argmax((draws.r_hat - 1.0) / (max_r_hat - 1.0))
        return (
            f"{cost}the effective sample size is {draws.ess[slowest]:.0f} "
            f"for {space.names[slowest]} ({min_ess[slowest]:.0f} wanted) "
            f"and R-hat {draws.r_hat[least_mixed]:.3f} "
            f"for {space.names[least_mixed]} (under {max_r_hat[least_mixed]} wanted)"
        )
    if is_other_sampler:
        return f"the effective sample size is {draws.ess.min():.0f} ({settings['min_ess']} wanted)"
    return f"{cost}nested sampling stopped before it had found all the evidence"


def _how_to_mix(settings: Mapping[str, Any]) -> str:
    if settings["sampler"] == OTHER_SAMPLER:
        return "Run your sampler for longer, and leave out its burn-in."
    return "Run again with a larger --max-calls to continue, or try the other sampler."


def _how_to_resolve(draws: Draws, summary: Mapping[str, Any]) -> str:
    settings = summary["settings"]
    factors = summary["resolution"]["accuracy"]
    finer = ",".join(f"{grid}={factor:g}" for grid, factor in factors.items())
    if settings["sampler"] == OTHER_SAMPLER:
        return f"Sample again, with a Model that has accuracy='{finer}'."
    if not settings["automatic_accuracy"]:
        return (
            "Leave out --accuracy, so that the fit chooses its grids, "
            f"or fit again with --accuracy {finer}."
        )
    if draws.calls >= settings["max_calls"]:
        return "Run again with a larger --max-calls, and the fit will go on with finer ones."
    return f"They are the finest that a fit chooses by itself; fit again with --accuracy {finer}."
