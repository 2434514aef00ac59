"""The files of a result that is one JSON summary, with a figure and tables that are made from it."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from bayesdisk.data.formats.decoding import read_bytes
from bayesdisk.errors import InputError
from bayesdisk.runtime.folder import claim, write_atomically


@contextmanager
def reserve_files(
    folder: str | os.PathLike[str], names: Iterable[str], *, overwrite: bool
) -> Iterator[Path]:
    """Hold `folder`, or raise if writing files of these `names` there would replace anything unasked."""
    with claim(folder) as place:
        if not overwrite and (taken := [name for name in names if (place / name).exists()]):
            raise InputError(
                f"{place / taken[-1]} exists; choose another folder, or add --overwrite (overwrite=True)"
            )
        yield place


def save_files(
    folder: str | os.PathLike[str],
    stem: str,
    draw: Callable[[], Any],
    texts: Mapping[str, str],
    *,
    overwrite: bool,
) -> None:
    """Write the figure that `draw` returns as `stem`.png and `stem`.pdf, and then each of `texts` under its name."""
    from bayesdisk.reporting.figures.style import png_and_pdf

    contents = dict(zip((f"{stem}.png", f"{stem}.pdf"), png_and_pdf(draw), strict=True))
    contents |= {name: text.encode(errors="surrogateescape") for name, text in texts.items()}
    # The last file marks a finished save. One that was cut short has left only files that are the same as these.
    *first, last = contents
    unlike = [name for name in first if not _holds(Path(folder) / name, contents[name])]
    with reserve_files(folder, [*unlike, last], overwrite=overwrite) as place:
        for name, data in contents.items():
            write_atomically(place / name, partial(Path.write_bytes, data=data))


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content


def read_summary(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Return the JSON summary of this `kind` at `path`, if its format is no later than the `newest`."""
    try:
        summary = json.loads(read_bytes(path))
        version, found = int(summary["format_version"]), summary["kind"]
    except (ValueError, KeyError, TypeError):
        version, found = 0, None
    if found != kind:
        raise InputError(f"{path} is damaged, or is not a {kind}; make the {kind} again")
    if version > newest:
        raise InputError(
            f"{path} has format {version}, and this bayesdisk reads up to {newest}; upgrade it"
        )
    return dict(summary)
