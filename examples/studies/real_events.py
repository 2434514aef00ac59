"""Do real events converge, to the same answer from every seed, on grids that resolve them?

python examples/studies/real_events.py RUN_FILE... [--seeds N] [--min-ess N]
    [--dynesty LIVE_POINTS WALKS]

Each fit is the whole `bayesdisk fit` command, from a cold start to the last file, so the machine
must have nothing else to do. `fiducial` stands for tests/data/fiducial.csv. Run it again to resume.
"""

import argparse
import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from scoring import table

import bayesdisk as bd
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan

FIDUCIAL = Path(__file__).parents[2] / "tests/data/fiducial.csv"


def model_of(source):
    if source == "fiducial":
        return bd.Model(bd.read_event(FIDUCIAL), 1.695)
    return FitJob(read_plan([source], {})).model()


def fit_by_command(source, seed, min_ess, folder):
    data = [FIDUCIAL, "--redshift", 1.695] if source == "fiducial" else [source]
    options = ["--seed", seed, "--min-ess", min_ess, "--quiet", "--overwrite", "--out", folder]
    command = [sys.executable, "-m", "bayesdisk", "fit", *data, *options]
    subprocess.run([str(word) for word in command], capture_output=True, check=False)


def fit_by_dynesty(model, live_points, walks, folder):
    options = {"live_points": live_points, "sampler_options": {"walks": walks}}
    result = bd.sample(model, "dynesty", seed=1, compare=False, checkpoint=folder, **options)
    result.save(folder, overwrite=True)


def timed(fit, folder):
    """Return the seconds that `fit(folder)` takes, or took in an earlier run."""
    record = folder.with_suffix(".json")
    if not record.exists():
        began = time.perf_counter()
        fit(folder)
        seconds = time.perf_counter() - began
        record.write_text(json.dumps({"seconds": seconds}))
    return json.loads(record.read_text())["seconds"]


def row(label, folder, fit, model):
    """Return the row of the result that `fit` makes in `folder`."""
    seconds = timed(fit, folder)
    summary = bd.load(folder).summary()

    ess = f"{summary['ess_min']:.0f}"
    if not summary["converged"]:
        ess += ", not converged"
    probabilities = ["", ""]
    if len(model.events) == 1:
        (event,) = summary["events"].values()
        hypotheses = event["hypotheses"]
        two_folds = sum(hypotheses[name]["weight"] for name in hypotheses if "two folds" in name)
        probabilities = [f"{event['p_entering']:.2f}", f"{two_folds:.2f}"]
    evidence = ""
    if summary["log_evidence"] is not None:
        evidence = f"{summary['log_evidence']:.2f} ± {summary['log_evidence_error']:.2f}"
    return [
        label,
        f"{seconds:.0f}",
        f"{summary['likelihood_calls'] / 1000:.0f}k",
        ess,
        *probabilities,
        evidence,
        "rays={rays:g},basis={basis:g}".format(**summary["settings"]["accuracy"]),
        f"{summary['resolution']['largest_shift']:.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+", metavar="RUN_FILE")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--min-ess", type=int, default=400)
    parser.add_argument(
        "--dynesty", type=int, nargs=2, metavar=("LIVE_POINTS", "WALKS"), help="add such a run"
    )
    parser.add_argument("--out", type=Path, default="runs/real-events")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    rows = []
    for source in args.sources:
        name = Path(source).stem
        model = model_of(source)
        for seed in range(1, args.seeds + 1):
            fit = partial(fit_by_command, source, seed, args.min_ess)
            rows.append(row(f"{name}, seed {seed}", args.out / f"{name}-{seed}", fit, model))
        if args.dynesty:
            live_points, walks = args.dynesty
            fit = partial(fit_by_dynesty, model, live_points, walks)
            rows.append(row(f"{name}, dynesty", args.out / f"{name}-dynesty", fit, model))
    header = [
        "Fit",
        "Seconds",
        "Calls",
        "Effective draws",
        "P(entering)",
        "P(two folds)",
        "ln Z",
        "Grids",
        "Shift on finer ones (sd)",
    ]
    print(table(header, rows))


if __name__ == "__main__":
    main()
