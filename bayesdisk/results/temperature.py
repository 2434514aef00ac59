"""The temperature profile of a disk, read from its maps as a blackbody.

Each draw of the map is fitted with

    I(r, ν) = A(ν) B_ν(T),   T = T_0 r^-p (1 - s / sqrt(r))^0.3

where r is in units of the first fitted radius, and ρ = ln r. The coefficients are ln T_0, p and s.

Every frequency has its own free amplitude A, so the overall spectrum, reddening and calibration
play no part: T comes from where the light lies at each frequency. With s > 0 the form follows a
Page-Thorne disk, and s < 0 is a hot centre. A freer form would not be stable, because adding a
constant to 1/T changes little but A.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.physics.constants import K_B, H
from bayesdisk.physics.disk import page_thorne_factor, rest_frequency
from bayesdisk.results.summary import statistics, summary_of, with_summary

# A range of radii is given by two shares of the light: that within its inner end at the highest
# frequency, and that within its outer end at the lowest.
_FITTED_SHARES = (0.1, 0.9)  # for the fit
_SLOPE_SHARES = (0.5, 0.8)  # for the mean slope

_TAPER_POWER = 0.3  # the power that best follows Page-Thorne disks of every spin
_LOWER_BOUNDS = np.array([5.0, 0.05, -2.0])  # of the coefficients
_UPPER_BOUNDS = np.array([18.0, 4.0, 0.97])

# The first guess.
_INITIAL_P = 0.75  # a thin disk's, far from its inner edge
_INITIAL_S = 0.3
_INITIAL_KT = 0.4  # over hν at the lowest frequency, at the outer end of the slope

# The Levenberg-Marquardt method.
_ITERATIONS = 16
_INITIAL_DAMPING = 0.03
_DAMPING_AFTER_SUCCESS = 0.3  # the factor by which it changes
_DAMPING_AFTER_FAILURE = 10.0
_DAMPING_AT_BOUND = 1e9  # it holds a coefficient that would otherwise leave its range

_FREQUENCY_MARGIN = 1.12  # the factor beyond the bands within which a map's frequency still counts
_MIN_DRAWS = 20  # for an interval


class Profiles(NamedTuple):
    """The temperature profile of each draw of a map.

    Attributes
    ----------
    temperature
        In kelvin, with shape (draws, radii). It is NaN where there is too little light.
    slope
        The mean d ln T / d ln r, with shape (draws,).
    ends
        The radii between which that mean is taken, with shape (draws, 2).
    """

    temperature: Array
    slope: Array
    ends: Array


def fit_temperature(radius: Array, frequency: Array, intensity: Array) -> Profiles:
    """Fit a blackbody's temperature profile to each draw of a map.

    Parameters
    ----------
    radius
        Log-spaced radii in any unit, with shape (radii,).
    frequency
        Rising frequencies in Hz, with shape (frequencies,).
    intensity
        The maps, with shape (draws, radii, frequencies).
    """
    ln_r = np.log(radius)
    step = ln_r[1] - ln_r[0]
    area = np.square(radius / radius[-1])[:, None]
    light = intensity.astype(float) * area  # per ln r

    ln_ends = np.hstack(_enclosing_range(ln_r, light, _SLOPE_SHARES))
    ln_ends[:, 1] = np.maximum(ln_ends[:, 1], ln_ends[:, 0] + step)

    # The fit takes at least four radii.
    ln_first, ln_last = _enclosing_range(ln_r, light, _FITTED_SHARES)
    ln_first = np.minimum(ln_first, ln_r[-4])
    ln_last = np.maximum(ln_last, ln_first + 4.0 * step)
    is_fitted = (ln_r >= ln_first) & (ln_r <= ln_last)

    rho = np.where(is_fitted, ln_r - ln_first, 0.0)
    rho_ends = np.maximum(ln_ends - ln_first, 0.0)
    guess = np.tile([0.0, _INITIAL_P, _INITIAL_S], (len(light), 1))
    guess[:, 0] = np.log(_INITIAL_KT * H / K_B * frequency[0]) + _INITIAL_P * rho_ends[:, 1]
    rings = _FittedRings(rho, area * is_fitted[..., None], frequency)
    coefficients = _levenberg_marquardt(rings, _normalised(light * is_fitted[..., None]), guess)

    temperature = np.where(is_fitted, np.exp(_ln_temperature(coefficients, rho)), np.nan)
    slope = np.diff(_ln_temperature(coefficients, rho_ends)) / np.diff(ln_ends)
    return Profiles(temperature, slope[:, 0], np.exp(ln_ends))


def _enclosing_range(ln_r: Array, light: Array, shares: tuple[float, float]) -> tuple[Array, Array]:
    """Return ln r at the inner and the outer end of a range, each with shape (draws, 1)."""
    inner_share, outer_share = shares
    inner = _ln_radius_enclosing(ln_r, light[..., -1], inner_share)
    outer = _ln_radius_enclosing(ln_r, light[..., 0], outer_share)
    return inner, outer


def _ln_radius_enclosing(ln_r: Array, light: Array, share: float) -> Array:
    """Return a column of the ln r that encloses a `share` of each row of light per ln r."""
    enclosed = np.cumsum(np.maximum(light, 0.0), axis=1)
    outer_edges = ln_r + 0.5 * (ln_r[1] - ln_r[0])
    return np.array([[np.interp(share * row[-1], row, outer_edges)] for row in enclosed])


def _ln_temperature(coefficients: Array, rho: Array) -> Array:
    """Return ln T at ρ ≥ 0. Both arguments have a row for each draw."""
    ln_t_0, p, s = coefficients.T[..., None]
    taper = 1.0 - s * np.exp(-0.5 * rho)
    return ln_t_0 - p * rho + _TAPER_POWER * np.log(taper)


def _ln_temperature_jacobian(coefficients: Array, rho: Array) -> Array:
    """Return the derivatives of ln T by the coefficients, with shape (draws, radii, 3)."""
    s = coefficients[:, 2:]
    taper = 1.0 - s * np.exp(-0.5 * rho)
    by_s = -_TAPER_POWER * np.exp(-0.5 * rho) / taper
    return np.stack([np.ones_like(rho), -rho, by_s], axis=-1)


def _normalised(light: Array) -> Array:
    """Return the light with unit norm over the radii, for each draw and frequency."""
    norm = np.sqrt(np.square(light).sum(axis=1, keepdims=True))
    return light / np.maximum(norm, 1e-300)


class _FittedRings(NamedTuple):
    """Where each draw's map is fitted."""

    rho: Array  # with shape (draws, radii)
    area: Array  # per ln r, with shape (draws, radii, 1); zero outside the fitted radii
    frequency: Array  # in Hz

    def blackbody(self, coefficients: Array) -> tuple[Array, Array]:
        """Return the normalised light, and its derivative by ln T, each shaped like the maps."""
        inverse_temperature = np.exp(-_ln_temperature(coefficients, self.rho)[..., None])
        x = np.clip(H / K_B * self.frequency * inverse_temperature, 1e-8, 200.0)
        occupation = 1.0 / np.expm1(x)
        light = _normalised(self.area * occupation)
        return light, light * x * (1.0 + occupation)


