"""The options that say how to read photometry, shared by every command that reads it."""

import argparse
from collections.abc import Sequence
from typing import Any

# Flag, read_event's keyword, argparse settings.
_OPTIONS: tuple[tuple[str, str, dict[str, Any]], ...] = (
    (
        "--columns",
        "columns",
        {
            "action": "append",
            "metavar": "[FILE=]NAMES",
            "help": "every column's name, - to skip one: -,time,A,A_err",
        },
    ),
    ("--image", "image", {"help": "the lensed image that the caustic crosses"}),
    (
        "--reference",
        "reference",
        {"action": "append", "metavar": "IMAGES", "help": "divide by these: B, B,D or B=1,D=0.4"},
    ),
    (
        "--delays",
        "delays",
        {
            "action": "append",
            "metavar": "IMAGE=DAYS",
            "help": "how much later each image varies: B=8.8+-0.8,C=1; or 0",
        },
    ),
    (
        "--max-gap",
        "max_gap",
        {
            "type": float,
            "metavar": "DAYS",
            "help": "widest gap in a reference to interpolate across (default 20)",
        },
    ),
    (
        "--band",
        "band",
        {
            "action": "append",
            "metavar": "[FILE=]BAND",
            "help": "the band of a file that names none, or the bands to keep: V or V,I",
        },
    ),
    (
        "--passband",
        "passband",
        {
            "action": "append",
            "metavar": "BAND=X",
            "help": "a band's filter name, response file or wavelength in angstrom",
        },
    ),
    (
        "--window",
        "window",
        {
            "nargs": 2,
            "type": float,
            "metavar": ("T1", "T2"),
            "help": "keep times from T1 to T2, in the data's own system",
        },
    ),
    (
        "--mask",
        "mask",
        {
            "action": "append",
            "metavar": "EPOCHS",
            "help": "drop epochs or ranges: 1402.5,1410:1415,V=1420.6",
        },
    ),
    (
        "--clip",
        "clip",
        {"type": float, "metavar": "SIGMA", "help": "drop isolated outliers beyond this (try 5)"},
    ),
    (
        "--kind",
        "kind",
        {
            "choices": ("flux", "magnitude", "ratio"),
            "help": "what the values are, where the header does not say",
        },
    ),
    (
        "--method",
        "method",
        {"help": "which photometry to use, in a table with several side by side (mag1A, mag2A)"},
    ),
    (
        "--split-by",
        "split_by",
        {"metavar": "COLUMN", "help": "make a data set of each value in this column"},
    ),
    (
        "--select",
        "select",
        {
            "action": "append",
            "metavar": "COLUMN=VALUES",
            "help": "keep the rows with these values: lens=Q2237",
        },
    ),
    (
        "--time-offset",
        "time_offset",
        {
            "action": "append",
            "metavar": "[FILE=]DAYS",
            "help": "add this to the times of one file, or of all",
        },
    ),
    (
        "--date-order",
        "date_order",
        {"choices": ("ymd", "dmy", "mdy"), "help": "how to read dates like 01/02/03"},
    ),
    (
        "--missing",
        "missing",
        {"action": "append", "metavar": "VALUES", "help": "more values that mean no data: 0,-1"},
    ),
    (
        "--encoding",
        "encoding",
        {"help": "of the text (default: its byte-order mark's, UTF-8 or cp1252)"},
    ),
    ("--name", "name", {"help": "the event's name (default: from the file names)"}),
)
_MAY_START_WITH_A_DASH = ("--columns", "--mask", "--missing", "--time-offset")


def add_data_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_event` to a command. The command adds its own FILE argument."""
    group = parser.add_argument_group("reading the data")
    for flag, keyword, settings in _OPTIONS:
        group.add_argument(flag, dest=keyword, **settings)


def data_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `read_event` that the user set."""
    return {
        keyword: getattr(args, keyword)
        for _, keyword, _ in _OPTIONS
        if getattr(args, keyword) is not None
    }


def join_dashed_values(argv: Sequence[str]) -> list[str]:
    """Turn `--columns -,time,...` into `--columns=-,time,...`, whose value argparse would take for an option."""
    joined: list[str] = []
    for word in argv:
        is_value = (
            word.startswith("-")
            and not word[1:2].isalpha()
            and (not word.startswith("--") or "," in word)
        )
        if is_value and joined and joined[-1] in _MAY_START_WITH_A_DASH:
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined
