"""The sizes of many lenses, each in a folder of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bayesdisk._text import aligned, csv_text
from bayesdisk.batching.fits import named_plans
from bayesdisk.fitting.runfile import Plan, Source
from bayesdisk.reporting.small_result import reserve_files
from bayesdisk.runtime.batch import run_batch, safe_name
from bayesdisk.runtime.folder import write_atomically
from bayesdisk.sizing.job import SizesJob
from bayesdisk.sizing.text import figures_of

TABLE = "sizes.csv"

_KEYS = ("half_light_cm", "half_light_time", "size_slope")
_ENDS = ("q05", "median", "q95")
_LEADING = ("lens", "status", "folder", "band")
_COLUMNS = (*_LEADING, *(f"{key}_{end}" for key in _KEYS for end in _ENDS), "warnings", "error")


def measure_many(
    sources: Sequence[Source], overrides: Mapping[str, Any], folder: Path, **batch_options: Any
) -> tuple[str, bool]:
    """Measure each data file, and each event of a run file, as a lens. The same call resumes.

    `overrides` are run-file keys, and `batch_options` the `workers` or `scheduler` of `run_batch`.

    Returns
    -------
    text, has_failures
        The table of all for a terminal, and whether any lens failed.
    """
    plans = named_plans(sources, overrides, separate=True)
    path = folder / TABLE
    is_ours = path.is_file() and path.read_bytes().startswith(",".join(_LEADING).encode())
    with reserve_files(folder, [TABLE], overwrite=is_ours or bool(overrides.get("overwrite"))):
        failures = {name: plan for name, plan in plans.items() if isinstance(plan, str)}
        tasks = {
            name: (plan, (folder / safe_name(name)).absolute())
            for name, plan in plans.items()
            if isinstance(plan, Plan)
        }
        batch = run_batch(_measure, tasks, progress=not overrides.get("quiet"), **batch_options)
        failures |= batch.failures
        rows = []
        for name in plans:
            row = batch.results.get(name) or {"status": "failed", "error": failures[name]}
            rows.append({"lens": name, "folder": safe_name(name)} | row)
        content = csv_text(_COLUMNS, rows).encode(errors="backslashreplace")
        write_atomically(path, partial(Path.write_bytes, data=content))

    lines = aligned([["lens", "status", "band", *_KEYS], *map(_cells, rows)])
    lines += [f"{name} failed: {reason}" for name, reason in failures.items()]
    return "\n".join(lines), bool(failures)


def _measure(task: tuple[Plan, Path]) -> dict[str, Any]:
    """Measure one lens in a worker, and return its row of the table."""
    plan, folder = task
    plan = replace(plan, options=plan.options | {"workers": 1, "quiet": True})
    summary = SizesJob(plan).run(folder).summary()
    band = summary["reference_band"]
    row = {
        "status": "declined" if summary["declined"] else "measured",
        "band": band,
        "warnings": len(summary["warnings"]),
    }
    for key in _KEYS:
        found = summary["parameters"].get(f"{key}[{band}]") or summary["parameters"].get(key)
        if found:
            row |= {f"{key}_{end}": found[end] for end in _ENDS}
    return row


def _cells(row: Mapping[str, Any]) -> list[str]:
    cells = [row["lens"], row["status"], row.get("band", "-")]
    for key in _KEYS:
        if f"{key}_median" not in row:
            cells.append("-")
            continue
        low, median, high = (figures_of(row[f"{key}_{end}"], key) for end in _ENDS)
        cells.append(f"{median} ({low} to {high})")
    return cells
