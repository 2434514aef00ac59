"""The parts of the prior that keep a disk physical. Each cuts one parameter's prior, given others.

The inner edge lies outside the horizon, and the disk is not much smaller than its inner edge. Each cut prior is
normalised for every value of the others, so the priors of v_c, mu, phi_c and a_s stay as they are stated.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from bayesdisk.model.priors import Johnson, LogNormal, LogUniform
from bayesdisk.physics.disk import thin_edge
from bayesdisk.physics.kerr import horizon_radius
from bayesdisk.physics.sky import projection

TIED = ", times the inner edge of a thin disk"

_OUTSIDE, _NO_LESS = ", and outside the horizon", ", but for a size of no less than"
_SOFTNESS = 0.15  # of the floor on a disk's size, in the logarithm


class Edge(NamedTuple):
    """The prior of r_in. If it is `tied`, its law is that of r_in over `thin_edge` at the spin, and otherwise of
    r_in."""

    tied: bool

    def quantile(self, law: Johnson | LogNormal, u: float, values: Mapping[str, float]) -> float:
        unit, inside = self._cut(law, values["a_s"])
        return max(unit * law.quantile(inside + (1.0 - inside) * u), horizon_radius(values["a_s"]))

    def cdf(self, law: Johnson | LogNormal, r_in: float, values: Mapping[str, float]) -> float:
        unit, inside = self._cut(law, values["a_s"])
        return (law.cdf(r_in / unit) - inside) / (1.0 - inside)

    def log_density(
        self, law: Johnson | LogNormal, r_in: float, values: Mapping[str, float]
    ) -> float:
        unit, inside = self._cut(law, values["a_s"])
        if r_in < horizon_radius(values["a_s"]):
            return -math.inf
        return law.log_density(r_in / unit) - math.log(unit * (1.0 - inside))

    def describe(self) -> str:
        return TIED * self.tied + _OUTSIDE

    def record(self) -> dict[str, bool]:
        return {"tied_to_isco": self.tied, "outside_horizon": True}

    def _cut(self, law: Johnson | LogNormal, a_s: float) -> tuple[float, float]:
        """The law's unit in r_g, and its share that lies inside the horizon."""
        unit = thin_edge(a_s) if self.tied else 1.0
        return unit, law.cdf(horizon_radius(a_s) / unit)


class Floor(NamedTuple):
    """The prior of a disk's scale: log-uniform, but fading out where its size is under `least` times its inner edge.

    A smaller disk would be too cold to shine in the bands. The scale is the size, or if `crossing` the time to cross
    it.
    """

    least: float
    crossing: bool

    def quantile(self, law: LogUniform, u: float, values: Mapping[str, float]) -> float:
        floor, low, high = self._cut(law, values)
        area = low + (high - low) * u
        return min(
            max(math.exp(floor + _SOFTNESS * (area + math.log(-math.expm1(-area)))), law.low),
            law.high,
        )

    def cdf(self, law: LogUniform, scale: float, values: Mapping[str, float]) -> float:
        floor, low, high = self._cut(law, values)
        return (_softplus((math.log(scale) - floor) / _SOFTNESS) - low) / (high - low)

    def log_density(self, law: LogUniform, scale: float, values: Mapping[str, float]) -> float:
        return law.log_density(scale) + sum(self.log_factors(law, scale, values))

    def log_factors(
        self, law: LogUniform, scale: float, values: Mapping[str, float]
    ) -> tuple[float, float]:
        """The two factors by which the density differs from the law's: its fading, and its normalisation."""
        floor, low, high = self._cut(law, values)
        fading = -_softplus((floor - math.log(scale)) / _SOFTNESS)
        return fading, math.log(math.log(law.high / law.low) / (_SOFTNESS * (high - low)))

    def describe(self) -> str:
        text = f"{_NO_LESS} about {self.least:g} times the inner edge"
        return text + ", so that a short crossing time needs a fast caustic" * self.crossing

    def record(self) -> dict[str, float]:
        return {"least_size_over_edge": self.least}

    def _cut(self, law: LogUniform, values: Mapping[str, float]) -> tuple[float, float, float]:
        """The floor's logarithm, and the integral of the fading up to each end of the law."""
        floor = self.least * (values["r_in"] if "r_in" in values else thin_edge(values["a_s"]))
        if self.crossing:
            floor *= projection(values["mu"], values["phi_c"]) / values["v_c"]
        floor = math.log(min(max(floor, 1e-3 * law.low), 10.0 * law.high))
        return (
            floor,
            _softplus((math.log(law.low) - floor) / _SOFTNESS),
            _softplus((math.log(law.high) - floor) / _SOFTNESS),
        )


def _softplus(x: float) -> float:
    """ln(1 + e^x), the integral of the logistic function."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
