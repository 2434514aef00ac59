"""Finding the strong events in one lens's campaign, and writing a run file for each."""

import hashlib
import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdisk._text import listed
from bayesdisk._version import __version__
from bayesdisk.data.curves.read import instrument_columns, read_event, read_images
from bayesdisk.data.event import Event
from bayesdisk.data.formats.plain import plain_table
from bayesdisk.data.meaning.options import read_delays
from bayesdisk.errors import InputError
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import Plan, data_keys, read_plan
from bayesdisk.fitting.runfile_text import run_file_text
from bayesdisk.model.system_keys import make_system
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.systems import System
from bayesdisk.reporting.small_result import SmallResult
from bayesdisk.runtime.batch import safe_name
from bayesdisk.runtime.identity import differences
from bayesdisk.sampling.settings import LIMITS
from bayesdisk.scanning.campaign import campaign_of
from bayesdisk.scanning.candidates import find_candidates
from bayesdisk.scanning.delays import estimate_delays
from bayesdisk.scanning.run_files import remove_unedited, with_edits
from bayesdisk.scanning.table import candidates_csv, candidates_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCAN = "scan.json"
TABLE, MIN_SCORE = "candidates.csv", 1.0

_OF_THE_MOMENT = ("workers", "overwrite", "quiet")
_OF_RATIOS = ("delays", "max_gap")
_LEAST_SHARE = 0.02  # of a divisor, for an image to be in it
_KEPT = 0.9  # of the points that the best reference supports, which a further one must support too


