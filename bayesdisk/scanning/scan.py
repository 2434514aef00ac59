"""Finding the strong events in one lens's campaign, and the keys of a run file for each."""

import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk._text import flag, listed
from bayesdisk._version import __version__
from bayesdisk.data.curves.read import instrument_columns, read_images
from bayesdisk.data.event import Event
from bayesdisk.data.formats.plain import plain_table
from bayesdisk.data.meaning.options import read_delays
from bayesdisk.errors import InputError
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import Plan, data_keys, files_in, plan_for_data, plan_of_source
from bayesdisk.fitting.runfile_text import run_file_text
from bayesdisk.model.system_keys import make_system
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.systems import System
from bayesdisk.runtime.batch import safe_name
from bayesdisk.runtime.identity import differences
from bayesdisk.sampling.settings import LIMITS
from bayesdisk.scanning.campaign import campaign_of
from bayesdisk.scanning.candidates import find_candidates
from bayesdisk.scanning.delays import estimate_delays
from bayesdisk.scanning.references import ReferenceChooser
from bayesdisk.scanning.result import Scan, stored_scan

MIN_SCORE = 1.0  # by default; with no event, one campaign in ten has such a peak

_RATIO_KEYS = ("delays", "max_gap")  # these apply only to an image that has a reference
_CHANGES_SHOWN = 3  # in a message
_STAND_IN_REDSHIFT = 1.0  # with which the options of the fits are checked, if none is given


def scan(source: Any, *, min_score: float = MIN_SCORE, **keys: Any) -> Scan:
    """Find the strong microlensing events in the light curves of two or more images of one quasar.

    Parameters
    ----------
    source
        Whatever `read_event` takes, or a run file.
    min_score
        The least score of a peak that is listed. With no event, one campaign in ``10**score`` would
        show such a peak.
    **keys
        Run-file keys. Those of `read_event`, but for ``image`` and ``reference``, say how to read
        the source. The others, such as ``redshift`` or ``system``, go into the candidates' run
        files.

    Returns
    -------
    Scan
        The candidates. Saving it writes their run files.
    """
    return ScanJob(plan_of_source(source, keys), min_score).run()


