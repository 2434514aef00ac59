"""Scanning many lenses, each in a folder of its own, and fitting what a scan has found."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bayesdisk._text import csv_text
from bayesdisk.batching.fits import FitBatch, named_plans
from bayesdisk.batching.table import FitOutcome
from bayesdisk.fitting.fit import Say
from bayesdisk.fitting.runfile import Plan, Source
from bayesdisk.reporting.small_result import reserve_files
from bayesdisk.runtime.batch import run_batch, safe_name
from bayesdisk.runtime.folder import write_atomically
from bayesdisk.scanning.result import CANDIDATES_FILE
from bayesdisk.scanning.scan import ScanJob
from bayesdisk.scanning.table import candidates_csv

LENSES_FILE = "lenses.csv"
FITS_FOLDER = "fits"

_LENS_COLUMNS = ("lens", "status", "folder", "candidates", "error")


class LensScans(NamedTuple):
    """What the scans of many lenses have found.

    Attributes
    ----------
    candidates
        Those of all the lenses, best first.
    failures
        A line that says why each failed lens did, by its name.
    warnings
        A line for each failure, and then the warnings of the other lenses.
    """

    candidates: list[dict[str, Any]]
    failures: dict[str, str]
    warnings: list[str]


class _ScanTask(NamedTuple):
    """What a worker needs to scan one lens."""

    plan: Plan
    min_score: float
    folder: Path
    overwrite: bool


def scan_many(
    sources: Sequence[Source],
    overrides: Mapping[str, Any],
    min_score: float,
    folder: Path,
    **batch_options: Any,
) -> LensScans:
    """Scan each data file, and each event of a run file, as a lens.

    Parameters
    ----------
    sources
        Data files and run files.
    overrides
        Run-file keys, which override those of every source.
    min_score
        As for `scan`.
    folder
        Gets a folder for each lens, and the tables of all. A lens that it holds is not scanned
        again.
    **batch_options
        The `workers` or `scheduler` of `run_batch`.
    """
    plans = named_plans(sources, overrides, separate=True)
    overwrite = bool(overrides.get("overwrite"))
    may_replace_tables = _is_table_of_lenses(folder / LENSES_FILE) or overwrite
    tables = (LENSES_FILE, CANDIDATES_FILE)
    with reserve_files(folder, tables, overwrite=may_replace_tables) as reserved:
        tasks = {}
        failures = {}
        for name, plan in plans.items():
            if isinstance(plan, str):
                failures[name] = plan
            else:
                lens_folder = (reserved / safe_name(name)).absolute()
                tasks[name] = _ScanTask(plan, min_score, lens_folder, overwrite)
        batch = run_batch(_run_task, tasks, progress=not overrides.get("quiet"), **batch_options)
        failures |= batch.failures

        candidates = _all_candidates(batch.results)
        rows = [_lens_row(name, batch.results, failures) for name in plans]
        _write_table(reserved / LENSES_FILE, csv_text(_LENS_COLUMNS, rows))
        _write_table(reserved / CANDIDATES_FILE, candidates_csv(candidates, lenses=True))

    warnings = [f"{name} failed: {reason}" for name, reason in failures.items()]
    for name, summary in batch.results.items():
        warnings += [f"{name}: {text}" for text in summary["warnings"]]
    return LensScans(candidates, failures, warnings)


def fit_candidates(
    candidates: Sequence[Mapping[str, Any]],
    overrides: Mapping[str, Any],
    folder: Path,
    say: Say,
    **batch_options: Any,
) -> list[FitOutcome]:
    """Fit the run file of each candidate that has peaked. The same call resumes.

    The fits go into `FITS_FOLDER`, within the scan's `folder`.
    """
    peaked = [candidate for candidate in candidates if not candidate["under_way"]]
    n_rising = len(candidates) - len(peaked)
    if n_rising:
        say(f"note: {n_rising} of the candidates have not yet peaked, and are not fitted")
    if not peaked:
        return []
    names = [candidate["run_file"] for candidate in peaked]
    run_files = {name.removesuffix(".toml"): folder / name for name in names}
    # The run files have all the other keys.
    flags = {key: overrides[key] for key in ("quiet", "overwrite") if key in overrides}
    batch = FitBatch(list(run_files.values()), flags, labels=list(run_files))
    return batch.run(folder / FITS_FOLDER, say, **batch_options)


def _is_table_of_lenses(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(",".join(_LENS_COLUMNS).encode())


def _run_task(task: _ScanTask) -> dict[str, Any]:
    job = ScanJob(task.plan, task.min_score)
    summary = job.load_or_run(task.folder, overwrite=task.overwrite).summary()
    return {key: summary[key] for key in ("candidates", "warnings")}


def _all_candidates(summaries: Mapping[str, dict[str, Any]]) -> list[dict[str, Any]]:
    """Return the candidates of all the lenses, best first, each with its lens's name and folder."""
    candidates = []
    for name, summary in summaries.items():
        for candidate in summary["candidates"]:
            run_file = f"{safe_name(name)}/{candidate['run_file']}"
            candidates.append(candidate | {"lens": name, "run_file": run_file})
    return sorted(candidates, key=lambda candidate: -candidate["score"])


def _lens_row(
    name: str, summaries: Mapping[str, dict[str, Any]], failures: Mapping[str, str]
) -> dict[str, Any]:
    if name in failures:
        return {"lens": name, "status": "failed", "error": failures[name]}
    count = len(summaries[name]["candidates"])
    return {"lens": name, "status": "scanned", "folder": safe_name(name), "candidates": count}


def _write_table(path: Path, text: str) -> None:
    content = text.encode(errors="backslashreplace")
    write_atomically(path, lambda temporary: temporary.write_bytes(content))
