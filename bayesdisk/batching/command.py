"""`bayesdisk batch`: many independent fits."""

import argparse
from pathlib import Path

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.cli.fit_options import add_run_file_keys, run_file_keys
from bayesdisk.cli.printing import say

HELP = "run one fit for each run file or data file, on this machine or a Dask cluster"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="run files, and data files that each hold a whole event",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets a folder for each fit, and batch.csv",
    )
    parser.add_argument(
        "--separate",
        action="store_true",
        help="fit a run file's events side by side, each in a folder, and combine them",
    )
    parser.add_argument(
        "--overwrite",
        action="store_true",
        help="redo the fits in DIR whose data or settings have changed",
    )
    add_batch_options(parser)
    add_run_file_keys(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.batching.fits import FitBatch
    from bayesdisk.batching.table import TABLE, table_text

    batch = FitBatch(args.files, run_file_keys(args), separate=args.separate)
    for note in batch.notes:
        say(f"note: {note}")
    outcomes = batch.run(args.out, say, **batch_options(args))
    print(table_text(outcomes))
    for folder, combination in batch.combine(outcomes, args.out, say).items():
        print(f"\nCombined in {folder}:\n{combination}")
    print(f"\nResults: {args.out} (the table is {args.out / TABLE})")
    return 1 if any(outcome.failure for outcome in outcomes) else 0
