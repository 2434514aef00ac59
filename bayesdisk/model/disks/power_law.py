"""The `power-law` source: a blackbody with T ∝ r^-β and no inner edge (as in Poindexter, Morgan & Kochanek 2008).

I ∝ 1 / (exp((r / R)^β) - 1),      R ∝ λ^slope,      slope = 1 / β
"""

import math
from functools import cache, lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, zeta

from bayesdisk._arrays import Array
from bayesdisk.model.disks.round import RoundSource
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.priors import Uniform

SLOPES = (0.6, 5.0)  # at 0.5 and under, the centre would have infinite light

# The infinite centre is rounded off: enough to lose about this share of the light, but within this radius.
_UNRESOLVED, _WIDEST_ROUNDING = 1e-3, 2e-3


class PowerLaw(RoundSource):
    """The slope sets the shape too: the steeper the temperature, the sharper the centre."""

    description = "a round blackbody whose temperature is a power of radius, without relativity or an inner edge"

    def slope_parameter(self) -> Parameter:
        return Parameter(
            "size_slope", Uniform(0.75, 3.0), SLOPES, ("low", "high"), roles=("quoted",)
        )

    def brightness(self, square: Array, slope: float) -> Array:
        coldness = half_light_coldness(slope) * (square + _rounding(slope) ** 2) ** (0.5 / slope)
        return 1.0 / np.expm1(np.minimum(coldness, 40.0))

    def limits(self, slope: float) -> tuple[float, float]:
        last = (
            2.0 * slope + 4.0 * math.sqrt(2.0 * slope) + 7.0
        )  # hν/kT, beyond which lies under 10⁻⁴ of the light
        return 3.0 * _rounding(slope), (last / half_light_coldness(slope)) ** slope


@lru_cache(maxsize=8)
def half_light_coldness(slope: float) -> float:
    """Return hν/kT at the half-light radius, which is therefore R times this to the power `slope`."""
    return math.exp(_coldness_series()(math.log(slope - 0.5)))


def _rounding(slope: float) -> float:
    """Return the radius over which the centre is rounded, in half-light radii. Light grows as r^(2 - β) there."""
    return 1.0 / (_UNRESOLVED ** (-1.0 / (2.0 - 1.0 / slope)) + 1.0 / _WIDEST_ROUNDING)


@cache
def _coldness_series() -> np.polynomial.Chebyshev:
    """The light beyond hν/kT = x is in proportion to the sum over k of Q(a, k x) / k^a, where a is twice the slope."""
    k = np.arange(1.0, 2000.0)

    def solved(a: float) -> float:
        return math.log(brentq(lambda x: gammaincc(a, k * x) @ k**-a - 0.5 * zeta(a), 0.01, 20.0))

    ends = np.log(np.subtract(SLOPES, 0.5))
    return np.polynomial.Chebyshev.interpolate(
        np.vectorize(lambda u: solved(1.0 + 2.0 * math.exp(u))), 11, ends
    )
