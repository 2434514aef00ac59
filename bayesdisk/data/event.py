"""The light curves of one caustic crossing."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError

Kind = Literal["flux", "magnitude", "ratio"]

_LONGEST_X_RAY = 100.0  # angstrom
_WEIGHT_TOLERANCE = 1e-6  # by which the sum of a passband's weights may differ from one


def _finite_array(values: object, what: str) -> Array:
    """Return a copy of the values as one or more finite floats. Messages call them `what`."""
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

    Parameters
    ----------
    nodes
        Observed wavelengths in angstrom. A band at a single wavelength has one node.
    weights
        The weight of each node. They are positive and sum to one.
    """

    nodes: tuple[float, ...]
    weights: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        nodes = tuple(_finite_array(self.nodes, "a passband's wavelengths").tolist())
        weights = tuple(_finite_array(self.weights, "a passband's weights").tolist())
        object.__setattr__(self, "nodes", nodes)
        object.__setattr__(self, "weights", weights)
        if len(nodes) != len(weights):
            raise InputError(
                f"a passband needs one weight a node, not {len(weights)} for {len(nodes)}"
            )
        if min(nodes) <= 0:
            raise InputError(
                f"a passband's wavelengths must be above zero (angstrom), not {min(nodes):g}"
            )
        if min(weights) <= 0 or abs(sum(weights) - 1) > _WEIGHT_TOLERANCE:
            raise InputError(
                f"a passband's weights must be above zero and sum to one, not {weights}"
            )

    @property
    def wavelength(self) -> float:
        """The effective wavelength in angstrom: the weighted geometric mean of the nodes."""
        if len(self.nodes) == 1:
            return self.nodes[0]
        return float(np.exp(np.dot(self.weights, np.log(self.nodes))))


@dataclass(frozen=True, eq=False)
class LightCurve:
    """The points of one data set in one band.

    Parameters
    ----------
    time
        Observer days in the data's own system, sorted, with shape (points,).
    flux
        The values, with shape (points,). They are always linear, and in mJy if calibrated.
    flux_err
        The standard deviation of each flux, with shape (points,).
    band
        The band's name.
    passband
        The wavelengths that the band averages over.
    dataset
        The data set's name.
    kind
        Where the fluxes came from: calibrated fluxes, magnitudes, or a ratio to reference images.
    delay_shifts
        For each image whose delay is uncertain, how far a change of one standard deviation in
        that delay moves the fluxes, with shape (points,).
    zero_point
        The flux of magnitude zero, if the values came as magnitudes.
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
            array = _finite_array(getattr(self, name), f"{name} in {where}")
            object.__setattr__(self, name, array)
        sizes = (self.time.size, self.flux.size, self.flux_err.size)
        if len(set(sizes)) > 1:
            raise InputError(
                f"time, flux and flux_err in {where} must be equally long, not {sizes}"
            )
        for shift in (self.delay_shifts or {}).values():
            if np.shape(shift) != self.time.shape:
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
    """The light curves of one caustic crossing.

    Parameters
    ----------
    curves
        One light curve for each data set and band.
    name
        The event's name.
    notes
        What was dropped or assumed in reading the curves.
    origin
        If the event was read from tables, the names of the ``files``, and the ``image``,
        ``reference`` and ``window`` that were chosen.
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
                f"event {self.name} has band {band} of {dataset} twice; "
                "merge or rename the two curves"
            )

    @property
    def bands(self) -> tuple[str, ...]:
        """The names of the bands, bluest first."""
        ordered = sorted(self.curves, key=lambda curve: curve.passband.wavelength)
        return tuple(dict.fromkeys(curve.band for curve in ordered))

    @property
    def datasets(self) -> tuple[str, ...]:
        """The names of the data sets, in the order of their first curves."""
        return tuple(dict.fromkeys(curve.dataset for curve in self.curves))

    @property
    def time(self) -> Array:
        """Every point's time in observer days, curve after curve, with shape (points,)."""
        return np.concatenate([curve.time for curve in self.curves])

    @property
    def flux(self) -> Array:
        """Every point's linear flux, curve after curve, with shape (points,)."""
        return np.concatenate([curve.flux for curve in self.curves])

    @property
    def flux_err(self) -> Array:
        """Every point's quoted error, curve after curve, with shape (points,)."""
        return np.concatenate([curve.flux_err for curve in self.curves])

    @property
    def curve_index(self) -> Array:
        """The index in ``curves`` of every point's curve, with shape (points,)."""
        sizes = [curve.time.size for curve in self.curves]
        return np.repeat(np.arange(len(self.curves)), sizes)


def refuse_x_rays(event: Event) -> None:
    """Refuse an event that has X-ray bands, which can be read and plotted but not fitted."""
    bands = [curve.band for curve in event.curves if curve.passband.wavelength < _LONGEST_X_RAY]
    if bands:
        raise InputError(
            f"event {event.name} has X-rays, in band {', '.join(dict.fromkeys(bands))}. They come "
            "from the corona, which is not in the disk's plane, and bayesdisk cannot fit them; "
            "keep the other bands with --band"
        )
