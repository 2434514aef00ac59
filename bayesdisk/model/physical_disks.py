"""The parts of the prior that keep a disk physical. Each cuts one parameter's prior, given others.

The inner edge lies outside the horizon, and the disk is not much smaller than its inner edge. Each
cut prior is normalised for every value of the others, so the priors of v_c, mu, phi_c and a_s stay
as they are stated.

The methods are those of a prior. They also take the `law`, which is the prior before it is cut,
and the `values` of the other parameters.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from bayesdisk.model.priors import Johnson, LogNormal, LogUniform
from bayesdisk.physics.disk import thin_edge
from bayesdisk.physics.kerr import horizon_radius
from bayesdisk.physics.sky import projection

_SOFTNESS = 0.15  # the width of the floor on a disk's size, in the logarithm
_LOWEST_FLOOR = 1e-3  # over the lower end of the law
_HIGHEST_FLOOR = 10.0  # over its upper end


class Edge(NamedTuple):
    """The cut that keeps r_in outside the horizon.

    Attributes
    ----------
    tied
        Whether the law is that of r_in over `thin_edge` at the spin. If not, it is that of r_in.
    """

    tied: bool

    def quantile(self, law: Johnson | LogNormal, u: float, values: Mapping[str, float]) -> float:
        """Return r_in, in r_g, at the quantile `u` of the cut prior."""
        unit, inside = self._cut(law, values["a_s"])
        r_in = unit * law.quantile(inside + (1.0 - inside) * u)
        return max(r_in, horizon_radius(values["a_s"]))

    def cdf(self, law: Johnson | LogNormal, r_in: float, values: Mapping[str, float]) -> float:
        """Return the share of the cut prior that lies below `r_in`, in r_g."""
        unit, inside = self._cut(law, values["a_s"])
        return (law.cdf(r_in / unit) - inside) / (1.0 - inside)

    def log_density(
        self, law: Johnson | LogNormal, r_in: float, values: Mapping[str, float]
    ) -> float:
        """Return the log density of the cut prior at `r_in`, in r_g."""
        unit, inside = self._cut(law, values["a_s"])
        if r_in < horizon_radius(values["a_s"]):
            return -math.inf
        return law.log_density(r_in / unit) - math.log(unit * (1.0 - inside))

    def describe(self) -> str:
        """Return the words that follow the law's description."""
        if self.tied:
            return ", times the inner edge of a thin disk, and outside the horizon"
        return ", and outside the horizon"

    def record(self) -> dict[str, bool]:
        """Return the entries that the cut adds to the law's record."""
        return {"tied_to_isco": self.tied, "outside_horizon": True}

    def _cut(self, law: Johnson | LogNormal, a_s: float) -> tuple[float, float]:
        """Return the law's unit in r_g, and the share of the law that lies inside the horizon."""
        unit = thin_edge(a_s) if self.tied else 1.0
        return unit, law.cdf(horizon_radius(a_s) / unit)


class Floor(NamedTuple):
    """The cut that fades the log-uniform prior of a disk's scale out, below a least size.

    A smaller disk would be too cold to shine in the bands. The fading is a logistic function of
    the scale's logarithm, so its integral is a softplus function.

    Attributes
    ----------
    least
        The size at the floor, over the disk's inner edge.
    crossing
        Whether the scale is the time to cross the size, in days. If not, it is the size, in r_g.
    """

    least: float
    crossing: bool

    def quantile(self, law: LogUniform, u: float, values: Mapping[str, float]) -> float:
        """Return the scale at the quantile `u` of the cut prior."""
        log_floor, low, high = self._cut(law, values)
        integral = low + (high - low) * u
        inverse_softplus = integral + math.log(-math.expm1(-integral))
        scale = math.exp(log_floor + _SOFTNESS * inverse_softplus)
        return min(max(scale, law.low), law.high)

    def cdf(self, law: LogUniform, scale: float, values: Mapping[str, float]) -> float:
        """Return the share of the cut prior that lies below `scale`."""
        log_floor, low, high = self._cut(law, values)
        integral = _softplus((math.log(scale) - log_floor) / _SOFTNESS)
        return (integral - low) / (high - low)

    def log_density(self, law: LogUniform, scale: float, values: Mapping[str, float]) -> float:
        """Return the log density of the cut prior at `scale`."""
        return law.log_density(scale) + sum(self.log_factors(law, scale, values))

    def log_factors(
        self, law: LogUniform, scale: float, values: Mapping[str, float]
    ) -> tuple[float, float]:
        """Return the logs of the fading and of the normalisation, which multiply the law."""
        log_floor, low, high = self._cut(law, values)
        log_fading = -_softplus((log_floor - math.log(scale)) / _SOFTNESS)
        normalisation = math.log(law.high / law.low) / (_SOFTNESS * (high - low))
        return log_fading, math.log(normalisation)

    def describe(self) -> str:
        """Return the words that follow the law's description."""
        text = f", but for a size of no less than about {self.least:g} times the inner edge"
        if self.crossing:
            text += ", so that a short crossing time needs a fast caustic"
        return text

    def record(self) -> dict[str, float]:
        """Return the entries that the cut adds to the law's record."""
        return {"least_size_over_edge": self.least}

    def _cut(self, law: LogUniform, values: Mapping[str, float]) -> tuple[float, float, float]:
        """Return the floor's logarithm, and the fading's integral up to each end of the law."""
        edge = values["r_in"] if "r_in" in values else thin_edge(values["a_s"])
        floor = self.least * edge
        if self.crossing:
            floor *= projection(values["mu"], values["phi_c"]) / values["v_c"]
        floor = min(max(floor, _LOWEST_FLOOR * law.low), _HIGHEST_FLOOR * law.high)

        log_floor = math.log(floor)
        low = _softplus((math.log(law.low) - log_floor) / _SOFTNESS)
        high = _softplus((math.log(law.high) - log_floor) / _SOFTNESS)
        return log_floor, low, high


def _softplus(x: float) -> float:
    """Return ln(1 + e^x), which is the integral of the logistic function."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))
