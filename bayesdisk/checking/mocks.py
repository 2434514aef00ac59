"""Events like a fitted one: a disk of its size behind a field of stars, on its epochs and with its noise."""

import math
from collections.abc import Callable, Mapping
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

_UNFITTED = {"v_c": 0.25, "mu": 0.8, "phi_c": 1.0, "a_s": 0.6}  # for a source that has none
_MACRO_LENS, _EINSTEIN_RADIUS = (
    (0.4, 0.4),
    670.0,
)  # as in the Einstein Cross, in r_g; for a lens that is not known
_WIDTH = 12.0  # of a field, in Einstein radii
_TRIES, _ALIKE = (
    5,
    1.6,
)  # fields; and the factor within which a simulation varies as much as the data


def true_radii(
    disk: Any, crossing: Mapping[str, Any], wavelengths: Array, redshift: float
) -> Array:
    """Return a simulated disk's half-light radius in r_g at each observed wavelength, as a fit defines it."""
    sky = lay_rays(
        crossing["mu"], crossing["phi_c"], crossing["a_s"], r_out=disk.r_out, shape=(201, 100)
    )
    nu = rest_frequency(wavelengths, redshift)[:, None] / sky.g
    light = disk.intensity(sky.r, nu, crossing["a_s"]) * sky.g**3 * sky.dy * (sky.r <= disk.r_out)
    return half_light_radii(sky.r, ray_flux(sky, light))


def mock_event(
    model: Model,
    values: Values,
    sizes: Mapping[str, float],
    simulate: Callable[..., Any],
    random: np.random.Generator,
) -> tuple[Event, dict[str, float]]:
    """Return an event like the model's, and its true quantities by their names in a summary.

    `values` are those of one posterior draw, and `sizes` its `Model.derived`. `simulate` is the public function.
    """
    [event], [term] = model.events, joint_likelihood(model).terms
    crossing = {key: values.get(key, unfitted) for key, unfitted in _UNFITTED.items()}
    crossing["t0"] = float(np.clip(values["t0"], event.time.min(), event.time.max()))
    wavelengths = np.array([curve.passband.wavelength for curve in event.curves])
    bluest = int(wavelengths.argmin())
    radius = sizes[f"half_light_time[{event.curves[bluest].band}]"] * crossing["v_c"]
    disk = _disk_of_size(
        radius, sizes.get("size_slope"), crossing, wavelengths[bluest], model.redshift
    )
    radii, epochs = true_radii(disk, crossing, wavelengths, model.redshift), np.unique(event.time)
    stars = _stars(model, max(crossing["v_c"] * np.ptp(epochs), 3.0 * radii.max()))
    options = crossing | {
        "direction": "entering" if values["entering"] > 0.5 else "leaving",
        "redshift": model.redshift,
    }
    bands = {str(number): curve.passband for number, curve in enumerate(event.curves)}

    def clean_curves(found: Any) -> list[Array]:
        fluxes = [
            np.interp(own.time, epochs, new.flux)
            for own, new in zip(event.curves, found.curves, strict=True)
        ]
        if not term.background.relative:
            return fluxes
        diluted = [(1.0 - UNLENSED[0]) * flux + UNLENSED[0] * flux.min() for flux in fluxes]
        return [
            flux * level / np.quantile(flux, 0.1)
            for flux, level in zip(diluted, term.background.level, strict=True)
        ]

    def mismatch(found: Any) -> float:
        new, old = clean_curves(found)[bluest], event.curves[bluest].flux
        return abs(math.log(new.std() / abs(new.mean()) * abs(old.mean()) / old.std() + 1e-9))

    tried: list[Any] = []
    while len(tried) < _TRIES and not (tried and mismatch(tried[-1]) < math.log(_ALIKE)):
        tried.append(
            simulate(
                epochs,
                bands,
                **options,
                disk=disk,
                lens=stars,
                noise=False,
                seed=int(random.integers(2**32)),
            )
        )
    best, noise, curves = min(tried, key=mismatch), term.noise.draw(values, random), []
    for number, (curve, flux) in enumerate(zip(event.curves, clean_curves(best), strict=True)):
        scale = (
            1.0
            if term.background.relative
            else np.quantile(flux, 0.1) / term.background.level[number]
        )
        curves.append(
            replace(
                curve,
                flux=flux + scale * noise[event.curve_index == number],
                flux_err=scale * curve.flux_err,
            )
        )
    truth = best.truth | next(
        iter(best.truth["folds"]), {}
    )  # a fit's crossing is that of the strongest fold
    by_band, slope = band_sizes(event, radii)
    found = {
        f"half_light_time[{band}]": size / truth["v_c"]
        for band, size in zip(event.bands, by_band.tolist(), strict=True)
    }
    return replace(event, curves=tuple(curves)), found | {key: truth[key] for key in crossing} | {
        "size_slope": float(slope)
    }


def _disk_of_size(
    radius: float, slope: float | None, crossing: Values, wavelength: float, redshift: float
) -> ModifiedDisk:
    """Return a blackbody disk with about this half-light `radius` at the `wavelength`, and this `slope` of size."""
    tilt = 0.0 if slope is None else float(np.clip(1.0 / max(slope, 0.1) - 0.75, -0.2, 0.4))
    rates, r_out = np.geomspace(1e-3, 1e6, 19), float(np.clip(100.0 * radius, 500.0, 1e6))
    disks = [ModifiedDisk(accretion_rate=rate, tilt=tilt, r_out=r_out) for rate in rates]
    sizes = np.maximum.accumulate(
        [true_radii(disk, crossing, np.array([wavelength]), redshift)[0] for disk in disks]
    )
    return replace(
        disks[0], accretion_rate=math.exp(np.interp(math.log(radius), np.log(sizes), np.log(rates)))
    )


def _stars(model: Model, reach: float) -> StarField:
    """Return the field of the model's own image, if that is known.

    It is wide enough for a track of this `reach` in r_g.
    """
    system, image = arguments_of(model)["system"], (model.events[0].origin or {}).get("image")
    kappa, gamma = system.images.get(image, _MACRO_LENS) if system else _MACRO_LENS
    radius = system.einstein_radius(mass=1e9) if system else _EINSTEIN_RADIUS
    return StarField(kappa, gamma, max(radius, 1.2 * reach), resolution=0.5, width=_WIDTH)
