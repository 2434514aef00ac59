"""Named lensed quasars."""

import math
import re
from dataclasses import dataclass

from bayesdisk.errors import InputError
from bayesdisk.physics.constants import M_SUN, C, G
from bayesdisk.physics.ranges import POSITIVE, checked


@dataclass(frozen=True)
class System:
    """`velocity` is the central 68% of a log-normal prior, in km/s in the source plane per observer time.

    `images` holds the convergence and the shear at each.
    """

    name: str
    redshift: float
    lens_redshift: float
    velocity: tuple[float, float]
    sources: tuple[str, ...]
    images: dict[str, tuple[float, float]]

    def macro_lens(self, image: str) -> tuple[float, float]:
        """κ and γ."""
        if not isinstance(image, str) or image.upper() not in self.images:
            raise InputError(f"the images of {self.name} are {', '.join(self.images)}, not {image!r}")
        return self.images[image.upper()]

    def einstein_radius(self, star: float, hole: float) -> float:
        """In the source plane, in the hole's r_g. Both masses are in solar masses."""
        from astropy.cosmology import Planck18

        lens, source = Planck18.comoving_distance([self.lens_redshift, self.redshift]).to_value("cm")
        # D_s D_ls / D_l, in a flat universe.
        distance = source * (source - lens) / lens * (1.0 + self.lens_redshift) / (1.0 + self.redshift) ** 2
        solar = G * M_SUN / C**2
        radius = math.sqrt(4.0 * checked("mean_mass", star, POSITIVE) * solar * distance)
        return radius / (checked("mass", hole, POSITIVE) * solar)


_EINSTEIN_CROSS = System(
    "Q2237+0305",
    redshift=1.695,
    lens_redshift=0.0394,
    velocity=(3000.0, 5000.0),
    sources=(
        "Redshifts: Huchra et al. (1985), as quoted by Agol & Krolik (1999)",
        "Velocity: the likely range of Wyithe et al. (1999), as quoted by Agol & Krolik (1999)",
    ),
    images={"A": (0.394, 0.395), "B": (0.375, 0.390), "C": (0.743, 0.733), "D": (0.635, 0.623)},
)
_SPELLINGS = {r"(q|qso|qsob|g)?2237(030|0305)?|(the)?einsteincross|huchras?lens": _EINSTEIN_CROSS}


def system(name: str) -> System:
    """The system of this name. Case, spaces and punctuation do not count."""
    for pattern, known in _SPELLINGS.items():
        if isinstance(name, str) and re.fullmatch(pattern, re.sub(r"[^a-z0-9]", "", name.lower())):
            return known
    listed = ", ".join(known.name for known in _SPELLINGS.values())
    raise InputError(f"unknown system {name!r}; choose {listed}, or give the redshift and the caustic's velocity")
