"""What a table's column names mean."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from bayesdisk.data.event import Kind
from bayesdisk.data.passbands import is_short_name, standard_name
from bayesdisk.errors import InputError

# Each role's spellings, the preferred first.
_ROLES = {
    "time": (
        r"([hb]?mjd|m[hb]jd)(obs|utc|tdb|mid)?|(obs|mid)[hb]?mjd|modifiedjulianda(te|y)",
        r"(obs|mid)?[hbrt]?jd(obs|utc|tdb|tt|mid|hel)?|(heliocentric)?julianda(te|y)",
        r"time|t|obstime|tobs|timestamp|datetime",
        r"(obs|ut|civil)?date(obs|ut)?|utc?",
        r"epoch|days?|night",
        r"(decimal)?year|yr",
    ),
    "band": (r"band|passband|bandpass|bandname", r"filter(name|code)?|filt|flt"),
    "wavelength": (r"(wavelength|wave|lambda|lam|wl|λ)(eff|obs)?",),
    "image": (r"image|img|component|comp",),
}
_UNIT = re.compile(r"(.+?)\s*[(\[](.*)[)\]]")
_UNIT_SUFFIX = re.compile(r"(.+)[_ ]([mμun]?Jy|nm|[uμ]m|micron|angstrom|days?)", re.I)
_OFFSET = re.compile(r"(?<=jd)[_ ]?-?[_ ]?\d{4,}(\.\d*)?|'", re.I)
_ERROR_WORD = re.compile(r"uncertainty|errors?|err|sigma|stdev|(?<![a-z])(unc|sig|std)|(unc|sig|std)(?=_|$)|σ", re.I)
_ERROR_LETTER = re.compile(
    r"[eds]_(.+)|(.+)_e|[ed]([mf](?:_.+|[a-d])?|mag.*|flux.*)|[eds]((?-i:[mf]?[A-Z]\d?))|[ed]([a-d])|e()", re.I
)
_QUANTITY = re.compile(r"(.*?)(?<!i)(magnitudes?|mags?|flux_?ratio|flux_?density|flux|f_?nu|ratio)(.*)", re.I)
_BARE_IMAGE = re.compile(r"[A-F]\d?|A1A2|AB", re.I)
_COMBINATION = re.compile(r"(?<![a-z])(mag|m|f)?_?[a-z]\d? ?[-/] ?(mag|m|f)?_?[a-z]\d?(?![a-z])", re.I)  # B-V, A/B
_NOT_ONLY_A_BAND = re.compile(r"[ACD]\d?", re.I)


@dataclass(frozen=True)
class Measurement:
    """A value column and its error column, with what their names say."""

    value: int
    error: int
    kind: Kind | None
    image: str | None = None
    band: str | None = None
    method: str | None = None


def split_unit(name: str) -> tuple[str, str]:
    """A column's name and its unit, from spellings such as `flux (mJy)` and `flux_mJy`."""
    found = _UNIT.fullmatch(name) or _UNIT_SUFFIX.fullmatch(name)
    if not found or found[1].lower() == "julian":
        return name, ""
    if _BARE_IMAGE.fullmatch(found[2]) and not _spelled_as(found[1], _ROLES["wavelength"][0]):
        return f"{found[1]}_{found[2]}", ""  # mag(A)
    if is_short_name(found[2]) and _parse_value(found[1])[0]:
        return f"{found[1]}_{found[2]}", ""  # mag(V)
    return found[1], found[2]


def find_role(names: Sequence[str], role: str) -> list[int]:
    """The columns that may hold the time, band, wavelength or image, the best first."""
    return [
        i for spelling in _ROLES[role] for i, name in enumerate(names) if _spelled_as(split_unit(name)[0], spelling)
    ]


def is_header(cells: Sequence[str]) -> bool:
    """Whether a row names a time column, and an error or a value column."""
    if any(len(cell) > 200 for cell in cells) or not find_role(cells, "time"):
        return False
    names = [_canonical(cell) for cell in cells]
    return any(_without_error(name) is not None or _parse_value(name)[0] for name in names)


def find_measurements(names: Sequence[str], wanted: Collection[str], label: str) -> list[Measurement]:
    """Pair values with errors, and tell the images, bands and methods in their names.

    Columns of anything else, such as a comparison star, count only if `wanted` names them as an image.
    """
    pairs = _pairs(names, label)
    asked = {name.lower() for name in wanted}
    singles = [words[0] for _, words in pairs if len(words) == 1]
    has_images = any(_NOT_ONLY_A_BAND.fullmatch(word) for word in singles)
    has_bands = not has_images and any(_is_band(word) and word.upper() != "B" for word in singles)
    known, others = [], []
    for pair, words in pairs:
        if len(words) == 1 and words[0].upper() == "B" and not has_images:
            is_band = has_bands or (names[pair.value].lower().startswith("bmag") and "b" not in asked)
            known.append(replace(pair, band="B") if is_band else replace(pair, image="B"))
            continue
        images = [word for word in words if _BARE_IMAGE.fullmatch(word) or word.lower() in asked]
        image = next((word for word in images if word.upper() != "B"), images[-1] if images else None)
        rest = list(words)
        if image is not None:
            rest.remove(image)
        band = next((word for word in rest if _is_band(word)), None)
        method = "_".join(word for word in rest if word != band) or None
        described = replace(pair, image=image and image_name(image), band=band and standard_name(band), method=method)
        if image is not None or not (words and (has_images or method)):
            known.append(described)
        elif pair.kind is not None:
            others.append(described)
    return known or others


