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
from bayesdisk.results.folder import reserve
from bayesdisk.simulation.files import Mock, in_the_way, write_files

_FOLDER = "bayesdisk-demo"
_SPIN = 0.7  # the paper's 0.998 is the end of the range, which no central interval can hold


class Demo:
    """The crossing and campaign of the paper's run A1, at a lower spin. `options` are run-file keys.

    The seed sets the noise as well as the sampler. Without a `folder`, the first free one of bayesdisk-demo,
    bayesdisk-demo-2, ... is taken; that of an interrupted demo counts as free.
    """

    def __init__(self, folder: Path | None, options: dict[str, Any]) -> None:
        options = {"seed": 1} | options
        self._overwrite = options.get("overwrite", False)
        self._mock = Mock({"a_s": _SPIN}, {}, {}, seed=options["seed"])
        self._options = options | {"redshift": self._mock.truth["redshift"]}
        with TemporaryDirectory() as scratch:  # so that a bad option leaves no folder behind
            write_files(self._files(Path(scratch)))
            FitJob(read_plan([Path(scratch, "demo.csv")], self._options))
        names = (Path(_FOLDER if number == 1 else f"{_FOLDER}-{number}") for number in count(1))
        self.folder = folder or next(
            name for name in names if self._overwrite or self._is_free(name)
        )

    def run(self, say: Say) -> Result:
        event = self._mock.event
        with reserve(self.folder, overwrite=self._overwrite):
            files = self._files(self.folder)
            write_files(files, overwrite=self._overwrite)
            say(
                f"simulated {event.time.size} points in {len(event.bands)} bands: {next(iter(files))}"
            )
            say("fitting them, with no knowledge of the truth; this takes a few minutes")
            truth = {name: self._mock.truth[name] for name in CROSSING}
            job = FitJob(read_plan([self.folder / "demo.csv"], self._options))
            return run_fit(job, self.folder, say, truth=truth)

    def beside_truth(self, summary: dict[str, Any]) -> str:
        """A table of the five parameters and the direction."""
        truth = self._mock.truth
        (event,) = summary["events"].values()
        lines = [
            "The truth beside the posterior:",
            f"{'':10}{'truth':>9}{'median':>9}{'5%':>9}{'95%':>9}",
        ]
        for name in [name for name in CROSSING if name in summary["parameters"]]:
            parts = {"": summary["parameters"][name]}
            if name in ("t0", "phi_c") and len(modes := event["modes"]) > 1:
                parts = {
                    f"  mode {n}, {m['weight']:.0%}": m["parameters"][name]
                    for n, m in enumerate(modes, 1)
                }
            for note, found in parts.items():
                numbers = truth[name], found["median"], found["q05"], found["q95"]
                lines.append(f"{name:10}" + "".join(f"{number:9.3f}" for number in numbers) + note)
        lines.append(f"{'direction':10}{truth['direction']:>9} {event['direction']:>8}")
        return "\n".join([*lines, "A 90% interval should miss the truth about one time in ten."])

    def _files(self, folder: Path) -> dict[Path, bytes]:
        return self._mock.files(folder / "demo.csv")

    def _is_free(self, folder: Path) -> bool:
        return not (
            folder.is_file()
            or any((folder / name).exists() for name in ("summary.json", "run.toml"))
            or in_the_way(self._files(folder))
        )
