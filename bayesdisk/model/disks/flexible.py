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

# The default prior of r_in over the edge that best imitates a Page-Thorne disk. Its heavy tail is
# for truncated disks.
TIED_EDGE = Johnson(1.0, 0.14, 0.9)
_FREE_EDGE = LogNormal(4.0, 1.8)  # r_g; the prior of r_in under inner_edge='free'

# The inner edge is rounded, so that the rays resolve it.
_STEP_WIDTH = 0.06  # in ln r, of the step in brightness
_CORNER_WIDTH = 0.12  # in ln r, of the corner at which the rim and the corona begin to fade
_CORONA_PIVOT = 0.7  # ln(r / r_in) at which the corona is set beside the blackbody

# The prior quantiles of `rim` that the search for modes tries. A disk that fades towards its edge
# and one that is bright up to it can both fit, far apart.
_RIM_QUANTILES = (0.25, 0.85)


class Flexible(Blackbody):
    """A blackbody with T ∝ r^-p, whose inner edge may be dark or bright on either side.

        T⁴ ∝ (r⁴ + r_in⁴)^-p [(1 - sqrt(r_in / r))^(3/2) + rim⁴ (r_in / r)^rim_fade]   outside r_in,
        T⁴ ∝ (r⁴ + r_in⁴)^-p rim⁴ glow²                                                inside it.

    By default r_in is near the ISCO. With p = 3/4, rim = 0 and r_in at the ISCO this is close to
    Page-Thorne.

    The corona is a power law in frequency and in radius. In units where the blackbody is
    ν³ / (e^x - 1), it is corona × ν³ x^(-3 - corona_index) at twice r_in, where x = hν / kT for a
    plain T ∝ r^-p. Outside r_in it falls as r^-corona_fade, and glow² dims it inside.

    Without the bracket, kT would equal hν_ref at sqrt(size² - (1.5 r_in)²), so that `size` says
    where the light is. For a `size` near r_in or under it, that radius eases off to a third of
    `size`.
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
        return (
            "The spin rests on the disk ending near the ISCO: one cut off further out looks like "
            "a slower hole."
        )

    def parameters(self, settings: Settings) -> list[Parameter]:
        if settings["inner_edge"] == "isco":
            r_in = Parameter("r_in", TIED_EDGE, roles=("degenerate",), cut=Edge(True))
        else:
            r_in = Parameter(
                "r_in", _FREE_EDGE, open_edges=("high",), roles=("degenerate",), cut=Edge(False)
            )
        return [
            Parameter("p", LogUniform(0.4, 2.0), (0.2, 4.0), open_edges=("low", "high")),
            r_in,
            Parameter(
                "rim",
                Uniform(0.05, 1.0),
                (1e-3, 10.0),
                start=0.3,
                roles=("degenerate",),
                ridge=_RIM_QUANTILES,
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
        edge = self.edge(values)
        p = values["p"]
        index = values["corona_index"]
        corona_fade = values["corona_fade"]

        # This is ln of the edge over the radius at which, without the bracket, kT = hν_ref.
        edge_term = (1.5 * edge / self.typical_radius(values)) ** 2
        ln_edge = math.log(edge / values["size"]) - 0.5 * math.log1p(-edge_term)
        # At the pivot the corona is `corona` × (hν / kT)^-(3 + index), for a plain T ∝ r^-p.
        corona_offset = (3.0 + index) * p * (ln_edge + _CORONA_PIVOT) - corona_fade * _CORONA_PIVOT

        shape = [
            edge,
            ln_edge,
            p,
            values["rim"] ** 4,
            values["rim_fade"],
            values["glow"] ** 2 + 1e-6,  # so that T is never zero
            values["corona"],
            corona_offset,
            corona_fade,
            _STEP_WIDTH,
            _CORNER_WIDTH,
        ]
        radii = r.astype(np.float32, copy=False)
        inverse_temperature, corona = _radial_profiles(radii, np.array(shape, np.float32))
        return Profile(inverse_temperature, corona, index)


@single_kernel
def _radial_profiles(r: Array, shape: Array) -> tuple[Array, Array]:
    """Return hν_ref / kT and the corona's strength at the radii `r`, in r_g.

    `shape` is the list in `Flexible.profile`. It holds the two widths as well, because a kernel
    would read a global constant in double precision.
    """
    edge, ln_edge, p, rim, rim_fade, glow, strength, offset, corona_fade, step, corner = shape
    inverse_temperature = np.empty_like(r)
    corona = np.empty_like(r)
    for i in range(r.size):
        edge_over_r = edge / r[i]
        ln_r = -log(edge_over_r)  # from the edge

        # These are rounded forms of `glow if ln_r < 0 else 1`, of |ln_r| and of max(ln_r, 0).
        dimming = glow + (1.0 - glow) / (1.0 + exp(min(-ln_r / step, 30.0)))
        distance = math.sqrt(ln_r * ln_r + corner * corner)
        outwards = 0.5 * (ln_r + distance)

        # The taper is a rounded 1 - sqrt(r_in / r).
        taper = max(1.0 - exp(-0.5 * max(ln_r, 0.0) ** 2 / distance), 0.0)
        bracket = taper * math.sqrt(taper) + rim * dimming * exp(-min(rim_fade * outwards, 30.0))
        ln_power_law = p * (ln_edge + ln_r + 0.25 * log(1.0 + max(edge_over_r, 1e-3) ** 4))
        inverse_temperature[i] = exp(ln_power_law) / math.sqrt(math.sqrt(bracket))
        corona[i] = strength * dimming * exp(-min(offset + corona_fade * outwards, 50.0))
    return inverse_temperature, corona
