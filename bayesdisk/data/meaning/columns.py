"""A table's measurements: values paired with their errors, and the images, bands and methods in their headings."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from bayesdisk.data.event import Kind
from bayesdisk.data.meaning.headings import BARE_IMAGE, BLEND, Heading, image_name, is_band, parse
from bayesdisk.data.passbands import standard_name
from bayesdisk.errors import InputError

_NOT_ONLY_A_BAND = re.compile(rf"[ACD]\d?|{BLEND}", re.I)
_IMAGE = r"[A-F]\d?"


@dataclass(frozen=True)
class Measurement:
    """A value column and its error column, with their headings and what those say together."""

    value: int
    error: int
    of_value: Heading
    of_error: Heading
    kind: Kind | None
    image: str | None = None
    band: str | None = None
    method: str | None = None


def find_measurements(
    names: Sequence[str], units: Mapping[int, str], wanted: Collection[str], label: str
) -> list[Measurement]:
    """Columns of anything else, such as a comparison star, count only if `wanted` names them as an image."""
    asked = {name.lower() for name in wanted}
    found = _pairs(names, units, label)
    found = [pair for pair in found if not pair.of_value.weak] or found
    pairs = _parted([(pair, pair.of_value.words) for pair in found], names, asked)
    singles = [words[0] for _, words in pairs if len(words) == 1]
    has_images = any(_NOT_ONLY_A_BAND.fullmatch(word) for word in singles)
    has_bands = not has_images and any(is_band(word) and word.upper() != "B" for word in singles)
    known, others = [], []
    for pair, words in pairs:
        if len(words) == 1 and words[0].upper() == "B" and not has_images:
            b_is_band = has_bands or (
                names[pair.value].lower().startswith("bmag") and "b" not in asked
            )
            known.append(replace(pair, band="B") if b_is_band else replace(pair, image="B"))
            continue
        images = [word for word in words if BARE_IMAGE.fullmatch(word) or word.lower() in asked]
        image = next(
            (word for word in images if word.upper() != "B"), images[-1] if images else None
        )
        rest = list(words)
        if image is not None:
            rest.remove(image)
        band = next((word for word in rest if is_band(word)), None)
        method = "_".join(word for word in rest if word != band) or None
        described = replace(
            pair,
            image=image and image_name(image),
            band=band and standard_name(band),
            method=method,
        )
        if image is not None or not (words and (has_images or method)):
            known.append(described)
        elif pair.kind is not None:
            others.append(described)
    return known or others


Pairs = list[tuple[Measurement, tuple[str, ...]]]


def _parted(pairs: Pairs, names: Sequence[str], asked: set[str]) -> Pairs:
    """Settle the words with two readings. BR is an image and a band if other columns join other images or bands so.

    AB is that too, or else a blend of two images beside other images, or else the magnitude system.
    """
    words = {word for _, own in pairs for word in own if not is_band(word)}
    joined = {word: parts for word in words if (parts := _image_and_band(word))}
    plain = {
        word.lower()
        for _, own in pairs
        for word in own
        if re.fullmatch(_IMAGE, word, re.I) and word.upper() != "B"
    }
    sure = {word: parts for word, parts in joined.items() if word.upper() != "AB"}
    images = {image.lower() for image, _ in joined.values()}
    if plain or not sure or (len(joined) == 1 and not images & asked):
        joined = {}
    found = []
    for pair, own in pairs:
        others = [word for word in own if word.upper() != "AB"]
        unlabelled = not any(re.fullmatch(_IMAGE, word, re.I) for word in others)
        blend = unlabelled and ("ab" in asked or bool(plain - {"a"}))
        if blend and pair.of_value.system == "ab" and "(ab)" in names[pair.value].lower():
            pair, own = replace(pair, of_value=replace(pair.of_value, system=None)), (*own, "AB")
        elif len(others) < len(own) and not (joined or blend) and pair.kind == "magnitude":
            pair, own = replace(pair, of_value=replace(pair.of_value, system="ab")), tuple(others)
        found.append((pair, tuple(part for word in own for part in joined.get(word, (word,)))))
    return found


def _image_and_band(word: str) -> tuple[str, str] | None:
    for pattern in (rf"(?P<image>{_IMAGE})(?P<band>.+)", rf"(?P<band>.+?)(?P<image>{_IMAGE})"):
        if (found := re.fullmatch(pattern, word, re.I)) and is_band(found["band"]):
            return found["image"], found["band"]
    return None


def _form(heading: Heading) -> tuple[object, ...]:
    """What tells apart two columns of one quantity, such as a flux and its logarithm."""
    return heading.log_base, heading.system, heading.weak


def _heading(name: str, names: Sequence[str], unit: str, *, relative: bool) -> Heading | None:
    """Parse a column's name, with the help of the others.

    D and E often mark an error. An E is an image where image A or C has a column that is named in the same way.
    """
    for at in (at for at, letter in enumerate(name) if letter in "eE" and names.count(name) == 1):
        for letter in "AC" if name[at] == "E" else "ac":
            twin = name[:at] + letter + name[at + 1 :]
            heading = parse(twin, unit, relative=relative) if twin in names else None
            if heading and any(letter in word for word in heading.words):
                return replace(
                    heading, words=tuple(word.replace(letter, name[at]) for word in heading.words)
                )
    # Dmag is an error only beside mag.
    image = re.fullmatch(r"([dD])[_ ]?((?i:mag|flux))(\W.*)?", name)
    if image and image[2].lower() not in {re.sub(r"\W.*", "", other.lower()) for other in names}:
        name = f"{image[2]}_{image[1]}{image[3] or ''}"
    return parse(name, unit, relative=relative)


def _pairs(names: Sequence[str], units: Mapping[int, str], label: str) -> list[Measurement]:
    values: dict[int, Heading] = {}
    errors: dict[int, Heading] = {}
    # Beside rel_flux, rel_flux_err is its plain error.
    relative = not any(
        re.search("rel|frac", name, re.I) and (one := parse(name)) and one.kind and not one.is_error
        for name in names
    )
    for column, name in enumerate(names):
        if heading := _heading(name, names, units.get(column, ""), relative=relative):
            (errors if heading.is_error else values)[column] = heading

    pairs = []
    for column, value in values.items():
        kind, words = value.kind, value.words
        if kind is None and not words:
            continue
        fitting = {
            error: owner
            for error, owner in errors.items()
            if owner.kind in (None, kind) or kind is None
        }
        if any(
            _form(other) != _form(value)
            for other in values.values()
            if (other.kind, other.words) == (kind, words)
        ):
            fitting = {
                error: owner for error, owner in fitting.items() if _form(owner) == _form(value)
            }
        lower = sorted(map(str.lower, words))
        matches = [
            error for error, owner in fitting.items() if (owner.kind, owner.words) == (kind, words)
        ]
        matches = matches or [
            error
            for error, owner in fitting.items()
            if words and sorted(owner.words) == sorted(words)
        ]
        matches = matches or [
            error
            for error, owner in fitting.items()
            if sorted(map(str.lower, owner.words)) == lower
            # So that e_R is never taken for the error of r.
            and (
                owner.words == words or all(owner.words != other.words for other in values.values())
            )
        ]
        if (
            not words
            and len(matches) > 1
            and column + 1 in matches
            and fitting[column + 1].kind is None
        ):
            matches = [column + 1]
        if (
            not matches and column + 1 in fitting and not fitting[column + 1].words
        ):  # A, err, B, err
            matches = [column + 1] if kind or len(words) == 1 else []
        if len(matches) > 1:
            raise InputError(
                f"{label}: both {names[matches[0]]} and {names[matches[1]]} may be the error of {names[column]}; "
                "name the columns with --columns (- skips one)"
            )
        if matches:
            pairs.append(
                Measurement(
                    column, matches[0], value, errors[matches[0]], kind or errors[matches[0]].kind
                )
            )
    return pairs
