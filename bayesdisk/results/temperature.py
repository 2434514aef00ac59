"""The temperature profile of a disk, read from its maps as a blackbody. Each draw of the map is fitted with

    I(r, ν) = A(ν) B_ν(T),   T = T_0 r^-p (1 - s / sqrt(r))^0.3

Every frequency has its own free amplitude A, so the overall spectrum, reddening and calibration play no part: T comes
from where the light lies at each frequency. With s > 0 the form follows a Page-Thorne disk, and s < 0 is a hot centre.
A freer form would not be stable, because adding a constant to 1/T changes little but A.
"""

import json
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.physics.constants import K_B, H
from bayesdisk.physics.disk import page_thorne_factor, rest_frequency
from bayesdisk.results.summary import statistics

_FITTED = (
    0.1,
    0.9,
)  # shares of the light within the first radius (at the highest frequency) and the last (lowest)
_SLOPED = (0.5, 0.8)  # the same, for the slope
_BOUNDS = np.array(
    [[5.0, 0.05, -2.0], [18.0, 4.0, 0.97]]
)  # of ln T_0, p and s, with r in units of the first radius
_TAPER = 0.3  # the power that best follows Page-Thorne disks of every spin
_ROUNDS = 16
_MARGIN = 1.12  # how far beyond the bands a frequency of the map still counts
_FEWEST = 20  # draws, for an interval


class Profiles(NamedTuple):
    """For each draw: T in kelvin (NaN where there is too little light), its mean slope, and the radii of that slope."""

    temperature: Array
    slope: Array
    ends: Array


def fit_temperature(radius: Array, frequency: Array, intensity: Array) -> Profiles:
    """`intensity` has shape (draws, radius, frequency). Radii are log-spaced, in any unit; frequencies rise, in Hz."""
    ln_r, area = np.log(radius), np.square(radius / radius[-1])[:, None]
    light = intensity.astype(float) * area
    first, last = (
        _enclosing(ln_r, light[..., end], share)
        for end, share in zip((-1, 0), _FITTED, strict=True)
    )
    ends = np.hstack(
        [
            _enclosing(ln_r, light[..., end], share)
            for end, share in zip((-1, 0), _SLOPED, strict=True)
        ]
    )
    step = ln_r[1] - ln_r[0]
    ends[:, 1] = np.maximum(ends[:, 1], ends[:, 0] + step)
    first = np.minimum(first, ln_r[-4])
    inside = (ln_r >= first) & (ln_r <= np.maximum(last, first + 4.0 * step))
    rho, window = np.where(inside, ln_r - first, 0.0), area * inside[..., None]
    target = _unit(light * inside[..., None])

    def model(coefficients: Array) -> tuple[Array, Array]:
        """The light at unit norm, and its derivative by ln T."""
        x = np.clip(
            H / K_B * frequency * np.exp(-_profile(coefficients, rho)[0][..., None]), 1e-8, 200.0
        )
        occupation = 1.0 / np.expm1(x)
        shape = _unit(window * occupation)
        return shape, shape * x * (1.0 + occupation)

    coefficients = np.tile([0.0, 0.75, 0.3], (len(light), 1))
    coefficients[:, 0] = np.log(0.4 * H / K_B * frequency[0]) + 0.75 * np.maximum(
        ends[:, 1] - first[:, 0], 0.0
    )
    damping = np.full(len(light), 0.03)
    shape, change = model(coefficients)
    for _ in range(
        _ROUNDS
    ):  # Levenberg-Marquardt on all draws at once, with the amplitudes projected out
        amplitude, basis = (
            (shape * target).sum(axis=1, keepdims=True),
            _profile(coefficients, rho)[1],
        )
        along, across = (
            basis.mT @ (shape * change),
            basis.mT * np.square(change).sum(axis=2)[:, None],
        )
        curvature = across @ basis - along @ along.mT + damping[:, None, None] * np.eye(3)
        gradient = basis.mT @ (change * (target - amplitude * shape)).sum(axis=2, keepdims=True)
        move = np.linalg.solve(curvature, gradient)[..., 0]
        held = ((coefficients <= _BOUNDS[0]) & (move < 0.0)) | (
            (coefficients >= _BOUNDS[1]) & (move > 0.0)
        )
        move = np.linalg.solve(curvature + 1e9 * held[:, None] * np.eye(3), gradient)[..., 0]
        trial = np.clip(coefficients + move, *_BOUNDS)
        tried, tried_change = model(trial)
        better = (tried * target).sum(axis=(1, 2)) > amplitude.sum(axis=(1, 2))
        coefficients[better], shape[better], change[better] = (
            trial[better],
            tried[better],
            tried_change[better],
        )
        damping *= np.where(better, 0.3, 10.0)

    slope = np.diff(_profile(coefficients, np.maximum(ends - first, 0.0))[0]) / np.diff(ends)
    return Profiles(
        np.where(inside, np.exp(_profile(coefficients, rho)[0]), np.nan), slope[:, 0], np.exp(ends)
    )


