"""`bayesdisk batch`: many independent fits."""

import argparse
from pathlib import Path

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.cli.fit_options import add_run_file_keys, run_file_keys
from bayesdisk.cli.printing import say

HELP = "run one fit for each run file or data file, on this machine or a Dask cluster"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="run files, and data files that each hold a whole event",
    )
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets a folder for each fit, and batch.csv",
    )
    add(
        "--separate",
        action="store_true",
        help="fit a run file's events side by side, each in a folder, and combine them",
    )
    add(
        "--overwrite",
        action="store_true",
        help="redo the fits in DIR whose data or settings have changed",
    )
    add_batch_options(parser)
    add_run_file_keys(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.batching.fits import FitBatch
    from bayesdisk.batching.table import TABLE, table_text

    survey = FitBatch(args.files, run_file_keys(args), separate=args.separate)
    for name, fit in survey.fits.items():
        for note in fit.notes:
            say(f"note: {name}: {note}")
        if len(fit.events) > 1:
            say(
                f"note: {name}: its {len(fit.events)} events are fitted in one run; --separate fits them side by side"
            )
    outcomes = survey.run(args.out, say, **batch_options(args))
    print(table_text(outcomes))
    for place, combination in survey.combine(outcomes, args.out, say).items():
        print(f"\nCombined in {place}:\n{combination}")
    print(f"\nResults: {args.out} (the table is {args.out / TABLE})")
    return int(any(outcome.failure for outcome in outcomes))
