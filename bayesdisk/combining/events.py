"""What combining reads of the fit of one event."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.data.overlap import Photometry
from bayesdisk.model.disks import disk_class
from bayesdisk.results.summary import summary_of

SAME_WAVELENGTH = 0.03  # in the logarithm; bands that are nearer than this count as one

_THIN_SLOPE = 4.0 / 3.0
_SLOPE_ERROR = 0.3  # of the slope that carries one band's size to another wavelength


class EventFit:
    """The stored fit of one event, under the `name` that it has in a combination."""

    def __init__(self, name: str, tree: xr.DataTree) -> None:
        self.name = name
        self.tree = tree
        self.summary = summary_of(tree)
        self.settings: Mapping[str, Any] = self.summary["settings"]
        self.priors: Mapping[str, Mapping[str, Any]] = self.summary["priors"]
        self.findings: Mapping[str, Any] = next(iter(self.summary["events"].values()))
        self.disk = disk_class(self.settings["disk"])
        self._posterior = tree["posterior"].to_dataset()

    def has(self, key: str) -> bool:
        return key in self._posterior

    def is_free(self, key: str) -> bool:
        return key in self.priors and self.priors[key]["kind"] != "fixed"

    def draws(self, key: str) -> Array:
        return self._posterior[key].values.ravel()

    def prior_draws(self, key: str) -> Array:
        return self.tree["prior"].dataset[key].values.ravel()

    def ess(self, keys: Iterable[str]) -> float:
        """Return the usual effective sample size among these parameters."""
        found = [self.summary["parameters"].get(key, {}).get("ess") for key in keys]
        ess = np.median([one for one in found if one] or [self.summary["ess_min"]])
        return float(np.clip(ess, 10.0, self._posterior["t0"].size))

    @property
    def size_key(self) -> str:
        """The variable that holds the sizes. A source without relativity has no r_g, so its sizes are in days."""
        return "half_light_radius" if self.disk.relativistic else "half_light_time"

    @cached_property
    def wavelengths(self) -> dict[str, float]:
        """That of each band, in angstrom as observed, bluest first."""
        known = self.tree["constant_data"].dataset
        found = dict(
            zip(
                known["curve_band"].values.tolist(),
                known["curve_wavelength"].values.tolist(),
                strict=True,
            )
        )
        return dict(sorted(found.items(), key=lambda item: item[1]))

    def covers(self, wavelength: float) -> bool:
        """Return whether the bands reach this wavelength, or lie on both sides of it."""
        offsets = np.log(np.array(list(self.wavelengths.values())) / wavelength)
        return bool(offsets.min() <= SAME_WAVELENGTH and offsets.max() >= -SAME_WAVELENGTH)

    def log_size_at(self, wavelength: float) -> Array:
        """Return draws of ln(size) at a wavelength. It is interpolated between bands, and extrapolated beyond them."""
        bands = np.log(list(self.wavelengths.values()))
        wanted = np.log(wavelength)
        weights = np.array([np.interp(wanted, bands, row) for row in np.eye(bands.size)])
        beyond = wanted - np.clip(wanted, bands[0], bands[-1])
        return self._log_sizes @ weights + beyond * self._slopes

    @cached_property
    def _log_sizes(self) -> Array:
        sizes = self._posterior[self.size_key].sel(band=list(self.wavelengths)).values
        return np.log(sizes).reshape(-1, len(self.wavelengths))

    @cached_property
    def _slopes(self) -> Array:
        """The slope of size with wavelength. One band does not measure it, so it is then that of the disk's form."""
        if self.has("size_slope"):
            return self.draws("size_slope")
        expected = 1.0 / self.draws("p") if "p" in self.disk.shape_keys else _THIN_SLOPE
        return expected + np.random.default_rng(0).normal(0.0, _SLOPE_ERROR, len(self._log_sizes))

    @property
    def points(self) -> Photometry:
        known = self.tree["constant_data"].dataset
        bands = known["curve_band"].values[known["point_curve"].values]
        image = (self.findings.get("origin") or {}).get("image")
        return Photometry(
            known["time"].values, self.tree["observed_data/flux"].to_numpy(), list(bands), image
        )


def common_bands(fits: Iterable[EventFit]) -> dict[str, float]:
    """Return a name and a wavelength for each band of any fit, bluest first. Bands are matched by wavelength."""
    found: dict[str, float] = {}
    for fit in fits:
        for name, wavelength in fit.wavelengths.items():
            if all(abs(np.log(wavelength / known)) > SAME_WAVELENGTH for known in found.values()):
                found[f"{name} at {wavelength:.0f}" if name in found else name] = wavelength
    return dict(sorted(found.items(), key=lambda item: item[1]))


def reference_band(fits: Iterable[EventFit], bands: Mapping[str, float]) -> str:
    """Return the band that the most events cover. Of several, it is the one nearest to their middle."""
    counts = np.sum(
        [[fit.covers(wavelength) for wavelength in bands.values()] for fit in fits], axis=0
    )
    best = {
        name: np.log(bands[name])
        for name, count in zip(bands, counts, strict=True)
        if count == counts.max()
    }
    middle = np.mean(list(best.values()))
    return min(best, key=lambda name: abs(best[name] - middle))
