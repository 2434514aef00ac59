"""The fits of docs/validation.md. Run it again to resume.

python examples/studies/validate.py [PART...] [--count N] [--photometry DIR]

With no PART, all are run. The controls are left out if DIR is absent.
"""

import argparse
from pathlib import Path

import controls
import single_events
from matplotlib.figure import Figure
from population import FIVE
from scoring import pp_plot

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

# Each part's title, count and task. Lower populations served to develop the model.
SINGLE = {
    "ideal": ("Ideal folds", 24, {"kind": "ideal", "population": 21}),
    "stars": ("Star fields", 24, {"kind": "stars", "population": 22}),
    "seasonal": ("Seasonal", 24, {"kind": "seasonal", "population": 23}),
}
SPECIAL = {
    "spin": ("The highest spin", 16, {"kind": "ideal", "population": 24, "fixed": {"a_s": 0.998}}),
    "paper": (
        "The paper's prior",
        8,
        {"kind": "ideal", "population": 21, "model": {"disk": "paper"}},
    ),
}
PARTS = (*SINGLE, *SPECIAL, "controls")


def single_tasks(part, count, population, disk, out):
    """The tasks of `single_events.fit`. Each fit has a checkpoint, so that a long one resumes too."""
    task = {"model": {"disk": disk}, "fixed": {}} | (SINGLE | SPECIAL)[part][2]
    task["population"] += 100 * population
    names = [f"{part}-{number}" for number in range(count)]
    return {
        name: task | {"number": number, "checkpoint": str(out / "checkpoints" / name)}
        for number, name in enumerate(names)
    }


def pp_figure(groups, path):
    figure = Figure(figsize=(3.3 * len(groups), 7.0), layout="constrained")
    panels = figure.subplots(2, len(groups), squeeze=False)
    for pair, (title, fits) in zip(panels.T, groups.items(), strict=True):
        for axes, names in zip(pair, (FIVE, single_events.DERIVED), strict=True):
            pp_plot(axes, fits, names, title)
    for row in panels:
        row[0].set_ylabel("share of fits")
        for axes in row[:: max(len(row) - 1, 1)]:
            axes.legend(fontsize=7, loc="upper left", framealpha=0.7, edgecolor="none")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--count", type=int, metavar="N", help="of fits in each simulated part")
    parser.add_argument("--photometry", type=Path, default="../shared/photometry", metavar="DIR")
    parser.add_argument(
        "--disk", choices=("flexible", "thin", "paper"), default="flexible", help="of single fits"
    )
    parser.add_argument(
        "--population", type=int, default=5, help="another number draws other events"
    )
    parser.add_argument("--out", type=Path, default="runs/validation")
    add_batch_options(parser)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(PARTS)}")

    def results(function, tasks, part):
        if not tasks or part not in (args.parts or PARTS):
            return {}
        return bd.run_batch(function, tasks, folder=args.out / part, **batch_options(args)).results

    def single(parts):
        groups = {}
        for part, (title, count, _) in parts.items():
            tasks = single_tasks(part, args.count or count, args.population, args.disk, args.out)
            if fits := list(results(single_events.fit, tasks, part).values()):
                groups[title] = fits
        return groups

    groups, special = single(SINGLE), single(SPECIAL)
    found = results(
        controls.fit,
        controls.tasks(args.photometry) if args.photometry.is_dir() else {},
        "controls",
    )
    for report, part in (
        (single_events.report, groups),
        (single_events.report_special, special),
        (controls.report, found),
    ):
        if part:
            report(part)
    if groups:
        pp_figure(groups, args.out / "pp.png")


if __name__ == "__main__":
    main()
