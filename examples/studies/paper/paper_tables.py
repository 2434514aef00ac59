"""The reproduction's results as tables, in the paper's units."""

import csv
import math
import re
from pathlib import Path

import numpy as np
from paper_runs import NAMES, RUNS, TO_PAPER_UNITS

STARTS = {
    "cold": "Cold search",
    "unmirrored": "Cold search, mirror images left out",
    "truth": "From the truth",
    "weak": "From the truth, λ = 1",
}


def turn(angle):
    return (angle + math.pi) % math.tau - math.pi


def mirrored(name: str, zeta: np.ndarray) -> np.ndarray:
    """Which estimates have the sign of sin phi_c wrong, where that sign means something."""
    run = RUNS[name]
    return (
        (np.sin(zeta[:, 3]) * math.sin(run.phi_c) < 0)
        & (abs(math.sin(run.phi_c)) > 0.1)
        & (run.mu < 1)
    )


def moments(name: str, result: dict, start: str) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard deviations. Those of phi_c are taken on the circle."""
    zeta = result["cold" if start == "unmirrored" else start]["zeta"] * TO_PAPER_UNITS
    if start == "unmirrored":
        zeta = zeta[~mirrored(name, zeta)]
    if len(zeta) < 2:
        return np.full(5, np.nan), np.full(5, np.nan)
    means = zeta.mean(axis=0)
    means[3] = np.angle(np.exp(1j * zeta[:, 3]).mean()) % math.tau
    offsets = zeta - means
    offsets[:, 3] = turn(offsets[:, 3])
    return means, np.sqrt((offsets**2).sum(axis=0) / (len(zeta) - 1))


def compared(name: str) -> np.ndarray:
    """A face-on disk has no phi_c."""
    return np.array([key != "phi_c" or RUNS[name].mu < 1 for key in NAMES])


def agrees(name: str, means: np.ndarray) -> np.ndarray:
    """Which means lie within two of the paper's standard deviations of its means."""
    gaps = means - RUNS[name].means
    gaps[3] = turn(gaps[3])
    return (np.abs(gaps) <= 2 * np.array(RUNS[name].sds)) & compared(name)


def tables(results: dict) -> dict[str, str]:
    runs = {name: result for name, result in results.items() if name in RUNS}
    parts = {"agreement": _agreement(runs), "bias": _bias(runs), "depth": _depth(runs)}
    if events := [result for name, result in results.items() if name.startswith("random")]:
        parts["random"] = _random(events)
    cpu = [result["cpu"] for result in results.values()]
    parts["cost"] = (
        f"The {len(cpu)} tasks took {sum(cpu) / 60:.1f} minutes of processor time, the longest {max(cpu):.0f} s."
    )
    return parts


def _table(headings, rows) -> str:
    return "\n".join(
        "| " + " | ".join(row) + " |" for row in (headings, ["---"] * len(headings), *rows)
    )


def _agreement(runs: dict) -> str:
    possible = np.sum([compared(name) for name in runs], axis=0)
    rows = []
    for start, label in STARTS.items():
        found = {name: moments(name, result, start) for name, result in runs.items()}
        hits = np.sum([agrees(name, means) for name, (means, _) in found.items()], axis=0)
        wider = np.nanmedian(
            [(sds / RUNS[name].sds)[i] for name, (_, sds) in found.items() for i in range(3)]
        )
        total = f"{hits.sum()} of {possible.sum()} ({hits.sum() / possible.sum():.0%})"
        rows.append(
            [
                label,
                total,
                *(f"{a}/{b}" for a, b in zip(hits, possible, strict=True)),
                f"{wider:.1f}",
            ]
        )
    return _table(["Search", "Means that agree", *NAMES, "Scatter over the paper's"], rows)


def _depth(runs: dict) -> str:
    """Whether the cold search's departures from the truth are failures to find the lowest χ²."""
    gaps, flips = [], []
    for name, result in runs.items():
        cold, truth = result["cold"], result["truth"]
        alike = cold["search_lambda"] == truth["search_lambda"]
        gaps.extend((cold["search_chi2"] - truth["search_chi2"])[alike])
        flips.extend(mirrored(name, cold["zeta"])[alike])
    gap, flip = np.array(gaps), np.array(flips)
    return (
        f"In {gap.size} realisations both searches ended at the same λ. The cold one's χ² was more than 1 higher in "
        f"{(gap > 1).sum()} and\nmore than 1 lower in {(gap < -1).sum()}. It chose the mirror image in {flip.sum()}, "
        f"and had the lower χ² in {(gap[flip] < 0).sum()} of those."
    )


