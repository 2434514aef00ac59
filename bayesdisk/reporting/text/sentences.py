"""What a fit measured, what it did not, and what it assumed, in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

from bayesdisk._text import listed
from bayesdisk.model.lenses import LENSES, lens_class
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.several_events import how_combined
from bayesdisk.reporting.text.table import (
    MODES_NOTE,
    Row,
    bluest_and_reddest,
    mode_rows,
    quantity,
    rounded,
    row,
)
from bayesdisk.results.lenses import CUSP_CROSSED, CUSP_PASSED
from bayesdisk.results.summary import inner_edge_of

_MAX_DESCRIBED_EVENTS = 3  # more are counted, and not described one by one
_MIN_WEIGHT = 0.01  # of a hypothesis that is mentioned
_CAUSTIC_SHOWN = ("fold", "cusp")  # verdicts
_TOLD_WITH_SIZES = ("tau", "size_slope")  # and so not again with the black hole

# docs/validation.md has both measurements.
_COVERAGE = (
    "Behind 24 simulated fields of stars, one event's 90% intervals held the truth 76% of the time."
)
_COVERAGE_COMBINED = (
    "With three crossings each, the combined 90% intervals held the spin for 83% of 12 holes "
    "behind straight folds, but for only 50% of 6 behind stars."
)
_ASSUMED_FORMS = (
    "These intervals hold only as far as the disk and the lens have the forms that were assumed."
)
_CONDITIONAL = (
    "This result is conditional on the parameters that were held fixed. Its intervals leave out "
    "their uncertainty, may be several times too narrow, and are not to be quoted."
)
_COMMON_VELOCITY = (
    "Half the variance of the velocity's logarithm is the lens's bulk motion, which the events "
    "have in common."
)
_VERDICTS = {
    "fold": "the data show a fold caustic",
    "cusp": "the data show a cusp",
    "undecided": "the data do not show that this is a caustic crossing",
    "smooth_peak": "a smooth peak with no caustic fits better",
    "no_event": "ordinary variability explains the data better than a caustic",
    None: "a caustic is assumed, and was not compared with other explanations",
}
_DIRECTIONS = {
    "entering": "the disk is entering the caustic",
    "leaving": "the disk is leaving the caustic",
    "undecided": "the direction is undecided",
}
_LENSES_IN_WORDS = {CUSP_CROSSED: "a cusp that is crossed", CUSP_PASSED: "a cusp that is passed"}
_KEYS_IN_WORDS = {
    "inclination": "the inclination",
    "a_s": "the spin",
    "phi_c": "the crossing angle",
}
_UNITS_IN_WORDS = {"M_sun": "solar masses", "deg": "degrees"}


def sentences(fit: Fit) -> list[str]:
    """Return the fit's findings, one to an item. Their intervals are those of its tables."""
    findings = [_convergence(fit), *_second_fold(fit)]
    if fit.is_conditional:
        findings.insert(0, _CONDITIONAL)
    if fit.is_product or fit.is_combination:
        findings.append(how_combined(fit))
    if not fit.converged:
        findings.append("Nothing is claimed about the caustic or the disk until it has converged.")
        return [*findings, *_black_hole(fit)]
    if not fit.is_combination:
        findings += _events(fit)
    findings += [*_common_sizes(fit), *_black_hole(fit)]
    return findings if fit.is_conditional else [*findings, _reliability(fit)]


def assumptions(fit: Fit) -> list[str]:
    """Return the sentences that must go with the numbers wherever they are quoted."""
    return [*assumed_model(fit), *_caveats(fit), *_second_fold(fit), *_assumed_velocity(fit)]


def assumed_model(fit: Fit, *, cite: bool = False) -> Iterator[str]:
    """Yield the sentences on the disk and the lens. To `cite` adds a reference for a paper."""
    yield _assumed_disk(fit, cite=cite)
    if _is_modulated(fit):
        yield "Its brightness may depart smoothly from this form."
    if fit.disk.caveat:
        yield "That prior is for comparison only, and its intervals often miss the truth."
    if fit.lens == "stars":
        yield "The caustic is a fold, a pair of folds or a cusp, perturbed by the other stars."
    elif fit.lens in LENSES:
        yield f"The lens is {lens_class(fit.lens).description}."
    else:  # a combination may mix several
        yield "The events have different lenses."
    if fit.is_product:
        yield "The events share one disk, and any scatter between them is inferred."
    elif len(fit.events) > 1 and fit.settings.get("shared_disk"):
        if "drift" in fit.parameters:
            yield "The events share one disk, from which each may drift."
        else:
            yield "The events share one disk."