class Scan(SmallResult):
    """The candidates of one campaign, from `scan`. It prints as a table."""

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
        self._runs, self._photometry = dict(runs or {}), dict(tables or {})

    def __repr__(self) -> str:
        summary = self.summary()
        return candidates_text(
            summary["candidates"], summary["settings"]["min_score"], summary["warnings"]
        )

    def figure(self) -> "Figure":
        """Draw each image's microlensing, with the candidates' windows."""
        from bayesdisk.scanning.figure import scan_figure

        return scan_figure(self.summary())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write scan.png and .pdf, a run file for each candidate, candidates.csv and, last, scan.json.

        Earlier ones stay unless `overwrite`, and your edits of a run file stay even then. A scan that was loaded from a
        folder writes no run files.
        """
        summary, place = self.summary(), Path(folder).expanduser()
        earlier = stored_scan(place).get("run_files", {})
        wanted = {name: run_file_text(keys, place) for name, keys in self._runs.items()}
        summary["run_files"] = wanted or summary.get("run_files", {})
        texts = self._photometry | (with_edits(place, wanted, earlier) if overwrite else wanted)
        texts |= {
            TABLE: candidates_csv(summary["candidates"]),
            SCAN: self._as_json(summary),
        }
        self._write(place, texts, overwrite=overwrite)
        remove_unedited(
            place,
            {name: text for name, text in earlier.items() if name not in summary["run_files"]},
        )
        self._json = texts[SCAN]


def scan(source: Any, *, min_score: float = MIN_SCORE, **keys: Any) -> Scan:
    """Find the strong microlensing events in the light curves of two or more images of one quasar.

    `source` is whatever `read_event` takes, or a run file. `keys` are run-file keys. Those of `read_event`, but for
    `image` and `reference`, say how to read it. The others, such as `redshift` or `system`, go into the candidates'
    run files. Peaks are listed from `min_score`: with no event, one campaign in 10**score would show such a peak.
    """
    sources = source if isinstance(source, list | tuple) else [source]
    if sources and all(isinstance(one, str | os.PathLike) for one in sources):
        return ScanJob(read_plan(sources, keys), min_score).run()
    plan = read_plan([], keys)
    return ScanJob(Plan(plan.options, [plan.events[0] | {"files": source}]), min_score).run()


class ScanJob:
    """A scan whose data have been read and whose options have been checked."""

    def __init__(self, plan: Plan, min_score: float) -> None:
        if len(plan.events) > 1:
            raise InputError(
                f"{plan.origin} has {len(plan.events)} events; add --separate to scan each as a lens"
            )
        keys = plan.events[0]
        if chosen := [key for key in ("image", "reference") if key in keys]:
            raise InputError(
                f"a scan looks at every image, and chooses the references itself; leave out --{chosen[0]}"
            )
        if "redshift" in plan.options:
            checked("redshift", plan.options["redshift"])
        system = make_system(plan.options, plan.options.get("redshift"))
        self._source, self._reading = (
            keys["files"],
            data_keys(keys),
        )
        self._fitting = {
            key: value for key, value in plan.options.items() if key not in _OF_THE_MOMENT
        }
        self._fitting |= {key: keys[key] for key in ("direction",) if key in keys}
        self._fitting["priors"] = plan.options["priors"] | keys["priors"]
        plain = {key: value for key, value in self._reading.items() if key != "delays"}
        if "split_by" not in plain and (instruments := instrument_columns(self._source, **plain)):
            plain["split_by"] = self._reading["split_by"] = ",".join(instruments)
        self._events = read_images(self._source, **plain)
        self.notes = list(
            dict.fromkeys(note for event in self._events.values() for note in event.notes)
        )
        self._warnings: list[str] = []
        self._unknown: list[str] = []  # the images whose delays are not known

        reading, _ = self._data_keys()
        if "delays" not in keys and (own := self._own_delays(system)) is not None:
            self._reading["delays"] = own
        delays, errors = read_delays(self._reading.get("delays", 0))
        self._campaign = campaign_of(self._events, delays, self.notes)
        self._delay_errors = np.array(
            [math.nan if n in self._unknown else errors.get(n, 0.0) for n in self._events]
        )
        # The last digits differ between processors, so they are left out of the checksum.
        numbers = b"".join((part.round(7) + 0.0).tobytes() for part in self._campaign[:6])
        self._given = self._fitting | reading
        self._settings: dict[str, Any] = {
            "min_score": checked("min_score", min_score),
            "delays": dict(zip(self._events, self._campaign.delays.tolist(), strict=True)),
            "delay_errors": errors,
            "data": hashlib.sha256(numbers).hexdigest()[:16],
        }

    def _own_delays(self, system: System | None) -> Any:
        """Return the delays when the user gives none: the system's if it has them all, or else those of the data.

        Returns None if there are none to go into the run files.
        """
        if system is not None and len(published := system.delays_of(self._events)) == len(
            self._events
        ):
            source = next(
                (line for line in system.sources if line.startswith("Delays")),
                "Delays: the system's",
            )
            self.notes.append(
                f"the time delays are those of {system.name}, from {source.partition(': ')[2]}"
            )
            return published if any(map(any, published.values())) else 0
        found = estimate_delays(campaign_of(self._events, {}, []))
        self._unknown = [name for name, delay in found.items() if delay is None]
        delays = {name: tuple(delay or (0.0, 0.0)) for name, delay in found.items()}
        if measured := [
            f"{name} {days:+g} ± {error:g}" for name, (days, error) in delays.items() if days
        ]:
            self._warnings.append(
                f"no --delays were given, so they were estimated from these data, in days: {listed(measured)}. "
                "Published ones are better"
            )
        if self._unknown:
            self._warnings.append(
                f"the time delay of {listed(self._unknown)} is not known, and these data do not show it. The scores "
                "allow for that, but the run files take it to be zero. Give --delays, or --delays 0 if there is none"
            )
        elif not measured:
            self.notes.append(
                "no --delays were given, and the images are seen to vary within days of each other"
            )
        if measured:
            return delays
        return None if self._unknown else 0

    def saved(self, folder: Path, *, overwrite: bool) -> Scan:
        """Return the scan that `folder` holds if it is this one. Otherwise make it, and save it there.

        A scan that differs only in where its fits stop needs no `overwrite`.
        """
        stored = stored_scan(folder)
        if stored and not overwrite:
            if stored["format_version"] < Scan.FORMAT_VERSION:
                raise InputError(
                    f"{folder} holds a scan that did not record all its settings; choose another folder, or add "
                    "--overwrite"
                )
            changes = differences(_flat(stored["settings"]), _flat(self._settings_for(folder)))
            if not changes:
                return Scan(stored)
            if others := [change for change in changes if not change.startswith(LIMITS)]:
                raise InputError(
                    f"{folder} holds a scan of other data or settings ({'; '.join(others[:3])}); choose another "
                    "folder, or add --overwrite"
                )
        found = self.run(folder)
        found.save(folder, overwrite=overwrite or bool(stored))
        return found

    def _settings_for(self, folder: Path) -> dict[str, Any]:
        return self._settings | {"fit": run_file_text(self._given, folder)}

    def run(self, folder: Path = Path()) -> Scan:
        """Scan. The settings name any files as seen from `folder`."""
        warnings = list(self._warnings)
        candidates, curves = find_candidates(
            self._campaign, self._delay_errors, self._settings["min_score"], warnings
        )
        reading, tables = self._data_keys()
        runs = {}
        for one in candidates:
            name = f"{one['image']}-{one['time']:.0f}".lower()
            factors = self._reference(one)
            one["reference"], one["run_file"] = ",".join(factors) or None, f"{safe_name(name)}.toml"
            own = {"name": name, "image": one["image"], "window": [one["start"], one["stop"]]}
            own["reference"] = factors if len(factors) > 1 else one["reference"]
            kept = {
                key: value for key, value in reading.items() if factors or key not in _OF_RATIOS
            }
            runs[one["run_file"]] = self._fitting | kept | own
        self._check_fits(list(runs.values()))
        if len(curves) == 2 and any(one["ambiguous"] for one in candidates):
            warnings.append(
                "with two images, a peak in one can be a dip in the other, and these data cannot always tell which"
            )
        if candidates and not {"redshift", "system"} & self._fitting.keys():
            warnings.append(
                "the run files have no redshift; scan with --redshift or --system, or give one to `fit`"
            )
        summary = {
            "format_version": Scan.FORMAT_VERSION,
            "kind": "scan",
            "name": next(iter(self._events.values())).name,
        }
        summary |= {
            "candidates": candidates,
            "warnings": [f"{text[0].upper()}{text[1:]}." for text in warnings],
            "notes": self.notes,
        }
        summary |= {"settings": self._settings_for(folder), "versions": {"bayesdisk": __version__}}
        return Scan(summary | {"bands": list(self._campaign.bands), "curves": curves}, runs, tables)

    def _check_fits(self, runs: list[dict[str, Any]]) -> None:
        """Raise if the options suit no candidate's fit, as when a prior is misspelt. With none, try a whole image."""
        redshift = {} if {"redshift", "system"} & self._fitting.keys() else {"redshift": 1.0}
        if not runs:
            first, second, *_ = self._events
            runs = [self._fitting | {"image": first, "reference": second}]
        errors = []
        for keys in runs:
            own = {key: value for key, value in (self._reading | keys).items() if key != "files"}
            if not own["reference"]:
                own = {key: value for key, value in own.items() if key not in _OF_RATIOS}
            plan = read_plan([], own | redshift)
            try:
                FitJob(Plan(plan.options, [plan.events[0] | {"files": self._source}]))
            except InputError as error:
                errors.append(error)
            else:
                return
        if "name" in runs[0] or self._ratio(runs[0]["image"], {runs[0]["reference"]: 1.0}, None):
            raise errors[0]

    def _reference(self, candidate: dict[str, Any]) -> dict[str, float]:
        """Return the images by which a candidate's is divided, each with the factor that gives it its share.

        An image is left out if it would cost many points, as one with a long delay does.
        """
        image, window = candidate["image"], (candidate["start"], candidate["stop"])
        factors: dict[str, float] = {}
        most = 0
        for name, share in candidate.pop("references").items():
            trial = factors | {name: share / self._level(name, window)}
            ratio = (
                self._ratio(image, trial, window) if share >= _LEAST_SHARE or not factors else None
            )
            if ratio is not None and ratio.time.size >= _KEPT * most:
                factors, most = trial, max(most, ratio.time.size)
        return {
            name: float(f"{factor / max(factors.values()):.2g}") for name, factor in factors.items()
        }

    def _level(self, image: str, window: tuple[float, float]) -> float:
        """Return an image's usual flux near a window, in the band that has the most points."""
        band = self._campaign.bands[np.bincount(self._campaign.band).argmax()]
        event = self._events[image]
        curves = [curve for curve in event.curves if curve.band == band] or event.curves
        time, flux = (
            np.concatenate([getattr(curve, key) for curve in curves]) for key in ("time", "flux")
        )
        inside = (time >= window[0]) & (time <= window[1])
        return abs(float(np.median(flux[inside] if inside.any() else flux)))

    def _ratio(
        self, image: str, factors: Mapping[str, float], window: tuple[float, float] | None
    ) -> Event | None:
        """Return an image divided by others as a fit would read it, or None if that cannot be."""
        keys: dict[str, Any] = self._reading | {
            "image": image,
            "reference": factors,
            "window": window,
        }
        try:
            return read_event(self._source, **keys)
        except InputError:
            return None

    def _data_keys(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the keys by which a run file finds the data; and tables to save, for data that are in no file."""
        files = self._source if isinstance(self._source, list | tuple) else [self._source]
        if all(isinstance(one, str | os.PathLike) for one in files):
            return self._reading | {
                "files": [Path(one).expanduser().absolute() for one in files]
            }, {}
        tables = {
            f"photometry-{number}.csv": plain_table(event, image)
            for number, (image, event) in enumerate(self._events.items(), 1)
        }
        return {key: self._reading[key] for key in _OF_RATIOS if key in self._reading} | {
            "files": list(tables)
        }, tables


def stored_scan(folder: Path) -> dict[str, Any]:
    """Return the summary of the scan in `folder`; it is empty if there is none that can be read."""
    try:
        return Scan.from_file(folder / SCAN).summary()
    except InputError:
        return {}


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scan's settings with the keys of its run files among them."""
    keys = tomllib.loads(settings["fit"])
    found = {key: value for key, value in settings.items() if key != "fit"}
    return found | {
        f"{key} for the fits" if key in found else key: value for key, value in keys.items()
    }
