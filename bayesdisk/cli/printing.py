"""What the commands that fit print."""

import sys
from pathlib import Path
from typing import Any


def say(line: str) -> None:
    """Print a remark on standard error, apart from the results on standard output."""
    print(line, file=sys.stderr)


def print_result(summary: dict[str, Any], folder: Path, after: str = "") -> None:
    """Print a fit's summary, any text to go `after` it, and where its files are."""
    print(summary, end="\n\n")
    if after:
        print(after, end="\n\n")
    print(f"Results: {folder} (start with {folder / 'report.html'})", flush=True)
    if summary.get("adequate") is False:
        say(
            "NOT ADEQUATE: the result is saved; "
            "its first lines say why, and what may still be quoted."
        )
    if not summary["converged"]:
        say("NOT CONVERGED: the result is saved, but do not quote it. Its warnings say what to do.")
