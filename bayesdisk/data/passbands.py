"""Passbands by name, from a response curve or at one wavelength, and their magnitude zero points."""

import difflib
import re
from functools import cache
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Passband
from bayesdisk.errors import InputError

AB_ZERO_POINT = 3.631e6  # mJy
WAVELENGTH_RANGE = (100.0, 1e7)  # angstrom; anything outside is taken for a slip of units
_NODES = 3

# The filter that a short name stands for. Capitals are Vega magnitudes, and small letters AB.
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
# Filters that the library lacks at a nominal wavelength that is good to 2%: ATLAS's, ZTF's, and UVOT's optical ones.
WAVELENGTHS = {
    **dict.fromkeys(("c", "atlas_c"), 5330.0), **dict.fromkeys(("o", "atlas_o"), 6790.0),
    "atlas_w": 5500.0, "Halpha": 6563.0,
    "zg": 4723.0, "zr": 6340.0, "zi": 7886.0, "uvot_u": 3465.0, "uvot_b": 4392.0, "uvot_v": 5468.0,
}  # fmt: skip
_CASE_MATTERS = {"u", "r", "i", "g", "y"}  # each names another filter as a capital
_VEGA_FAMILIES = ("bessell_", "twomass_")


def standard_name(band: str) -> str:
    """The usual spelling of a band whose letter case says nothing (v is V); r and R stay as they are."""
    if band in _SHORT_NAMES or band.lower() in _CASE_MATTERS:
        return band
    return next((name for name in _SHORT_NAMES if name.lower() == band.lower()), band)


def is_short_name(band: str) -> bool:
    """Whether this is, letter case included, one of the customary names such as V, r or Ks."""
    return band in _SHORT_NAMES


def filter_name(band: str) -> str | None:
    """The library filter that a band's name stands for, or None."""
    if band in _SHORT_NAMES:
        return _SHORT_NAMES[band]
    if (
        band == "up"
    ):  # Las Cumbres' Sloan u. It is no short name, since in a heading it marks an upper error
        return _SHORT_NAMES["u"]
    library = _library()
    if re.fullmatch(r"f\d{3,4}(w|m|lp)", band.lower()):  # HST and JWST filters, without the camera
        cameras = ("wfc3_uvis", "wfc3_ir", "acs_wfc", "jwst")
        return next(
            (name for camera in cameras if (name := f"{camera}_{band.lower()}") in library), None
        )
    return next((name for name in library if name.lower() == band.lower()), None)


def is_wavelength(text: str) -> bool:
    """Whether a band is named by a bare number."""
    return re.fullmatch(r"-?\d+\.?\d*(e\+?\d+)?", text) is not None


def named_passband(band: str) -> Passband:
    """The passband of a name such as V, r, F814W or any astro-sedpy filter, or of a wavelength such as "5500"."""
    if name := filter_name(standard_name(band)):
        return library_passband(name)
    if band in WAVELENGTHS:
        return Passband((WAVELENGTHS[band],))
    if is_wavelength(band) and float(band) >= WAVELENGTH_RANGE[0]:
        return monochromatic(float(band), f"band {band}")
    close = difflib.get_close_matches(band, _library(), n=3)
    known = (
        ", ".join(close)
        if close
        else "U, B, V, R, I, u, g, r, i, z, J, H, K or an astro-sedpy filter"
    )
    raise InputError(
        f"unknown band {band!r}: say what it is with --passband {band}=X, where X is a wavelength in angstrom, "
        f"a file with the response curve, or a name such as {known}"
    )


@cache
def library_passband(name: str) -> Passband:
    """The passband of one of astro-sedpy's filters."""
    curve = _filter(name)
    return curve_passband(curve.wavelength, curve.transmission, name)


def zero_point(name: str | None) -> float:
    """The flux in mJy of magnitude zero in a library filter: Vega for Bessell and 2MASS, and otherwise AB."""
    if name is None or not name.startswith(_VEGA_FAMILIES):
        return AB_ZERO_POINT
    return vega_zero_point(name, library_passband(name))


