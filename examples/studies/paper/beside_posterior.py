"""The posterior beside the paper's method, on the first realisation of four of the paper's runs.

python examples/studies/paper/beside_posterior.py [--figure FILE]
"""

import argparse
from pathlib import Path

from paper_runs import NAMES, REDSHIFT, RUNS, baseline, simulated

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options


def both(task):
    """Fit one run by both methods, and return their rows of the table by label."""
    event, _ = simulated(task["run"])
    folder = Path(task["out"], task["run"])
    options = {"redshift": REDSHIFT, "direction": "leaving"}

    inversion = bd.invert(event, **options, baseline=baseline(task["run"]), profiles=False, seed=1)
    inversion.save(folder / "inversion", overwrite=True)
    cells = [f"{inversion.parameters[name]:.2f} ± {inversion.errors[name]:.2f}" for name in NAMES]
    rows = {"paper's method": cells}

    result = bd.sample(bd.Model(event, **options), seed=1, progress=False, compare=False)
    result.save(folder / "posterior", overwrite=True)
    summary = result.summary()
    [of_event] = summary["events"].values()
    modes = of_event["modes"]
    interval = "{median:.2f} ({q05:.2f}, {q95:.2f})"
    for mode in modes:
        label = f"posterior, {mode['weight']:.0%} of it" if len(modes) > 1 else "posterior"
        if not summary["converged"]:
            label += ", not converged"
        rows[label] = [interval.format(**mode["parameters"][name]) for name in NAMES]
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="runs/beside")
    parser.add_argument("--figure", default="runs/beside/A6.png")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {run: {"run": run, "out": args.out} for run in ("A1", "A6", "A10", "M2d")}
    print("| Run | |", " | ".join(NAMES), "|\n" + "| --- " * 7 + "|")
    batch = bd.run_batch(both, tasks, folder=args.out, **batch_options(args))
    for run, rows in batch.results.items():
        truth = [f"{RUNS[run].truth[name]:.2f}" for name in NAMES]
        print("|", " | ".join([run, "truth", *truth]), "|")
        for label, cells in rows.items():
            print("|", " | ".join(["", label, *cells]), "|")

    result = bd.load(Path(args.out, "A6", "posterior"))
    inversion = bd.load(Path(args.out, "A6", "inversion"))
    result.corner(others=inversion, truths=RUNS["A6"].truth).savefig(args.figure, dpi=80)


if __name__ == "__main__":
    main()
