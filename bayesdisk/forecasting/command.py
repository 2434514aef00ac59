"""`bayesdisk forecast`: what planned campaigns would measure."""

import argparse
from functools import partial
from pathlib import Path

from bayesdisk.cli import simulation_options as options
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.cli.fit_options import MODEL_OPTIONS
from bayesdisk.cli.option_tables import add_option_group, given_options

HELP = "estimate how well a planned campaign would measure each parameter, or compare several"

_FIT_KEYS = ("disk", "lens", "inner_edge", "isco", "trend", "band_amplitude", "accuracy")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a TOML file of [[campaign]] tables; flags fill in what each leaves out",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="also write forecast.json and the figure there"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace a forecast in DIR")
    parser.add_argument(
        "--effort",
        type=float,
        default=1.0,
        metavar="X",
        help="multiplies the length of the run (default 1)",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="for the walkers, the stars and the tracks (default 0)",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    options.add_campaign_options(parser)
    options.add_crossing_options(parser)
    options.add_disk_options(parser)
    options.add_lens_options(parser)
    parser.add_argument(
        "--caustics",
        type=int,
        metavar="N",
        help="random ones to try, with stars or a map (default 3)",
    )
    fit_options = {key: MODEL_OPTIONS[key] for key in _FIT_KEYS}
    add_option_group(parser, "the fit that is planned", fit_options)
    add_batch_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.forecasting.forecast import FILES, run_forecast

    result = run_forecast(
        args.file,
        args.out,
        show=partial(print, flush=True),
        overwrite=args.overwrite,
        effort=args.effort,
        seed=args.seed,
        progress=not args.quiet,
        **options.campaign_options(args),
        **options.crossing_options(args),
        **options.disk_options(args),
        **options.lens_options(args),
        **given_options(args, ["caustics", *_FIT_KEYS]),
        **batch_options(args),
    )
    if args.out is not None:
        print(f"\nResults: {args.out} ({', '.join(FILES)})")
    return 1 if result.summary()["failures"] else 0
