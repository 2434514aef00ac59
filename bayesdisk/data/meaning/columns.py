"""A table's measurements: its values paired with their errors, and labelled by their headings.

The labels are images, bands and methods of photometry. A word such as B, AB or BR has several
readings, and the table's other columns decide between them.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from bayesdisk.data.event import Kind
from bayesdisk.data.meaning.headings import BARE_IMAGE, BLEND, IMAGE, image_name, parse
from bayesdisk.data.meaning.quantities import Heading, is_band
from bayesdisk.data.passbands import standard_name
from bayesdisk.errors import InputError

_CLEARLY_AN_IMAGE = re.compile(rf"[ACD]\d?|{BLEND}", re.I)
_IMAGE_THEN_BAND = re.compile(rf"(?P<image>{IMAGE})(?P<band>.+)", re.I)
_BAND_THEN_IMAGE = re.compile(rf"(?P<band>.+?)(?P<image>{IMAGE})", re.I)
_D_THEN_QUANTITY = re.compile(r"(?P<letter>[dD])[_ ]?(?P<quantity>(?i:mag|flux))(?P<rest>\W.*)?")


@dataclass(frozen=True)
class Measurement:
    """A value column and its error column.

    Attributes
    ----------
    value, error
        The positions of the two columns.
    value_heading, error_heading
        Their headings.
    kind, image, band, method
        What the headings say together, or None where they do not say.
    """

    value: int
    error: int
    value_heading: Heading
    error_heading: Heading
    kind: Kind | None
    image: str | None = None
    band: str | None = None
    method: str | None = None


# A measurement, and the words in its heading that will become its image, band and method.
_WithWords = tuple[Measurement, tuple[str, ...]]


def find_measurements(
    names: Sequence[str], units: Mapping[int, str], wanted: Collection[str], label: str
) -> list[Measurement]:
    """Return the measurements of the quasar in a table.

    Parameters
    ----------
    names
        The columns' headings.
    units
        The units that the file's format gives, by column.
    wanted
        The images that the user named. Columns of anything else beside the quasar, such as a
        comparison star, count only if they are named here.
    label
        The table's name in messages.
    """
    wanted_images = {name.lower() for name in wanted}
    pairs = _pair_with_errors(names, units, label)
    if not all(pair.value_heading.named_by_unit for pair in pairs):
        pairs = [pair for pair in pairs if not pair.value_heading.named_by_unit]
    with_words = _resolve_words(pairs, names, wanted_images)

    lone_words = [words[0] for _, words in with_words if len(words) == 1]
    has_images = any(_CLEARLY_AN_IMAGE.fullmatch(word) for word in lone_words)
    has_bands = any(is_band(word) and word.upper() != "B" for word in lone_words)

    of_quasar = []
    of_other_objects = []
    for pair, words in with_words:
        if len(words) == 1 and words[0].upper() == "B" and not has_images:
            named_like_a_band = names[pair.value].lower().startswith("bmag")
            if has_bands or (named_like_a_band and "b" not in wanted_images):
                of_quasar.append(replace(pair, band="B"))
            else:
                of_quasar.append(replace(pair, image="B"))
            continue
        measurement = _labelled(pair, words, wanted_images)
        may_be_another_object = words and (has_images or measurement.method)
        if measurement.image is not None or not may_be_another_object:
            of_quasar.append(measurement)
        elif pair.kind is not None:
            of_other_objects.append(measurement)
    return of_quasar or of_other_objects


def _labelled(pair: Measurement, words: Sequence[str], wanted_images: set[str]) -> Measurement:
    """Take an image and a band from a measurement's words; any that are left name its method."""
    rest = list(words)
    images = [word for word in words if BARE_IMAGE.fullmatch(word) or word.lower() in wanted_images]
    if images:
        # Beside another image, B is the band.
        image = next((word for word in images if word.upper() != "B"), images[-1])
        rest.remove(image)
        pair = replace(pair, image=image_name(image))
    band = next((word for word in rest if is_band(word)), None)
    if band is not None:
        pair = replace(pair, band=standard_name(band))
    method = "_".join(word for word in rest if word != band)
    return replace(pair, method=method or None)


