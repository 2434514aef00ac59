"""What planned campaigns would measure."""

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesdisk._inputs import whole_number
from bayesdisk._version import __version__
from bayesdisk.errors import InputError, RunError
from bayesdisk.forecasting.plans import Keys, Task, campaign_keys, known_keys, prepare_campaign
from bayesdisk.forecasting.table import forecast_text
from bayesdisk.forecasting.widths import forecast_widths, over_caustics
from bayesdisk.physics.ranges import checked
from bayesdisk.reporting.small_result import SmallResult
from bayesdisk.runtime.batch import run_batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("forecast.png", "forecast.pdf", "forecast.json")


class Forecast(SmallResult):
    """The widths that each campaign can expect. It prints as a table."""

    KIND = "forecast"
    FORMAT_VERSION = 1

    def __repr__(self) -> str:
        return forecast_text(self.summary())

    def figure(self) -> "Figure":
        """A panel for each parameter, with a row for each campaign."""
        from bayesdisk.forecasting.figure import forecast_figure

        return forecast_figure(self.summary())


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
    seed = whole_number("seed", seed)
    plans = {}
    for name, own in campaign_keys(campaigns, known_keys(keys, "the options")).items():
        try:
            plans[name] = prepare_campaign(own, seed)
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
    work = partial(_widths, effort=effort, seed=seed)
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
        "format_version": Forecast.FORMAT_VERSION,
        "kind": Forecast.KIND,
        "campaigns": entries,
        "failures": failures,
        "settings": {"effort": effort, "seed": seed},
        "versions": {"bayesdisk": __version__},
    })  # fmt: skip


def _widths(task: Task, *, effort: float, seed: int) -> dict[str, Any]:
    return forecast_widths(*task, effort=effort, seed=seed)
