"""The `straight` lens, A = A_0 + K / sqrt(x - x_c). Every other lens extends it."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.signal import Image, Points, speed
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.response import fold_profiles


class Imager(Protocol):
    """A function that gives a disk's image, in rows that run along a fold.

    That fold's normal is turned from the first fold's by `turn` radians.
    """

    def __call__(self, values: Values, turn: float = 0.0) -> Image: ...


class Lensed(NamedTuple):
    """What a lens makes of a disk, for K = 1.

    Attributes
    ----------
    modes
        The flux of each of the disk's modes, with shape (points, modes).
    departures
        The lens's own linear terms, with shape (points, columns). Their coefficients are unit
        normals.
    """

    modes: Array
    departures: Array | None = None


class Fold:
    """One straight fold that crosses the disk of one event at a steady speed.

    Attributes
    ----------
    parameters
        The parameters that the lens has beyond the crossing's own.
    columns
        The number of its linear terms.
    """

    description: ClassVar[str] = "one straight fold"

    def __init__(self, event: Event) -> None:
        self.parameters: list[Parameter] = []
        self.columns = 0

    @classmethod
    def implied_priors(cls, priors: Mapping[str, Any]) -> dict[str, float]:
        """Return fixed values for the parameters that a user's `priors` leave without effect."""
        return {}

    def outline(self, values: Values, along: Array) -> list[Array]:
        """Return each caustic at the time t0.

        Parameters
        ----------
        values
            The parameters.
        along
            Distances along the caustic in r_g, which span the picture.

        Returns
        -------
        list of Array
            Points x + iy in r_g about the hole, each array with the shape of `along`.
        """
        return [1j * np.asarray(along)]

    def magnify(self, image_at: Imager, values: Values, points: Points) -> Lensed:
        """Return the lensed flux at `points`."""
        image = image_at(values)
        weights = fold_weights(image.sky.x, fold_position(values, points.epochs))
        return Lensed(fold_profiles(image.profiles, weights, points.epoch, points.bounds))


def fold_position(values: Values, times: Array) -> Array:
    """Return the first fold's x_c, in r_g, at these `times`, in days."""
    return caustic_position(times, values["t0"], speed(values), values["entering"] > 0.5)
