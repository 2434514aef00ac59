"""Does the model look like the data? Posterior predictive p-values, from three statistics of the residuals.

At a draw of every parameter and linear term, the whitened residuals of replicated data are unit normals. So the chance
that a replica's statistic exceeds the data's has a closed form, and its mean over the draws is the p-value.
"""

import numpy as np
from scipy import stats

from bayesdisk._arrays import Array
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood

_DRAWS = 200


def p_values(model: JointLikelihood, theta: Array) -> dict[str, dict[str, float]]:
    """Return, for each event, the p-values of χ², of the correlation of neighbours, and of the largest residual."""
    random, found = np.random.default_rng(0), []
    for one in theta[np.linspace(0, len(theta) - 1, _DRAWS).astype(int)]:
        given = Conditional(model, one)
        for event, system, coefficients in zip(
            model.events, given.systems, given.draw(random), strict=True
        ):
            z, pairs = (
                system.matrix @ np.append(-coefficients, 1.0),
                np.diff(event.curve_index) == 0,
            )
            found.append([
                stats.chi2.sf(z @ z, z.size),
                stats.norm.sf((z[1:] * z[:-1])[pairs].sum() / np.sqrt(max(pairs.sum(), 1))),
                1.0 - (1.0 - 2.0 * stats.norm.sf(np.abs(z).max())) ** z.size,
            ])  # fmt: skip
    means = np.reshape(found, (_DRAWS, len(model.events), -1)).mean(axis=0).tolist()
    return {
        event.name: dict(zip(("chi2", "correlation", "largest"), own, strict=True))
        for event, own in zip(model.events, means, strict=True)
    }