def _levenberg_marquardt(rings: _FittedRings, target: Array, guess: Array) -> Array:
    """Fit all the draws at once, with the amplitudes projected out.

    Parameters
    ----------
    rings
        Where to fit.
    target
        The maps' normalised light, with shape (draws, radii, frequencies).
    guess
        The first coefficients, with shape (draws, 3). The result has that shape too.
    """
    coefficients = guess.copy()
    damping = np.full(len(target), _INITIAL_DAMPING)
    light, derivative = rings.blackbody(coefficients)
    for _ in range(_ITERATIONS):
        amplitude = (light * target).sum(axis=1, keepdims=True)
        residual = target - amplitude * light
        jacobian = _ln_temperature_jacobian(coefficients, rings.rho)
        gradient = jacobian.mT @ (derivative * residual).sum(axis=2, keepdims=True)

        # The Gauss-Newton curvature, less the part that a change of the amplitudes absorbs.
        weighted = jacobian.mT * np.square(derivative).sum(axis=2)[:, None]
        absorbed = jacobian.mT @ (light * derivative)
        curvature = weighted @ jacobian - absorbed @ absorbed.mT
        damped = curvature + damping[:, None, None] * np.eye(3)

        trial = _step_within_bounds(coefficients, damped, gradient)
        trial_light, trial_derivative = rings.blackbody(trial)
        is_better = (trial_light * target).sum(axis=(1, 2)) > amplitude.sum(axis=(1, 2))
        coefficients[is_better] = trial[is_better]
        light[is_better] = trial_light[is_better]
        derivative[is_better] = trial_derivative[is_better]
        damping *= np.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
    return coefficients


def _step_within_bounds(coefficients: Array, curvature: Array, gradient: Array) -> Array:
    """Return the coefficients after a Newton step that holds any which press against a bound."""
    step: Array = np.linalg.solve(curvature, gradient)[..., 0]
    is_held_low = (coefficients <= _LOWER_BOUNDS) & (step < 0.0)
    is_held_high = (coefficients >= _UPPER_BOUNDS) & (step > 0.0)
    damping = np.where(is_held_low | is_held_high, _DAMPING_AT_BOUND, 0.0)
    step = np.linalg.solve(curvature + damping[:, None] * np.eye(3), gradient)[..., 0]
    return np.clip(coefficients + step, _LOWER_BOUNDS, _UPPER_BOUNDS)


