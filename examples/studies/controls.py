"""Is a fold claimed where there is none? Fits of two lensed quasars with no known crossing. Run it again to resume.

python examples/studies/controls.py [--photometry DIR]

DIR holds he1104-blackburne2015/ (Blackburne et al. 2015) and he0435-ricci2011-cds/ (Ricci et al. 2011).
"""

import argparse
from pathlib import Path

from scoring import table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

HE1104, HE0435 = ("he1104-blackburne2015/*.csv", 2.319), ("he0435-ricci2011-cds/*.dat", 1.693)
CONTROLS = {
    "HE1104-1805 A": (*HE1104, {"image": "A"}),
    "HE1104-1805 B": (*HE1104, {"image": "B"}),
    "HE1104-1805 A over B": (*HE1104, {"image": "A", "reference": "B", "delays": {"A": 162.0}}),
    "HE0435-1223 A": (*HE0435, {"image": "A"}),
    "HE0435-1223 D": (*HE0435, {"image": "D"}),
    "HE0435-1223 B over C": (*HE0435, {"image": "B", "reference": "C", "delays": {"B": 8.0}}),
}


def fit(task):
    event = bd.read_event(task["files"], **task["options"])
    result = bd.sample(bd.Model(event, task["redshift"]), seed=1, progress=False, min_ess=100, max_calls=35_000)
    (found,) = result.summary()["events"].values()
    return [event.time.size, f"`{found['verdict']}`", f"{found['log_bayes_fold']:.1f}", found["adequate"]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photometry", type=Path, default="../shared/photometry")
    parser.add_argument("--out", default="runs/controls")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {
        name: {"files": sorted(map(str, args.photometry.glob(pattern))), "redshift": redshift, "options": options}
        for name, (pattern, redshift, options) in CONTROLS.items()
    }
    results = bd.run_batch(fit, tasks, folder=args.out, **batch_options(args)).results
    print(
        table(
            ["Control", "Points", "Verdict", "ln B of a fold", "Adequate"],
            [[name, *row] for name, row in results.items()],
        )
    )


if __name__ == "__main__":
    main()
