"""The whole of docs/validation.md, in about two hours on two cores. Run it again to resume.

python examples/studies/validate.py [--ideal N] [--stars N] [--seasonal N] [--triples N] [--photometry DIR]

Give 0 to leave a part out. The controls are left out if DIR is absent.
"""

import argparse
from pathlib import Path

import controls
import single_events
import triples
from matplotlib.figure import Figure
from population import FIVE
from scoring import pp_plot

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

# Each part's title, count, and the population that seeds it. Lower ones served to develop the model.
SINGLE = {"ideal": ("Ideal folds", 24, 21), "stars": ("Star fields", 24, 22), "seasonal": ("Seasonal", 24, 23)}


def pp_figure(groups, holes, path):
    figure = Figure(figsize=(3.3 * (len(groups) + bool(holes)), 7.0), layout="constrained")
    panels = figure.subplots(2, len(groups) + bool(holes), squeeze=False)
    for pair, (title, fits) in zip(panels.T, groups.items(), strict=False):
        for axes, names in zip(pair, (FIVE, single_events.DERIVED), strict=True):
            pp_plot(axes, fits, names, title)
    if holes:
        pp_plot(panels[0, -1], [one["joint"] for one in holes], triples.SHARED, "Triples")
        pp_plot(panels[1, -1], [triples.combined(one) for one in holes], triples.SHARED, "Triples, by combine")
    for row in panels:
        row[0].set_ylabel("share of fits")
        for axes in row[:: max(len(row) - 1, 1)]:
            axes.legend(fontsize=7, loc="upper left", framealpha=0.7, edgecolor="none")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for kind, (_, count, _) in SINGLE.items():
        parser.add_argument(f"--{kind}", type=int, default=count, metavar="N")
    parser.add_argument("--triples", type=int, default=24, metavar="N")
    parser.add_argument("--photometry", type=Path, default="../shared/photometry", metavar="DIR")
    parser.add_argument("--disk", choices=("flexible", "thin", "paper"), default="flexible", help="of single fits")
    parser.add_argument("--spin", type=float, help="of the holes behind ideal folds (default: random)")
    parser.add_argument("--population", type=int, default=0, help="another number draws other events")
    parser.add_argument("--out", type=Path, default="runs/validation")
    add_batch_options(parser)
    args = parser.parse_args()

    def results(function, tasks, part):
        return bd.run_batch(function, tasks, folder=args.out / part, **batch_options(args)).results if tasks else {}

    groups, common = {}, {"model": {"disk": args.disk}, "fixed": {} if args.spin is None else {"a_s": args.spin}}
    for kind, (title, _, population) in SINGLE.items():
        own = common | {"kind": kind, "population": population + 100 * args.population}
        tasks = {f"{kind}-{n}": own | {"number": n} for n in range(getattr(args, kind))}
        if fits := list(results(single_events.fit, tasks, kind).values()):
            groups[title] = fits
    tasks = triples.tasks(range(args.triples), triples.POPULATION + 100 * args.population)
    holes = list(results(triples.fit, tasks, "triples").values())
    found = results(controls.fit, controls.tasks(args.photometry) if args.photometry.is_dir() else {}, "controls")
    for module, part in ((single_events, groups), (triples, holes), (controls, found)):
        if part:
            module.report(part)
    if groups or holes:
        pp_figure(groups, holes, args.out / "pp.png")


if __name__ == "__main__":
    main()
