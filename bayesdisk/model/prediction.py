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

_LEAST_BAND_SPREAD = 0.03  # in ln λ, for a slope
_AT_ONCE = 512  # points, whose covariance with all the data is held at one time


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's light curves, from `Model.predict`. Every array has the same shape, and fluxes are as in `Event.flux`.

    Attributes:
        mean, sd: of the whole model. They leave out the white noise of a new measurement.
        parts: the means of the 'caustic', the 'background' under it and the random 'walk', which add up to `mean`.
        time, band, dataset: of each point, so that `mean[band == 'V']` picks one band.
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
    """See `Model.predict`."""
    names = [one.name for one in model.events]
    if event not in names and (event is not None or names[1:]):
        raise InputError(
            f"name one of the model's events ({', '.join(names)}) as event=, got {event!r}"
        )
    index = names.index(event) if event else 0
    term, curves = model.terms[index], model.events[index].curves
    points = term.points if times is None else Points.grid(_checked_times(times), len(curves))
    parts, sd = curves_at(model, _conditional(model, theta), index, points)
    labels = [
        np.array([getattr(curve, key) for curve in curves])[points.curve]
        for key in ("band", "dataset")
    ]
    shape = (-1,) if times is None else (len(curves), -1)
    mean, sd, time, band, dataset = (
        np.reshape(one, shape) for one in (sum(parts.values()), sd, points.time, *labels)
    )
    return Prediction(
        mean, sd, {name: part.reshape(shape) for name, part in parts.items()}, time, band, dataset
    )


def curves_at(
    model: JointLikelihood, given: Conditional, index: int, points: Points
) -> tuple[dict[str, Array], Array]:
    """Return the means of one event's parts at `points`, by name, and the standard deviation of their sum.

    With the walk's covariance K between the data and the points, and the noise's N, the walk's mean is Kᵀ N⁻¹ times the
    residuals. That depends on the linear coefficients w, so the sum's design is A - Kᵀ N⁻¹ A_data.
    """
    term, values, mean = model.terms[index], given.values[index], given.mean(index)
    design, under, system = (
        term.design(values, points)[0],
        term.background.layer(points),
        given.systems[index].matrix,
    )
    background = under.mean + under.columns @ mean[: under.columns.shape[1]]
    parts = {
        "caustic": design @ np.append(mean, 1.0) - background,
        "background": background,
        "walk": 0.0 * background,
    }
    rows, variance = design[:, :-1], np.zeros(len(design))
    if walk := term.noise.random_walk:
        variance, residual = walk.sd(values, points) ** 2, system @ np.append(-mean, 1.0)
        for chosen in (slice(first, first + _AT_ONCE) for first in range(0, len(design), _AT_ONCE)):
            term.noise.whiten(covariance := walk.covariance(values, points, chosen), values)
            parts["walk"][chosen] = residual @ covariance
            rows[chosen] -= covariance.T @ system[:, :-1]
            variance[chosen] -= np.square(covariance).sum(axis=0)
    return parts, np.sqrt(
        np.maximum(variance, 0.0) + np.square(given.spread(index, rows)).sum(axis=1)
    )


def derived(model: JointLikelihood, theta: Array) -> dict[str, float]:
    """See `Model.derived`."""
    given, found = _conditional(model, theta), {}
    for index, (event, values) in enumerate(zip(model.events, given.values, strict=True)):
        radii, slope = band_sizes(event, model.disks[index].sizes(values, given.disk(index)[0])[0])
        own = [event.name] * (len(model.events) > 1)
        for band, radius in zip(event.bands, radii.tolist(), strict=True):
            found[f"half_light_time[{','.join([*own, band])}]"] = radius / speed(values)
            found |= (
                {f"half_light_radius[{','.join([*own, band])}]": radius} if "v_c" in values else {}
            )
        if "size_slope" in values or math.isfinite(slope):
            key = (
                f"size_slope[{event.name}]"
                if own and not ("size_slope" in values and model.shared_disk)
                else "size_slope"
            )
            found[key] = values.get("size_slope", float(slope))
    return found | (
        {"inclination": math.degrees(math.acos(values["mu"]))} if "mu" in values else {}
    )


def band_sizes(event: Event, radii: Array) -> tuple[Array, Array]:
    """Return each band's radius, and the slope d ln r / d ln λ, from each curve's `radii` along the last axis.

    The bands are in the order of `event.bands`. The slope is NaN if they all have about one wavelength.
    """
    firsts = [[curve.band for curve in event.curves].index(band) for band in event.bands]
    colour, radii = (
        np.log([event.curves[first].passband.wavelength for first in firsts]),
        radii[..., firsts],
    )
    colour -= colour.mean()
    spread = colour @ colour if np.ptp(colour) > _LEAST_BAND_SPREAD else math.nan
    return radii, np.log(radii) @ colour / spread


def _conditional(model: JointLikelihood, theta: Array) -> Conditional:
    for parameter, value in zip(model.space.free, theta, strict=True):
        if not (math.isfinite(value) and parameter.limits[0] <= value <= parameter.limits[1]):
            raise InputError(
                f"θ has {parameter.name} = {value:g}, which is outside its physical range"
            )
    try:
        return Conditional(model, theta)
    except IMPOSSIBLE as error:
        raise InputError(f"this θ gives no light curve: {error}") from error


def _checked_times(times: ArrayLike) -> Array:
    found = np.atleast_1d(in_days(times).filled(np.nan))
    if found.ndim != 1 or not found.size or not np.isfinite(found).all():
        raise InputError("times must be a flat list of one or more finite numbers")
    return found
