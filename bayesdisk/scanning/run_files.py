"""The run files of a scan in its folder. A user may have edited them, and no edit is ever lost."""

import tomllib
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import tomli_w

from bayesdisk.data.formats.toml import read_toml
from bayesdisk.errors import InputError


def with_edits(
    folder: Path, wanted: Mapping[str, str], written: Mapping[str, str]
) -> dict[str, str]:
    """Return the texts to save in a scan's folder, by file name.

    An edited file is left alone if the scan has nothing new for it. Otherwise it gets the keys that
    the scan has changed and keeps its other edits, and a copy of it is kept.

    Parameters
    ----------
    folder
        The scan's folder.
    wanted
        The run files of the new scan.
    written
        Those of the earlier scan, as it wrote them.
    """
    texts = {}
    for name, new_text in wanted.items():
        path = folder / name
        old_text = written.get(name)
        on_disk = _read_text(path)
        if on_disk is None or on_disk in (new_text, old_text):
            texts[name] = new_text
        elif new_text != old_text:
            texts[_backup_name(path)] = on_disk
            texts[name] = _merged_text(path, old_text, new_text)
    return texts


def remove_unedited(folder: Path, written: Mapping[str, str]) -> None:
    """Remove these run files, unless they differ from what a scan has `written`."""
    for name, text in written.items():
        path = folder / Path(name).name
        if _read_text(path) == text:
            path.unlink()


def _read_text(path: Path) -> str | None:
    """Return a file's exact text, or None if there is no such file."""
    if not path.is_file():
        return None
    return path.read_bytes().decode(errors="surrogateescape")


def _backup_name(path: Path) -> str:
    """Return the first name for a copy of this file that is free, or already holds its text."""
    text = _read_text(path)
    names = (f"{path.stem}.edited-{number}.toml" for number in count(1))
    return next(name for name in names if _read_text(path.with_name(name)) in (None, text))


def _merged_text(path: Path, old_text: str | None, new_text: str) -> str:
    """Return the new text of a run file, with the user's edits of the old one if they are known."""
    if old_text is None:
        return new_text
    try:
        edited = read_toml(path)
    except InputError:  # the edits of a file that cannot be read are only in its copy
        return new_text
    return tomli_w.dumps(_three_way_merge(tomllib.loads(old_text), edited, tomllib.loads(new_text)))


def _three_way_merge(
    before: Mapping[str, Any], edited: Mapping[str, Any], after: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the `edited` keys, with the changes that lead from those `before` to those `after`."""
    merged = dict(edited)
    for key in (*before, *after):
        if before.get(key) == after.get(key):
            continue
        versions = [keys.get(key, {}) for keys in (before, edited, after)]
        if all(isinstance(version, dict) for version in versions):
            merged[key] = _three_way_merge(*versions)
        elif key in after:
            merged[key] = after[key]
        else:
            merged.pop(key, None)
    return merged
