"""Priors as flags and run files spell them."""

import difflib
import math
import re
from typing import Any

from scipy import stats

from bayesdisk.errors import InputError

# scipy's own uniform takes a start and a width, which is too easily read as two ends.
_PLAIN = {"uniform": ("low", "high"), "loguniform": ("low", "high"), "normal": ("mean", "sd")}


def parse_prior(name: str, spec: object) -> object:
    """Return the number or the distribution that text such as `uniform(0.5, 1)` names. Other values pass through."""
    if not isinstance(spec, str):
        return spec
    where = f"the prior {name}={spec}"
    if (call := re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", spec)) is None:
        return finite_number(
            spec, f"{where} must be a number, or a distribution of numbers such as uniform(0.5,1)"
        )
    family = call[1]
    if family not in _PLAIN:
        return _from_scipy(family, call[2], where)
    first, second = _arguments(family, call[2], _PLAIN[family], (), where).values()
    if family == "normal":
        if second <= 0:
            raise InputError(f"{where}: normal(mean,sd) needs sd above 0")
        return stats.norm(first, second)
    if first >= second or (family == "loguniform" and first <= 0):
        raise InputError(
            f"{where}: {family}(low,high) needs {'' if family == 'uniform' else '0 < '}low < high"
        )
    return (
        stats.uniform(first, second - first)
        if family == "uniform"
        else stats.loguniform(first, second)
    )


def _from_scipy(family: str, text: str, where: str) -> Any:
    known = {
        name: found for name, found in vars(stats).items() if isinstance(found, stats.rv_continuous)
    }
    if family not in known:
        close = difflib.get_close_matches(family.lower(), [*_PLAIN, *known], 1)
        hint = (
            f"did you mean {close[0]}?"
            if close
            else f"use {', '.join(_PLAIN)} or a continuous one of scipy.stats"
        )
        raise InputError(f"{where}: there is no distribution {family}; {hint}")
    shapes = tuple(re.findall(r"\w+", known[family].shapes or ""))
    return known[family](**_arguments(family, text, shapes, ("loc", "scale"), where))


def _arguments(
    family: str, text: str, needed: tuple[str, ...], named: tuple[str, ...], where: str
) -> dict[str, float]:
    """Return the `needed` arguments, in order, given by place or by name; then those that can only be `named`."""
    usage = f"{where}: write {family}({','.join([*needed, *(f'{key}=X' for key in named)])}) with finite numbers"
    given: dict[str, float] = {}
    for place, item in enumerate(text.split(",") if text.strip() else []):
        key, _, value = (part.strip() for part in item.rpartition("="))
        key = key or (needed[place] if place < len(needed) else "")
        if key in given or key not in needed + named:
            raise InputError(usage)
        given[key] = finite_number(value, usage)
    if not given.keys() >= set(needed):
        raise InputError(usage)
    return {key: given[key] for key in needed + named if key in given}


def finite_number(text: str, complaint: str) -> float:
    """Return the number that `text` spells, or raise an InputError with the `complaint`."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(complaint)
    return number
