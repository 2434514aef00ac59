"""The table of a batch of fits, as text and as batch.csv. It has a row for each event."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bayesdisk._text import aligned, csv_text
from bayesdisk.errors import InputError
from bayesdisk.runtime.folder import write_atomically

TABLE = "batch.csv"
FORMAT_VERSION = 1

_PARAMETERS = ("t0", "v_c", "mu", "phi_c", "a_s")
_SIZES = ("half_light_time", "size_slope")  # the time is that of the bluest band
TIME_AND_SIZES = ("t0", *_SIZES)
_STATISTICS = ("mean", "sd", "q05", "median", "q95")

_FIRST_COLUMNS = ("fit", "event", "status", "folder")  # by which a batch's table is recognised
_COLUMNS = (
    *_FIRST_COLUMNS, "verdict", "direction", "p_entering",
    *(f"{name}_{statistic}" for name in _PARAMETERS for statistic in _STATISTICS),
    "ess_min", "r_hat_max", "log_evidence", "warnings", "error", "format_version", "adequate",
    "band", *(f"{name}_{statistic}" for name in _SIZES for statistic in _STATISTICS),
)  # fmt: skip


class FitOutcome(NamedTuple):
    """One fit of a batch. It has a `summary` or a `failure`."""

    name: str
    folder: str
    summary: dict[str, Any] | None
    failure: str | None


def check_table(folder: Path, *, overwrite: bool) -> None:
    """Refuse to replace a batch.csv that no batch wrote."""
    path = folder / TABLE
    if not path.exists() or overwrite:
        return
    if not path.read_bytes().startswith(",".join(_FIRST_COLUMNS).encode()):
        raise InputError(
            f"{path} is not the table of a batch; choose another folder, or add --overwrite"
        )


def save_table(outcomes: Sequence[FitOutcome], folder: Path) -> None:
    """Write batch.csv in `folder`."""
    content = csv_text(_COLUMNS, _rows(outcomes)).encode(errors="backslashreplace")
    write_atomically(folder / TABLE, lambda path: path.write_bytes(content))


def table_text(outcomes: Sequence[FitOutcome], names: Sequence[str] = _PARAMETERS) -> str:
    """Return the estimates of the quantities with these `names`, and then why any fit failed."""
    headings = ["fit", "status", "warnings", "verdict", "direction", *names]
    lines = aligned([headings, *(_cells(row, names) for row in _rows(outcomes))])
    failed = [outcome for outcome in outcomes if outcome.failure]
    if failed:
        lines.append("")
        lines += [f"{outcome.name} failed: {outcome.failure}" for outcome in failed]
    return "\n".join(lines)


def _rows(outcomes: Sequence[FitOutcome]) -> Iterator[dict[str, Any]]:
    """Yield a row for each event of a finished fit, and one for each failed fit."""
    for outcome in outcomes:
        row = {"fit": outcome.name, "folder": outcome.folder, "format_version": FORMAT_VERSION}
        summary = outcome.summary
        if summary is None:
            yield row | {"status": "failed", "error": outcome.failure}
            continue
        row |= {key: summary[key] for key in ("ess_min", "r_hat_max", "log_evidence")}
        row["status"] = "converged" if summary["converged"] else "not converged"
        row["warnings"] = len(summary["warnings"])
        for event in summary["events"]:
            yield row | _event_columns(summary, event)


def _event_columns(summary: dict[str, Any], event: str) -> dict[str, Any]:
    """Return the part of a row that belongs to one event of a fit."""
    findings = summary["events"][event]
    parameters = summary["parameters"]
    is_joint = len(summary["events"]) > 1
    columns = {"event": event, "joint": is_joint, "adequate": findings.get("adequate")}
    columns |= {key: findings[key] for key in ("verdict", "direction", "p_entering")}

    # The summary has half_light_time[BAND], or half_light_time[EVENT,BAND], bluest band first.
    prefix = f"half_light_time[{event}," if is_joint else "half_light_time["
    bluest = next((name for name in parameters if name.startswith(prefix)), "")
    columns["band"] = bluest[len(prefix) : -1]

    for key in (*_PARAMETERS, *_SIZES):
        if key == "half_light_time":
            statistics = parameters.get(bluest)
        else:
            statistics = parameters.get(f"{key}[{event}]", parameters.get(key))
        if statistics:
            columns |= {f"{key}_{statistic}": statistics[statistic] for statistic in _STATISTICS}
    return columns


def _cells(row: dict[str, Any], names: Sequence[str]) -> list[str]:
    """Return a row's cells in the printed table."""
    label = f"{row['fit']}: {row['event']}" if row.get("joint") else row["fit"]
    status = row["status"]
    if row.get("adequate") is False:
        status += ", NOT ADEQUATE"
    cells = [label, status]
    for key in ("warnings", "verdict", "direction"):
        cells.append("-" if row.get(key) is None else str(row[key]))
    return cells + [_estimate(row, name) for name in names]


def _estimate(row: dict[str, Any], name: str) -> str:
    if f"{name}_mean" not in row:
        return "-"
    mean = row[f"{name}_mean"]
    sd = row[f"{name}_sd"]
    if sd == 0.0:
        return f"{mean:g} (fixed)"
    if name == "half_light_time":  # its mean and sd are ruled by a few draws
        median, low, high = (row[f"{name}_{key}"] for key in ("median", "q05", "q95"))
        return f"{median:.3g} ({low:.3g} to {high:.3g}) days in {row['band']}"
    exponent = int(f"{sd:.1e}".partition("e")[2])
    decimals = max(0, 1 - exponent)  # for two significant figures of the sd
    return f"{mean:.{decimals}f} +- {sd:.{decimals}f}"
