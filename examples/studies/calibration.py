"""Do the intervals hold the truth? Fits of random events from a cold start. Run it again to resume.

python examples/studies/calibration.py [--priors flexible thin paper] [--events N] [--figure FILE]
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from population import FIVE, KINDS, REDSHIFT, random_event
from scoring import cell, column, direction_record, posterior_only, pp_plot, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

EVENTS = {"flexible": 64, "thin": 20, "paper": 12}
POPULATION = 5  # seeds the events; earlier ones served to develop the prior


def fit(task):
    event, truth = random_event(task["kind"], [task["population"], task["number"]])
    posterior, draws = posterior_only(
        bd.Model(event, REDSHIFT, disk=task["prior"], lens="straight"), seed=task["number"]
    )
    return {
        "kind": task["kind"],
        "truth": truth,
        "scores": {name: score(name, posterior[name].values, truth[name]) for name in FIVE},
        "p_right": float((posterior["entering"] == (truth["direction"] == "entering")).mean()),
        "converged": draws.converged,
        "calls": draws.calls,
    }


def row(label, fits):
    widths = [f"{np.median(column(fits, name, 'sd')):.3f}" for name in ("mu", "v_c", "a_s")]
    return [label, len(fits), *(cell(fits, name) for name in FIVE), *widths]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--priors", nargs="+", choices=EVENTS, default=list(EVENTS))
    parser.add_argument("--events", type=int, help="for each prior")
    parser.add_argument("--population", type=int, default=POPULATION, help="another number draws other events")
    parser.add_argument("--out", default="runs/calibration")
    parser.add_argument("--figure", help="where to write the P-P plot")
    add_batch_options(parser)
    args = parser.parse_args()

    figure, rows = Figure(figsize=(3.6 * len(args.priors), 3.9), layout="constrained"), []
    for axes, prior in zip(figure.subplots(1, len(args.priors), squeeze=False)[0], args.priors, strict=True):
        kinds = KINDS if prior == "flexible" else KINDS[:1]
        tasks = {
            f"{prior}-{n}": {"prior": prior, "kind": kinds[n % len(kinds)], "number": n, "population": args.population}
            for n in range(args.events or EVENTS[prior])
        }
        batch = bd.run_batch(fit, tasks, folder=f"{args.out}/{prior}", **batch_options(args))
        fits = list(batch.results.values())
        calls = np.quantile([one["calls"] for one in fits], [0.5, 1.0])
        print(f"{prior}: {direction_record(fits)}; {len(batch.failures)} failed; median and most calls {calls}")
        rows.append(row(f"**`{prior}`, {'all' if len(kinds) > 1 else 'thin'} disks**", fits))
        groups = {kind: [one for one in fits if one["kind"] == kind] for kind in kinds if len(kinds) > 1}
        rows += [row(kind, group) for kind, group in groups.items() if group]
        pp_plot(axes, fits, FIVE, f"{prior} prior")
    print(table(["Prior and disks", "Events", *FIVE, "sd(mu)", "sd(ln v_c)", "sd(a_s)"], rows))
    figure.axes[0].set_ylabel("share of events")
    figure.axes[0].legend(frameon=False)
    figure.savefig(args.figure or f"{args.out}/pp.png", dpi=110)


if __name__ == "__main__":
    main()
