"""The `power-law` and `shakura-sunyaev` sources: blackbodies with T ∝ r^-β and no inner edge.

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

# The infinitely bright centre is rounded off.
_LIGHT_LOST = 1e-3  # about the share of the light that this may lose
_WIDEST_CORE = 2e-3  # in half-light radii; the rounding stays within this


class PowerLaw(RoundSource):
    """A blackbody whose β is free, as in Poindexter, Morgan & Kochanek (2008).

    The slope sets the shape too: the steeper the temperature, the sharper the centre.
    """

    description = (
        "a round blackbody whose temperature is a power of radius, without relativity or an "
        "inner edge"
    )

    def slope_parameter(self) -> Parameter:
        return Parameter(
            "size_slope", Uniform(0.75, 3.0), SLOPES, ("low", "high"), roles=("quoted",)
        )

    def brightness(self, r_squared: Array, slope: float) -> Array:
        rounded = r_squared + _core_radius(slope) ** 2
        exponent = half_light_exponent(slope) * rounded ** (0.5 / slope)
        return 1.0 / np.expm1(np.minimum(exponent, 40.0))

    def limits(self, slope: float) -> tuple[float, float]:
        # Under 10⁻⁴ of the light lies beyond this hν/kT.
        last_exponent = 2.0 * slope + 4.0 * math.sqrt(2.0 * slope) + 7.0
        return 3.0 * _core_radius(slope), (last_exponent / half_light_exponent(slope)) ** slope


class ShakuraSunyaev(PowerLaw):
    """A blackbody with β = 3/4, as in Kochanek (2004). Its half-light radius is 2.44 R."""

    description = "a round Shakura-Sunyaev disk without relativity or an inner edge"

    def slope_parameter(self) -> Parameter:
        slope = 4.0 / 3.0
        return Parameter("size_slope", slope, limits=(slope, slope))


@lru_cache(maxsize=8)
def half_light_exponent(slope: float) -> float:
    """Return hν/kT at the half-light radius. That radius is R times this to the power `slope`."""
    return math.exp(_exponent_series()(math.log(slope - 0.5)))


def _core_radius(slope: float) -> float:
    """Return the radius over which the centre is rounded, in half-light radii."""
    # Near the centre, the light within r grows as r^(2 - β).
    power = 2.0 - 1.0 / slope
    return 1.0 / (_LIGHT_LOST ** (-1.0 / power) + 1.0 / _WIDEST_CORE)


@cache
def _exponent_series() -> np.polynomial.Chebyshev:
    """Return a series for ln(hν/kT) at the half-light radius, as a function of ln(slope - 0.5).

    The light beyond hν/kT = x is in proportion to the sum over k of Q(a, k x) / k^a, where Q is the
    regularised upper incomplete gamma function and a is twice the slope. At x = 0 that is ζ(a).
    """
    k = np.arange(1.0, 2000.0)

    def light_beyond_less_half(x: float, a: float) -> float:
        return gammaincc(a, k * x) @ k**-a - 0.5 * zeta(a)

    def ln_exponent(ln_excess_slope: float) -> float:
        a = 1.0 + 2.0 * math.exp(ln_excess_slope)
        return math.log(brentq(light_beyond_less_half, 0.01, 20.0, args=(a,)))

    domain = np.log(np.subtract(SLOPES, 0.5))
    return np.polynomial.Chebyshev.interpolate(np.vectorize(ln_exponent), deg=11, domain=domain)
