"""`bayesdisk fit`: from light curves to a posterior."""

import argparse
from pathlib import Path
from typing import Any

from bayesdisk.cli.data_options import add_data_options, data_options
from bayesdisk.cli.fit_options import add_fit_options, fit_options
from bayesdisk.cli.printing import say, tell_result
from bayesdisk.cli.system_options import add_system_options, system_options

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


def add_run_file_keys(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what to fit, and how."""
    parser.add_argument(
        "--redshift", type=float, metavar="Z", help="of the quasar; --system can supply it"
    )
    add_fit_options(parser)
    add_system_options(parser)
    add_data_options(parser)


def run_file_keys(args: argparse.Namespace) -> dict[str, Any]:
    """Those flags as the run-file keys that they override."""
    return (
        {"redshift": args.redshift} | system_options(args) | fit_options(args) | data_options(args)
    )


def run(args: argparse.Namespace) -> int:
    from bayesdisk.fitting.job import FitJob
    from bayesdisk.fitting.runfile import read_plan

    fit = FitJob(read_plan(args.files, run_file_keys(args) | {"workers": args.workers}))
    for note in fit.notes:
        say(f"note: {note}")
    tell_result(fit.run(args.out, say).summary(), args.out)
    return 0
