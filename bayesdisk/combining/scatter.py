"""How far the events may scatter about their common values: some hypotheses, which the product weighs.

Under the first, the events differ only as they are expected to. Under each of the others they also scatter, by one of
a few amounts, in one quantity or in all. Events that agree leave the weight with the first. Events that
disagree move it to a scatter that explains them, and the intervals widen with that.
"""

from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array

_AMOUNTS = np.array([0.08, 0.16, 0.32, 0.6, 0.9])  # in each axis's own unit
_SHARES = 0.7 ** np.arange(_AMOUNTS.size)  # of each amount in the prior
_IN_ALL = 0.05  # the prior probability of a scatter in every quantity


class Axis(NamedTuple):
    """How the events may differ along one coordinate, whose prior is a unit normal.

    They are `expected` to scatter by so much. With some `probability` they scatter further, by amounts in this `unit`.
    """

    name: str
    expected: float = 0.0
    probability: float = 0.0
    unit: float = 1.0


class Hypotheses(NamedTuple):
    """The `scatter` along each axis, with shape (hypotheses, axes); where it `is_unexpected`; and their `priors`."""

    scatter: Array
    is_unexpected: Array
    priors: Array


def hypotheses_for(axes: list[Axis]) -> Hypotheses:
    """Return the hypotheses for these axes. The first has the expected scatter alone."""
    units = np.array([axis.unit for axis in axes])
    may_scatter = np.array([axis.probability > 0.0 for axis in axes])
    groups = [
        (axis.probability, own)
        for axis, own in zip(axes, np.eye(len(axes)), strict=True)
        if axis.probability
    ]
    groups.append((_IN_ALL, may_scatter))

    further = [np.zeros(len(axes))]
    priors = [1.0 - sum(probability for probability, _ in groups)]
    for probability, members in groups:
        further += [np.minimum(amount * units, _AMOUNTS[-1]) * members for amount in _AMOUNTS]
        priors += list(probability * _SHARES / _SHARES.sum())
    expected = np.array([axis.expected for axis in axes])
    kept = (1.0 - expected**2) * (1.0 - np.square(further))
    return Hypotheses(np.sqrt(1.0 - kept), np.array(further) > 0.0, np.array(priors))
