"""One posterior from the chains of several hypotheses, mixed by their evidence."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.sampling.convergence import Mixing, mixing, r_hat_of
from bayesdisk.sampling.evidence import Weight, warm_up_evidence, weights_of
from bayesdisk.sampling.hypotheses import LOG_LIKELIHOOD, THETA, Hypothesis
from bayesdisk.sampling.proposals.walkers import ENSEMBLES
from bayesdisk.sampling.samplers.history import History
from bayesdisk.sampling.stages import Record
from bayesdisk.sampling.tuning.annealing import resampled

_LARGEST_ERROR = 1e3  # in ln Z; it stands for an infinite one


class Pooled(NamedTuple):
    """Equally weighted draws from all the hypotheses of a problem.

    Attributes
    ----------
    theta
        Shape (ensembles, draws, parameters).
    log_likelihood
        Shape (ensembles, draws).
    mixing
        The draws' effective sample sizes and R-hat, which allow for the errors of the weights.
    weights
        The weight of each hypothesis, by its key.
    """

    theta: Array
    log_likelihood: Array
    mixing: Mixing
    weights: dict[str, Weight]


def pooled(
    problems: Mapping[str, Hypothesis],
    starts: Mapping[str, Record],
    histories: Mapping[str, History],
    count: float,
    random: np.random.Generator,
) -> Pooled:
    """Return about `count` draws, from the hypotheses' warm-ups and chains by their keys.

    A hypothesis with no history was given up, and has the rough evidence of its warm-up.
    """
    weights = _weights(problems, starts, histories)
    shares = np.array([weights[key].posterior for key in histories])
    states = [history.kept() for history in histories.values()]
    labels, by_walker, by_time = _interleaved(states, shares, count, random)

    weight_errors = None
    if len(histories) > 1:
        errors = [weights[key].evidence.error for key in histories]
        weight_errors = shares * np.minimum(errors, _LARGEST_ERROR)
    first = next(iter(problems.values()))
    space = first.source.space
    ess, r_hat, main = mixing(by_walker[..., THETA], space, labels, weight_errors)
    # Laid out in time, the same draws show a drift that all the walkers share.
    r_hat = np.maximum(r_hat, r_hat_of(by_time[..., THETA], space))
    for axis, case in first.cases.items():
        in_case = np.array([problem.share_in(axis, case) for problem in problems.values()])
        ess[axis] = min(ess[axis], _ess_of_probability(list(weights.values()), in_case))

    diagnostics = Mixing(ess, r_hat, main)
    return Pooled(by_walker[..., THETA], by_walker[..., LOG_LIKELIHOOD], diagnostics, weights)


def _weights(
    problems: Mapping[str, Hypothesis],
    starts: Mapping[str, Record],
    histories: Mapping[str, History],
) -> dict[str, Weight]:
    # A joint fit makes no fresh draws, and so has no evidence.
    can_bridge = all(history.state["fresh"].size for history in histories.values())
    evidences = []
    for key, start in starts.items():
        if can_bridge and key in histories:
            evidences.append(histories[key].evidence())
        else:
            evidences.append(warm_up_evidence(start["log_z"]))
    priors = [problem.prior_probability for problem in problems.values()]
    return dict(zip(starts, weights_of(evidences, priors), strict=True))


def _interleaved(
    states: list[Array], shares: Array, count: float, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Build one chain for each ensemble, in which each hypothesis has its share of the draws.

    Parameters
    ----------
    states
        Each hypothesis's rows, with shape (ensembles, walkers, states, columns).
    shares
        Their weights, with shape (hypotheses,).
    count
        The most draws in all the chains together.
    random
        The source of random numbers.

    Returns
    -------
    labels
        The number of each draw's hypothesis, with shape (ensembles, draws).
    by_walker
        The draws, with those of each hypothesis laid walker after walker. Its shape is (ensembles,
        draws, columns).
    by_time
        The same draws, with those of each hypothesis in the order of their steps.
    """
    available = [rows.shape[1] * rows.shape[2] for rows in states]  # in each ensemble
    length = min(math.ceil(count / ENSEMBLES), sum(available))
    labels = np.empty((ENSEMBLES, length), int)
    for ensemble in range(ENSEMBLES):
        labels[ensemble] = random.permutation(resampled(shares + 1e-300, length, random))

    by_walker = np.empty((ENSEMBLES, length, states[0].shape[-1]))
    by_time = np.empty_like(by_walker)
    for label, rows in enumerate(states):
        for ensemble in range(ENSEMBLES):
            slots = labels[ensemble] == label
            needed = slots.sum()
            evenly = (np.arange(needed) + 0.5) * available[label] / max(needed, 1)
            walker, step = np.divmod(evenly.astype(int), rows.shape[2])
            picked = rows[ensemble, walker, step]
            by_walker[ensemble, slots] = picked
            by_time[ensemble, slots] = picked[np.argsort(step, kind="stable")]
    return labels, by_walker, by_time


def _ess_of_probability(weights: list[Weight], in_case: Array) -> float:
    """Return how many independent draws would tell a case's probability as well as the evidences.

    `in_case` is the share of each hypothesis that lies in the case.
    """
    rows = [(weight.posterior, min(weight.evidence.error, _LARGEST_ERROR)) for weight in weights]
    shares, errors = np.array(rows).T
    probability = min(shares @ in_case, 1.0)
    variance = float(np.square(shares * errors * (in_case - probability)).sum())
    return (probability * (1.0 - probability) + 1e-9) / (variance + 1e-18)
