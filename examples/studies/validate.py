"""The fits of docs/validation.md. Run it again to resume.

python examples/studies/validate.py [PART...] [--count N] [--photometry DIR]

With no PART, all are run. The controls are left out unless DIR has their real photometry, which
docs/tutorial.md lists. By default DIR is examples/photometry.
"""

import argparse
from pathlib import Path

import controls
import single_events
from holes import hole_tasks
from matplotlib.figure import Figure
from population import FIVE
from scoring import pp_plot
from validation_options import add_validation_options, parse_with_parts

import bayesdisk as bd
from bayesdisk.cli.batch_options import batch_options

PHOTOMETRY = Path(__file__).parents[1] / "photometry"

# Each part's title, count and task. Populations below the default served to develop the model.
SINGLE = {
    "ideal": ("Straight folds", 0, {"kind": "ideal", "population": 21}),
    "stars": ("Star fields", 11, {"kind": "stars", "population": 22}),
    "seasonal": ("Seasonal", 12, {"kind": "seasonal", "population": 23}),
}
SPECIAL = {
    "spin": ("The highest spin", 12, {"kind": "ideal", "population": 24, "fixed": {"a_s": 0.998}}),
    "paper": (
        "The paper's prior",
        8,
        {"kind": "ideal", "population": 21, "model": {"disk": "paper"}},
    ),
}
# The parts of combinations.py whose crossings count as single events too, beside those above.
CROSSINGS = {"ideal": "triples", "stars": "star-triples"}
PARTS = (*SINGLE, *SPECIAL, "controls")


def single_tasks(part, count, population, disk, out):
    """Return tasks for `single_events.fit`. Each has a checkpoint, so that a long fit resumes."""
    _, _, choices = (SINGLE | SPECIAL)[part]
    common = {"model": {"disk": disk}, "fixed": {}} | choices
    common["population"] += 100 * population
    tasks = {}
    for number in range(count):
        name = f"{part}-{number}"
        tasks[name] = common | {"number": number, "checkpoint": str(out / "checkpoints" / name)}
    return tasks


def crossing_tasks(part, args):
    """Return the tasks of the crossings that belong to a part, which have the default disk."""
    tasks = {}
    if part in CROSSINGS and args.disk == "flexible" and not args.count:
        for crossings in hole_tasks(CROSSINGS[part], None, args.population, args.out).values():
            tasks |= crossings
    return tasks


def rank_figure(title, fits, path):
    """Draw the ranks of the truth: for the crossing and the hole, and then for the disk."""
    figure = Figure(figsize=(7.0, 4.2), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, names in zip(panels, (FIVE, single_events.DERIVED), strict=True):
        pp_plot(axes, fits, names, title)
    panels[0].set_ylabel("share of fits")
    figure.savefig(path, dpi=100, bbox_inches="tight")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--count", type=int, metavar="N", help="of fits in each simulated part, and no crossings"
    )
    parser.add_argument("--photometry", type=Path, default=PHOTOMETRY, metavar="DIR")
    parser.add_argument(
        "--disk", choices=("flexible", "thin", "paper"), default="flexible", help="of single fits"
    )
    add_validation_options(parser)
    args = parse_with_parts(parser, PARTS)

    def results(function, tasks, part, folder):
        if not tasks or part not in args.parts:
            return {}
        batch = bd.run_batch(function, tasks, folder=args.out / folder, **batch_options(args))
        return batch.results

    def fits_by_title(parts):
        groups = {}
        for part, (title, count, _) in parts.items():
            tasks = single_tasks(part, args.count or count, args.population, args.disk, args.out)
            fits = results(single_events.fit, tasks, part, part)
            fits |= results(single_events.fit, crossing_tasks(part, args), part, "crossings")
            if fits:
                groups[title] = list(fits.values())
        return groups

    groups = fits_by_title(SINGLE)
    special = fits_by_title(SPECIAL)
    has_controls = (args.photometry / "he0435-ricci2011-cds").is_dir()  # this has no stand-in
    control_tasks = controls.tasks(args.photometry) if has_controls else {}
    control_rows = results(controls.fit, control_tasks, "controls", "controls")

    if groups:
        single_events.report(groups)
    if special:
        single_events.report_special(special)
    if control_rows:
        controls.report(control_rows)
    for part, (title, _, _) in SINGLE.items():
        if title in groups:
            rank_figure(title, single_events.usable(groups[title]), args.out / f"ranks-{part}.png")


if __name__ == "__main__":
    main()
