"""Whether the model can be trusted for an event.

There are three reasons not to trust it, and the size of the noise is none of them.

Misfit
    The residuals have structure. Extra scatter or a random walk can bring χ² down to the number of
    points, but they cannot make a smooth misfit look like noise. Errors that are merely understated
    leave no structure.
Negative light
    The fit needs negative light, as when the disk's rings stand in for a caustic that the lens
    lacks.
Departures
    The fold is so far from straight that terms of first order no longer describe it. Or it is less
    far, but the disk has a sharp, bright edge, which imitates what those terms lack. A second fold
    and a cusp are modelled in full, so their light does not count.

examples/studies/validate.py measures how often each arises, and how the intervals fare when none
does.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.results.lenses import with_second_crossing
from bayesdisk.results.notices import Notice

PREFIX = "NOT ADEQUATE"
_ROUGH_SIZES_ONLY = "The half-light crossing times may be quoted as rough sizes only."
_DO_NOT_QUOTE = "Do not quote mu, a_s, v_c, phi_c, the mass or the interval of t0."

# The test of misfit, by the correlation of neighbouring residuals.
_MAX_CORRELATION = 0.25
_MIN_SIGNIFICANCE = 3.5  # standard deviations, for a correlation to count at all
_BLUEST_SHARE = 0.25  # of the points, that count as in the bluest bands
_NEAREST_SHARE = 0.35  # of the points, that count as near the crossing
_ONE_NIGHT = 0.5  # days, within which two exposures are of one night
_ONE_NIGHT_SHARE = 1e-3  # of the data's span, which replaces that time if it is shorter

# The other tests take this quantile of the draws: what the data demand, not what the prior allows.
_LOWER_QUANTILE = 0.05
_MAX_NEGATIVE_LIGHT = 0.05  # of the disk's light
MAX_DEPARTURE = 0.15  # of the bluest band's rms variation
_MAX_DEPARTURE_WITH_RIM = 0.06  # the same, if the disk has a bright rim
_BRIGHT_RIM = 2.0 / 3.0  # the median of `rim` above which it has

_P_SECOND_FOLD = 0.9  # the probability above which a second fold is reported


def judge(event: Event, derived: Mapping[str, Array], draws: Mapping[str, Array]) -> dict[str, Any]:
    """Return the keys of an event's summary that say whether its model is adequate.

    Parameters
    ----------
    event
        The data.
    derived
        The event's results from `derived.derive`, with means in the place of the sums.
    draws
        The draws of the event's parameters, by name.
    """
    correlation, where = misfit(event, derived["residual"], float(np.median(draws["t0"])))
    departure = _lower_limit(derived["departure"])
    fold_departure = _lower_limit(derived["fold_departure"])
    negative = _lower_limit(derived["negative"])

    reasons = []
    if correlation > _MAX_CORRELATION:
        reasons.append(
            "the model misses structure in the light curves "
            f"(neighbouring residuals {where} have a correlation of {correlation:.2f})"
        )
    if negative > _MAX_NEGATIVE_LIGHT:
        reasons.append(
            f"the fit needs an impossible disk (at least {negative:.0%} of its light is negative)"
        )
    evidence = (
        f"departures from one make at least {fold_departure:.0%} of the bluest band's variation"
    )
    if fold_departure > MAX_DEPARTURE:
        reasons.append(f"the lens is far from a fold, as where several caustics meet ({evidence})")
    elif fold_departure > _MAX_DEPARTURE_WITH_RIM and _has_fitted_bright_rim(draws):
        reasons.append(
            f"the lens is somewhat far from a fold ({evidence}), "
            "and the disk's sharp inner edge may be standing in for a cusp"
        )

    p_second_fold = None
    if "k_second" in draws:
        p_second_fold = float(np.mean(with_second_crossing(draws)))
    return {
        "adequate": not reasons,
        "inadequacy": reasons,
        "departure": departure,
        "fold_departure": fold_departure,
        "p_second_fold": p_second_fold,
    }


def _lower_limit(values: Array) -> float:
    return float(np.quantile(values, _LOWER_QUANTILE))


def _has_fitted_bright_rim(draws: Mapping[str, Array]) -> bool:
    if "rim" not in draws:
        return False
    is_fitted = np.ptp(draws["rim"]) > 0.0
    return bool(is_fitted and np.median(draws["rim"]) > _BRIGHT_RIM)


def has_second_fold(event: Mapping[str, Any]) -> bool:
    """Return whether an event of a summary has a second fold. One that was not judged has none."""
    probability = event.get("p_second_fold")
    return probability is not None and bool(probability > _P_SECOND_FOLD)


def misfit(event: Event, residual: Array, t0: float) -> tuple[float, str]:
    """Find the largest significant correlation of neighbouring residuals.

    A lens's misfit is greatest in the bluest bands and near the crossing. Those points are also
    tested apart, since the rest would dilute it.

    Parameters
    ----------
    event
        The data.
    residual
        The whitened residuals, with shape (points,).
    t0
        The time of the crossing, in days.

    Returns
    -------
    correlation : float
        It is 0 if none is significant.
    where : str
        The points that have it, in words.
    """
    curve_index = event.curve_index
    wavelength = np.array([curve.passband.wavelength for curve in event.curves])[curve_index]
    days_from_crossing = np.abs(event.time - t0)
    is_blue = wavelength <= np.quantile(wavelength, _BLUEST_SHARE)
    is_near = days_from_crossing <= np.quantile(days_from_crossing, _NEAREST_SHARE)
    subsets = {
        "overall": np.ones_like(is_blue),
        "in the bluest bands": is_blue,
        "near the crossing": is_near,
        "in the bluest bands near the crossing": is_blue & is_near,
    }

    # Exposures of one night share its errors, which says nothing of the model.
    one_night = min(_ONE_NIGHT, _ONE_NIGHT_SHARE * np.ptp(event.time))
    is_pair = (curve_index[1:] == curve_index[:-1]) & (np.diff(event.time) > one_night)

    largest = 0.0
    where = ""
    for description, inside in subsets.items():
        firsts = np.flatnonzero(is_pair & inside[1:] & inside[:-1])
        before = residual[firsts]
        after = residual[firsts + 1]
        correlation = before @ after / (math.sqrt((before @ before) * (after @ after)) + 1e-300)
        significance = correlation * math.sqrt(firsts.size)
        if significance > _MIN_SIGNIFICANCE and correlation > largest:
            largest = float(correlation)
            where = description
    return largest, where


def departure_share(event: Event, signal: Array, departures: Array) -> float:
    """Return the rms of the lens's departures over that of the whole signal, in the bluest band.

    Each loses its mean. The departures lose their straight line too, which a trend would take at no
    cost.

    Parameters
    ----------
    event
        The data.
    signal, departures
        Fluxes, with shape (points,).
    """
    curve_index = event.curve_index
    departure_squares = 0.0
    signal_squares = 0.0
    for index, curve in enumerate(event.curves):
        count = curve.time.size
        if curve.band != event.bands[0] or count <= 2:
            continue
        rows = curve_index == index
        line = np.column_stack([np.ones(count), curve.time - curve.time.mean()])
        detrended = departures[rows] - line @ np.linalg.lstsq(line, departures[rows])[0]
        departure_squares += float(detrended @ detrended)
        signal_squares += float(signal[rows].var() * count)
    return math.sqrt(departure_squares / (signal_squares + 1e-300))


def warnings(
    events: Mapping[str, Mapping[str, Any]], *, relativistic: bool = True
) -> Iterator[Notice]:
    """Yield a warning for each of a summary's `events` that is not adequate."""
    advice = f"{_DO_NOT_QUOTE} {_ROUGH_SIZES_ONLY}" if relativistic else _ROUGH_SIZES_ONLY
    for name, event in events.items():
        if event["adequate"]:
            continue
        reasons = "; and ".join(event["inadequacy"]) + "."
        if len(events) > 1:
            reasons = f"in {name}, {reasons} It may mislead the others, so fit them without it."
        yield Notice("not_adequate", f"{PREFIX}: {reasons} {advice}", event=name)
