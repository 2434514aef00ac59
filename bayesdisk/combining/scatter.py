"""Hypotheses of how far the events scatter about their common values, which the product weighs.

Under the first, the events differ only as they are expected to. Under each of the others they also
scatter, by one of a few amounts, in one quantity or in all. Events that agree leave the weight with
the first. Events that disagree move it to a scatter that explains them, and the intervals widen
with that.
"""

from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array

_AMOUNTS = np.array([0.08, 0.16, 0.32, 0.6, 0.9])  # of further scatter, in each axis's own unit
_AMOUNT_WEIGHTS = 0.7 ** np.arange(_AMOUNTS.size)  # the relative prior of each amount
_P_SCATTER_IN_ALL = 0.05  # the prior probability of a further scatter in every quantity


class Axis(NamedTuple):
    """How the events may differ along one coordinate, whose prior is a unit normal.

    Attributes
    ----------
    name
        The coordinate's name.
    expected
        The scatter that the events are expected to have, in units of the prior's sd.
    probability
        The prior probability that they scatter further along this axis alone.
    unit
        The unit of the amounts of that further scatter, over the prior's sd.
    """

    name: str
    expected: float = 0.0
    probability: float = 0.0
    unit: float = 1.0


class Hypotheses(NamedTuple):
    """Some hypotheses of the scatter between the events.

    Attributes
    ----------
    scatter
        The whole scatter, in units of the prior's sd, with shape (hypotheses, axes).
    is_unexpected
        Where that is more than the expected scatter, with the same shape.
    priors
        The prior probability of each hypothesis.
    """

    scatter: Array
    is_unexpected: Array
    priors: Array


def hypotheses_for(axes: list[Axis]) -> Hypotheses:
    """Return the hypotheses for these axes. The first has the expected scatter alone."""
    # Each group is a prior probability, and a mask of the axes that then scatter further.
    groups = []
    for axis, mask in zip(axes, np.eye(len(axes)), strict=True):
        if axis.probability:
            groups.append((axis.probability, mask))
    groups.append((_P_SCATTER_IN_ALL, np.array([axis.probability > 0.0 for axis in axes])))

    units = np.array([axis.unit for axis in axes])
    further = [np.zeros(len(axes))]
    priors = [1.0 - sum(probability for probability, _ in groups)]
    for probability, mask in groups:
        further += [np.minimum(amount * units, _AMOUNTS[-1]) * mask for amount in _AMOUNTS]
        priors += list(probability * _AMOUNT_WEIGHTS / _AMOUNT_WEIGHTS.sum())

    expected = np.array([axis.expected for axis in axes])
    common_variance = (1.0 - expected**2) * (1.0 - np.square(further))
    return Hypotheses(
        scatter=np.sqrt(1.0 - common_variance),
        is_unexpected=np.array(further) > 0.0,
        priors=np.array(priors),
    )