def _profile(coefficients: Array, rho: Array) -> tuple[Array, Array]:
    """ln T at ρ = ln r ≥ 0, and its derivatives by the coefficients."""
    level, p, s = coefficients.T[..., None]
    taper = 1.0 - s * np.exp(-0.5 * rho)
    derivatives = np.stack([np.ones_like(rho), -rho, -_TAPER * np.exp(-0.5 * rho) / taper], axis=-1)
    return level - p * rho + _TAPER * np.log(taper), derivatives


def _unit(light: Array) -> Array:
    return light / np.maximum(np.sqrt(np.square(light).sum(axis=1, keepdims=True)), 1e-300)


def _enclosing(ln_r: Array, light: Array, share: float) -> Array:
    """For each row of light per ln r, the ln r that encloses `share` of it, as a column."""
    growth = np.cumsum(np.maximum(light, 0.0), axis=1)
    return np.array(
        [[np.interp(share * row[-1], row, ln_r + 0.5 * (ln_r[1] - ln_r[0]))] for row in growth]
    )


def _page_thorne(
    days: Array, found: Profiles, v_c: float, a_s: float, draw: int
) -> tuple[Array, float]:
    """A Page-Thorne profile that meets one draw's at the outer end of its slope, and its own slope there."""
    ends, fitted = found.ends[draw], found.temperature[draw]
    r = np.concatenate([days, ends]) * v_c
    shape = (page_thorne_factor(r, a_s) / r**3) ** 0.25
    shape[shape < 1e-3 * r**-0.75] = np.nan  # inside the ISCO
    lit = np.isfinite(fitted)
    outer = np.exp(np.interp(np.log(ends[1]), np.log(days[lit]), np.log(fitted[lit])))
    return np.where(lit, shape[:-2] * outer / shape[-1], np.nan), np.log(
        shape[-1] / shape[-2]
    ) / np.log(ends[1] / ends[0])


def seen_frequencies(frequency: Array, wavelengths: ArrayLike, redshift: float) -> Array:
    """Which of a map's frequencies lie among the bands."""
    nu = rest_frequency(np.asarray(wavelengths), redshift)
    return (frequency > nu.min() / _MARGIN) & (frequency < nu.max() * _MARGIN)


def with_temperature(tree: xr.DataTree) -> xr.DataTree:
    """Return `tree` with the group `temperature`, if it lacks one and has a relativistic disk in several bands."""
    if (
        "temperature" in tree.children
        or "disk" not in tree.children
        or {"size_slope", "a_s"} - set(tree["posterior"])
    ):
        return tree
    summary = json.loads(tree.attrs["summary"])
    posterior, disk, curves = (
        tree.children[name].to_dataset() for name in ("posterior", "disk", "constant_data")
    )
    events, days, frequency = (disk[name].values for name in ("event", "days", "frequency"))
    picked = disk["sample"].values
    v_c, size_slope = (
        posterior[key].values.reshape(-1, events.size)[picked] for key in ("v_c", "size_slope")
    )
    a_s = posterior["a_s"].values.ravel()[picked]
    profiles, slopes = (
        np.full((2, events.size, picked.size, days.size), np.nan),
        np.full((2, *v_c.shape), np.nan),
    )
    for index, event in enumerate(events):
        wavelengths = curves["curve_wavelength"].values[curves["curve_event"] == event]
        seen = seen_frequencies(frequency, wavelengths, summary["settings"]["redshift"])
        if seen.sum() < 2 or not np.isfinite(size_slope[:, index]).all():
            continue
        found = fit_temperature(
            days, frequency[seen], disk["intensity_by_days"].values[index][..., seen]
        )
        profiles[0, index], slopes[0, :, index] = found.temperature, found.slope
        for draw in range(picked.size):
            profiles[1, index, draw], slopes[1, draw, index] = _page_thorne(
                days, found, v_c[draw, index], a_s[draw], draw
            )
        for key, values in zip(
            ("temperature_slope", "page_thorne_slope"), slopes[..., index], strict=True
        ):
            if (finite := np.isfinite(values)).sum() >= _FEWEST:
                summary["parameters"][f"{key}[{event}]" if events.size > 1 else key] = statistics(
                    key, values[finite]
                )

    by_event = ("sample", "event") if events.size > 1 else ("sample",)
    group = xr.Dataset({
        "temperature": (("event", "sample", "days"), profiles[0].astype(np.float32)),
        "page_thorne": (("event", "sample", "days"), profiles[1].astype(np.float32)),
        "temperature_slope": (by_event, slopes[0].squeeze()),
        "page_thorne_slope": (by_event, slopes[1].squeeze()),
    }, {"event": events, "sample": picked, "days": days})  # fmt: skip
    changed = tree.copy()
    changed["temperature"] = group
    changed.attrs = tree.attrs | {"summary": json.dumps(summary, allow_nan=False)}
    return changed
