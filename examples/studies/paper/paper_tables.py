"""The reproduction's results as tables, in the paper's units."""

import csv
import math
import re
from pathlib import Path

import numpy as np
from paper_runs import NAMES, RUNS, TO_PAPER_UNITS

# The columns of ζ. An estimate with an unknown direction has that as a sixth.
T0, V_C, MU, PHI_C, A_S, ENTERING = range(6)

STARTS = {
    "cold": "Cold search",
    "unmirrored": "Cold search, mirror images left out",
    "truth": "From the truth",
    "weak": "From the truth, λ = 1",
}


def turn(angle):
    """Return an angle in radians, wrapped into [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def mirrored(name: str, zeta: np.ndarray) -> np.ndarray:
    """Return which estimates have the sign of sin phi_c wrong, where that sign means something."""
    run = RUNS[name]
    sign_matters = abs(math.sin(run.phi_c)) > 0.1 and run.mu < 1
    wrong_sign = np.sin(zeta[:, PHI_C]) * math.sin(run.phi_c) < 0
    return wrong_sign & sign_matters


def moments(name: str, result: dict, start: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the means and the standard deviations. Those of phi_c are taken on the circle."""
    if start == "unmirrored":
        zeta = result["cold"]["zeta"] * TO_PAPER_UNITS
        zeta = zeta[~mirrored(name, zeta)]
    else:
        zeta = result[start]["zeta"] * TO_PAPER_UNITS
    if len(zeta) < 2:
        return np.full(5, np.nan), np.full(5, np.nan)
    means = zeta.mean(axis=0)
    means[PHI_C] = np.angle(np.exp(1j * zeta[:, PHI_C]).mean()) % math.tau
    offsets = zeta - means
    offsets[:, PHI_C] = turn(offsets[:, PHI_C])
    return means, np.sqrt((offsets**2).sum(axis=0) / (len(zeta) - 1))


def compared(name: str) -> np.ndarray:
    """Return which parameters are compared. A face-on disk has no phi_c."""
    return np.array([key != "phi_c" or RUNS[name].mu < 1 for key in NAMES])


def agrees(name: str, means: np.ndarray) -> np.ndarray:
    """Return which means lie within two of the paper's standard deviations of its means."""
    gaps = means - RUNS[name].means
    gaps[PHI_C] = turn(gaps[PHI_C])
    return (np.abs(gaps) <= 2 * np.array(RUNS[name].sds)) & compared(name)


def tables(results: dict) -> dict[str, str]:
    runs = {name: result for name, result in results.items() if name in RUNS}
    parts = {"agreement": _agreement(runs), "bias": _bias(runs), "depth": _depth(runs)}
    events = [result for name, result in results.items() if name.startswith("random")]
    if events:
        parts["random"] = _random(events)
    cpu = [result["cpu"] for result in results.values()]
    parts["cost"] = (
        f"The {len(cpu)} tasks took {sum(cpu) / 60:.1f} minutes of processor time, "
        f"the longest {max(cpu):.0f} s."
    )
    return parts


def _table(headings, rows) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def _agreement(runs: dict) -> str:
    possible = np.sum([compared(name) for name in runs], axis=0)
    rows = []
    for start, label in STARTS.items():
        agreements = []
        sd_ratios = []
        for name, result in runs.items():
            means, sds = moments(name, result, start)
            agreements.append(agrees(name, means))
            sd_ratios.extend((sds / RUNS[name].sds)[[T0, V_C, MU]])
        hits = np.sum(agreements, axis=0)
        total = f"{hits.sum()} of {possible.sum()} ({hits.sum() / possible.sum():.0%})"
        by_parameter = [f"{hit}/{count}" for hit, count in zip(hits, possible, strict=True)]
        rows.append([label, total, *by_parameter, f"{np.nanmedian(sd_ratios):.1f}"])
    return _table(["Search", "Means that agree", *NAMES, "Scatter over the paper's"], rows)


def _depth(runs: dict) -> str:
    """Say whether the cold search's departures from the truth are failures to find the least χ²."""
    gaps = []
    flips = []
    for name, result in runs.items():
        cold = result["cold"]
        truth = result["truth"]
        alike = cold["search_lambda"] == truth["search_lambda"]
        gaps.extend((cold["search_chi2"] - truth["search_chi2"])[alike])
        flips.extend(mirrored(name, cold["zeta"])[alike])
    gap = np.array(gaps)
    flip = np.array(flips)
    return (
        f"In {gap.size} realisations both searches ended at the same λ. "
        f"The cold one's χ² was more than 1 higher in {(gap > 1).sum()} and\n"
        f"more than 1 lower in {(gap < -1).sum()}. It chose the mirror image in {flip.sum()}, "
        f"and had the lower χ² in {(gap[flip] < 0).sum()} of those."
    )


