"""Has the fit all of the posterior's weight? Parts of the prior are fitted apart, each from a search of its own.

A part's evidence says what share of the posterior it holds, whether or not the fit's chains ever went there. That needs
no truth, and it sees what R-hat cannot: weight that every chain has missed.
"""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesdisk._arrays import Array
from bayesdisk.model.interface import Grids
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Space
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling.evidence import Evidence, total_evidence
from bayesdisk.sampling.grids import use_grids
from bayesdisk.sampling.problems import event_key, problems_of
from bayesdisk.sampling.samplers.chains import Goal, sample_chains
from bayesdisk.sampling.samplers.single import annealed, search, trained
from bayesdisk.sampling.stages import Stages

DIVISIONS = {
    "mu": 3,
    "phi_c": 2,
    "a_s": 2,
    "ripple": 2,
}  # the number of equally likely parts of each prior
MATERIAL = 0.1  # the share by evidence from which a part must not be lost
LOST = 3.0  # a part is lost if it has less than its share, divided by this, in the draws


class Part(NamedTuple):
    """The prior of the parameter `name` between two quantiles, and the share of the fit's draws that lie there."""

    name: str
    low: float
    high: float
    title: str
    drawn: float


def parts_of(space: Space, theta: Array) -> list[Part]:
    """Return the parts of each free parameter in `DIVISIONS`. `theta` has a fit's draws as rows."""
    cube = space.quantiles(theta)
    parts = []
    for axis, parameter in enumerate(space.free):
        if parameter.name not in DIVISIONS or isinstance(parameter.prior, float):
            continue
        edges = np.linspace(0.0, 1.0, DIVISIONS[parameter.name] + 1)
        counts = np.histogram(cube[:, axis].clip(0.0, 1.0), edges)[0]
        for (low, high), count in zip(pairwise(edges.tolist()), counts.tolist(), strict=True):
            title = f"{parameter.name} from {parameter.prior.quantile(low):.3g} to {parameter.prior.quantile(high):.3g}"
            parts.append(Part(parameter.name, low, high, title, count / len(theta)))
    return parts


def to_be_fitted(parts: Sequence[Part]) -> list[Part]:
    """Return all but the part of each parameter that has the most draws. The fit itself is a fit of that one."""
    return [part for part in parts if part != _heaviest(parts, part.name)]


def fit_part(
    model: JointLikelihood, grids: Grids, part: Part, log_z: float, goal: Goal
) -> dict[str, Any]:
    """Return a `part`'s term in the evidence of a `model` of one event, whose own fit found `log_z` on these `grids`.

    The search is on the model's own grids, as a fit's is. A part that the warm-up gives up has a rough evidence.
    """
    problems = problems_of(model.within(part.name, part.low, part.high))
    log_prior = math.log(part.high - part.low)
    key = event_key(0)
    seed = zlib.crc32(part.title.encode())  # so that each part's search starts from other points
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        modes = search(stages, key, part.title)
        use_grids(stages, grids)
        starts = annealed(stages, key, key, part.title, modes, best_known=log_z - log_prior)
        priors = [stages.problems[own].prior_probability for own in starts]
        found = total_evidence(
            [Evidence(start["log_z"], 1.0, 0.0) for start in starts.values()], priors
        )
        converged = True
        if any("draws" in start for start in starts.values()):
            chains = sample_chains(
                stages, "chains", part.title, trained(stages, key, part.title, starts), goal
            )
            found = total_evidence([weight.evidence for weight in chains.weights.values()], priors)
            converged = chains.converged
    return {
        "log_z": found.log_z + log_prior,
        "error": found.error,
        "converged": converged,
        "calls": stages.calls,
    }


def shares(
    parts: Sequence[Part], fits: Mapping[str, Mapping[str, Any]], log_z: float
) -> Iterator[dict[str, Any]]:
    """Yield a row for each part, with its share of the draws and by evidence.

    `fits` has `fit_part`'s results by title, and `log_z` is the whole fit's. A parameter with a part that is missing
    from `fits` has no shares by evidence.
    """
    for name in dict.fromkeys(part.name for part in parts):
        own = [part for part in parts if part.name == name]
        heaviest = _heaviest(parts, name)
        whole = {"log_z": log_z + math.log(heaviest.drawn), "converged": True}
        found = [whole if part == heaviest else fits.get(part.title) for part in own]
        known = [one for one in found if one is not None]
        total = logsumexp([one["log_z"] for one in known])
        for part, one in zip(own, found, strict=True):
            row = {"title": part.title, "by_draws": part.drawn, "by_evidence": None}
            row |= {"refitted": part != heaviest, "converged": one is not None and one["converged"]}
            if one is not None and len(known) == len(own):
                row["by_evidence"] = math.exp(one["log_z"] - total)
            yield row


def is_lost(row: Mapping[str, Any]) -> bool:
    """Judge one of the rows of `shares`. Chains that have not converged give too low an evidence, so they count too."""
    share = row["by_evidence"]
    return share is not None and share >= MATERIAL and row["by_draws"] < share / LOST


def is_unconfirmed(row: Mapping[str, Any]) -> bool:
    """Return whether a part's own fit found far less than the draws have. One of the two fits is then wrong."""
    share = row["by_evidence"]
    return share is not None and row["by_draws"] >= MATERIAL and share < row["by_draws"] / LOST


def _heaviest(parts: Sequence[Part], name: str) -> Part:
    return max((part for part in parts if part.name == name), key=lambda part: part.drawn)
