"""A forecast's campaigns: their keys and files, and the noise-free events that they describe."""

import difflib
import inspect
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk._inputs import whole_number
from bayesdisk.data.event import Event
from bayesdisk.data.formats.toml import read_toml
from bayesdisk.errors import InputError
from bayesdisk.forecasting.expectation import MAIN_PARAMETERS
from bayesdisk.model.disks import DISKS, disk_class
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.model import Model, joint_likelihood
from bayesdisk.physics.disk import ModifiedDisk
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.star_field import StarField
from bayesdisk.simulation.campaign import make_campaign, make_disk
from bayesdisk.simulation.lenses import LENS_KEYS, describe_lens, make_lens, refuse_fold_keys
from bayesdisk.simulation.maps import MagnificationMap
from bayesdisk.simulation.simulate import simulate

_CROSSING_KEYS = (*MAIN_PARAMETERS, "direction", "redshift", "K", "A_0")
_DISK_KEYS = (*(field.name for field in fields(ModifiedDisk)), "paper_rings")
_REGULAR_EPOCH_KEYS = ("cadence", "duration", "start")
_EPOCH_KEYS = (*_REGULAR_EPOCH_KEYS, "season", "gap")
_OBSERVING_KEYS = ("bands", "snr", "times", *_EPOCH_KEYS)
_FIT_KEYS = ("disk", "lens", "inner_edge", "isco", "trend", "band_amplitude", "accuracy", "priors")
_ALL_KEYS = (*_OBSERVING_KEYS, *_CROSSING_KEYS, *_DISK_KEYS, *LENS_KEYS, "caustics", *_FIT_KEYS)
_KEYS_BY_LOWER_CASE = {key.lower(): key for key in _ALL_KEYS}

# Words that are no keys, for the hints of the error message.
_COMMAND_OPTIONS = ("effort", "seed", "workers", "scheduler", "out")
_SYNONYMS = {
    "z": "redshift",
    "spin": "a_s",
    "filters": "bands",
    "signal_to_noise": "snr",
    "prior": "disk",
}

_DEFAULT_CAUSTICS = 3  # random tracks through stars or a map
_MOST_CAUSTICS = 1000

Keys = Mapping[str, Any]
Task = tuple[JointLikelihood, dict[str, float]]  # the model of a noise-free event, and its truth


