"""`bayesdisk scan`: the strong events in a long campaign."""

import argparse
from pathlib import Path
from typing import Any

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.cli.fit_options import add_run_file_keys, run_file_keys
from bayesdisk.cli.printing import say

HELP = (
    "find the strong microlensing events in a campaign of two or more images, "
    "and write a run file for each"
)

Candidates = list[dict[str, Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="the images, bands or data sets of one lens, or RUN.toml",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="gets candidates.csv, a figure and the run files",
    )
    parser.add_argument(
        "--min-score",
        type=float,
        default=1.0,
        metavar="S",
        help="list peaks that noise gives one campaign in 10^S (default 1)",
    )
    parser.add_argument(
        "--fit", action="store_true", help="go on to fit each candidate; the same command resumes"
    )
    parser.add_argument(
        "--separate",
        action="store_true",
        help="each data file, and each [[event]] of a run file, is another lens",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the scan in DIR")
    add_batch_options(parser)
    add_run_file_keys(parser)


def run(args: argparse.Namespace) -> int:
    keys = run_file_keys(args)
    failed: list[str] = []
    if args.separate:
        candidates, failed = _scan_many_lenses(args, keys)
    else:
        candidates = _scan_one_lens(args, keys)
    if args.fit:
        failed += _fit(args, keys, candidates)
    return 1 if failed else 0


def _scan_one_lens(args: argparse.Namespace, keys: dict[str, Any]) -> Candidates:
    from bayesdisk.fitting.runfile import read_plan
    from bayesdisk.scanning.scan import ScanJob

    job = ScanJob(read_plan(args.files, keys), args.min_score, will_fit=args.fit)
    for note in job.notes:
        say(f"note: {note}")
    result = job.load_or_run(args.out, overwrite=args.overwrite)
    print(result)
    print(f"\nResults: {args.out} (start with {args.out / 'scan.png'})", flush=True)
    return result.summary()["candidates"]


def _scan_many_lenses(
    args: argparse.Namespace, keys: dict[str, Any]
) -> tuple[Candidates, list[str]]:
    """Scan and print, and return the candidates and the names of the lenses that failed."""
    from bayesdisk.scanning.many_lenses import scan_many
    from bayesdisk.scanning.result import CANDIDATES_FILE
    from bayesdisk.scanning.table import candidates_text

    scans = scan_many(args.files, keys, args.min_score, args.out, **batch_options(args))
    print(candidates_text(scans.candidates, args.min_score, scans.warnings))
    print(f"\nResults: {args.out} (start with {args.out / CANDIDATES_FILE})", flush=True)
    return scans.candidates, list(scans.failures)


def _fit(args: argparse.Namespace, keys: dict[str, Any], candidates: Candidates) -> list[str]:
    """Fit and print, and return the names of the fits that failed."""
    from bayesdisk.batching.table import TIME_AND_SIZES, table_text
    from bayesdisk.scanning.many_lenses import FITS_FOLDER, fit_candidates

    outcomes = fit_candidates(candidates, keys, args.out, say, **batch_options(args))
    if outcomes:
        print(f"\n{table_text(outcomes, TIME_AND_SIZES)}\n\nFits: {args.out / FITS_FOLDER}")
    return [outcome.name for outcome in outcomes if outcome.failure]
