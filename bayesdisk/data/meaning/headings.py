"""One column's heading: its name, its unit, and its role.

A column with a role holds the time, band, wavelength, energy or image of each row. Any other may
hold values or errors, and `quantities` reads the words in its name.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from bayesdisk.data.meaning import units
from bayesdisk.data.meaning.quantities import Heading, describe_column, describe_value, is_band
from bayesdisk.data.passbands import is_short_name, standard_name

LONGEST_HEADING = 200  # characters
IMAGE = r"[A-F]\d?"  # A, A1
BLEND = rf"{IMAGE}(?:\+{IMAGE})+"  # images that are not resolved, such as A+B
BARE_IMAGE = re.compile(rf"{BLEND}|{IMAGE}|A1A2|AB", re.I)

# A name is compared with these spellings in any letter case, and without its punctuation.
_MJD = r"([hb]?mjd|m[hb]jd)(obs|utc|tdb|tai|mid)?|(obs|mid)[hb]?mjd|modifiedjulianda(te|y)"
_JD = r"(obs|mid)?[hbrt]?jd(obs|utc|tdb|tt|mid|hel)?|(heliocentric)?julianda(te|y)"
_TIME = r"time|t|obstime|tobs|timestamp|datetime|met"
_DATE = r"(obs|ut|civil)?date(obs|ut)?|utc?|(date)?((yy)?yymmdd|ddmmyy|mmddyy)"
_EPOCH = r"epoch|days?|night"
_YEAR = r"(decimal)?year|yr"
_BAND = r"bands?|passband|bandpass|band(name|label)"
_FILTER = r"filter(s|name|code|label|band|used)?|filt|flt"
_WAVELENGTH = r"(wavelength|wave|lambda|lam|wl|λ)(eff|obs)?"
_ENERGY = r"(photon|mean)?energy(eff|obs|band)?|energymean"
_COMPONENT = r"image|img|component|comp"
# As in phot_filter. It counts only where no column has one of the spellings above.
_BAND_WITH_PREFIX = r"(?!.*(mag|flux|err))[a-z]{3,}(filter|filt|band)(name|code)?"

# Each role's spellings, the preferred first.
_ROLES = {
    "time": (_MJD, _JD, _TIME, _DATE, _EPOCH, _YEAR),
    "band": (_BAND, _FILTER),
    "wavelength": (_WAVELENGTH,),
    "energy": (_ENERGY,),
    "image": (_COMPONENT,),
}
_TIMES_THAT_TAKE_A_LABEL = (_MJD, _JD, _TIME, _DATE)
_LABEL_POSITIONS = (
    r"(?P<stem>\D{2,}?)[._ ]?(?P<label>\d\d?)",  # MJD.1
    r"(?P<stem>.{2,})[_ ](?P<label>\w+)",  # MJD_R
    r"(?P<label>[^_ ]+)[_ ](?P<stem>.{2,})",  # R_MJD
)
_TIME_OFFSET = re.compile(r"(?<=jd)[_ ]?-?[_ ]?\d{4,}(\.\d*)?|'", re.I)  # HJD-2450000, HJD'

_LOGARITHM_OF = re.compile(r"\b(log_?10|log|lg|ln) ?[(\[](.*?)[)\]]", re.I)  # log(flux)
_BRACKETS = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")  # flux (mJy), flux [mJy]
_LAST_WORD = re.compile(r"(.*?[^_ /])[_ /]+([^_ /]+)")  # flux_mJy

_TERM = r"(mag|m|f)?_?[a-z]\d?"
_DIFFERENCE_OR_RATIO = re.compile(rf"(?<![a-z]){_TERM} ?[-/] ?{_TERM}(?![a-z])", re.I)  # B-V, A/B
_PLUS_OUTSIDE_A_BLEND = re.compile(
    r"""
      (?<![A-F\d]) \+                                       # no image comes before it
    | \+ (?! [A-F] ( mag | flux | (?![a-z]{2}) ) )          # or none comes after it
    """,
    re.I | re.VERBOSE,
)


class TimeHeading(NamedTuple):
    """A time column's plain name, and its label: the R of MJD_R, the 1 of MJD.1, or nothing."""

    stem: str
    label: str


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """Return a column's name without its unit, and that unit or an empty string.

    The unit may be written as in `flux (mJy)`, `flux/mJy` or `flux_mJy`.
    """
    name = _LOGARITHM_OF.sub(r"\1_\2", name)

    if brackets := _BRACKETS.fullmatch(name):
        bare, inside = brackets.groups()
        if bare.lower() == "julian":
            return name, ""
        if _is_label(inside, bare):
            return f"{bare}_{inside}", ""
        return bare, inside

    bare, slash, after = (part.strip() for part in name.partition("/"))
    if slash and _is_unit_after_slash(after, bare):
        return bare, after

    spelled_out = re.sub(r"%|per[_ ]cent", "_percent", name, flags=re.I)
    if parts := _LAST_WORD.fullmatch(spelled_out):
        bare, last_word = parts.groups()
        if _is_unit_suffix(last_word, bare):
            return bare, last_word
    return name, ""


