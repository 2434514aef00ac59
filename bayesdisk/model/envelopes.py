"""The temperature profiles that the modulation multiplies."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.physical_disks import TIED, Edge
from bayesdisk.model.priors import Johnson, LogNormal, LogUniform, Uniform
from bayesdisk.physics.disk import page_thorne_factor
from bayesdisk.physics.kerr import horizon_radius, isco_radius
from bayesdisk.physics.ranges import NOT_NEGATIVE
from bayesdisk.physics.single_precision import exp, log, single_kernel

INNER_EDGES = ("isco", "free")
TIED_EDGE = Johnson(1.0, 0.14, 0.9)

_STEP, _CORNER = 0.06, 0.12  # in ln r; the inner edge's step and corner are rounded, so that the rays resolve them
_PIVOT = 0.7  # ln(r / r_in) at which the corona is set beside the blackbody


class Profile(NamedTuple):
    """I ∝ ν³ [1 / (exp(coldness × ν) - 1) + corona × ν^-(3 + corona_index)], with ν in units of ν_ref."""

    coldness: Array
    corona: Array | None = None
    corona_index: float = 0.0


def inner_edge_of(settings: Mapping[str, Any]) -> str:
    """'isco', 'free' or 'mixed', as a stored result's `settings` have it. A user's prior for r_in frees it."""
    tied = {TIED in text for name, text in settings["priors"].items() if name.partition("[")[0] == "r_in"}
    if not tied:  # a combination lists only the priors that its events share
        return "isco" if settings["disk"] == "thin" else settings.get("inner_edge", "free")
    return "mixed" if len(tied) > 1 else INNER_EDGES[not tied.pop()]


class Envelope(Protocol):
    """`size` is the envelope's scale in r_g, which the crossing supplies.

    By default it is no less than about `least_size` times the inner edge. There hν_ref / kT is about 5 at the hottest.
    """

    least_size: float

    def parameters(self) -> list[Parameter]: ...

    def edge(self, values: Values) -> float:
        """The inner edge, in r_g. It is never inside the horizon."""

    def anchor(self, size: float, values: Values) -> float:
        """Roughly where the light at the reference frequency comes from."""

    def slope(self, values: Values) -> float:
        """p in T ∝ r^-p, far out."""

    def profile(self, r: Array, size: float, values: Values) -> Profile: ...


class PowerLaw:
    """T ∝ r^-p, with an inner edge that may be dark or bright on either side. If `tied`, it is near the ISCO.

        T⁴ ∝ (r⁴ + r_in⁴)^-p [(1 - sqrt(r_in / r))^(3/2) + rim⁴ (r_in / r)^rim_fade]   outside r_in,
        T⁴ ∝ (r⁴ + r_in⁴)^-p rim⁴ glow²                                                inside it.

    With p = 3/4, rim = 0 and r_in at the ISCO this is close to Page-Thorne. The corona is a power law in frequency
    and in radius. Without the bracket, kT would equal hν_ref at sqrt(size² - (1.5 r_in)²), so that `size` says where
    the light is. For a `size` near r_in or under it, that radius eases off to a third of `size`.
    """

    least_size = 0.8

    def __init__(self, *, tied: bool) -> None:
        self._tied = tied

    def parameters(self) -> list[Parameter]:
        edge = TIED_EDGE if self._tied else LogNormal(4.0, 1.8)
        return [
            Parameter("p", LogUniform(0.4, 2.0), (0.2, 4.0), ("low", "high")),
            Parameter(
                "r_in", edge, open_edges=("high",) * (not self._tied), roles=("degenerate",), cut=Edge(self._tied)
            ),
            Parameter("rim", Uniform(0.05, 1.0), (1e-3, 10.0), start=0.3, roles=("degenerate",)),
            Parameter("rim_fade", Uniform(0.0, 6.0), (0.0, 20.0), start=2.0, roles=("degenerate",)),
            Parameter("glow", Uniform(0.0, 1.2), (0.0, 10.0), start=0.5, roles=("degenerate",)),
            Parameter("corona", LogUniform(1e-4, 30.0), NOT_NEGATIVE, roles=("degenerate",)),
            Parameter("corona_index", Uniform(-0.3, 1.5), (-2.0, 4.0), start=0.6),
            Parameter("corona_fade", Uniform(2.0, 5.0), (0.0, 20.0), start=3.0),
        ]

    def edge(self, values: Values) -> float:
        return max(values["r_in"], horizon_radius(values["a_s"]))

    def anchor(self, size: float, values: Values) -> float:
        return (size**4 + (self.edge(values) / 0.63) ** 4) ** 0.25

    def slope(self, values: Values) -> float:
        return values["p"]

    def profile(self, r: Array, size: float, values: Values) -> Profile:
        edge, p, index = self.edge(values), values["p"], values["corona_index"]
        ln_scale = math.log(edge / size) - 0.5 * math.log1p(-((1.5 * edge / self.anchor(size, values)) ** 2))
        at_pivot = (3.0 + index) * p * (ln_scale + _PIVOT) - values["corona_fade"] * _PIVOT
        shape = [edge, ln_scale, p, values["rim"] ** 4, values["rim_fade"], values["glow"] ** 2 + 1e-6]
        shape += [values["corona"], at_pivot, values["corona_fade"], _STEP, _CORNER]
        coldness, corona = _power_law(r.astype(np.float32, copy=False), np.array(shape, np.float32))
        return Profile(coldness, corona, index)


@single_kernel
def _power_law(r: Array, shape: Array) -> tuple[Array, Array]:
    """The coldness and the corona of `PowerLaw.profile`."""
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


class PageThorne:
    """The relativistic thin disk at the sampled spin. Without its inner taper, kT would equal hν_ref at `size`."""

    least_size = 0.3

    def parameters(self) -> list[Parameter]:
        return []

    def edge(self, values: Values) -> float:
        return isco_radius(values["a_s"])

    def anchor(self, size: float, values: Values) -> float:
        return math.hypot(size, 1.5 * isco_radius(values["a_s"]))

    def slope(self, values: Values) -> float:
        return 0.75

    def profile(self, r: Array, size: float, values: Values) -> Profile:
        wide = r.astype(float)  # the factor is a small difference of logarithms
        return Profile(np.sqrt(np.sqrt((wide / size) ** 3 / (page_thorne_factor(wide, values["a_s"]) + 1e-12))))
