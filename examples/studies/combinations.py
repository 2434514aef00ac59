"""Do events add up? Crossings of random holes are fitted once and kept, and then combined.

python examples/studies/combinations.py [PART...] [--count N]

Run it again to resume. With the fits in --out, a change to the product is scored in seconds.
The part `exact` also fits each hole's crossings in one run, which takes hours.
"""

import argparse
import math
import time
from pathlib import Path
from unittest import mock

import numpy as np
import single_events
from campaigns import R_G
from holes import PARTS, hole_tasks
from matplotlib.figure import Figure
from population import REDSHIFT
from scoring import cell, column, pp_plot, score, table
from validation_options import add_validation_options, parse_with_parts

import bayesdisk as bd
from bayesdisk.cli.batch_options import batch_options
from bayesdisk.fitting.run import Run
from bayesdisk.sampling.settings import Settings

HOLE = ("mu", "a_s")


def scored(result, truths):
    posterior = result.data["posterior"].to_dataset().sel(band="V")
    scores = {}
    for name, truth in truths.items():
        variable, _, _ = name.partition("[")
        scores[name] = score(name, posterior[variable].values, truth)
    return {"scores": scores}


def added_up(tasks, fits):
    """Return the scores of one hole's combination, and of each of its crossings alone."""
    results = {name: bd.load(task["keep"]) for name, task in tasks.items()}
    truths = [fits[name]["truth"] for name in tasks]
    radius = np.exp(np.mean([np.log(truth["half_light_radius"]) for truth in truths]))
    if "mu" in next(iter(results.values())).data["posterior"]:
        truth = {name: truths[0][name] for name in (*HOLE, "size_slope")}
        truth["half_light_radius"] = radius
    else:
        results = {name: result.with_system("Q2237+0305") for name, result in results.items()}
        # A round source is taken to be face-on, and an inclined disk looks smaller.
        on_the_sky = radius * math.sqrt(truths[0]["mu"])
        truth = {"half_light_cm": radius * R_G, "half_light_cm[on the sky]": on_the_sky * R_G}
    combination = bd.combine(results)
    summary = combination.summary()
    used = [name for name, event in summary["events"].items() if event["used"]]
    warnings = [warning["code"] for warning in summary["warning_details"]]
    return scored(combination, truth) | {
        "alone": [scored(results[name], truth) for name in used],
        "quotable": summary["converged"] and summary["adequate"],
        "disagree": "events_disagree" in warnings,
        "parameters": summary["parameters"],
    }


def coverage_row(label, fits, names):
    cells = [f"{cell(fits, name)} / {np.median(column(fits, name, 'sd')):.3f}" for name in names]
    return [label, len(fits), *cells]


def hole_row(number, hole, names):
    cells = []
    for name in names:
        combined = hole["scores"][name]
        narrowing = combined["sd"] / np.median(column(hole["alone"], name, "sd"))
        missed = "" if abs(combined["rank"] - 0.5) <= 0.45 else ", missed"
        cells.append(f"{combined['z']:+.1f} sd, x{narrowing:.2f}{missed}")
    notes = []
    if hole["disagree"]:
        notes.append("disagree")
    if not hole["quotable"]:
        notes.append("declined")
    return [number, len(hole["alone"]), *cells, ", ".join(notes)]


def report(part, holes):
    """Print the tables of one part. `holes` has what `added_up` returns, by number."""
    names = list(next(iter(holes.values()))["scores"])
    quotable = [hole for hole in holes.values() if hole["quotable"]]
    alone = [single for hole in quotable for single in hole["alone"]]
    rows = [
        coverage_row("Combined", quotable, names),
        coverage_row("Each event alone", alone, names),
    ]
    print(table([part, "Count", *names], rows))
    rows = [hole_row(number, hole, names) for number, hole in holes.items()]
    print(table(["Hole", "Events used", *names, ""], rows))


def rank_figure(panels, path):
    """Draw the ranks of the truth. `panels` has a list of what `added_up` returns, by title."""
    figure = Figure(figsize=(3.5 * len(panels), 4.1), layout="constrained")
    [row] = figure.subplots(1, len(panels), squeeze=False)
    for axes, (title, holes) in zip(row, panels.items(), strict=True):
        pp_plot(axes, holes, list(holes[0]["scores"]), title)
    row[0].set_ylabel("share of holes")
    figure.savefig(path, dpi=100, bbox_inches="tight")


def joint_fit(task):
    """Fit all the events of one hole in one run, and let the exact chains run until they converge.

    By default a run would give them twice the calls of the events' own fits.
    """
    events = [single_events.simulated(crossing)[0] for crossing in task["events"]]
    settings = Settings(seed=task["seed"], compare=False)
    run = Run(bd.Model(events, REDSHIFT), settings, Path(task["checkpoint"]))
    began = time.process_time()
    with (
        mock.patch("bayesdisk.sampling.samplers.mcmc._JOINT_BUDGET", math.inf),
        run.stages(workers=None, progress=False) as stages,
    ):
        draws = run.draws(stages)
    return {
        "is_exact": draws.apart is None,
        "moments": {
            name: (draws.theta[..., i].mean(), draws.theta[..., i].std())
            for i, name in enumerate(HOLE)
        },
        "calls": draws.calls,
        "seconds": time.process_time() - began,
    }


def report_joint(fits, holes):
    """Set exact joint fits beside the combinations of the same crossings' own fits."""
    rows = []
    for number, fit in fits.items():
        cells = []
        for name, (mean, sd) in fit["moments"].items():
            product = holes[number]["parameters"][name]
            cells.append(f"{mean:.3f} ± {sd:.3f}; {product['mean']:.3f} ± {product['sd']:.3f}")
        method = "chains" if fit["is_exact"] else "product"
        rows.append([number, method, *cells, f"{fit['calls']:,}", f"{fit['seconds'] / 60:.0f}"])
    pairs = [f"{name}: the run; combine" for name in HOLE]
    print(table(["Hole", "The run ends in", *pairs, "Calls", "Minutes"], rows))


def joint_task(tasks, number, out):
    return {
        "events": list(tasks.values()),
        "seed": number,
        "checkpoint": str(out / "checkpoints" / f"joint-{number}"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, metavar="N", help="of holes in each part")
    add_validation_options(parser)
    args = parse_with_parts(parser, PARTS)

    def results(function, tasks, folder):
        batch = bd.run_batch(function, tasks, folder=args.out / folder, **batch_options(args))
        return batch.results

    panels = {}
    for part in args.parts:
        by_hole = hole_tasks(part, args.count, args.population, args.out)
        tasks = {}
        for crossings in by_hole.values():
            tasks |= crossings
        fits = results(single_events.fit, tasks, "crossings")
        holes = {number: added_up(crossings, fits) for number, crossings in by_hole.items()}
        report(part, holes)
        if part.endswith("triples"):
            panels[part] = [hole for hole in holes.values() if hole["quotable"]]
        if part == "exact":
            tasks = {str(n): joint_task(by_hole[n], n, args.out) for n in by_hole}
            fits = results(joint_fit, tasks, "joint")
            report_joint({int(number): fit for number, fit in fits.items()}, holes)
    if panels:
        rank_figure(panels, args.out / "ranks-combined.png")


if __name__ == "__main__":
    main()