def _cells(name: str, means, sds, marks) -> list[str]:
    cells = [f"{round(mean, 2) + 0.0:.2f} ± {sd:.2f}" for mean, sd in zip(means, sds, strict=True)]
    return [
        "n/a" if not used else cell if fine else f"{cell} *"
        for cell, fine, used in zip(cells, marks, compared(name), strict=True)
    ]


def write_runs(results: dict, path: Path) -> None:
    """Write each run's input, the paper's estimate and ours as CSV. A star marks a mean that disagrees."""
    rows = [["run", "source", *NAMES, "lambda", "mirrored"]]
    for name in filter(RUNS.__contains__, results):
        run, result = RUNS[name], results[name]
        truth = [
            f"{getattr(run, key):.3g}" if used else "n/a"
            for key, used in zip(NAMES, compared(name), strict=True)
        ]
        paper = [f"{mean:g} ± {sd:g}" for mean, sd in zip(run.means, run.sds, strict=True)]
        rows.append([name, "input", *truth, "", ""])
        rows.append([name, "paper", *paper, "{:g} to {:g}".format(*run.lambdas), ""])
        for start, label in (("cold", "cold"), ("truth", "from truth")):
            means, sds = moments(name, result, start)
            reached = result[start]["reached"]
            tuned = result[start]["lambda"][reached]
            span = (
                f"{float(f'{tuned.min():.2g}'):g} to {float(f'{tuned.max():.2g}'):g}"
                if tuned.size
                else "none"
            )
            span += f" ({(~reached).sum()} short)" if not reached.all() else ""
            flips = str(mirrored(name, result[start]["zeta"]).sum())
            rows.append([name, label, *_cells(name, means, sds, agrees(name, means)), span, flips])
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _bias(runs: dict) -> str:
    rows = []
    for name in ("A1", "A5", "A11a", "A12", "A15", "M2e"):
        if name in runs:
            clean = [
                runs[name][f"{start}, no noise"][1] * TO_PAPER_UNITS[1]
                for start in ("truth", "weak")
            ]
            noisy = [moments(name, runs[name], start) for start in ("truth", "weak")]
            cells = [f"{value:.2f}" for value in clean] + [
                f"{means[1]:.2f} ± {sds[1]:.2f}" for means, sds in noisy
            ]
            rows.append(
                [
                    name,
                    f"{RUNS[name].v_c:g}",
                    *cells,
                    f"{RUNS[name].means[1]:g} ± {RUNS[name].sds[1]:g}",
                ]
            )
    headings = [
        "Run",
        "Input v_c",
        "No noise, λ = 10",
        "No noise, λ = 1",
        "Noise, λ = 10",
        "Noise, λ = 1",
        "Paper",
    ]
    return _table(headings, rows)


def _random(events: list[dict]) -> str:
    truth, found = (np.array([event[key] for event in events]) for key in ("truth", "found"))
    errors = found - truth
    errors[:, 0] *= truth[:, 1]
    errors[:, 1] /= truth[:, 1]
    errors[:, 3] = turn(errors[:, 3])
    rows = [
        [label, *(f"{value:.2f}" for value in values[:5])]
        for label, values in (
            ("Median error", np.median(errors, axis=0)),
            ("Median size of the error", np.median(np.abs(errors), axis=0)),
            ("90th percentile of its size", np.percentile(np.abs(errors), 90, axis=0)),
        )
    ]
    table = _table(["", "t0 (r_g swept)", "v_c (relative)", "mu", "phi_c", "a_s"], rows)
    return f"{table}\n\nThe direction was right in {(errors[:, 5] == 0).sum()} of {len(events)} events."


def publish(parts: dict[str, str], page: Path) -> None:
    """Replace what stands between each pair of `<!-- name -->` and `<!-- /name -->` in `page`."""
    text = page.read_text(encoding="utf-8")
    for name, part in parts.items():
        text = re.sub(
            f"(<!-- {name} -->).*?(<!-- /{name} -->)",
            f"\\1\n\n{part}\n\n\\2",
            text,
            flags=re.DOTALL,
        )
    page.write_text(text, encoding="utf-8")
