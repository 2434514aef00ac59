"""What some events say together: the product of their fits, and the draws and the numbers that follow from it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr

from bayesdisk._arrays import Array
from bayesdisk.combining.coordinates import HOLE, SharedCoordinates
from bayesdisk.combining.events import EventFit, common_bands, reference_band
from bayesdisk.combining.product import multiply
from bayesdisk.combining.scatter import hypotheses_for
from bayesdisk.combining.sizes import Member, Sizes
from bayesdisk.errors import InputError
from bayesdisk.results.checks import information
from bayesdisk.results.summary import statistics
from bayesdisk.results.variables import columns

SHAPE = (4, 1000)  # of the draws, as chains

_ALONE = 1000  # the most draws of each event that are stored


class NothingShared(InputError):
    """The events have no free quantity in common."""


class Shared:
    """The product of some `fits`.

    Attributes
    ----------
    used
        The fits that are in it. Those that have not converged or are not adequate are left out, if any other remains.
    bands, reference
        Each band's wavelength, and the band in which the sizes are compared.
    members
        Each used event's draws of the `coordinates`.
    posterior
        The draws of the shared quantities, and of each event's speed.
    """

    def __init__(self, fits: Sequence[EventFit], random: np.random.Generator) -> None:
        self.fits = list(fits)
        self.used = usable(fits)
        self.size_key = self.used[0].size_key
        self.bands = common_bands(self.used)
        self.reference = reference_band(self.used, self.bands)
        self.coordinates = coordinates = SharedCoordinates(self.used, self.bands[self.reference])
        if not coordinates.axes:
            raise NothingShared(
                "these fits have no free parameter in common; fit them with mu, a_s or the size free"
            )

        alone = [coordinates.draws_of(fit) for fit in self.used]
        densities = [
            coordinates.density_of(fit, draws) for fit, draws in zip(self.used, alone, strict=True)
        ]
        leading = np.concatenate([draws[:, : coordinates.leading] for draws in alone])
        self.hypotheses = hypotheses_for(coordinates.axes)
        self.product = multiply(densities, leading, self.hypotheses, math.prod(SHAPE), random)
        parts = zip(self.used, alone, self.product.contributions, strict=True)
        self.members = [Member(fit, draws, part.own) for fit, draws, part in parts]
        self.posterior = self._posterior(random)

    @property
    def size_name(self) -> str:
        """The name of the size in the reference band."""
        return f"{self.size_key}[{self.reference}]"

    def axis_names(self) -> list[str]:
        """Return the quantity that each coordinate stands for."""
        names = [axis.name for axis in self.coordinates.axes]
        return [*names[:-1], self.size_name] if self.coordinates.has_size else names

    def parameters(self) -> dict[str, dict[str, Any]]:
        """Return a summary's entry for each quantity of the `posterior`, with its gain over the prior."""
        found = {name: statistics(name, values) for name, values in columns(self.posterior)}
        coordinates = self.coordinates
        for key, deviates in zip(coordinates.space.names, self.product.draws.T, strict=False):
            found[key]["information"] = information(ndtr(deviates))
            if key not in HOLE and "quoted" in self.used[0].summary["parameters"].get(key, {}):
                found[key]["quoted"] = True
        for member in self.members if coordinates.has_speed else ():
            deviates = member.all[:, len(coordinates.space.names)]
            found[f"v_c[{member.fit.name}]"]["information"] = information(ndtr(deviates))
        return found

    def findings(self) -> dict[str, Any]:
        """Return the keys of a summary that describe the product as a whole."""
        probabilities = self.product.probabilities @ self.hypotheses.is_unexpected
        return {
            "wavelengths": self.bands,
            "reference_band": self.reference,
            "p_scatter": dict(zip(self.axis_names(), probabilities.tolist(), strict=True)),
        }

    def event_findings(self) -> dict[str, dict[str, Any]]:
        """Return, for each event, its own `parameters`; whether it is `used`; and the result `without` it."""
        found = {}
        for fit in self.fits:
            own = {name: statistics(name, values) for name, values in self._own_draws(fit).items()}
            found[fit.name] = {
                "used": False,
                "share_in_tails": 0.0,
                "parameters": own,
                "without": {},
            }
        for fit, part in zip(self.used, self.product.contributions, strict=True):
            found[fit.name] |= {"used": True, "share_in_tails": part.share_in_tails}
            if part.without is not None:
                values = self._values(part.without)
                found[fit.name]["without"] = {
                    name: statistics(name, draws) for name, draws in values.items()
                }
        return found

    def alone(self) -> xr.Dataset:
        """Return each event's own draws of the shared quantities. Sizes are in the reference band."""
        own = [self._own_draws(fit) for fit in self.fits]
        count = min(_ALONE, *(len(draws) for one in own for draws in one.values()))
        variables = {}
        for name in dict.fromkeys(name for one in own for name in one if name != "inclination"):
            rows = [
                _evenly(one[name], count) if name in one else np.full(count, np.nan) for one in own
            ]
            variables[name.partition("[")[0]] = ("event", "sample"), np.array(rows)
        return xr.Dataset(variables, {"event": [fit.name for fit in self.fits]})

    def _own_draws(self, fit: EventFit) -> dict[str, Array]:
        keys = [*(p.key for p in self.coordinates.space.parameters), "inclination", "size_slope"]
        found = {key: fit.draws(key) for key in keys if fit.has(key)}
        size = np.exp(fit.log_size_at(self.bands[self.reference]))
        if fit.disk.relativistic:
            found[f"half_light_time[{self.reference}]"] = size / fit.draws("v_c")
        return found | {self.size_name: size}

    def _values(self, draws: Array) -> dict[str, Array]:
        """Return the quantities that some `draws` of the common coordinates stand for."""
        found = self.coordinates.parameters(draws)
        if self.coordinates.has_size:
            found[self.size_name] = np.exp(self.coordinates.log_sizes(draws))
        return found

    def _posterior(self, random: np.random.Generator) -> xr.Dataset:
        values = self._values(self.product.draws)
        sizes = Sizes(self.members, random)
        reference = self.bands[self.reference]
        log_size = (
            np.log(values.pop(self.size_name))
            if self.coordinates.has_size
            else sizes.log_size(reference)
        )
        by_band = []
        for band, wavelength in self.bands.items():
            if band == self.reference:
                by_band.append(log_size)
                continue
            slope = (
                values["size_slope"]
                if "size_slope" in values
                else sizes.slope_between(reference, wavelength)
            )
            by_band.append(log_size + slope * math.log(wavelength / reference))
        if "size_slope" not in values and (measured := sizes.slope()) is not None:
            values["size_slope"] = measured

        variables: dict[str, Any] = {
            key: (("chain", "draw"), draws.reshape(SHAPE)) for key, draws in values.items()
        }
        variables[self.size_key] = (
            ("chain", "draw", "band"),
            np.exp(np.transpose(by_band)).reshape(*SHAPE, -1),
        )
        speeds = np.transpose([self._speed(member, log_size, random) for member in self.members])
        speed_key = "v_c" if self.used[0].disk.relativistic else "relative_speed"
        variables[speed_key] = ("chain", "draw", "event"), speeds.reshape(*SHAPE, -1)
        labels: Mapping[str, Any] = {
            "band": list(self.bands),
            "event": [fit.name for fit in self.used],
        }
        return xr.Dataset(
            variables, {"chain": np.arange(SHAPE[0]), "draw": np.arange(SHAPE[1]), **labels}
        )

    def _speed(self, member: Member, log_size: Array, random: np.random.Generator) -> Array:
        """Return an event's v_c. For a round source, return the common crossing time over its own."""
        coordinates, fit = self.coordinates, member.fit
        if coordinates.has_speed:
            return coordinates.speeds(fit, member.all)
        if fit.disk.relativistic:
            return random.choice(fit.draws("v_c"), log_size.size)
        if coordinates.has_size:
            return np.exp(log_size - coordinates.log_sizes(member.all))
        return np.exp(
            log_size - random.choice(fit.log_size_at(self.bands[self.reference]), log_size.size)
        )


def usable(fits: Sequence[EventFit]) -> list[EventFit]:
    """Return the fits that a product uses. One that was never judged counts as adequate."""
    converged = [fit for fit in fits if fit.summary["converged"]]
    adequate = [fit for fit in converged if fit.summary.get("adequate") is not False]
    return adequate or converged or list(fits)


def _evenly(draws: Array, count: int) -> Array:
    return draws[np.linspace(0, len(draws) - 1, count).astype(int)]
