"""Reading a run file: the options of a fit as TOML, merged with those given beside it."""

import difflib
import glob
import inspect
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from bayesdisk.data.curves.bands import is_file_name
from bayesdisk.data.curves.read import read_event
from bayesdisk.data.formats.toml import read_toml
from bayesdisk.data.meaning.options import Options
from bayesdisk.errors import InputError
from bayesdisk.model.model import Model
from bayesdisk.model.system_keys import DESCRIBING_KEYS
from bayesdisk.sampling.settings import Settings

Source = str | os.PathLike[str]

DATA_KEYS = tuple(inspect.signature(read_event).parameters)[1:]
MODEL_KEYS = tuple(
    key
    for key in inspect.signature(Model).parameters
    if key not in ("events", "direction", "priors")
)
SAMPLING_KEYS = tuple(field.name for field in fields(Settings))
_EXECUTION_KEYS = ("workers", "overwrite", "quiet")  # these change no result
SIZES_KEYS = (
    "macro",
    "maps",
    "map_width",
    "simulations",
)  # a fit of a crossing has no use for them
_WHOLE_FIT_KEYS = (*MODEL_KEYS, *SAMPLING_KEYS, *DESCRIBING_KEYS, *SIZES_KEYS, *_EXECUTION_KEYS)
_EVENT_KEYS = ("files", "direction", *DATA_KEYS)
KEYS = (*_WHOLE_FIT_KEYS, *_EVENT_KEYS, "priors", "fix")

# Words that are no keys, for the hints of the error message.
_PARAMETERS = ("t0", "v_c", "mu", "phi_c", "a_s")
_SYNONYMS = {
    "z": "redshift",
    "data": "files",
    "path": "files",
    "filter": "band",
    "nlive": "live_points",
}


@dataclass(frozen=True)
class Plan:
    """One fit, before any data are read.

    Attributes
    ----------
    options
        The keys that hold for the whole fit. It always has `priors`, fixed values among them.
    events
        Each event's own keys, which have `priors` likewise.
    origin
        The run file, if there is one.
    """

    options: dict[str, Any]
    events: list[dict[str, Any]]
    origin: Path | None = None

    def options_to_save(self) -> dict[str, Any]:
        """Return the options for a new run file, without those that only say how to run it."""
        return {key: value for key, value in self.options.items() if key not in _EXECUTION_KEYS}


def data_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of an event's keys that are keywords of `read_event`."""
    return {key: keys[key] for key in DATA_KEYS if key in keys}


def is_run_file(source: Source) -> bool:
    """Return whether a file's name is that of a run file, rather than of data."""
    return Path(source).suffix.lower() == ".toml"


def read_plan(sources: Sequence[Source], overrides: Mapping[str, Any]) -> Plan:
    """Return the plan of one fit.

    Parameters
    ----------
    sources
        One run file, or the data files of one event.
    overrides
        Run-file keys, which override the file's.
    """
    flags = _checked_keys(overrides, "the options")
    if not any(is_run_file(source) for source in sources):
        return _single_event_plan({"files": list(sources), "priors": {}}, flags, origin=None)
    if len(sources) > 1:
        raise InputError(
            "give one run file alone, or data files alone; `bayesdisk batch` fits several run files"
        )
    path = Path(sources[0]).expanduser()
    top_of_file, events = _read_file(path)
    _refuse_whole_fit_keys(events, path)
    return _merged_plan(top_of_file, events, flags, path)


def files_in(source: Any) -> list[Any]:
    """Return the file names that a source consists of, or none if it holds anything else."""
    items = list(source) if isinstance(source, list | tuple) else [source]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return items
    return []


def plan_for_data(source: Any, keys: Mapping[str, Any]) -> Plan:
    """Return the plan of these keys, for any source that `read_event` takes."""
    plan = read_plan([], keys)
    return Plan(plan.options, [plan.events[0] | {"files": source}])


def plan_of_source(source: Any, keys: Mapping[str, Any]) -> Plan:
    """Return the plan of a run file, or of any source that `read_event` takes."""
    files = files_in(source)
    return read_plan(files, keys) if files else plan_for_data(source, keys)


def separate_plans(source: Source, overrides: Mapping[str, Any]) -> list[Plan]:
    """Return a plan for each event of a run file. An event may then have any key."""
    path = Path(source).expanduser()
    flags = _checked_keys(overrides, "the options")
    top_of_file, events = _read_file(path)
    return [_single_event_plan(_overridden(top_of_file, event), flags, path) for event in events]


def _refuse_whole_fit_keys(events: list[dict[str, Any]], path: Path) -> None:
    """Raise if an event has a key that all the events of a fit must share."""
    for number, event in enumerate(events, 1):
        misplaced = [key for key in event if key in _WHOLE_FIT_KEYS]
        if not misplaced:
            continue
        message = (
            f"{path}, event {number}: {misplaced[0]} holds for the whole fit, "
            "so move it above the first [table]"
        )
        if len(events) > 1:
            message += "; `bayesdisk batch --separate` fits each event with keys of its own"
        raise InputError(message)


def _single_event_plan(keys: dict[str, Any], flags: dict[str, Any], origin: Path | None) -> Plan:
    return _merged_plan(keys, [{"priors": {}}], flags, origin)


