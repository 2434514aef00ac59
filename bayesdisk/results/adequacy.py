"""Can the model be trusted for this event? Three things say no, and none is the size of the noise.

    misfit      the residuals have structure. Extra scatter or a random walk can bring χ² down to the number of points,
                but they cannot make a smooth misfit look like noise. Errors that are merely understated leave none.
    negativity  the fit needs negative light, as when the disk's rings stand in for a caustic that the lens lacks.
    departures  the fold is so far from straight that terms of first order no longer describe it; or less far,
                but the disk has a sharp, bright edge, which imitates what those terms lack. A second fold and a cusp
                are modelled in full, so their light does not count.

examples/studies/validate.py measures how often each is raised, and how the intervals fare when none is.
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
_ROUGH = "The half-light crossing times may be quoted as rough sizes only."
QUOTABLE = f"Do not quote mu, a_s, v_c, phi_c, the mass or the interval of t0. {_ROUGH}"

_SIGNIFICANT, _MATERIAL = 3.5, 0.25  # standard deviations; and the correlation itself
_IMPOSSIBLE = 0.05
_SURE = 0.9  # of a second fold
CROWDED = 0.15
_SOMEWHAT_CROWDED, _BRIGHT_RIM = 0.06, 2.0 / 3.0


def judge(event: Event, derived: Mapping[str, Array], draws: Mapping[str, Array]) -> dict[str, Any]:
    """An event's keys in the summary, from `derived.derive` and the draws of its own parameters."""
    structure, where = misfit(event, derived["residual"], float(np.median(draws["t0"])))
    # What the data demand, and not what the prior allows.
    least = {
        name: float(np.quantile(derived[name], 0.05))
        for name in ("departure", "fold_departure", "negative")
    }
    departure, negative = least["fold_departure"], least["negative"]
    reasons = []
    if structure > _MATERIAL:
        reasons.append(
            f"the model misses structure in the light curves (neighbouring residuals {where} have a correlation of "
            f"{structure:.2f})"
        )
    if negative > _IMPOSSIBLE:
        reasons.append(
            f"the fit needs an impossible disk (at least {negative:.0%} of its light is negative)"
        )
    if departure > CROWDED:
        reasons.append(
            f"the lens is far from a fold, as where several caustics meet (departures from one make at least "
            f"{departure:.0%} of the bluest band's variation)"
        )
    elif (
        departure > _SOMEWHAT_CROWDED
        and np.ptp(rim := draws.get("rim", 0.0)) > 0.0
        and np.median(rim) > _BRIGHT_RIM
    ):
        reasons.append(
            f"the lens is somewhat far from a fold (departures from one make at least {departure:.0%} of the bluest "
            "band's variation), and the disk's sharp inner edge may be standing in for a cusp"
        )
    second = float(np.mean(with_second_crossing(draws))) if "k_second" in draws else None
    return {
        "adequate": not reasons,
        "inadequacy": reasons,
        "departure": least["departure"],
        "fold_departure": departure,
        "p_second_fold": second,
    }


def has_second_fold(event: Mapping[str, Any]) -> bool:
    """Of an event's entry in a summary. One that was never judged has none."""
    return bool((event.get("p_second_fold") or 0.0) > _SURE)


def misfit(event: Event, residual: Array, t0: float) -> tuple[float, str]:
    """The largest significant correlation of neighbouring residuals, and where it is; 0 if there is none.

    A lens's misfit is greatest in the bluest bands and near the crossing, where the rest would dilute it.
    """
    curve, distance = event.curve_index, np.abs(event.time - t0)
    wavelength = np.array([each.passband.wavelength for each in event.curves])[curve]
    blue, near = (
        wavelength <= np.quantile(wavelength, 0.25),
        distance <= np.quantile(distance, 0.35),
    )
    # Exposures of one night share its errors, which says nothing of the model.
    pairs = (curve[1:] == curve[:-1]) & (np.diff(event.time) > min(0.5, 1e-3 * np.ptp(event.time)))
    parts = {"overall": blue | ~blue, "in the bluest bands": blue, "near the crossing": near}
    found = [(0.0, "")]
    for where, inside in (parts | {"in the bluest bands near the crossing": blue & near}).items():
        first = np.flatnonzero(pairs & inside[1:] & inside[:-1])
        before, after = residual[first], residual[first + 1]
        correlation = before @ after / (math.sqrt((before @ before) * (after @ after)) + 1e-300)
        if correlation * math.sqrt(first.size) > _SIGNIFICANT:
            found.append((float(correlation), where))
    return max(found, key=lambda pair: pair[0])


def departure_share(event: Event, signal: Array, departures: Array) -> float:
    """The rms of the lens's `departures` over that of the whole `signal`, in the bluest band.

    Each loses its mean, and the departures their straight line too, which a trend would take at no cost.
    """
    curve, squares = event.curve_index, np.zeros(2)
    for index, each in enumerate(event.curves):
        if each.band == event.bands[0] and each.time.size > 2:
            own, line = (
                curve == index,
                np.column_stack([np.ones(each.time.size), each.time - each.time.mean()]),
            )
            left = departures[own] - line @ np.linalg.lstsq(line, departures[own])[0]
            squares += left @ left, signal[own].var() * each.time.size
    return math.sqrt(squares[0] / (squares[1] + 1e-300))


def warnings(
    events: Mapping[str, Mapping[str, Any]], *, relativistic: bool = True
) -> Iterator[Notice]:
    """Yield a warning for each of a summary's `events` that is not adequate."""
    for name, event in events.items():
        if not event["adequate"]:
            why = "; and ".join(event["inadequacy"]) + "."
            why = (
                why
                if len(events) == 1
                else f"in {name}, {why} It may mislead the others, so fit them without it."
            )
            yield Notice(
                "not_adequate",
                f"{PREFIX}: {why} {QUOTABLE if relativistic else _ROUGH}",
                event=name,
            )
