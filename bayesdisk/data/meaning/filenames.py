"""What file names say: the band, the image, and which files make one data set."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bayesdisk.data.meaning.layout import Layout
from bayesdisk.data.meaning.options import Options, for_file
from bayesdisk.data.passbands import is_short_name, standard_name
from bayesdisk.errors import InputError

_IMAGE = re.compile(r"(?:image|img)?([A-F][1-3]?(?:\+[A-F][1-3]?)*)")
_LAST_WORDS = re.compile(r"(?:^|[-_. ])([^-_. ]+)(?=(?:[-_. ][^-_. ]+)?$)")


@dataclass(frozen=True)
class Labels:
    """A file's data set, and the band and image of whatever in it does not name its own."""

    dataset: str
    band: str | None
    image: str | None


def label_files(layouts: Sequence[Layout], options: Options) -> list[Labels]:
    """Labels from the options, and from the last two words of each file's name."""
    words = [_last_words(layout) for layout in layouts]
    stems = [_stem(layout) for layout in layouts]
    read = [
        _read_name(layout, last, stems, options)
        for layout, last in zip(layouts, words, strict=True)
    ]
    named_bands = {band for _, band, _ in read}
    asked = options.band.get(None, [])
    labels = []
    for layout, (dataset, band, image) in zip(layouts, read, strict=True):
        sheet, own = layout.sheet, for_file(options.band, layout.sheet)
        if own is not None and (len(own) > 1 or _has_band(layout)):
            raise InputError(
                f"--band FILE=BAND gives one band to a file that has none, which does not fit {sheet.label}"
            )
        if own:
            band = own[0]
        elif len(asked) == 1 and not _has_band(layout) and (band is None or len(named_bands) == 1):
            if band and band != standard_name(asked[0]):
                sheet.notes.append(
                    f"the band is {asked[0]} as --band says, though the file's name suggests {band}"
                )
            band = asked[0]
        elif band:
            sheet.notes.append(f"band {band} is taken from the file's name")
        labels.append(Labels(dataset, band, image))
    return _distinct(labels, layouts)


def _stem(layout: Layout) -> str:
    path = layout.sheet.path
    return layout.sheet.label if path is None else Path(path.name.removesuffix(".gz")).stem


def _last_words(layout: Layout) -> list[re.Match[str]]:
    found = list(_LAST_WORDS.finditer(_stem(layout)))
    meaningful = [word for word in found if _IMAGE.fullmatch(word[1]) or is_short_name(word[1])]
    return meaningful if found and found[-1] in meaningful else []


def _has_band(layout: Layout) -> bool:
    return (
        layout.band is not None
        or layout.wavelength is not None
        or all(item.band for item in layout.measurements)
    )


def _read_name(
    layout: Layout, words: list[re.Match[str]], stems: list[str], options: Options
) -> tuple[str, str | None, str | None]:
    sheet, stem = layout.sheet, _stem(layout)
    images = {item.image for item in layout.measurements}
    several = layout.image is not None or len(images) > 1
    band = next((word[1] for word in reversed(words) if not _IMAGE.fullmatch(word[1])), None)
    image = next(
        (word for word in reversed(words) if _IMAGE.fullmatch(word[1]) and word[1] != "B"), None
    )
    if b := next((word for word in reversed(words) if word[1] == "B"), None):
        if image or several or (band is None and _b_is_a_band(layout, b, stems, options)):
            band = band or "B"
        else:
            image, band = b, band or ("B" if len(words) == 2 else None)
    band = None if _has_band(layout) else band
    if image is None or several:
        return stem, band, None

    letter = _IMAGE.sub(r"\1", image[1])
    if images == {None}:
        sheet.notes.append(f"image {letter} is taken from the file's name")
    elif images != {letter}:
        raise InputError(
            f"{sheet.label}: its name says image {letter} but its columns say {images.pop()}; "
            "give --columns time,mag,mag_err to take the image from the name, or rename the file"
        )
    return (stem[: image.start()] + stem[image.end() :]).strip("-_. ") or "data", band, letter


def _b_is_a_band(layout: Layout, b: re.Match[str], stems: list[str], options: Options) -> bool:
    """Settle whether the B of `lens_B.dat` is a band or an image, from its sister files and the options."""
    sister = re.compile(f"{re.escape(b.string[: b.start(1)])}(.+){re.escape(b.string[b.end() :])}")
    endings = {found[1] for stem in stems if (found := sister.fullmatch(stem))} - {"B"}
    if any(map(_IMAGE.fullmatch, endings)):
        return False
    asked = for_file(options.band, layout.sheet) or options.band.get(None, [])
    if any(map(is_short_name, endings)) or "B" in asked:
        return True
    if asked or _has_band(layout) or "B" in options.images or layout.measurements[0].image == "B":
        return False
    if layout.measurements[0].image:
        return True
    raise InputError(
        f"{layout.sheet.label}: the B in its name may be a band or an image; give the band with --band"
    )


def _distinct(labels: list[Labels], layouts: Sequence[Layout]) -> list[Labels]:
    """Keep apart the data sets of files that share a name, unless they are images of one set in one folder."""
    origins: dict[str, list[str]] = {}
    places = []
    for label, layout in zip(labels, layouts, strict=True):
        path = layout.sheet.path or Path(layout.sheet.label)
        place = str(
            path.absolute().with_name(label.dataset + path.suffix)
            if label.image
            else path.absolute()
        )
        places.append(place + ("*" if label.image else ""))
        origins.setdefault(label.dataset, []).append(places[-1])
    result = []
    for label, place in zip(labels, places, strict=True):
        rivals = sorted(set(origins[label.dataset]))
        dataset = label.dataset
        if len(rivals) > 1:
            folders = [Path(rival).parent.name for rival in rivals]
            unique = len(set(folders)) == len(folders)
            dataset = (
                f"{Path(place).parent.name}/{dataset}"
                if unique
                else f"{dataset} ({rivals.index(place) + 1})"
            )
        result.append(Labels(dataset, label.band, label.image))
    return result
