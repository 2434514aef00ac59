"""Scanning many lenses, each in a folder of its own, and fitting what a scan has found."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from bayesdisk._text import csv_text
from bayesdisk.batching.fits import FitBatch, named_plans
from bayesdisk.batching.table import FitOutcome
from bayesdisk.errors import InputError
from bayesdisk.fitting.fit import Say
from bayesdisk.fitting.runfile import Plan, Source
from bayesdisk.reporting.small_result import reserve_files
from bayesdisk.runtime.batch import run_batch, safe_name
from bayesdisk.runtime.folder import write_atomically
from bayesdisk.scanning.scan import TABLE, ScanJob
from bayesdisk.scanning.table import candidates_csv

LENSES, FITS = "lenses.csv", "fits"

_COLUMNS = ("lens", "status", "folder", "candidates", "error")


def scan_many(
    sources: Sequence[Source],
    overrides: Mapping[str, Any],
    min_score: float,
    folder: Path,
    **where: Any,
) -> tuple[list[dict[str, Any]], dict[str, str], list[str]]:
    """Scan each data file, and each event of a run file, as a lens. `where` holds `run_batch`'s workers or scheduler.

    Returns the candidates of all, best first; why each failed lens did; and the others' warnings. A lens that `folder`
    holds is not scanned again.
    """
    plans, overwrite = (
        named_plans(sources, overrides, separate=True),
        bool(overrides.get("overwrite")),
    )
    ours = (folder / LENSES).is_file() and (folder / LENSES).read_bytes().startswith(
        ",".join(_COLUMNS).encode()
    )
    with reserve_files(folder, (LENSES, TABLE), overwrite=overwrite or ours) as place:
        tasks = {
            name: (plan, min_score, (place / safe_name(name)).absolute(), overwrite)
            for name, plan in plans.items()
            if isinstance(plan, Plan)
        }
        done = run_batch(_scan_one, tasks, progress=not overrides.get("quiet"), **where)
        failures = {
            name: plan for name, plan in plans.items() if isinstance(plan, str)
        } | done.failures
        found = [
            one | {"lens": name, "run_file": f"{safe_name(name)}/{one['run_file']}"}
            for name, summary in done.results.items()
            for one in summary["candidates"]
        ]
        found.sort(key=lambda one: -one["score"])
        rows = [
            {"lens": name, "status": "failed", "error": failures[name]}
            if name in failures
            else {
                "lens": name,
                "status": "scanned",
                "folder": safe_name(name),
                "candidates": len(done.results[name]["candidates"]),
            }
            for name in plans
        ]
        for name, text in (
            (LENSES, csv_text(_COLUMNS, rows)),
            (TABLE, candidates_csv(found, lenses=True)),
        ):
            write_atomically(
                place / name, partial(Path.write_bytes, data=text.encode(errors="backslashreplace"))
            )
    warnings = [
        f"{name}: {text}" for name, summary in done.results.items() for text in summary["warnings"]
    ]
    return found, failures, warnings


def _scan_one(task: tuple[Plan, float, Path, bool]) -> dict[str, Any]:
    plan, min_score, place, overwrite = task
    summary = ScanJob(plan, min_score).saved(place, overwrite=overwrite).summary()
    return {key: summary[key] for key in ("candidates", "warnings")}


def check_can_fit(options: Mapping[str, Any]) -> None:
    if not {"redshift", "system"} & {key for key, value in options.items() if value is not None}:
        raise InputError(
            "--fit needs the quasar's redshift; add --redshift Z, or name a known lens with --system"
        )


def fit_candidates(
    candidates: Sequence[Mapping[str, Any]],
    overrides: Mapping[str, Any],
    folder: Path,
    say: Say,
    **where: Any,
) -> list[FitOutcome]:
    """Fit the run file of each candidate that has peaked, in the folder `FITS`. The same call resumes."""
    if rising := sum(one["under_way"] for one in candidates):
        say(f"note: {rising} of the candidates have not yet peaked, and are not fitted")
    files = {
        one["run_file"].removesuffix(".toml"): folder / one["run_file"]
        for one in candidates
        if not one["under_way"]
    }
    flags = {key: overrides[key] for key in ("quiet", "overwrite") if key in overrides}
    return (
        FitBatch(list(files.values()), flags, labels=list(files)).run(folder / FITS, say, **where)
        if files
        else []
    )
