"""Passbands by name, from a response curve or at one wavelength, and their zero points."""

import difflib
import math
import re
from functools import cache
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Passband
from bayesdisk.errors import InputError

AB_ZERO_POINT = 3.631e6  # mJy
SHORTEST_WAVELENGTH = 100.0  # angstrom; anything shorter is taken for a slip of units
_LONGEST_WAVELENGTH = 1e7  # angstrom; and so is anything longer
_F_LAMBDA_PER_MJY = 2.99792458e-8  # erg/s/cm²/Å: the f_λ of 1 mJy at a wavelength of 1 Å
_NODES = 3  # in the Gauss rule of a passband
_SEGMENT_NODES = 6  # in the Gauss-Legendre rule between two rows of a response curve
_NEGATIVE_RESPONSE = 0.01  # of the peak: a response may dip this far below zero, and counts as zero

# The astro-sedpy filter that each short name stands for. Capitals are Vega magnitudes, and small
# letters AB.
_SHORT_NAMES = {
    **{name: f"bessell_{name}" for name in "UBVRI"},
    **{name: f"sdss_{name}0" for name in "ugriz"},
    **{f"{name}'": f"sdss_{name}0" for name in "ugriz"},
    **{f"{name}p": f"sdss_{name}0" for name in "gri"},  # Las Cumbres
    "zs": "sdss_z0",
    **{f"sdss_{name}": f"sdss_{name}0" for name in "ugriz"},
    **{f"lsst_{name}": f"lsst_baseline_{name}" for name in "ugrizy"},
    **{f"UV{name}": f"uvot_{name.lower()}" for name in ("W1", "M2", "W2")},
    "Rc": "bessell_R",
    "Ic": "bessell_I",
    "y": "panstarrs_y",
    "J": "twomass_J",
    "H": "twomass_H",
    "K": "twomass_Ks",
    "Ks": "twomass_Ks",
    "GaiaG": "gaia_g",
    "BP": "gaia_bp",
    "RP": "gaia_rp",
    "FUV": "galex_FUV",
    "NUV": "galex_NUV",
}
# Filters that astro-sedpy lacks, each at a wavelength in angstrom that is good to 2%.
NOMINAL_WAVELENGTHS = {
    # ATLAS
    "c": 5330.0,
    "atlas_c": 5330.0,
    "o": 6790.0,
    "atlas_o": 6790.0,
    "atlas_w": 5500.0,
    "Halpha": 6563.0,
    # ZTF
    "zg": 4723.0,
    "zr": 6340.0,
    "zi": 7886.0,
    # The optical filters of Swift's UVOT
    "uvot_u": 3465.0,
    "uvot_b": 4392.0,
    "uvot_v": 5468.0,
}
_CASE_MATTERS = {"u", "r", "i", "g", "y"}  # each names another filter as a capital
_VEGA_FAMILIES = ("bessell_", "twomass_")
_CAMERAS = ("wfc3_uvis", "wfc3_ir", "acs_wfc", "jwst")  # for F814W and the like, preferred first


def standard_name(band: str) -> str:
    """Return a band's usual spelling: v becomes V, but r and R differ and stay as they are."""
    if band in _SHORT_NAMES or band.lower() in _CASE_MATTERS:
        return band
    for name in _SHORT_NAMES:
        if name.lower() == band.lower():
            return name
    return band


def is_short_name(band: str) -> bool:
    """Return whether this is a customary name such as V, r or Ks, in just that letter case."""
    return band in _SHORT_NAMES


def filter_name(band: str) -> str | None:
    """Return the name of the astro-sedpy filter that a band's name stands for, or None."""
    if band in _SHORT_NAMES:
        return _SHORT_NAMES[band]
    if band == "up":
        # Las Cumbres' Sloan u is not a short name, since in a heading "up" marks an upper error.
        return _SHORT_NAMES["u"]
    library = _library_names()
    lower = band.lower()
    if re.fullmatch(r"f\d{3,4}(w|m|lp)", lower):  # an HST or JWST filter, without its camera
        candidates = [f"{camera}_{lower}" for camera in _CAMERAS]
        return next((name for name in candidates if name in library), None)
    return next((name for name in library if name.lower() == lower), None)


def is_wavelength(text: str) -> bool:
    """Return whether a band is named by a bare number."""
    return re.fullmatch(r"-?\d+\.?\d*(e\+?\d+)?", text) is not None


def named_passband(band: str) -> Passband:
    """Return the passband of a name: V, r, F814W, any astro-sedpy filter, or "5500" (angstrom)."""
    if name := filter_name(standard_name(band)):
        return library_passband(name)
    if band in NOMINAL_WAVELENGTHS:
        return Passband((NOMINAL_WAVELENGTHS[band],))
    if is_wavelength(band) and float(band) >= SHORTEST_WAVELENGTH:
        return monochromatic(float(band), f"band {band}")
    if similar := difflib.get_close_matches(band, _library_names(), n=3):
        examples = ", ".join(similar)
    else:
        examples = "U, B, V, R, I, u, g, r, i, z, J, H, K or an astro-sedpy filter"
    raise InputError(
        f"unknown band {band!r}: say what it is with --passband {band}=X, where X is a wavelength "
        f"in angstrom, a file with the response curve, or a name such as {examples}"
    )


