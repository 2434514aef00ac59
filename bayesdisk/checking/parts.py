"""Whether a fit has all of the posterior's weight.

Parts of the prior are fitted apart, each from a search of its own. A part's evidence says what
share of the posterior it holds, whether or not the fit's chains ever went there. That needs no
truth, and it sees what R-hat cannot: weight that every chain has missed.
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

MATERIAL = 0.1  # the share of the posterior from which a part matters

_DIVISIONS = {"mu": 3, "phi_c": 2, "a_s": 2, "ripple": 2}  # equally likely parts of each prior
_SHARE_TOLERANCE = 3.0  # the factor by which a part's two shares may differ


class Part(NamedTuple):
    """The prior of one parameter between two of its quantiles.

    Attributes
    ----------
    name
        The parameter.
    low, high
        The quantiles, from 0 to 1.
    title
        The part in words, such as "mu from 0.4 to 0.7".
    drawn
        The share of the fit's draws that lie in it.
    """

    name: str
    low: float
    high: float
    title: str
    drawn: float


def parts_of(space: Space, theta: Array) -> list[Part]:
    """Divide the prior of each free parameter that this check covers into equally likely parts.

    Parameters
    ----------
    space
        The fit's parameters.
    theta
        Its draws, with shape (draws, parameters).
    """
    cube = space.quantiles(theta)
    parts = []
    for axis, parameter in enumerate(space.free):
        name = parameter.name
        prior = parameter.prior
        if name not in _DIVISIONS or isinstance(prior, float):
            continue
        edges = np.linspace(0.0, 1.0, _DIVISIONS[name] + 1)
        counts, _ = np.histogram(cube[:, axis].clip(0.0, 1.0), edges)
        for (low, high), count in zip(pairwise(edges.tolist()), counts.tolist(), strict=True):
            title = f"{name} from {prior.quantile(low):.3g} to {prior.quantile(high):.3g}"
            parts.append(Part(name, low, high, title, count / len(theta)))
    return parts


def to_be_fitted(parts: Sequence[Part]) -> list[Part]:
    """Return all but each parameter's most drawn part, of which the fit itself is a fit."""
    return [part for part in parts if part != _most_drawn(parts, part.name)]


def fit_part(
    model: JointLikelihood, grids: Grids, part: Part, log_z: float, goal: Goal
) -> dict[str, Any]:
    """Fit one part of the prior, and return its term in the evidence of the whole.

    Parameters
    ----------
    model
        A model of one event. The search is on its own grids, as a fit's is.
    grids, log_z
        The grids that the whole fit ended on, and the ln Z that it found on them.
    part
        The part to fit.
    goal
        When its chains stop.

    Returns
    -------
    dict
        The term's ``log_z`` and its ``error``, whether the chains have ``converged``, and the
        number of likelihood ``calls``. A part that the warm-up gives up has a rough evidence.
    """
    problems = problems_of(model.within(part.name, part.low, part.high))
    log_prior_mass = math.log(part.high - part.low)
    key = event_key(0)
    seed = zlib.crc32(part.title.encode())  # so that each part's search starts from other points
    with Workers(problems, 1) as workers:
        stages = Stages(problems, workers, Checkpoint(None, {}), seed)
        modes = search(stages, key, part.title)
        use_grids(stages, grids)
        starts = annealed(stages, key, key, part.title, modes, best_known=log_z - log_prior_mass)
        priors = [stages.problems[hypothesis].prior_probability for hypothesis in starts]
        if any("draws" in start for start in starts.values()):
            warmed_up = trained(stages, key, part.title, starts)
            chains = sample_chains(stages, "chains", part.title, warmed_up, goal)
            evidences = [weight.evidence for weight in chains.weights.values()]
            converged = chains.converged
        else:  # the warm-up gave up every hypothesis
            evidences = [Evidence(start["log_z"], 1.0, 0.0) for start in starts.values()]
            converged = True
    evidence = total_evidence(evidences, priors)
    return {
        "log_z": evidence.log_z + log_prior_mass,
        "error": evidence.error,
        "converged": converged,
        "calls": stages.calls,
    }


def shares(
    parts: Sequence[Part], fits: Mapping[str, Mapping[str, Any]], log_z: float
) -> Iterator[dict[str, Any]]:
    """Yield a row for each part, with its share of the draws and its share by evidence.

    Parameters
    ----------
    parts
        From `parts_of`.
    fits
        The results of `fit_part`, by title. If one of a parameter's parts is missing, none of them
        has a share by evidence.
    log_z
        The whole fit's ln Z.
    """
    for name in dict.fromkeys(part.name for part in parts):
        division = [part for part in parts if part.name == name]
        most_drawn = _most_drawn(parts, name)
        from_whole_fit = {"log_z": log_z + math.log(most_drawn.drawn), "converged": True}
        terms = {}
        for part in division:
            term = from_whole_fit if part == most_drawn else fits.get(part.title)
            if term is not None:
                terms[part] = term
        log_total = logsumexp([term["log_z"] for term in terms.values()])

        for part in division:
            by_evidence = None
            if len(terms) == len(division):
                by_evidence = math.exp(terms[part]["log_z"] - log_total)
            yield {
                "title": part.title,
                "by_draws": part.drawn,
                "by_evidence": by_evidence,
                "refitted": part != most_drawn,
                "converged": part in terms and terms[part]["converged"],
            }


def is_lost(row: Mapping[str, Any]) -> bool:
    """Return whether a row of `shares` has far less of the draws than its evidence gives it.

    Chains that have not converged give too low an evidence, so they count too.
    """
    by_evidence = row["by_evidence"]
    if by_evidence is None:
        return False
    return by_evidence >= MATERIAL and row["by_draws"] < by_evidence / _SHARE_TOLERANCE


def is_unconfirmed(row: Mapping[str, Any]) -> bool:
    """Return whether a part's own fit found far less weight than the draws give it.

    One of the two fits is then wrong.
    """
    by_evidence = row["by_evidence"]
    if by_evidence is None:
        return False
    return row["by_draws"] >= MATERIAL and by_evidence < row["by_draws"] / _SHARE_TOLERANCE


def _most_drawn(parts: Sequence[Part], name: str) -> Part:
    """Return the part of the parameter `name` that holds the most draws."""
    return max((part for part in parts if part.name == name), key=lambda part: part.drawn)
