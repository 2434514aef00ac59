"""The product of some events' fits, and the draws and the numbers that follow from it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from bayesdisk._arrays import Array
from bayesdisk.combining.coordinates import HOLE, SharedCoordinates
from bayesdisk.combining.events import EventFit, common_bands, reference_band
from bayesdisk.combining.product import multiply
from bayesdisk.combining.scatter import hypotheses_for
from bayesdisk.combining.sizes import CommonSizes, Member
from bayesdisk.errors import InputError
from bayesdisk.results.summary import statistics
from bayesdisk.results.variables import columns
from bayesdisk.results.warnings import information

_SHAPE = (4, 1000)  # the chains and the draws in which the product is stored
_MAX_STORED_ALONE = 1000  # draws of each event by itself


class NothingShared(InputError):
    """The events have no free quantity in common."""


class EventProduct:
    """The product of the fits of some events.

    Parameters
    ----------
    fits
        The fit of each event.
    random
        The source of the product's draws.

    Attributes
    ----------
    used
        The fits that are in the product. Those that have not converged or are not adequate are left
        out, if any other remains.
    size_key
        The variable that holds the sizes.
    bands
        Each band's observed wavelength, in angstrom.
    reference
        The band in which the sizes are compared.
    coordinates, hypotheses, product
        The shared coordinates, the hypotheses of the events' scatter, and the product in those.
    members
        Each used event's draws of the `coordinates`.
    posterior
        The draws of the shared quantities, and of each event's speed.
    """

    def __init__(self, fits: Sequence[EventFit], random: np.random.Generator) -> None:
        self.fits = list(fits)
        self.used = usable_fits(fits)
        self.size_key = self.used[0].size_key
        self.bands = common_bands(self.used)
        self.reference = reference_band(self.used, self.bands)
        self.coordinates = SharedCoordinates(self.used, self.reference_wavelength)
        if not self.coordinates.axes:
            raise NothingShared(
                "these fits have no free parameter in common; "
                "fit them with mu, a_s or the size free"
            )

        alone = [self.coordinates.draws_of(fit) for fit in self.used]
        densities = [
            self.coordinates.density_of(fit, draws)
            for fit, draws in zip(self.used, alone, strict=True)
        ]
        leading = np.concatenate([draws[:, : self.coordinates.leading] for draws in alone])
        self.hypotheses = hypotheses_for(self.coordinates.axes)
        self.product = multiply(densities, leading, self.hypotheses, math.prod(_SHAPE), random)

        parts = zip(self.used, alone, self.product.contributions, strict=True)
        self.members = [Member(fit, draws, part.given_all) for fit, draws, part in parts]
        self.posterior = self._posterior_group(random)

    @property
    def reference_wavelength(self) -> float:
        """The observed wavelength of the reference band, in angstrom."""
        return self.bands[self.reference]

    @property
    def size_name(self) -> str:
        """The name of the size in the reference band."""
        return f"{self.size_key}[{self.reference}]"

    def axis_names(self) -> list[str]:
        """Return the quantity that each coordinate stands for."""
        names = [axis.name for axis in self.coordinates.axes]
        if self.coordinates.has_size:
            names[-1] = self.size_name
        return names

    def parameters(self) -> dict[str, dict[str, Any]]:
        """Return a summary's entry for each quantity, with its information gain over the prior."""
        entries = {name: statistics(name, values) for name, values in columns(self.posterior)}
        keys = self.coordinates.space.names
        for key, deviates in zip(keys, self.product.draws.T, strict=False):
            entries[key]["information"] = information(ndtr(deviates))
            if key not in HOLE and self.used[0].is_quoted(key):
                entries[key]["quoted"] = True
        if self.coordinates.has_speed:
            for member in self.members:
                deviates = member.given_all[:, len(keys)]
                entries[f"v_c[{member.fit.name}]"]["information"] = information(ndtr(deviates))
        return entries

    def findings(self) -> dict[str, Any]:
        """Return the keys of a summary that describe the product as a whole."""
        probabilities = self.product.probabilities @ self.hypotheses.is_unexpected
        return {
            "wavelengths": self.bands,
            "reference_band": self.reference,
            "p_scatter": dict(zip(self.axis_names(), probabilities.tolist(), strict=True)),
        }

    def event_findings(self) -> dict[str, dict[str, Any]]:
        """Return, for each event, whether it is used, its own values, and the result without it."""
        findings = {}
        for fit in self.fits:
            findings[fit.name] = {
                "used": False,
                "share_in_tails": 0.0,
                "parameters": _summary_entries(self._values_alone(fit)),
                "without": {},
            }
        for fit, part in zip(self.used, self.product.contributions, strict=True):
            findings[fit.name] |= {"used": True, "share_in_tails": part.share_in_tails}
            if part.without is not None:
                findings[fit.name]["without"] = _summary_entries(self._values_at(part.without))
        return findings

    def alone_group(self) -> xr.Dataset:
        """Return each event's own draws of the shared quantities.

        Sizes are in the reference band. An event has NaN for a quantity that it lacks.
        """
        events = [self._values_alone(fit) for fit in self.fits]
        lengths = [len(draws) for values in events for draws in values.values()]
        count = min(_MAX_STORED_ALONE, *lengths)
        names = dict.fromkeys(name for values in events for name in values)
        variables = {}
        for name in names:
            if name == "inclination":
                continue
            rows = []
            for values in events:
                if name in values:
                    rows.append(_thin(values[name], count))
                else:
                    rows.append(np.full(count, np.nan))
            key = name.partition("[")[0]
            variables[key] = (("event", "sample"), np.array(rows))
        return xr.Dataset(variables, {"event": [fit.name for fit in self.fits]})

    def _values_alone(self, fit: EventFit) -> dict[str, Array]:
        """Return one fit's own draws of the shared quantities."""
        keys = [parameter.key for parameter in self.coordinates.space.parameters]
        keys += ["inclination", "size_slope"]
        values = {key: fit.draws(key) for key in keys if fit.has(key)}
        size = np.exp(fit.log_size_at(self.reference_wavelength))
        if fit.disk.relativistic:
            values[f"half_light_time[{self.reference}]"] = size / fit.draws("v_c")
        values[self.size_name] = size
        return values

    def _values_at(self, draws: Array) -> dict[str, Array]:
        """Return the quantities that some `draws` of the common coordinates stand for."""
        values = self.coordinates.parameters(draws)
        if self.coordinates.has_size:
            values[self.size_name] = np.exp(self.coordinates.log_sizes(draws))
        return values

    def _posterior_group(self, random: np.random.Generator) -> xr.Dataset:
        values = self._values_at(self.product.draws)
        sizes = CommonSizes(self.members, random)
        if self.coordinates.has_size:
            log_size = np.log(values.pop(self.size_name))
        else:
            log_size = sizes.log_size(self.reference_wavelength)
        by_band = self._sizes_by_band(log_size, values.get("size_slope"), sizes)
        if "size_slope" not in values and (slope := sizes.slope()) is not None:
            values["size_slope"] = slope
        speeds = np.transpose([self._speed(member, log_size, random) for member in self.members])
        speed_key = "v_c" if self.used[0].disk.relativistic else "relative_speed"

        variables: dict[str, Any] = {}
        for key, draws in values.items():
            variables[key] = (("chain", "draw"), draws.reshape(_SHAPE))
        variables[self.size_key] = (("chain", "draw", "band"), by_band.reshape(*_SHAPE, -1))
        variables[speed_key] = (("chain", "draw", "event"), speeds.reshape(*_SHAPE, -1))
        labels = {
            "chain": np.arange(_SHAPE[0]),
            "draw": np.arange(_SHAPE[1]),
            "band": list(self.bands),
            "event": [fit.name for fit in self.used],
        }
        return xr.Dataset(variables, labels)

    def _sizes_by_band(
        self, log_size: Array, shared_slope: Array | None, sizes: CommonSizes
    ) -> Array:
        """Return the common size in every band, with shape (draws, bands).

        Parameters
        ----------
        log_size
            The draws of ln(size) in the reference band.
        shared_slope
            The draws of `size_slope`, if it is a shared parameter.
        sizes
            What gives the slopes otherwise.
        """
        reference = self.reference_wavelength
        log_sizes = []
        for band, wavelength in self.bands.items():
            if band == self.reference:
                log_sizes.append(log_size)
                continue
            slope = shared_slope
            if slope is None:
                slope = sizes.slope_between(reference, wavelength)
            log_sizes.append(log_size + slope * math.log(wavelength / reference))
        return np.exp(np.transpose(log_sizes))

    def _speed(self, member: Member, log_size: Array, random: np.random.Generator) -> Array:
        """Return an event's v_c, or for a round source the common crossing time over its own."""
        fit = member.fit
        if self.coordinates.has_speed:
            return self.coordinates.speeds(fit, member.given_all)
        if fit.disk.relativistic:
            return random.choice(fit.draws("v_c"), log_size.size)
        if self.coordinates.has_size:
            event_log_size = self.coordinates.log_sizes(member.given_all)
        else:
            alone = fit.log_size_at(self.reference_wavelength)
            event_log_size = random.choice(alone, log_size.size)
        return np.exp(log_size - event_log_size)


def usable_fits(fits: Sequence[EventFit]) -> list[EventFit]:
    """Return the fits that are converged and adequate, or else the converged ones, or else all."""
    converged = [fit for fit in fits if fit.summary["converged"]]
    if not converged:
        return list(fits)
    adequate = [fit for fit in converged if not fit.is_inadequate]
    if not adequate:
        return converged
    return adequate


def _summary_entries(values: dict[str, Array]) -> dict[str, dict[str, Any]]:
    return {name: statistics(name, draws) for name, draws in values.items()}


def _thin(draws: Array, count: int) -> Array:
    return draws[np.linspace(0, len(draws) - 1, count).astype(int)]
