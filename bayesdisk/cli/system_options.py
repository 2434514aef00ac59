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


def _wavelengths(text: str) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(","))
    except ValueError:
        message = f"expected angstrom, as 1736 or 1736,5100, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


_SIZE_OPTIONS: OptionTable = {
    "wavelengths": {
        "type": _wavelengths,
        "metavar": "ANGSTROM",
        "help": "rest wavelengths at which to give sizes, beside the bands and 2500: 1736,5100",
    },
    "mass": {
        "type": partial(number_or_range, "solar masses, as 1e9 or as a range 5e8,2e9"),
        "metavar": "MSUN",
        "help": "with --eddington-ratio, predicts a thin disk's size, and changes no posterior: "
        "1e9, or a 68%% range, 5e8,2e9",
    },
    "eddington_ratio": {"type": float, "metavar": "L/L_E", "help": "of that disk"},
    "efficiency": {"type": float, "metavar": "ETA", "help": "of that disk (default: 0.1)"},
    "magnitude": {
        "type": float,
        "metavar": "MAG",
        "help": "of an image, as observed; with --magnification, predicts a thin disk's size",
    },
    "magnification": {"type": float, "metavar": "FACTOR", "help": "of that image"},
    "magnitude_band": {"metavar": "BAND", "help": "of that magnitude (default: I)"},
    "magnitude_system": {
        "metavar": "{vega,ab}",
        "help": "of that magnitude (default: vega for UBVRI and JHK, otherwise ab)",
    },
}


def add_system_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that name or describe a lensed quasar, and --velocity."""
    add_option_group(parser, "physical results", _SYSTEM_OPTIONS)


def system_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those of them that the user set, as run-file keys."""
    return given_options(args, _SYSTEM_OPTIONS)


def add_size_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of the table of sizes."""
    add_option_group(parser, "the table of sizes", _SIZE_OPTIONS)


def size_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return those of them that the user set, as keywords of `with_system`."""
    return given_options(args, _SIZE_OPTIONS)
