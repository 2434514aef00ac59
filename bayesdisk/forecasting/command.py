"""`bayesdisk forecast`: what planned campaigns would measure."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from bayesdisk.cli import simulation_options as options
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.cli.fit_options import MODEL_OPTIONS

HELP = "estimate how well a planned campaign would measure each parameter, or compare several"

_FIT = ("disk", "lens", "inner_edge", "isco", "trend", "band_amplitude", "accuracy")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a TOML file of [[campaign]] tables; flags fill in what each leaves out",
    )
    add("--out", type=Path, metavar="DIR", help="also write forecast.json and the figure there")
    add("--overwrite", action="store_true", help="replace a forecast in DIR")
    add(
        "--effort",
        type=float,
        default=1.0,
        metavar="X",
        help="multiplies the length of the run (default 1)",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="for the walkers, the stars and the tracks (default 0)",
    )
    add("--quiet", action="store_true", help="show no progress")
    options.add_campaign_options(parser)
    options.add_crossing_options(parser)
    options.add_disk_options(parser)
    options.add_lens_options(parser)
    add(
        "--caustics",
        type=int,
        metavar="N",
        help="random ones to try, with stars or a map (default 3)",
    )
    group = parser.add_argument_group("the fit that is planned")
    for key in _FIT:
        group.add_argument("--" + key.replace("_", "-"), **MODEL_OPTIONS[key])
    add_batch_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.forecasting.forecast import FILES, forecast
    from bayesdisk.reporting.small_result import reserve_files

    keys = (
        options.campaign_options(args) | options.crossing_options(args) | options.disk_options(args)
    )
    keys |= options.lens_options(args) | {"caustics": args.caustics}
    keys |= {key: getattr(args, key) for key in _FIT} | batch_options(args)
    with (
        nullcontext()
        if args.out is None
        else reserve_files(args.out, FILES, overwrite=args.overwrite)
    ):
        found = forecast(
            args.file, effort=args.effort, seed=args.seed, progress=not args.quiet, **keys
        )
        print(found, flush=True)
        if args.out is not None:
            found.save(args.out, overwrite=args.overwrite)
            print(f"\nResults: {args.out} ({', '.join(FILES)})")
    return int(bool(found.summary()["failures"]))
