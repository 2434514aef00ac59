"""What planned campaigns would measure."""

import difflib
import inspect
import io
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, fields
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdisk._version import __version__
from bayesdisk.data.formats.decoding import read_bytes
from bayesdisk.errors import InputError, RunError
from bayesdisk.forecasting.expectation import FIVE
from bayesdisk.forecasting.widths import forecast_widths
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.model import Model, joint_likelihood
from bayesdisk.physics.disk import ModifiedDisk
from bayesdisk.physics.ranges import checked
from bayesdisk.reporting.text.forecast import forecast_text
from bayesdisk.runtime.batch import run_batch
from bayesdisk.runtime.folder import claim, write_atomically
from bayesdisk.simulation import simulate
from bayesdisk.workflows.campaign import make_campaign, make_disk
from bayesdisk.workflows.specs import parse_accuracy, parse_prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
FILES = ("forecast.png", "forecast.pdf", "forecast.json")

_CROSSING = (*FIVE, "direction", "redshift", "K", "A_0")
_DISK = (*(field.name for field in fields(ModifiedDisk)), "paper_rings")
_EPOCHS = ("cadence", "duration", "start", "season", "gap")
_CAMPAIGN = ("bands", "snr", "times", *_EPOCHS)
_FIT = ("disk", "isco", "trend", "band_amplitude", "accuracy", "priors")
_KEYS = {key.lower(): key for key in (*_CAMPAIGN, *_CROSSING, *_DISK, *_FIT)}
_OTHER_WORDS = {"z": "redshift", "spin": "a_s", "filters": "bands", "signal_to_noise": "snr", "prior": "disk"}

Keys = Mapping[str, Any]


class Forecast:
    """The widths that each campaign can expect. It prints as a table."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._json = json.dumps(summary, indent=1, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        return forecast_text(self.summary())

    def summary(self) -> dict[str, Any]:
        """The contents of forecast.json."""
        return dict(json.loads(self._json))

    def figure(self) -> "Figure":
        """A panel for each parameter, with a row for each campaign."""
        from bayesdisk.reporting.figures.forecast import forecast_figure

        return forecast_figure(self.summary())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write forecast.png, forecast.pdf and forecast.json. Earlier ones stay unless `overwrite`."""
        from matplotlib import rc_context

        with reserve(folder, overwrite=overwrite) as place, rc_context({"text.usetex": False}):
            figure, png, pdf = self.figure(), io.BytesIO(), io.BytesIO()
            figure.savefig(png, format="png", dpi=150)
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
            for name, data in zip(FILES, (png.getvalue(), pdf.getvalue(), self._json.encode()), strict=True):
                write_atomically(place / name, partial(Path.write_bytes, data=data))