def _resolve_words(
    pairs: list[Measurement], names: Sequence[str], wanted_images: set[str]
) -> list[_WithWords]:
    """Settle the words that have several readings.

    BR is an image and a band if other columns join other images or bands in that way. So is AB; or
    else it is a blend of two images, if other images are beside it; or else the magnitude system.
    """
    all_words = {word for pair in pairs for word in pair.value_heading.words}
    lone_images = {word.lower() for word in all_words if _is_one_image(word)} - {"b"}
    compounds = {} if lone_images else _compound_words(all_words, wanted_images)
    table_has_blend = "ab" in wanted_images or bool(lone_images - {"a"})

    resolved = []
    for pair in pairs:
        words = pair.value_heading.words
        without_ab = tuple(word for word in words if word.upper() != "AB")
        has_ab = len(without_ab) < len(words)
        ab_is_blend = table_has_blend and not any(map(_is_one_image, without_ab))
        ab_in_brackets = pair.value_heading.system == "ab" and "(ab)" in names[pair.value].lower()
        if ab_is_blend and ab_in_brackets:
            pair = _with_system(pair, None)
            words = (*words, "AB")
        elif has_ab and not compounds and not ab_is_blend and pair.kind == "magnitude":
            pair = _with_system(pair, "ab")
            words = without_ab
        parts: list[str] = []
        for word in words:
            parts += compounds.get(word, (word,))
        resolved.append((pair, tuple(parts)))
    return resolved


def _compound_words(words: set[str], wanted_images: set[str]) -> dict[str, tuple[str, str]]:
    """Return the image and the band in each word such as BR, if the table is named in that way.

    It is if there are several such words, or one whose image the user named. AB alone is no sign.
    """
    compounds = {}
    for word in words:
        if not is_band(word) and (parts := _image_and_band(word)):
            compounds[word] = parts
    if all(word.upper() == "AB" for word in compounds):
        return {}
    images = {image.lower() for image, _ in compounds.values()}
    if len(compounds) == 1 and not images & wanted_images:
        return {}
    return compounds


def _image_and_band(word: str) -> tuple[str, str] | None:
    for pattern in (_IMAGE_THEN_BAND, _BAND_THEN_IMAGE):
        match = pattern.fullmatch(word)
        if match and is_band(match["band"]):
            return match["image"], match["band"]
    return None


def _is_one_image(word: str) -> bool:
    return re.fullmatch(IMAGE, word, re.I) is not None


def _with_system(pair: Measurement, system: str | None) -> Measurement:
    return replace(pair, value_heading=replace(pair.value_heading, system=system))


def _pair_with_errors(
    names: Sequence[str], units: Mapping[int, str], label: str
) -> list[Measurement]:
    """Return a measurement, as yet without labels, for each value column that has an error."""
    # Beside rel_flux, rel_flux_err is its plain error.
    relative = not any(map(_is_relative_value, names))
    values: dict[int, Heading] = {}
    errors: dict[int, Heading] = {}
    for column, name in enumerate(names):
        heading = _parse_among(name, names, units.get(column, ""), relative=relative)
        if heading is None:
            continue
        if heading.is_error:
            errors[column] = heading
        else:
            values[column] = heading

    pairs = []
    for column, value in values.items():
        if value.kind is None and not value.words:
            continue
        matches = _error_columns(column, values, errors)
        if len(matches) > 1:
            raise InputError(
                f"{label}: both {names[matches[0]]} and {names[matches[1]]} may be the error of "
                f"{names[column]}; name the columns with --columns (- skips one)"
            )
        if matches:
            error = errors[matches[0]]
            pairs.append(Measurement(column, matches[0], value, error, value.kind or error.kind))
    return pairs


