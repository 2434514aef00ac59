"""`bayesdisk combine`: one spin and inclination from several saved fits."""

import argparse
from pathlib import Path

from bayesdisk.cli.system_options import (
    add_size_options,
    add_system_options,
    size_options,
    system_options,
)

HELP = (
    "combine saved fits of one quasar's events into one black hole and one disk, without refitting"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "results",
        nargs="+",
        type=Path,
        metavar="DIR",
        help="two or more folders, each the fit of one event",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the draws, the summary and the report (default: only print)",
    )
    add("--overwrite", action="store_true", help="replace a combination in that folder")
    add_system_options(parser)
    add_size_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.combining.combine import combine
    from bayesdisk.reporting.posterior import with_system_keys

    combination = combine(args.results)
    if system := system_options(args):
        combination = with_system_keys(combination, system)
    if sizes := size_options(args):
        combination = combination.with_system(**sizes)
    if args.out is not None:
        combination.save(args.out, overwrite=args.overwrite)
    print(combination)
    if sizes:
        print(f"\n{combination.sizes()}")
    if args.out is not None:
        print(f"\nResults: {args.out} (start with {args.out / 'report.html'})")
    return 0
