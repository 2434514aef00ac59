"""`bayesdisk compare`: several models of the same data, side by side."""

import argparse
from pathlib import Path

HELP = "compare saved fits of the same data: their evidence, leave-one-out score, sizes and slopes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "results",
        nargs="+",
        type=Path,
        metavar="RUN",
        help="two or more folders, each a fit of the same data",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the figure, the LaTeX table and the numbers (default: only print)",
    )
    add("--overwrite", action="store_true", help="replace a comparison in that folder")


def run(args: argparse.Namespace) -> int:
    from bayesdisk.comparing.compare import compare

    comparison = compare(args.results)
    if args.out is not None:
        comparison.save(args.out, overwrite=args.overwrite)
    print(comparison)
    if args.out is not None:
        print(f"\nResults: {args.out} (start with {args.out / 'comparison.png'})")
    return 0
