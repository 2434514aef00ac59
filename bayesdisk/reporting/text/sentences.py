"""What a fit measured and what it did not, in plain words."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from bayesdisk._text import WIDTH, listed, warning_lines
from bayesdisk.model.lenses import LENSES, lens_class
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.several_events import by_event_lines, how_combined
from bayesdisk.reporting.text.table import (
    MODES_NOTE,
    Row,
    alarms,
    mode_rows,
    quantity,
    rounded,
    row,
    sections,
)
from bayesdisk.results.lenses import CUSP_CROSSED, CUSP_PASSED
from bayesdisk.results.summary import inner_edge_of

_MOST_EVENTS = 3  # beyond this, events are counted and not described one by one
_LEAST_WEIGHT = 0.01  # of a hypothesis that is mentioned
_CAUSTICS = (
    "fold",
    "cusp",
    None,
)  # the verdicts under which a caustic is shown, or was simply assumed
_SAID = ("tau", "size_slope")  # among the sizes
# docs/validation.md has the measurement.
_COVERAGE = (
    "Behind 17 simulated fields of stars, one event's 90% intervals held the truth 73% of the time."
)
_ASSUMED = (
    "These intervals hold only as far as the disk and the lens have the forms that were assumed."
)
_VELOCITIES = "Half the variance of the velocity's logarithm is the lens's bulk motion, which the events have in common."
_CHECK = "The command 'bayesdisk check' tests them on simulations of these data."
_VERDICTS = {
    "fold": "the data show a fold caustic",
    "cusp": "the data show a cusp",
    "undecided": "the data do not show that this is a caustic crossing",
    "smooth_peak": "a smooth peak with no caustic fits better",
    "no_event": "ordinary variability explains the data better than a caustic",
    None: "a caustic is assumed, and was not compared with other explanations",
}
_LENSES = {CUSP_CROSSED: "a cusp that is crossed", CUSP_PASSED: "a cusp that is passed"}
_DIRECTIONS = {
    "entering": "the disk is entering the caustic",
    "leaving": "the disk is leaving the caustic",
    "undecided": "the direction is undecided",
}


def sentences(fit: Fit) -> list[str]:
    """One finding each. Intervals hold 90%."""
    found = [_sampling(fit), *_second_fold(fit)]
    if fit.is_product or fit.is_combination:
        found.append(how_combined(fit))
    if not fit.converged:
        found.append("Nothing is claimed about the caustic or the disk until it has.")
    elif fit.is_combination:
        return [*found, *_common_sizes(fit), *_black_hole(fit)]
    elif len(fit.events) > _MOST_EVENTS:
        found += _many_events(fit)
    else:
        for event in (name for name in fit.events if name not in fit.left_out):
            text = " ".join(_event(fit, event))
            found.append(f"{event}: {text}" if len(fit.events) > 1 else text)
    trust = _COVERAGE if fit.settings["disk"] == "flexible" and fit.lens == "stars" else _ASSUMED
    if fit.converged:
        found += _common_sizes(fit)
    return [*found, *_black_hole(fit), *[f"{trust} {_CHECK}"] * fit.converged]


def assumptions(fit: Fit) -> list[str]:
    """What must go with the numbers wherever they are quoted."""
    settings = fit.settings
    name = settings.get("custom_disk", {}).get("function", settings["disk"])
    changes = {
        "no light inside the ISCO": settings["isco"],
        "limb darkening": settings.get("limb_darkening"),
        "a modulation": settings.get("modulation"),
        "no modulation": settings.get("modulation") is False,
    }
    given = [text for text, holds in changes.items() if holds]
    found = [
        f"The disk ({name}) is {fit.disk.description}{f', with {listed(given)}' if given else ''}."
    ]
    known = fit.lens in LENSES  # a combination may mix several
    found.append(
        f"The lens is {lens_class(fit.lens).description}."
        if known
        else "The events have different lenses."
    )
    if fit.disk.caveat:
        found.append("That prior is for comparison only, and its intervals often miss the truth.")
    if fit.is_product:
        found.append("The events share one disk, and any scatter between them is inferred.")
    elif len(fit.events) > 1 and fit.settings.get("shared_disk"):
        found.append(
            "The events share one disk"
            + (", from which each may drift." if "drift" in fit.parameters else ".")
        )
    if fit.widened or fit.summary.get("likelihood_power", 1.0) < 1.0:
        found.append(
            "Intervals marked as widened allow for the error that the events have in common."
        )
    if doubtful := [
        name for name, event in fit.summary["events"].items() if event["verdict"] not in _CAUSTICS
    ]:
        found.append(
            f"A caustic is assumed, but the data of {listed(doubtful)} do not establish one."
        )
    found += _second_fold(fit)
    if "physical" in fit.summary:
        found.append(
            f"Masses and lengths assume a caustic velocity of {fit.summary['physical']['velocity']}."
        )
        if len(fit.events) > 1 and "velocity_range" in fit.summary["physical"]:
            found.append(_VELOCITIES)
    if "mass" in fit.settings:
        found.append(f"The prior of v_c rests on that, and on a mass of {_mass_prior(fit)}.")
    return found


def _second_fold(fit: Fit) -> Iterator[str]:
    if events := fit.with_second_fold:
        yield f"A second fold crosses the disk in {listed(events)}, so the intervals may be too narrow."


def _mass_prior(fit: Fit) -> str:
    low, high = fit.settings["mass"]
    return (
        f"{low:.3g} solar masses" if low == high else f"{low:.3g} to {high:.3g} solar masses (68%)"
    )


def summary_text(fit: Fit) -> str:
    """The sentences, the table and the warnings."""
    lines = [textwrap.fill(text, WIDTH) for text in (*fit.inadequacy, *sentences(fit))]
    cells = [("", "median", "90% interval", "unit", "")]
    for rows in sections(fit, brief=True).values():
        cells += [
            (r.name, r.scaled(r.median), r.interval, quantity(r.column).unit, "; ".join(r.notes))
            for r in rows
        ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines += ["", *alarms(fit)]
    lines += [
        f"{name:{widths[0]}}  {median:>{widths[1]}}  {interval:{widths[2]}}  {unit:{widths[3]}}  {notes}".rstrip()
        for name, median, interval, unit, notes in cells
    ]
    return "\n".join(lines + by_event_lines(fit) + warning_lines(fit.other_warnings))


def _sampling(fit: Fit) -> str:
    summary = fit.summary
    state = f"{summary['ess_min']:.0f} effective draws"
    if summary["r_hat_max"] is not None:
        state += f", R-hat {summary['r_hat_max']:.3f}"
    if fit.converged and (fit.is_product or fit.is_combination):
        return f"The events' own fits converged (at worst {state}). Values are medians, with 90% intervals."
    if fit.converged:
        return f"The fit converged ({state}), under the {fit.lens} lens. Values are medians, with 90% intervals."
    return f"The fit has NOT CONVERGED ({state}), so every value and 90% interval below is provisional."


def _event(fit: Fit, event: str) -> Iterator[str]:
    found = fit.summary["events"][event]
    direction = _DIRECTIONS[found["direction"]]
    if any(fit.is_fixed(column) for column in fit.of("entering", event)):
        direction += " (as given)"
    verdict, shown = _VERDICTS[found["verdict"]].capitalize(), found["verdict"] in ("fold", "cusp")
    if found.get("lenses", {}).get(CUSP_PASSED, 0.0) > 0.5:
        direction = "the disk probably passes outside the tip of a cusp, so that t0 is when it crosses the cusp's axis"
    yield (
        f"{verdict}, and {direction}."
        if shown
        else f"{verdict}. If there is a caustic, {direction}."
    )
    yield from _lenses(found)
    if modes := fit.modes.get(event):
        yield f"The crossing has {len(modes)} separate modes, which hold {listed([f'{m.weight:.0%}' for m in modes])}."
    times = [column for column in fit.of("half_light_time", event) if not fit.is_uninformed(column)]
    if times:
        ends = [
            f"{_value(row(fit, c))} in {c.place['band']}" for c in times[:: max(len(times) - 1, 1)]
        ]
        yield f"The caustic crosses the half-light radius in {' and '.join(ends)}."
    elif fit.of("half_light_time", event):
        yield "The disk's size is not measured."
    for column in fit.of("size_slope", event):
        if fit.is_fixed(column):
            yield f"Size is assumed to go as wavelength to the power {_value(row(fit, column))}."
        elif fit.is_uninformed(column):
            yield "How size changes with wavelength is not measured."
        else:
            yield f"Size goes as wavelength to the power {_value(row(fit, column))}."
    if times and not fit.of("size_slope", event):
        yield "With one wavelength, neither the slope of size with wavelength nor a temperature can be measured."
    for slope in (row(fit, column) for column in fit.of("temperature_slope", event)):
        thin = [
            f", where a Page-Thorne disk has {_value(row(fit, c))}"
            for c in fit.of("page_thorne_slope", event)
        ]
        if not slope.notes:
            yield f"Read as a blackbody, temperature goes as radius to the power {_value(slope)}{''.join(thin)}."


def _lenses(event: Mapping[str, Any]) -> Iterator[str]:
    """Say which lens the data favour, and give a second fold's crossing if there is probably one."""
    ranked = sorted(event.get("lenses", {}).items(), key=lambda item: -item[1])
    if parts := [
        f"{_LENSES.get(name, name)} ({weight:.0%})"
        for name, weight in ranked
        if weight >= _LEAST_WEIGHT
    ]:
        yield f"The likeliest lens is {parts[0]}" + (
            f", ahead of {listed(parts[1:])}." if parts[1:] else "."
        )
    if (second := event.get("second_crossing")) and event["p_second_fold"] > 0.5:
        k, t0, speed = (
            _value(rounded(Column(key, key, {}), second[key], ())) for key in ("k", "t0", "speed")
        )
        yield f"The second fold is {k} times as strong, and crosses the centre at {t0}, with {speed} times the speed."


