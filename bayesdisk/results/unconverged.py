"""Why a fit has not converged, and what to do about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesdisk.model.parameters import Space
from bayesdisk.results.notices import Notice
from bayesdisk.sampling.convergence import limits, main_parameters
from bayesdisk.sampling.draws import OTHER_SAMPLER, Draws

_NO_JUDGEMENT = "Do not quote these intervals. Neither the model nor the data are judged until the fit has converged."


def not_converged(space: Space, draws: Draws, summary: Mapping[str, Any]) -> list[Notice]:
    """Return the warnings of `draws` that have not mixed, or that have mixed on grids that are too coarse."""
    settings = summary["settings"]
    if not draws.mixed:
        text = f"NOT CONVERGED: {_state(space, draws, settings)}. {_NO_JUDGEMENT} {_how_to_mix(settings)}"
        return [Notice("not_converged", text)]
    found = summary["resolution"]
    cause = (
        f"The grids are too coarse for this fit: on finer ones the interval of {found['most_shifted']} would move by "
        f"{found['largest_shift']:.1f} sd, and ln L changes by over 1 in {found['share_over_1']:.0%} of the draws."
    )
    return [
        Notice(
            "not_converged",
            f"NOT CONVERGED: the grids do not resolve this posterior. {_NO_JUDGEMENT}",
        ),
        Notice("coarse_grids", f"{cause} {_how_to_resolve(draws, summary)}"),
    ]


def _state(space: Space, draws: Draws, settings: Mapping[str, Any]) -> str:
    is_foreign = settings["sampler"] == OTHER_SAMPLER
    spent = "" if is_foreign else f"after {draws.calls:,} likelihood calls "
    if draws.r_hat is not None:
        ess, r_hat = limits(main_parameters(space), settings["min_ess"])
        slowest = np.argmin(draws.ess / ess)
        widest = np.argmax((draws.r_hat - 1.0) / (r_hat - 1.0))
        return (
            f"{spent}the effective sample size is {draws.ess[slowest]:.0f} for {space.names[slowest]} "
            f"({ess[slowest]:.0f} wanted) and R-hat {draws.r_hat[widest]:.3f} for {space.names[widest]} "
            f"(under {r_hat[widest]} wanted)"
        )
    if is_foreign:
        return f"the effective sample size is {draws.ess.min():.0f} ({settings['min_ess']} wanted)"
    return f"{spent}nested sampling stopped before it had found all the evidence"


def _how_to_mix(settings: Mapping[str, Any]) -> str:
    if settings["sampler"] == OTHER_SAMPLER:
        return "Run your sampler for longer, and leave out its burn-in."
    return "Run again with a larger --max-calls to continue, or try the other sampler."


def _how_to_resolve(draws: Draws, summary: Mapping[str, Any]) -> str:
    settings = summary["settings"]
    finer = ",".join(
        f"{grid}={factor:g}" for grid, factor in summary["resolution"]["accuracy"].items()
    )
    if settings["sampler"] == OTHER_SAMPLER:
        return f"Sample again, with a Model that has accuracy='{finer}'."
    if not settings["automatic_accuracy"]:
        return f"Leave out --accuracy, so that the fit chooses its grids, or fit again with --accuracy {finer}."
    if draws.calls >= settings["max_calls"]:
        return "Run again with a larger --max-calls, and the fit will go on with finer ones."
    return f"They are the finest that a fit chooses by itself; fit again with --accuracy {finer}."
