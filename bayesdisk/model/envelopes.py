"""The temperature profiles that the modulation multiplies."""

import math
from typing import Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform, Uniform
from bayesdisk.physics.disk import page_thorne_factor
from bayesdisk.physics.kerr import isco_radius


_SOFT = 0.04  # rounds the inner edge over about 8% in radius, so that the rays resolve it


class Envelope(Protocol):
    """`size` is the envelope's scale in r_g, which the crossing supplies."""

    thermal: bool  # if not, a power law is added to its spectrum
    parameters: tuple[Parameter, ...]

    def anchor(self, size: float, values: Values) -> float:
        """Roughly where the light at the reference frequency comes from."""

    def slope(self, values: Values) -> float:
        """p in T ∝ r^-p, far out."""

    def coldness(self, r: Array, size: float, values: Values) -> Array:
        """hν_ref / kT(r)."""


class PowerLaw:
    """T ∝ r^-p with an inner edge that is not tied to the spin, and a centre that may glow.

        T⁴ ∝ (r⁴ + r_in⁴)^-p [(1 - sqrt(r_in / r))^(3/2) + glow⁴],   the bracket's first term fading to 0 inside r_in

    With p = 3/4, glow = 0 and r_in at the ISCO this is close to Page-Thorne. The edge eases off to 0.63 `size` as it
    nears it, so that `size` always says where the light is.
    """

    thermal = False
    parameters: tuple[Parameter, ...] = (
        Parameter("p", LogUniform(0.4, 2.0), (0.2, 4.0), ("low", "high")),
        Parameter("r_in", LogUniform(1.0, 20.0), open_edges=("high",)),
        Parameter("glow", Uniform(0.05, 1.0), (0.0, 10.0), start=0.25),
    )

    def anchor(self, size: float, values: Values) -> float:
        return size

    def slope(self, values: Values) -> float:
        return values["p"]

    def coldness(self, r: Array, size: float, values: Values) -> Array:
        edge = (values["r_in"] ** -4 + (0.63 * size) ** -4) ** -0.25
        hollow = edge / math.sqrt(size * size - (1.5 * edge) ** 2)
        scaled = r / edge
        taper = 1.0 - 1.0 / np.sqrt(scaled)
        taper = _SOFT * np.log(1.0 + np.exp(taper / _SOFT))
        bracket = taper * np.sqrt(taper) + (values["glow"] ** 4 + 1e-12)
        power = np.exp(0.25 * values["p"] * np.log(1.0 + np.square(np.square(scaled))))
        return hollow ** values["p"] * power / np.sqrt(np.sqrt(bracket))


class PageThorne:
    """The relativistic thin disk at the sampled spin. Without its inner taper, kT would equal hν_ref at `size`."""

    thermal = True
    parameters: tuple[Parameter, ...] = ()

    def anchor(self, size: float, values: Values) -> float:
        return math.hypot(size, 1.5 * isco_radius(values["a_s"]))

    def slope(self, values: Values) -> float:
        return 0.75

    def coldness(self, r: Array, size: float, values: Values) -> Array:
        wide = r.astype(float)  # the factor is a small difference of logarithms
        return np.sqrt(np.sqrt((wide / size) ** 3 / (page_thorne_factor(wide, values["a_s"]) + 1e-12)))