def _cells(name: str, means, sds) -> list[str]:
    cells = []
    for mean, sd, used, fine in zip(means, sds, compared(name), agrees(name, means), strict=True):
        cell = f"{round(mean, 2) + 0.0:.2f} ± {sd:.2f}"  # adding 0 turns -0 into 0
        if not used:
            cell = "n/a"
        elif not fine:
            cell += " *"
        cells.append(cell)
    return cells


def _lambda_range(estimates: dict) -> str:
    """Return the range of the λ whose tuning reached its goal, and the number that fell short."""
    reached = estimates["reached"]
    tuned = estimates["lambda"][reached]
    text = "none"
    if tuned.size:
        # Each has two figures, and is then written without an exponent.
        low = float(f"{tuned.min():.2g}")
        high = float(f"{tuned.max():.2g}")
        text = f"{low:g} to {high:g}"
    if not reached.all():
        text += f" ({(~reached).sum()} short)"
    return text


def write_runs(results: dict, path: Path) -> None:
    """Write each run's input, the paper's estimate and ours as CSV.

    A star marks a mean that disagrees.
    """
    rows = [["run", "source", *NAMES, "lambda", "mirrored"]]
    for name, result in results.items():
        if name not in RUNS:
            continue
        run = RUNS[name]
        truth = [
            f"{getattr(run, key):.3g}" if used else "n/a"
            for key, used in zip(NAMES, compared(name), strict=True)
        ]
        paper = [f"{mean:g} ± {sd:g}" for mean, sd in zip(run.means, run.sds, strict=True)]
        rows.append([name, "input", *truth, "", ""])
        rows.append([name, "paper", *paper, "{:g} to {:g}".format(*run.lambdas), ""])
        for start, label in (("cold", "cold"), ("truth", "from truth")):
            means, sds = moments(name, result, start)
            flips = str(mirrored(name, result[start]["zeta"]).sum())
            lambdas = _lambda_range(result[start])
            rows.append([name, label, *_cells(name, means, sds), lambdas, flips])
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _bias(runs: dict) -> str:
    rows = []
    for name in ("A1", "A5", "A11a", "A12", "A15", "M2e"):
        if name not in runs:
            continue
        run = RUNS[name]
        clean = []
        noisy = []
        for start in ("truth", "weak"):
            v_c = runs[name][f"{start}, no noise"][V_C] * TO_PAPER_UNITS[V_C]
            clean.append(f"{v_c:.2f}")
            means, sds = moments(name, runs[name], start)
            noisy.append(f"{means[V_C]:.2f} ± {sds[V_C]:.2f}")
        paper = f"{run.means[V_C]:g} ± {run.sds[V_C]:g}"
        rows.append([name, f"{run.v_c:g}", *clean, *noisy, paper])
    cases = ["No noise, λ = 10", "No noise, λ = 1", "Noise, λ = 10", "Noise, λ = 1"]
    return _table(["Run", "Input v_c", *cases, "Paper"], rows)


def _random(events: list[dict]) -> str:
    truth = np.array([event["truth"] for event in events])
    errors = np.array([event["found"] for event in events]) - truth
    errors[:, T0] *= truth[:, V_C]
    errors[:, V_C] /= truth[:, V_C]
    errors[:, PHI_C] = turn(errors[:, PHI_C])
    statistics = {
        "Median error": np.median(errors, axis=0),
        "Median size of the error": np.median(np.abs(errors), axis=0),
        "90th percentile of its size": np.percentile(np.abs(errors), 90, axis=0),
    }
    rows = []
    for label, values in statistics.items():
        rows.append([label, *(f"{value:.2f}" for value in values[: len(NAMES)])])
    table = _table(["", "t0 (r_g swept)", "v_c (relative)", "mu", "phi_c", "a_s"], rows)
    right = (errors[:, ENTERING] == 0).sum()
    return f"{table}\n\nThe direction was right in {right} of {len(events)} events."


def publish(parts: dict[str, str], page: Path) -> None:
    """Replace what stands between each pair of `<!-- name -->` and `<!-- /name -->` in `page`."""
    text = page.read_text(encoding="utf-8")
    for name, part in parts.items():
        between_marks = f"(<!-- {name} -->).*?(<!-- /{name} -->)"
        text = re.sub(between_marks, f"\\1\n\n{part}\n\n\\2", text, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")