def _is_modulated(fit: Fit) -> bool:
    """Return whether the disk has an envelope, about which its brightness is modulated."""
    if not fit.disk.has_envelope:
        return False
    return bool(fit.settings.get("modulation", fit.disk.modulated))


def _assumed_disk(fit: Fit, *, cite: bool) -> str:
    settings = fit.settings
    options = []
    if settings["isco"]:
        options.append("no light inside the ISCO")
    if settings.get("limb_darkening"):
        options.append("limb darkening")
    text = f"The source is {fit.disk.description}"
    if "custom_disk" in settings:
        name = "" if cite else f" ({settings['custom_disk']['function']})"
        text = f"The disk{name} has a purpose-written profile of intensity"
    if cite and settings["disk"] == "shakura-sunyaev":
        text += " (Shakura & Sunyaev 1973)"
    return f"{text}, with {listed(options)}." if options else f"{text}."


def _caveats(fit: Fit) -> Iterator[str]:
    if fit.has_widened_intervals:
        yield "Intervals marked as widened allow for the error that the events have in common."
    if doubted := fit.with_doubted_caustic:
        yield f"A caustic is assumed, but the data do not establish one{_in_events(fit, doubted)}."


def _assumed_velocity(fit: Fit) -> Iterator[str]:
    if "physical" in fit.summary:
        subject = "Masses and lengths" if fit.of("mass") else "Lengths"
        yield f"{subject} assume a caustic velocity of {fit.summary['physical']['velocity']}."
    if shares_bulk_motion(fit):
        yield _COMMON_VELOCITY
    if "mass" in fit.settings:
        yield f"The prior on the caustic's speed rests on that, and on a mass of {mass_prior(fit)}."


def shares_bulk_motion(fit: Fit) -> bool:
    """Return whether the events' velocities are uncertain, and are taken to be partly the same."""
    low, high = fit.summary.get("physical", {}).get("velocity_range") or (0.0, 0.0)
    return len(fit.events) > 1 and low < high


def _in_events(fit: Fit, events: list[str]) -> str:
    """Return the words that say of which events a sentence is true, if the fit has several."""
    return f" in {listed(events)}" if len(fit.events) > 1 else ""


def _second_fold(fit: Fit) -> Iterator[str]:
    if events := fit.with_second_fold:
        where = _in_events(fit, events)
        yield f"A second fold crosses the disk{where}, so the intervals may be too narrow."


def mass_prior(fit: Fit) -> str:
    """Return the prior on the black hole's mass, in words."""
    low, high = (
        f"{mass:.3g}".replace("e+0", "e").replace("e+", "e") for mass in fit.settings["mass"]
    )
    if low == high:
        return f"{low} solar masses"
    return f"{low} to {high} solar masses (68%)"


def _convergence(fit: Fit) -> str:
    diagnostics = f"{fit.summary['ess_min']:.0f} effective draws"
    if fit.summary["r_hat_max"] is not None:
        diagnostics += f", R-hat {fit.summary['r_hat_max']:.3f}"
    if not fit.converged:
        return (
            f"The fit has NOT CONVERGED ({diagnostics}), so every value and {fit.interval:g}% "
            "interval below is provisional."
        )
    if fit.is_product or fit.is_combination:
        outcome = f"The events' own fits converged (at worst {diagnostics})."
    else:
        outcome = f"The fit converged ({diagnostics}), with the lens model '{fit.lens}'."
    return f"{outcome} Values are medians, with {fit.interval:g}% intervals."


def _reliability(fit: Fit) -> str:
    """Say how far the intervals can be trusted."""
    is_flexible = fit.settings["disk"] == "flexible"
    text = _COVERAGE if is_flexible and fit.lens == "stars" else _ASSUMED_FORMS
    if len(fit.events) == 1:
        return f"{text} The command 'bayesdisk check' tests them on simulations of these data."
    if is_flexible and fit.is_product:
        text += f" {_COVERAGE_COMBINED}"
    return f"{text} The command 'bayesdisk check' tests each event's own fit on simulations."


def _events(fit: Fit) -> Iterator[str]:
    """Yield a paragraph on each event, or only the verdicts if there are many."""
    if len(fit.events) > _MAX_DESCRIBED_EVENTS:
        yield from _verdicts_of_many(fit)
        return
    for event in fit.used_events:
        parts = [*_crossing(fit, event), *_sizes(fit, event), *_temperature(fit, event)]
        paragraph = " ".join(parts)
        yield f"{event}: {paragraph}" if len(fit.events) > 1 else paragraph


