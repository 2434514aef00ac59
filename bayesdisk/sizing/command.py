"""`bayesdisk sizes`: the disk's size from whole light curves."""

import argparse
from pathlib import Path
from typing import Any

from bayesdisk.cli.batch_options import add_batch_options
from bayesdisk.cli.data_options import add_data_options, data_options
from bayesdisk.cli.fit_options import add_prior_options, by_name, name_and_text, prior_options
from bayesdisk.cli.option_tables import given_options
from bayesdisk.cli.printing import say
from bayesdisk.cli.system_options import add_system_options, system_options

HELP = "measure the disk's size from the whole light curves of two to four images"

_KEYS = ("redshift", "map_width", "simulations", "seed", "quiet", "overwrite")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="the images and bands of one lens, or RUN.toml")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add(
        "--overwrite",
        action="store_true",
        default=None,
        help="replace the sizes in DIR; other priors need no new simulations",
    )
    add(
        "--separate",
        action="store_true",
        help="each data file, each run file and each of its [[event]] tables is another lens",
    )
    add("--quiet", action="store_true", default=None, help="show no progress")

    group = parser.add_argument_group("the lens and the simulations")
    add = group.add_argument
    add("--redshift", type=float, metavar="Z", help="of the quasar; --system can supply it")
    add(
        "--macro",
        action="append",
        type=_macro_image,
        metavar="IMAGE=KAPPA,GAMMA,ANGLE",
        help="the lens at one image, with the shear's angle in degrees; may be repeated",
    )
    add(
        "--map",
        action="append",
        type=name_and_text,
        metavar="IMAGE=PATH",
        help="your own magnification map of one image; give one for each",
    )
    add("--map-width", type=float, metavar="RADII", help="of those maps, in Einstein radii")
    add("--simulations", type=int, metavar="N", help="of the campaign (default 120000)")
    add("--seed", type=int, metavar="N", help="for the simulations and the draws (default 0)")
    add_prior_options(group, example="mean_mass=uniform(LOW,HIGH)", fixed="size_slope=1.33")
    add_system_options(parser)
    add_batch_options(parser)
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    from bayesdisk.fitting.runfile import read_plan
    from bayesdisk.sizing.job import SizesJob
    from bayesdisk.sizing.many_lenses import TABLE, measure_many

    keys = _run_file_keys(args)
    if args.separate:
        where = {"workers": args.workers, "scheduler": args.scheduler}
        text, has_failures = measure_many(args.files, keys, args.out, **where)
        print(f"{text}\n\nResults: {args.out} (the table is {args.out / TABLE})")
        return 1 if has_failures else 0

    job = SizesJob(read_plan(args.files, keys | {"workers": args.workers}))
    for note in job.notes:
        say(f"note: {note}")
    print(job.run(args.out, say, scheduler=args.scheduler))
    print(f"\nResults: {args.out} (start with {args.out / 'report.html'})")
    return 0


def _run_file_keys(args: argparse.Namespace) -> dict[str, Any]:
    keys = given_options(args, _KEYS) | system_options(args) | data_options(args)
    if args.macro:
        keys["macro"] = by_name(args.macro, "--macro")
    if args.map:
        paths = by_name(args.map, "--map")
        keys["maps"] = {image: Path(path).expanduser().absolute() for image, path in paths.items()}
    return keys | prior_options(args)


def _macro_image(assignment: str) -> tuple[str, list[float]]:
    name, text = name_and_text(assignment)
    try:
        kappa, gamma, angle = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected an image and three numbers, as in A=0.4,0.4,175, not {assignment!r}"
        ) from None
    return name, [kappa, gamma, angle]
