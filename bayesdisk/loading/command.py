"""`bayesdisk report`: redraw a saved result."""

import argparse
from pathlib import Path

from bayesdisk.cli.system_options import (
    add_size_options,
    add_system_options,
    size_options,
    system_options,
)

HELP = (
    "print a saved result and redraw its figures and report, "
    "with masses and lengths if a velocity is given"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=Path, metavar="DIR", help="the folder of a result, or its posterior.nc"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write to another folder (default: redraw in place)"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace a result in the folder that --out names"
    )
    parser.add_argument(
        "--velocity-from",
        type=Path,
        metavar="DIR",
        help="take the velocity from sizes that were measured on other dates",
    )
    add_system_options(parser)
    add_size_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.loading.load import redraw

    system = system_options(args)
    if args.velocity_from:
        system["velocity_from"] = args.velocity_from
    sizes = size_options(args)
    result, written = redraw(args.result, args.out, overwrite=args.overwrite, sizes=sizes, **system)
    print(result)
    if sizes:
        print(f"\n{result.sizes()}\n")
    print(f"Results: {written}")
    return 0
