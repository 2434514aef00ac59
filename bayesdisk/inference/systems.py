"""Named lensed quasars, and priors on the velocity of a caustic."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

from scipy import stats

from bayesdisk.errors import InputError
from bayesdisk.model.priors import Truncated
from bayesdisk.physics.ranges import POSITIVE, checked


@dataclass(frozen=True)
class System:
    """`velocity` is the central 68% of a log-normal prior, in km/s in the source plane per observer time."""

    name: str
    redshift: float
    lens_redshift: float
    velocity: tuple[float, float]
    sources: tuple[str, ...]


_EINSTEIN_CROSS = System(
    "Q2237+0305",
    redshift=1.695,
    lens_redshift=0.0394,
    velocity=(3000.0, 5000.0),
    sources=(
        "Redshifts: Huchra et al. (1985), as quoted by Agol & Krolik (1999)",
        "Velocity: the likely range of Wyithe et al. (1999), as quoted by Agol & Krolik (1999)",
    ),
)
_SPELLINGS = {r"(q|qso|qsob|g)?2237(030|0305)?|(the)?einsteincross|huchras?lens": _EINSTEIN_CROSS}


def system(name: str) -> System:
    """The system of this name. Case, spaces and punctuation do not count."""
    for pattern, known in _SPELLINGS.items():
        if isinstance(name, str) and re.fullmatch(pattern, re.sub(r"[^a-z0-9]", "", name.lower())):
            return known
    listed = ", ".join(known.name for known in _SPELLINGS.values())
    raise InputError(f"unknown system {name!r}; choose {listed}, or give the redshift and the caustic's velocity")


def velocity_prior(choice: Any) -> Truncated | float:
    """From a number, a pair that bounds the central 68% of a log-normal, or a scipy.stats distribution, in km/s."""
    if isinstance(choice, Real):
        return checked("velocity", choice, POSITIVE)
    if isinstance(choice, list | tuple):
        ends = [checked("velocity", end, POSITIVE) for end in choice]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError(f"a range of velocity is two rising numbers in km/s, such as (3000, 5000), got {choice!r}")
        choice = stats.lognorm(0.5 * math.log(ends[1] / ends[0]), scale=math.sqrt(ends[0] * ends[1]))
    return Truncated("velocity", choice, POSITIVE, periodic=False)
