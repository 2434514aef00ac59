"""What planned campaigns would measure."""

import json
import os
from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

from bayesdisk._version import __version__
from bayesdisk.errors import InputError, RunError
from bayesdisk.forecasting.plans import Keys, Task, campaign_keys, known_keys, prepared
from bayesdisk.forecasting.table import forecast_text
from bayesdisk.forecasting.widths import forecast_widths, over_caustics
from bayesdisk.physics.ranges import checked
from bayesdisk.reporting.small_result import save_files
from bayesdisk.runtime.batch import run_batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
FILES = ("forecast.png", "forecast.pdf", "forecast.json")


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
        from bayesdisk.forecasting.figure import forecast_figure

        return forecast_figure(self.summary())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write forecast.png, forecast.pdf and forecast.json. Earlier ones stay unless `overwrite`."""
        save_files(folder, "forecast", self.figure, {FILES[-1]: self._json}, overwrite=overwrite)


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
        effort: multiplies the sampler's effective draws and its budget, from 0.5 to 100.
        seed: for the walkers, the stars and the tracks; the light curves have no noise.
        workers, scheduler, client, progress: as for `run_batch`.
        keys: hold for every campaign that does not set them. The campaign: bands, cadence, duration and start (days),
            season, gap, times and snr. The crossing: as for `simulate`. The true disk: the fields of `ModifiedDisk`.
            The fit: disk (the prior's name), lens, isco, trend, band_amplitude, accuracy and priors, as for `Model`.
            Real caustics: a StarField or a MagnificationMap as the lens, with a track or a slant as for `simulate`,
            and how many random caustics to try (3). Each width then says how much wider it is than an ideal fold's.
    """
    effort = checked("effort", effort, (0.5, 100.0))
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, got {seed!r}")
    plans = {}
    for name, own in campaign_keys(campaigns, known_keys(keys, "the options")).items():
        try:
            plans[name] = prepared(own, int(seed))
        except InputError as error:
            raise (
                error if campaigns is None else InputError(f"campaign {name!r}: {error}")
            ) from None
    labels = {
        name: [name]
        if len(own) == 1
        else [f"{name} (run {n + 1} of {len(own)})" for n in range(len(own))]
        for name, (own, _) in plans.items()
    }
    tasks = {
        label: task
        for name, (own, _) in plans.items()
        for label, task in zip(labels[name], own, strict=True)
    }
    work = partial(_widths, effort=effort, seed=int(seed))
    batch = run_batch(
        work, tasks, workers=workers, scheduler=scheduler, client=client, progress=progress
    )
    entries, failures = {}, {}
    for name, (_, settings) in plans.items():
        if failed := [batch.failures[label] for label in labels[name] if label in batch.failures]:
            failures[name] = failed[0]
            continue
        found = [batch.results[label] for label in labels[name]]
        entries[name] = (over_caustics(found[::2], found[1::2]) if found[1:] else found[0]) | {
            "settings": settings
        }
    if not entries:
        raise RunError(f"no forecast could be made: {next(iter(failures.values()))}")
    return Forecast({
        "format_version": FORMAT_VERSION,
        "kind": "forecast",
        "campaigns": entries,
        "failures": failures,
        "settings": {"effort": effort, "seed": int(seed)},
        "versions": {"bayesdisk": __version__},
    })  # fmt: skip


def _widths(task: Task, *, effort: float, seed: int) -> dict[str, Any]:
    return forecast_widths(*task, effort=effort, seed=seed)