def _verdicts_of_many(fit: Fit) -> Iterator[str]:
    by_verdict: dict[str | None, list[str]] = {}
    for event in fit.used_events:
        by_verdict.setdefault(fit.summary["events"][event]["verdict"], []).append(event)
    for verdict, events in by_verdict.items():
        which = f"all {len(events)} events" if len(by_verdict) == 1 else listed(events)
        yield f"In {which}, {_VERDICTS[verdict]}."


def _crossing(fit: Fit, event: str) -> Iterator[str]:
    """Say whether there is a caustic, which way the disk crosses it, and of what kind it is."""
    event_summary = fit.summary["events"][event]
    verdict = _VERDICTS[event_summary["verdict"]].capitalize()
    if event_summary["verdict"] in _CAUSTIC_SHOWN:
        yield f"{verdict}, and {_direction(fit, event)}."
    else:
        direction = _direction(fit, event).replace("the caustic", "it")
        yield f"{verdict}. If there is a caustic, {direction}."
    if not fit.is_conditional:  # the lens may have been held
        yield from _likeliest_lens(event_summary)
    yield from _second_crossing(event_summary)
    if modes := fit.modes.get(event):
        weights = [f"{mode.weight:.0%}" for mode in modes]
        yield f"The crossing has {len(modes)} separate modes, which hold {listed(weights)}."


def _direction(fit: Fit, event: str) -> str:
    event_summary = fit.summary["events"][event]
    if event_summary.get("lenses", {}).get(CUSP_PASSED, 0.0) > 0.5:
        return (
            "the disk probably passes outside the tip of a cusp, so that t0 is when it crosses "
            "the cusp's axis"
        )
    text = _DIRECTIONS[event_summary["direction"]]
    if any(map(fit.is_fixed, fit.of("entering", event))):
        text += " (as given)"
    return text


def _likeliest_lens(event_summary: Mapping[str, Any]) -> Iterator[str]:
    ranked = sorted(event_summary.get("lenses", {}).items(), key=lambda item: -item[1])
    lenses = []
    for name, weight in ranked:
        if weight >= _MIN_WEIGHT:
            lenses.append(f"{_LENSES_IN_WORDS.get(name, name)} ({weight:.0%})")
    if len(lenses) > 1:
        yield f"The likeliest lens is {lenses[0]}, ahead of {listed(lenses[1:])}."
    elif lenses:
        yield f"The likeliest lens is {lenses[0]}."


def _second_crossing(event_summary: Mapping[str, Any]) -> Iterator[str]:
    """Describe a second fold, if there probably is one."""
    crossing = event_summary.get("second_crossing")
    if crossing and event_summary["p_second_fold"] > 0.5:
        rows = [rounded(Column(key, key, {}), crossing[key], ()) for key in ("k", "t0", "speed")]
        strength, t0, speed = map(_in_words, rows)
        yield (
            f"The second fold is {strength} times as strong, and crosses the centre on day {t0}, "
            f"with {speed} times the speed (90% intervals)."
        )


def _sizes(fit: Fit, event: str) -> Iterator[str]:
    """Give an event's half-light times, and the slope of size with wavelength."""
    times = fit.of("half_light_time", event)
    measured = [column for column in times if not fit.is_uninformed(column)]
    if measured:
        values = [
            f"{_value(fit, column)} in {column.place['band']}"
            for column in bluest_and_reddest(measured)
        ]
        yield f"The caustic crosses the half-light radius in {' and '.join(values)}."
    elif times:
        yield "The disk's size is not measured."

    slopes = fit.of("size_slope", event)
    for slope in slopes:
        if fit.is_fixed(slope):
            yield f"Size is assumed to go as wavelength to the power {_value(fit, slope)}."
        elif fit.is_uninformed(slope):
            yield "How size changes with wavelength is not measured."
        else:
            yield f"Size goes as wavelength to the power {_value(fit, slope)}."
    if measured and not slopes:
        yield (
            "With one wavelength, neither the slope of size with wavelength nor a temperature can "
            "be measured."
        )


def _temperature(fit: Fit, event: str) -> Iterator[str]:
    """Give the slope of temperature with radius, unless a note qualifies it."""
    for column in fit.of("temperature_slope", event):
        slope = row(fit, column)
        if slope.notes:
            continue
        text = f"Read as a blackbody, temperature goes as radius to the power {_in_words(slope)}"
        for thin_slope in fit.of("page_thorne_slope", event):
            text += f", where a Page-Thorne disk has {_value(fit, thin_slope)}"
        yield f"{text}."


