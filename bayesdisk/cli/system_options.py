"""The options that turn a fit's results into masses and lengths."""

import argparse
import math
import re
from functools import partial
from typing import Any

from bayesdisk.cli.option_tables import OptionTable, add_option_group, given_options

_RANGE_SEPARATOR = r"[,:]|(?<=\d)-"  # a dash counts only after a digit, and so not in 1e-3


def number_or_range(expected: str, text: str) -> float | tuple[float, ...]:
    """Read one positive number, or two rising ones. An error says what was `expected`."""
    try:
        numbers = tuple(float(part) for part in re.split(_RANGE_SEPARATOR, text))
    except ValueError:
        numbers = ()
    if len(numbers) == 1 and 0.0 < numbers[0] < math.inf:
        return numbers[0]
    if len(numbers) == 2 and 0.0 < numbers[0] < numbers[1] < math.inf:
        return numbers
    raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")


_SYSTEM_OPTIONS: OptionTable = {
    "system": {
        "metavar": "NAME",
        "help": "a known lensed quasar, for its redshifts and caustic velocity: HE0435-1223",
    },
    "lens_redshift": {
        "type": float,
        "metavar": "Z",
        "help": "with --position, for a system that is not known",
    },
    "position": {"metavar": "RA,DEC", "help": "in degrees, or as 04:38:15,-12:17:14"},
    "dispersion": {
        "type": float,
        "metavar": "KM/S",
        "help": "of the lens's stars (default: the system's, or 200)",
    },
    "velocity": {
        "type": partial(number_or_range, "km/s above 0, as 4000 or as a range 3000,5000"),
        "metavar": "KM/S",
        "help": "of the caustic, in the source plane per observer time: 4000, "
        "or the 68%% range of a prior, 3000,5000",
    },
}


def add_system_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that name or describe a lensed quasar, and --velocity."""
    add_option_group(parser, "physical results", _SYSTEM_OPTIONS)


def system_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those of them that the user set, as run-file keys."""
    return given_options(args, _SYSTEM_OPTIONS)