def campaign_keys(campaigns: object, common: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Return each campaign's keys, by its name.

    A campaign's own keys override the `common` ones, which override those at the top of a file.
    `campaigns` is as for `forecast`.
    """
    top_of_file: dict[str, Any] = {}
    if campaigns is None:
        campaigns = {"campaign": {}}
    elif isinstance(campaigns, str | os.PathLike):
        top_of_file, campaigns = _read_file(Path(campaigns).expanduser())
    if (
        not isinstance(campaigns, Mapping)
        or not campaigns
        or not all(isinstance(keys, Mapping) for keys in campaigns.values())
    ):
        raise InputError(
            "campaigns must be a TOML file, or keys by name such as {'daily': {'cadence': 1}}"
        )
    defaults = _overridden(top_of_file, common)
    return {
        str(name): _overridden(defaults, known_keys(keys, f"campaign {name!r}"))
        for name, keys in campaigns.items()
    }


def known_keys(given: Keys, where: str) -> dict[str, Any]:
    """Return the keys that are set, in their standard spelling, or raise if any is unknown.

    `where` tells the error message where they were given.
    """
    keys = {}
    for spelling, value in given.items():
        word = str(spelling).replace("-", "_").lower()
        if word not in _KEYS_BY_LOWER_CASE:
            raise InputError(f"{where}: unknown key {spelling!r}; {_hint(word)}")
        if value is not None:
            keys[_KEYS_BY_LOWER_CASE[word]] = value
    return keys


def prepare_campaign(keys: Keys, seed: int = 0) -> tuple[list[Task], dict[str, Any]]:
    """Simulate a campaign's noise-free events, and build their models.

    Parameters
    ----------
    keys
        One campaign's, from `campaign_keys`.
    seed
        For the stars and the tracks.

    Returns
    -------
    tasks
        One for an ideal fold. Stars or a map make two for each caustic: its own, and then that of
        an ideal fold as strong.
    settings
        The campaign as plain values, for forecast.json.
    """
    crossing = _crossing(keys)
    fit = _fit_options(keys)
    disk = make_disk(**_selected(keys, _DISK_KEYS))
    observing = _observing(crossing["t0"], _selected(keys, _OBSERVING_KEYS))
    lensing = _lensing(keys, disk.mass)
    n_caustics = _caustic_count(keys, lensing)
    simulation = {"disk": disk, "noise": False, "name": "the campaign", **observing, **crossing}
    redshift = crossing["redshift"]

    tasks = []
    caustics = []
    if n_caustics == 0:
        tasks.append(_task(simulate(**simulation, **lensing), crossing, redshift, fit))
    for caustic_seed in np.random.default_rng(seed).integers(2**32, size=n_caustics).tolist():
        real = simulate(**simulation, **lensing, seed=caustic_seed)
        if real.truth["t0"] is None:
            raise InputError("the hole crosses no caustic on this track; move it, or leave it out")
        ideal = _ideal_counterpart(real, real.truth, simulation)
        tasks.append(_task(real, real.truth, redshift, fit))
        tasks.append(_task(ideal, real.truth, redshift, fit | {"lens": "straight"}))
        caustics.append(real.truth | {"seed": caustic_seed})

    model, _ = tasks[0]
    description = model.describe()
    settings = {
        "crossing": crossing,
        "true_disk": {key: float(value) for key, value in asdict(disk).items()},
        "times": model.events[0].curves[0].time.tolist(),
        "snr": float(observing["snr"]),
        "fit": {key: description[key] for key in _FIT_KEYS},
    }
    if caustics:
        settings["true_lens"] = describe_lens(lensing["lens"])
        settings["caustics"] = caustics
    return tasks, settings


def _overridden(defaults: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Merge two sets of keys. Listed times replace regular ones, and the other way round."""
    replaced: tuple[str, ...] = ()
    if "times" in overrides:
        replaced = _REGULAR_EPOCH_KEYS
    elif any(key in overrides for key in _REGULAR_EPOCH_KEYS):
        replaced = ("times",)
    kept = {key: value for key, value in defaults.items() if key not in replaced}
    return kept | overrides


def _read_file(path: Path) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return the keys at the top of a TOML file, and each campaign's by its name."""
    content = read_toml(path)
    tables = content.pop("campaign", None)
    if not tables:
        tables = [{"name": path.stem}]
    elif not isinstance(tables, list):
        tables = [tables]
    top_of_file = known_keys(content, str(path))

    campaigns = {}
    for number, table in enumerate(tables, 1):
        if not isinstance(table, dict):
            raise InputError(
                f"{path}: campaign must be a table; start each with a line [[campaign]]"
            )
        name = str(table.pop("name", f"campaign {number}"))
        if name in campaigns:
            raise InputError(f"{path}: two campaigns are named {name!r}; rename one")
        campaigns[name] = known_keys(table, f"{path}, campaign {name!r}")

    # Paths in the file are relative to its folder.
    for keys in (top_of_file, *campaigns.values()):
        for key in ("times", "map"):
            if isinstance(keys.get(key), str):
                keys[key] = path.parent / os.path.expanduser(keys[key])
    return top_of_file, campaigns


def _hint(word: str) -> str:
    """Say what to write in place of an unknown key."""
    if word in _COMMAND_OPTIONS:
        return f"give it to the command, as --{word}"
    if word in ("name", "campaign"):
        return "each campaign is a [[campaign]] table with a name in it"
    spellings = _KEYS_BY_LOWER_CASE | {"campaign": "campaign", "name": "name"}
    matches = difflib.get_close_matches(_SYNONYMS.get(word, word), list(spellings), n=1)
    if matches:
        return f"did you mean {spellings[matches[0]]!r}?"
    return f"use {', '.join(_KEYS_BY_LOWER_CASE.values())}"


def _selected(keys: Keys, names: Iterable[str]) -> dict[str, Any]:
    return {name: keys[name] for name in names if name in keys}


def _crossing(keys: Keys) -> dict[str, Any]:
    """Return the true crossing, checked, with the defaults of `simulate` for what is not given."""
    parameters = inspect.signature(simulate).parameters
    crossing = {}
    for key in _CROSSING_KEYS:
        value = keys.get(key, parameters[key].default)
        crossing[key] = value if key == "direction" else checked(key, value)
    return crossing


def _fit_options(keys: Keys) -> dict[str, Any]:
    """Return the keywords of `Model` for the planned fit."""
    fit = _selected(keys, _FIT_KEYS)
    disk = fit.get("disk", "")
    if not isinstance(disk, str):
        raise InputError(
            "disk names the fit's prior, such as 'thin'; "
            "describe the true disk with mass=, tilt= and so on"
        )
    priors = fit.get("priors", {})
    if not isinstance(priors, Mapping):
        raise InputError(
            f"priors must be a table, such as priors = {{ a_s = 0.9 }}, got {priors!r}"
        )
    if disk in DISKS and not disk_class(disk).relativistic:
        raise InputError(
            f"a forecast needs a relativistic disk, such as 'flexible' or 'thin', and not {disk!r}"
        )
    if _lens_is_object(keys):
        del fit["lens"]
    return fit


def _lens_is_object(keys: Keys) -> bool:
    """Return whether the key `lens` gives the true lens, rather than names the fit's model."""
    return "lens" in keys and not isinstance(keys["lens"], str)


def _lensing(keys: Keys, mass: float) -> dict[str, Any]:
    """Return the keywords of `simulate` for the true lens. An ideal fold has no key `lens`."""
    lensing = make_lens(mass, **_selected(keys, LENS_KEYS))
    if _lens_is_object(keys):
        lens = keys["lens"]
        if not isinstance(lens, StarField | MagnificationMap):
            raise InputError(
                f"lens must be a StarField, a MagnificationMap, 'stars' or 'straight', got {lens!r}"
            )
        if "lens" in lensing:
            raise InputError(
                "the lens is described twice; give the object or its keys, and not both"
            )
        lensing["lens"] = lens
    if "caustics" in keys and ("lens" not in lensing or "track" in lensing):
        raise InputError("caustics counts random tracks, so it needs stars or a map, and no track")
    if "lens" in lensing:
        refuse_fold_keys(dict(keys))
    return lensing


def _caustic_count(keys: Keys, lensing: Keys) -> int:
    """Return how many real caustics to try, which is none for an ideal fold."""
    if "lens" not in lensing:
        return 0
    if "track" in lensing:
        return 1
    count = whole_number("caustics", keys.get("caustics", _DEFAULT_CAUSTICS), 1)
    checked("caustics", count, (1, _MOST_CAUSTICS))
    return count


def _observing(t0: float, keys: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `simulate` for the bands, the epochs and the noise.

    `make_campaign` takes what the command's flags give. Here, bands and times may be listed too.
    """
    flags = dict(keys)
    listed = {}
    bands = flags.get("bands", "")
    if isinstance(bands, Mapping):
        listed["bands"] = flags.pop("bands")
    elif not isinstance(bands, str):
        words = [f"{band:g}" if isinstance(band, float) else str(band) for band in _as_list(bands)]
        flags["bands"] = ",".join(words)

    if not isinstance(flags.get("times", ""), str | os.PathLike):
        times = [checked("each of times", time) for time in _as_list(flags.pop("times"))]
        for key in _EPOCH_KEYS:
            if key in flags:
                raise InputError(f"times lists every epoch, so leave out {key}")
        if not times:
            raise InputError("times is empty; list the epochs in days")
        listed["times"] = times

    flags["gap"] = _gaps(flags.get("gap", []))
    return make_campaign(t0, **flags) | listed


def _gaps(given: Any) -> list[list[float]]:
    """Return a list of pairs of times, from one pair or from several."""
    items = _as_list(given)
    if not items:
        return []
    gaps = [_as_list(item) for item in items] if np.iterable(items[0]) else [items]
    if any(len(gap) != 2 for gap in gaps):
        raise InputError(f"gap must be two times, or a list of such pairs, got {given!r}")
    return [[checked("gap", start), checked("gap", stop)] for start, stop in gaps]


def _as_list(value: Any) -> list[Any]:
    if np.iterable(value) and not isinstance(value, str):
        return list(value)
    return [value]


def _ideal_counterpart(real: Event, truth: Keys, simulation: dict[str, Any]) -> Event:
    """Return the crossing of `real` by an ideal fold as strong, with its errors and lowest flux."""
    fold = {key: truth[key] for key in (*MAIN_PARAMETERS, "direction", "K")}
    ideal = simulate(**(simulation | fold))
    curves = []
    for ideal_curve, real_curve in zip(ideal.curves, real.curves, strict=True):
        flux = ideal_curve.flux - ideal_curve.flux.min() + real_curve.flux.min()
        curves.append(replace(ideal_curve, flux=flux, flux_err=real_curve.flux_err))
    return Event(tuple(curves), real.name)


def _task(event: Event, crossing: Keys, redshift: float, fit: Keys) -> Task:
    """Return the model of `event`, and its true `crossing` as the model's parameters."""
    truth = {key: crossing[key] for key in MAIN_PARAMETERS}
    truth["phi_c"] %= 2.0 * np.pi
    truth["entering"] = float(crossing["direction"] == "entering")
    model = Model(event, redshift, scatter=False, **fit)
    return joint_likelihood(model), truth
