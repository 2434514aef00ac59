"""Surveys' and pipelines' own conventions, as a table. Each is put into the plain headings that `headings` parses."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesdisk.data.meaning.headings import find_role, is_header, split_unit
from bayesdisk.data.sheet import Sheet, is_number
from bayesdisk.errors import InputError

_DIFFERENCE = "difference"  # a flux less a template's, which is not the quasar's whole light


@dataclass(frozen=True)
class Survey:
    """Columns are regular expressions, and letter case does not matter.

    A table is the survey's if it has a column for each of any one group of `marks`, or one of the `own_codes` as a
    band. `headings` gives columns their meaning, or "-" for none; of several with one meaning, the first is used.
    `codes` name its bands, and `filters` their passbands. `epoch` is the MJD from which it counts time. Rows are
    bad where a column is below its entry in `least`.
    """

    name: str
    marks: tuple[tuple[str, ...], ...]
    headings: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, str] = field(default_factory=dict)
    own_codes: tuple[str, ...] = ()
    filters: Mapping[str, str] = field(default_factory=dict)
    epoch: float | None = None
    least: Mapping[str, float] = field(default_factory=dict)
    cautions: Mapping[str, str] = field(default_factory=dict)


_ZTF = {
    code: f"z{band}"
    for n, band in enumerate("gri", 1)
    for code in (str(n), f"{n}.0", f"ztf_{band}", f"ztf{band}", f"ztf-{band}")
}
_UVOT = {code: f"UV{band}".upper() for band in ("w1", "m2", "w2") for code in (band, f"u{band}")}
_UVOT |= {
    code: band.upper() for band in "ubv" for code in (band, band * 2, f"u{band * 2}", f"uv{band}")
}

_ATLAS: dict[str, Any] = {
    "codes": {"h": "Halpha"},
    "filters": {"w": "atlas_w"},
    "least": {"mag5sig": 10.0},
}
_ATLAS_CAUTION = (
    "ATLAS measures difference images unless asked for reduced ones; a fit needs the whole flux"
)
_GAIA_BANDS = {"g": "GaiaG", "bp": "BP", "rp": "RP"}
_LSST = {band: f"lsst_{band}" for band in "ugrizy"}
_RUBIN = {
    "midpointMjdTai|midPointTai|expMidptMJD": "mjd", "band": "band", "filterName": "band",
    "(science|tot)Flux": "flux (nJy)", "(science|tot)FluxErr": "flux_err (nJy)",
    "invalidPsfFlag|pixelFlags_(bad|edge|nodata|(saturated|cr)Center)": "bad",
    "([xy]|ra|decl?|i[xy][xy])(Err)?|(ap|trail|dipole|template|diff|fpBkgd).*Flux.*|(psf?|science|tot)Mag.*": "-",
}  # fmt: skip
_RUBIN_DIRECT = {
    "psfFlux": "flux (nJy)", "psfFluxErr": "flux_err (nJy)", "psfFlux_flag": "bad", "psfDiffFlux": _DIFFERENCE,
    "psfDiffFlux.+": "-",
}  # fmt: skip
_UVOT_FILTERS = {band: f"uvot_{band.lower()}" for band in "UBV"}

# The first that fits a table is used.
SURVEYS = (
    Survey(
        "ATLAS",
        (("F", "uJy", "duJy"),),
        {"F": "band", "uJy": "flux (uJy)", "duJy": "flux_err (uJy)", "d?m": "-", "err": "bad"},
        cautions={"uJy": _ATLAS_CAUTION},
        **_ATLAS,
    ),
    Survey("ATLAS", (("F", "m", "dm"),), {"F": "band", "err": "bad"}, cautions={"m": _ATLAS_CAUTION}, **_ATLAS),
    Survey(
        "Pan-STARRS",
        (("filterID", "obsTime|detectID|objID|psfQfPerfect"),),
        {
            "obsTime": "mjd", "filter": "band", "filterID": "band", "psfFlux": "flux (Jy)",
            "psfFluxErr": "flux_err (Jy)", "(ap|kron)Flux.*|zp.*|[xy]Pos.*": "-",
        },
        {code: band for n, band in enumerate("grizy", 1) for code in (str(n), f"{n}.0")},
        filters={band: f"panstarrs_{band}" for band in "grizy"},
    ),
    Survey(
        "Gaia",
        (("g_transit_time", "g_transit_flux"),),
        {
            f"{code}_(?:{theirs})": ours.format(band)
            for code, band in _GAIA_BANDS.items()
            for theirs, ours in (
                ("(transit|obs)_time", "time_{} (days)"), ("(transit_)?flux", "flux_{} (ct)"),
                ("(transit_)?flux_error", "flux_err_{} (ct)"), ("(transit_)?(flux_over_error|mag)", "-"),
            )
        }
        | {f"variability_flag_{code}_reject": f"bad_{band}" for code, band in _GAIA_BANDS.items()}
        | {"rejected_by_photometry": "bad", ".*_(other_flags|n_obs)": "-"},
        epoch=55197.0,
    ),
    Survey(
        "Gaia",
        (("band", "transit_id|rejected_by_photometry", "flux_error"),),
        {
            "time": "time (days)", "flux": "flux (ct)", "flux_error": "flux_err (ct)", "rejected_by_.+": "bad",
            "mag|flux_over_error|other_flags": "-",
        },
        _GAIA_BANDS,
        epoch=55197.0,
    ),
    Survey(
        "COSMOULINE",
        ((r"magerr_.+_5", r"magerr_.+_0"),),
        {r"magerr_(.+)_5": r"magerr_\1", r"magerr_.+_[0-4]": "-", "flag": "good"},
    ),
    Survey(
        "ALeRCE",
        (("fid", "mag_corr"), ("fid", "isdiffpos", "e_mag")),
        {
            "fid": "band", "mag_corr": "mag", "e_mag_corr_ext": "mag_err", "e_mag_corr": "mag_err", "corrected": "good",
            "magpsf_corr": "mag", "sigmapsf_corr_ext": "mag_err", "mag(psf)?": _DIFFERENCE, "e_mag|(mag|sigma).+": "-",
        },
        _ZTF,
    ),
    Survey(
        "ZTF",
        (("fid",), ("filterid", "oid|objectid|hmjd|fieldid|rcid"), ("filtercode|catflags|magpsf|forcediffimflux",)),
        {
            "filtercode|filter|band": "band", "fid|filterid": "band", "catflags": "bad",
            "magpsf_corr": "mag", "sigmapsf_corr_ext": "mag_err", "sigmapsf_corr": "mag_err", "magpsf": "mag",
            "sigmapsf": "mag_err", "(mag|sigma)(g?ap|gap|g?apbig|nr|gnr|zp).*": "-", "forcediffimflux": _DIFFERENCE,
            "forcediffimflux.+": "-",
        },
        _ZTF,
        ("ztf_g", "ztf_r", "ztf_i", "ztfg", "ztfr", "ztfi", "ztf-g", "ztf-r", "ztf-i"),
        cautions={"magpsf": "ZTF's magpsf is of the difference from a template; a fit needs the whole flux"},
    ),
    Survey(
        "Rubin's ForcedSource",
        (("psfDiffFlux",), ("psfFlux", "forcedSource(OnDiaObject)?Id")),
        _RUBIN | _RUBIN_DIRECT,
        filters=_LSST,
    ),
    Survey(
        "Rubin's DiaSource",
        (
            ("psf?Flux", "dia(Forced)?SourceId|midpointMjdTai|midPointTai"),
            ("scienceFlux", "scienceFluxErr"),
            ("totFlux", "midPointTai"),
        ),
        _RUBIN | {"psf?Flux": _DIFFERENCE, "forced_PsfFlux_flag": "bad", "(forced_)?psf?Flux.+": "-"},
        filters=_LSST,
    ),
    Survey("Rubin", (("psfFlux", "expMidptMJD|diaObjectId|visit|ccdVisitId"),), _RUBIN | _RUBIN_DIRECT, filters=_LSST),
    Survey(
        "lightcurver",
        ((r".+_d_(mag|flux)(_up|_down)?", r".+_(mag|flux)"),),
        {
            r"(.+)_d_mag": r"mag_err_\1", r"(.+)_d_flux": r"flux_err_\1 (ct)", r".+_(scatter_.+|d_mag_(up|down))": "-",
            r"(.+)_mag": r"mag_\1", r"(.+)_flux": r"flux_\1 (ct)",
        },
    ),
    Survey(
        "Swift UVOT",
        (
            ("AB_MAG|(AB_)?FLUX_(AA|HZ)", "FILTER", "MAG_LIM|MET|FLUX_AA|COI_SRC_RATE|SENSCORR_RATE"),
            ("MET", "(AB_)?FLUX_HZ"),
        ),
        {
            "AB_MAG": "mag (AB)", "AB_MAG_ERR": "mag_err (AB)", "MAG": "mag (Vega)", "MAG_ERR": "mag_err (Vega)",
            "FLUX_HZ": "flux (mJy)", "FLUX_HZ_ERR": "flux_err (mJy)", "AB_FLUX_HZ": "flux (mJy)",
            "AB_FLUX_HZ_ERR": "flux_err (mJy)", "FLUX_AA": "flux (erg/s/cm2/A)",
            "FLUX_AA_ERR": "flux_err (erg/s/cm2/A)", "MET": "time (s)", "TIME": "time", "SATURATED": "bad",
            "(AB_)?(MAG|FLUX)_.+|.*RATE.*": "-",
        },
        _UVOT,
        filters=_UVOT_FILTERS,
        epoch=51910.0,
    ),
    Survey(
        "Swift UVOT",
        (),
        {"MAG": "mag (Vega)", "MAG_ERR": "mag_err (Vega)", "MET": "time (s)", "TIME": "time"},
        _UVOT,
        ("m2", "um2", "uw1", "uw2", "uuu", "ubb", "uvv"),
        _UVOT_FILTERS,
        epoch=51910.0,
    ),
)  # fmt: skip


def apply_conventions(sheet: Sheet) -> None:
    """Give a sheet the `meanings`, band names and `filters` of the survey that it comes from, if any."""
    if (survey := next((one for one in SURVEYS if _is_of(sheet, one)), None)) is None:
        return
    bare = [split_unit(name)[0].replace(" ", "") for name in sheet.names]
    given: dict[str, int] = {}
    for pattern, meaning in survey.headings.items():
        for column, name in enumerate(bare):
            if column not in sheet.meanings and (found := re.fullmatch(pattern, name, re.I)):
                heading, unit = split_unit(found.expand(meaning))
                repeated = given.setdefault(heading, column) != column and heading not in (
                    "bad",
                    "good",
                )
                sheet.meanings[column] = "-" if repeated else heading
                if unit := split_unit(sheet.names[column])[1] or unit:
                    sheet.units.setdefault(column, unit)
    if _DIFFERENCE in given and not {"flux", "mag"} & given.keys():
        raise InputError(
            f"{sheet.label}: {sheet.names[given[_DIFFERENCE]]} is only the difference from a template, and a fit "
            "needs the whole flux; add the template's, and name the columns with --columns"
        )
    for column in find_role(sheet.headings, "band"):
        for row in (row for row in sheet.rows if column < len(row)):
            row[column] = survey.codes.get(row[column].lower(), row[column])
    for name, least in survey.least.items():
        if (place := sheet.column(name)) is not None and (
            low := sheet.numbers(place, faults={}) < least
        ).any():
            sheet.notes.append(
                f"dropped {low.sum()} of {low.size} rows, whose {name} is under {least:g}"
            )
            sheet.keep([row for row, bad in enumerate(low) if not bad])
    sheet.filters = dict(survey.filters)
    if survey.epoch is not None and not any(key.startswith("MJDREF") for key in sheet.keywords):
        sheet.keywords["MJDREF"] = str(survey.epoch)
    if sheet.meanings:
        sheet.notes.append(f"its columns were read as {survey.name} means them")
    used = [name.lower() for column, name in enumerate(bare) if sheet.meanings.get(column) != "-"]
    sheet.notes += [text for name, text in survey.cautions.items() if name.lower() in used]


def is_known_header(cells: list[str]) -> bool:
    """Whether a row is a header by the plain spellings, or by a survey's."""
    if is_header(cells):
        return True
    return (
        all(len(cell) < 200 for cell in cells)
        and not any(map(is_number, cells))
        and any(_has_marks(cells, survey) for survey in SURVEYS)
        and len(cells) > 2
    )


def _has_marks(names: list[str], survey: Survey) -> bool:
    bare = [split_unit(name)[0].replace(" ", "") for name in names]
    return any(
        all(any(re.fullmatch(mark, name, re.I) for name in bare) for mark in group)
        for group in survey.marks
    )


def _is_of(sheet: Sheet, survey: Survey) -> bool:
    bands = {
        cell.lower()
        for column in find_role(sheet.names, "band")
        for cell in set(sheet.cells(column))
    }
    return _has_marks(sheet.names, survey) or not bands.isdisjoint(survey.own_codes)
