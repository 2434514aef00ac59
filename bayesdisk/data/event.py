"""The light curves of one caustic crossing."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayesdisk._arrays import Array

Kind = Literal["flux", "magnitude", "ratio"]


@dataclass(frozen=True)
class Passband:
    """A quadrature rule for a band: its mean f_ν is the sum of weights × f_ν(nodes).

    `nodes` are observed wavelengths in angstrom and `weights` sum to one. A bare wavelength has one node.
    """

    nodes: tuple[float, ...]
    weights: tuple[float, ...] = (1.0,)

    @property
    def wavelength(self) -> float:
        """The effective wavelength in angstrom: the weighted geometric mean of the nodes."""
        if len(self.nodes) == 1:
            return self.nodes[0]
        return float(np.exp(np.dot(self.weights, np.log(self.nodes))))


@dataclass(frozen=True, eq=False)
class LightCurve:
    """One band of one data set, sorted by time.

    `flux` is always linear. `kind` says where it came from: calibrated fluxes, magnitudes, or a ratio to
    reference images.
    """

    time: Array
    flux: Array
    flux_err: Array
    band: str
    passband: Passband
    dataset: str = "data"
    kind: Kind = "flux"


@dataclass(frozen=True, eq=False)
class Event:
    """The light curves of one crossing, and notes on what reading them dropped or assumed."""

    curves: tuple[LightCurve, ...]
    name: str = "event"
    notes: tuple[str, ...] = ()

    @property
    def bands(self) -> tuple[str, ...]:
        """Band names, bluest first."""
        ordered = sorted(self.curves, key=lambda curve: curve.passband.wavelength)
        return tuple(dict.fromkeys(curve.band for curve in ordered))

    @property
    def datasets(self) -> tuple[str, ...]:
        """Data set names, in the order met."""
        return tuple(dict.fromkeys(curve.dataset for curve in self.curves))

    @property
    def time(self) -> Array:
        """Every point's time, curve after curve."""
        return np.concatenate([curve.time for curve in self.curves])

    @property
    def flux(self) -> Array:
        """Every point's flux, curve after curve."""
        return np.concatenate([curve.flux for curve in self.curves])

    @property
    def flux_err(self) -> Array:
        """Every point's quoted error, curve after curve."""
        return np.concatenate([curve.flux_err for curve in self.curves])

    @property
    def curve_index(self) -> Array:
        """Every point's position in `curves`."""
        return np.repeat(np.arange(len(self.curves)), [curve.time.size for curve in self.curves])
