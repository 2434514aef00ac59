"""Results that are one JSON summary, with a figure and tables that are made from it."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

from bayesdisk.data.formats.decoding import read_bytes
from bayesdisk.errors import InputError
from bayesdisk.runtime.folder import claim, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SmallResult(ABC):
    """A result whose files are named for its `KIND`: KIND.json, KIND.png and KIND.pdf."""

    KIND: ClassVar[str]
    FORMAT_VERSION: ClassVar[int]
    _INDENT: ClassVar[int | None] = 1  # of its JSON

    def __init__(self, summary: dict[str, Any]) -> None:
        self._json = self._as_json(summary)

    def summary(self) -> dict[str, Any]:
        """Return the contents of the result's JSON file."""
        return dict(json.loads(self._json))

    @abstractmethod
    def figure(self) -> "Figure":
        """Draw the result."""

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the figure as PNG and PDF, any tables and, last, the JSON file.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        overwrite
            Whether earlier files of the same names may be replaced.
        """
        self._write(folder, self._tables() | {f"{self.KIND}.json": self._json}, overwrite=overwrite)

    def _tables(self) -> dict[str, str]:
        """Return the text of each further file, by its name."""
        return {}

    def _as_json(self, summary: dict[str, Any]) -> str:
        return json.dumps(summary, indent=self._INDENT, allow_nan=False) + "\n"

    def _write(
        self, folder: str | os.PathLike[str], texts: Mapping[str, str], *, overwrite: bool
    ) -> None:
        """Write the figure, and then each of `texts` under its name."""
        from bayesdisk.reporting.figures.style import png_and_pdf

        png, pdf = png_and_pdf(self.figure)
        contents = {f"{self.KIND}.png": png, f"{self.KIND}.pdf": pdf}
        contents |= {name: text.encode(errors="surrogateescape") for name, text in texts.items()}
        # The last file marks a finished save. One that was cut short has left only files that are
        # the same as these.
        *others, last = contents
        changed = [name for name in others if not _holds(Path(folder) / name, contents[name])]
        with reserve_files(folder, [*changed, last], overwrite=overwrite) as place:
            for name, data in contents.items():
                write_atomically(place / name, partial(Path.write_bytes, data=data))

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """Read the result's JSON file. `bayesdisk.load` finds it in a folder."""
        try:
            summary = json.loads(read_bytes(path))
            version = int(summary["format_version"])
            is_ours = summary["kind"] == cls.KIND
        except (ValueError, KeyError, TypeError):
            is_ours = False
        if not is_ours:
            raise InputError(
                f"{path} is damaged, or is not a {cls.KIND}; make the {cls.KIND} again"
            )
        if version > cls.FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this bayesdisk reads up to "
                f"{cls.FORMAT_VERSION}; upgrade it"
            )
        return cls(summary)


@contextmanager
def reserve_files(
    folder: str | os.PathLike[str], names: Iterable[str], *, overwrite: bool
) -> Iterator[Path]:
    """Hold `folder`, or raise if writing files of these `names` would replace anything unasked."""
    with claim(folder) as place:
        taken = [name for name in names if (place / name).exists()]
        if taken and not overwrite:
            raise InputError(
                f"{place / taken[-1]} exists; choose another folder, or add --overwrite "
                "(overwrite=True)"
            )
        yield place


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
