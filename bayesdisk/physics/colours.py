"""Gaussian priors on what, besides the disk's size, makes one band's curve differ from another's.

    curve = exp(dust) × [baseline and trend from other microlenses
                         + (1 - unlensed share) × the crossing]

Each prior is given as a matrix with a row for each band, whose columns multiply coefficients of
unit variance. What all bands have in common is left out, since the crossing's strength and the
baseline hold it already. Wavelengths are observed, in angstrom.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array

Uncertain = tuple[float, float]  # a mean and a standard deviation

UNLENSED: Uncertain = (0.2, 0.08)  # the default share of a band's light that is not microlensed
CHROMATIC = 0.1  # the sd of other microlenses' colour, over the level, for each unit of ln λ

_PIVOT = 5500.0  # angstrom, observed; the extinction is quoted here
_POWER_SD = 0.3  # of the extinction's power of wavelength, which is about -1
_SMC_SHARE_SD = 0.5  # of the share by which the law is the Small Magellanic Cloud's
_LAW_RANGE = (1001.0, 3.3e4)  # angstrom, at the lens; the laws are held constant beyond it
_HOST_SLOPE_SD = 0.12  # of the unlensed share's slope with ln λ, from the host and blended light
_LINE_WIDTH = 0.05  # in ln λ; bands this close hold the same emission lines
_MAGNITUDE = 0.4 * math.log(10.0)  # in ln(flux)
_LEAST_SINGULAR_VALUE = 1e-6  # of a column that is kept


def dust(
    wavelength: Array, reddening: Uncertain, lens_redshift: float | None = None
) -> tuple[Array, Array]:
    """Return the prior on what the lens's dust does to ln(flux).

    The law is the Milky Way's in the frame of the lens (Gordon et al. 2023). It may lean towards
    the Small Magellanic Cloud's, which has no bump at 2175 Å (Gordon et al. 2003).

    Parameters
    ----------
    wavelength
        With shape (bands,).
    reddening
        The extinction at 5500 Å as observed, in magnitudes.
    lens_redshift
        Without it, the law is 1/λ.

    Returns
    -------
    mean
        With shape (bands,).
    columns
        With shape (bands, 3): for the amount of dust, the law's power, and its lean.
    """
    milky_way, smc = _extinction_laws(wavelength, lens_redshift)
    extinction, extinction_sd = reddening
    rms_extinction = math.hypot(extinction, extinction_sd)
    amount = extinction_sd * milky_way
    power = _POWER_SD * rms_extinction * milky_way * np.log(wavelength / _PIVOT)
    lean = _SMC_SHARE_SD * rms_extinction * (smc - milky_way)
    mean = -_MAGNITUDE * _centred(extinction * milky_way)
    columns = -_MAGNITUDE * _centred(np.column_stack([amount, power, lean]))
    return mean, columns


def _extinction_laws(wavelength: Array, lens_redshift: float | None) -> tuple[Array, Array]:
    """Return the Milky Way's and the Small Magellanic Cloud's laws, which are 1 at the pivot."""
    if lens_redshift is None:
        return _PIVOT / wavelength, _PIVOT / wavelength

    from astropy import units
    from dust_extinction.averages import G03_SMCBar
    from dust_extinction.parameter_averages import G23

    at_lens = np.append(wavelength, _PIVOT) / (1.0 + lens_redshift)
    at_lens = np.clip(at_lens, *_LAW_RANGE)
    milky_way = G23(Rv=3.1)(at_lens * units.AA)
    smc = G03_SMCBar()(at_lens * units.AA)
    return milky_way[:-1] / milky_way[-1], smc[:-1] / smc[-1]


def dilution(wavelength: Array, shares: Sequence[Uncertain | None]) -> tuple[Array, Array]:
    """Return the prior on how much unlensed light dilutes the crossing in each band.

    Parameters
    ----------
    wavelength
        With shape (bands,).
    shares
        The unlensed share of each band's light. Those that are given are independent. Those that
        are None have the default, and a common slope with wavelength.

    Returns
    -------
    lensed
        The lensed share of each band's light over the mean of all, with shape (bands,).
    columns
        For its relative change, with shape (bands, bands + 1).
    """
    mean, sd = np.transpose([UNLENSED if share is None else share for share in shares])
    has_default = np.array([share is None for share in shares])
    colour = _centred(np.log(wavelength))

    same_lines = np.exp(-np.abs(colour - colour[:, None]) / _LINE_WIDTH)
    correlation = np.where(np.outer(has_default, has_default), same_lines, 0.0)
    np.fill_diagonal(correlation, 1.0 + 1e-9)  # two bands may have the same wavelength
    lines = sd[:, None] * np.linalg.cholesky(correlation)
    host = np.where(has_default, _HOST_SLOPE_SD * colour, 0.0)
    columns = np.column_stack([lines, host])

    lensed = 1.0 - mean
    return lensed / lensed.mean(), _centred(columns / lensed[:, None])


def tint(wavelength: Array, chromatic: float) -> Array:
    """Return the columns for the colour of other microlenses' magnification: shape (bands, 2).

    It is nearly grey. It has a slope with ln λ, whose sd is `chromatic`, and half as much
    curvature.
    """
    colour = _centred(np.log(wavelength))
    return chromatic * _centred(np.column_stack([colour, 0.5 * colour**2]))


def compact(columns: Array) -> Array:
    """Return as few columns as give the same covariance."""
    axes, singular_values, _ = np.linalg.svd(columns, full_matrices=False)
    # The sign of a singular vector is arbitrary, so each is made to start positive.
    principal = axes * np.copysign(singular_values, axes[0])
    return principal[:, singular_values > _LEAST_SINGULAR_VALUE]


def _centred(values: Array) -> Array:
    return values - values.mean(axis=0)