def _merged_plan(
    common: dict[str, Any], events: list[dict[str, Any]], flags: dict[str, Any], origin: Path | None
) -> Plan:
    """Return the plan in which `flags` override an event's keys, and those the `common` ones."""
    whole_fit = _overridden(common, flags)
    if "name" in whole_fit and len(events) > 1:
        raise InputError(
            f"{origin}: one name cannot serve {len(events)} events; give a name in each [[event]]"
        )
    options = {key: value for key, value in whole_fit.items() if key not in _EVENT_KEYS}
    merged_events = []
    for event in events:
        keys = common | event | flags
        event_keys = {key: value for key, value in keys.items() if key in _EVENT_KEYS}
        event_keys["priors"] = _priors_not_overridden(event["priors"], flags["priors"])
        merged_events.append(event_keys)
    return Plan(options, merged_events, origin)


def _overridden(defaults: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Merge two sets of keys, and the priors within them."""
    kept_priors = _priors_not_overridden(defaults["priors"], overrides["priors"])
    return defaults | overrides | {"priors": kept_priors | overrides["priors"]}


def _priors_not_overridden(priors: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Return the priors that `overrides` leave. One on v_c overrides one on v_c[name] too."""
    kept = {}
    for name, prior in priors.items():
        bare_name = name.partition("[")[0]
        if name not in overrides and bare_name not in overrides:
            kept[name] = prior
    return kept


def _read_file(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Return the keys at the top of a run file, and those of each of its events."""
    content = read_toml(path)
    tables = content.pop("event", None)
    if not tables:
        tables = [{}]
    elif not isinstance(tables, list):
        tables = [tables]
    if not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{path}: event must be a table; start each with a line [[event]]")

    top_of_file = _checked_keys(content, str(path))
    _resolve_paths(top_of_file, path.parent, str(path))
    events = []
    for number, table in enumerate(tables, 1):
        where = f"{path}, event {number}"
        event = _checked_keys(table, where)
        _resolve_paths(event, path.parent, where)
        if "files" not in event and "files" not in top_of_file:
            raise InputError(
                f'{where} has no data: under [[event]], add a line such as files = ["V.csv"]'
            )
        events.append(event)
    return top_of_file, events


def _checked_keys(given: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Return the keys that are set, spelt with underscores, and with `fix` folded into `priors`.

    `where` tells an error message where they were given.
    """
    keys: dict[str, Any] = {}
    for spelling, value in given.items():
        key = spelling.replace("-", "_")
        if key not in KEYS:
            raise InputError(f"{where}: unknown key {spelling!r}; {_hint(key)}")
        if key in keys:
            raise InputError(f"{where}: {key} is given twice; keep one")
        if key in ("overwrite", "quiet") and not isinstance(value, bool):
            raise InputError(f"{where}: {key} must be true or false, got {value!r}")
        if value is not None:
            keys[key] = value

    priors = _parameter_table(keys.pop("priors", {}), "priors", where)
    fixed = _parameter_table(keys.pop("fix", {}), "fix", where)
    for name, value in fixed.items():
        if name in priors:
            raise InputError(f"{where}: {name} is both fixed and given a prior; keep one")
        if isinstance(value, str):
            raise InputError(
                f"{where}: fix takes numbers, got {name} = {value!r}; "
                "distributions go under [priors]"
            )
    keys["priors"] = priors | fixed
    return keys


def _parameter_table(table: object, key: str, where: str) -> dict[str, Any]:
    """Return the table `priors` or `fix`, or raise if a run-file key has strayed into it."""
    if not isinstance(table, Mapping):
        raise InputError(
            f"{where}: {key} must be a table, such as {key} = {{ mu = 0.8 }}, got {table!r}"
        )
    for name, value in table.items():
        if name == "scatter" and not isinstance(value, bool):
            continue  # that is the name of a parameter as well as of a switch
        if name.replace("-", "_") in KEYS:
            raise InputError(f"{where}: {name} is not a parameter; move its line above [{key}]")
    return dict(table)


def _hint(key: str) -> str:
    """Say what to write in place of an unknown key."""
    if key in _PARAMETERS:
        return "a parameter's prior or fixed value goes under [priors]"
    if key == "out":
        return "give the folder with --out"
    switch = key.removeprefix("no_")
    if key.startswith("no_") and switch in KEYS:
        return f"did you mean {switch} = false?"
    word = _SYNONYMS.get(key.lower(), key.lower())
    matches = difflib.get_close_matches(word, [*KEYS, "event"], n=1)
    if matches:
        return f"did you mean {matches[0]!r}?"
    return f"the keys are {', '.join(sorted(KEYS))}"


def _resolve_paths(keys: dict[str, Any], folder: Path, where: str) -> None:
    """Make the paths among these keys start from the run file's `folder`."""
    if "files" in keys:
        keys["files"] = _data_paths(keys["files"], folder, where)
    if "passband" in keys:
        keys["passband"] = _with_passband_paths(keys["passband"], folder)


def _data_paths(files: Any, folder: Path, where: str) -> list[Path]:
    """Return the paths that one or more names stand for.

    A name that is no file's is taken for a pattern, and stays as it is if nothing matches that.
    """
    names = files if isinstance(files, list) else [files]
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f'{where}: files must list file names, such as ["V.csv"], got {files!r}')
    paths = []
    for name in map(os.path.expanduser, names):
        matches = []
        if not (folder / name).exists():
            matches = sorted(glob.glob(name, root_dir=folder))
        paths += [folder / match for match in matches or [name]]
    return paths


def _with_passband_paths(given: Any, folder: Path) -> Any:
    """Return the key `passband`, with the path of each response file starting from `folder`."""
    passbands: dict[str | None, Any] = {}
    for band, passband in Options({"passband": given}).passband.items():
        is_file = isinstance(passband, str) and is_file_name(passband)
        passbands[band] = folder / os.path.expanduser(passband) if is_file else passband
    if None not in passbands:
        return passbands
    # Only a list can hold a passband for all the bands that are not named.
    return [value if band is None else f"{band}={value}" for band, value in passbands.items()]
