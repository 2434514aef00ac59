"""The options of the studies that share their events and their folder of fits."""

from pathlib import Path

from bayesdisk.cli.batch_options import add_batch_options


def add_validation_options(parser):
    """Add --population and --out, and the options that say where a batch runs."""
    parser.add_argument(
        "--population", type=int, default=5, help="another number draws other events"
    )
    parser.add_argument("--out", type=Path, default="runs/validation")
    add_batch_options(parser)


def parse_with_parts(parser, parts):
    """Parse the command line, which may name some of these `parts`. By default it has them all."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part is called {min(unknown)}; choose from {', '.join(parts)}")
    if not args.parts:
        args.parts = list(parts)
    return args
