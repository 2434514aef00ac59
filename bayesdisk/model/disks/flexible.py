"""The `flexible` disk, which is the default."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.blackbody import Blackbody, Profile
from bayesdisk.model.disks.disk import Settings
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.physical_disks import Edge
from bayesdisk.model.priors import Johnson, LogNormal, LogUniform, Uniform
from bayesdisk.physics.kerr import horizon_radius
from bayesdisk.physics.ranges import NOT_NEGATIVE
from bayesdisk.physics.single_precision import exp, log, single_kernel

TIED_EDGE = Johnson(1.0, 0.14, 0.9)

_STEP, _CORNER = (
    0.06,
    0.12,
)  # in ln r; the inner edge's step and corner are rounded, so that the rays resolve them
# Prior quantiles. A disk that fades towards its edge and one that is bright up to it can both fit, far apart.
_RIMS = (0.25, 0.85)
_PIVOT = 0.7  # ln(r / r_in) at which the corona is set beside the blackbody


class Flexible(Blackbody):
    """T ∝ r^-p, with an inner edge that may be dark or bright on either side, and is by default near the ISCO.

        T⁴ ∝ (r⁴ + r_in⁴)^-p [(1 - sqrt(r_in / r))^(3/2) + rim⁴ (r_in / r)^rim_fade]   outside r_in,
        T⁴ ∝ (r⁴ + r_in⁴)^-p rim⁴ glow²                                                inside it.

    With p = 3/4, rim = 0 and r_in at the ISCO this is close to Page-Thorne. The corona is a power law in frequency
    and in radius. Without the bracket, kT would equal hν_ref at sqrt(size² - (1.5 r_in)²), so that `size` says where
    the light is. For a `size` near r_in or under it, that radius eases off to a third of `size`.
    """

    description = (
        "a blackbody whose temperature falls as a power of radius, with a rim and a corona"
    )
    shape_keys = ("p", "r_in", "rim", "rim_fade", "glow", "corona", "corona_index", "corona_fade")
    least_size = 0.8
    free_profile = True

    @classmethod
    def spin_rests_on(cls, settings: Settings) -> str:
        if settings["inner_edge"] == "free":
            return super().spin_rests_on(settings)
        return "The spin rests on the disk ending near the ISCO: one cut off further out looks like a slower hole."

    def parameters(self, settings: Settings) -> list[Parameter]:
        tied = settings["inner_edge"] == "isco"
        edge = TIED_EDGE if tied else LogNormal(4.0, 1.8)
        return [
            Parameter("p", LogUniform(0.4, 2.0), (0.2, 4.0), ("low", "high")),
            Parameter(
                "r_in",
                edge,
                open_edges=("high",) * (not tied),
                roles=("degenerate",),
                cut=Edge(tied),
            ),
            Parameter(
                "rim",
                Uniform(0.05, 1.0),
                (1e-3, 10.0),
                start=0.3,
                roles=("degenerate",),
                ridge=_RIMS,
            ),
            Parameter("rim_fade", Uniform(0.0, 6.0), (0.0, 20.0), start=2.0, roles=("degenerate",)),
            Parameter("glow", Uniform(0.0, 1.2), (0.0, 10.0), start=0.5, roles=("degenerate",)),
            Parameter("corona", LogUniform(1e-4, 30.0), NOT_NEGATIVE, roles=("degenerate",)),
            Parameter("corona_index", Uniform(-0.3, 1.5), (-2.0, 4.0), start=0.6),
            Parameter("corona_fade", Uniform(2.0, 5.0), (0.0, 20.0), start=3.0),
        ]

    def edge(self, values: Values) -> float:
        return max(values["r_in"], horizon_radius(values["a_s"]))

    def typical_radius(self, values: Values) -> float:
        return (values["size"] ** 4 + (self.edge(values) / 0.63) ** 4) ** 0.25

    def slope(self, values: Values) -> float:
        return values["p"]

    def profile(self, r: Array, values: Values) -> Profile:
        edge, p, index = self.edge(values), values["p"], values["corona_index"]
        ln_scale = math.log(edge / values["size"]) - 0.5 * math.log1p(
            -((1.5 * edge / self.typical_radius(values)) ** 2)
        )
        at_pivot = (3.0 + index) * p * (ln_scale + _PIVOT) - values["corona_fade"] * _PIVOT
        shape = [
            edge,
            ln_scale,
            p,
            values["rim"] ** 4,
            values["rim_fade"],
            values["glow"] ** 2 + 1e-6,
        ]
        shape += [values["corona"], at_pivot, values["corona_fade"], _STEP, _CORNER]
        coldness, corona = _power_law(r.astype(np.float32, copy=False), np.array(shape, np.float32))
        return Profile(coldness, corona, index)


@single_kernel
def _power_law(r: Array, shape: Array) -> tuple[Array, Array]:
    """Return the coldness and the corona of `Flexible.profile`."""
    edge, ln_scale, p, rim, rim_fade, glow, strength, at_pivot, corona_fade, step, corner = shape
    coldness, corona = np.empty_like(r), np.empty_like(r)
    for i in range(r.size):
        inverse = edge / r[i]
        ln_r = -log(inverse)
        lit = glow + (1.0 - glow) / (1.0 + exp(min(-ln_r / step, 30.0)))
        rounded = math.sqrt(ln_r * ln_r + corner * corner)
        outwards = 0.5 * (ln_r + rounded)
        taper = max(1.0 - exp(-0.5 * max(ln_r, 0.0) ** 2 / rounded), 0.0)
        bracket = taper * math.sqrt(taper) + rim * lit * exp(-min(rim_fade * outwards, 30.0))
        ln_bare = p * (ln_scale + ln_r + 0.25 * log(1.0 + max(inverse, 1e-3) ** 4))
        coldness[i] = exp(ln_bare) / math.sqrt(math.sqrt(bracket))
        corona[i] = strength * lit * exp(-min(at_pivot + corona_fade * outwards, 50.0))
    return coldness, corona