def image_name(text: str) -> str:
    """The usual spelling of an image's name: capitals for A, B, A1 and their like."""
    return text.upper() if _BARE_IMAGE.fullmatch(text) else text


def _is_band(word: str) -> bool:
    return is_short_name(standard_name(word)) or re.fullmatch(r"f\d{3}(w|m|lp)", word, re.I) is not None


def _spelled_as(name: str, spelling: str) -> bool:
    return re.fullmatch(spelling, re.sub(r"[\W_]", "", _OFFSET.sub("", name)), re.I) is not None


def _canonical(name: str) -> str:
    return re.sub(r"[^\w']+", "_", split_unit(name)[0]).strip("_")


def _without_error(name: str) -> str | None:
    """The name of the value that an error column belongs to; None for any other column."""
    if _ERROR_WORD.search(name):
        return _ERROR_WORD.sub("_", name, count=1).strip("_")
    found = _ERROR_LETTER.fullmatch(name)
    return None if found is None else next(group for group in found.groups() if group is not None)


def _parse_value(name: str) -> tuple[Kind | None, tuple[str, ...]]:
    """What a value column holds, and the other words in its name: mag1A gives magnitude, 1 and A."""
    kind: Kind | None = None
    if found := _QUANTITY.fullmatch(name):
        word = found[2].lower()
        kind = "magnitude" if word.startswith("mag") else "ratio" if word.endswith("ratio") else "flux"
        name = f"{found[1]}_{found[3]}"
    elif not _is_band(name) and (found := re.fullmatch(r"([mf])(|_.+|[a-z]\d?|\d[a-f]|beta|star\d?)", name, re.I)):
        kind, name = "magnitude" if found[1] in "mM" else "flux", found[2]
    name = re.sub(r"(?<![a-z])(image|img)", "", name, flags=re.I)
    name = re.sub(r"(?<![a-z\d])(\d)([a-f])(?![a-z])", r"\1_\2", name, flags=re.I)
    return kind, tuple(word for word in name.split("_") if word)


def _pairs(names: Sequence[str], label: str) -> list[tuple[Measurement, tuple[str, ...]]]:
    taken = {column for role in _ROLES for column in find_role(names, role)}
    values, errors = {}, {}
    lower_names = [_canonical(name).lower() for name in names]
    for column, name in enumerate(map(_canonical, names)):
        if name and column not in taken and not _COMBINATION.search(split_unit(names[column])[0]):
            owner = _without_error(name)
            is_image_d = re.fullmatch("d_?(mag|flux)", name, re.I) and str(owner).lower() not in lower_names
            if owner is None or is_image_d:  # Dmag is an error only beside mag
                values[column] = _parse_value(name)
            else:
                errors[column] = _parse_value(owner)

    pairs = []
    for column, (kind, words) in values.items():
        if kind is None and not words:
            continue
        fitting = {error: owner for error, owner in errors.items() if owner[0] in (None, kind) or kind is None}
        lower = sorted(map(str.lower, words))
        matches = [error for error, owner in fitting.items() if owner == (kind, words)]
        matches = matches or [error for error, owner in fitting.items() if words and sorted(owner[1]) == sorted(words)]
        matches = matches or [
            error
            for error, owner in fitting.items()
            if sorted(map(str.lower, owner[1])) == lower and (owner[1] == words or not _claimed(owner[1], values))
        ]
        if not words and len(matches) > 1 and column + 1 in matches and fitting[column + 1][0] is None:
            matches = [column + 1]
        if not matches and column + 1 in fitting and not fitting[column + 1][1]:  # A, err, B, err
            matches = [column + 1] if kind or len(words) == 1 else []
        if len(matches) > 1:
            raise InputError(
                f"{label}: both {names[matches[0]]} and {names[matches[1]]} may be the error of {names[column]}; "
                "name the columns with --columns (- skips one)"
            )
        if matches:
            pairs.append((Measurement(column, matches[0], kind or errors[matches[0]][0]), words))
    return pairs


def _claimed(words: tuple[str, ...], values: dict[int, tuple[Kind | None, tuple[str, ...]]]) -> bool:
    """Whether a value column has exactly these words, so that e_R is never taken for the error of r."""
    return any(words == own for _, own in values.values())
