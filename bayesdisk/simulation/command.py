"""`bayesdisk simulate`: noisy light curves of a known disk."""

import argparse
import shlex
from pathlib import Path

from bayesdisk.cli import simulation_options as options

HELP = "write the light curves of a simulated crossing, and the truth beside them"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags to its parser."""
    add = parser.add_argument
    add(
        "--out",
        type=Path,
        default=Path("simulated.csv"),
        metavar="FILE",
        help="the table (default simulated.csv)",
    )
    add("--overwrite", action="store_true", help="replace the table and its truth")
    add(
        "--seed",
        type=int,
        metavar="N",
        help="for the noise, the stars and the track (default: drawn, and recorded)",
    )
    add("--no-noise", dest="noise", action="store_false", help="quote the errors, but add no noise")
    options.add_crossing_options(parser)
    options.add_disk_options(parser)
    options.add_lens_options(parser)
    options.add_campaign_options(parser)


def run(args: argparse.Namespace) -> int:
    """Simulate the event, write its files, and say where they are."""
    from bayesdisk.simulation.files import Mock, write_files

    mock = Mock(
        options.crossing_options(args),
        options.disk_options(args),
        options.campaign_options(args),
        lens=options.lens_options(args),
        noise=args.noise,
        seed=args.seed,
    )
    files = mock.files(args.out)
    write_files(files, overwrite=args.overwrite)

    table, truth, *figures = files
    print(f"Table: {table} ({mock.event.time.size} points in {', '.join(mock.event.bands)})")
    print(f"Truth: {truth}")
    for figure in figures:
        print(f"Figure: {figure}")
    redshift = mock.truth["redshift"]
    command = ["bayesdisk", "fit", str(table), "--redshift", str(redshift), "--out", "run"]
    print(f"To fit it: {shlex.join(command)}")
    return 0
