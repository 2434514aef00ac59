"""The options that describe a simulated disk, its crossing and the campaign that watches it.

`simulation.campaign` turns the plain values returned here into the arguments of `simulate`.
"""

import argparse
from typing import Any

from bayesdisk.cli.option_tables import OptionTable, add_option_group, given_options


def _number(metavar: str, help_text: str) -> dict[str, Any]:
    return {"type": float, "metavar": metavar, "help": help_text}


_CROSSING_OPTIONS: OptionTable = {
    "t0": _number("DAY", "when the caustic crosses the black hole (default 0)"),
    "v_c": _number("V", "the caustic's speed in r_g a day (default 1/3)"),
    "mu": _number("MU", "the cosine of the inclination (default 0.866)"),
    "phi_c": _number("RAD", "the caustic's angle on the sky (default pi/2)"),
    "a_s": _number("SPIN", "of the black hole (default 0.998)"),
    "direction": {
        "choices": ("entering", "leaving"),
        "help": "of the disk through the caustic (default leaving)",
    },
    "redshift": _number("Z", "of the quasar (default 1.695)"),
    "K": _number("K", "the caustic's strength in r_g^1/2 (default 8)"),
    "A_0": _number("A", "the magnification outside the caustic (default 6)"),
}
_DISK_OPTIONS: OptionTable = {
    "mass": _number("MSUN", "of the black hole (default 1e9)"),
    "accretion_rate": _number("RATE", "in solar masses a year (default 1)"),
    "r_out": _number("R", "the disk's edge in r_g (default 5000)"),
    "tilt": _number("X", "multiply the temperature by (r/10)^-X"),
    "glow": _number("X", "the temperature inside the ISCO, as a fraction of its peak"),
    "rim": _number("X", "as --glow, but dark inside the ISCO: a sharp, bright inner edge"),
    "hardening": _number("X", "a colour correction (T / 30,000 K)^X"),
    "rings": _number("N", "bright rings between the ISCO and the edge"),
    "paper_rings": {
        "action": "store_true",
        "default": None,
        "help": "the paper's ringed disk: --rings 3 --r-out 500",
    },
    "edge": _number("X", "the fraction of the light removed beyond an absorption edge"),
    "edge_wavelength": _number("A", "of that edge, as emitted, in angstrom (default 912)"),
    "power_law": _number("X", "add a corona, X times as bright as the disk at 1000 angstrom"),
    "power_law_index": _number("X", "its spectrum is nu^-X (default 1)"),
    "power_law_falloff": _number("X", "its brightness is r^-X (default 3)"),
}
_LENS_OPTIONS: OptionTable = {
    "system": {
        "metavar": "NAME",
        "help": "a known lens, such as Q2237+0305, for kappa, gamma and the Einstein radius",
    },
    "image": {"metavar": "IMAGE", "help": "of that system"},
    "mean_mass": _number("MSUN", "of that system's stars (default 0.3)"),
    "kappa": _number("X", "the total convergence"),
    "gamma": _number("X", "the shear"),
    "einstein_radius": _number("R", "of a star of the mean mass, in r_g"),
    "stellar_fraction": _number("X", "the share of kappa that is in stars (default 1)"),
    "mass_slope": _number("X", "the stars have dN/dM ~ M^-X (default 1.3)"),
    "mass_ratio": _number("X", "of the heaviest star to the lightest (default 50)"),
    "resolution": _number("X", "multiply the density of the rays each way (default 1)"),
    "stars_seed": {"type": int, "metavar": "N", "help": "keep the same stars whatever --seed is"},
    "map": {
        "metavar": "PATH",
        "help": "in place of stars, a magnification map: a folder, .bin, FITS or .npy",
    },
    "mean_magnification": _number(
        "X", "to which the map is scaled, if it holds ray counts or has a mean of 1"
    ),
    "width": _number("RADII", "of the map or the star field, in Einstein radii"),
    "track": {
        "type": float,
        "nargs": 3,
        "metavar": ("X", "Y", "RAD"),
        "help": "the hole's place at t0, in Einstein radii, and its heading "
        "(default: across a random caustic)",
    },
    "slant": _number(
        "RAD", "between a random track and the caustic's normal (default: random, up to 60 degrees)"
    ),
}
_CAMPAIGN_OPTIONS: OptionTable = {
    "bands": {
        "metavar": "BANDS",
        "help": "filters or angstrom: V,I,2200,UV=1600 (default: the paper's 11)",
    },
    "cadence": _number("DAYS", "between epochs (default 3)"),
    "duration": _number("DAYS", "from the first epoch to the last (default 120)"),
    "start": _number("DAY", "the first epoch (default: half the duration before t0)"),
    "season": _number(
        "DAYS", "observe for only this much of each year, counted from the first epoch"
    ),
    "gap": {
        "action": "append",
        "type": float,
        "nargs": 2,
        "metavar": ("T1", "T2"),
        "help": "no epochs from T1 to T2; may be repeated",
    },
    "times": {"metavar": "FILE", "help": "take the epochs from the first column of this file"},
    "snr": _number("X", "the flux outside the caustic over each point's error (default 100)"),
}


def add_crossing_options(parser: argparse.ArgumentParser) -> None:
    """Add --t0, --v-c, --mu, --phi-c, --a-s, --direction, --redshift, --k and --a-0."""
    add_option_group(parser, "the crossing", _CROSSING_OPTIONS)


def add_disk_options(parser: argparse.ArgumentParser) -> None:
    """Add the fields of `ModifiedDisk`, and --paper-rings."""
    add_option_group(parser, "the disk (Page-Thorne, unless changed)", _DISK_OPTIONS)


def add_lens_options(parser: argparse.ArgumentParser) -> None:
    """Add a field of stars or a map, and the track across it."""
    title = "the lens (an ideal fold, unless stars or a map are given)"
    add_option_group(parser, title, _LENS_OPTIONS)


def add_campaign_options(parser: argparse.ArgumentParser) -> None:
    """Add the bands, the epochs and the signal-to-noise ratio."""
    add_option_group(parser, "the campaign", _CAMPAIGN_OPTIONS)


def crossing_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `simulate` that the user set."""
    return given_options(args, _CROSSING_OPTIONS)


def disk_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `simulation.campaign.make_disk` that the user set."""
    return given_options(args, _DISK_OPTIONS)


def lens_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `simulation.lenses.make_lens` that the user set."""
    return given_options(args, _LENS_OPTIONS)


def campaign_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords for `simulation.campaign.make_campaign` that the user set."""
    return given_options(args, _CAMPAIGN_OPTIONS)
