"""The run files of a scan in its folder. A user may have edited them, and no edit is ever lost."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from bayesdisk.data.formats.toml import read_toml
from bayesdisk.errors import InputError


def with_edits(
    folder: Path, wanted: Mapping[str, str], written: Mapping[str, str]
) -> dict[str, str]:
    """Return the texts to save in `folder`, by name.

    Parameters
    ----------
    wanted
        The run files of the new scan.
    written
        Those of the earlier scan, as it wrote them.

    Returns
    -------
    dict
        An edited file is left alone if the scan has nothing new for it. Otherwise it gets the keys that the scan has
        changed and keeps its other edits, and a copy of it is kept.
    """
    found = {}
    for name, text in wanted.items():
        path = folder / name
        present = _text(path)
        if present in (None, text, written.get(name)):
            found[name] = text
        elif text != written.get(name):
            found[_spare_name(path)] = str(present)
            found[name] = text
            with suppress(InputError):  # one that cannot be read has only its copy
                if name in written:
                    keys = _merged(
                        tomllib.loads(written[name]), read_toml(path), tomllib.loads(text)
                    )
                    found[name] = tomli_w.dumps(keys)
    return found


def remove_unedited(folder: Path, written: Mapping[str, str]) -> None:
    """Remove these run files, unless they differ from what a scan has `written`."""
    for name, text in written.items():
        if _text(path := folder / Path(name).name) == text:
            path.unlink()


def _text(path: Path) -> str | None:
    return path.read_bytes().decode(errors="surrogateescape") if path.is_file() else None


def _spare_name(path: Path) -> str:
    names = (f"{path.stem}.edited-{number}.toml" for number in count(1))
    return next(name for name in names if _text(path.with_name(name)) in (None, _text(path)))


def _merged(
    before: Mapping[str, Any], edited: Mapping[str, Any], after: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the `edited` keys, with the changes that lead from those `before` to those `after`."""
    found = dict(edited)
    for key in (*before, *after):
        versions = [one.get(key, {}) for one in (before, edited, after)]
        if before.get(key) == after.get(key):
            continue
        if all(isinstance(one, dict) for one in versions):
            found[key] = _merged(*versions)
        elif key in after:
            found[key] = after[key]
        else:
            found.pop(key, None)
    return found
