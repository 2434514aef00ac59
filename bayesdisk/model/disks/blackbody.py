"""Relativistic disks that are blackbodies, with perhaps a non-thermal corona."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.disks.relativistic import (
    FURTHEST,
    OUTER_MARGIN,
    Extent,
    Frequencies,
    RelativisticDisk,
)
from bayesdisk.model.parameters import Values
from bayesdisk.physics.emission import inner_radius, occupation

_WIEN_CUTOFF = 14.0  # hν/kT of the reddest band at the last ray

# The rays are laid out from the light at a few radii, which are evenly spaced in ln r.
_FIRST_SAMPLE = 1.2  # over the inner edge
_SAMPLE_FRACTIONS = np.linspace(0.0, 1.0, 24, dtype=np.float32)  # of ln(outer radius / edge)


class Profile(NamedTuple):
    """A disk's spectrum at some radii. With ν in units of the reference frequency ν_ref,

        I ∝ ν³ [1 / (exp(inverse_temperature × ν) - 1) + corona × ν^-(3 + corona_index)].

    Attributes
    ----------
    inverse_temperature
        hν_ref / kT, with shape (radii,).
    corona
        The strength of the power law, with shape (radii,), or None if there is no corona.
    corona_index
        The spectral index of the power law.
    """

    inverse_temperature: Array
    corona: Array | None = None
    corona_index: float = 0.0


class Blackbody(RelativisticDisk):
    """A disk that is given by its temperature profile, whose scale is values['size'], in r_g.

    At its `least_size`, hν / kT is about 5 even at the hottest radius.
    """

    options = (*RelativisticDisk.options, "inner_edge")
    modulated = True
    drifts = True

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
        """Return the spectrum at some radii.

        Parameters
        ----------
        r
            The radii in r_g, with shape (radii,).
        values
            The parameters, with 'size' among them.
        """

    def extent(self, values: Values, frequencies: Frequencies) -> Extent:
        size = self.typical_radius(values)
        edge = self.edge(values)
        cutoff_radius = size * (_WIEN_CUTOFF / frequencies.reddest) ** (1.0 / self.slope(values))
        outer = min(OUTER_MARGIN + cutoff_radius, FURTHEST)
        radii = _FIRST_SAMPLE * edge * (outer / edge) ** _SAMPLE_FRACTIONS
        inner = inner_radius(radii, frequencies.bluest, *self.profile(radii, values))
        return Extent(size, edge, inner, outer)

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
