"""The options that say where a batch runs, shared by commands and study scripts."""

import argparse
from typing import Any


def add_batch_options(parser: argparse.ArgumentParser) -> None:
    """Add --workers and --scheduler."""
    group = parser.add_argument_group("where to run")
    group.add_argument(
        "--workers", type=int, metavar="N", help="processes on this machine (default: one a core)"
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead: tcp://HOST:8786"
    )


def batch_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the `workers` and `scheduler` keywords for `run_batch`."""
    return {"workers": args.workers, "scheduler": args.scheduler}
