"""`bayesdisk scan`: the strong events in a long campaign."""

import argparse
from pathlib import Path

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.cli.fit_options import add_run_file_keys, run_file_keys
from bayesdisk.cli.printing import say

HELP = "find the strong microlensing events in a campaign of two or more images, and write a run file for each"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="the images, bands or data sets of one lens, or RUN.toml",
    )
    add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets candidates.csv, a figure and the run files",
    )
    add(
        "--min-score",
        type=float,
        default=1.0,
        metavar="S",
        help="list peaks that noise gives one campaign in 10^S (default 1)",
    )
    add("--fit", action="store_true", help="go on to fit each candidate; the same command resumes")
    add(
        "--separate",
        action="store_true",
        help="each data file, and each [[event]] of a run file, is another lens",
    )
    add("--overwrite", action="store_true", help="replace the scan in DIR")
    add_batch_options(parser)
    add_run_file_keys(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.fitting.runfile import read_plan
    from bayesdisk.scanning.scan import TABLE, ScanJob
    from bayesdisk.scanning.table import candidates_text

    keys, failures = run_file_keys(args), dict[str, str]()
    if args.separate or args.fit:
        from bayesdisk.batching.table import SIZES, table_text
        from bayesdisk.scanning import many_lenses as scan_many
    if args.separate:
        where = batch_options(args)
        candidates, failures, warnings = scan_many.scan_many(
            args.files, keys, args.min_score, args.out, **where
        )
        warnings = [*(f"{name} failed: {why}" for name, why in failures.items()), *warnings]
        print(candidates_text(candidates, args.min_score, warnings))
    else:
        plan = read_plan(args.files, keys)
        if args.fit:
            scan_many.check_can_fit(plan.options)
        job = ScanJob(plan, args.min_score)
        for note in job.notes:
            say(f"note: {note}")
        print(found := job.saved(args.out, overwrite=bool(args.overwrite)))
        candidates = found.summary()["candidates"]
    print(
        f"\nResults: {args.out} (start with {args.out / (TABLE if args.separate else 'scan.png')})",
        flush=True,
    )
    outcomes = (
        scan_many.fit_candidates(candidates, keys, args.out, say, **batch_options(args))
        if args.fit
        else []
    )
    if outcomes:
        print(f"\n{table_text(outcomes, SIZES)}\n\nFits: {args.out / scan_many.FITS}")
    return int(bool(failures) or any(outcome.failure for outcome in outcomes))
