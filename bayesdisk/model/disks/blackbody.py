"""Relativistic disks that are blackbodies, with perhaps a non-thermal corona."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.relativistic import FURTHEST, Extent, Frequencies, RelativisticDisk
from bayesdisk.model.parameters import Values
from bayesdisk.physics.emission import inner_radius, occupation

_OUTERMOST = 14.0  # hν/kT of the reddest band at the last ray
_SURVEY = np.linspace(
    0.0, 1.0, 24, dtype=np.float32
)  # places in ln r, from the edge outwards, that guide the rays


class Profile(NamedTuple):
    """I ∝ ν³ [1 / (exp(coldness × ν) - 1) + corona × ν^-(3 + corona_index)], with ν over the reference frequency."""

    coldness: Array
    corona: Array | None = None
    corona_index: float = 0.0


class Blackbody(RelativisticDisk):
    """A temperature profile whose scale is values['size'], in r_g. At its `least_size`, hν / kT is about 5 at most."""

    options = (*RelativisticDisk.options, "inner_edge")
    modulated = drifts = True

    @abstractmethod
    def edge(self, values: Values) -> float:
        """Return the inner edge, in r_g. It is never inside the horizon."""

    @abstractmethod
    def typical_radius(self, values: Values) -> float:
        """Return roughly where the light at the reference frequency comes from, in r_g."""

    @abstractmethod
    def slope(self, values: Values) -> float:
        """Return p in T ∝ r^-p, far out."""

    @abstractmethod
    def profile(self, r: Array, values: Values) -> Profile:
        """Return the spectrum at the radii `r`, in r_g."""

    def extent(self, values: Values, frequencies: Frequencies) -> Extent:
        size, edge = self.typical_radius(values), self.edge(values)
        outer = min(
            20.0 + size * (_OUTERMOST / frequencies.reddest) ** (1.0 / self.slope(values)), FURTHEST
        )
        radii = 1.2 * edge * (outer / edge) ** _SURVEY
        return Extent(
            size, edge, inner_radius(radii, frequencies.bluest, *self.profile(radii, values)), outer
        )

    def occupation(
        self,
        values: Values,
        extent: Extent,
        frequencies: Frequencies,
        r: Array,
        g: Array,
        cosine: Array | None,
    ) -> Array:
        return occupation(g, frequencies.ratios, *self.profile(r, values))