def vega_zero_point(name: str | None, passband: Passband) -> float:
    """In mJy, for a library filter or any other passband."""
    if name is not None:
        return float(AB_ZERO_POINT * 10 ** (0.4 * _filter(name).ab_to_vega))
    from sedpy.reference_spectra import vega

    near = np.outer(
        passband.nodes, np.linspace(0.93, 1.07, 101)
    )  # wide enough to average over the Balmer lines
    f_nu = (np.interp(near, *vega.T) * near**2).mean(axis=1) / 2.99792458e-8
    return float(np.dot(passband.weights, f_nu))


def pivot_wavelength(passband: Passband) -> float:
    """The wavelength at which a band's mean f_λ and mean f_ν convert exactly."""
    return (
        float(np.sqrt(np.dot(passband.weights, np.square(passband.nodes))))
        if len(passband.nodes) > 1
        else passband.nodes[0]
    )


def monochromatic(wavelength: float, where: str) -> Passband:
    """A band at one observed wavelength, in angstrom."""
    _check_range(wavelength, where)
    return Passband((float(wavelength),))


def curve_passband(wavelength: Array, response: Array, where: str) -> Passband:
    """The three-node Gauss rule for the mean f_ν that a photon counter sees, ∫ R f_ν dlnλ / ∫ R dlnλ.

    The response R is linear between the given wavelengths (angstrom). The rule is exact when f_ν is a polynomial of
    degree five in ln λ.
    """
    if (
        wavelength.size < 2
        or wavelength.size != response.size
        or not np.isfinite([wavelength, response]).all()
    ):
        raise InputError(
            f"{where}: a response curve needs two or more rows of finite wavelength and response"
        )
    if response.max() <= 0 or response.min() < -0.01 * response.max():
        raise InputError(
            f"{where}: the response must be above zero somewhere, and negative nowhere"
        )
    order = np.argsort(wavelength, kind="stable")
    wavelength, response = wavelength[order], np.maximum(response[order], 0)
    _check_range(wavelength[0], where)
    _check_range(wavelength[-1], where)

    points, weights = np.polynomial.legendre.leggauss(6)
    fraction, width = (points + 1) / 2, np.diff(wavelength)[:, None]
    fine = wavelength[:-1, None] + width * fraction
    measure = (
        (response[:-1, None] + np.diff(response)[:, None] * fraction) * width * weights / fine
    ).ravel()
    if measure.sum() <= 0:
        raise InputError(
            f"{where}: the response curve has no width; give the band as one wavelength instead"
        )
    nodes, node_weights = _gauss_rule(np.log(fine).ravel(), measure / measure.sum())
    return Passband(tuple(np.exp(nodes)), tuple(node_weights))


def _gauss_rule(x: Array, measure: Array) -> tuple[Array, Array]:
    """Nodes and weights from the Jacobi matrix of the measure's orthonormal polynomials (Golub and Welsch)."""
    centre = measure @ x
    basis, _ = np.linalg.qr(
        np.sqrt(measure)[:, None] * np.vander(x - centre, _NODES, increasing=True)
    )
    nodes, vectors = np.linalg.eigh(basis.T @ ((x - centre)[:, None] * basis))
    return centre + nodes, vectors[0] ** 2


def _check_range(wavelength: float, where: str) -> None:
    low, high = WAVELENGTH_RANGE
    if not low <= wavelength <= high:
        raise InputError(
            f"{where}: wavelength {wavelength:g} is outside {low:g} to {high:g}; give it in angstrom"
        )


@cache
def _library() -> tuple[str, ...]:
    from sedpy.observate import list_available_filters

    return tuple(sorted(list_available_filters()))


@cache
def _filter(name: str) -> Any:
    from sedpy.observate import Filter

    return Filter(name)
