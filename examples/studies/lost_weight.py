"""Does a default fit have all of the posterior's weight? Parts of its prior are fitted apart, as in `check`.

python examples/studies/lost_weight.py [--ideal N] [--stars N] [--crossings] [--population N]

The events and their fits are those of `validate.py`, or of `combinations.py`, and are kept in the same folder.
Run it again to resume.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import single_events
from holes import hole_tasks
from population import REDSHIFT
from scoring import table
from validate import single_tasks

import bayesdisk as bd
from bayesdisk.checking import parts
from bayesdisk.checking.refits import rough_goal
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.model.model import joint_likelihood


def model_of(task):
    return joint_likelihood(bd.Model(single_events.simulated(task)[0], REDSHIFT, **task["model"]))


def parts_of(task, fit):
    space = model_of(task).space
    return parts.parts_of(
        space, np.column_stack([fit["theta"][name].ravel() for name in space.names])
    )


def fit_part(task):
    model, part = model_of(task["event"]), parts.Part(*task["part"])
    goal = rough_goal({"min_ess": None, "max_calls": None})
    began = time.process_time()
    found = parts.fit_part(model, task["grids"], part, task["log_z"], goal)
    return found | {"seconds": time.process_time() - began}


def report(rows_by_event):
    """A row for each event, with the part whose two shares differ most."""
    lines = []
    for name, rows in rows_by_event.items():
        worst = max(
            rows, key=lambda row: (parts.is_lost(row), row["by_evidence"] - row["by_draws"])
        )
        shares = [f"{worst[key]:.1%}" for key in ("by_draws", "by_evidence")]
        lines.append([name, worst["title"], *shares, "LOST" if parts.is_lost(worst) else ""])
    print(
        table(
            ["Event", "The part that gains most by evidence", "Of the draws", "By evidence", ""],
            lines,
        )
    )
    refitted = [row for rows in rows_by_event.values() for row in rows if row["refitted"]]
    material = [row for row in refitted if row["by_evidence"] >= parts.MATERIAL]
    print(
        f"{len(refitted)} parts were fitted, and {sum(not row['converged'] for row in refitted)} did not converge."
    )
    print(f"{sum(map(parts.is_unconfirmed, refitted))} found under a third of what the draws have.")
    if material:
        ratios = [row["by_draws"] / row["by_evidence"] for row in material]
        print(
            f"{len(material)} hold {parts.MATERIAL:.0%} or more by evidence. The draws have {min(ratios):.2f} to "
            f"{max(ratios):.2f} times that, with a median of {np.median(ratios):.2f}. "
            f"{sum(map(parts.is_lost, material))} are lost."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--ideal", type=int, default=8, metavar="N", help="events behind a straight fold"
    )
    parser.add_argument("--stars", type=int, default=8, metavar="N", help="events behind stars")
    parser.add_argument(
        "--crossings", action="store_true", help="take the first crossing of so many triples"
    )
    parser.add_argument(
        "--population", type=int, default=5, help="another number draws other events"
    )
    parser.add_argument("--out", type=Path, default="runs/validation")
    add_batch_options(parser)
    args = parser.parse_args()

    rows_by_event = {}
    for kind, count in (("ideal", args.ideal), ("stars", args.stars)):
        events = single_tasks(kind, count, args.population, "flexible", args.out)
        folder = kind
        if args.crossings:
            triples = hole_tasks(
                "triples" if kind == "ideal" else "star-triples", count, args.population, args.out
            )
            events, folder = dict(next(iter(own.items())) for own in triples.values()), "crossings"
        if not events:
            continue
        fits = bd.run_batch(
            single_events.fit, events, folder=args.out / folder, **batch_options(args)
        ).results
        every = {
            name: parts_of(events[name], fit) for name, fit in fits.items() if fit["converged"]
        }
        tasks = {
            f"{name}: {part.title}": {"event": events[name], "part": tuple(part)}
            | {key: fits[name][key] for key in ("grids", "log_z")}
            for name in every
            for part in parts.to_be_fitted(every[name])
        }
        done = bd.run_batch(
            fit_part, tasks, folder=args.out / f"{kind}-parts", **batch_options(args)
        ).results
        for name, own in every.items():
            found = {part.title: done[f"{name}: {part.title}"] for part in parts.to_be_fitted(own)}
            rows_by_event[name] = list(parts.shares(own, found, fits[name]["log_z"]))
    report(rows_by_event)


if __name__ == "__main__":
    main()
