"""Surveys' and pipelines' own conventions, and how their tables are recognised.

To add a survey, add it to `SURVEYS`. The module `conventions` applies what is listed here.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bayesdisk.data.meaning.headings import LONGEST_HEADING, find_role, is_header, split_unit
from bayesdisk.data.sheet import Sheet, is_number

DIFFERENCE = "difference"  # a flux less a template's, which is not the quasar's whole light


@dataclass(frozen=True, kw_only=True)
class Survey:
    """One survey's conventions.

    In `signatures` and `headings`, columns are regular expressions. Letter case does not matter.

    Attributes
    ----------
    name
        Its name in a note.
    signatures
        Groups of columns. A table is the survey's if it has every column of any one group.
    unique_band_codes
        A table is also the survey's if it has one of these as a band.
    headings
        The plain heading that each column means, or "-" for none. A column takes the first entry
        that matches it. Of several columns with one meaning, the first listed is used.
    band_codes
        The band that each code, in lower case, stands for.
    filters
        The passbands of its bands.
    epoch
        The MJD from which it counts time.
    minima
        A row is bad where one of these columns is below its value here.
    cautions
        A note to give if a column is in use.
    """

    name: str
    signatures: Sequence[tuple[str, ...]] = ()
    unique_band_codes: tuple[str, ...] = ()
    headings: Mapping[str, str] = field(default_factory=dict)
    band_codes: Mapping[str, str] = field(default_factory=dict)
    filters: Mapping[str, str] = field(default_factory=dict)
    epoch: float | None = None
    minima: Mapping[str, float] = field(default_factory=dict)
    cautions: Mapping[str, str] = field(default_factory=dict)


def _by_code(codes: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
    """Turn each band's codes into each code's band."""
    return {code: band for band in codes for code in codes[band]}


_ATLAS_BANDS = {"h": "Halpha"}
_ATLAS_FILTERS = {"w": "atlas_w"}
_ATLAS_MINIMA = {"mag5sig": 10.0}  # mag; a frame's limiting magnitude
_ATLAS_CAUTION = (
    "ATLAS measures difference images unless asked for reduced ones; a fit needs the whole flux"
)

_PAN_STARRS_BANDS = _by_code(
    {"g": ("1", "1.0"), "r": ("2", "2.0"), "i": ("3", "3.0"), "z": ("4", "4.0"), "y": ("5", "5.0")}
)

_GAIA_BANDS = {"g": "GaiaG", "bp": "BP", "rp": "RP"}
_GAIA_EPOCH = 55197.0  # MJD; 2010 January 1


def _wide_gaia_headings() -> dict[str, str]:
    """Return the headings of a Gaia table that has its own columns for each band."""
    headings = {}
    for code, band in _GAIA_BANDS.items():
        headings[f"{code}_(transit|obs)_time"] = f"time_{band} (days)"
        headings[f"{code}_(transit_)?flux"] = f"flux_{band} (ct)"
        headings[f"{code}_(transit_)?flux_error"] = f"flux_err_{band} (ct)"
        headings[f"{code}_(transit_)?(flux_over_error|mag)"] = "-"
    for code, band in _GAIA_BANDS.items():
        headings[f"variability_flag_{code}_reject"] = f"bad_{band}"
    headings["rejected_by_photometry"] = "bad"
    headings[".*_(other_flags|n_obs)"] = "-"
    return headings


_ZTF_NAMES = {
    "zg": ("ztf_g", "ztfg", "ztf-g"),
    "zr": ("ztf_r", "ztfr", "ztf-r"),
    "zi": ("ztf_i", "ztfi", "ztf-i"),
}
_ZTF_NUMBERS = {"zg": ("1", "1.0"), "zr": ("2", "2.0"), "zi": ("3", "3.0")}
_ZTF_BANDS = _by_code(_ZTF_NAMES) | _by_code(_ZTF_NUMBERS)

_LSST_FILTERS = {band: f"lsst_{band}" for band in "ugrizy"}
_RUBIN_HEADINGS = {
    "midpointMjdTai|midPointTai|expMidptMJD": "mjd",
    "band": "band",
    "filterName": "band",
    "(science|tot)Flux": "flux (nJy)",
    "(science|tot)FluxErr": "flux_err (nJy)",
    "invalidPsfFlag|pixelFlags_(bad|edge|nodata|(saturated|cr)Center)": "bad",
    "([xy]|ra|decl?|i[xy][xy])(Err)?"  # positions and shapes
    "|(ap|trail|dipole|template|diff|fpBkgd).*Flux.*"  # other fluxes
    "|(psf?|science|tot)Mag.*": "-",
}
# In these tables psfFlux is measured on the direct image, and not on a difference.
_RUBIN_DIRECT_HEADINGS = {
    **_RUBIN_HEADINGS,
    "psfFlux": "flux (nJy)",
    "psfFluxErr": "flux_err (nJy)",
    "psfFlux_flag": "bad",
    "psfDiffFlux": DIFFERENCE,
    "psfDiffFlux.+": "-",
}

_UVOT_BANDS = _by_code(
    {
        "UVW1": ("w1", "uw1"),
        "UVM2": ("m2", "um2"),
        "UVW2": ("w2", "uw2"),
        "U": ("u", "uu", "uuu", "uvu"),
        "B": ("b", "bb", "ubb", "uvb"),
        "V": ("v", "vv", "uvv"),
    }
)
_UVOT_FILTERS = {"U": "uvot_u", "B": "uvot_b", "V": "uvot_v"}
_SWIFT_EPOCH = 51910.0  # MJD; 2001 January 1

# The first that fits a table is used.
SURVEYS = (
    Survey(
        name="ATLAS",
        signatures=[("F", "uJy", "duJy")],
        headings={
            "F": "band",
            "uJy": "flux (uJy)",
            "duJy": "flux_err (uJy)",
            "d?m": "-",
            "err": "bad",
        },
        band_codes=_ATLAS_BANDS,
        filters=_ATLAS_FILTERS,
        minima=_ATLAS_MINIMA,
        cautions={"uJy": _ATLAS_CAUTION},
    ),
    Survey(  # with magnitudes only
        name="ATLAS",
        signatures=[("F", "m", "dm")],
        headings={"F": "band", "err": "bad"},
        band_codes=_ATLAS_BANDS,
        filters=_ATLAS_FILTERS,
        minima=_ATLAS_MINIMA,
        cautions={"m": _ATLAS_CAUTION},
    ),
    Survey(
        name="Pan-STARRS",
        signatures=[("filterID", "obsTime|detectID|objID|psfQfPerfect")],
        headings={
            "obsTime": "mjd",
            "filter": "band",
            "filterID": "band",
            "psfFlux": "flux (Jy)",
            "psfFluxErr": "flux_err (Jy)",
            "(ap|kron)Flux.*|zp.*|[xy]Pos.*": "-",
        },
        band_codes=_PAN_STARRS_BANDS,
        filters={band: f"panstarrs_{band}" for band in "grizy"},
    ),
    Survey(  # with columns for each band
        name="Gaia",
        signatures=[("g_transit_time", "g_transit_flux")],
        headings=_wide_gaia_headings(),
        epoch=_GAIA_EPOCH,
    ),
    Survey(  # with rows for each band
        name="Gaia",
        signatures=[("band", "transit_id|rejected_by_photometry", "flux_error")],
        headings={
            "time": "time (days)",
            "flux": "flux (ct)",
            "flux_error": "flux_err (ct)",
            "rejected_by_.+": "bad",
            "mag|flux_over_error|other_flags": "-",
        },
        band_codes=_GAIA_BANDS,
        epoch=_GAIA_EPOCH,
    ),
    Survey(
        name="COSMOULINE",
        signatures=[("magerr_.+_5", "magerr_.+_0")],
        headings={"magerr_(.+)_5": r"magerr_\1", "magerr_.+_[0-4]": "-", "flag": "good"},
    ),
    Survey(
        name="ALeRCE",
        signatures=[("fid", "mag_corr"), ("fid", "isdiffpos", "e_mag")],
        headings={
            "fid": "band",
            "mag_corr": "mag",
            "e_mag_corr_ext": "mag_err",
            "e_mag_corr": "mag_err",
            "corrected": "good",
            "magpsf_corr": "mag",
            "sigmapsf_corr_ext": "mag_err",
            "mag(psf)?": DIFFERENCE,
            "e_mag|(mag|sigma).+": "-",
        },
        band_codes=_ZTF_BANDS,
    ),
    Survey(
        name="ZTF",
        signatures=[
            ("fid",),
            ("filterid", "oid|objectid|hmjd|fieldid|rcid"),
            ("filtercode|catflags|magpsf|forcediffimflux",),
        ],
        unique_band_codes=tuple(_by_code(_ZTF_NAMES)),
        headings={
            "filtercode|filter|band": "band",
            "fid|filterid": "band",
            "catflags": "bad",
            "magpsf_corr": "mag",
            "sigmapsf_corr_ext": "mag_err",
            "sigmapsf_corr": "mag_err",
            "magpsf": "mag",
            "sigmapsf": "mag_err",
            "(mag|sigma)(g?ap|gap|g?apbig|nr|gnr|zp).*": "-",
            "forcediffimflux": DIFFERENCE,
            "forcediffimflux.+": "-",
        },
        band_codes=_ZTF_BANDS,
        cautions={
            "magpsf": (
                "ZTF's magpsf is of the difference from a template; a fit needs the whole flux"
            )
        },
    ),
    Survey(
        name="Rubin's ForcedSource",
        signatures=[("psfDiffFlux",), ("psfFlux", "forcedSource(OnDiaObject)?Id")],
        headings=_RUBIN_DIRECT_HEADINGS,
        filters=_LSST_FILTERS,
    ),
    Survey(
        name="Rubin's DiaSource",
        signatures=[
            ("psf?Flux", "dia(Forced)?SourceId|midpointMjdTai|midPointTai"),
            ("scienceFlux", "scienceFluxErr"),
            ("totFlux", "midPointTai"),
        ],
        headings={
            **_RUBIN_HEADINGS,
            "psf?Flux": DIFFERENCE,
            "forced_PsfFlux_flag": "bad",
            "(forced_)?psf?Flux.+": "-",
        },
        filters=_LSST_FILTERS,
    ),
    Survey(
        name="Rubin",
        signatures=[("psfFlux", "expMidptMJD|diaObjectId|visit|ccdVisitId")],
        headings=_RUBIN_DIRECT_HEADINGS,
        filters=_LSST_FILTERS,
    ),
    Survey(
        name="lightcurver",
        signatures=[(".+_d_(mag|flux)(_up|_down)?", ".+_(mag|flux)")],
        headings={
            "(.+)_d_mag": r"mag_err_\1",
            "(.+)_d_flux": r"flux_err_\1 (ct)",
            ".+_(scatter_.+|d_mag_(up|down))": "-",
            "(.+)_mag": r"mag_\1",
            "(.+)_flux": r"flux_\1 (ct)",
        },
    ),
    Survey(
        name="Swift UVOT",
        signatures=[
            (
                "AB_MAG|(AB_)?FLUX_(AA|HZ)",
                "FILTER",
                "MAG_LIM|MET|FLUX_AA|COI_SRC_RATE|SENSCORR_RATE",
            ),
            ("MET", "(AB_)?FLUX_HZ"),
        ],
        headings={
            "AB_MAG": "mag (AB)",
            "AB_MAG_ERR": "mag_err (AB)",
            "MAG": "mag (Vega)",
            "MAG_ERR": "mag_err (Vega)",
            "FLUX_HZ": "flux (mJy)",
            "FLUX_HZ_ERR": "flux_err (mJy)",
            "AB_FLUX_HZ": "flux (mJy)",
            "AB_FLUX_HZ_ERR": "flux_err (mJy)",
            "FLUX_AA": "flux (erg/s/cm2/A)",
            "FLUX_AA_ERR": "flux_err (erg/s/cm2/A)",
            "MET": "time (s)",
            "TIME": "time",
            "SATURATED": "bad",
            "(AB_)?(MAG|FLUX)_.+|.*RATE.*": "-",
        },
        band_codes=_UVOT_BANDS,
        filters=_UVOT_FILTERS,
        epoch=_SWIFT_EPOCH,
    ),
    Survey(  # known only by its bands
        name="Swift UVOT",
        unique_band_codes=("m2", "um2", "uw1", "uw2", "uuu", "ubb", "uvv"),
        headings={
            "MAG": "mag (Vega)",
            "MAG_ERR": "mag_err (Vega)",
            "MET": "time (s)",
            "TIME": "time",
        },
        band_codes=_UVOT_BANDS,
        filters=_UVOT_FILTERS,
        epoch=_SWIFT_EPOCH,
    ),
)


def find_survey(sheet: Sheet) -> Survey | None:
    """Return the survey that a table comes from, or None."""
    bands: set[str] = set()
    for column in find_role(sheet.names, "band"):
        bands.update(cell.lower() for cell in set(sheet.cells(column)))
    for survey in SURVEYS:
        if _has_signature(sheet.names, survey) or not bands.isdisjoint(survey.unique_band_codes):
            return survey
    return None


def is_known_header(cells: list[str]) -> bool:
    """Return whether a row is a header, by the plain spellings or by a survey's."""
    if is_header(cells):
        return True
    if len(cells) <= 2 or any(len(cell) >= LONGEST_HEADING for cell in cells):
        return False
    if any(map(is_number, cells)):
        return False
    return any(_has_signature(cells, survey) for survey in SURVEYS)


def bare_names(names: Sequence[str]) -> list[str]:
    """Return columns' names as a survey's patterns see them, without units or spaces."""
    return [split_unit(name)[0].replace(" ", "") for name in names]


def _has_signature(names: Sequence[str], survey: Survey) -> bool:
    bare = bare_names(names)
    for signature in survey.signatures:
        if all(_has_column(bare, pattern) for pattern in signature):
            return True
    return False


def _has_column(names: Sequence[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, name, re.I) for name in names)
