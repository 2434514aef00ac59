"""Run files: the options of a fit as TOML, merged with those given beside them."""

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
_WHOLE_KEYS = (*MODEL_KEYS, *SAMPLING_KEYS, *DESCRIBING_KEYS, "workers", "overwrite", "quiet")
_EVENT_KEYS = ("files", "direction", *DATA_KEYS)
KEYS = (*_WHOLE_KEYS, *_EVENT_KEYS, "priors", "fix")

_PARAMETERS = ("t0", "v_c", "mu", "phi_c", "a_s")
_OTHER_WORDS = {
    "z": "redshift",
    "data": "files",
    "path": "files",
    "filter": "band",
    "nlive": "live_points",
}


@dataclass(frozen=True)
class Plan:
    """One fit, before any data are read. `options` holds for the whole fit, and `events` has each event's own keys.

    Both have `priors`, fixed values among them. `origin` is the run file, if there is one.
    """

    options: dict[str, Any]
    events: list[dict[str, Any]]
    origin: Path | None = None


def data_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of an event's keys that are keywords of `read_event`."""
    return {key: keys[key] for key in DATA_KEYS if key in keys}


def is_run_file(source: Source) -> bool:
    return Path(source).suffix.lower() == ".toml"


def read_plan(sources: Sequence[Source], overrides: Mapping[str, Any]) -> Plan:
    """The fit that one run file, or the data files of one event, ask for. `overrides` beat the file's keys."""
    flags = _table(overrides, "the options")
    if not any(map(is_run_file, sources)):
        return _merged({"files": list(sources), "priors": {}}, [{"priors": {}}], flags, None)
    if len(sources) > 1:
        raise InputError(
            "give one run file alone, or data files alone; `bayesdisk batch` fits several run files"
        )
    path = Path(sources[0]).expanduser()
    top, events = _read(path)
    for number, event in enumerate(events, 1):
        if key := next((key for key in event if key in _WHOLE_KEYS), None):
            raise InputError(
                f"{path}, event {number}: {key} holds for the whole fit, so move it above the first [table]"
                + (
                    "; `bayesdisk batch --separate` fits each event with keys of its own"
                    if len(events) > 1
                    else ""
                )
            )
    return _merged(top, events, flags, path)


def separate_plans(source: Source, overrides: Mapping[str, Any]) -> list[Plan]:
    """A fit for each event of a run file. An event may then have any key."""
    path, flags = Path(source).expanduser(), _table(overrides, "the options")
    top, events = _read(path)
    return [_merged(_over(top, event), [{"priors": {}}], flags, path) for event in events]


def _merged(
    top: dict[str, Any], events: list[dict[str, Any]], flags: dict[str, Any], origin: Path | None
) -> Plan:
    whole = _over(top, flags)
    if "name" in whole and len(events) > 1:
        raise InputError(
            f"{origin}: one name cannot serve {len(events)} events; give a name in each [[event]]"
        )
    merged = []
    for event in events:
        own = {key: value for key, value in (top | event | flags).items() if key in _EVENT_KEYS}
        merged.append(own | {"priors": _unless_covered(event["priors"], flags["priors"])})
    return Plan(
        {key: value for key, value in whole.items() if key not in _EVENT_KEYS}, merged, origin
    )


def _over(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    return (
        under | over | {"priors": _unless_covered(under["priors"], over["priors"]) | over["priors"]}
    )


def _unless_covered(priors: dict[str, Any], stronger: dict[str, Any]) -> dict[str, Any]:
    """A prior on v_c overrides one on v_c[name] too."""
    return {
        name: spec
        for name, spec in priors.items()
        if not {name, name.partition("[")[0]} & stronger.keys()
    }


def _read(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    content = read_toml(path)
    listed = content.pop("event", None) or {}
    listed = listed if isinstance(listed, list) else [listed]
    if not all(isinstance(event, dict) for event in listed):
        raise InputError(f"{path}: event must be a table; start each with a line [[event]]")
    top = _located(_table(content, str(path)), path.parent, str(path))
    events = []
    for number, table in enumerate(listed, 1):
        where = f"{path}, event {number}"
        events.append(_located(_table(table, where), path.parent, where))
        if "files" not in top | events[-1]:
            raise InputError(
                f'{where} has no data: under [[event]], add a line such as files = ["V.csv"]'
            )
    return top, events


def _table(given: Mapping[str, Any], where: str) -> dict[str, Any]:
    """A table with known keys, spelt with underscores, and with `fix` folded into `priors`."""
    table: dict[str, Any] = {}
    for spelling, value in given.items():
        key = spelling.replace("-", "_")
        if key not in KEYS:
            raise InputError(f"{where}: unknown key {spelling!r}; {_suggestion(key)}")
        if key in table:
            raise InputError(f"{where}: {key} is given twice; keep one")
        if key in ("overwrite", "quiet") and not isinstance(value, bool):
            raise InputError(f"{where}: {key} must be true or false, got {value!r}")
        if value is not None:
            table[key] = value
    priors, fixed = (_parameters(table.pop(key, {}), key, where) for key in ("priors", "fix"))
    for name, value in fixed.items():
        if name in priors:
            raise InputError(f"{where}: {name} is both fixed and given a prior; keep one")
        if isinstance(value, str):
            raise InputError(
                f"{where}: fix takes numbers, got {name} = {value!r}; distributions go under [priors]"
            )
    return table | {"priors": priors | fixed}


def _parameters(table: object, key: str, where: str) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(
            f"{where}: {key} must be a table, such as {key} = {{ mu = 0.8 }}, got {table!r}"
        )
    for name, value in table.items():
        # scatter is the name of a parameter as well as of a switch.
        if name.replace("-", "_") in KEYS and (name != "scatter" or isinstance(value, bool)):
            raise InputError(f"{where}: {name} is not a parameter; move its line above [{key}]")
    return dict(table)


def _suggestion(key: str) -> str:
    if key in _PARAMETERS:
        return "a parameter's prior or fixed value goes under [priors]"
    if key == "out":
        return "give the folder with --out"
    if key.startswith("no_") and key[3:] in KEYS:
        return f"did you mean {key[3:]} = false?"
    word = _OTHER_WORDS.get(key.lower(), key.lower())
    if close := difflib.get_close_matches(word, [*KEYS, "event"], 1):
        return f"did you mean {close[0]!r}?"
    return f"the keys are {', '.join(sorted(KEYS))}"


def _located(table: dict[str, Any], folder: Path, where: str) -> dict[str, Any]:
    """The table with its paths taken from the run file's folder."""
    if "files" in table:
        names = table["files"] if isinstance(table["files"], list) else [table["files"]]
        if not names or not all(isinstance(name, str) and name for name in names):
            raise InputError(
                f'{where}: files must list file names, such as ["V.csv"], got {table["files"]!r}'
            )
        table["files"] = [path for name in names for path in _matching(folder, name)]
    if "passband" in table:
        given = {
            band: _passband(value, folder)
            for band, value in Options({"passband": table["passband"]}).passband.items()
        }
        as_list = [value if band is None else f"{band}={value}" for band, value in given.items()]
        table["passband"] = as_list if None in given else given
    return table


def _matching(folder: Path, name: str) -> list[Path]:
    path = folder / os.path.expanduser(name)
    found = [] if path.exists() else sorted(glob.glob(os.path.expanduser(name), root_dir=folder))
    return [folder / match for match in found] or [path]


def _passband(value: Any, folder: Path) -> Any:
    return (
        folder / os.path.expanduser(value)
        if isinstance(value, str) and is_file_name(value)
        else value
    )
