"""Simulated events like a fitted one.

Each is a disk of the fitted size behind a field of stars, on the event's epochs and with its noise.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.model.parameters import Values
from bayesdisk.model.prediction import band_sizes
from bayesdisk.physics.colours import UNLENSED
from bayesdisk.physics.disk import ModifiedDisk, rest_frequency
from bayesdisk.physics.half_light import half_light_radii, ray_flux
from bayesdisk.physics.sky import lay_rays
from bayesdisk.physics.star_field import StarField
from bayesdisk.simulation.simulate import Simulation, simulate

# The crossing of a fitted source that has no such parameters.
_DEFAULT_CROSSING = {"v_c": 0.25, "mu": 0.8, "phi_c": 1.0, "a_s": 0.6}

# A lens that is not known is taken to be like the Einstein Cross.
_DEFAULT_KAPPA_GAMMA = (0.4, 0.4)
_DEFAULT_EINSTEIN_RADIUS = 670.0  # r_g
_BLACK_HOLE_MASS = 1e9  # solar masses; it puts a known system's Einstein radius in r_g
_FIELD_WIDTH = 12.0  # Einstein radii

_MAX_FIELDS = 5  # that are tried for one event
_AMPLITUDE_TOLERANCE = 1.6  # the factor within which a simulation must vary as much as the data
_LEVEL_QUANTILE = 0.1  # of a simulated curve's flux, which is matched to the data's level

_THIN_DISK_INDEX = 0.75  # a thin disk has T ∝ r^(-3/4), and `tilt` adds to this
_TILT_RANGE = (-0.2, 0.4)
_MIN_SIZE_SLOPE = 0.1  # the tilt follows its inverse, so it is kept positive
_OUTER_RADIUS = 100.0  # half-light radii
_OUTER_RADIUS_RANGE = (500.0, 1e6)  # r_g


def true_radii(
    disk: Any, crossing: Mapping[str, Any], wavelengths: Array, redshift: float
) -> Array:
    """Return a simulated disk's half-light radii, as a fit defines them.

    Parameters
    ----------
    disk
        A disk that `simulate` takes.
    crossing
        It holds `mu`, `phi_c` and `a_s`.
    wavelengths
        Observed, in angstrom, with shape (bands,).
    redshift
        Of the quasar.

    Returns
    -------
    Array
        In r_g, with shape (bands,).
    """
    a_s = crossing["a_s"]
    sky = lay_rays(crossing["mu"], crossing["phi_c"], a_s, r_out=disk.r_out, shape=(201, 100))
    nu = rest_frequency(wavelengths, redshift)[:, None] / sky.g
    on_disk = sky.r <= disk.r_out
    light = disk.intensity(sky.r, nu, a_s) * sky.g**3 * sky.dy * on_disk
    return half_light_radii(sky.r, ray_flux(sky, light))


def mock_event(
    model: Model, values: Values, sizes: Mapping[str, float], random: np.random.Generator
) -> tuple[Event, dict[str, float]]:
    """Simulate an event like the one that `model` fits, from one posterior draw.

    Parameters
    ----------
    model
        A model of one event.
    values
        The draw's parameters, by key.
    sizes
        The draw's `Model.derived`, with its half-light crossing times in days.
    random
        It seeds the fields of stars, and draws the noise.

    Returns
    -------
    event : Event
        The model's event, with simulated fluxes and errors.
    truth : dict
        The true quantities, by their names in a summary.
    """
    [event] = model.events
    crossing = {key: values.get(key, default) for key, default in _DEFAULT_CROSSING.items()}
    crossing["t0"] = float(np.clip(values["t0"], event.time.min(), event.time.max()))

    wavelengths = np.array([curve.passband.wavelength for curve in event.curves])
    bluest = int(wavelengths.argmin())
    radius = sizes[f"half_light_time[{event.curves[bluest].band}]"] * crossing["v_c"]
    slope = sizes.get("size_slope")
    disk = _disk_of_size(radius, slope, crossing, wavelengths[bluest], model.redshift)
    radii = true_radii(disk, crossing, wavelengths, model.redshift)

    track_length = crossing["v_c"] * np.ptp(event.time)
    options = crossing | {
        "direction": "entering" if values["entering"] > 0.5 else "leaving",
        "redshift": model.redshift,
        "disk": disk,
        "lens": _star_field(model, max(track_length, 3.0 * radii.max())),
    }
    simulation = _simulation_like_data(model, bluest, options, random)
    mock = _with_noise(model, _noiseless_fluxes(model, simulation), values, random)
    return mock, _true_quantities(event, simulation, radii)


def _disk_of_size(
    radius: float, slope: float | None, crossing: Values, wavelength: float, redshift: float
) -> ModifiedDisk:
    """Return a blackbody disk of about this size.

    Parameters
    ----------
    radius
        Its half-light radius at `wavelength`, in r_g.
    slope
        Of ln size against ln wavelength. With None it has a thin disk's temperature profile.
    crossing, wavelength, redshift
        As for `true_radii`, with one wavelength.
    """
    tilt = 0.0
    if slope is not None:
        temperature_index = 1.0 / max(slope, _MIN_SIZE_SLOPE)
        tilt = float(np.clip(temperature_index - _THIN_DISK_INDEX, *_TILT_RANGE))
    r_out = float(np.clip(_OUTER_RADIUS * radius, *_OUTER_RADIUS_RANGE))

    rates = np.geomspace(1e-3, 1e6, 19)
    disks = [ModifiedDisk(accretion_rate=rate, tilt=tilt, r_out=r_out) for rate in rates]
    radii = [true_radii(disk, crossing, np.array([wavelength]), redshift)[0] for disk in disks]
    rising_radii = np.maximum.accumulate(radii)
    log_rate = np.interp(math.log(radius), np.log(rising_radii), np.log(rates))
    return replace(disks[0], accretion_rate=math.exp(log_rate))


def _star_field(model: Model, reach: float) -> StarField:
    """Return a field wide enough for a track of `reach` r_g: that of the model's image if known."""
    kappa, gamma = _DEFAULT_KAPPA_GAMMA
    einstein_radius = _DEFAULT_EINSTEIN_RADIUS
    if system := arguments_of(model)["system"]:
        image = (model.events[0].origin or {}).get("image")
        if image in system.images:
            kappa, gamma = system.macro_lens(image)
        einstein_radius = system.einstein_radius(mass=_BLACK_HOLE_MASS)
    einstein_radius = max(einstein_radius, 1.2 * reach)
    return StarField(kappa, gamma, einstein_radius, resolution=0.5, width=_FIELD_WIDTH)