def _common_sizes(fit: Fit) -> Iterator[str]:
    """Say what size and slope several events share."""
    if "reference_band" not in fit.summary:
        return
    for column in fit.shared_columns:
        if fit.is_uninformed(column):
            continue
        value = _value(fit, column)
        if column.key == "size_slope":
            yield f"Together, size goes as wavelength to the power {value}."
        elif band := column.place.get("band"):
            wavelength = fit.summary["wavelengths"][band]
            radius = f"half-light radius in {band}, at {wavelength:.0f} angstrom as observed"
            if column.key == "half_light_time":
                yield f"A caustic of the usual speed crosses the {radius}, in {value}."
            else:
                yield f"The common {radius}, is {value}."
            if column.key == "half_light_cm":
                yield _COMMON_VELOCITY


def _black_hole(fit: Fit) -> Iterator[str]:
    """Say what the fit shows of the black hole, and what that rests on."""
    is_trusted = fit.adequate and fit.converged
    if fit.disk.relativistic and not is_trusted:
        yield "Nothing is claimed about the black hole."
        return
    caustic_doubted = any(event in fit.used_events for event in fit.with_doubted_caustic)
    if is_trusted:
        yield from _constraints(fit, caustic_doubted=caustic_doubted)
    if not all(map(fit.is_fixed, fit.of("a_s"))):
        yield _spin_rests_on(fit)
    if not fit.disk.relativistic:
        yield "This source has no relativity, and so says nothing of the black hole."
        yield "Its sizes are those of a source seen face-on. An inclined disk is larger."
    if masses := fit.of("mass"):
        yield _mass(fit, masses[0], caustic_doubted=caustic_doubted)


def _spin_rests_on(fit: Fit) -> str:
    edges = [column for column in fit.of("r_in") if not column.users]
    if edges and all(map(fit.is_fixed, edges)):
        return "The spin rests on the radius at which the inner edge was fixed."
    return fit.disk.spin_rests_on(fit.settings | {"inner_edge": inner_edge_of(fit.summary)})


def _constraints(fit: Fit, *, caustic_doubted: bool) -> Iterator[str]:
    """Say which of the free parameters that belong to no one event the data constrain."""
    constrained = []
    unconstrained = []
    for column in _free_shared_columns(fit):
        quoted = column
        if column.key == "mu" and fit.of("inclination"):
            quoted = fit.of("inclination")[0]
        name = _KEYS_IN_WORDS.get(quoted.key, quoted.key)
        if fit.is_uninformed(column):
            unconstrained.append(name)
        else:
            constrained.append(f"{name} to {_value_by_mode(fit, quoted)}")
    if constrained:
        opening = "If a caustic is assumed, the" if caustic_doubted else "The"
        if fit.is_conditional:
            opening = f"Given the fixed values, {opening.lower()}"
        yield f"{opening} data constrain {listed(constrained)}."
    if unconstrained:
        yield (
            f"The data say little about {listed(unconstrained)}: there the table mostly repeats "
            "the prior."
        )


def _free_shared_columns(fit: Fit) -> Iterator[Column]:
    for key in fit.main_keys:
        for column in fit.of(key):
            already_told = key in _TOLD_WITH_SIZES and not column.users
            if column.event is None and not already_told and not fit.is_fixed(column):
                yield column


def _mass(fit: Fit, mass: Column, *, caustic_doubted: bool) -> str:
    assumed = f"a caustic velocity of {fit.summary['physical']['velocity']}"
    if "mass" in fit.settings:
        assumed += f", with a prior of {mass_prior(fit)}"
    if fit.is_uninformed(mass):
        return f"Lengths assume {assumed}. The mass is not measured, because v_c is not."
    if mass.place:
        return f"Lengths and each event's mass assume {assumed}."
    if caustic_doubted:
        return f"If there is a caustic, and for {assumed}, the mass is {_value(fit, mass)}."
    return f"For {assumed}, the black hole's mass is {_value(fit, mass)}."


def _value_by_mode(fit: Fit, column: Column) -> str:
    """Return a column's value in each mode, since an interval across modes cannot be quoted."""
    if modes := mode_rows(fit, column):
        return " or ".join(map(_in_words, modes))
    whole = row(fit, column)
    return MODES_NOTE if MODES_NOTE in whole.notes else _in_words(whole)


def _value(fit: Fit, column: Column) -> str:
    return _in_words(row(fit, column))


def _in_words(entry: Row) -> str:
    """Return a row's median and unit, with its interval and notes in brackets."""
    text = entry.scaled(entry.median)
    unit = quantity(entry.column).unit
    if unit and entry.column.key != "t0":
        text += f" {_UNITS_IN_WORDS.get(unit, unit)}"
    if entry.low:
        text += f" ({'; '.join([entry.interval, *entry.own_notes])})"
    return text
