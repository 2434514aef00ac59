"""Posterior predictive p-values, which say whether the model looks like the data.

At a draw of every parameter and linear term, the whitened residuals of replicated data are unit
normals. So the chance that a replica's statistic exceeds the data's has a closed form, and its mean
over the draws is the p-value.
"""

import numpy as np
from scipy import stats

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood

_STATISTICS = ("chi2", "correlation", "largest")  # in the order of `_tail_probabilities`
_DRAWS = 200  # over which each p-value is averaged


def p_values(model: JointLikelihood, theta: Array) -> dict[str, dict[str, float]]:
    """Return the posterior predictive p-values of three statistics of each event's residuals.

    Parameters
    ----------
    model
        The likelihood that was fitted.
    theta
        Posterior draws, with shape (draws, parameters).

    Returns
    -------
    dict
        By each event's name, the p-values of ``chi2``, of the ``correlation`` of neighbouring
        residuals, and of the ``largest`` residual.
    """
    random = np.random.default_rng(0)
    evenly_spaced = np.linspace(0, len(theta) - 1, _DRAWS).astype(int)
    tails = np.empty((_DRAWS, len(model.events), len(_STATISTICS)))
    for row, draw in enumerate(theta[evenly_spaced]):
        conditional = Conditional(model, draw)
        coefficients = conditional.draw(random)
        for index, event in enumerate(model.events):
            residuals = conditional.systems[index].matrix @ np.append(-coefficients[index], 1.0)
            tails[row, index] = _tail_probabilities(residuals, event.curve_index)
    return {
        event.name: dict(zip(_STATISTICS, means, strict=True))
        for event, means in zip(model.events, tails.mean(axis=0).tolist(), strict=True)
    }


def _tail_probabilities(residuals: Array, curve_index: Array) -> tuple[float, float, float]:
    """Return the chance that unit normals exceed these whitened residuals in each statistic."""
    p_chi2 = stats.chi2.sf(residuals @ residuals, residuals.size)

    in_same_curve = np.diff(curve_index) == 0
    products = (residuals[1:] * residuals[:-1])[in_same_curve]
    p_correlation = stats.norm.sf(products.sum() / np.sqrt(max(products.size, 1)))

    p_one_point = 2.0 * stats.norm.sf(np.abs(residuals).max())
    p_largest = 1.0 - (1.0 - p_one_point) ** residuals.size
    return p_chi2, p_correlation, p_largest
