"""The `thin` disk of Page & Thorne (1974), at the sampled spin."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.blackbody import Blackbody, Profile
from bayesdisk.model.disks.disk import Settings
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.physics.disk import page_thorne_factor
from bayesdisk.physics.kerr import isco_radius

_LEAST_TAPER = 1e-12  # keeps hν / kT finite inside the ISCO


class Thin(Blackbody):
    """A blackbody with T⁴ ∝ R(r) / r³.

    Without the inner taper R, kT would equal hν at the reference frequency at r = `size`.
    """

    description = "a relativistic thin disk (Page & Thorne 1974)"
    least_size = 0.3
    assumed_slope = "assumes a thin disk"

    @classmethod
    def spin_rests_on(cls, settings: Settings) -> str:
        return "The spin rests on the disk being a thin one, which ends at the ISCO."

    def parameters(self, settings: Settings) -> list[Parameter]:
        return []

    def edge(self, values: Values) -> float:
        return isco_radius(values["a_s"])

    def typical_radius(self, values: Values) -> float:
        return math.hypot(values["size"], 1.5 * isco_radius(values["a_s"]))

    def slope(self, values: Values) -> float:
        return 0.75

    def profile(self, r: Array, values: Values) -> Profile:
        # The taper needs double precision, for it is a small difference of logarithms.
        radii = r.astype(float)
        taper = page_thorne_factor(radii, values["a_s"]) + _LEAST_TAPER
        fourth_power = (radii / values["size"]) ** 3 / taper
        return Profile(inverse_temperature=np.sqrt(np.sqrt(fourth_power)))
