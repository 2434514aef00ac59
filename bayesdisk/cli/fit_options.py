"""The options of the model and of the samplers, shared by the commands that fit. Unset ones leave a run file's keys."""

import argparse
import re
from functools import partial
from typing import Any

from bayesdisk.cli.data_options import add_data_options, data_options
from bayesdisk.cli.system_options import add_system_options, number_or_range, system_options
from bayesdisk.errors import InputError
from bayesdisk.model.disks import DISKS
from bayesdisk.model.lenses import LENSES

_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}

# Each key's flag is the key with dashes.
MODEL_OPTIONS: dict[str, dict[str, Any]] = {
    "disk": {"choices": tuple(DISKS), "help": "the form of the source (default flexible)"},
    "lens": {
        "choices": tuple(LENSES),
        "help": "allow for a real caustic, or assume an ideal fold (default stars)",
    },
    "inner_edge": {
        "choices": ("isco", "free"),
        "help": "of the flexible disk: near the ISCO (the default), or free",
    },
    "isco": _SWITCH | {"help": "forbid light from inside the innermost stable orbit (default off)"},
    "limb_darkening": _SWITCH
    | {"help": "dim the light that leaves the disk at a slant (default off)"},
    "modulation": _SWITCH
    | {"help": "allow rings and colours about the flexible or the thin disk (default on)"},
    "direction": {
        "choices": ("entering", "leaving"),
        "help": "of the disk through the caustic (default: inferred)",
    },
    "shared_disk": _SWITCH
    | {"help": "give all events exactly one disk, or each its own (default: one that drifts)"},
    "scatter": _SWITCH | {"help": "fit extra scatter for each data set (default on)"},
    "correlated_noise": {
        "choices": ("none", "shared", "separate"),
        "help": "a damped random walk, shared by all curves or one for each (default: shared; none for fluxes)",
    },
    "trend": {
        "type": int,
        "metavar": "DEGREE",
        "help": "of a slow polynomial (default 0 for fluxes, otherwise 1)",
    },
    "background": {
        "choices": ("physical", "free"),
        "help": "of magnitudes and ratios: the bands share baseline, trend and amplitude (the default), or do not",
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
    "band_amplitude": _SWITCH
    | {"help": "free each band's amplitude, or not; either selects --background free"},
    "mass": {
        "type": partial(number_or_range, "solar masses, as 1e9 or as a range 5e8,2e9"),
        "metavar": "MSUN",
        "help": "of the hole, or the 68%% range of a prior, 5e8,2e9; with --system or --velocity it sets v_c's prior",
    },
    "accuracy": {
        "metavar": "FACTOR",
        "help": "scale the numerical grids: 2, or some of rays=2,basis=2,reach=2",
    },
}
_SAMPLING: dict[str, dict[str, Any]] = {
    "sampler": {"choices": ("emcee", "dynesty"), "help": "default emcee"},
    "seed": _COUNT | {"help": "makes the run reproducible"},
    "min_ess": _COUNT
    | {
        "help": "the effective sample size at which emcee stops (default 400); raise it to continue a run"
    },
    "max_calls": _COUNT
    | {"help": "likelihood calls (default 1000000 an event for emcee, 5000000 for dynesty)"},
    "live_points": _COUNT | {"help": "for dynesty (default 300)"},
    "compare": _SWITCH | {"help": "weigh a fold against a smooth peak and no event (default on)"},
    "positive": _SWITCH | {"help": "draw disk maps with no negative light (default off)"},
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
    """Those flags as the run-file keys that they override."""
    return (
        {"redshift": args.redshift} | system_options(args) | fit_options(args) | data_options(args)
    )


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `Model`, except the redshift, and of `sample`, except the workers."""
    model, sampling = parser.add_argument_group("the model"), parser.add_argument_group("sampling")
    for group, options in ((model, MODEL_OPTIONS), (sampling, _SAMPLING)):
        for key, settings in options.items():
            group.add_argument("--" + key.replace("_", "-"), **settings)
    model.add_argument(
        "--prior", action="append", type=_assignment, metavar="NAME=SPEC",
        help="in quotes: 'mu=uniform(LOW,HIGH)', loguniform(LOW,HIGH), normal(MEAN,SD), or from scipy.stats, as in "
        "beta(2,5,loc=0,scale=1); may be repeated",
    )  # fmt: skip
    model.add_argument(
        "--fix",
        action="append",
        type=_fixed,
        metavar="NAME=VALUE",
        help="hold a parameter: a_s=0.9; may be repeated",
    )
    sampling.add_argument("--quiet", action="store_true", default=None, help="show no progress")


def fit_options(args: argparse.Namespace) -> dict[str, Any]:
    """The run-file keys that the user set with those flags, or with the command's --overwrite."""
    given = {key: getattr(args, key) for key in (*MODEL_OPTIONS, *_SAMPLING, "quiet")}
    given |= {"overwrite": args.overwrite or None}
    for key, pairs in (("priors", args.prior or []), ("fix", args.fix or [])):
        names = [name for name, _ in pairs]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"--{key.removesuffix('s')} names {twice[0]} twice; keep one")
        given[key] = dict(pairs)
    return {key: value for key, value in given.items() if value is not None}


def _assignment(text: str) -> tuple[str, str]:
    if (parts := re.fullmatch(r"([^=\[]+(?:\[.*\])?)\s*=(.+)", text)) is None:
        raise argparse.ArgumentTypeError(
            f"expected a parameter's name, = and a value, not {text!r}"
        )
    return parts[1].strip(), parts[2].strip()


def _fixed(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected one NAME=NUMBER, such as a_s=0.9, not {text!r}"
        ) from None
