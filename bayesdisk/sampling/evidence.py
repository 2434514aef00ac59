"""Evidences, and their estimation by bridge sampling (Meng & Wong 1996).

The bridge joins a posterior's draws with those of a mixture. Importance sampling from the mixture
alone has weights of infinite variance, because no mixture covers a bent posterior in twenty
dimensions. The bridge's terms are bounded, so its error (Frühwirth-Schnatter 2004) can be trusted.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import effective_size

_LEAST_OVERLAP = 2.0  # draws; with fewer, a bridge errs low by more than its error says
_BRACKET_BELOW = 30.0  # nats beyond the log weights, within which ln Z is sought
_BRACKET_ABOVE = 40.0


class Evidence(NamedTuple):
    """The evidence of a model or a hypothesis.

    Attributes
    ----------
    log_z, error
        ln Z and its standard error.
    overlap
        The effective number of draws that the two sides of a bridge have in common. It is 0 for a
        hypothesis that was given up, and None for nested sampling, which has no bridge.
    """

    log_z: float
    error: float
    overlap: float | None = None

    @property
    def is_lower_bound(self) -> bool:
        """Whether the true ln Z may be higher by more than the error says."""
        return self.overlap is not None and self.overlap < _LEAST_OVERLAP


class Weight(NamedTuple):
    """The probability of a hypothesis.

    Attributes
    ----------
    prior
        Its probability before the data.
    posterior, error
        Its probability given the data, and the standard error of that.
    evidence
        Its own evidence.
    """

    prior: float
    posterior: float
    error: float
    evidence: Evidence


def warm_up_evidence(log_z: float) -> Evidence:
    """Return the warm-up's rough estimate as a lower bound, with an error of one nat."""
    return Evidence(log_z, error=1.0, overlap=0.0)


def total_evidence(
    alternatives: Sequence[Evidence], priors: Sequence[float] | None = None
) -> Evidence:
    """Return the evidence of a model that is made of these alternatives.

    They are equally likely unless they have `priors`. The total has the overlap of the alternative
    that weighs most.
    """
    if not priors:
        priors = [1.0] * len(alternatives)
    shares, weighted_errors, log_z = _shares(alternatives, priors)
    heaviest = alternatives[int(shares.argmax())]
    return Evidence(log_z, float(np.linalg.norm(weighted_errors)), heaviest.overlap)


def weights_of(alternatives: Sequence[Evidence], priors: Sequence[float]) -> list[Weight]:
    """Return the posterior probability of each alternative.

    The errors are to first order in those of the evidences, which are independent.
    """
    shares, weighted_errors, _ = _shares(alternatives, priors)
    errors = np.linalg.norm((np.eye(shares.size) - shares[:, None]) * weighted_errors, axis=1)
    rows = zip(priors, shares.tolist(), errors.tolist(), alternatives, strict=True)
    return [Weight(*row) for row in rows]


def _shares(
    alternatives: Sequence[Evidence], priors: Sequence[float]
) -> tuple[Array, Array, float]:
    """Return each one's share of the evidence, that times its error, and the total ln Z."""
    log_priors = np.log(np.divide(priors, sum(priors)))
    log_terms = np.array([evidence.log_z for evidence in alternatives]) + log_priors
    log_total = float(np.logaddexp.reduce(log_terms))
    shares = np.exp(log_terms - log_total) if log_total > -math.inf else np.zeros(log_terms.size)
    errors = np.where(shares > 0.0, [evidence.error for evidence in alternatives], 0.0)
    return shares, shares * errors, log_total


def bridge(
    at_proposal: Array,
    at_posterior: Array,
    chances: Array | float = 1.0,
    candidates: float = 1.0,
) -> Evidence:
    """Estimate an evidence by bridge sampling.

    Parameters
    ----------
    at_proposal
        ln(posterior / proposal) at independent draws of the proposal, with shape (draws,).
    at_posterior
        The same at draws of the posterior, with shape (chains, draws).
    chances
        The probability with which each of the proposal's draws was picked from its candidates.
    candidates
        The number of candidates from which each was picked.
    """
    if not np.isfinite(at_proposal).any():
        return Evidence(-math.inf, math.inf, 0.0)
    ess = min(effective_size(at_posterior), at_posterior.size)

    def terms(log_z: float) -> tuple[Array, Array]:
        log_odds = math.log(ess / (candidates * at_proposal.size)) - log_z
        return expit(at_proposal + log_odds) / chances, expit(-at_posterior - log_odds)

    def imbalance(log_z: float) -> float:
        proposal_terms, posterior_terms = terms(log_z)
        return float(proposal_terms.sum() - ess * posterior_terms.mean())

    extremes = (at_proposal.max(), at_posterior.min(), at_posterior.max())
    log_z = brentq(imbalance, min(extremes) - _BRACKET_BELOW, max(extremes) + _BRACKET_ABOVE)

    proposal_terms, posterior_terms = terms(log_z)
    overlap = float(proposal_terms.sum())
    proposal_terms = proposal_terms / proposal_terms.mean()
    posterior_terms = posterior_terms / posterior_terms.mean()
    proposal_variance = proposal_terms.var() / at_proposal.size
    posterior_variance = posterior_terms.var() / effective_size(posterior_terms, "mean")
    return Evidence(log_z, math.sqrt(proposal_variance + posterior_variance), overlap)
