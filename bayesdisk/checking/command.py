"""`bayesdisk check`: the questions that a referee asks of a fit."""

import argparse
from pathlib import Path

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.errors import InputError

HELP = "test a saved fit against simulations, other priors, other windows and references, its residuals and lost modes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "result",
        type=Path,
        metavar="RUN",
        help="the folder of a fit; its report gets a section of checks",
    )
    add(
        "--simulations",
        type=int,
        default=8,
        metavar="N",
        help="to refit, each in about the time of the fit (default 8)",
    )
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=SPEC",
        help="another prior to reweight to; may be repeated",
    )
    add(
        "--only",
        metavar="CHECKS",
        help="some of recovery,prior,data,predictive,parts; prior and predictive take seconds",
    )
    add("--run-file", type=Path, metavar="FILE", help="that of the fit, if its folder has none")
    add("--quiet", action="store_true", help="show no progress")
    add_batch_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk import Result, load

    if not isinstance(result := load(args.result), Result):
        raise InputError(
            f"{args.result} holds no fit; name the folder that `bayesdisk fit --out` wrote"
        )
    if bare := [text for text in args.prior if "=" not in text]:
        raise InputError(f"--prior takes NAME=SPEC, such as 'mu=uniform(0.5,1)', not {bare[0]!r}")
    options = {
        "only": args.only and args.only.split(","),
        "priors": dict(text.split("=", 1) for text in args.prior),
    }
    print(
        result.check(
            args.simulations,
            **options,
            source=args.run_file,
            progress=not args.quiet,
            **batch_options(args),
        )
    )
    print(f"\nResults: {args.result} (start with the checks in its report.html)")
    return 0
