"""`bayesdisk fit`: from light curves to a posterior."""

import argparse
from pathlib import Path

from bayesdisk.cli.fit_options import add_run_file_keys, run_file_keys
from bayesdisk.cli.printing import print_result, say

HELP = "draw the posterior of one event from its files, or of one or several events from a run file"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="the bands or data sets of one event, or RUN.toml"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the results"
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="replace the result in DIR, once the new one is ready",
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    add_run_file_keys(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.fitting.fit import run_fit
    from bayesdisk.fitting.job import FitJob
    from bayesdisk.fitting.runfile import read_plan

    keys = run_file_keys(args) | {"workers": args.workers}
    job = FitJob(read_plan(args.files, keys))
    for note in job.notes:
        say(f"note: {note}")
    result = run_fit(job, args.out, say)
    print_result(result.summary(), args.out)
    return 0
