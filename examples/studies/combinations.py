"""Do events add up? Crossings of random holes are fitted once and kept, and then combined. Run it again to resume.

python examples/studies/combinations.py [PART...] [--count N] [--joint N]

With the fits in --out, a change to the product is scored in seconds.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import single_events
from campaigns import R_G
from holes import PARTS, hole_tasks
from population import REDSHIFT
from scoring import cell, column, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.fitting.run import Run
from bayesdisk.sampling.settings import Settings

HOLE = ("mu", "a_s")


def scored(result, truths):
    posterior = result.data["posterior"].to_dataset().sel(band="V")
    return {
        "scores": {
            name: score(name, posterior[name].values, truth) for name, truth in truths.items()
        }
    }


def added_up(tasks, fits):
    """The scores of one hole's combination, and of each of its crossings alone."""
    results = {name: bd.load(task["keep"]) for name, task in tasks.items()}
    truths = [fits[name]["truth"] for name in tasks]
    radius = np.exp(np.mean([np.log(truth["half_light_radius"]) for truth in truths]))
    if "mu" in next(iter(results.values())).data["posterior"]:
        truth = {name: truths[0][name] for name in (*HOLE, "size_slope")} | {
            "half_light_radius": radius
        }
    else:
        results = {name: result.with_system("Q2237+0305") for name, result in results.items()}
        truth = {"half_light_cm": radius * R_G}
    combination = bd.combine(results)
    summary = combination.summary()
    used = [name for name, event in summary["events"].items() if event["used"]]
    return scored(combination, truth) | {
        "alone": [scored(results[name], truth) for name in used],
        "quotable": summary["converged"] and summary["adequate"],
        "disagree": any(one["code"] == "events_disagree" for one in summary["warning_details"]),
        "parameters": summary["parameters"],
    }


def row(label, found, names):
    return [
        label,
        len(found),
        *(f"{cell(found, name)} / {np.median(column(found, name, 'sd')):.3f}" for name in names),
    ]


def report(part, holes):
    """`holes` has what `added_up` returns, by number."""
    names = list(next(iter(holes.values()))["scores"])
    quotable = [one for one in holes.values() if one["quotable"]]
    alone = [single for one in quotable for single in one["alone"]]
    print(
        table(
            [part, "Count", *names],
            [row("Combined", quotable, names), row("Each event alone", alone, names)],
        )
    )
    rows = []
    for number, one in holes.items():
        cells = []
        for name in names:
            found = one["scores"][name]
            narrowing = found["sd"] / np.median(column(one["alone"], name, "sd"))
            held = "" if abs(found["rank"] - 0.5) <= 0.45 else ", missed"
            cells.append(f"{found['z']:+.1f} sd, x{narrowing:.2f}{held}")
        notes = ["disagree"] if one["disagree"] else []
        notes += [] if one["quotable"] else ["declined"]
        rows.append([number, len(one["alone"]), *cells, ", ".join(notes)])
    print(table(["Hole", "Events used", *names, ""], rows))


def joint_fit(task):
    """A default run with all the events of one hole."""
    events = [single_events.simulated(own)[0] for own in task["events"]]
    run = Run(
        bd.Model(events, REDSHIFT),
        Settings(seed=task["seed"], compare=False),
        Path(task["checkpoint"]),
    )
    began = time.process_time()
    with run.stages(workers=None, progress=False) as stages:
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
    print(
        table(
            [
                "Hole",
                "The run ends in",
                *(f"{name}: the run; combine" for name in HOLE),
                "Calls",
                "Minutes",
            ],
            rows,
        )
    )


def joint_task(tasks, number, out):
    return {
        "events": list(tasks.values()),
        "seed": number,
        "checkpoint": str(out / "checkpoints" / f"joint-{number}"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--count", type=int, metavar="N", help="of holes in each part")
    parser.add_argument(
        "--joint", type=int, default=4, metavar="N", help="triples that are also fitted in one run"
    )
    parser.add_argument(
        "--population", type=int, default=5, help="another number draws other events"
    )
    parser.add_argument("--out", type=Path, default="runs/validation")
    add_batch_options(parser)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")

    for part in args.parts or PARTS:
        by_hole = hole_tasks(part, args.count, args.population, args.out)
        tasks = {name: task for own in by_hole.values() for name, task in own.items()}
        fits = bd.run_batch(
            single_events.fit, tasks, folder=args.out / "crossings", **batch_options(args)
        ).results
        holes = {number: added_up(own, fits) for number, own in by_hole.items()}
        report(part, holes)
        if part == "triples" and args.joint:
            tasks = {
                str(n): joint_task(by_hole[n], n, args.out) for n in list(by_hole)[: args.joint]
            }
            fits = bd.run_batch(
                joint_fit, tasks, folder=args.out / "joint", **batch_options(args)
            ).results
            report_joint({int(number): fit for number, fit in fits.items()}, holes)


if __name__ == "__main__":
    main()
