"""Does a default fit have all of the posterior's weight?

python examples/studies/lost_weight.py [--ideal N] [--stars N] [--crossings] [--population N]

Parts of its prior are fitted apart, as in `check`. The events and their fits are those of
`validate.py`, or of `combinations.py`, and are kept in the same folder. Run it again to resume.
"""

import argparse
import time

import numpy as np
import single_events
from holes import tasks_of_hole
from population import REDSHIFT
from scoring import table
from validate import single_tasks
from validation_options import add_validation_options

import bayesdisk as bd
from bayesdisk.checking import parts
from bayesdisk.checking.refits import rough_goal
from bayesdisk.cli.batch_options import batch_options
from bayesdisk.model.model import joint_likelihood


def model_of(task):
    event, _, _ = single_events.simulated(task)
    return joint_likelihood(bd.Model(event, REDSHIFT, **task["model"]))


def parts_of(task, fit):
    space = model_of(task).space
    theta = np.column_stack([fit["theta"][name].ravel() for name in space.names])
    return parts.parts_of(space, theta)


def fit_part(task):
    model = model_of(task["event"])
    part = parts.Part(*task["part"])
    goal = rough_goal({"min_ess": None, "max_calls": None})
    began = time.process_time()
    fit = parts.fit_part(model, task["grids"], part, task["log_z"], goal)
    return fit | {"seconds": time.process_time() - began}


def event_tasks(kind, count, args):
    """Return the tasks that fit so many events of one `kind`, and the name of their folder."""
    if not args.crossings:
        return single_tasks(kind, count, args.population, "flexible", args.out), kind
    part = "triples" if kind == "ideal" else "star-triples"
    tasks = {}
    for number in range(count):
        crossings = tasks_of_hole(part, number, args.population, args.out)
        first = next(iter(crossings))
        tasks[first] = crossings[first]
    return tasks, "crossings"


def shares_by_event(kind, count, args):
    """Fit the events of one `kind` and then their parts, and return the rows of `parts.shares`."""
    events, folder = event_tasks(kind, count, args)
    if not events:
        return {}
    options = batch_options(args)
    fits = bd.run_batch(single_events.fit, events, folder=args.out / folder, **options).results
    parts_by_event = {
        name: parts_of(events[name], fit) for name, fit in fits.items() if fit["converged"]
    }

    tasks = {}
    for name, event_parts in parts_by_event.items():
        for part in parts.to_be_fitted(event_parts):
            tasks[f"{name}: {part.title}"] = {
                "event": events[name],
                "part": tuple(part),
                "grids": fits[name]["grids"],
                "log_z": fits[name]["log_z"],
            }
    refits = bd.run_batch(fit_part, tasks, folder=args.out / f"{kind}-parts", **options).results

    rows = {}
    for name, event_parts in parts_by_event.items():
        titles = [part.title for part in parts.to_be_fitted(event_parts)]
        by_title = {title: refits[f"{name}: {title}"] for title in titles}
        rows[name] = list(parts.shares(event_parts, by_title, fits[name]["log_z"]))
    return rows


def report(rows_by_event):
    """Print a row for each event, with the part whose two shares differ most."""
    lines = []
    for name, rows in rows_by_event.items():
        worst = max(
            rows, key=lambda row: (parts.is_lost(row), row["by_evidence"] - row["by_draws"])
        )
        shares = [f"{worst[key]:.1%}" for key in ("by_draws", "by_evidence")]
        lines.append([name, worst["title"], *shares, "LOST" if parts.is_lost(worst) else ""])
    header = ["Event", "The part that gains most by evidence", "Of the draws", "By evidence", ""]
    print(table(header, lines))

    refitted = [row for rows in rows_by_event.values() for row in rows if row["refitted"]]
    unconverged = sum(not row["converged"] for row in refitted)
    print(f"{len(refitted)} parts were fitted, and {unconverged} did not converge.")
    print(f"{sum(map(parts.is_unconfirmed, refitted))} found under a third of what the draws have.")
    material = [row for row in refitted if row["by_evidence"] >= parts.MATERIAL]
    if material:
        ratios = [row["by_draws"] / row["by_evidence"] for row in material]
        print(
            f"{len(material)} hold {parts.MATERIAL:.0%} or more by evidence. "
            f"The draws have {min(ratios):.2f} to {max(ratios):.2f} times that, "
            f"with a median of {np.median(ratios):.2f}. "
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
    add_validation_options(parser)
    args = parser.parse_args()

    ideal = shares_by_event("ideal", args.ideal, args)
    stars = shares_by_event("stars", args.stars, args)
    report(ideal | stars)


if __name__ == "__main__":
    main()
