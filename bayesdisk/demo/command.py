"""`bayesdisk demo`: simulate, fit and report."""

import argparse
from pathlib import Path

from bayesdisk.cli.fit_options import add_fit_options, fit_options
from bayesdisk.cli.printing import print_result, say

HELP = "simulate an event, fit it and write its report, in a few minutes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="default bayesdisk-demo; if that is taken, bayesdisk-demo-2, and so on",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo")
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    add_fit_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.demo.demo import Demo

    demo = Demo(args.out, fit_options(args) | {"workers": args.workers})
    summary = demo.run(say).summary()
    print_result(summary, demo.folder, after=demo.truth_table(summary))
    return 0
