"""Many independent fits, each in a folder of its own."""

import json
import logging
import threading
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesdisk.batching.table import FitOutcome, check_table, save_table
from bayesdisk.combining.combine import Combination, combine
from bayesdisk.errors import BayesdiskError, InputError
from bayesdisk.fitting.fit import Say, run_fit
from bayesdisk.fitting.identity import identity_of_result
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import Plan, Source, is_run_file, read_plan, separate_plans
from bayesdisk.migrations.summaries import migrate_summary
from bayesdisk.runtime.batch import run_batch, safe_name
from bayesdisk.runtime.folder import claim
from bayesdisk.runtime.workers import worker_count


class FitBatch:
    """A fit for each source, or with `separate` for each event of a run file. `overrides` are run-file keys.

    `fits` holds those whose data and options are good, and `refused` a line for each of the others.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        overrides: Mapping[str, Any],
        *,
        separate: bool = False,
        labels: Sequence[str] = (),
    ) -> None:
        plans = named_plans(sources, overrides, separate=separate, labels=labels)
        self._families: dict[str, list[str]] = {}  # the fits of each run file's events
        for label, source in (
            zip(labels or _labels(sources), sources, strict=True) if separate else ()
        ):
            self._families[label] = list(
                named_plans([source], overrides, separate=True, labels=[label])
            )
        self._overrides, self._names = overrides, list(plans)
        self.fits: dict[str, FitJob] = {}
        self.refused: dict[str, str] = {}
        for name, plan in plans.items():
            if isinstance(plan, str):
                self.refused[name] = plan
            else:
                self._add(name, plan)
        if not self.fits:
            name, reason = next(iter(self.refused.items()))
            raise InputError(
                reason if len(self.refused) == 1 else f"no fit can start; {name}: {reason}"
            )

    def _add(self, name: str, plan: Plan) -> None:
        try:
            self.fits[name] = FitJob(
                replace(plan, options=plan.options | {"workers": 1, "quiet": True})
            )
        except InputError as error:
            self.refused[name] = str(error)

    def run(
        self, folder: Path, say: Say, *, workers: int | None = None, scheduler: str | None = None
    ) -> list[FitOutcome]:
        """Run the fits that `folder` does not hold yet, and write the table of all."""
        worker_count(workers)
        places = {name: (folder / safe_name(name)).absolute() for name in self._names}
        failures, tasks = dict(self.refused), {}
        with claim(folder):
            check_table(folder, overwrite=self._overrides.get("overwrite", False))
            for name, fit in self.fits.items():
                try:
                    if not _is_done(fit, places[name]):
                        tasks[name] = (name, fit, places[name])
                except BayesdiskError as error:
                    failures[name] = str(error)
            for name, reason in failures.items():
                say(f"{name} cannot start: {reason}")
            if done := len(self._names) - len(failures) - len(tasks):
                say(f"resuming: {done} of {len(self._names)} fits are already in {folder}")
            progress = not self._overrides.get("quiet")
            failures |= run_batch(
                _run_one, tasks, workers=workers, scheduler=scheduler, progress=progress
            ).failures
            outcomes = [_outcome(name, places[name], failures.get(name)) for name in self._names]
            save_table(outcomes, folder)
        return outcomes

    def combine(
        self, outcomes: Sequence[FitOutcome], folder: Path, say: Say
    ) -> dict[Path, Combination]:
        """Combine the finished fits of each run file's events, and return the combinations by the folder of each."""
        finished = {
            outcome.name: folder / outcome.folder for outcome in outcomes if not outcome.failure
        }
        found = {}
        for label, names in self._families.items():
            fits = {name: finished[name] for name in names if name in finished}
            if len(fits) < 2:
                continue
            place = folder / safe_name(f"{label}-combined")
            try:
                combination = combine(fits)
                combination.save(place, overwrite=True)
            except InputError as error:
                say(f"note: the events of {label} are not combined: {error}")
            else:
                found[place] = combination
        return found


def named_plans(
    sources: Sequence[Source],
    overrides: Mapping[str, Any],
    *,
    separate: bool,
    labels: Sequence[str] = (),
) -> dict[str, Plan | str]:
    """Return each source's plan, or why it has none. Their names are the `labels`, by default from the files'."""
    found: list[tuple[str, Plan | str]] = []
    for label, source in zip(labels or _labels(sources), sources, strict=True):
        try:
            if separate and is_run_file(source):
                plans = enumerate(separate_plans(source, overrides), 1)
                found += [
                    (str(plan.events[0].get("name", f"{label}-{number}")), plan)
                    for number, plan in plans
                ]
            else:
                found.append((label, read_plan([source], overrides)))
        except InputError as error:
            found.append((label, str(error)))
    if twice := [name for name, count in Counter(name for name, _ in found).items() if count > 1]:
        raise InputError(f"two fits would be named {twice[0]!r}; give each event a name of its own")
    return dict(found)


def _labels(sources: Sequence[Source]) -> list[str]:
    """Each file's stem or, where stems repeat, its path."""
    stems = [Path(source).stem for source in sources]
    counts = Counter(stems)
    labels = [
        stem if counts[stem] == 1 else Path(source).as_posix()
        for stem, source in zip(stems, sources, strict=True)
    ]
    if twice := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice; give it once")
    return labels


def _summary(place: Path) -> dict[str, Any] | None:
    """The summary of the fit in `place`; empty if the file is something else."""
    try:
        summary = json.loads((place / "summary.json").read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except ValueError:
        return {}
    if isinstance(summary, dict) and summary.get("kind") == "posterior":
        return migrate_summary(summary)
    return {}


def _is_done(fit: FitJob, place: Path) -> bool:
    """Whether `place` holds this very fit. Another is an error, unless it may be overwritten."""
    if (summary := _summary(place)) is None:
        return False
    changes = (
        fit.changes_from(identity_of_result(summary))
        if summary
        else ["its summary.json is not a fit's"]
    )
    changes += fit.physical_changes(summary.get("physical", {}))
    if changes and not fit.options.get("overwrite") and not (summary and fit.extends(summary)):
        raise InputError(
            f"{place} holds a result with other data or settings ({'; '.join(changes)}); "
            "restore them, or add --overwrite"
        )
    return not changes


def _outcome(name: str, place: Path, failure: str | None) -> FitOutcome:
    summary = None if failure else _summary(place)
    if not (summary or failure):
        failure = (
            f"the fit left no result in {place}; the cluster's workers must share this file system"
        )
    return FitOutcome(name, place.name, summary, failure)


def _run_one(task: tuple[str, FitJob, Path]) -> None:
    name, fit, place = task
    with _warnings_named(name):
        run_fit(fit, place)


@contextmanager
def _warnings_named(name: str) -> Iterator[None]:
    """Say which fit a worker's warning is about. A Dask worker may run others in other threads."""
    logger, handler, thread = (
        logging.getLogger("bayesdisk"),
        logging.StreamHandler(),
        threading.get_ident(),
    )
    handler.addFilter(lambda record: record.thread == thread)
    handler.setFormatter(
        logging.Formatter("bayesdisk: warning: %(fit)s: %(message)s", defaults={"fit": name})
    )
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
