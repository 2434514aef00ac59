"""Priors as flags and run files spell them."""

import difflib
import math
import re
from typing import Any

from scipy import stats

from bayesdisk.errors import InputError

# The families whose arguments are not scipy's. Its own uniform takes a start and a width, which
# are too easily read as two ends.
_PLAIN_FAMILIES = {
    "uniform": ("low", "high"),
    "loguniform": ("low", "high"),
    "normal": ("mean", "sd"),
}

_CALL = re.compile(r"\s*(\w+)\s*\(([^()]*)\)\s*")  # family(arguments)


def parse_prior(name: str, spec: object) -> object:
    """Return the number or the distribution that text such as `uniform(0.5, 1)` names.

    A `spec` that is not text is returned as it is. The parameter's `name` is for error messages.
    """
    if not isinstance(spec, str):
        return spec
    context = f"the prior {name}={spec}"
    call = _CALL.fullmatch(spec)
    if call is None:
        usage = f"{context} must be a number, or a distribution of numbers such as uniform(0.5,1)"
        return finite_number(spec, usage)
    family, text = call.groups()
    if family in _PLAIN_FAMILIES:
        return _plain_distribution(family, text, context)
    return _scipy_distribution(family, text, context)


def _plain_distribution(family: str, text: str, context: str) -> Any:
    arguments = _arguments(family, text, _PLAIN_FAMILIES[family], (), context)
    if family == "normal":
        if arguments["sd"] <= 0:
            raise InputError(f"{context}: normal(mean,sd) needs sd above 0")
        return stats.norm(arguments["mean"], arguments["sd"])

    low = arguments["low"]
    high = arguments["high"]
    if family == "uniform":
        if not low < high:
            raise InputError(f"{context}: uniform(low,high) needs low < high")
        return stats.uniform(low, high - low)
    if not 0 < low < high:
        raise InputError(f"{context}: loguniform(low,high) needs 0 < low < high")
    return stats.loguniform(low, high)


def _scipy_distribution(family: str, text: str, context: str) -> Any:
    families = {
        name: value for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous)
    }
    if family not in families:
        close = difflib.get_close_matches(family.lower(), [*_PLAIN_FAMILIES, *families], 1)
        if close:
            hint = f"did you mean {close[0]}?"
        else:
            hint = f"use {', '.join(_PLAIN_FAMILIES)} or a continuous one of scipy.stats"
        raise InputError(f"{context}: there is no distribution {family}; {hint}")

    shapes = tuple(re.findall(r"\w+", families[family].shapes or ""))
    arguments = _arguments(family, text, shapes, ("loc", "scale"), context)
    return families[family](**arguments)


def _arguments(
    family: str, text: str, required: tuple[str, ...], optional: tuple[str, ...], context: str
) -> dict[str, float]:
    """Return the arguments in `text` by name, the `required` ones first.

    Those may be given by place or by name, and the `optional` ones only by name.
    """
    signature = ",".join([*required, *(f"{key}=X" for key in optional)])
    usage = f"{context}: write {family}({signature}) with finite numbers"
    allowed = required + optional

    items = text.split(",") if text.strip() else []
    given: dict[str, float] = {}
    for place, item in enumerate(items):
        key, _, value = item.rpartition("=")
        key = key.strip()
        if not key and place < len(required):
            key = required[place]
        if key in given or key not in allowed:
            raise InputError(usage)
        given[key] = finite_number(value.strip(), usage)

    if any(key not in given for key in required):
        raise InputError(usage)
    return {key: given[key] for key in allowed if key in given}


def finite_number(text: str, message: str) -> float:
    """Return the number that `text` spells, or raise an InputError with the `message`."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(message)
    return number
