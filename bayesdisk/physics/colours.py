"""What, besides the disk's size, makes one band's light curve differ from another's: Gaussian priors over the bands.

    curve = exp(dust) × [baseline and trend from other microlenses + (1 - unlensed share) × the crossing]

Each function gives columns for coefficients of unit variance, with a row for each band. What all bands have in common
is left out, for the crossing's strength and the baseline hold it already.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array

Uncertain = tuple[float, float]

UNLENSED: Uncertain = (0.2, 0.08)
CHROMATIC = 0.1  # over the level, for each unit of ln λ
_PIVOT = 5500.0  # angstrom, observed
_LAW = 0.3  # the sd of the extinction's power of wavelength, which is about -1
_TOWARDS_SMC = 0.5  # the sd of the share by which the law is the Small Magellanic Cloud's
_HOST = 0.12  # the sd of the unlensed share's slope with ln λ: the host, and blended light
_LINES = 0.05  # in ln λ; bands this close hold the same lines
_MAGNITUDE = 0.4 * math.log(10.0)


def _centred(values: Array) -> Array:
    return values - values.mean(axis=0)


def dust(
    wavelength: Array, reddening: Uncertain, lens_redshift: float | None = None
) -> tuple[Array, Array]:
    """Return the mean and the columns of ln(flux), for so many magnitudes of extinction at 5500 Å as observed.

    The law is the Milky Way's in the frame of the lens (Gordon et al. 2023), and may lean towards the Small Magellanic
    Cloud's, which has no bump at 2175 Å (Gordon et al. 2003). Without the lens's redshift it is 1/λ.
    """
    law, other = _PIVOT / wavelength, _PIVOT / wavelength
    if lens_redshift is not None:
        from astropy import units
        from dust_extinction.averages import G03_SMCBar
        from dust_extinction.parameter_averages import G23

        rest = np.append(wavelength, _PIVOT) / (1.0 + lens_redshift)
        curves = [
            model(np.clip(rest, 1001.0, 3.3e4) * units.AA) for model in (G23(Rv=3.1), G03_SMCBar())
        ]
        law, other = (curve[:-1] / curve[-1] for curve in curves)
    size = math.hypot(*reddening)
    columns = [
        reddening[1] * law,
        _LAW * size * law * np.log(wavelength / _PIVOT),
        _TOWARDS_SMC * size * (other - law),
    ]
    return -_MAGNITUDE * _centred(reddening[0] * law), -_MAGNITUDE * _centred(
        np.column_stack(columns)
    )


def dilution(wavelength: Array, shares: Sequence[Uncertain | None]) -> tuple[Array, Array]:
    """The lensed share of each band's light over that of all, and the columns of its relative change.

    The `shares` that are given are independent. The others have the default, and a common slope.
    """
    mean, sd = np.transpose([UNLENSED if share is None else share for share in shares])
    open_, colour = np.array([share is None for share in shares]), _centred(np.log(wavelength))
    near = np.exp(-np.abs(colour - colour[:, None]) / _LINES) * np.outer(open_, open_)
    np.fill_diagonal(near, 1.0 + 1e-9)
    columns = np.column_stack([sd[:, None] * np.linalg.cholesky(near), _HOST * colour * open_])
    return (1.0 - mean) / (1.0 - mean).mean(), _centred(columns / (1.0 - mean)[:, None])


def tint(wavelength: Array, chromatic: float) -> Array:
    """Of other microlenses' magnification, which is nearly grey: a slope with ln λ, and half as much curvature."""
    colour = _centred(np.log(wavelength))
    return chromatic * _centred(np.column_stack([colour, 0.5 * colour**2]))


def compact(columns: Array) -> Array:
    """As few columns as give the same covariance."""
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return (axes * np.copysign(sizes, axes[0]))[:, sizes > 1e-6]
