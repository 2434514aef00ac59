"""What combining reads of the fit of one event, and how the events' bands are matched."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.data.overlap import Photometry
from bayesdisk.model.disks import disk_class

_SAME_WAVELENGTH = 0.03  # in ln(wavelength); bands that are nearer than this count as one
_THIN_SLOPE = 4.0 / 3.0  # d ln(size) / d ln(wavelength) of a thin disk
_SLOPE_ERROR = 0.3  # the sd of the slope that carries one band's size to another wavelength
_MIN_ESS = 10.0  # the least effective sample size that a fit is taken to have


class EventFit:
    """The stored fit of one event.

    Parameters
    ----------
    name
        The event's name in the combination.
    tree
        The groups of the fit's posterior.nc.

    Attributes
    ----------
    summary
        The fit's summary.
    settings, priors
        Those entries of the summary.
    findings
        The summary's entry for its one event.
    disk
        The class of the fit's disk.
    """

    def __init__(self, name: str, tree: xr.DataTree) -> None:
        self.name = name
        self.tree = tree
        self.summary = json.loads(tree.attrs["summary"])
        self.settings: Mapping[str, Any] = self.summary["settings"]
        self.priors: Mapping[str, Mapping[str, Any]] = self.summary["priors"]
        self.findings: Mapping[str, Any] = next(iter(self.summary["events"].values()))
        self.disk = disk_class(self.settings["disk"])
        self._posterior = tree["posterior"].to_dataset()

    @property
    def is_inadequate(self) -> bool:
        """Whether the model was judged not adequate. One that was never judged is adequate."""
        return self.summary.get("adequate") is False

    @property
    def size_key(self) -> str:
        """The variable that holds the sizes. A source without relativity has them in days."""
        return "half_light_radius" if self.disk.relativistic else "half_light_time"

    @cached_property
    def wavelengths(self) -> dict[str, float]:
        """The observed wavelength of each band, in angstrom, bluest first."""
        constants = self.tree["constant_data"].dataset
        bands = constants["curve_band"].values.tolist()
        wavelengths = constants["curve_wavelength"].values.tolist()
        return _bluest_first(dict(zip(bands, wavelengths, strict=True)))

    @property
    def points(self) -> Photometry:
        """The data that were fitted."""
        constants = self.tree["constant_data"].dataset
        flux = self.tree["observed_data/flux"].to_numpy()
        bands = constants["curve_band"].values[constants["point_curve"].values]
        origin = self.findings.get("origin") or {}
        return Photometry(constants["time"].values, flux, list(bands), origin.get("image"))

    def has(self, key: str) -> bool:
        """Return whether the posterior holds this variable."""
        return key in self._posterior

    def is_free(self, key: str) -> bool:
        """Return whether the fit has this parameter, and did not fix it."""
        return key in self.priors and self.priors[key]["kind"] != "fixed"

    def is_quoted(self, key: str) -> bool:
        """Return whether the fit's summary marks this parameter as one to quote."""
        return "quoted" in self.summary["parameters"].get(key, {})

    def draws(self, key: str) -> Array:
        """Return the posterior draws of a variable, with the chains joined end to end."""
        return self._posterior[key].values.ravel()

    def prior_draws(self, key: str) -> Array:
        """Return the stored draws of a parameter's prior, in one dimension."""
        return self.tree["prior"].dataset[key].values.ravel()

    def ess(self, keys: Iterable[str]) -> float:
        """Return the median effective sample size of these parameters, or else the fit's least."""
        recorded = [self.summary["parameters"].get(key, {}).get("ess") for key in keys]
        known = [ess for ess in recorded if ess]
        if not known:
            known = [self.summary["ess_min"]]
        return float(np.clip(np.median(known), _MIN_ESS, self._posterior["t0"].size))

    def covers(self, wavelength: float) -> bool:
        """Return whether the bands reach a wavelength, in angstrom, or lie on both sides of it."""
        offsets = np.log(np.array(list(self.wavelengths.values())) / wavelength)
        return bool(offsets.min() <= _SAME_WAVELENGTH and offsets.max() >= -_SAME_WAVELENGTH)

    def log_size_at(self, wavelength: float) -> Array:
        """Return draws of ln(size), interpolated between the bands or extrapolated beyond them.

        Parameters
        ----------
        wavelength
            The observed wavelength, in angstrom.

        Returns
        -------
        Array
            Shape (draws,). The size is in r_g, or in days for a source without relativity.
        """
        log_bands = np.log(list(self.wavelengths.values()))
        log_wanted = np.log(wavelength)
        weights = [np.interp(log_wanted, log_bands, row) for row in np.eye(log_bands.size)]
        beyond = log_wanted - np.clip(log_wanted, log_bands[0], log_bands[-1])
        return self._log_sizes @ np.array(weights) + beyond * self._slopes

    @cached_property
    def _log_sizes(self) -> Array:
        """The draws of ln(size), with shape (draws, bands)."""
        sizes = self._posterior[self.size_key].sel(band=list(self.wavelengths)).values
        return np.log(sizes).reshape(-1, len(self.wavelengths))

    @cached_property
    def _slopes(self) -> Array:
        """The draws of d ln(size) / d ln(wavelength).

        One band does not measure the slope, so it is then that of the disk's form, with an error.
        """
        if self.has("size_slope"):
            return self.draws("size_slope")
        expected = 1.0 / self.draws("p") if "p" in self.disk.shape_keys else _THIN_SLOPE
        return expected + np.random.default_rng(0).normal(0.0, _SLOPE_ERROR, len(self._log_sizes))


def common_bands(fits: Iterable[EventFit]) -> dict[str, float]:
    """Return a name and a wavelength, in angstrom, for each band of any fit, bluest first.

    Bands are matched by wavelength. If two different ones have one name, the later one's name
    also gives its wavelength.
    """
    bands: dict[str, float] = {}
    for fit in fits:
        for name, wavelength in fit.wavelengths.items():
            distances = [abs(np.log(wavelength / known)) for known in bands.values()]
            if all(distance > _SAME_WAVELENGTH for distance in distances):
                label = f"{name} at {wavelength:.0f}" if name in bands else name
                bands[label] = wavelength
    return _bluest_first(bands)


def reference_band(fits: Iterable[EventFit], bands: Mapping[str, float]) -> str:
    """Return the band that the most events cover. Of several, it is the nearest to their middle."""
    covered = [[fit.covers(wavelength) for wavelength in bands.values()] for fit in fits]
    counts = np.sum(covered, axis=0)
    log_wavelengths = {}
    for name, count in zip(bands, counts, strict=True):
        if count == counts.max():
            log_wavelengths[name] = np.log(bands[name])
    middle = np.mean(list(log_wavelengths.values()))
    return min(log_wavelengths, key=lambda name: abs(log_wavelengths[name] - middle))


def _bluest_first(wavelengths: Mapping[str, float]) -> dict[str, float]:
    return dict(sorted(wavelengths.items(), key=lambda item: item[1]))
