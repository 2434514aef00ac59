"""The priors of a fit that are not the defaults, in the words of a paper."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bayesdisk._text import listed
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.quantities import QUANTITIES
from bayesdisk.results.summary import custom_disk_parameters, inner_edge_of

_DATES = ("t0", "t_second")
_DIGITS = 3  # significant ones, of a prior's numbers
_DATE_DECIMALS = 2
_THIN_DISK_SLOPE = 4.0 / 3.0
_MAX_NAMED = 6  # more parameters are counted
_SWITCHES = ("entering", "cusp")  # whose values stand for a choice

_NAMES = {
    "t0": "the time of the crossing",
    "v_c": "the caustic's speed",
    "phi_c": "the crossing angle",
    "entering": "the direction of the crossing",
    "mu": "the cosine of the inclination",
    "a_s": "the spin",
    "strength": "the amplitude of the event",
    "scatter": "the fractional excess scatter",
    "walk_sd": "the amplitude of the random walk",
    "walk_colour": "the colour index of the random walk",
    "walk_time": "the time scale of the random walk",
    "tau": "the crossing time of the source",
    "size": "the disk's scale radius",
    "size_slope": "the slope of size with wavelength",
    "p": "the outer temperature index",
    "r_in": "the disk's inner radius",
    "rim": "the brightness of the inner edge",
    "rim_fade": "the radial decline of the inner edge's light",
    "glow": "the brightness inside the inner edge",
    "corona": "the corona's strength",
    "corona_index": "the corona's spectral index",
    "corona_fade": "the corona's radial index",
    "ripple": "the amplitude of the disk's radial perturbations",
    "colour": "the amplitude of the disk's spectral perturbations",
    "drift": "the fractional change of the disk's size between events",
    "fold_time": "the time over which the fold is straight",
    "field_time": "the time scale of the other microimages",
    "t_second": "the time of the second fold",
    "k_second": "the second fold's relative strength",
    "turn_second": "the second fold's angle",
    "speed_second": "the second fold's relative speed",
    "cusp": "the kind of caustic",
    "cusp_gap": "the time between the cusp's folds",
    "cusp_taper": "the cusp's opening rate",
    "cusp_slide": "the relative speed along the cusp",
}
_INNER_EDGES = {
    "isco": "The prior on the disk's inner radius is concentrated near the ISCO.",
    "free": "The disk's inner radius is not tied to the ISCO.",
}
_UNITS = {"r_g": "gravitational radii", "r_g/day": "gravitational radii per day", "rad": "radians"}
_KINDS = {
    "uniform": "uniform",
    "loguniform": "log-uniform",
    "normal": "normal",
    "norm": "normal",
    "truncnorm": "truncated normal",
    "lognorm": "log-normal",
}


def prior_sentences(fit: Fit) -> Iterator[str]:
    """Yield what was fixed, and which priors were chosen."""
    fixed = {}
    chosen = {}
    for name, prior in fit.summary["priors"].items():
        key = _key(name)
        if prior.get("given"):
            chosen[name] = _distribution(fit, key, prior)
        elif prior["kind"] == "fixed":
            fixed[name] = _fixed_value(fit, name, prior["value"])

    if fit.is_conditional:
        yield _held(fit, fixed)
    elif fixed:
        yield f"We fixed {listed(_phrases(fit, fixed))}."
    if chosen:
        yield f"We took the prior on {'; on '.join(_phrases(fit, chosen))}."

    is_default = not chosen and "mass" not in fit.settings
    has_default_edge = any(
        _key(name) == "r_in" and name not in fixed | chosen for name in fit.summary["priors"]
    )
    if has_default_edge and _is_ours(fit, "r_in"):
        edge = inner_edge_of(fit.summary)
        if edge in _INNER_EDGES:
            is_default = False
            yield _INNER_EDGES[edge]
    if not fit.is_combination:  # which lists only the priors that its events share
        opening = "The" if is_default else "Otherwise, the"
        yield f"{opening} sampled parameters had the package's default priors."


def _held(fit: Fit, fixed: Mapping[str, str]) -> str:
    """Say what a conditional fit held. Its values are too many, and too arbitrary, to list."""
    free = [name for name in fit.summary["priors"] if name not in fixed]
    fixed_names = _names(fit, list(fixed))
    free_names = _names(fit, free)
    if len(free_names) <= _MAX_NAMED:
        return f"We varied only {listed(free_names)}, and held all other parameters fixed."
    if len(fixed_names) <= _MAX_NAMED:
        return f"We fixed {listed(_phrases(fit, fixed))}."
    return f"We held {len(fixed_names)} of the model's parameters fixed."


def _phrases(fit: Fit, texts: Mapping[str, str]) -> list[str]:
    """Return each parameter's name with its text, once for all the events that have the same."""
    names_by_phrase: dict[tuple[str, str], list[str]] = {}
    for name, text in texts.items():
        names_by_phrase.setdefault((_key(name), text), []).append(name)
    phrases = []
    for (key, text), names in names_by_phrase.items():
        phrase = f"{_in_words(fit, key)} {text}"
        namesakes = [name for name in fit.summary["priors"] if _key(name) == key]
        if len(names) < len(namesakes):
            labels = [name.partition("[")[2].removesuffix("]") for name in names]
            phrase += f" (for {listed(labels)})"
        phrases.append(phrase)
    return phrases


