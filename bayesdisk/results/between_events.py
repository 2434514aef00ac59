"""One quantity that several events measure: its common value, and the events that disagree on it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.results.notices import Notice

_FALSE_ALARMS = 0.01  # for all the events and quantities together
_SCATTERS = np.append(
    0.0, 0.25 * 2.0 ** np.arange(9)
)  # beyond the events' errors, in the unit that the caller gives
_SCATTER_PRIORS = np.append(2.0, 0.6 ** np.arange(9))


class Agreement(NamedTuple):
    """Each event's own `draws` of a quantity, in units in which its prior is about a unit normal.

    The events may differ by an sd of `allowance` without disagreeing.
    """

    name: str
    draws: Mapping[str, Array]
    allowance: float = 0.0


def scatter_probabilities(log_evidences: Array, priors: Array) -> Array:
    """Return the probability of each hypothesis of how events scatter. The first has no unexpected scatter.

    Each of the others counts only by as much as its evidence exceeds that of the first. So events that agree, or that
    say nothing, widen no interval.
    """
    evidences = np.exp(log_evidences - log_evidences.max())
    weights = priors * np.append(evidences[0], np.maximum(evidences[1:] - evidences[0], 0.0))
    return weights / weights.sum()


def common_value(values: Array, errors: Array, unit: float, uniform: Array, normal: Array) -> Array:
    """Return draws of the events' weighted mean, which widen by whatever scatter their `errors` do not explain.

    Parameters
    ----------
    values
        Shape (draws, events).
    errors
        The sd by which each event's value is known to differ from the common one. It sets the weights. The caller adds
        the error that it gives the mean, since only the caller knows how alike the events err.
    unit
        The size of a moderate further scatter, which sets its prior.
    uniform, normal
        A deviate of each kind for each draw. Quantities that are given the same ones move together.
    """
    if values.shape[1] == 1:
        return values[:, 0]
    count = values.shape[1]
    offsets = values - values.mean(axis=1, keepdims=True)
    scatters = unit * _SCATTERS
    precisions = 1.0 / (
        errors**2 + offsets.var(axis=0) * count / (count - 1) + scatters[:, None] ** 2 + 1e-12
    )
    weights = precisions / precisions.sum(axis=1, keepdims=True)
    residuals = offsets.mean(axis=0) - weights @ offsets.mean(axis=0)[:, None]
    log_evidences = 0.5 * (
        (np.log(precisions) - precisions * residuals**2).sum(axis=1)
        - np.log(precisions.sum(axis=1))
    )
    below = scatter_probabilities(log_evidences, _SCATTER_PRIORS).cumsum()
    picked = np.searchsorted(below[:-1], uniform)
    widths = scatters * np.linalg.norm(weights, axis=1)
    return (weights[picked] * values).sum(axis=1) + widths[picked] * normal


def disagreements(comparisons: list[Agreement]) -> Iterator[Notice]:
    """Yield a warning for each event whose value of a quantity is surely not that of the others together."""
    tests = sum(len(one.draws) if len(one.draws) > 2 else 1 for one in comparisons)
    limit = -ndtri(0.5 * _FALSE_ALARMS / max(tests, 1))
    for name, draws, allowance in comparisons:
        left = {event: np.quantile(own, [0.025, 0.5, 0.975]) for event, own in draws.items()}
        # One odd event pulls the rest away from all the others too, so it is set aside before the next is sought.
        while len(left) > max(1, len(draws) // 2):
            distances = dict(
                zip(left, _distances(np.array(list(left.values())), allowance), strict=True)
            )
            worst = max(left, key=lambda event: round(abs(distances[event]), 6))
            if abs(distances[worst]) < limit:
                break
            del left[worst]
            others = "the other events" if len(left) > 1 else next(iter(left))
            side = "higher" if distances[worst] > 0.0 else "lower"
            text = (
                f"The events disagree: {worst} prefers a {side} {name} than {others}. The common interval allows for "
                "that scatter. Check each event's own fit, and compare the result without it."
            )
            yield Notice("events_disagree", text, name, worst)


def _distances(quantiles: Array, allowance: float) -> Array:
    """Return how many sd each event lies above the rest, from its 2.5%, 50% and 97.5% `quantiles`."""
    low, median, high = quantiles.T
    centre = np.median(median)
    # A posterior may be skewed, so its width is that of the side that faces the others.
    variances = (
        (np.where(median > centre, median - low, high - median) / 1.96) ** 2 + allowance**2 + 1e-12
    )
    gains = np.maximum(
        1.0 / variances - 1.0, 0.0
    )  # on the prior's precision, which is to count once
    rest = 1.0 + gains.sum() - gains
    pulls = np.where(gains > 1.0, median / variances, 2.0 * gains * median)
    return (median - (pulls.sum() - pulls) / rest) / np.sqrt(variances + 1.0 / rest)
