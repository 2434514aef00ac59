"""How close are the widths of a forecast to those of full fits?

python examples/studies/forecast_check.py [--validation DIR] [--events N] [--effort X] [--no-other]

It reads the first crossing of each hole that `validate.py ideal` has stored. Three fits of poorer
campaigns are made here and kept in --out. Delete that folder after a change to the model.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from holes import FRESH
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
    """Return the first `count` converged fits: for each, its campaign's keys and its widths."""
    paths = [Path(folder, f"crossings/batch.tasks/ideal-hole-{n}-0.state") for n in FRESH]
    cases = {}
    for path in filter(Path.exists, paths):
        fit = records.read(path)["value"]
        if fit["converged"] and len(cases) < count:
            truth = {key: fit["truth"][key] for key in (*FIVE, "direction")}
            widths = {name: fit["scores"][name]["sd"] for name in FIVE}
            cases[path.stem] = (truth | fit["disk"] | {"times": PAPER_TIMES}, widths)
    if not cases:
        sys.exit(
            f"{folder} holds no fits of ideal folds; run validate.py first, or give --validation"
        )
    return cases


def fit_widths(task):
    event = bd.simulate(**CROSSING, **OTHER[task["campaign"]], seed=task["seed"])
    posterior, draws = posterior_only(bd.Model(event, REDSHIFT), seed=task["seed"])
    widths = {name: score(name, posterior[name].values, CROSSING[name])["sd"] for name in FIVE}
    return widths | {"converged": draws.converged}


def spread(ratios):
    if not ratios:
        return "-"
    if len(ratios) == 1:
        return f"{ratios[0]:.2f}"
    return f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def width_ratios(campaigns, cases, key, width="sd"):
    """Return the forecast `width` of the parameter `key` over the full fit's, for each case."""
    return [
        campaigns[name]["parameters"][key][width] / widths[key]
        for name, (_, widths) in cases.items()
    ]


def report_ratios(campaigns, events, others):
    rows = []
    for label, width in (("Fisher matrix", "fisher_sd"), ("Forecast", "sd")):
        cells = [spread(width_ratios(campaigns, events, key, width)) for key in FIVE]
        rows.append([f"{label}, {len(events)} events", *cells])
    for name, (_, widths) in others.items():
        label = f"Forecast, {name}"
        if not widths["converged"]:
            label += " (fit not converged)"
        cells = []
        for key in FIVE:
            entry = campaigns[name]["parameters"][key]
            mark = "~" if entry["rough"] else ""
            cells.append(f"{mark}{entry['sd'] / widths[key]:.2f}")
        rows.append([label, *cells])
    print(table(["sd over the full fit's", "t0", "ln v_c", *FIVE[2:]], rows))


def report_factors(campaigns, cases):
    """Count the widths that are right to within each factor, of those that the data set."""
    rows = []
    for label, width, rough in (
        ("Fisher matrix", "fisher_sd", (False, True)),
        ("Forecast", "sd", (False, True)),
        ("of which unmarked", "sd", (False,)),
        ("of which marked `~`", "sd", (True,)),
    ):
        ratios = []
        for name, (_, widths) in cases.items():
            for key in FIVE:
                entry = campaigns[name]["parameters"][key]
                if not entry["at_prior"] and entry["rough"] in rough:
                    ratios.append(entry[width] / widths[key])
        factors = np.exp(np.abs(np.log(ratios)))
        counts = [int(np.sum(factors < limit)) for limit in (1.25, 1.5, 2.0)]
        worst = f"{factors.max():.1f}" if factors.size else "-"
        rows.append([label, factors.size, *counts, worst])
    within = ["Within a factor of 1.25", "1.5", "2"]
    print(table(["Widths not at the prior", "Number", *within, "Worst factor"], rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--validation", default="runs/validation", help="the --out of validate.py")
    parser.add_argument("--events", type=int, default=12)
    parser.add_argument("--effort", type=float, default=1.0, help="of the forecasts")
    parser.add_argument("--no-other", action="store_true", help="leave out the poorer campaigns")
    parser.add_argument("--out", default="runs/forecast")
    add_batch_options(parser)
    args = parser.parse_args()

    events = stored(args.validation, args.events)
    others = {}
    if not args.no_other:
        tasks = {name: {"campaign": name, "seed": seed} for seed, name in enumerate(OTHER)}
        batch = bd.run_batch(fit_widths, tasks, folder=args.out, **batch_options(args))
        others = {name: (CROSSING | OTHER[name], widths) for name, widths in batch.results.items()}
    cases = events | others
    plans = {name: keys for name, (keys, _) in cases.items()}
    result = forecast(plans, effort=args.effort, **batch_options(args))
    result.save(args.out, overwrite=True)

    campaigns = result.summary()["campaigns"]
    report_ratios(campaigns, events, others)
    report_factors(campaigns, cases)
    calls = [campaign["likelihood_calls"] for campaign in campaigns.values()]
    print(f"median likelihood calls: {np.median(calls):.0f}")


if __name__ == "__main__":
    main()
