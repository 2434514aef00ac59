"""The table of a batch of fits, as text and as batch.csv: a row for each event."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from bayesdisk._text import aligned, csv_text
from bayesdisk.errors import InputError
from bayesdisk.runtime.folder import write_atomically

TABLE = "batch.csv"
FORMAT_VERSION = 1

_PARAMETERS = ("t0", "v_c", "mu", "phi_c", "a_s")
SIZES = ("t0", "half_light_time", "size_slope")  # the time is that of the bluest band
_STATISTICS = ("mean", "sd", "q05", "median", "q95")
_COLUMNS = (
    "fit", "event", "status", "folder", "verdict", "direction", "p_entering",
    *(f"{name}_{statistic}" for name in _PARAMETERS for statistic in _STATISTICS),
    "ess_min", "r_hat_max", "log_evidence", "warnings", "error", "format_version", "adequate",
    "band", *(f"{name}_{statistic}" for name in SIZES[1:] for statistic in _STATISTICS),
)  # fmt: skip


class FitOutcome(NamedTuple):
    """One fit of a batch. It has a `summary` or a `failure`."""

    name: str
    folder: str
    summary: dict[str, Any] | None
    failure: str | None


def check_table(folder: Path, *, overwrite: bool) -> None:
    """Refuse to replace a file of that name that no batch wrote."""
    path = folder / TABLE
    if path.exists() and not (
        overwrite or path.read_bytes().startswith(",".join(_COLUMNS[:4]).encode())
    ):
        raise InputError(
            f"{path} is not the table of a batch; choose another folder, or add --overwrite"
        )


def save_table(outcomes: Sequence[FitOutcome], folder: Path) -> None:
    text = csv_text(_COLUMNS, _rows(outcomes))
    write_atomically(
        folder / TABLE, lambda path: path.write_bytes(text.encode(errors="backslashreplace"))
    )


def table_text(outcomes: Sequence[FitOutcome], names: Sequence[str] = _PARAMETERS) -> str:
    """Return the estimates of the quantities with these `names`, and then why each failed fit did."""
    cells = [["fit", "status", "warnings", "verdict", "direction", *names]]
    for row in _rows(outcomes):
        words = ["-" if row.get(key) is None else str(row[key]) for key in cells[0][1:5]]
        words[0] += ", NOT ADEQUATE" * (row.get("adequate") is False)
        label = f"{row['fit']}: {row['event']}" if row.get("joint") else row["fit"]
        cells.append([label, *words, *(_estimate(row, name) for name in names)])
    lines = aligned(cells)
    failures = [
        f"{outcome.name} failed: {outcome.failure}" for outcome in outcomes if outcome.failure
    ]
    return "\n".join([*lines, "", *failures] if failures else lines)


def _rows(outcomes: Sequence[FitOutcome]) -> Iterator[dict[str, Any]]:
    for name, folder, summary, failure in outcomes:
        row = {"fit": name, "folder": folder, "format_version": FORMAT_VERSION}
        if summary is None:
            yield row | {"status": "failed", "error": failure}
            continue
        row |= {key: summary[key] for key in ("ess_min", "r_hat_max", "log_evidence")}
        row |= {
            "status": "converged" if summary["converged"] else "not converged",
            "warnings": len(summary["warnings"]),
        }
        for event, found in summary["events"].items():
            own = {"event": event, "joint": len(summary["events"]) > 1}
            own |= {key: found[key] for key in ("verdict", "direction", "p_entering")} | {
                "adequate": found.get("adequate")
            }
            start = f"half_light_time[{f'{event},' * own['joint']}"
            bluest = next((key for key in summary["parameters"] if key.startswith(start)), "")
            own["band"] = bluest[len(start) : -1]
            for key in (*_PARAMETERS, *SIZES[1:]):
                names = (f"{key}[{event}]", key) if key != "half_light_time" else (bluest,)
                statistics = next(
                    (
                        summary["parameters"][name]
                        for name in names
                        if name in summary["parameters"]
                    ),
                    None,
                )
                own |= {
                    f"{key}_{statistic}": statistics[statistic]
                    for statistic in _STATISTICS
                    if statistics
                }
            yield row | own


def _estimate(row: dict[str, Any], name: str) -> str:
    if f"{name}_mean" not in row:
        return "-"
    mean, sd = row[f"{name}_mean"], row[f"{name}_sd"]
    if sd == 0.0:
        return f"{mean:g} (fixed)"
    if name == "half_light_time":  # its mean and sd are ruled by a few draws
        return "{:.3g} ({:.3g} to {:.3g}) days in {}".format(
            *(row[f"{name}_{end}"] for end in ("median", "q05", "q95")), row["band"]
        )
    decimals = max(0, 1 - int(f"{sd:.1e}".partition("e")[2]))  # two figures of the sd
    return f"{mean:.{decimals}f} +- {sd:.{decimals}f}"
