"""`bayesdisk check`: the questions that a referee asks of a fit."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.errors import InputError

HELP = (
    "test a saved fit against simulations, other priors, other windows and references, "
    "its residuals and lost modes"
)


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

    result = load(args.result)
    if not isinstance(result, Result):
        raise InputError(
            f"{args.result} holds no fit; name the folder that `bayesdisk fit --out` wrote"
        )
    checks = result.check(
        args.simulations,
        priors=_parse_priors(args.prior),
        only=args.only.split(",") if args.only else args.only,
        source=args.run_file,
        progress=not args.quiet,
        **batch_options(args),
    )
    print(checks)
    print(f"\nResults: {args.result} (start with the checks in its report.html)")
    return 0


def _parse_priors(texts: Sequence[str]) -> dict[str, str]:
    """Return the specification of each prior by its parameter's name, from texts NAME=SPEC."""
    priors = {}
    for text in texts:
        if "=" not in text:
            raise InputError(f"--prior takes NAME=SPEC, such as 'mu=uniform(0.5,1)', not {text!r}")
        name, spec = text.split("=", 1)
        priors[name] = spec
    return priors
