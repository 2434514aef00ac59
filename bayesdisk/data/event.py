"""The light curves of one caustic crossing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

Kind = Literal["flux", "magnitude", "ratio"]
_X_RAYS = 100.0  # angstrom


def _numbers(values: object, what: str) -> Array:
    try:
        array: Array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}") from error
    if array.ndim != 1 or array.size == 0:
        raise InputError(
            f"{what} must be a list of at least one number, not an array of shape {array.shape}"
        )
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        raise InputError(
            f"{what} must be finite, but element {bad[0]} is {array[bad[0]]}; leave it out"
        )
    return np.asarray(array)


@dataclass(frozen=True)
class Passband:
    """A quadrature rule for a band: its mean f_ν is the sum of weights × f_ν(nodes).

    `nodes` are observed wavelengths in angstrom and `weights` sum to one. A bare wavelength has one node.
    """

    nodes: tuple[float, ...]
    weights: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "nodes", tuple(_numbers(self.nodes, "a passband's wavelengths").tolist())
        )
        object.__setattr__(
            self, "weights", tuple(_numbers(self.weights, "a passband's weights").tolist())
        )
        if len(self.nodes) != len(self.weights):
            raise InputError(
                f"a passband needs one weight a node, not {len(self.weights)} for {len(self.nodes)}"
            )
        if min(self.nodes) <= 0:
            raise InputError(
                f"a passband's wavelengths must be above zero (angstrom), not {min(self.nodes):g}"
            )
        if min(self.weights) <= 0 or abs(sum(self.weights) - 1) > 1e-6:
            raise InputError(
                f"a passband's weights must be above zero and sum to one, not {self.weights}"
            )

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
    reference images. For each image whose delay is uncertain, `delay_shifts` holds how far a change of one standard
    deviation moves the fluxes. If the values came as magnitudes, `zero_point` is the flux of magnitude zero.
    """

    time: Array
    flux: Array
    flux_err: Array
    band: str
    passband: Passband
    dataset: str = "data"
    kind: Kind = "flux"
    delay_shifts: Mapping[str, Array] | None = None
    zero_point: float | None = None

    def __post_init__(self) -> None:
        where = f"band {self.band} of {self.dataset}"
        for name in ("time", "flux", "flux_err"):
            object.__setattr__(self, name, _numbers(getattr(self, name), f"{name} in {where}"))
        sizes = (self.time.size, self.flux.size, self.flux_err.size)
        if len(set(sizes)) > 1:
            raise InputError(
                f"time, flux and flux_err in {where} must be equally long, not {sizes}"
            )
        if any(np.shape(shift) != self.time.shape for shift in (self.delay_shifts or {}).values()):
            raise InputError(f"the delay_shifts in {where} must be as long as its times")
        if self.flux_err.min() <= 0:
            raise InputError(f"flux_err in {where} must be above zero, not {self.flux_err.min():g}")
        if np.any(np.diff(self.time) < 0):
            raise InputError(
                f"{where} is not sorted by time; sort it, or pass the arrays to read_event"
            )
        if not isinstance(self.passband, Passband):
            raise InputError(f"the passband of {where} must be a Passband, not {self.passband!r}")
        if self.kind not in get_args(Kind):
            raise InputError(
                f"the kind of {where} must be flux, magnitude or ratio, not {self.kind!r}"
            )


@dataclass(frozen=True, eq=False)
class Event:
    """The light curves of one crossing, and notes on what reading them dropped or assumed.

    `origin` holds the names of the `files`, and the `image`, `reference` and `window`, if it was read from tables.
    """

    curves: tuple[LightCurve, ...]
    name: str = "event"
    notes: tuple[str, ...] = ()
    origin: Mapping[str, Any] | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "curves", tuple(self.curves))
        object.__setattr__(self, "notes", tuple(self.notes))
        if not self.curves or not all(isinstance(curve, LightCurve) for curve in self.curves):
            raise InputError(
                f"event {self.name} needs one or more LightCurve objects; read_event makes them"
            )
        keys = [(curve.band, curve.dataset) for curve in self.curves]
        if len(set(keys)) < len(keys):
            band, dataset = next(key for key in keys if keys.count(key) > 1)
            raise InputError(
                f"event {self.name} has band {band} of {dataset} twice; merge or rename the two curves"
            )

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


def refuse_x_rays(event: Event) -> None:
    """They can be read and plotted, but not fitted."""
    if bands := dict.fromkeys(
        curve.band for curve in event.curves if curve.passband.wavelength < _X_RAYS
    ):
        raise InputError(
            f"event {event.name} has X-rays, in band {', '.join(bands)}. They come from the corona, which is not in "
            "the disk's plane, and bayesdisk cannot fit them; keep the other bands with --band"
        )
