"""The campaigns of a forecast: their keys and files, and the noise-free events that they describe."""

import difflib
import inspect
import os
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk.data.event import Event
from bayesdisk.data.formats.toml import read_toml
from bayesdisk.errors import InputError
from bayesdisk.forecasting.expectation import FIVE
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

_CROSSING = (*FIVE, "direction", "redshift", "K", "A_0")
_DISK = (*(field.name for field in fields(ModifiedDisk)), "paper_rings")
_EPOCHS = ("cadence", "duration", "start", "season", "gap")
_CAMPAIGN = ("bands", "snr", "times", *_EPOCHS)
_FIT = ("disk", "lens", "inner_edge", "isco", "trend", "band_amplitude", "accuracy", "priors")
_KEYS = {
    key.lower(): key for key in (*_CAMPAIGN, *_CROSSING, *_DISK, *LENS_KEYS, "caustics", *_FIT)
}
_OTHER_WORDS = {
    "z": "redshift",
    "spin": "a_s",
    "filters": "bands",
    "signal_to_noise": "snr",
    "prior": "disk",
}

_CAUSTICS = 3

Keys = Mapping[str, Any]
Task = tuple[JointLikelihood, dict[str, float]]  # the model of a noise-free event, and its truth


def campaign_keys(campaigns: object, common: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each campaign's keys: its own, over those given for all, over those at the top of a file."""
    top: dict[str, Any] = {}
    if isinstance(campaigns, str | os.PathLike):
        top, campaigns = _read(Path(campaigns).expanduser())
    named = {"campaign": {}} if campaigns is None else campaigns
    if (
        not isinstance(named, Mapping)
        or not named
        or not all(isinstance(own, Mapping) for own in named.values())
    ):
        raise InputError(
            "campaigns must be a TOML file, or keys by name such as {'daily': {'cadence': 1}}"
        )
    return {
        str(name): _over(_over(top, common), known_keys(own, f"campaign {name!r}"))
        for name, own in named.items()
    }


def _over(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Listed times replace regular ones, and the other way round."""
    regular = {"cadence", "duration", "start"}
    replaced = regular if "times" in over else {"times"} if regular & over.keys() else set()
    return {key: value for key, value in under.items() if key not in replaced} | over


def _read(path: Path) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    content = read_toml(path)
    listed = content.pop("campaign", None) or {"name": path.stem}
    top = known_keys(content, str(path))
    named = {}
    for number, table in enumerate(listed if isinstance(listed, list) else [listed], 1):
        if not isinstance(table, dict):
            raise InputError(
                f"{path}: campaign must be a table; start each with a line [[campaign]]"
            )
        name = str(table.pop("name", f"campaign {number}"))
        if name in named:
            raise InputError(f"{path}: two campaigns are named {name!r}; rename one")
        named[name] = known_keys(table, f"{path}, campaign {name!r}")
    for table in (top, *named.values()):
        for key in ("times", "map"):
            if isinstance(table.get(key), str):
                table[key] = path.parent / os.path.expanduser(table[key])
    return top, named


def known_keys(given: Keys, where: str) -> dict[str, Any]:
    """The keys that are set, as `_KEYS` spells them."""
    table = {}
    for spelling, value in given.items():
        word = str(spelling).replace("-", "_").lower()
        if word not in _KEYS:
            close = difflib.get_close_matches(
                _OTHER_WORDS.get(word, word), [*_KEYS, "campaign", "name"], 1
            )
            hint = (
                f"did you mean {_KEYS.get(close[0], close[0])!r}?"
                if close
                else f"use {', '.join(_KEYS.values())}"
            )
            if word in ("effort", "seed", "workers", "scheduler", "out"):
                hint = f"give it to the command, as --{word}"
            elif word in ("name", "campaign"):
                hint = "each campaign is a [[campaign]] table with a name in it"
            raise InputError(f"{where}: unknown key {spelling!r}; {hint}")
        if value is not None:
            table[_KEYS[word]] = value
    return table


def prepared(keys: Keys, seed: int = 0) -> tuple[list[Task], dict[str, Any]]:
    """What to forecast, and the settings as plain values.

    An ideal fold makes one task. Stars or a map make two for each caustic: its own, then an ideal fold's as strong.
    """
    crossing, source, campaign, fit = (
        {key: keys[key] for key in group if key in keys}
        for group in (_CROSSING, _DISK, _CAMPAIGN, _FIT)
    )
    defaults = inspect.signature(simulate).parameters
    crossing = {key: defaults[key].default for key in _CROSSING} | crossing
    crossing |= {key: checked(key, value) for key, value in crossing.items() if key != "direction"}
    if not isinstance(fit.get("disk", ""), str):
        raise InputError(
            "disk names the fit's prior, such as 'thin'; describe the true disk with mass=, tilt= and so on"
        )
    if not isinstance(priors := fit.get("priors", {}), Mapping):
        raise InputError(
            f"priors must be a table, such as priors = {{ a_s = 0.9 }}, got {priors!r}"
        )
    if fit.get("disk") in DISKS and not disk_class(fit["disk"]).relativistic:
        raise InputError(
            f"a forecast needs a relativistic disk, such as 'flexible' or 'thin', and not {fit['disk']!r}"
        )
    disk, observing = make_disk(**source), _observing(crossing["t0"], campaign)
    lensing, count = _lensing(keys, disk.mass)
    fit = {key: value for key, value in fit.items() if key != "lens" or isinstance(value, str)}
    common = {"disk": disk, "noise": False, "name": "the campaign", **observing}

    def task(event: Event, true: Keys, **changes: Any) -> Task:
        truth = {key: true[key] for key in FIVE} | {
            "entering": float(true["direction"] == "entering")
        }
        truth["phi_c"] %= 2.0 * np.pi
        return joint_likelihood(
            Model(event, crossing["redshift"], scatter=False, **fit | changes)
        ), truth

    tasks, caustics = (
        [] if count else [task(simulate(**common, **crossing, **lensing), crossing)],
        [],
    )
    for number in np.random.default_rng(seed).integers(2**32, size=count).tolist():
        real = simulate(**common, **crossing, **lensing, seed=number)
        if real.truth["t0"] is None:
            raise InputError("the hole crosses no caustic on this track; move it, or leave it out")
        ideal = simulate(
            **common, **crossing | {key: real.truth[key] for key in (*FIVE, "direction", "K")}
        )
        curves = [
            replace(twin, flux=twin.flux - twin.flux.min() + own.flux.min(), flux_err=own.flux_err)
            for twin, own in zip(ideal.curves, real.curves, strict=True)
        ]
        tasks += [
            task(real, real.truth),
            task(Event(tuple(curves), real.name), real.truth, lens="straight"),
        ]
        caustics.append(real.truth | {"seed": number})
    model = tasks[0][0]
    return tasks, {
        "crossing": crossing,
        "true_disk": {key: float(value) for key, value in asdict(disk).items()},
        "times": model.events[0].curves[0].time.tolist(),
        "snr": float(observing["snr"]),
        "fit": {key: model.describe()[key] for key in _FIT},
    } | ({"true_lens": describe_lens(lensing["lens"]), "caustics": caustics} if count else {})


def _lensing(keys: Keys, mass: float) -> tuple[dict[str, Any], int]:
    """The keywords of `simulate` for the true lens, and how many of its caustics to try; none for an ideal fold."""
    lensing = make_lens(mass, **{key: keys[key] for key in LENS_KEYS if key in keys})
    if not isinstance(given := keys.get("lens", ""), str):
        if not isinstance(given, StarField | MagnificationMap):
            raise InputError(
                f"lens must be a StarField, a MagnificationMap, 'stars' or 'straight', got {given!r}"
            )
        if "lens" in lensing:
            raise InputError(
                "the lens is described twice; give the object or its keys, and not both"
            )
        lensing["lens"] = given
    if "caustics" in keys and ("lens" not in lensing or "track" in lensing):
        raise InputError("caustics counts random tracks, so it needs stars or a map, and no track")
    if "lens" not in lensing:
        return lensing, 0
    refuse_fold_keys(dict(keys))
    count = checked(
        "caustics", keys.get("caustics", 1 if "track" in lensing else _CAUSTICS), (1, 1000)
    )
    if not count.is_integer():
        raise InputError(f"caustics must be a whole number, got {count:g}")
    return lensing, int(count)


def _observing(t0: float, campaign: dict[str, Any]) -> dict[str, Any]:
    """As `make_campaign`, which takes what flags give, but with lists of bands and times too."""
    listed = {}
    if isinstance(bands := campaign.get("bands", ""), Mapping):
        listed["bands"] = campaign.pop("bands")
    elif not isinstance(bands, str):
        campaign["bands"] = ",".join(
            f"{b:g}" if isinstance(b, float) else str(b) for b in _list(bands)
        )
    if not isinstance(campaign.get("times", ""), str | os.PathLike):
        listed["times"] = [checked("each of times", time) for time in _list(campaign.pop("times"))]
        if clash := [key for key in _EPOCHS if key in campaign]:
            raise InputError(f"times lists every epoch, so leave out {clash[0]}")
        if not listed["times"]:
            raise InputError("times is empty; list the epochs in days")
    gaps = _list(campaign.get("gap", []))
    gaps = [_list(gap) for gap in gaps] if not gaps or np.iterable(gaps[0]) else [gaps]
    if any(len(gap) != 2 for gap in gaps):
        raise InputError(f"gap must be two times, or a list of such pairs, got {campaign['gap']!r}")
    campaign["gap"] = [[checked("gap", end) for end in gap] for gap in gaps]
    return make_campaign(t0, **campaign) | listed


def _list(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]
