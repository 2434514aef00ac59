"""Named lensed quasars."""

import re
from dataclasses import dataclass

from bayesdisk.errors import InputError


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
