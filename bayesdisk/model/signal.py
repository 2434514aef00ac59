"""What the parts of a model hand to one another."""

from typing import NamedTuple, Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Values
from bayesdisk.physics.sky import Sky


class Unseen(ArithmeticError):
    """These parameters give no light curve, so their likelihood is zero."""


class Points(NamedTuple):
    """The points at which a model is evaluated, curve after curve.

    Attributes
    ----------
    curve
        The index of each point's curve, with shape (points,).
    bounds
        Shape (curves + 1,). Curve c has the points from `bounds[c]` up to `bounds[c + 1]`.
    epochs
        The distinct times, in days and in rising order.
    epoch
        The index of each point's time in `epochs`, with shape (points,).
    """

    curve: Array
    bounds: Array
    epochs: Array
    epoch: Array

    @classmethod
    def of(cls, time: Array, curve: Array) -> "Points":
        """Return the points at these times, in days, of these curves. Both have shape (points,)."""
        epochs, epoch = np.unique(time, return_inverse=True)
        n_curves = curve[-1] + 1
        bounds = np.searchsorted(curve, np.arange(n_curves + 1))
        return cls(curve, bounds, epochs, epoch)

    @classmethod
    def grid(cls, times: Array, curves: int) -> "Points":
        """Return the points of so many `curves` that each have all of these `times`, in days."""
        return cls.of(np.tile(times, curves), np.repeat(np.arange(curves), times.size))

    @property
    def time(self) -> Array:
        """Each point's time in days, with shape (points,)."""
        return self.epochs[self.epoch]


class Image(NamedTuple):
    """A disk as it lies on the sky, before any lens acts on it.

    Attributes
    ----------
    sky
        The rays.
    size
        Roughly where the light is, in r_g.
    profiles
        The strip profile P(x) of each of the disk's linear modes, with shape (curves, rows, modes).
        The first mode is its mean light.
    light
        Each ray's share in the first mode's profile, with shape (curves, rays).
    areas
        The weights that integrate a profile over the rows.
    """

    sky: Sky
    size: float
    profiles: Array
    light: Array
    areas: Array


class Light(NamedTuple):
    """The light of one map of a disk, ray by ray.

    Attributes
    ----------
    sky
        The rays.
    rays
        Each ray's share of each curve's strip profile, in the units of the disk's map, with shape
        (curves, rays).
    """

    sky: Sky
    rays: Array


class Signal(NamedTuple):
    """The flux above the background: mean + modes @ w, with independent w_j ~ N(0, scales_j²).

    Attributes
    ----------
    mean
        Shape (points,).
    modes
        Shape (points, modes).
    scales
        Shape (modes,).
    departures
        Further columns, from the lens, with shape (points, columns). Their coefficients are unit
        normals.
    """

    mean: Array
    modes: Array
    scales: Array
    departures: Array | None = None


class Source(Protocol):
    """Whatever explains an event: a disk behind a caustic, or a rival to it."""

    def signal(self, values: Values, points: Points) -> Signal:
        """Return the signal at `points`, or raise `Unseen` if these `values` give none."""


def speed(values: Values) -> float:
    """Return v_c, in r_g a day.

    A disk without relativity has no r_g, so its lengths are in days and this is 1.
    """
    return values.get("v_c", 1.0)
