"""The temperature profiles that the modulation multiplies."""

import math
from typing import Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform, Uniform
from bayesdisk.physics.disk import page_thorne_factor
from bayesdisk.physics.kerr import isco_radius


class Envelope(Protocol):
    """`size` is the envelope's scale in r_g, which the crossing supplies."""

    parameters: tuple[Parameter, ...]

    def anchor(self, size: float, values: Values) -> float:
        """Roughly where the light at the reference frequency comes from."""

    def slope(self, values: Values) -> float:
        """p in T ∝ r^-p, far out."""

    def coldness(self, r: Array, size: float, values: Values) -> Array:
        """hν_ref / kT(r)."""


class PowerLaw:
    """T ∝ r^-p with a hollow centre that may glow. It has no scale but `size`, so it cannot act as a ruler.

        T⁴ ∝ (r⁴ + r_in⁴)^-p [(1 - sqrt(r_in / r))^(3/2) + glow⁴],   the bracket's first term 0 inside r_in

    With p = 3/4, glow = 0 and r_in at the ISCO this is close to Page-Thorne, but r_in is not tied to the spin.
    """

    parameters: tuple[Parameter, ...] = (
        Parameter("p", LogUniform(0.4, 2.0), (0.2, 4.0), ("low", "high")),
        Parameter("hollow", LogUniform(0.02, 2.5), (1e-4, 10.0)),
        Parameter("glow", Uniform(0.05, 1.0), (0.0, 10.0)),
    )

    def anchor(self, size: float, values: Values) -> float:
        return size

    def slope(self, values: Values) -> float:
        return values["p"]

    def coldness(self, r: Array, size: float, values: Values) -> Array:
        hollow = values["hollow"]
        scaled = r * (math.hypot(1.0, 1.5 * hollow) / (size * hollow))  # r / r_in
        taper = np.maximum(1.0 - 1.0 / np.sqrt(scaled), 0.0)
        bracket = taper * np.sqrt(taper) + (values["glow"] ** 4 + 1e-12)
        power = np.exp(0.25 * values["p"] * np.log1p(np.square(np.square(scaled))))
        return hollow ** values["p"] * power / np.sqrt(np.sqrt(bracket))


class PageThorne:
    """The relativistic thin disk at the sampled spin. Without its inner taper, kT would equal hν_ref at `size`."""

    parameters: tuple[Parameter, ...] = ()

    def anchor(self, size: float, values: Values) -> float:
        return math.hypot(size, 1.5 * isco_radius(values["a_s"]))

    def slope(self, values: Values) -> float:
        return 0.75

    def coldness(self, r: Array, size: float, values: Values) -> Array:
        wide = r.astype(float)  # the factor is a small difference of logarithms
        return np.sqrt(np.sqrt((wide / size) ** 3 / (page_thorne_factor(wide, values["a_s"]) + 1e-12)))
