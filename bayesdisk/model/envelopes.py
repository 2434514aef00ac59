"""The temperature profiles that the modulation multiplies."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import TIED, Parameter, Values
from bayesdisk.model.priors import Johnson, LogNormal, LogUniform, Uniform
from bayesdisk.physics.disk import page_thorne_factor
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.ranges import NOT_NEGATIVE

INNER_EDGES = ("isco", "free")
TIED_EDGE = Johnson(1.0, 0.14, 0.9)

_EDGE = 0.035  # in ln r; the inner edge is rounded by as much as lets the rays resolve it
_PIVOT = 0.7  # ln(r / r_in) at which the corona is set beside the blackbody


class Profile(NamedTuple):
    """I ∝ ν³ [1 / (exp(coldness × ν) - 1) + corona × ν^-(3 + corona_index)], with ν in units of ν_ref."""

    coldness: Array
    corona: Array | None = None
    corona_index: float = 0.0


def inner_edge_of(settings: Mapping[str, Any]) -> str:
    """'isco', 'free' or 'mixed', as a stored result's `settings` have it. A user's prior for r_in frees it."""
    tied = {text.endswith(TIED) for name, text in settings["priors"].items() if name.partition("[")[0] == "r_in"}
    if not tied:  # a combination lists only the priors that its events share
        return "isco" if settings["disk"] == "thin" else settings.get("inner_edge", "free")
    return "mixed" if len(tied) > 1 else INNER_EDGES[not tied.pop()]


class Envelope(Protocol):
    """`size` is the envelope's scale in r_g, which the crossing supplies."""

    def parameters(self) -> list[Parameter]: ...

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
    and in radius. The edge eases off to 0.63 `size` as it nears it, so that `size` always says where the light is.
    """

    def __init__(self, *, tied: bool) -> None:
        self._tied = tied

    def parameters(self) -> list[Parameter]:
        edge = TIED_EDGE if self._tied else LogNormal(4.0, 1.8)
        return [
            Parameter("p", LogUniform(0.4, 2.0), (0.2, 4.0), ("low", "high")),
            Parameter("r_in", edge, open_edges=("high",) * (not self._tied), roles=("degenerate",), tied=self._tied),
            Parameter("rim", Uniform(0.05, 1.0), (1e-3, 10.0), start=0.3, roles=("degenerate",)),
            Parameter("rim_fade", Uniform(0.0, 6.0), (0.0, 20.0), start=2.0, roles=("degenerate",)),
            Parameter("glow", Uniform(0.0, 1.2), (0.0, 10.0), start=0.5, roles=("degenerate",)),
            Parameter("corona", LogUniform(1e-4, 30.0), NOT_NEGATIVE, roles=("degenerate",)),
            Parameter("corona_index", Uniform(-0.3, 1.5), (-2.0, 4.0), start=0.6),
            Parameter("corona_fade", Uniform(2.0, 5.0), (0.0, 20.0), start=3.0),
        ]

    def anchor(self, size: float, values: Values) -> float:
        return size

    def slope(self, values: Values) -> float:
        return values["p"]

    def profile(self, r: Array, size: float, values: Values) -> Profile:
        edge = (values["r_in"] ** -4 + (0.63 * size) ** -4) ** -0.25
        ln_r = np.log(r / edge)
        outside = 0.5 + 0.5 * np.tanh(ln_r * (0.5 / _EDGE))
        lit = outside + (values["glow"] ** 2 + 1e-6) * (1.0 - outside)
        taper = np.maximum(1.0 - np.exp(-0.5 * ln_r), 0.0)
        rim = values["rim"] ** 4 * lit * np.exp(-values["rim_fade"] * np.maximum(ln_r, 0.0))
        bracket = taper * np.sqrt(taper) + rim
        ln_scale = math.log(edge / math.sqrt(size * size - (1.5 * edge) ** 2))
        ln_bare = values["p"] * (ln_scale + ln_r + 0.25 * np.log(1.0 + np.exp(-4.0 * ln_r)))
        coldness = np.exp(ln_bare) / np.sqrt(np.sqrt(bracket))
        index = values["corona_index"]
        at_pivot = (3.0 + index) * values["p"] * (ln_scale + _PIVOT)
        dimming = at_pivot + values["corona_fade"] * (np.maximum(ln_r, 0.0) - _PIVOT)
        with np.errstate(over="ignore"):  # a corona past single precision makes the likelihood zero
            corona = values["corona"] * lit * np.exp(-np.minimum(dimming, 50.0))
        return Profile(coldness, corona, index)


class PageThorne:
    """The relativistic thin disk at the sampled spin. Without its inner taper, kT would equal hν_ref at `size`."""

    def parameters(self) -> list[Parameter]:
        return []

    def anchor(self, size: float, values: Values) -> float:
        return math.hypot(size, 1.5 * isco_radius(values["a_s"]))

    def slope(self, values: Values) -> float:
        return 0.75

    def profile(self, r: Array, size: float, values: Values) -> Profile:
        wide = r.astype(float)  # the factor is a small difference of logarithms
        return Profile(np.sqrt(np.sqrt((wide / size) ** 3 / (page_thorne_factor(wide, values["a_s"]) + 1e-12))))
