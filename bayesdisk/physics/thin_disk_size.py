"""The size of a thin disk, from its accretion rate or from its flux.

The disk is a blackbody with T ∝ r^(-3/4), no inner edge and no relativity, as in Morgan et al.
(2010). Its scale radius R_s is where kT = hν, so that

    I_ν = (2hν³ / c²) / (exp((r / R_s)^(3/4)) - 1),      R_s ∝ λ^(4/3)
"""

import math

from scipy.special import gamma, zeta

from bayesdisk._arrays import Array
from bayesdisk.physics.constants import ANGSTROM, K_B, M_PROTON, M_SUN, SIGMA_SB, SIGMA_T, C, G, H

THIN_DISK_SLOPE = 4.0 / 3.0  # of ln size against ln wavelength
HALF_LIGHT_RATIO = 2.44  # the half-light radius over R_s, to the figures that the field uses

_LIGHT_INTEGRAL = 4.0 / 3.0 * gamma(8.0 / 3.0) * zeta(8.0 / 3.0)  # ∫ u du / (exp(u^(3/4)) - 1)


def scale_radius_from_mass(
    wavelength: float, mass: Array | float, eddington_ratio: float, efficiency: float
) -> Array | float:
    """Return R_s in cm, where σT⁴ = 3GMṀ / 8πr³ gives kT = hν.

    Parameters
    ----------
    wavelength
        In the quasar's rest frame, in angstrom.
    mass
        Of the black hole, in solar masses. The result has its shape.
    eddington_ratio
        The luminosity L, over the Eddington luminosity of ionised hydrogen.
    efficiency
        L / Ṁc².
    """
    gm = G * M_SUN * mass
    eddington_luminosity = 4.0 * math.pi * gm * M_PROTON * C / SIGMA_T
    accretion_rate = eddington_ratio * eddington_luminosity / (efficiency * C**2)
    temperature = H * C / (K_B * wavelength * ANGSTROM)
    return (3.0 * gm * accretion_rate / (8.0 * math.pi * SIGMA_SB * temperature**4)) ** (1.0 / 3.0)


def scale_radius_from_flux(observed_wavelength: float, flux: float, distance: float) -> float:
    """Return R_s in cm, for a face-on disk, at the wavelength where this flux was emitted.

    I_ν / ν³ is the same in every frame, so the redshift enters only through the distance. An
    inclined disk with the same flux is larger by 1 / sqrt(cos i).

    Parameters
    ----------
    observed_wavelength
        In angstrom.
    flux
        F_ν as it would be observed with no lens, in erg/s/cm²/Hz.
    distance
        The angular diameter distance, in cm.
    """
    frequency = C / (observed_wavelength * ANGSTROM)
    intensity_unit = 2.0 * H * frequency**3 / C**2
    return distance * math.sqrt(flux / (2.0 * math.pi * _LIGHT_INTEGRAL * intensity_unit))
