"""Do real events converge, to the same answer from every seed, on grids that resolve them?

python examples/studies/real_events.py RUN_FILE... [--seeds N] [--min-ess N] [--dynesty LIVE_POINTS WALKS]

Each fit is the whole `bayesdisk fit` command, from a cold start to the last file, so the machine must have nothing else
to do. `fiducial` stands for tests/data/fiducial.csv. Run it again to resume.
"""

import argparse
import json
import subprocess
import sys
import time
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


def row(label, folder, fit, model):
    """`fit` makes a result in `folder`, unless an earlier run has."""
    record = folder.with_suffix(".json")
    if not record.exists():
        began = time.perf_counter()
        fit()
        seconds = time.perf_counter() - began
        record.write_text(json.dumps({"seconds": seconds}))
    found, summary = json.loads(record.read_text()), bd.load(folder).summary()
    event, evidence = next(iter(summary["events"].values())), summary["log_evidence"]
    two = sum(one["weight"] for name, one in event["hypotheses"].items() if "two folds" in name)
    return [
        label,
        f"{found['seconds']:.0f}",
        f"{summary['likelihood_calls'] / 1000:.0f}k",
        f"{summary['ess_min']:.0f}" + ("" if summary["converged"] else ", not converged"),
        *([f"{event['p_entering']:.2f}", f"{two:.2f}"] if len(model.events) == 1 else ["", ""]),
        "" if evidence is None else f"{evidence:.2f} ± {summary['log_evidence_error']:.2f}",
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
        name, model = Path(source).stem, model_of(source)
        given = [FIDUCIAL, "--redshift", 1.695] if source == "fiducial" else [source]
        for seed in range(1, args.seeds + 1):
            folder = args.out / f"{name}-{seed}"
            words = [
                "fit",
                *given,
                "--seed",
                seed,
                "--min-ess",
                args.min_ess,
                "--quiet",
                "--overwrite",
                "--out",
                folder,
            ]
            command = [sys.executable, "-m", "bayesdisk", *map(str, words)]

            def fit(command=command):
                subprocess.run(command, capture_output=True, check=False)

            rows.append(row(f"{name}, seed {seed}", folder, fit, model))
        if args.dynesty:
            folder = args.out / f"{name}-dynesty"

            def nested(model=model, folder=folder):
                options = {
                    "live_points": args.dynesty[0],
                    "sampler_options": {"walks": args.dynesty[1]},
                }
                result = bd.sample(
                    model, "dynesty", seed=1, compare=False, checkpoint=folder, **options
                )
                result.save(folder, overwrite=True)

            rows.append(row(f"{name}, dynesty", folder, nested, model))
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
