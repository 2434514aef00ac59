"""The common size in every band, and its slope with wavelength.

The product has the size at one wavelength. How the size changes from there follows partly from the
shared coordinates, and partly from the disk's modulation, which they do not hold. The first part
narrows with the product. The second is taken to be the same in every event, so it never averages
away.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.combining.events import EventFit
from bayesdisk.results.between_events import common_value

_MIN_ERROR = 1e-6  # keeps the inverse-variance weights finite


class Member(NamedTuple):
    """An event in a product.

    Attributes
    ----------
    fit
        The event's own fit.
    alone
        That fit's draws of the coordinates, with shape (its draws, axes).
    given_all
        Draws of the event's coordinates given all the events, with shape (the product's draws,
        axes).
    """

    fit: EventFit
    alone: Array
    given_all: Array


class CommonSizes:
    """Draws of common sizes and slopes, which are paired with those of the product.

    All quantities use the same random deviates, so that they move together.
    """

    def __init__(self, members: list[Member], random: np.random.Generator) -> None:
        self._members = members
        self._fits = [member.fit for member in members]
        count = len(members[0].given_all)
        self._scatter_quantiles = random.uniform(size=count)
        self._scatter_deviates = random.normal(size=count)
        self._residual_deviates = random.normal(size=count)

    def log_size(self, wavelength: float) -> Array:
        """Return ln(size) at a wavelength, in angstrom, for a disk whose size is no coordinate."""
        return self._common_value({fit.name: fit.log_size_at(wavelength) for fit in self._fits})

    def slope(self) -> Array | None:
        """Return d ln(size) / d ln(wavelength), or None if no event has it."""
        slopes = {fit.name: fit.draws("size_slope") for fit in self._fits if fit.has("size_slope")}
        return self._common_value(slopes) if slopes else None

    def slope_between(self, reference: float, wavelength: float) -> Array:
        """Return the mean slope from the `reference` wavelength to another, both in angstrom.

        It comes from the events that cover both, or else from those that cover the other.
        """
        fits = [fit for fit in self._fits if fit.covers(wavelength)]
        if any(fit.covers(reference) for fit in fits):
            fits = [fit for fit in fits if fit.covers(reference)]
        span = np.log(wavelength / reference)
        slopes = {}
        for fit in fits:
            slopes[fit.name] = (fit.log_size_at(wavelength) - fit.log_size_at(reference)) / span
        return self._common_value(slopes)

    def _common_value(self, draws: Mapping[str, Array]) -> Array:
        """Return the common value of a quantity, from some events' own `draws` of it, by name.

        Each event's draws are regressed on its coordinates, which predicts the quantity given all
        the events. The predictions are then averaged.
        """
        predictions = []
        errors = []
        for fit, alone, given_all in self._members:
            if fit.name not in draws:
                continue
            values = draws[fit.name]
            centre = alone.mean(axis=0)
            coefficients = np.linalg.lstsq(alone - centre, values - values.mean())[0]
            predictions.append(values.mean() + (given_all - centre) @ coefficients)
            residuals = values - (alone - centre) @ coefficients
            errors.append(max(np.std(residuals), _MIN_ERROR))

        typical_sd = max(np.median([values.std() for values in draws.values()]), _MIN_ERROR)
        mean = common_value(
            np.transpose(predictions),
            np.array(errors),
            typical_sd,
            self._scatter_quantiles,
            self._scatter_deviates,
        )
        common_error = np.average(errors, weights=np.power(errors, -2.0))
        return mean + common_error * self._residual_deviates