def _simulation_like_data(
    model: Model, bluest: int, options: Mapping[str, Any], random: np.random.Generator
) -> Simulation:
    """Simulate behind new fields of stars until the `bluest` curve varies about as the data do.

    If it never does, return the simulation that came closest. `options` go to `simulate`.
    """
    [event] = model.events
    epochs = np.unique(event.time)
    bands = {str(number): curve.passband for number, curve in enumerate(event.curves)}

    def mismatch(simulation: Simulation) -> float:
        simulated = _noiseless_fluxes(model, simulation)[bluest]
        observed = event.curves[bluest].flux
        amplitude = simulated.std() / abs(simulated.mean())
        ratio = amplitude * abs(observed.mean()) / observed.std()
        return abs(math.log(ratio + 1e-9))

    simulations = []
    for _ in range(_MAX_FIELDS):
        seed = int(random.integers(2**32))
        simulations.append(simulate(epochs, bands, **options, noise=False, seed=seed))
        if mismatch(simulations[-1]) < math.log(_AMPLITUDE_TOLERANCE):
            break
    return min(simulations, key=mismatch)


def _noiseless_fluxes(model: Model, simulation: Simulation) -> list[Array]:
    """Return the simulated flux at the times of each of the model's curves.

    If the model's background is relative, they get some unlensed light and the data's level.
    """
    [event] = model.events
    [term] = joint_likelihood(model).terms
    epochs = np.unique(event.time)
    fluxes = [
        np.interp(observed.time, epochs, simulated.flux)
        for observed, simulated in zip(event.curves, simulation.curves, strict=True)
    ]
    if not term.background.relative:
        return fluxes

    unlensed_share = UNLENSED[0]
    rescaled = []
    for flux, level in zip(fluxes, term.background.level, strict=True):
        diluted = (1.0 - unlensed_share) * flux + unlensed_share * flux.min()
        rescaled.append(diluted * level / np.quantile(diluted, _LEVEL_QUANTILE))
    return rescaled


def _with_noise(
    model: Model, fluxes: Sequence[Array], values: Values, random: np.random.Generator
) -> Event:
    """Return the model's event with these fluxes, plus a draw of the noise that `values` give."""
    [event] = model.events
    [term] = joint_likelihood(model).terms
    noise = term.noise.draw(values, random)
    curves = []
    for number, (curve, flux) in enumerate(zip(event.curves, fluxes, strict=True)):
        if term.background.relative:
            scale = 1.0  # the flux is already at the data's level
        else:
            scale = np.quantile(flux, _LEVEL_QUANTILE) / term.background.level[number]
        noisy = flux + scale * noise[event.curve_index == number]
        curves.append(replace(curve, flux=noisy, flux_err=scale * curve.flux_err))
    return replace(event, curves=tuple(curves))


def _true_quantities(event: Event, simulation: Simulation, radii: Array) -> dict[str, float]:
    """Return the truth by a summary's names. `radii` has each curve's half-light radius, in r_g."""
    crossing = simulation.truth
    if crossing["folds"]:
        crossing = crossing | crossing["folds"][0]  # a fit's crossing is that of the strongest fold

    band_radii, slope = band_sizes(event, radii)
    truth = {}
    for band, radius in zip(event.bands, band_radii.tolist(), strict=True):
        truth[f"half_light_time[{band}]"] = radius / crossing["v_c"]
    for key in (*_DEFAULT_CROSSING, "t0"):
        truth[key] = crossing[key]
    truth["size_slope"] = float(slope)
    return truth