def wavelength_order(band: str) -> tuple[float, str]:
    """Return the key that sorts bands' names by their usual wavelengths, with unknown ones last."""
    try:
        return named_passband(band).wavelength, band
    except InputError:
        return math.inf, band


@cache
def library_passband(name: str) -> Passband:
    """Return the passband of one of astro-sedpy's filters."""
    curve = _library_filter(name)
    return curve_passband(curve.wavelength, curve.transmission, name)


def zero_point(name: str | None) -> float:
    """Return the flux in mJy of magnitude zero in an astro-sedpy filter.

    Bessell and 2MASS filters are on the Vega scale. All others, and None, are on the AB scale.
    """
    if name is None or not name.startswith(_VEGA_FAMILIES):
        return AB_ZERO_POINT
    return vega_zero_point(name, library_passband(name))


def vega_zero_point(name: str | None, passband: Passband) -> float:
    """Return Vega's flux in mJy, in the named astro-sedpy filter or else in the passband."""
    if name is not None:
        return float(AB_ZERO_POINT * 10 ** (0.4 * _library_filter(name).ab_to_vega))
    from sedpy.reference_spectra import vega

    # The range around each node is wide enough to average over the Balmer lines.
    wavelengths = np.outer(passband.nodes, np.linspace(0.93, 1.07, 101))
    f_lambda = np.interp(wavelengths, *vega.T)
    f_nu = (f_lambda * wavelengths**2).mean(axis=1) / _F_LAMBDA_PER_MJY
    return float(np.dot(passband.weights, f_nu))


def pivot_wavelength(passband: Passband) -> float:
    """Return the wavelength in angstrom at which a band's mean f_λ and mean f_ν convert exactly."""
    if len(passband.nodes) == 1:
        return passband.nodes[0]
    return float(np.sqrt(np.dot(passband.weights, np.square(passband.nodes))))


def monochromatic(wavelength: float, where: str) -> Passband:
    """Return a band at one observed wavelength in angstrom. A refusal starts with `where`."""
    _check_range(wavelength, where)
    return Passband((float(wavelength),))


def curve_passband(wavelength: Array, response: Array, where: str) -> Passband:
    """Return the three-node Gauss rule for the mean f_ν that a photon counter sees.

    That mean is ∫ R f_ν dlnλ / ∫ R dlnλ. The rule is exact when f_ν is a polynomial of degree five
    in ln λ.

    Parameters
    ----------
    wavelength
        Wavelengths in angstrom, in any order, with shape (rows,).
    response
        The response R per photon, with shape (rows,). It is linear between the wavelengths.
    where
        The start of any message.
    """
    is_table = wavelength.size >= 2 and wavelength.size == response.size
    if not is_table or not np.isfinite([wavelength, response]).all():
        raise InputError(
            f"{where}: a response curve needs two or more rows of finite wavelength and response"
        )
    if response.max() <= 0 or response.min() < -_NEGATIVE_RESPONSE * response.max():
        raise InputError(
            f"{where}: the response must be above zero somewhere, and negative nowhere"
        )
    order = np.argsort(wavelength, kind="stable")
    wavelength = wavelength[order]
    response = np.maximum(response[order], 0)
    _check_range(wavelength[0], where)
    _check_range(wavelength[-1], where)

    # Discretise R dlnλ on each segment between two rows.
    legendre_nodes, legendre_weights = np.polynomial.legendre.leggauss(_SEGMENT_NODES)
    fraction = (legendre_nodes + 1) / 2
    width = np.diff(wavelength)[:, None]
    fine_wavelength = wavelength[:-1, None] + width * fraction
    fine_response = response[:-1, None] + np.diff(response)[:, None] * fraction
    measure = (fine_response * width * legendre_weights / fine_wavelength).ravel()
    if measure.sum() <= 0:
        raise InputError(
            f"{where}: the response curve has no width; give the band as one wavelength instead"
        )
    log_nodes, weights = _gauss_rule(np.log(fine_wavelength).ravel(), measure / measure.sum())
    return Passband(tuple(np.exp(log_nodes)), tuple(weights))


def _gauss_rule(x: Array, measure: Array) -> tuple[Array, Array]:
    """Return the Gauss nodes and weights of a discrete measure on `x` that sums to one.

    They come from the Jacobi matrix of its orthonormal polynomials (Golub and Welsch).
    """
    centre = measure @ x
    offset = x - centre
    powers = np.vander(offset, _NODES, increasing=True)
    polynomials, _ = np.linalg.qr(np.sqrt(measure)[:, None] * powers)
    jacobi = polynomials.T @ (offset[:, None] * polynomials)
    nodes, vectors = np.linalg.eigh(jacobi)
    return centre + nodes, vectors[0] ** 2


def _check_range(wavelength: float, where: str) -> None:
    if not SHORTEST_WAVELENGTH <= wavelength <= _LONGEST_WAVELENGTH:
        raise InputError(
            f"{where}: wavelength {wavelength:g} is outside {SHORTEST_WAVELENGTH:g} to "
            f"{_LONGEST_WAVELENGTH:g}; give it in angstrom"
        )


@cache
def _library_names() -> tuple[str, ...]:
    from sedpy.observate import list_available_filters

    return tuple(sorted(list_available_filters()))


@cache
def _library_filter(name: str) -> Any:
    from sedpy.observate import Filter

    return Filter(name)