def _page_thorne(days: Array, fitted: Profiles, v_c: Array, a_s: Array) -> Profiles:
    """Return the Page-Thorne profiles that meet the fitted ones at the outer ends of their slopes.

    Parameters
    ----------
    days
        The radii over v_c, with shape (radii,). The slopes' ends are in the same unit.
    fitted
        The fitted profiles.
    v_c, a_s
        Each draw's speed, in r_g a day, and spin.
    """
    temperature = np.empty_like(fitted.temperature)
    slope = np.empty_like(fitted.slope)
    for draw, (ends, profile) in enumerate(zip(fitted.ends, fitted.temperature, strict=True)):
        r: Array = np.concatenate([days, ends]) * v_c[draw]
        unscaled = (page_thorne_factor(r, a_s[draw]) / r**3) ** 0.25
        unscaled[unscaled < 1e-3 * r**-0.75] = np.nan  # inside the ISCO
        at_inner_end, at_outer_end = unscaled[-2:]

        is_fitted = np.isfinite(profile)
        ln_outer = np.interp(np.log(ends[1]), np.log(days[is_fitted]), np.log(profile[is_fitted]))
        scaled = unscaled[:-2] * np.exp(ln_outer) / at_outer_end
        temperature[draw] = np.where(is_fitted, scaled, np.nan)
        slope[draw] = np.log(at_outer_end / at_inner_end) / np.log(ends[1] / ends[0])
    return Profiles(temperature, slope, fitted.ends)


def seen_frequencies(frequency: Array, wavelengths: ArrayLike, redshift: float) -> Array:
    """Return which of a map's frequencies lie among the bands.

    Parameters
    ----------
    frequency
        The map's emitted frequencies, in Hz.
    wavelengths
        The bands' observed wavelengths, in angstrom.
    redshift
        The quasar's redshift.
    """
    bands = rest_frequency(np.asarray(wavelengths), redshift)
    lowest = bands.min() / _FREQUENCY_MARGIN
    highest = bands.max() * _FREQUENCY_MARGIN
    return (frequency > lowest) & (frequency < highest)


def with_temperature(tree: xr.DataTree) -> xr.DataTree:
    """Return `tree` with the group `temperature`, and with its slopes in the summary.

    A tree that has that group, or that has no relativistic disk in several bands, stays as it is.
    """
    if "temperature" in tree.children or "disk" not in tree.children:
        return tree
    if not {"size_slope", "a_s"} <= set(tree["posterior"]):
        return tree

    summary = summary_of(tree)
    disk = tree.children["disk"].to_dataset()
    coords = {dim: disk[dim].values for dim in ("event", "sample", "days")}
    events, samples, days = coords.values()
    # The first axis holds the fitted profile and then the Page-Thorne one.
    temperatures = np.full((2, events.size, samples.size, days.size), np.nan)
    slopes = np.full((2, samples.size, events.size), np.nan)
    parameters = summary["parameters"]
    for index, event in enumerate(events):
        pair = _event_profiles(tree, index, summary["settings"]["redshift"])
        if pair is None:
            continue
        temperatures[:, index] = [profiles.temperature for profiles in pair]
        slopes[..., index] = [profiles.slope for profiles in pair]
        for key, profiles in zip(("temperature_slope", "page_thorne_slope"), pair, strict=True):
            finite = profiles.slope[np.isfinite(profiles.slope)]
            if finite.size >= _MIN_DRAWS:
                name = f"{key}[{event}]" if events.size > 1 else key
                parameters[name] = statistics(key, finite)

    profile_dims = ("event", "sample", "days")
    slope_dims = ("sample", "event") if events.size > 1 else ("sample",)
    variables = {
        "temperature": (profile_dims, temperatures[0].astype(np.float32)),
        "page_thorne": (profile_dims, temperatures[1].astype(np.float32)),
        "temperature_slope": (slope_dims, slopes[0].squeeze()),
        "page_thorne_slope": (slope_dims, slopes[1].squeeze()),
    }
    changed = with_summary(tree, parameters=parameters)
    changed["temperature"] = xr.Dataset(variables, coords)
    return changed


def _event_profiles(
    tree: xr.DataTree, index: int, redshift: float
) -> tuple[Profiles, Profiles] | None:
    """Return one event's fitted and Page-Thorne profiles, or None if it has too few wavelengths."""
    posterior = tree.children["posterior"].to_dataset()
    disk = tree.children["disk"].to_dataset()
    curves = tree.children["constant_data"].to_dataset()
    events = disk["event"].values
    samples = disk["sample"].values

    def at_maps(key: str) -> Array:
        return posterior[key].values.reshape(-1, events.size)[samples, index]

    frequency = disk["frequency"].values
    wavelengths = curves["curve_wavelength"].values[curves["curve_event"] == events[index]]
    is_seen = seen_frequencies(frequency, wavelengths, redshift)
    if is_seen.sum() < 2 or not np.isfinite(at_maps("size_slope")).all():
        return None

    days = disk["days"].values
    intensity = disk["intensity_by_days"].values[index][..., is_seen]
    fitted = fit_temperature(days, frequency[is_seen], intensity)
    a_s = posterior["a_s"].values.ravel()[samples]
    return fitted, _page_thorne(days, fitted, at_maps("v_c"), a_s)
