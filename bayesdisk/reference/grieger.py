"""The one-dimensional inversion of Grieger, Kayser & Schramm (1991): each light curve's own strip profile P(x)."""

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.reference.solver import LinearSystem

_MOST_NODES = 81
_TAIL = np.cumsum(1.5 ** np.arange(12))  # in steps: light beyond the swept range is still magnified


def grieger_inversion(
    event: Event, baseline: Array, *, t0: float, v_c: float, entering: bool
) -> tuple[Array, Array]:
    """Nodes x over the range that the caustic swept, in r_g, and K P(x) with shape (curves, x).

    Each curve minimises χ² + λ Σ (ΔP)² with λ tuned until χ² is its number of points, or as near as can be.
    No disk is assumed: `t0` and `v_c` only label the x axis. `baseline` has a flux for each curve.
    """
    swept = caustic_position(np.unique(event.time), t0, v_c, entering)
    x, step = np.linspace(swept.min(), swept.max(), min(swept.size, _MOST_NODES), retstep=True)
    nodes = np.concatenate([[x[0] - step], x, x[-1] + step * _TAIL])
    slopes = np.diff(np.eye(nodes.size), axis=0)[1:, 1:-1]
    profiles = np.full((len(event.curves), x.size), np.nan)
    for index, curve in enumerate(event.curves):
        fold = fold_weights(nodes, caustic_position(curve.time, t0, v_c, entering))
        matrix = fold[:-1, 1:-1] / curve.flux_err[:, None]
        data = (curve.flux - baseline[index]) / curve.flux_err
        system = LinearSystem(matrix, matrix.T @ matrix, slopes.T @ slopes)
        if start := system.at_strength(data, float(np.mean(matrix**2)) * matrix.shape[0]):
            profiles[index] = system.tune(data, start)[0].y[: x.size]
    return x, profiles
