"""What planned campaigns would measure."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesdisk._inputs import whole_number
from bayesdisk._version import __version__
from bayesdisk.errors import InputError, RunError
from bayesdisk.forecasting.plans import Keys, Task, campaign_keys, known_keys, prepare_campaign
from bayesdisk.forecasting.table import forecast_text
from bayesdisk.forecasting.widths import forecast_widths, over_caustics
from bayesdisk.physics.ranges import checked
from bayesdisk.reporting.small_result import SmallResult, reserve_files
from bayesdisk.runtime.batch import run_batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("forecast.png", "forecast.pdf", "forecast.json")

_EFFORT_RANGE = (0.5, 100.0)


class Forecast(SmallResult):
    """The widths that each campaign can expect. It prints as a table."""

    KIND = "forecast"
    FORMAT_VERSION = 1

    def __repr__(self) -> str:
        return forecast_text(self.summary())

    def figure(self) -> "Figure":
        """Draw a panel for each parameter, with a row for each campaign."""
        from bayesdisk.forecasting.figure import forecast_figure

        return forecast_figure(self.summary())


class _PreparedCampaign(NamedTuple):
    """A campaign's tasks, by their names in the batch, and its settings for forecast.json."""

    tasks: dict[str, Task]
    settings: dict[str, Any]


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
    """Estimate the standard deviations that a fit of each campaign can expect.

    With no arguments, the campaign is the paper's run A1.

    Parameters
    ----------
    campaigns
        Each campaign's own keys by its name, or a TOML file of ``[[campaign]]`` tables.
    effort
        Multiplies the sampler's effective sample size and its budget. It may be from 0.5 to 100.
    seed
        For the walkers, the stars and the tracks. The light curves have no noise.
    workers, scheduler, client, progress
        As for `run_batch`.
    **keys
        These hold for every campaign that does not set them.

        - The campaign: ``bands``; ``cadence``, ``duration`` and ``start``, in days; ``season``,
          ``gap``, ``times`` and ``snr``.
        - The crossing: as for `simulate`.
        - The true disk: the fields of `ModifiedDisk`.
        - The fit: ``disk`` (the prior's name), ``lens``, ``isco``, ``trend``, ``band_amplitude``,
          ``accuracy`` and ``priors``, as for `Model`.
        - Real caustics: a `StarField` or a `MagnificationMap` as the ``lens``, with a ``track`` or
          a ``slant`` as for `simulate`, and how many random ``caustics`` to try (3 by default).
          Each width then says how much wider it is than an ideal fold's.

    Returns
    -------
    Forecast
        The widths of each campaign, and why any other failed.
    """
    effort = checked("effort", effort, _EFFORT_RANGE)
    seed = whole_number("seed", seed)
    prepared = _prepare_campaigns(campaigns, known_keys(keys, "the options"), seed)
    tasks: dict[str, Task] = {}
    for campaign in prepared.values():
        tasks |= campaign.tasks
    run_task = partial(_run_task, effort=effort, seed=seed)
    batch = run_batch(
        run_task, tasks, workers=workers, scheduler=scheduler, client=client, progress=progress
    )

    entries = {}
    failures = {}
    for name, campaign in prepared.items():
        reasons = [batch.failures[label] for label in campaign.tasks if label in batch.failures]
        if reasons:
            failures[name] = reasons[0]
        else:
            widths = [batch.results[label] for label in campaign.tasks]
            entries[name] = _merged_widths(widths) | {"settings": campaign.settings}
    if not entries:
        raise RunError(f"no forecast could be made: {next(iter(failures.values()))}")
    summary = {
        "format_version": Forecast.FORMAT_VERSION,
        "kind": Forecast.KIND,
        "campaigns": entries,
        "failures": failures,
        "settings": {"effort": effort, "seed": seed},
        "versions": {"bayesdisk": __version__},
    }
    return Forecast(summary)


def run_forecast(
    file: str | None,
    folder: Path | None,
    *,
    show: Callable[[Forecast], object],
    overwrite: bool,
    **options: Any,
) -> Forecast:
    """Make a forecast, `show` it, and then save it in `folder` if there is one.

    A folder that cannot take it is refused before the work starts. `options` are the keywords of
    `forecast`.
    """
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(reserve_files(folder, FILES, overwrite=overwrite))
        result = forecast(file, **options)
        show(result)
        if folder is not None:
            result.save(folder, overwrite=overwrite)
    return result


def _prepare_campaigns(
    campaigns: object, common: dict[str, Any], seed: int
) -> dict[str, _PreparedCampaign]:
    prepared = {}
    for name, keys in campaign_keys(campaigns, common).items():
        try:
            tasks, settings = prepare_campaign(keys, seed)
        except InputError as error:
            if campaigns is None:  # the user has named no campaign
                raise error from None
            raise InputError(f"campaign {name!r}: {error}") from None
        prepared[name] = _PreparedCampaign(_labelled(name, tasks), settings)
    return prepared


def _labelled(name: str, tasks: Sequence[Task]) -> dict[str, Task]:
    """Return a campaign's tasks by their names in the batch."""
    if len(tasks) == 1:
        return {name: tasks[0]}
    return {f"{name} (run {number} of {len(tasks)})": task for number, task in enumerate(tasks, 1)}


def _run_task(task: Task, *, effort: float, seed: int) -> dict[str, Any]:
    model, truth = task
    return forecast_widths(model, truth, effort=effort, seed=seed)


def _merged_widths(widths: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Merge the results of a campaign's tasks, in which real caustics and ideal folds alternate."""
    if len(widths) == 1:
        return widths[0]
    return over_caustics(widths[::2], widths[1::2])
