"""Many independent fits, each in a folder of its own."""

import json
import logging
import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesdisk.batching.table import FitOutcome, check_table, save_table
from bayesdisk.combining.combine import Combination, combine
from bayesdisk.errors import BayesdiskError, InputError
from bayesdisk.fitting.fit import Say, run_fit
from bayesdisk.fitting.identity import identity_of_result
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import Plan, Source, is_run_file, read_plan, separate_plans
from bayesdisk.migrations.summaries import migrate_summary
from bayesdisk.results.folder import SUMMARY
from bayesdisk.runtime.batch import run_batch, safe_name
from bayesdisk.runtime.folder import claim
from bayesdisk.runtime.workers import worker_count


class _FitTask(NamedTuple):
    """What a worker needs to run one fit."""

    name: str
    job: FitJob
    folder: Path


class FitBatch:
    """A batch of fits that is ready to run. Making one writes nothing.

    Parameters
    ----------
    sources
        Run files, and data files that each hold a whole event. Each makes one fit.
    overrides
        Run-file keys, which override those of every source.
    separate
        Whether each event of a run file makes a fit of its own.
    labels
        A name for each source. By default they come from the file names.

    Attributes
    ----------
    jobs
        The fits whose data and options are good, by name.
    refused
        A line that says what is wrong with each of the others, by name.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        overrides: Mapping[str, Any],
        *,
        separate: bool = False,
        labels: Sequence[str] = (),
    ) -> None:
        labels = labels or _default_labels(sources)
        plans = named_plans(sources, overrides, separate=separate, labels=labels)
        self._overrides = overrides
        self._names = list(plans)

        self._names_to_combine: dict[str, list[str]] = {}  # by the label of their run file
        if separate:
            for label, source in zip(labels, sources, strict=True):
                source_plans = _plans_of(source, label, overrides, separate=True)
                self._names_to_combine[label] = [name for name, _ in source_plans]

        self.jobs: dict[str, FitJob] = {}
        self.refused: dict[str, str] = {}
        for name, plan in plans.items():
            if isinstance(plan, str):
                self.refused[name] = plan
            else:
                self._add_job(name, plan)
        if not self.jobs:
            name, reason = next(iter(self.refused.items()))
            if len(self.refused) == 1:
                raise InputError(reason)
            raise InputError(f"no fit can start; {name}: {reason}")

    def _add_job(self, name: str, plan: Plan) -> None:
        options = plan.options | {"workers": 1, "quiet": True}
        try:
            self.jobs[name] = FitJob(replace(plan, options=options))
        except InputError as error:
            self.refused[name] = str(error)

    @property
    def notes(self) -> list[str]:
        """What reading the data dropped or assumed, and which fits have several events."""
        notes = []
        for name, job in self.jobs.items():
            notes += [f"{name}: {note}" for note in job.notes]
            if len(job.events) > 1:
                notes.append(
                    f"{name}: its {len(job.events)} events are fitted in one run; "
                    "--separate fits them side by side"
                )
        return notes

    def run(
        self, folder: Path, say: Say, *, workers: int | None = None, scheduler: str | None = None
    ) -> list[FitOutcome]:
        """Run the fits that `folder` does not hold yet, and write the table of all."""
        worker_count(workers)
        fit_folders = {name: (folder / safe_name(name)).absolute() for name in self._names}
        with claim(folder):
            check_table(folder, overwrite=self._overrides.get("overwrite", False))
            tasks, failures = self._pending_tasks(fit_folders)
            for name, reason in failures.items():
                say(f"{name} cannot start: {reason}")
            n_done = len(self._names) - len(failures) - len(tasks)
            if n_done:
                say(f"resuming: {n_done} of {len(self._names)} fits are already in {folder}")

            progress = not self._overrides.get("quiet")
            batch = run_batch(
                _run_task, tasks, workers=workers, scheduler=scheduler, progress=progress
            )
            failures |= batch.failures
            outcomes = [
                _outcome(name, fit_folders[name], failures.get(name)) for name in self._names
            ]
            save_table(outcomes, folder)
        return outcomes

    def _pending_tasks(
        self, fit_folders: Mapping[str, Path]
    ) -> tuple[dict[str, _FitTask], dict[str, str]]:
        """Return the fits that are still to be run, and why any others cannot start."""
        tasks = {}
        failures = dict(self.refused)
        for name, job in self.jobs.items():
            try:
                if not _is_done(job, fit_folders[name]):
                    tasks[name] = _FitTask(name, job, fit_folders[name])
            except BayesdiskError as error:
                failures[name] = str(error)
        return tasks, failures

    def combine(
        self, outcomes: Sequence[FitOutcome], folder: Path, say: Say
    ) -> dict[Path, Combination]:
        """Combine the finished fits of each run file's events, and save the combinations.

        They are returned by the folder of each.
        """
        finished = {
            outcome.name: folder / outcome.folder for outcome in outcomes if not outcome.failure
        }
        combinations = {}
        for label, names in self._names_to_combine.items():
            fits = {name: finished[name] for name in names if name in finished}
            if len(fits) < 2:
                continue
            combined_folder = folder / safe_name(f"{label}-combined")
            try:
                combination = combine(fits)
                combination.save(combined_folder, overwrite=True)
            except InputError as error:
                say(f"note: the events of {label} are not combined: {error}")
            else:
                combinations[combined_folder] = combination
        return combinations


def named_plans(
    sources: Sequence[Source],
    overrides: Mapping[str, Any],
    *,
    separate: bool,
    labels: Sequence[str] = (),
) -> dict[str, Plan | str]:
    """Return each fit's plan, or a line that says why it has none, by the fit's name.

    The arguments are those of `FitBatch`.
    """
    plans = []
    for label, source in zip(labels or _default_labels(sources), sources, strict=True):
        plans += _plans_of(source, label, overrides, separate=separate)
    if repeated := _repeated(name for name, _ in plans):
        raise InputError(
            f"two fits would be named {repeated[0]!r}; give each event a name of its own"
        )
    return dict(plans)


def _plans_of(
    source: Source, label: str, overrides: Mapping[str, Any], *, separate: bool
) -> list[tuple[str, Plan | str]]:
    """Return the name and plan of each fit of one source, or its label and why it has none."""
    try:
        if not (separate and is_run_file(source)):
            return [(label, read_plan([source], overrides))]
        plans = separate_plans(source, overrides)
    except InputError as error:
        return [(label, str(error))]
    named: list[tuple[str, Plan | str]] = []
    for number, plan in enumerate(plans, 1):
        name = plan.events[0].get("name", f"{label}-{number}")
        named.append((str(name), plan))
    return named


def _default_labels(sources: Sequence[Source]) -> list[str]:
    """Return each file's stem or, where stems repeat, its path."""
    paths = [Path(source) for source in sources]
    stem_counts = Counter(path.stem for path in paths)
    labels = [path.stem if stem_counts[path.stem] == 1 else path.as_posix() for path in paths]
    if repeated := _repeated(labels):
        raise InputError(f"{repeated[0]} is given twice; give it once")
    return labels


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _summary_in(folder: Path) -> dict[str, Any] | None:
    """Return a folder's summary.json. It is None if there is none, and empty if it is no fit's."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        return {}
    if isinstance(summary, dict) and summary.get("kind") == "posterior":
        return migrate_summary(summary)
    return {}


def _is_done(job: FitJob, folder: Path) -> bool:
    """Return whether `folder` holds this very fit.

    Another result there is an error, unless the job may overwrite it or goes on from its draws.
    """
    summary = _summary_in(folder)
    if summary is None:
        return False
    if summary:
        changes = job.changes_from(identity_of_result(summary))
    else:
        changes = ["its summary.json is not a fit's"]
    changes += job.physical_changes(summary.get("physical", {}))
    if not changes:
        return True
    if job.options.get("overwrite") or (summary and job.extends(summary)):
        return False
    raise InputError(
        f"{folder} holds a result with other data or settings ({'; '.join(changes)}); "
        "restore them, or add --overwrite"
    )


def _outcome(name: str, folder: Path, failure: str | None) -> FitOutcome:
    if failure:
        return FitOutcome(name, folder.name, None, failure)
    summary = _summary_in(folder)
    if not summary:
        failure = (
            f"the fit left no result in {folder}; the cluster's workers must share this file system"
        )
    return FitOutcome(name, folder.name, summary, failure)


def _run_task(task: _FitTask) -> None:
    with _warnings_named(task.name):
        run_fit(task.job, task.folder)


@contextmanager
def _warnings_named(name: str) -> Iterator[None]:
    """Say which fit a worker's warning is about. A Dask worker may run others in other threads."""
    thread = threading.get_ident()
    handler = logging.StreamHandler()
    handler.addFilter(lambda record: record.thread == thread)
    handler.setFormatter(
        logging.Formatter("bayesdisk: warning: %(fit)s: %(message)s", defaults={"fit": name})
    )
    logger = logging.getLogger("bayesdisk")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
