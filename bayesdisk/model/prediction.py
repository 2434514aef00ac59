"""What a model says at one θ, once it has seen the data: its light curves, and its sizes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk._inputs import in_days
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.likelihood import IMPOSSIBLE
from bayesdisk.model.signal import Points, speed

_LEAST_BAND_SPREAD = 0.03  # in ln λ; bands that span no more than this give no slope
_CHUNK = 512  # points, whose covariance with all the data is held at one time


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's light curves, from `Model.predict`.

    Every array has the same shape, and fluxes are in the units of `Event.flux`.

    Attributes
    ----------
    mean
        The mean flux of the whole model.
    sd
        Its standard deviation, which leaves out the white noise of a new measurement.
    parts
        The means of the ``'caustic'``, the ``'background'`` under it and the random ``'walk'``,
        which add up to ``mean``.
    time
        Each point's time, in days.
    band
        Each point's band, so that ``mean[band == 'V']`` picks one band.
    dataset
        Each point's data set.
    """

    mean: Array
    sd: Array
    parts: dict[str, Array]
    time: Array
    band: Array
    dataset: Array


def predict(
    model: JointLikelihood, theta: Array, times: ArrayLike | None, event: str | None
) -> Prediction:
    """Return the light curves of one event, as `Model.predict` describes."""
    index = _event_index(model, event)
    curves = model.events[index].curves
    shape: tuple[int, ...]
    if times is None:
        points = model.terms[index].points
        shape = (-1,)
    else:
        points = Points.grid(_checked_times(times), len(curves))
        shape = (len(curves), -1)

    parts, sd = curves_at(model, _checked_conditional(model, theta), index, points)
    bands = np.array([curve.band for curve in curves])
    datasets = np.array([curve.dataset for curve in curves])
    return Prediction(
        mean=np.reshape(sum(parts.values()), shape),
        sd=sd.reshape(shape),
        parts={name: part.reshape(shape) for name, part in parts.items()},
        time=points.time.reshape(shape),
        band=bands[points.curve].reshape(shape),
        dataset=datasets[points.curve].reshape(shape),
    )


def curves_at(
    model: JointLikelihood, given: Conditional, index: int, points: Points
) -> tuple[dict[str, Array], Array]:
    """Return the posterior of one event's light curves at `points`.

    With the walk's covariance K between the data and the points, and the noise's N, the walk's
    mean is Kᵀ N⁻¹ times the residuals. Those depend on the linear coefficients w, so the design
    matrix of the sum is A - Kᵀ N⁻¹ A_data.

    Parameters
    ----------
    model, given
        The likelihood, and the posterior of its coefficients at one θ.
    index, points
        The event's place in the model, and where to evaluate its curves.

    Returns
    -------
    parts : dict of Array
        The means of the 'caustic', the 'background' and the 'walk', each with shape (points,).
    sd : Array
        The standard deviation of their sum, with shape (points,).
    """
    term = model.terms[index]
    values = given.values[index]
    coefficients = given.mean(index)
    design, _ = term.design(values, points)
    layer = term.background.layer(points)

    background = layer.mean + layer.columns @ coefficients[: layer.columns.shape[1]]
    caustic = design @ np.append(coefficients, 1.0) - background

    rows = design[:, :-1]
    walk_mean = 0.0 * background
    walk_variance = np.zeros(len(design))
    walk = term.noise.random_walk
    if walk is not None:
        system = given.systems[index]
        residuals = system.residuals(coefficients)
        walk_variance = walk.sd(values, points) ** 2
        for start in range(0, len(design), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            covariance = walk.covariance(values, points, chunk)
            term.noise.whiten(covariance, values)
            walk_mean[chunk] = residuals @ covariance
            walk_variance[chunk] -= np.square(covariance).sum(axis=0)
            rows[chunk] -= covariance.T @ system.matrix[:, :-1]

    linear_variance = np.square(given.covariance_root(index, rows)).sum(axis=1)
    sd = np.sqrt(np.maximum(walk_variance, 0.0) + linear_variance)
    return {"caustic": caustic, "background": background, "walk": walk_mean}, sd


def derived(model: JointLikelihood, theta: Array) -> dict[str, float]:
    """Return the sizes of the disk's mean map by name, as `Model.derived` describes."""
    given = _checked_conditional(model, theta)
    has_several_events = len(model.events) > 1
    quantities = {}
    for index, event in enumerate(model.events):
        values = given.values[index]
        curve_radii, _ = model.disks[index].sizes(values, given.disk(index).mean)
        radii, slope = band_sizes(event, curve_radii)

        for band, radius in zip(event.bands, radii.tolist(), strict=True):
            label = f"{event.name},{band}" if has_several_events else band
            quantities[f"half_light_time[{label}]"] = radius / speed(values)
            if "v_c" in values:
                quantities[f"half_light_radius[{label}]"] = radius

        slope_name = f"size_slope[{event.name}]" if has_several_events else "size_slope"
        if "size_slope" in values:  # it is a parameter, which events that share the disk share too
            quantities["size_slope" if model.shared_disk else slope_name] = values["size_slope"]
        elif math.isfinite(slope):
            quantities[slope_name] = float(slope)

    if "mu" in values:
        quantities["inclination"] = math.degrees(math.acos(values["mu"]))
    return quantities


def band_sizes(event: Event, radii: Array) -> tuple[Array, Array]:
    """Return each band's radius, and the slope of the radius with wavelength.

    Parameters
    ----------
    event
        The event whose curves they are.
    radii
        Each curve's radius in any unit, with shape (..., curves).

    Returns
    -------
    radii : Array
        Shape (..., bands), in the order of `event.bands`.
    slope : Array
        d ln r / d ln λ by least squares, with shape (...). It is NaN if all the bands have about
        one wavelength.
    """
    curve_bands = [curve.band for curve in event.curves]
    first_curves = [curve_bands.index(band) for band in event.bands]
    band_radii = radii[..., first_curves]

    ln_wavelength = np.log([event.curves[first].passband.wavelength for first in first_curves])
    ln_wavelength -= ln_wavelength.mean()
    has_slope = np.ptp(ln_wavelength) > _LEAST_BAND_SPREAD
    sum_of_squares = ln_wavelength @ ln_wavelength if has_slope else math.nan
    return band_radii, np.log(band_radii) @ ln_wavelength / sum_of_squares


def _event_index(model: JointLikelihood, name: str | None) -> int:
    """Return the place of the event that has this `name`. A model's only event needs no name."""
    names = [event.name for event in model.events]
    if name is None and len(names) == 1:
        return 0
    if name not in names:
        raise InputError(
            f"name one of the model's events ({', '.join(names)}) as event=, got {name!r}"
        )
    return names.index(name)


def _checked_conditional(model: JointLikelihood, theta: Array) -> Conditional:
    """Return the posterior of the coefficients, or raise an InputError if θ has none."""
    for parameter, value in zip(model.space.free, theta, strict=True):
        low, high = parameter.limits
        if not (math.isfinite(value) and low <= value <= high):
            raise InputError(
                f"θ has {parameter.name} = {value:g}, which is outside its physical range"
            )
    try:
        return Conditional(model, theta)
    except IMPOSSIBLE as error:
        raise InputError(f"this θ gives no light curve: {error}") from error


def _checked_times(times: ArrayLike) -> Array:
    days = np.atleast_1d(in_days(times).filled(np.nan))
    if days.ndim != 1 or not days.size or not np.isfinite(days).all():
        raise InputError("times must be a flat list of one or more finite numbers")
    return days
