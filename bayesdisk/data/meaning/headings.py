"""One column's heading, parsed: its role or its quantity, its unit and system, and the words that are left.

A quantity is a whole word, with at most a short label joined to either side, as in VmagA. The words that are left
may name an image, a band or a method; only the whole table can tell which, and `columns` does that.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from bayesdisk.data.event import Kind
from bayesdisk.data.meaning import units
from bayesdisk.data.passbands import is_short_name, standard_name

# Each role's spellings, the preferred first.
_ROLES = {
    "time": (
        r"([hb]?mjd|m[hb]jd)(obs|utc|tdb|tai|mid)?|(obs|mid)[hb]?mjd|modifiedjulianda(te|y)",
        r"(obs|mid)?[hbrt]?jd(obs|utc|tdb|tt|mid|hel)?|(heliocentric)?julianda(te|y)",
        r"time|t|obstime|tobs|timestamp|datetime|met",
        r"(obs|ut|civil)?date(obs|ut)?|utc?|(date)?((yy)?yymmdd|ddmmyy|mmddyy)",
        r"epoch|days?|night",
        r"(decimal)?year|yr",
    ),
    "band": (
        r"bands?|passband|bandpass|band(name|label)",
        r"filter(s|name|code|label|band|used)?|filt|flt",
    ),
    "wavelength": (r"(wavelength|wave|lambda|lam|wl|λ)(eff|obs)?",),
    "energy": (r"(photon|mean)?energy(eff|obs|band)?|energymean",),
    "image": (r"image|img|component|comp",),
}
# As in phot_filter. It counts only where no column has one of the spellings above.
_BAND_WITH_PREFIX = r"(?!.*(mag|flux|err))[a-z]{3,}(filter|filt|band)(name|code)?"
# Whole words that name a quantity though they look like another's: its kind, and the unit that they imply.
_WHOLE_WORDS: dict[str, tuple[Kind, str]] = {
    r"(micro|total|lens)?(magnif(ications?|ied)?|amplification)": ("ratio", ""),
    r"n(ano)?maggi?(es?|y)|nmgy": ("flux", "nmgy"),
    r"maggi?(es|y)": ("flux", "mgy"),
    r"m(illi)mags?": ("magnitude", "mmag"),
}
_LAST_RESORT = re.compile(
    r"([mμun]?jy)|(count_?|net_?)?rate|counts?", re.I
)  # a flux only where a table has no other
_QUANTITY = re.compile(
    r"(.*?)(?!(?<=i)mag(?:e|in))(magnitudes?|mags?|flux_?ratio|flux_?density|flux|f_?nu|ratio)(.*)",
    re.I,
)
_LETTER = re.compile(
    r"([mf])(|_.+|[a-f]\d?\+.+|[a-z]\d?|\d[a-f]|(?-i:[A-F]\d?[A-Za-z]s?)|beta|star\d?)", re.I
)
_LOGARITHM = re.compile(
    r"(?:(?<=_)|^|(?<=^[eds]))(log_?10|log|lg|ln)(?=_|$|f|ratio|magnif|ampl|(?-i:[A-Z]))", re.I
)
_ERROR_WORD = re.compile(
    r"uncertainty|errors?|err|sigma|stdev|(?<![a-z])(unc|sig|std)|(unc|sig|std)(?=_|$)|σ", re.I
)
_ERROR_LETTER = re.compile(
    r"[eds]_(.+)|(.+)_e|[ed]([mf](?:_.+|[a-d])?|mag.*|flux.*|log.*|[mμun]jy)|[eds]((?-i:[mf]?[A-Z]\d?[A-Za-z]?))"
    r"|[ed]([a-d]|[mf]?[a-f]\d?\+.+)|e()",
    re.I,
)
_RELATIVE = re.compile(
    r"(?:^|_)(rel(?:ative)?|frac(?:tional)?|pct|percent)_?(?=err|unc|sig|flux|$)", re.I
)
_SYSTEM = re.compile(r"(?<![a-z])(vega|st(?=[_ ]?mag|\))|ab)(?=mag|[^a-z]|$)|(?<=mag)(vega)", re.I)
_BRACKETS = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_OFFSET = re.compile(r"(?<=jd)[_ ]?-?[_ ]?\d{4,}(\.\d*)?|'", re.I)
_COMBINATION = re.compile(
    r"(?<![a-z])(mag|m|f)?_?[a-z]\d? ?[-/] ?(mag|m|f)?_?[a-z]\d?(?![a-z])", re.I
)  # B-V, A/B
_OTHER_PLUS = re.compile(
    r"(?<![A-F\d])\+|\+(?![A-F](mag|flux|(?![a-z]{2})))", re.I
)  # than that of a blend
BLEND = r"[A-F]\d?(?:\+[A-F]\d?)+"  # of images, such as A+B
BARE_IMAGE = re.compile(rf"{BLEND}|[A-F]\d?|A1A2|AB", re.I)


@dataclass(frozen=True)
class Heading:
    """Of a value or an error. `log_base` is ln of the base if the column holds logarithms; `system` is a magnitude's.

    A `weight` is an inverse variance. A `weak` quantity is known only by its unit.
    """

    kind: Kind | None = None
    words: tuple[str, ...] = ()
    unit: str = ""
    is_error: bool = False
    log_base: float | None = None
    system: str | None = None
    weight: bool = False
    weak: bool = False


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, str]:
    """A column's name and its unit, from spellings such as `flux (mJy)`, `flux/mJy` and `flux_mJy`."""
    name = re.sub(r"\b(log_?10|log|lg|ln) ?[(\[](.*?)[)\]]", r"\1_\2", name, flags=re.I)
    if found := _BRACKETS.fullmatch(name):
        bare, inside = found[1], found[2]
        if bare.lower() == "julian":
            return name, ""
        is_label = (
            BARE_IMAGE.fullmatch(inside) and inside.upper() != "AB" and not _is_spectral(bare)
        )
        if is_label or (is_short_name(inside) and _quantity(bare).kind):
            return f"{bare}_{inside}", ""  # mag(A), mag(V)
        return bare, inside
    bare, slash, after = (part.strip() for part in name.partition("/"))
    if slash and (
        _is_spectral(bare) or units.is_flux(after) or (len(after) > 1 and units.is_unit(after))
    ):
        return bare, after
    if found := re.fullmatch(
        r"(.*?[^_ /])[_ /]+([^_ /]+)", re.sub(r"%|per[_ ]cent", "_percent", name, flags=re.I)
    ):
        seconds = found[2] == "s" and _spelled_as(found[1], _ROLES["time"][2])
        if found[2].lower() == "cmag" and "mag" not in found[1].lower():  # e_Cmag is image C's
            return name, ""
        if (
            seconds
            or units.is_unit(found[2], suffix=True)
            or (found[2] == "mag" and "flux" in found[1].lower())
        ):
            return found[1], found[2]
    return name, ""


