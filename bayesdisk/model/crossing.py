"""A disk behind a lens: the signal of one event."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.background import Background
from bayesdisk.model.lenses.fold import Fold, Imager
from bayesdisk.model.parameters import Values
from bayesdisk.model.signal import Points, Signal, Unseen

_LEAST_VARIATION = 1e-8  # rms, for K = 1; below it the caustic is taken to miss the disk


class Crossing(NamedTuple):
    """The `Source` that a disk makes behind a lens.

    The parameter `strength` is the rms variation that the disk's mean light gives the data. It
    stands for K, but unlike K it hardly depends on the other parameters.

    Attributes
    ----------
    image_at
        Gives the disk's image on the sky.
    scales_at
        Gives the prior widths of the disk's modes, with shape (modes,).
    lens
        What magnifies the image.
    background
        Holds the data's points, and measures the variation of a light curve at them.
    """

    image_at: Imager
    scales_at: Callable[[Values], Array]
    lens: Fold
    background: Background

    def signal(self, values: Values, points: Points, *, straight: bool = False) -> Signal:
        """Return the signal at `points`.

        With `straight`, return only the part that the first fold gives if it is kept straight.
        """
        # K follows from the light curve at the data's points, whichever points are asked for.
        data_points = self.background.points
        modes, departures = self.lens.magnify(self.image_at, values, data_points)
        variation = self.background.variation(modes[:, 0])
        if not variation > _LEAST_VARIATION:
            raise Unseen("the caustic does not reach the disk")
        gain = values["strength"] / variation

        if straight:
            modes = Fold.magnify(self.lens, self.image_at, values, points).modes
            departures = np.zeros((len(modes), self.lens.columns))
        elif points is not data_points:
            modes, departures = self.lens.magnify(self.image_at, values, points)

        modes *= gain
        if departures is not None:
            departures *= gain
        return Signal(modes[:, 0], modes, self.scales_at(values), departures)
