"""The `gaussian` source, as in Jiménez-Vicente et al. (2014)."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.round import RoundSource
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.priors import Uniform

_MOST_HALVINGS = 60.0  # of the central brightness; this keeps it off slow subnormal numbers


class Gaussian(RoundSource):
    """A source with I ∝ exp(-r² / 2σ²), where σ ∝ λ^slope.

    Its half-light radius is sqrt(2 ln 2) σ, or 1.177 σ.
    """

    description = "a round Gaussian without relativity"

    def slope_parameter(self) -> Parameter:
        return Parameter(
            "size_slope", Uniform(0.0, 3.0), (-5.0, 5.0), ("low", "high"), roles=("quoted",)
        )

    def brightness(self, r_squared: Array, slope: float) -> Array:
        return np.exp(-math.log(2.0) * np.minimum(r_squared, _MOST_HALVINGS))

    def limits(self, slope: float) -> tuple[float, float]:
        return 1.0, 4.5