def read_forecast(path: Path) -> Forecast:
    """A saved forecast.json."""
    try:
        summary = json.loads(read_bytes(path))
        version, _ = int(summary["format_version"]), summary["campaigns"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or is not a forecast; make the forecast again") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format {version}, and this bayesdisk reads up to {FORMAT_VERSION}; upgrade it")
    return Forecast(summary)


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for a forecast, or raise if saving one there would replace anything unasked."""
    with claim(folder) as place:
        if not overwrite and (taken := [name for name in FILES if (place / name).exists()]):
            raise InputError(f"{place / taken[-1]} exists; choose another folder, or add --overwrite (overwrite=True)")
        yield place


def forecast(
    campaigns: Mapping[str, Keys] | str | os.PathLike[str] | None = None,
    *,
    effort: float = 1.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: bool = True,
    **keys: Any,
) -> Forecast:
    """The standard deviations that a fit of each campaign can expect. With no arguments, the paper's run A1.

    Args:
        campaigns: each campaign's own keys by its name, or a TOML file of [[campaign]] tables.
        effort: multiplies the walkers' steps, from 0.5 to 100.
        seed: for the walkers; the light curves have no noise.
        workers, scheduler, client, progress: as for `run_batch`. Each campaign is one task.
        keys: hold for every campaign that does not set them. The campaign: bands, cadence, duration and start (days),
            season, gap, times and snr. The crossing: as for `simulate`. The true disk: the fields of `ModifiedDisk`.
            The fit: disk (the prior's name), isco, trend, band_amplitude, accuracy and priors, as for `Model`.
    """
    effort = checked("effort", effort, (0.5, 100.0))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, got {seed!r}")
    tasks, settings = {}, {}
    for name, own in _campaigns(campaigns, _known(keys, "the options")).items():
        try:
            tasks[name], settings[name] = _prepared(own)
        except InputError as error:
            raise error if campaigns is None else InputError(f"campaign {name!r}: {error}") from None
    work = partial(_widths, effort=effort, seed=int(seed))
    batch = run_batch(work, tasks, workers=workers, scheduler=scheduler, client=client, progress=progress)
    if not batch.results:
        raise RunError(f"no forecast could be made: {next(iter(batch.failures.values()))}")
    return Forecast({
        "format_version": FORMAT_VERSION,
        "kind": "forecast",
        "campaigns": {name: found | {"settings": settings[name]} for name, found in batch.results.items()},
        "failures": batch.failures,
        "settings": {"effort": effort, "seed": int(seed)},
        "versions": {"bayesdisk": __version__},
    })  # fmt: skip


def _widths(task: tuple[JointLikelihood, dict[str, float]], *, effort: float, seed: int) -> dict[str, Any]:
    return forecast_widths(*task, effort=effort, seed=seed)


def _campaigns(campaigns: object, common: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Each campaign's keys: its own, over those given for all, over those at the top of a file."""
    top: dict[str, Any] = {}
    if isinstance(campaigns, str | os.PathLike):
        top, campaigns = _read(Path(campaigns).expanduser())
    named = {"campaign": {}} if campaigns is None else campaigns
    if not isinstance(named, Mapping) or not named or not all(isinstance(own, Mapping) for own in named.values()):
        raise InputError("campaigns must be a TOML file, or keys by name such as {'daily': {'cadence': 1}}")
    return {str(name): _over(_over(top, common), _known(own, f"campaign {name!r}")) for name, own in named.items()}


def _over(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Listed times replace regular ones, and the other way round."""
    regular = {"cadence", "duration", "start"}
    replaced = regular if "times" in over else {"times"} if regular & over.keys() else set()
    return {key: value for key, value in under.items() if key not in replaced} | over


def _read(path: Path) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    try:
        content = tomllib.loads(read_bytes(path).decode("utf-8-sig"))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f'{path} is not valid TOML ({error}); text needs quotes, as in bands = "V,I"') from None
    listed = content.pop("campaign", None) or {"name": path.stem}
    top = _known(content, str(path))
    named = {}
    for number, table in enumerate(listed if isinstance(listed, list) else [listed], 1):
        if not isinstance(table, dict):
            raise InputError(f"{path}: campaign must be a table; start each with a line [[campaign]]")
        name = str(table.pop("name", f"campaign {number}"))
        if name in named:
            raise InputError(f"{path}: two campaigns are named {name!r}; rename one")
        named[name] = _known(table, f"{path}, campaign {name!r}")
    for table in (top, *named.values()):
        if isinstance(table.get("times"), str):
            table["times"] = path.parent / os.path.expanduser(table["times"])
    return top, named


def _known(given: Keys, where: str) -> dict[str, Any]:
    """The keys that are set, as `_KEYS` spells them."""
    table = {}
    for spelling, value in given.items():
        word = str(spelling).replace("-", "_").lower()
        if word not in _KEYS:
            close = difflib.get_close_matches(_OTHER_WORDS.get(word, word), [*_KEYS, "campaign", "name"], 1)
            hint = f"did you mean {_KEYS.get(close[0], close[0])!r}?" if close else f"use {', '.join(_KEYS.values())}"
            if word in ("effort", "seed", "workers", "scheduler", "out"):
                hint = f"give it to the command, as --{word}"
            elif word in ("name", "campaign"):
                hint = "each campaign is a [[campaign]] table with a name in it"
            raise InputError(f"{where}: unknown key {spelling!r}; {hint}")
        if value is not None:
            table[_KEYS[word]] = value
    return table


def _prepared(keys: Keys) -> tuple[tuple[JointLikelihood, dict[str, float]], dict[str, Any]]:
    """The model of the noise-free event with its truth, and the settings as plain values."""
    crossing, source, campaign, fit = (
        {key: keys[key] for key in group if key in keys} for group in (_CROSSING, _DISK, _CAMPAIGN, _FIT)
    )
    defaults = inspect.signature(simulate).parameters
    crossing = {key: defaults[key].default for key in _CROSSING} | crossing
    crossing |= {key: checked(key, value) for key, value in crossing.items() if key != "direction"}
    if not isinstance(fit.get("disk", ""), str):
        raise InputError(
            "disk names the fit's prior, such as 'thin'; describe the true disk with mass=, tilt= and so on"
        )
    if not isinstance(priors := fit.get("priors", {}), Mapping):
        raise InputError(f"priors must be a table, such as priors = {{ a_s = 0.9 }}, got {priors!r}")
    fit["priors"] = {name: parse_prior(name, spec) for name, spec in priors.items()}
    fit["accuracy"] = parse_accuracy(fit.get("accuracy", 1.0))
    disk, observing = make_disk(**source), _observing(crossing["t0"], campaign)
    event = simulate(**observing, **crossing, disk=disk, noise=False, name="the campaign")
    model = joint_likelihood(Model(event, crossing["redshift"], scatter=False, **fit))
    truth = {key: crossing[key] for key in FIVE} | {"entering": float(crossing["direction"] == "entering")}
    truth["phi_c"] %= 2.0 * np.pi
    described = model.describe()
    return (model, truth), {
        "crossing": crossing,
        "true_disk": {key: float(value) for key, value in asdict(disk).items()},
        "times": event.curves[0].time.tolist(),
        "snr": float(observing["snr"]),
        "fit": {key: described[key] for key in _FIT},
    }


def _observing(t0: float, campaign: dict[str, Any]) -> dict[str, Any]:
    """As `make_campaign`, which takes what flags give, but with lists of bands and times too."""
    listed = {}
    if isinstance(bands := campaign.get("bands", ""), Mapping):
        listed["bands"] = campaign.pop("bands")
    elif not isinstance(bands, str):
        campaign["bands"] = ",".join(f"{b:g}" if isinstance(b, float) else str(b) for b in _list(bands))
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
