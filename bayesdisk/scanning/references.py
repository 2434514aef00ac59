"""Choosing the reference images by which a candidate's image is divided in its fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesdisk.data.curves.read import read_event
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.scanning.campaign import Campaign

_MIN_SHARE = 0.02  # of the divisor, for a further image to be in it
_MIN_POINTS_KEPT = 0.9  # the fraction of the ratio's points that a further image must leave


@dataclass(frozen=True)
class ReferenceChooser:
    """The photometry of one lens, on which references are tried as a fit would read them.

    Attributes
    ----------
    source, reading
        The source and the keywords for `read_event`.
    images
        Each image's own light curves, by its name.
    campaign
        The nightly photometry of them all.
    """

    source: Any
    reading: dict[str, Any]
    images: Mapping[str, Event]
    campaign: Campaign

    def choose(
        self, image: str, window: tuple[float, float], shares: Mapping[str, float]
    ) -> dict[str, float]:
        """Return a candidate's references, each with the factor on its flux that gives its share.

        An image is left out if it would cost many points, as one with a long delay does.

        Parameters
        ----------
        image, window
            The candidate's image, and its first and last time in days.
        shares
            The share of the divisor that each possible reference should have, greatest first.

        Returns
        -------
        dict
            The factors, to two figures, of which the largest is 1. It is empty if no image serves.
        """
        factors: dict[str, float] = {}
        most_points = 0
        for name, share in shares.items():
            trial = factors | {name: share / self._median_flux(name, window)}
            if factors and share < _MIN_SHARE:
                continue
            ratio = self.ratio(image, trial, window)
            if ratio is not None and ratio.time.size >= _MIN_POINTS_KEPT * most_points:
                factors = trial
                most_points = max(most_points, ratio.time.size)
        largest = max(factors.values(), default=1.0)
        return {name: float(f"{factor / largest:.2g}") for name, factor in factors.items()}

    def ratio(
        self, image: str, factors: Mapping[str, float], window: tuple[float, float] | None
    ) -> Event | None:
        """Return an image divided by others as a fit would read it, or None if it cannot be."""
        keys: dict[str, Any] = {"image": image, "reference": factors, "window": window}
        try:
            return read_event(self.source, **self.reading | keys)
        except InputError:
            return None

    def _median_flux(self, image: str, window: tuple[float, float]) -> float:
        """Return an image's usual flux in a window, in the band that has the most points.

        An image that has no points in that band, or in the window, gives those that it has.
        """
        band = self.campaign.bands[np.bincount(self.campaign.band).argmax()]
        all_curves = self.images[image].curves
        curves = [curve for curve in all_curves if curve.band == band] or all_curves
        time = np.concatenate([curve.time for curve in curves])
        flux = np.concatenate([curve.flux for curve in curves])
        inside = (time >= window[0]) & (time <= window[1])
        if inside.any():
            flux = flux[inside]
        return abs(float(np.median(flux)))
