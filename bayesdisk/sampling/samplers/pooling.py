"""One posterior from the chains of several hypotheses, mixed by their evidence."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import Mixing, mixing, r_hat_of
from bayesdisk.sampling.evidence import Evidence, Weight, weights_of
from bayesdisk.sampling.hypotheses import Hypothesis
from bayesdisk.sampling.proposals.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.history import LOG_LIKELIHOOD, THETA, History
from bayesdisk.sampling.stages import Record
from bayesdisk.sampling.tuning.annealing import resampled

_LARGEST_ERROR = 1e3  # in ln Z; it stands for an infinite one


class Pooled(NamedTuple):
    """`theta` has shape (ensemble, draw, parameters), and `log_likelihood` lacks the last. `weights` go by key."""

    theta: Array
    log_likelihood: Array
    mixing: Mixing
    weights: dict[str, Weight]


def pooled(
    problems: Mapping[str, Hypothesis], starts: Mapping[str, Record], histories: Mapping[str, History], count: float,
    random: np.random.Generator,
) -> Pooled:  # fmt: skip
    """About `count` draws. A hypothesis with no history was given up, and has the rough evidence of its warm-up."""
    bridged = all(
        history.state["fresh"].size for history in histories.values()
    )  # a joint fit has no evidence
    evidences = [
        histories[key].evidence()
        if key in histories and bridged
        else Evidence(start["log_z"], 1.0, 0.0)
        for key, start in starts.items()
    ]
    priors = [problem.prior_probability for problem in problems.values()]
    weights = dict(zip(starts, weights_of(evidences, priors), strict=True))
    shares = np.array([weights[key].posterior for key in histories])
    labels, rows, in_time = _interleaved(
        [history.kept() for history in histories.values()], shares, count, random
    )

    first = next(iter(problems.values()))
    errors = np.minimum([weights[key].evidence.error for key in histories], _LARGEST_ERROR) * (
        len(histories) > 1
    )
    found = mixing(rows[..., THETA], first.source.space, labels, shares * errors)
    # Laid out in time, the same draws show a drift that all the walkers share.
    found = found._replace(
        r_hat=np.maximum(found.r_hat, r_hat_of(in_time[..., THETA], first.source.space))
    )
    for axis, case in first.cases.items():
        inside = np.array([problem.share_in(axis, case) for problem in problems.values()])
        found.ess[axis] = min(found.ess[axis], _worth(list(weights.values()), inside))
    return Pooled(rows[..., THETA], rows[..., LOG_LIKELIHOOD], found, weights)


def _interleaved(
    kept: list[Array], shares: Array, count: float, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """A chain for each ensemble, from each hypothesis's states with shape (ensembles, walkers, states, columns).

    Returns each draw's hypothesis; the draws, with each hypothesis's laid walker after walker; and the same in time.
    """
    length = min(math.ceil(count / ENSEMBLES), sum(part[0, ..., 0].size for part in kept))
    labels = np.array(
        [random.permutation(resampled(shares + 1e-300, length, random)) for _ in range(ENSEMBLES)]
    )
    rows, in_time = np.empty((2, ENSEMBLES, length, kept[0].shape[-1]))
    for number, part in enumerate(kept):
        for ensemble, own in enumerate(labels == number):
            places = (
                (np.arange(own.sum()) + 0.5) * part[0, ..., 0].size / max(own.sum(), 1)
            ).astype(int)
            walker, state = np.divmod(places, part.shape[2])
            rows[ensemble, own] = part[ensemble, walker, state]
            in_time[ensemble, own] = rows[ensemble, own][np.argsort(state, kind="stable")]
    return labels, rows, in_time


def _worth(weights: list[Weight], inside: Array) -> float:
    """How many independent draws would tell the probability of the hypotheses as well as the evidences do.

    `inside` is the share of each that counts.
    """
    share, error = np.array(
        [(one.posterior, min(one.evidence.error, _LARGEST_ERROR)) for one in weights]
    ).T
    probability = min(share @ inside, 1.0)
    variance = float(np.square(share * error * (inside - probability)).sum())
    return (probability * (1.0 - probability) + 1e-9) / (variance + 1e-18)