def _is_label(inside: str, bare: str) -> bool:
    """Return whether brackets hold an image or a band, as in mag(A) and mag(V), and not a unit."""
    may_be_image = BARE_IMAGE.fullmatch(inside) and inside.upper() != "AB"
    if may_be_image and not _spelled_as(bare, _WAVELENGTH):
        return True
    return is_short_name(inside) and describe_value(bare).kind is not None


def _is_unit_after_slash(after: str, bare: str) -> bool:
    if _spelled_as(bare, _WAVELENGTH) or units.is_flux(after):
        return True
    return len(after) > 1 and units.is_unit(after)


def _is_unit_suffix(last_word: str, bare: str) -> bool:
    if last_word.lower() == "cmag" and "mag" not in bare.lower():
        return False  # e_Cmag is the error of image C
    if last_word == "s" and _spelled_as(bare, _TIME):
        return True
    if last_word == "mag" and "flux" in bare.lower():
        return True
    return units.is_unit(last_word, suffix=True)


def find_role(names: Sequence[str], role: str) -> list[int]:
    """Return the columns that may have a role, the best first.

    The role is "time", "band", "wavelength", "energy" or "image".
    """
    columns = []
    for spelling in _ROLES[role]:
        columns += _columns_spelled_as(names, spelling)
    if role == "time":
        for column, name in enumerate(names):
            if column not in columns and labelled_time(name):
                columns.append(column)
    elif role == "band" and not columns:
        columns = _columns_spelled_as(names, _BAND_WITH_PREFIX)
    elif role == "energy":
        columns += [column for column, name in enumerate(names) if _is_energy_by_unit(name)]
    return columns


def find_roles(names: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns that may have each role."""
    return {role: find_role(names, role) for role in _ROLES}


@lru_cache(maxsize=4096)
def _has_role(name: str) -> bool:
    return any(find_role([name], role) for role in _ROLES)


def _columns_spelled_as(names: Sequence[str], spelling: str) -> list[int]:
    bare_names = [split_unit(name)[0] for name in names]
    return [column for column, bare in enumerate(bare_names) if _spelled_as(bare, spelling)]


def _is_energy_by_unit(name: str) -> bool:
    """Return whether a name is like `E (keV)` or `keV`."""
    bare, unit = split_unit(name)
    return (bare.upper() == "E" and unit[-2:].lower() == "ev") or bare.lower() == "kev"


def _spelled_as(name: str, *spellings: str) -> bool:
    """Return whether a name, less its punctuation and any time offset, has one of the spellings."""
    letters = re.sub(r"[\W_]", "", _TIME_OFFSET.sub("", name))
    return any(re.fullmatch(spelling, letters, re.I) for spelling in spellings)


@lru_cache(maxsize=4096)
def labelled_time(heading: str) -> TimeHeading | None:
    """Return a time column's plain name and its label, or None for any other column."""
    name = split_unit(heading)[0]
    if _spelled_as(name, *_ROLES["time"]):
        return TimeHeading(name, "")
    for pattern in _LABEL_POSITIONS:
        match = re.fullmatch(pattern, name)
        if match is None or not _spelled_as(match["stem"], *_TIMES_THAT_TAKE_A_LABEL):
            continue
        label = match["label"]
        if is_band(label):
            return TimeHeading(match["stem"], standard_name(label))
        if label.isdigit() or BARE_IMAGE.fullmatch(label):
            return TimeHeading(match["stem"], image_name(label))
    return None


def parse(name: str, unit: str = "", *, relative: bool = True) -> Heading | None:
    """Return what a value column or an error column holds.

    Parameters
    ----------
    name
        The column's heading.
    unit
        The unit that the file's format gives. It beats one in the name.
    relative
        Whether an error such as rel_err may be a fraction of its value.

    Returns
    -------
    heading
        None for a column with a role or no name, and for a colour or a ratio such as B-V or A/B.
    """
    bare, unit_in_name = split_unit(name)
    # Part the words by underscores, but keep a blend such as A+B as one word.
    text = re.sub(r" *\+ *", "+", bare)
    text = _PLUS_OUTSIDE_A_BLEND.sub("_", text)
    text = re.sub(r"[^\w'+]+", "_", text).strip("_")
    if not text or _has_role(name) or _DIFFERENCE_OR_RATIO.search(bare):
        return None
    return describe_column(text, unit_in_name, unit, relative=relative)


def is_header(cells: Sequence[str]) -> bool:
    """Return whether a row names a time column, and an error column or a value column."""
    if any(len(cell) > LONGEST_HEADING for cell in cells) or not find_role(cells, "time"):
        return False
    return any(heading and (heading.is_error or heading.kind) for heading in map(parse, cells))


def image_name(text: str) -> str:
    """Return the usual spelling of an image's name, with capitals for A, B, A1 and their like."""
    return text.upper() if BARE_IMAGE.fullmatch(text) else text
