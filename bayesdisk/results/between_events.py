"""A quantity that several events measure: its common value, and the events that disagree on it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.results.notices import Notice

_FALSE_ALARM_RATE = 0.01  # for all the events and quantities together
_QUANTILES = (0.025, 0.5, 0.975)  # by which the events are compared
_QUANTILE_SDS = 1.96  # from a normal's median to either of the outer two

# The hypotheses of how far the events scatter beyond their errors, in the unit that the caller
# gives, and their prior weights. The first is that they do not.
_SCATTERS = np.append(0.0, 0.25 * 2.0 ** np.arange(9))
_SCATTER_PRIORS = np.append(2.0, 0.6 ** np.arange(9))


class Agreement(NamedTuple):
    """A quantity on which the events ought to agree.

    Attributes
    ----------
    name
        What a warning calls it.
    draws
        Each event's own draws, in units in which the prior is about a unit normal.
    allowance
        The sd by which the events may differ without disagreeing, in the same units.
    """

    name: str
    draws: Mapping[str, Array]
    allowance: float = 0.0


def scatter_probabilities(log_evidences: Array, priors: Array) -> Array:
    """Return the probability of each hypothesis of how the events scatter.

    The first hypothesis has no unexpected scatter. Each of the others counts only by as much as its
    evidence exceeds that of the first. So events that agree, or that say nothing, widen no
    interval.

    Parameters
    ----------
    log_evidences, priors
        Each hypothesis's ln Z and prior weight, with shape (hypotheses,).
    """
    evidences = np.exp(log_evidences - log_evidences.max())
    excesses = np.maximum(evidences[1:] - evidences[0], 0.0)
    weights = priors * np.append(evidences[0], excesses)
    return weights / weights.sum()


def common_value(values: Array, errors: Array, unit: float, uniform: Array, normal: Array) -> Array:
    """Draw the events' weighted mean, widened by any scatter that their errors do not explain.

    Parameters
    ----------
    values
        Each event's draws, with shape (draws, events).
    errors
        The sd by which each event's value is known to differ from the common one, with shape
        (events,). It sets the weights. The caller adds the error that it gives the mean, since only
        the caller knows how alike the events err.
    unit
        The size of a moderate further scatter, which sets its prior.
    uniform, normal
        A deviate of each kind for each draw. Quantities that are given the same ones move together.

    Returns
    -------
    Array
        The common value, with shape (draws,).
    """
    count = values.shape[1]
    if count == 1:
        return values[:, 0]
    offsets = values - values.mean(axis=1, keepdims=True)
    mean_offsets = offsets.mean(axis=0)
    variances = errors**2 + offsets.var(axis=0) * count / (count - 1)

    # These have a row for each hypothesis of the scatter, and a column for each event.
    scatters = unit * _SCATTERS
    precisions = 1.0 / (variances + scatters[:, None] ** 2 + 1e-12)
    weights = precisions / precisions.sum(axis=1, keepdims=True)
    residuals = mean_offsets - weights @ mean_offsets[:, None]
    terms = np.log(precisions) - precisions * residuals**2
    log_evidences = 0.5 * (terms.sum(axis=1) - np.log(precisions.sum(axis=1)))

    cumulative = scatter_probabilities(log_evidences, _SCATTER_PRIORS).cumsum()
    hypothesis = np.searchsorted(cumulative[:-1], uniform)
    sd_of_mean = scatters * np.linalg.norm(weights, axis=1)
    return (weights[hypothesis] * values).sum(axis=1) + sd_of_mean[hypothesis] * normal


def disagreements(comparisons: list[Agreement]) -> Iterator[Notice]:
    """Yield a warning for each event whose value of a quantity is surely not the others'."""
    tests = 0
    for comparison in comparisons:
        events = len(comparison.draws)
        tests += events if events > 2 else 1
    limit = -ndtri(0.5 * _FALSE_ALARM_RATE / max(tests, 1))  # in sd, with Bonferroni's correction
    for comparison in comparisons:
        yield from _outlying_events(comparison, limit)


def _outlying_events(comparison: Agreement, limit: float) -> Iterator[Notice]:
    """Yield a warning for each event that lies `limit` sd or more from the rest.

    One odd event pulls the rest away from all the others too, so it is set aside before the next is
    sought.
    """
    name, draws, allowance = comparison
    remaining = {event: np.quantile(values, _QUANTILES) for event, values in draws.items()}
    while len(remaining) > max(1, len(draws) // 2):
        quantiles = np.array(list(remaining.values()))
        distances = dict(zip(remaining, _distances(quantiles, allowance), strict=True))
        worst = max(remaining, key=lambda event: round(abs(distances[event]), 6))
        if abs(distances[worst]) < limit:
            return
        del remaining[worst]
        others = "the other events" if len(remaining) > 1 else next(iter(remaining))
        side = "higher" if distances[worst] > 0.0 else "lower"
        text = (
            f"The events disagree: {worst} prefers a {side} {name} than {others}. "
            "The common interval allows for that scatter. "
            "Check each event's own fit, and compare the result without it."
        )
        yield Notice("events_disagree", text, name, worst)


def _distances(quantiles: Array, allowance: float) -> Array:
    """Return how many sd each event lies above the rest, from a row of its `_QUANTILES`."""
    low, median, high = quantiles.T
    # A posterior may be skewed, so its width is that of the side that faces the others.
    half_widths = np.where(median > np.median(median), median - low, high - median)
    variances = (half_widths / _QUANTILE_SDS) ** 2 + allowance**2 + 1e-12

    # The prior's precision, which is 1, is to count once. So each event adds only its gain on that.
    gains = np.maximum(1.0 / variances - 1.0, 0.0)
    weighted = np.where(gains > 1.0, median / variances, 2.0 * gains * median)
    rest_precision = 1.0 + gains.sum() - gains
    rest_mean = (weighted.sum() - weighted) / rest_precision
    return (median - rest_mean) / np.sqrt(variances + 1.0 / rest_precision)
