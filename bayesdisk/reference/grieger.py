"""The one-dimensional inversion of Grieger, Kayser & Schramm (1991).

It gives each light curve a strip profile P(x) of its own, and assumes no disk.
"""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.reference.solver import NormalEquations

_MOST_NODES = 81  # over the range that the caustic swept
# Light beyond that range is still magnified, so more nodes follow it, at these numbers of steps.
_TAIL = np.cumsum(1.5 ** np.arange(12))


def grieger_inversion(
    event: Event, baseline: Array, *, t0: float, v_c: float, entering: bool
) -> tuple[Array, Array]:
    """Recover the strip profile of each curve.

    Each minimises χ² + λ Σ (ΔP)², with λ tuned until χ² is the curve's number of points, or as
    near to it as can be.

    Parameters
    ----------
    baseline
        The flux of each curve outside the caustic, with shape (curves,).
    t0, v_c
        In days, and in r_g a day. They only label the x axis.
    entering
        Whether the disk enters the caustic, rather than leaves it.

    Returns
    -------
    x
        The nodes over the range that the caustic swept, in r_g.
    profiles
        K P(x), with shape (curves, x). A curve whose equations are singular has NaN.
    """
    swept = caustic_position(np.unique(event.time), t0, v_c, entering)
    x, step = np.linspace(swept.min(), swept.max(), min(swept.size, _MOST_NODES), retstep=True)
    # P is zero at the first and the last of these nodes, so their columns are left out below.
    nodes = np.concatenate([[x[0] - step], x, x[-1] + step * _TAIL])
    differences = np.diff(np.eye(nodes.size), axis=0)[1:, 1:-1]
    smoothing = differences.T @ differences

    profiles = np.full((len(event.curves), x.size), np.nan)
    for index, curve in enumerate(event.curves):
        fold = fold_weights(nodes, caustic_position(curve.time, t0, v_c, entering))
        matrix = fold[:-1, 1:-1] / curve.flux_err[:, None]
        data = (curve.flux - baseline[index]) / curve.flux_err
        system = NormalEquations(matrix, matrix.T @ matrix, smoothing)
        first_strength = float(np.mean(matrix**2)) * matrix.shape[0]
        start = system.at_strength(data, first_strength)
        if start is not None:
            solution, _ = system.tune(data, start)
            profiles[index] = solution.y[: x.size]
    return x, profiles
