"""Evidences, and their estimation by bridge sampling between a posterior's draws and a mixture's (Meng & Wong 1996).

Importance sampling from the mixture alone has weights of infinite variance, for no mixture covers a bent posterior in
twenty dimensions. The bridge's terms are bounded, so its error (Frühwirth-Schnatter 2004) can be trusted.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import effective_size

_FEWEST_SHARED = (
    2.0  # draws in a bridge; with fewer, an evidence errs low by more than its error says
)


class Evidence(NamedTuple):
    """ln Z and its error. `overlap` is the effective number of draws that the two sides of a bridge have in common.

    It is 0 for a hypothesis that was given up, and None for nested sampling, which has no bridge.
    """

    log_z: float
    error: float
    overlap: float | None = None

    @property
    def is_lower_bound(self) -> bool:
        return self.overlap is not None and self.overlap < _FEWEST_SHARED


class Weight(NamedTuple):
    """A hypothesis's probability before the data, and after them with its error; and its own evidence."""

    prior: float
    posterior: float
    error: float
    evidence: Evidence


def total_evidence(
    alternatives: Sequence[Evidence], priors: Sequence[float] | None = None
) -> Evidence:
    """Of a model made of these alternatives, which are equally likely unless they have `priors`.

    It has the overlap of the one that weighs most.
    """
    share, spread, log_z = _shares(alternatives, priors or [1.0] * len(alternatives))
    return Evidence(log_z, float(np.linalg.norm(spread)), alternatives[int(share.argmax())].overlap)


def weights_of(alternatives: Sequence[Evidence], priors: Sequence[float]) -> list[Weight]:
    """The errors are to first order in those of the evidences, which are independent."""
    share, spread, _ = _shares(alternatives, priors)
    errors = np.linalg.norm((np.eye(share.size) - share[:, None]) * spread, axis=1)
    return [
        Weight(*one)
        for one in zip(priors, share.tolist(), errors.tolist(), alternatives, strict=True)
    ]


def _shares(
    alternatives: Sequence[Evidence], priors: Sequence[float]
) -> tuple[Array, Array, float]:
    """Each one's share of the total evidence, that times its error, and the total's logarithm."""
    log_z = np.array([one.log_z for one in alternatives]) + np.log(np.divide(priors, sum(priors)))
    total = float(np.logaddexp.reduce(log_z))
    share = np.exp(log_z - total) if total > -math.inf else np.zeros(log_z.size)
    return share, share * np.where(share > 0.0, [one.error for one in alternatives], 0.0), total


def bridge(
    drawn: Array, kept: Array, chances: Array | float = 1.0, candidates: float = 1.0
) -> Evidence:
    """From ln(posterior / proposal) at the proposal's own draws, and at the posterior's, with shape (chain, draw).

    Each of the first may have been picked from so many `candidates`, with one of these `chances`.
    """
    if not np.isfinite(drawn).any():
        return Evidence(-math.inf, math.inf, 0.0)
    worth = min(effective_size(kept), kept.size)

    def terms(log_z: float) -> tuple[Array, Array]:
        odds = math.log(worth / (candidates * drawn.size)) - log_z
        return expit(drawn + odds) / chances, expit(-kept - odds)

    def imbalance(log_z: float) -> float:
        first, second = terms(log_z)
        return float(first.sum() - worth * second.mean())

    ends = drawn.max(), kept.min(), kept.max()
    log_z = brentq(imbalance, min(ends) - 30.0, max(ends) + 40.0)
    first, second = terms(log_z)
    first, second, overlap = first / first.mean(), second / second.mean(), first.sum()
    variance = first.var() / drawn.size + second.var() / effective_size(second, "mean")
    return Evidence(log_z, math.sqrt(variance), float(overlap))
