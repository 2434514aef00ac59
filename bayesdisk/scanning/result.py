"""A finished scan: its candidates, and saving them with a run file for each."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesdisk.errors import InputError
from bayesdisk.fitting.runfile_text import run_file_text
from bayesdisk.reporting.small_result import SmallResult
from bayesdisk.scanning.run_files import remove_unedited, with_edits
from bayesdisk.scanning.table import candidates_csv, candidates_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUMMARY_FILE = "scan.json"
CANDIDATES_FILE = "candidates.csv"


class Scan(SmallResult):
    """The candidates of one campaign, from `scan`. It prints as a table.

    Parameters
    ----------
    summary
        The contents of scan.json.
    runs
        The keys of each candidate's run file, by the file's name.
    tables
        The text of each table of photometry, by its file's name, for data that are in no file.
    """

    KIND = "scan"
    FORMAT_VERSION = 2
    _INDENT = None  # its curves would take a line for each number

    def __init__(
        self,
        summary: dict[str, Any],
        runs: Mapping[str, Any] | None = None,
        tables: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(summary)
        self._runs = dict(runs or {})
        self._photometry = dict(tables or {})

    def __repr__(self) -> str:
        summary = self.summary()
        min_score = summary["settings"]["min_score"]
        return candidates_text(summary["candidates"], min_score, summary["warnings"])

    def figure(self) -> "Figure":
        """Draw each image's microlensing, with the candidates' windows."""
        from bayesdisk.scanning.figure import scan_figure

        return scan_figure(self.summary())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write scan.png and .pdf, each candidate's run file, candidates.csv and, last, scan.json.

        A scan that was loaded from a folder writes no run files.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        overwrite
            Whether earlier files may be replaced. Your edits of a run file stay even then.
        """
        folder = Path(folder).expanduser()
        earlier_run_files = stored_scan(folder).get("run_files", {})
        run_files = {name: run_file_text(keys, folder) for name, keys in self._runs.items()}
        summary = self.summary()
        if run_files or "run_files" not in summary:  # a loaded scan keeps its record of them
            summary["run_files"] = run_files
        if overwrite:
            run_files = with_edits(folder, run_files, earlier_run_files)

        texts = self._photometry | run_files
        texts[CANDIDATES_FILE] = candidates_csv(summary["candidates"])
        texts[SUMMARY_FILE] = self._as_json(summary)
        self._write(folder, texts, overwrite=overwrite)

        outdated = {
            name: text
            for name, text in earlier_run_files.items()
            if name not in summary["run_files"]
        }
        remove_unedited(folder, outdated)
        self._json = texts[SUMMARY_FILE]


def stored_scan(folder: Path) -> dict[str, Any]:
    """Return the summary of the scan in `folder`. It is empty if there is none that can be read."""
    try:
        return Scan.from_file(folder / SUMMARY_FILE).summary()
    except InputError:
        return {}
