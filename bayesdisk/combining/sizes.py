"""The common size in every band, and its slope with wavelength.

The product has the size at one wavelength. How the size changes from there follows partly from the shared coordinates,
and partly from the disk's modulation, which they do not hold. The first part narrows with the product. The second is
taken to be the same in every event, so it never averages away.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.combining.events import EventFit
from bayesdisk.results.between_events import common_value

_LEAST_ERROR = 1e-6


class Member(NamedTuple):
    """An event in a product: its `fit`, and draws of its coordinates from that fit `alone` and given `all` events."""

    fit: EventFit
    alone: Array
    all: Array


class Sizes:
    """Draws of sizes and slopes that are paired with those of the `members`."""

    def __init__(self, members: list[Member], random: np.random.Generator) -> None:
        self._members = members
        count = len(members[0].all)
        self._uniform = random.uniform(size=count)
        self._of_scatter = random.normal(size=count)
        self._of_residuals = random.normal(size=count)

    def log_size(self, wavelength: float) -> Array:
        """Return ln(size) at a wavelength, for a disk whose size is no coordinate."""
        return self._common(
            {one.fit.name: one.fit.log_size_at(wavelength) for one in self._members}
        )

    def slope(self) -> Array | None:
        """Return d ln(size) / d ln(wavelength), if an event has it."""
        own = {
            one.fit.name: one.fit.draws("size_slope")
            for one in self._members
            if one.fit.has("size_slope")
        }
        return self._common(own) if own else None

    def slope_between(self, reference: float, wavelength: float) -> Array:
        """Return the mean slope from the `reference` wavelength to another, from the events that cover that."""
        fits = [one.fit for one in self._members if one.fit.covers(wavelength)]
        fits = [fit for fit in fits if fit.covers(reference)] or fits
        span = np.log(wavelength / reference)
        return self._common(
            {
                fit.name: (fit.log_size_at(wavelength) - fit.log_size_at(reference)) / span
                for fit in fits
            }
        )

    def _common(self, draws: Mapping[str, Array]) -> Array:
        """Return the common value of a quantity, from some events' own `draws` of it."""
        expected, errors = [], []
        for fit, alone, given_all in self._members:
            if fit.name in draws:
                own = draws[fit.name]
                centre = alone.mean(axis=0)
                slopes = np.linalg.lstsq(alone - centre, own - own.mean())[0]
                expected.append(own.mean() + (given_all - centre) @ slopes)
                errors.append(max(np.std(own - (alone - centre) @ slopes), _LEAST_ERROR))
        unit = max(np.median([own.std() for own in draws.values()]), _LEAST_ERROR)
        mean = common_value(
            np.transpose(expected), np.array(errors), unit, self._uniform, self._of_scatter
        )
        return mean + np.average(errors, weights=np.power(errors, -2.0)) * self._of_residuals