class ScanJob:
    """A scan whose data have been read and whose options have been checked.

    Parameters
    ----------
    plan
        A plan of one event, whose data hold every image.
    min_score
        As for `scan`.
    will_fit
        Whether the candidates are to be fitted at once, for which the plan must have a redshift.

    Attributes
    ----------
    notes
        What reading the data dropped or assumed.
    """

    def __init__(self, plan: Plan, min_score: float, *, will_fit: bool = False) -> None:
        _check_plan(plan, will_fit=will_fit)
        system = make_system(plan.options, plan.options.get("redshift"))
        event_keys = plan.events[0]
        self._source = event_keys["files"]
        self._reading = data_keys(event_keys)
        self._fit_keys = _fit_keys(plan)

        self._images = self._read_images()
        notes = [note for event in self._images.values() for note in event.notes]
        self.notes = list(dict.fromkeys(notes))
        self._warnings: list[str] = []
        self._unknown_delays: list[str] = []  # the names of those images

        # The settings record these keys, which have no delays but the user's.
        given_data_keys, _ = self._data_keys_and_tables()
        self._given_keys = self._fit_keys | given_data_keys
        if "delays" not in event_keys:
            self._adopt_delays(system)
        delays, delay_errors = read_delays(self._reading.get("delays", 0))
        self._campaign = campaign_of(self._images, delays, self.notes)
        self._references = ReferenceChooser(
            self._source, self._reading, self._images, self._campaign
        )
        self._settings: dict[str, Any] = {
            "min_score": checked("min_score", min_score),
            "delays": dict(zip(self._images, self._campaign.delays.tolist(), strict=True)),
            "delay_errors": delay_errors,
            "data": self._campaign.checksum(),
        }

    def run(self, folder: Path = Path()) -> Scan:
        """Return the scan, without saving it. Its settings name any files as seen from `folder`."""
        warnings = list(self._warnings)
        candidates, curves = find_candidates(
            self._campaign, self._delay_errors(), self._settings["min_score"], warnings
        )
        run_data_keys, tables = self._data_keys_and_tables()
        runs = {}
        for candidate in candidates:
            keys = self._plan_fit(candidate, run_data_keys)
            runs[candidate["run_file"]] = keys
        self._check_fit_options(list(runs.values()))

        if len(curves) == 2 and any(candidate["ambiguous"] for candidate in candidates):
            warnings.append(
                "with two images, a peak in one can be a dip in the other, "
                "and these data cannot always tell which"
            )
        if candidates and not _has_redshift(self._fit_keys):
            warnings.append(
                "the run files have no redshift; "
                "scan with --redshift or --system, or give one to `fit`"
            )
        summary = {
            "format_version": Scan.FORMAT_VERSION,
            "kind": Scan.KIND,
            "name": next(iter(self._images.values())).name,
            "candidates": candidates,
            "warnings": [f"{text[0].upper()}{text[1:]}." for text in warnings],
            "notes": self.notes,
            "settings": self._settings_for(folder),
            "versions": {"bayesdisk": __version__},
            "bands": list(self._campaign.bands),
            "curves": curves,
        }
        return Scan(summary, runs, tables)

    def load_or_run(self, folder: Path, *, overwrite: bool) -> Scan:
        """Return the scan that `folder` holds if it is this one. Otherwise run, and save it there.

        A scan that differs only in where its fits stop needs no `overwrite`.
        """
        stored = stored_scan(folder)
        if stored and not overwrite and self._is_already_saved(stored, folder):
            return Scan(stored)
        result = self.run(folder)
        result.save(folder, overwrite=overwrite or bool(stored))
        return result

    def _read_images(self) -> dict[str, Event]:
        """Read every image. Unless the user says otherwise, each instrument is a data set."""
        if "split_by" not in self._reading:
            instruments = instrument_columns(self._source, **_without(self._reading, "delays"))
            if instruments:
                self._reading["split_by"] = ",".join(instruments)
        return read_images(self._source, **_without(self._reading, "delays"))

    def _adopt_delays(self, system: System | None) -> None:
        """Take the system's delays if it has them all, and otherwise those that the data show."""
        if system is not None:
            published = system.delays_of(self._images)
            if len(published) == len(self._images):
                self.notes.append(
                    f"the time delays are those of {system.name}, from {_source_of_delays(system)}"
                )
                all_zero = not any(days or error for days, error in published.values())
                self._reading["delays"] = 0 if all_zero else published
                return
        self._estimate_delays()

    def _estimate_delays(self) -> None:
        """Take the delays that the data show, and tell the user what they are."""
        delays = {}
        for name, delay in estimate_delays(campaign_of(self._images, {}, [])).items():
            if delay is None:
                self._unknown_delays.append(name)
            delays[name] = (0.0, 0.0) if delay is None else tuple(delay)
        measured = [
            f"{name} {days:+g} ± {error:g}" for name, (days, error) in delays.items() if days
        ]
        if measured:
            self._reading["delays"] = delays
            self._warnings.append(
                "no --delays were given, so they were estimated from these data, in days: "
                f"{listed(measured)}. Published ones are better"
            )
        if self._unknown_delays:
            self._warnings.append(
                f"the time delay of {listed(self._unknown_delays)} is not known, and these data do "
                "not show it. The scores allow for that, but the run files take it to be zero. "
                "Give --delays, or --delays 0 if there is none"
            )
        elif not measured:
            self._reading["delays"] = 0
            self.notes.append(
                "no --delays were given, and the images are seen to vary within days of each other"
            )

    def _delay_errors(self) -> Array:
        """Return the error of each image's delay in days, or NaN if the delay is not known."""
        errors = self._settings["delay_errors"] | dict.fromkeys(self._unknown_delays, math.nan)
        return np.array([errors.get(name, 0.0) for name in self._images])

    def _data_keys_and_tables(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the keys by which a run file finds the data, and the tables to save for it.

        There are tables only for data that are in no file.
        """
        if files := files_in(self._source):
            paths = [Path(file).expanduser().absolute() for file in files]
            return self._reading | {"files": paths}, {}
        tables = {}
        for number, (image, event) in enumerate(self._images.items(), 1):
            tables[f"photometry-{number}.csv"] = plain_table(event, image)
        keys = {key: self._reading[key] for key in _RATIO_KEYS if key in self._reading}
        return keys | {"files": list(tables)}, tables

    def _plan_fit(self, candidate: dict[str, Any], run_data_keys: dict[str, Any]) -> dict[str, Any]:
        """Give a candidate its `reference` and `run_file`, and return the keys of that file."""
        image = candidate["image"]
        window = (candidate["start"], candidate["stop"])
        name = f"{image}-{candidate['time']:.0f}".lower()
        factors = self._references.choose(image, window, shares=candidate.pop("references"))
        candidate["reference"] = ",".join(factors) or None
        candidate["run_file"] = f"{safe_name(name)}.toml"

        if not factors:
            run_data_keys = _without(run_data_keys, *_RATIO_KEYS)
        event_keys = {
            "name": name,
            "image": image,
            "window": list(window),
            "reference": factors if len(factors) > 1 else candidate["reference"],
        }
        return self._fit_keys | run_data_keys | event_keys

    def _check_fit_options(self, runs: list[dict[str, Any]]) -> None:
        """Raise if the options suit no candidate's fit, as when a prior is misspelt.

        With no candidate, they are tried on the whole ratio of the first two images.
        """
        if not runs:
            image, reference, *_ = self._images
            error = self._fit_error(self._fit_keys | {"image": image, "reference": reference})
            # If the ratio cannot even be read, the fault is not in the options.
            if error is None or self._references.ratio(image, {reference: 1.0}, None) is None:
                return
            raise error
        errors = []
        for keys in runs:
            error = self._fit_error(keys)
            if error is None:
                return
            errors.append(error)
        raise errors[0]

    def _fit_error(self, run_keys: dict[str, Any]) -> InputError | None:
        """Return the error with which a fit of these keys would be refused, if any."""
        keys = _without(self._reading | run_keys, "files")
        if not keys["reference"]:
            keys = _without(keys, *_RATIO_KEYS)
        if not _has_redshift(self._fit_keys):
            keys["redshift"] = _STAND_IN_REDSHIFT
        plan = plan_for_data(self._source, keys)
        try:
            FitJob(plan)
        except InputError as error:
            return error
        return None

    def _settings_for(self, folder: Path) -> dict[str, Any]:
        return self._settings | {"fit": run_file_text(self._given_keys, folder)}

    def _is_already_saved(self, stored: dict[str, Any], folder: Path) -> bool:
        """Return whether the `stored` scan is this one, or raise if it may not be replaced."""
        if stored["format_version"] < Scan.FORMAT_VERSION:
            raise InputError(
                f"{folder} holds a scan that did not record all its settings; "
                "choose another folder, or add --overwrite"
            )
        earlier = _flattened(stored["settings"])
        changes = differences(earlier, _flattened(self._settings_for(folder)))
        refused = [change for change in changes if not change.startswith(LIMITS)]
        if refused:
            shown = "; ".join(refused[:_CHANGES_SHOWN])
            raise InputError(
                f"{folder} holds a scan of other data or settings ({shown}); "
                "choose another folder, or add --overwrite"
            )
        return not changes


def _check_plan(plan: Plan, *, will_fit: bool) -> None:
    if will_fit and not _has_redshift(plan.options):
        raise InputError(
            "--fit needs the quasar's redshift; "
            "add --redshift Z, or name a known lens with --system"
        )
    if len(plan.events) > 1:
        raise InputError(
            f"{plan.origin} has {len(plan.events)} events; add --separate to scan each as a lens"
        )
    for key in ("image", "reference"):
        if key in plan.events[0]:
            raise InputError(
                "a scan looks at every image, and chooses the references itself; "
                f"leave out {flag(key)}"
            )
    if "redshift" in plan.options:
        checked("redshift", plan.options["redshift"])


def _fit_keys(plan: Plan) -> dict[str, Any]:
    """Return the keys that say how to fit, which go into every candidate's run file."""
    event_keys = plan.events[0]
    keys = plan.options_to_save()
    if "direction" in event_keys:
        keys["direction"] = event_keys["direction"]
    keys["priors"] = plan.options["priors"] | event_keys["priors"]
    return keys


def _has_redshift(keys: Mapping[str, Any]) -> bool:
    return "redshift" in keys or "system" in keys


def _without(keys: Mapping[str, Any], *unwanted: str) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in unwanted}


def _source_of_delays(system: System) -> str:
    """Return where a system's delays were published."""
    for line in system.sources:
        if line.startswith("Delays"):
            return line.partition(": ")[2]
    return "the system's"


def _flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return a scan's settings with the keys of its run files among them."""
    scan_settings = _without(settings, "fit")
    flat = dict(scan_settings)
    for key, value in tomllib.loads(settings["fit"]).items():
        name = f"{key} for the fits" if key in scan_settings else key
        flat[name] = value
    return flat
