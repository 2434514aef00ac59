"""How close are forecast widths to those of full fits? It reads the ideal folds that validate.py has stored.

python examples/studies/forecast_check.py [--validation DIR] [--events N] [--effort X] [--no-other]

Three fits of poorer campaigns are made here and kept in --out. Delete that folder after a change to the model.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from population import FIVE, REDSHIFT
from scoring import posterior_only, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.forecasting.forecast import forecast
from bayesdisk.runtime import records
from bayesdisk.simulation.photometry import PAPER_TIMES

CROSSING = {"t0": 2.0, "v_c": 0.4, "mu": 0.6, "phi_c": 0.8, "a_s": 0.7}
OTHER = {
    "3 bands": {"times": PAPER_TIMES, "bands": [3600.0, 5500.0, 7900.0]},
    "14 epochs": {"times": PAPER_TIMES[::3]},
    "SNR 30": {"times": PAPER_TIMES, "snr": 30.0},
}


def stored(folder, count):
    """The first `count` well mixed fits: for each, the keys of its campaign and its widths."""
    paths = sorted(
        Path(folder, "ideal").glob("batch.tasks/*.state"),
        key=lambda path: int(path.stem.split("-")[1]),
    )
    found = {}
    for path in paths:
        if (fit := records.read(path)["value"])["converged"] and len(found) < count:
            keys = {key: fit["truth"][key] for key in (*FIVE, "direction")} | fit["disk"]
            found[path.stem] = (
                keys | {"times": PAPER_TIMES},
                {name: fit["scores"][name]["sd"] for name in FIVE},
            )
    if not found:
        sys.exit(
            f"{folder} holds no fits of ideal folds; run validate.py first, or give --validation"
        )
    return found


def fit_widths(task):
    event = bd.simulate(**CROSSING, **OTHER[task["campaign"]], seed=task["seed"])
    posterior, draws = posterior_only(bd.Model(event, REDSHIFT), seed=task["seed"])
    return {name: score(name, posterior[name].values, CROSSING[name])["sd"] for name in FIVE} | {
        "converged": draws.converged
    }


def spread(ratios):
    if len(ratios) < 2:
        return "".join(f"{ratio:.2f}" for ratio in ratios) or "-"
    return f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation", default="runs/validation", help="the --out of validate.py")
    parser.add_argument("--events", type=int, default=12)
    parser.add_argument("--effort", type=float, default=1.0, help="of the forecasts")
    parser.add_argument("--no-other", action="store_true", help="leave out the poorer campaigns")
    parser.add_argument("--out", default="runs/forecast")
    add_batch_options(parser)
    args = parser.parse_args()

    events, others = stored(args.validation, args.events), {}
    if not args.no_other:
        tasks = {name: {"campaign": name, "seed": seed} for seed, name in enumerate(OTHER)}
        batch = bd.run_batch(fit_widths, tasks, folder=args.out, **batch_options(args))
        others = {name: (CROSSING | OTHER[name], widths) for name, widths in batch.results.items()}
    cases = events | others
    found = forecast(
        {name: keys for name, (keys, _) in cases.items()}, effort=args.effort, **batch_options(args)
    )
    found.save(args.out, overwrite=True)
    campaigns = found.summary()["campaigns"]

    def ratios(names, key, width="sd", rough=(False, True)):
        entries = {name: campaigns[name]["parameters"][key] for name in names}
        return [
            entry[width] / cases[name][1][key]
            for name, entry in entries.items()
            if entry["rough"] in rough
        ]

    rows = [
        [
            f"Fisher matrix, {len(events)} events",
            *(spread(ratios(events, key, "fisher_sd")) for key in FIVE),
        ],
        [f"Forecast, {len(events)} events", *(spread(ratios(events, key)) for key in FIVE)],
    ]
    for name, (_, widths) in others.items():
        cells = [
            "~" * campaigns[name]["parameters"][key]["rough"] + spread(ratios([name], key))
            for key in FIVE
        ]
        rows.append(
            [f"Forecast, {name}" + " (fit not converged)" * (not widths["converged"]), *cells]
        )
    print(table(["sd over the full fit's", "t0", "ln v_c", *FIVE[2:]], rows))

    rows, measured = (
        [],
        {
            key: [n for n in cases if not campaigns[n]["parameters"][key]["at_prior"]]
            for key in FIVE
        },
    )
    for label, width, rough in (
        ("Fisher matrix", "fisher_sd", (False, True)),
        ("Forecast", "sd", (False, True)),
        ("of which unmarked", "sd", (False,)),
        ("of which marked `~`", "sd", (True,)),
    ):
        factors = np.exp(
            np.abs(np.log([r for key in FIVE for r in ratios(measured[key], key, width, rough)]))
        )
        counts = [int(np.sum(factors < limit)) for limit in (1.25, 1.5, 2.0)]
        rows.append([label, factors.size, *counts, f"{factors.max():.1f}" if factors.size else "-"])
    print(
        table(
            [
                "Widths not at the prior",
                "Number",
                "Within a factor of 1.25",
                "1.5",
                "2",
                "Worst factor",
            ],
            rows,
        )
    )
    print(
        f"median likelihood calls: {np.median([one['likelihood_calls'] for one in campaigns.values()]):.0f}"
    )


if __name__ == "__main__":
    main()
