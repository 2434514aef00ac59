"""The options that say how to read photometry, shared by every command that reads it."""

import argparse
from collections.abc import Sequence
from typing import Any

from bayesdisk.cli.option_tables import OptionTable, add_option_group, given_options

# The keys are the keywords of `read_event`.
_DATA_OPTIONS: OptionTable = {
    "columns": {
        "action": "append",
        "metavar": "[FILE=]NAMES",
        "help": "every column's name, - to skip one: -,time,A,A_err",
    },
    "image": {"help": "the lensed image that the caustic crosses"},
    "reference": {
        "action": "append",
        "metavar": "IMAGES",
        "help": "divide by these: B, B,D or B=1,D=0.4",
    },
    "delays": {
        "action": "append",
        "metavar": "IMAGE=DAYS",
        "help": "how much later each image varies: B=8.8+-0.8,C=1; or 0",
    },
    "max_gap": {
        "type": float,
        "metavar": "DAYS",
        "help": "widest gap in a reference to interpolate across (default 20)",
    },
    "band": {
        "action": "append",
        "metavar": "[FILE=]BAND",
        "help": "the band of a file that names none, or the bands to keep: V or V,I",
    },
    "passband": {
        "action": "append",
        "metavar": "BAND=X",
        "help": "a band's filter name, response file or wavelength in angstrom",
    },
    "window": {
        "nargs": 2,
        "type": float,
        "metavar": ("T1", "T2"),
        "help": "keep times from T1 to T2, in the data's own system",
    },
    "mask": {
        "action": "append",
        "metavar": "EPOCHS",
        "help": "drop epochs or ranges: 1402.5,1410:1415,V=1420.6",
    },
    "clip": {
        "type": float,
        "metavar": "SIGMA",
        "help": "drop isolated outliers beyond this (try 5)",
    },
    "kind": {
        "choices": ("flux", "magnitude", "ratio"),
        "help": "what the values are, where the header does not say",
    },
    "method": {
        "help": "which photometry to use, in a table with several side by side (mag1A, mag2A)",
    },
    "split_by": {"metavar": "COLUMN", "help": "make a data set of each value in this column"},
    "select": {
        "action": "append",
        "metavar": "COLUMN=VALUES",
        "help": "keep the rows with these values: lens=Q2237",
    },
    "time_offset": {
        "action": "append",
        "metavar": "[FILE=]DAYS",
        "help": "add this to the times of one file, or of all",
    },
    "date_order": {"choices": ("ymd", "dmy", "mdy"), "help": "how to read dates like 01/02/03"},
    "missing": {
        "action": "append",
        "metavar": "VALUES",
        "help": "more values that mean no data: 0,-1",
    },
    "encoding": {"help": "of the text (default: its byte-order mark's, UTF-8 or cp1252)"},
    "name": {"help": "the event's name (default: from the file names)"},
}
# The flags whose values may start with a dash.
_TAKE_DASHED_VALUES = ("--columns", "--mask", "--missing", "--time-offset")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_event` to a command. The command adds its own FILE argument."""
    add_option_group(parser, "reading the data", _DATA_OPTIONS)


def data_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `read_event` that the user set."""
    return given_options(args, _DATA_OPTIONS)


def join_dashed_values(argv: Sequence[str]) -> list[str]:
    """Turn `--columns -,time,...` into `--columns=-,time,...`.

    Otherwise argparse would take the value for an option.
    """
    joined: list[str] = []
    for word in argv:
        if joined and joined[-1] in _TAKE_DASHED_VALUES and _is_dashed_value(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _is_dashed_value(word: str) -> bool:
    """Return whether a word starts with a dash, and yet is no flag."""
    if word.startswith("--"):
        return "," in word
    return word.startswith("-") and not word[1:2].isalpha()
