"""The posterior beside the paper's method, on the first realisation of four of the paper's runs.

python examples/studies/paper/beside_posterior.py [--figure FILE]
"""

import argparse
import math
from pathlib import Path

from paper_runs import REDSHIFT, RUNS, baseline, simulated

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

NAMES = ("t0", "v_c", "mu", "phi_c", "a_s")


def both(task):
    event, folder = simulated(task["run"])[0], Path(task["out"], task["run"])
    options = {"redshift": REDSHIFT, "direction": "leaving"}
    inversion = bd.invert(event, **options, baseline=baseline(task["run"]), profiles=False, seed=1)
    inversion.save(folder / "inversion", overwrite=True)
    result = bd.sample(
        bd.Model(event, **options, lens="straight", inner_edge="free"), seed=1, progress=False, compare=False
    )
    result.save(folder / "posterior", overwrite=True)
    posterior = result.summary()["parameters"]
    mirror = float((result.data["posterior"]["phi_c"] > math.pi).mean())
    return {
        "paper's method": [f"{inversion.parameters[name]:.2f} ± {inversion.errors[name]:.2f}" for name in NAMES] + [""],
        "posterior": ["{median:.2f} ({q05:.2f}, {q95:.2f})".format(**posterior[name]) for name in NAMES]
        + [f"{mirror:.0%}"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="runs/beside")
    parser.add_argument("--figure", default="runs/beside/A6.png")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {run: {"run": run, "out": args.out} for run in ("A1", "A6", "A10", "M2d")}
    print("| Run | |", " | ".join(NAMES), "| P(phi_c > π) |\n" + "| --- " * 8 + "|")
    for run, rows in bd.run_batch(both, tasks, folder=args.out, **batch_options(args)).results.items():
        for label, cells in ({"truth": [f"{RUNS[run].truth[name]:.2f}" for name in NAMES] + [""]} | rows).items():
            print("|", " | ".join([run if label == "truth" else "", label, *cells]), "|")
    result, inversion = (bd.load(Path(args.out, "A6", part)) for part in ("posterior", "inversion"))
    result.corner(others=inversion, truths=RUNS["A6"].truth).savefig(args.figure, dpi=80)


if __name__ == "__main__":
    main()
