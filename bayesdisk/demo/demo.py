"""A first fit: a simulated event, and its posterior beside the truth."""

from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bayesdisk.fitting.fit import Say, run_fit
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.result import Result
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.reporting.fit import CROSSING
from bayesdisk.results.folder import SUMMARY, reserve
from bayesdisk.simulation.files import Mock, conflicting_paths, write_files

_DEFAULT_FOLDER = "bayesdisk-demo"
_DATA_FILE = "demo.csv"
_SPIN = 0.7  # the paper's 0.998 is the end of the range, which no central interval can hold
_SHOWN_BY_MODE = ("t0", "phi_c")  # if the posterior has several modes


class Demo:
    """The crossing and campaign of the paper's run A1, at a lower spin.

    Parameters
    ----------
    folder
        For the data and the result. By default it is the first free one of bayesdisk-demo,
        bayesdisk-demo-2 and so on. That of an interrupted demo counts as free.
    options
        Run-file keys. The seed sets the noise as well as the sampler.
    """

    def __init__(self, folder: Path | None, options: dict[str, Any]) -> None:
        options = {"seed": 1} | options
        self._overwrite = options.get("overwrite", False)
        self._mock = Mock({"a_s": _SPIN}, {}, {}, seed=options["seed"])
        self._options = options | {"redshift": self._mock.truth["redshift"]}
        self._check_options()
        self.folder = folder or self._first_free_folder()

    def run(self, say: Say) -> Result:
        """Write the simulated data, fit them, and save the result beside them."""
        event = self._mock.event
        with reserve(self.folder, overwrite=self._overwrite):
            write_files(self._files(self.folder), overwrite=self._overwrite)
            data_file = self.folder / _DATA_FILE
            say(f"simulated {event.time.size} points in {len(event.bands)} bands: {data_file}")
            say("fitting them, with no knowledge of the truth; this takes a few minutes")
            truth = {name: self._mock.truth[name] for name in CROSSING}
            return run_fit(self._job(self.folder), self.folder, say, truth=truth)

    def truth_table(self, summary: dict[str, Any]) -> str:
        """Return a table of the five parameters and the direction, beside their true values."""
        truth = self._mock.truth
        (event,) = summary["events"].values()
        lines = [
            "The truth beside the posterior:",
            f"{'':10}{'truth':>9}{'median':>9}{'5%':>9}{'95%':>9}",
        ]
        for name in CROSSING:
            if name not in summary["parameters"]:
                continue
            if name in _SHOWN_BY_MODE and len(event["modes"]) > 1:
                for number, mode in enumerate(event["modes"], 1):
                    row = _table_row(name, truth[name], mode["parameters"][name])
                    lines.append(f"{row}  mode {number}, {mode['weight']:.0%}")
            else:
                lines.append(_table_row(name, truth[name], summary["parameters"][name]))
        lines.append(f"{'direction':10}{truth['direction']:>9} {event['direction']:>8}")
        lines.append("A 90% interval should miss the truth about one time in ten.")
        return "\n".join(lines)

    def _files(self, folder: Path) -> dict[Path, bytes]:
        return self._mock.files(folder / _DATA_FILE)

    def _job(self, folder: Path) -> FitJob:
        return FitJob(read_plan([folder / _DATA_FILE], self._options))

    def _check_options(self) -> None:
        """Set up the fit in a temporary folder, so that a bad option leaves no folder behind."""
        with TemporaryDirectory() as scratch:
            write_files(self._files(Path(scratch)))
            self._job(Path(scratch))

    def _first_free_folder(self) -> Path:
        folder = Path(_DEFAULT_FOLDER)
        numbers = count(2)
        while not self._overwrite and self._is_taken(folder):
            folder = Path(f"{_DEFAULT_FOLDER}-{next(numbers)}")
        return folder

    def _is_taken(self, folder: Path) -> bool:
        if folder.is_file() or (folder / SUMMARY).exists() or (folder / "run.toml").exists():
            return True
        return bool(conflicting_paths(self._files(folder)))


def _table_row(name: str, true_value: float, statistics: dict[str, float]) -> str:
    numbers = (true_value, statistics["median"], statistics["q05"], statistics["q95"])
    return f"{name:10}" + "".join(f"{number:9.3f}" for number in numbers)
