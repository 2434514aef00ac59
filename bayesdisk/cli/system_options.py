"""The options that turn a fit's results into masses and lengths."""

import argparse
import math
import re
from functools import partial
from typing import Any


def add_system_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("physical results").add_argument
    add(
        "--system",
        metavar="NAME",
        help="a known lensed quasar, for its redshifts and caustic velocity: HE0435-1223",
    )
    add(
        "--lens-redshift",
        type=float,
        metavar="Z",
        help="with --position, for a system that is not known",
    )
    add("--position", metavar="RA,DEC", help="in degrees, or as 04:38:15,-12:17:14")
    add(
        "--dispersion",
        type=float,
        metavar="KM/S",
        help="of the lens's stars (default: the system's, or 200)",
    )
    add(
        "--velocity",
        type=partial(number_or_range, "km/s above 0, as 4000 or as a range 3000,5000"),
        metavar="KM/S",
        help="of the caustic, in the source plane per observer time: 4000, or the 68%% range of a prior, 3000,5000",
    )


def system_options(args: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, as a run file names them."""
    keys = ("system", "lens_redshift", "position", "dispersion", "velocity")
    return {key: getattr(args, key) for key in keys if getattr(args, key) is not None}


def number_or_range(expected: str, text: str) -> float | tuple[float, ...]:
    try:
        ends = tuple(float(part) for part in re.split(r"[,:]|(?<=\d)-", text))
    except ValueError:
        ends = ()
    if (
        len(ends) not in (1, 2)
        or not 0.0 < ends[0] <= ends[-1] < math.inf
        or len(set(ends)) < len(ends)
    ):
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")
    return ends[0] if len(ends) == 1 else ends
