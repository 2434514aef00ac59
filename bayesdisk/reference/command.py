"""`bayesdisk invert`: the method of Agol & Krolik (1999)."""

import argparse
import sys
from pathlib import Path

from bayesdisk.cli.data_options import add_data_options, data_options

HELP = "estimate a crossing and map its disk by the regularised inversion of Agol & Krolik (1999)"

# The options that are passed on to `invert` under the same name.
_KEYWORDS = (
    "direction",
    "baseline",
    "outside",
    "isco",
    "order",
    "free_outer",
    "search_lambda",
    "n_radii",
    "n_frequencies",
    "r_out",
    "realisations",
    "profiles",
    "seed",
    "workers",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to `parser`."""
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="the bands or data sets of one event")
    add("--redshift", type=float, required=True, metavar="Z", help="of the quasar")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--overwrite", action="store_true", help="replace an earlier inversion in DIR")
    add("--seed", type=int, metavar="N", help="for the realisations (default: drawn, and recorded)")
    add("--workers", type=int, metavar="N", help="processes (default: one a core)")
    _add_method_options(parser)
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    """Invert the event, print and save the result, and return the exit code."""
    from bayesdisk.data.curves.read import read_event
    from bayesdisk.reference.invert import invert, reserve

    event = read_event(args.files, **data_options(args))
    for note in event.notes:
        print(f"note: {note}", file=sys.stderr)
    options = {key: getattr(args, key) for key in _KEYWORDS if getattr(args, key) is not None}
    with reserve(args.out, overwrite=args.overwrite):
        inversion = invert(event, redshift=args.redshift, progress=sys.stderr.isatty(), **options)
        print(inversion)
        inversion.save(args.out, overwrite=args.overwrite)
    print(f"Results: {args.out}")
    return 0


def _add_method_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the method").add_argument
    add(
        "--direction",
        choices=("entering", "leaving"),
        help="of the disk through the caustic (default: inferred)",
    )
    add(
        "--baseline",
        type=_parse_baseline,
        metavar="FLUX",
        help="outside the caustic: 0, or V=1.2,I=1.5 (default: fitted)",
    )
    add(
        "--outside",
        type=float,
        nargs=2,
        metavar=("T1", "T2"),
        help="measure the baseline between these times",
    )
    add("--isco", action="store_true", help="allow no light inside the innermost stable orbit")
    add(
        "--order",
        type=int,
        choices=(1, 2),
        help="of the radial differences that are smoothed (default 1)",
    )
    add(
        "--free-outer",
        action="store_true",
        help="do not pull the intensity to zero at the last radius",
    )
    add(
        "--search-lambda",
        type=float,
        metavar="X",
        help="the smoothing while the parameters are fitted (default 10)",
    )
    add("--n-radii", type=int, metavar="N", help="of the grid (default 15)")
    add("--n-frequencies", type=int, metavar="N", help="of the grid (default 10)")
    add("--r-out", type=float, metavar="R", help="the last radius in r_g (default 500)")
    add(
        "--realisations",
        type=int,
        metavar="N",
        help="Monte Carlo repeats for the scatter; 0 for none (default 20)",
    )
    add(
        "--no-profiles",
        dest="profiles",
        action="store_false",
        help="do not trace chi2 along each parameter",
    )


def _parse_baseline(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        fluxes = {}
        for item in text.split(","):
            band, flux = item.rsplit("=", 1)
            fluxes[band.strip()] = float(flux)
        return fluxes
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a flux, or fluxes such as V=1.2,I=1.5, not {text!r}"
        ) from None