def _key(name: str) -> str:
    return name.partition("[")[0]


def _names(fit: Fit, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(_in_words(fit, _key(name)) for name in names))


def _is_ours(fit: Fit, key: str) -> bool:
    """Return whether a key has our meaning, and not that of the user's own disk."""
    return key in _NAMES and key not in custom_disk_parameters(fit.settings)


def _in_words(fit: Fit, key: str) -> str:
    return _NAMES[key] if _is_ours(fit, key) else f"the parameter {key}"


def _fixed_value(fit: Fit, name: str, value: float) -> str:
    """Return the words that follow "We fixed" and the parameter's name."""
    key = _key(name)
    if key in _SWITCHES and _is_ours(fit, key):
        is_on = fit.parameters[name]["mean"] > 0.5
        if key == "cusp":
            return "(a cusp)" if is_on else "(a fold)"
        return "(entering the caustic)" if is_on else "(leaving the caustic)"
    if key == "size_slope" and math.isclose(value, _THIN_DISK_SLOPE):
        return "at 4/3"
    return f"at {_values(fit, key, value)}"


def _distribution(fit: Fit, key: str, prior: Mapping[str, Any]) -> str:
    """Return the words that follow "We took the prior on" and the parameter's name.

    They rest on the quantiles, since the distribution may have been cut to the physical range.
    """
    low, median, high = prior["quantiles"]
    kind = _KINDS.get(prior["kind"], "")
    if kind in ("uniform", "log-uniform") and low < high:
        forward, back = (np.log, np.exp) if kind == "log-uniform" else (np.array, np.array)
        inner = forward([low, high])
        tail = np.ptp(inner) * 0.05 / 0.9
        ends = back(np.round(inner + np.array([-tail, tail]), 9))
        return f"to be {kind} between {_values(fit, key, *ends)}"
    shape = f"be {kind}, with" if kind else "have"
    return (
        f"to {shape} a median of {_number(key, median, high - low)} and 90% of its weight between "
        f"{_values(fit, key, low, high)}"
    )


def _values(fit: Fit, key: str, *values: float) -> str:
    """Return one value, or the two ends of a range, with the unit."""
    numbers = " and ".join(_number(key, value, max(values) - min(values)) for value in values)
    if not _is_ours(fit, key):
        return numbers
    if key in _DATES:
        return f"day {numbers}" if len(values) == 1 else f"days {numbers}"
    unit = QUANTITIES[key].unit
    return f"{numbers} {_UNITS.get(unit, unit)}".rstrip()


def _number(key: str, value: float, width: float) -> str:
    """Round a value, but not so far that a range of this `width` would be lost."""
    if key in _DATES:
        return np.format_float_positional(value, _DATE_DECIMALS, trim="-")
    digits = _DIGITS
    if 0.0 < width < abs(value):
        digits += math.floor(math.log10(abs(value) / width))
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