def _is_relative_value(name: str) -> bool:
    """Return whether a column holds values, and not errors, with a name such as rel_flux."""
    if not re.search("rel|frac", name, re.I):
        return False
    heading = parse(name)
    return heading is not None and heading.kind is not None and not heading.is_error


def _parse_among(name: str, names: Sequence[str], unit: str, *, relative: bool) -> Heading | None:
    """Parse a column's name with the help of the others, since D and E often mark an error."""
    if heading := _parse_as_image_e(name, names, unit, relative=relative):
        return heading
    # Dmag is an error only beside mag. Otherwise it is image D's magnitude.
    if match := _D_THEN_QUANTITY.fullmatch(name):
        first_words = {re.sub(r"\W.*", "", other.lower()) for other in names}
        if match["quantity"].lower() not in first_words:
            name = f"{match['quantity']}_{match['letter']}{match['rest'] or ''}"
    return parse(name, unit, relative=relative)


def _parse_as_image_e(
    name: str, names: Sequence[str], unit: str, *, relative: bool
) -> Heading | None:
    """Parse a name as one of image E, if image A or C has a column named in the same way."""
    if names.count(name) != 1:
        return None
    for position, letter in enumerate(name):
        if letter not in "eE":
            continue
        for other_image in "AC" if letter == "E" else "ac":
            counterpart = name[:position] + other_image + name[position + 1 :]
            if counterpart not in names:
                continue
            heading = parse(counterpart, unit, relative=relative)
            if heading and any(other_image in word for word in heading.words):
                words = tuple(word.replace(other_image, letter) for word in heading.words)
                return replace(heading, words=words)
    return None


def _error_columns(
    column: int, values: Mapping[int, Heading], errors: Mapping[int, Heading]
) -> list[int]:
    """Return the columns that may be the error of a value column, by name or else by position."""
    value = values[column]
    candidates = _compatible_errors(value, values.values(), errors)
    matches = _errors_named_alike(value, values.values(), candidates)

    following = column + 1
    if following not in candidates:
        return matches
    if following in matches and not value.words and candidates[following].kind is None:
        return [following]
    if not matches and not candidates[following].words and (value.kind or len(value.words) == 1):
        return [following]  # as in A, err, B, err
    return matches


def _compatible_errors(
    value: Heading, values: Collection[Heading], errors: Mapping[int, Heading]
) -> dict[int, Heading]:
    """Return the errors whose quantity does not contradict the value's."""
    has_several_forms = any(
        _same_name(other, value) and not _same_form(other, value) for other in values
    )
    compatible = {}
    for column, error in errors.items():
        if value.kind is not None and error.kind not in (None, value.kind):
            continue
        if has_several_forms and not _same_form(error, value):
            continue
        compatible[column] = error
    return compatible


def _errors_named_alike(
    value: Heading, values: Collection[Heading], errors: Mapping[int, Heading]
) -> list[int]:
    """Return the errors with the value's name, or else its words in any order, or in any case."""
    matches = [column for column, error in errors.items() if _same_name(error, value)]
    if not matches and value.words:
        words = sorted(value.words)
        matches = [column for column, error in errors.items() if sorted(error.words) == words]
    if matches:
        return matches

    lower_words = sorted(map(str.lower, value.words))
    for column, error in errors.items():
        if sorted(map(str.lower, error.words)) != lower_words:
            continue
        # Beside a column R, e_R is never taken for the error of r.
        if error.words == value.words or all(error.words != other.words for other in values):
            matches.append(column)
    return matches


def _same_name(first: Heading, second: Heading) -> bool:
    return first.kind == second.kind and first.words == second.words


def _same_form(first: Heading, second: Heading) -> bool:
    """Return whether two columns give a quantity in one form, unlike a flux and its logarithm."""
    return (
        first.log_base == second.log_base
        and first.system == second.system
        and first.named_by_unit == second.named_by_unit
    )
