"""The `gaussian` source, I ∝ exp(-r² / 2σ²) with σ ∝ λ^slope (as in Jiménez-Vicente et al. 2014)."""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.round import RoundSource
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.priors import Uniform


class Gaussian(RoundSource):
    """Its half-light radius is sqrt(2 ln 2) σ, or 1.177 σ."""

    description = "a round Gaussian without relativity"

    def slope_parameter(self) -> Parameter:
        return Parameter(
            "size_slope", Uniform(0.0, 3.0), (-5.0, 5.0), ("low", "high"), roles=("quoted",)
        )

    def brightness(self, square: Array, slope: float) -> Array:
        return np.exp(
            -math.log(2.0) * np.minimum(square, 60.0)
        )  # held off subnormal numbers, which are slow

    def limits(self, slope: float) -> tuple[float, float]:
        return 1.0, 4.5