def _many_events(fit: Fit) -> list[str]:
    groups: dict[str | None, list[str]] = {}
    for name, event in fit.summary["events"].items():
        if name not in fit.left_out:
            groups.setdefault(event["verdict"], []).append(name)
    return [
        f"In {f'all {len(names)} events' if len(groups) == 1 else listed(names)}, {_VERDICTS[verdict]}."
        for verdict, names in groups.items()
    ]


def _common_sizes(fit: Fit) -> Iterator[str]:
    """Say what size and slope several events share."""
    for column in fit.shared_columns if "reference_band" in fit.summary else ():
        value = _value(row(fit, column))
        if fit.is_uninformed(column):
            continue
        if column.key == "size_slope":
            yield f"Together, size goes as wavelength to the power {value}."
        elif band := column.place.get("band"):
            where = f"in {band}, at {fit.summary['wavelengths'][band]:.0f} angstrom as observed"
            if column.key == "half_light_time":
                yield f"A caustic of the usual speed crosses the half-light radius {where}, in {value}."
            else:
                yield f"The common half-light radius {where}, is {value}."
            if column.key == "half_light_cm":
                yield _VELOCITIES


def _black_hole(fit: Fit) -> Iterator[str]:
    if not (fit.adequate and fit.converged) and fit.disk.relativistic:
        yield "Nothing is claimed about the black hole."
        return
    sure = all(
        event["verdict"] in _CAUSTICS
        for event in fit.summary["events"].values()
        if event.get("used", True)
    )
    columns = [
        column
        for key in fit.main_keys
        for column in fit.of(key)
        if key not in _SAID or column.users
    ]
    free = [
        column
        for column in columns
        if column.event is None and not fit.is_fixed(column) and fit.adequate and fit.converged
    ]
    informed = [row(fit, _spoken(fit, column)) for column in free if not fit.is_uninformed(column)]
    if informed:
        parts = [f"{_name(r.column)} to {_by_mode(fit, r)}" for r in informed]
        yield f"{'The' if sure else 'If a caustic is assumed, the'} data constrain {listed(parts)}."
    if uninformed := [_name(_spoken(fit, column)) for column in free if fit.is_uninformed(column)]:
        yield f"The data say little about {listed(uninformed)}: there the table mostly repeats the prior."
    if not all(map(fit.is_fixed, fit.of("a_s"))):
        yield fit.disk.spin_rests_on(fit.settings | {"inner_edge": inner_edge_of(fit.summary)})
    if not fit.disk.relativistic:
        yield "This source has no relativity, and so says nothing of the black hole."
    if masses := fit.of("mass"):
        velocity = f"a caustic velocity of {fit.summary['physical']['velocity']}"
        if "mass" in fit.settings:
            velocity += f", with a prior of {_mass_prior(fit)}"
        if fit.is_uninformed(masses[0]):
            yield f"Lengths assume {velocity}. The mass is not measured, because v_c is not."
        elif masses[0].place:
            yield f"Lengths and each event's mass assume {velocity}."
        else:
            given = velocity if sure else f"a caustic and {velocity}"
            yield f"For {given}, the black hole's mass is {_value(row(fit, masses[0]))}."


def _spoken(fit: Fit, column: Column) -> Column:
    return next(iter(fit.of("inclination")), column) if column.key == "mu" else column


def _name(column: Column) -> str:
    names = {"inclination": "the inclination", "a_s": "the spin", "phi_c": "the crossing angle"}
    return names.get(column.key, column.key)


def _by_mode(fit: Fit, whole: Row) -> str:
    """An interval across separate modes cannot be quoted."""
    if modes := mode_rows(fit, whole.column):
        return " or ".join(map(_value, modes))
    return MODES_NOTE if MODES_NOTE in whole.notes else _value(whole)


def _value(entry: Row) -> str:
    unit = {"M_sun": "solar masses", "deg": "degrees"}.get(
        unit := quantity(entry.column).unit, unit
    )
    words = [entry.scaled(entry.median), "" if entry.column.key == "t0" else unit]
    if entry.low:
        words.append(f"({'; '.join([entry.interval, *entry.own_notes])})")
    return " ".join(word for word in words if word)
