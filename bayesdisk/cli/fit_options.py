"""The options of the model and of the samplers, shared by the commands that fit.

An option that is not set is None, and leaves a run file's key as it is.
"""

import argparse
import re
from functools import partial
from typing import Any

from bayesdisk.cli.data_options import add_data_options, data_options
from bayesdisk.cli.option_tables import OptionTable, add_option_group, given_options
from bayesdisk.cli.system_options import add_system_options, number_or_range, system_options
from bayesdisk.errors import InputError
from bayesdisk.model.disks import DISKS
from bayesdisk.model.lenses import LENSES

_ASSIGNMENT = r"([^=\[]+(?:\[.*\])?)\s*=(.+)"  # NAME=VALUE; within brackets, a name may hold a =


def _switch(help_text: str) -> dict[str, Any]:
    """Return the settings of a pair of flags such as --isco and --no-isco."""
    return {"action": argparse.BooleanOptionalAction, "help": help_text}


def _integer(help_text: str) -> dict[str, Any]:
    return {"type": int, "metavar": "N", "help": help_text}


MODEL_OPTIONS: OptionTable = {
    "disk": {"choices": tuple(DISKS), "help": "the form of the source (default flexible)"},
    "lens": {
        "choices": tuple(LENSES),
        "help": "allow for a real caustic, or assume an ideal fold (default stars)",
    },
    "inner_edge": {
        "choices": ("isco", "free"),
        "help": "of the flexible disk: near the ISCO (the default), or free",
    },
    "isco": _switch("forbid light from inside the innermost stable orbit (default off)"),
    "limb_darkening": _switch("dim the light that leaves the disk at a slant (default off)"),
    "modulation": _switch(
        "allow rings and colours about the flexible or the thin disk (default on)"
    ),
    "direction": {
        "choices": ("entering", "leaving"),
        "help": "of the disk through the caustic (default: inferred)",
    },
    "shared_disk": _switch(
        "give all events exactly one disk, or each its own (default: one that drifts)"
    ),
    "scatter": _switch("fit extra scatter for each data set (default on)"),
    "correlated_noise": {
        "choices": ("none", "shared", "separate"),
        "help": "a damped random walk, shared by all curves or one for each "
        "(default: shared; none for fluxes)",
    },
    "trend": {
        "type": int,
        "metavar": "DEGREE",
        "help": "of a slow polynomial (default 0 for fluxes, otherwise 1)",
    },
    "background": {
        "choices": ("physical", "free"),
        "help": "of magnitudes and ratios: the bands share baseline, trend and amplitude "
        "(the default), or do not",
    },
    "reddening": {
        "metavar": "MAG",
        "help": "of the image less its reference, at 5500 angstrom: 0.3+-0.1 (default: any)",
    },
    "unlensed": {
        "metavar": "SHARES",
        "help": "of the light: one for all bands (default 0.2+-0.08), or V=0.1,I=0.3+-0.05",
    },
    "chromatic": {
        "type": float,
        "metavar": "SD",
        "help": "of other microlenses, per unit ln wavelength (default 0.1)",
    },
    "band_amplitude": _switch(
        "free each band's amplitude, or not; either selects --background free"
    ),
    "mass": {
        "type": partial(number_or_range, "solar masses, as 1e9 or as a range 5e8,2e9"),
        "metavar": "MSUN",
        "help": "of the hole, or the 68%% range of a prior, 5e8,2e9; "
        "with --system or --velocity it sets v_c's prior",
    },
    "conditional": _switch(
        "say in every table and plot that --fix holds fitted values (default off)"
    ),
    "accuracy": {
        "metavar": "FACTOR",
        "help": "scale the numerical grids: 2, or some of rays=2,basis=2,reach=2",
    },
}
_SAMPLING_OPTIONS: OptionTable = {
    "sampler": {"choices": ("emcee", "dynesty"), "help": "default emcee"},
    "seed": _integer("makes the run reproducible"),
    "min_ess": _integer(
        "the effective sample size at which emcee stops (default 400); raise it to continue a run"
    ),
    "max_calls": _integer(
        "likelihood calls (default 1000000 an event for emcee, 5000000 for dynesty)"
    ),
    "live_points": _integer("for dynesty (default 300)"),
    "compare": _switch("weigh a fold against a smooth peak and no event (default on)"),
    "positive": _switch("draw disk maps with no negative light (default off)"),
}


def add_run_file_keys(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say what to fit, and how."""
    parser.add_argument(
        "--redshift", type=float, metavar="Z", help="of the quasar; --system can supply it"
    )
    add_fit_options(parser)
    add_system_options(parser)
    add_data_options(parser)


def run_file_keys(args: argparse.Namespace) -> dict[str, Any]:
    """Return the flags of `add_run_file_keys` as the run-file keys that they override."""
    keys = {"redshift": args.redshift}
    return keys | system_options(args) | fit_options(args) | data_options(args)


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `Model`, except the redshift, and of `sample`, except the workers."""
    model_group = add_option_group(parser, "the model", MODEL_OPTIONS)
    sampling_group = add_option_group(parser, "sampling", _SAMPLING_OPTIONS)
    add_prior_options(model_group, example="mu=uniform(LOW,HIGH)", fixed="a_s=0.9")
    sampling_group.add_argument(
        "--quiet", action="store_true", default=None, help="show no progress"
    )


def add_prior_options(group: argparse._ArgumentGroup, example: str, fixed: str) -> None:
    """Add --prior and --fix, with an `example` of a prior and one of a `fixed` value."""
    group.add_argument(
        "--prior",
        action="append",
        type=name_and_text,
        metavar="NAME=SPEC",
        help=f"in quotes: '{example}', loguniform(LOW,HIGH), normal(MEAN,SD), "
        "or from scipy.stats, as in beta(2,5,loc=0,scale=1); may be repeated",
    )
    group.add_argument(
        "--fix",
        action="append",
        type=_name_and_number,
        metavar="NAME=VALUE",
        help=f"hold a parameter: {fixed}; may be repeated",
    )


def prior_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the run-file keys `priors` and `fix`, from those two options."""
    return {"priors": by_name(args.prior or [], "--prior"), "fix": by_name(args.fix or [], "--fix")}


def fit_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the run-file keys that the user set with those options, or with --overwrite."""
    keys = given_options(args, [*MODEL_OPTIONS, *_SAMPLING_OPTIONS, "quiet"])
    if args.overwrite:
        keys["overwrite"] = True
    return keys | prior_options(args)


def by_name(assignments: list[tuple[str, Any]], flag: str) -> dict[str, Any]:
    """Return the values that a repeated flag gave, or raise if it names a parameter twice."""
    names = [name for name, _ in assignments]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{flag} names {name} twice; keep one")
    return dict(assignments)


def name_and_text(assignment: str) -> tuple[str, str]:
    """Return the two sides of NAME=TEXT."""
    match = re.fullmatch(_ASSIGNMENT, assignment)
    if match is None:
        raise argparse.ArgumentTypeError(
            f"expected a parameter's name, = and a value, not {assignment!r}"
        )
    return match[1].strip(), match[2].strip()


def _name_and_number(assignment: str) -> tuple[str, float]:
    name, value = name_and_text(assignment)
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected one NAME=NUMBER, such as a_s=0.9, not {assignment!r}"
        ) from None
