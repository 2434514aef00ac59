"""What file names say: the band, the image, and which files make one data set."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bayesdisk.data.meaning.layout import Layout
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.passbands import is_short_name, standard_name
from bayesdisk.errors import InputError

_ONE_IMAGE = r"[A-F][1-3]?"
_IMAGE = re.compile(rf"(?:image|img)?({_ONE_IMAGE}(?:\+{_ONE_IMAGE})*)")  # A, imgA1, A+B
_SEPARATOR = r"[-_. ]"
_WORD = r"[^-_. ]+"
# A match is one of the last two words with the separator before it. Group 1 is the word alone.
_LAST_TWO_WORDS = re.compile(rf"(?:^|{_SEPARATOR})({_WORD})(?=(?:{_SEPARATOR}{_WORD})?$)")


@dataclass(frozen=True)
class Labels:
    """A file's data set, and the band and image of whatever in it does not name its own."""

    dataset: str
    band: str | None
    image: str | None


def label_files(layouts: Sequence[Layout], options: Options) -> list[Labels]:
    """Return each layout's labels, from the options and the last two words of its file's name."""
    stems = [_stem(layout) for layout in layouts]
    from_names = [_labels_from_name(layout, stems, options) for layout in layouts]
    names_agree = len({labels.band for labels in from_names}) == 1
    with_bands = []
    for layout, labels in zip(layouts, from_names, strict=True):
        band = _choose_band(layout, labels.band, options, names_agree=names_agree)
        with_bands.append(replace(labels, band=band))
    return _with_distinct_datasets(with_bands, layouts)


def _stem(layout: Layout) -> str:
    path = layout.sheet.path
    return layout.sheet.label if path is None else Path(path.name.removesuffix(".gz")).stem


def _has_band(layout: Layout) -> bool:
    """Return whether a table's own columns give its bands."""
    if layout.band is not None or layout.wavelength is not None:
        return True
    return all(measurement.band for measurement in layout.measurements)


def _choose_band(
    layout: Layout, band_in_name: str | None, options: Options, *, names_agree: bool
) -> str | None:
    """Return a file's band, from the option `band` or else from its name.

    A single band that is given for all files overrides their names only if those all agree.
    """
    sheet = layout.sheet
    for_this_file = for_file(options.band, sheet)
    if for_this_file is not None and (len(for_this_file) > 1 or _has_band(layout)):
        raise InputError(
            "--band FILE=BAND gives one band to a file that has none, which does not fit "
            f"{sheet.label}"
        )
    if for_this_file:
        return for_this_file[0]

    for_all_files = options.band.get(None, [])
    if len(for_all_files) == 1 and not _has_band(layout) and (band_in_name is None or names_agree):
        band = for_all_files[0]
        if band_in_name and band_in_name != standard_name(band):
            sheet.notes.append(
                f"the band is {band} as --band says, though the file's name suggests {band_in_name}"
            )
        return band
    if band_in_name:
        sheet.notes.append(f"band {band_in_name} is taken from the file's name")
    return band_in_name


def _labels_from_name(layout: Layout, stems: list[str], options: Options) -> Labels:
    """Return the labels in a file's name. The data set is the name less any image."""
    sheet = layout.sheet
    stem = _stem(layout)
    images_in_columns = {measurement.image for measurement in layout.measurements}
    has_several_images = layout.image is not None or len(images_in_columns) > 1

    words = _label_words(stem)
    band = None
    image_word = None
    b_word = None
    for word in words:  # of two words of one sort, the later counts
        if word[1] == "B":
            b_word = word
        elif _IMAGE.fullmatch(word[1]):
            image_word = word
        else:
            band = word[1]
    if b_word:
        if image_word or has_several_images:
            band = band or "B"
        elif band is None and _b_is_a_band(layout, b_word, stems, options):
            band = "B"
        else:
            image_word = b_word
            if band is None and len(words) == 2:  # as in lens_B_B
                band = "B"
    if _has_band(layout):
        band = None
    if image_word is None or has_several_images:
        return Labels(stem, band, None)

    image = _IMAGE.sub(r"\1", image_word[1])
    if images_in_columns == {None}:
        sheet.notes.append(f"image {image} is taken from the file's name")
    elif images_in_columns != {image}:
        raise InputError(
            f"{sheet.label}: its name says image {image} but its columns say "
            f"{images_in_columns.pop()}; give --columns time,mag,mag_err to take the image from "
            "the name, or rename the file"
        )
    without_image = stem[: image_word.start()] + stem[image_word.end() :]
    return Labels(without_image.strip("-_. ") or "data", band, image)


def _label_words(stem: str) -> list[re.Match[str]]:
    """Return those of a name's last two words that are images or bands, if its last word is one."""
    words = list(_LAST_TWO_WORDS.finditer(stem))
    labels = [word for word in words if _IMAGE.fullmatch(word[1]) or is_short_name(word[1])]
    return labels if words and words[-1] in labels else []


def _b_is_a_band(layout: Layout, b_word: re.Match[str], stems: list[str], options: Options) -> bool:
    """Settle whether the B of `lens_B.dat` is a band or an image, by sister files and options."""
    before = re.escape(b_word.string[: b_word.start(1)])
    after = re.escape(b_word.string[b_word.end() :])
    in_place_of_b = set()
    for stem in stems:
        sister = re.fullmatch(f"{before}(.+){after}", stem)
        if sister and sister[1] != "B":
            in_place_of_b.add(sister[1])
    if any(map(_IMAGE.fullmatch, in_place_of_b)):
        return False

    given_bands = for_file(options.band, layout.sheet) or options.band.get(None, [])
    if any(map(is_short_name, in_place_of_b)) or "B" in given_bands:
        return True
    image_in_columns = layout.measurements[0].image
    if given_bands or _has_band(layout) or "B" in options.images or image_in_columns == "B":
        return False
    if image_in_columns:
        return True
    raise InputError(
        f"{layout.sheet.label}: the B in its name may be a band or an image; "
        "give the band with --band"
    )


def _with_distinct_datasets(all_labels: list[Labels], layouts: Sequence[Layout]) -> list[Labels]:
    """Keep apart the data sets of files that share a name.

    Files that hold the images of one data set, in one folder, stay together. Others are told apart
    by their folders' names, or else by numbers.
    """
    origins = [_origin(labels, layout) for labels, layout in zip(all_labels, layouts, strict=True)]
    origins_by_dataset: dict[str, set[str]] = {}
    for labels, origin in zip(all_labels, origins, strict=True):
        origins_by_dataset.setdefault(labels.dataset, set()).add(origin)

    distinct = []
    for labels, origin in zip(all_labels, origins, strict=True):
        namesakes = sorted(origins_by_dataset[labels.dataset])
        folders = {Path(namesake).parent.name for namesake in namesakes}
        if len(namesakes) == 1:
            dataset = labels.dataset
        elif len(folders) == len(namesakes):
            dataset = f"{Path(origin).parent.name}/{labels.dataset}"
        else:
            dataset = f"{labels.dataset} ({namesakes.index(origin) + 1})"
        distinct.append(replace(labels, dataset=dataset))
    return distinct


def _origin(labels: Labels, layout: Layout) -> str:
    """Return a file's full path, or a text like one that the files of a data set's images share."""
    path = (layout.sheet.path or Path(layout.sheet.label)).absolute()
    if labels.image:
        return f"{path.with_name(labels.dataset + path.suffix)}*"
    return str(path)
