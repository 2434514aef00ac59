"""`bayesdisk inspect`: what was understood of the data."""

import argparse
import io
import sys
from pathlib import Path

from bayesdisk.cli.data_options import add_data_options, data_options

HELP = "show and plot what is understood of photometry files, to choose an image and a window"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments to its parser."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="the bands or data sets of one event"
    )
    parser.add_argument(
        "--csv", action="store_true", help="print the plain table; notes go to standard error"
    )
    plot = parser.add_mutually_exclusive_group()
    plot.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="PNG, PDF or SVG (default inspect.png; none with --csv)",
    )
    plot.add_argument("--no-plot", action="store_true", help="write no figure")
    parser.add_argument("--overwrite", action="store_true", help="replace the figure if it exists")
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    """Print the description or the plain table, write any figure, and return the exit status."""
    from bayesdisk.data.curves.read import read_event, read_images
    from bayesdisk.data.formats.plain import plain_table
    from bayesdisk.inspecting.description import describe

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A band's name may have characters that the terminal cannot encode.
        sys.stdout.reconfigure(encoding="utf-8" if args.csv else None, errors="backslashreplace")
    if args.csv:
        event = read_event(args.files, **data_options(args))
        events = {args.image or "": event}
        for note in event.notes:
            print(f"note: {note}", file=sys.stderr)
        print(plain_table(event), end="")
    else:
        events = read_images(args.files, **data_options(args))
        print(describe(events))
    if args.plot or not (args.csv or args.no_plot):
        from bayesdisk.inspecting.figure import save_inspection

        path = save_inspection(events, args.plot, overwrite=args.overwrite)
        print(f"\nFigure: {path}", file=sys.stderr if args.csv else sys.stdout)
    return 0