def find_role(names: Sequence[str], role: str) -> list[int]:
    """The columns that may hold the time, band, wavelength, energy or image, the best first."""
    split = [split_unit(name) for name in names]
    found = [
        i
        for spelling in _ROLES[role]
        for i, (name, _) in enumerate(split)
        if _spelled_as(name, spelling)
    ]
    if role == "time":
        found += [i for i, name in enumerate(names) if i not in found and labelled_time(name)]
    if role == "band" and not found:
        found += [i for i, (name, _) in enumerate(split) if _spelled_as(name, _BAND_WITH_PREFIX)]
    if role == "energy":
        found += [
            i
            for i, (name, unit) in enumerate(split)
            if (name.upper(), unit[-2:].lower()) == ("E", "ev") or name.lower() == "kev"
        ]
    return found


def find_roles(names: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns that may have each role."""
    return {role: find_role(names, role) for role in _ROLES}


@lru_cache(maxsize=4096)
def labelled_time(heading: str) -> tuple[str, str] | None:
    """Return a time column's plain name and its label, such as the R of MJD_R or the 1 of MJD.1.

    The label may be empty.
    """
    name = split_unit(heading)[0]
    if any(_spelled_as(name, spelling) for spelling in _ROLES["time"]):
        return name, ""
    for pattern in (
        r"(?P<stem>\D{2,}?)[._ ]?(?P<label>\d\d?)",
        r"(?P<stem>.{2,})[_ ](?P<label>\w+)",
        r"(?P<label>[^_ ]+)[_ ](?P<stem>.{2,})",
    ):
        if (found := re.fullmatch(pattern, name)) and any(
            _spelled_as(found["stem"], one) for one in _ROLES["time"][:4]
        ):
            label = found["label"]
            if label.isdigit() or is_band(label) or BARE_IMAGE.fullmatch(label):
                return found["stem"], standard_name(label) if is_band(label) else image_name(label)
    return None


@lru_cache(maxsize=4096)
def has_role(name: str) -> bool:
    return any(find_role([name], role) for role in _ROLES)


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row names a time column, and an error or a value column."""
    if any(len(cell) > 200 for cell in cells) or not find_role(cells, "time"):
        return False
    return any(heading and (heading.is_error or heading.kind) for heading in map(parse, cells))


def parse(name: str, unit: str = "", *, relative: bool = True) -> Heading | None:
    """None for a column with a role, or a colour. A `unit` from the file's format beats one in the name.

    An error such as rel_err is a fraction of its value, if it may be `relative`.
    """
    bare, own_unit = split_unit(name)
    text = re.sub(r"[^\w'+]+", "_", _OTHER_PLUS.sub("_", re.sub(r" *\+ *", "+", bare))).strip("_")
    if not text or has_role(name) or _COMBINATION.search(bare):
        return None
    if relative and without_error(text) is not None and (word := _RELATIVE.search(text)):
        text, own_unit = _RELATIVE.sub("_", text).strip("_"), own_unit or word[1]
    base = None
    if logarithm := _LOGARITHM.search(text):
        base = 1.0 if logarithm[1].lower() == "ln" else math.log(10.0)
        text = (
            f"{text[: logarithm.start()].rstrip('_')}_{text[logarithm.end() :].lstrip('_')}".strip(
                "_"
            )
        )
    weight = re.search(r"(?:^|_)ivar(?=_|$)", text, re.I)
    owner = text.replace(weight[0], "") if weight else without_error(text)
    heading = _quantity(text if owner is None else owner)
    heading = replace(heading, is_error=owner is not None, log_base=base, weight=bool(weight))
    return _with_unit(heading, unit or own_unit or heading.unit, own_unit)


def without_error(name: str) -> str | None:
    """The name of the value that an error column belongs to; None for any other column."""
    if _ERROR_WORD.search(name):
        return _ERROR_WORD.sub("_", name, count=1).strip("_")
    found = _ERROR_LETTER.fullmatch(name)
    return None if found is None else next(group for group in found.groups() if group is not None)


def image_name(text: str) -> str:
    """The usual spelling of an image's name: capitals for A, B, A1 and their like."""
    return text.upper() if BARE_IMAGE.fullmatch(text) else text


def is_band(word: str) -> bool:
    return (
        is_short_name(standard_name(word))
        or re.fullmatch(r"f\d{3}(w|m|lp)|\d+(kev|nm)", word, re.I) is not None
    )


def _with_unit(heading: Heading, unit: str, own_unit: str) -> Heading:
    """Take a magnitude's system, or a logarithm, out of its unit."""
    if named := _SYSTEM.search(f"({unit})") or _SYSTEM.search(f"({own_unit})"):
        rest = re.sub(r"(?i)system|[(),_ ]+", " ", _SYSTEM.sub("", f"({unit})")).strip()
        return replace(heading, unit=rest or "mag", system=named[0].lower())
    if inside := re.fullmatch(r"(?:dex|log(?:10)?) ?\(?(.*?)\)?", unit, re.I):
        if heading.is_error:
            return replace(heading, unit="dex")
        return replace(heading, unit=inside[1], log_base=math.log(10.0))
    return replace(heading, unit=unit)


def _quantity(name: str) -> Heading:
    """What a value column holds, and the other words in its name: mag1A gives magnitude, 1 and A."""
    heading, system = Heading(), _SYSTEM.search(name)
    if system and system[0].lower() != "ab":  # AB may be an image, or an image and a band
        heading, name = Heading(system=system[0].lower()), _SYSTEM.sub("_", name).strip("_")
    for spelling, (kind, unit) in _WHOLE_WORDS.items():
        if found := re.search(rf"(?:{spelling})(?!(?-i:[a-z]{{2}}))", name, re.I):
            heading, name = replace(heading, kind=kind, unit=unit), name.replace(found[0], "_")
            name = re.sub("flux", "_", name, flags=re.I)
            break
    else:
        if found := _QUANTITY.fullmatch(name):
            word, name = found[2].lower(), f"{found[1]}_{found[3]}"
            heading = replace(
                heading,
                kind="magnitude"
                if word.startswith("mag")
                else "ratio"
                if "ratio" in word
                else "flux",
            )
        elif found := _LAST_RESORT.fullmatch(name):
            heading, name = Heading("flux", unit=found[1] or "ct", weak=True), ""
        elif not is_band(name) and (found := _LETTER.fullmatch(name)):
            heading, name = (
                replace(heading, kind="magnitude" if found[1] in "mM" else "flux"),
                found[2],
            )
    name = re.sub(r"(?<![a-z])(image|img)", "", name, flags=re.I)
    name = re.sub(r"(?<![a-z\d])(\d)([a-f])(?![a-z])", r"\1_\2", name, flags=re.I)
    return replace(heading, words=tuple(word for word in re.split(r"[_ ]", name) if word))


def _is_spectral(name: str) -> bool:
    return _spelled_as(name, _ROLES["wavelength"][0])


def _spelled_as(name: str, spelling: str) -> bool:
    return re.fullmatch(spelling, re.sub(r"[\W_]", "", _OFFSET.sub("", name)), re.I) is not None
