"""Random events in the paper's campaign (41 epochs, 11 bands, SNR 100), with their truths."""

import math
from dataclasses import dataclass, replace

import numpy as np

import bayesdisk as bd
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.systems import system

REDSHIFT = 1.695
FIVE = ("t0", "v_c", "mu", "phi_c", "a_s")
KINDS = (
    "thin",
    "other slope",
    "ringed",
    "hardened",
    "spectral edge",
    "non-thermal",
    "bright inside ISCO",
    "bright at ISCO",
)
TRUNCATED = "truncated"


@dataclass(frozen=True, kw_only=True)
class TruncatedDisk(bd.ModifiedDisk):
    """Dark inside `cut` times the ISCO."""

    cut: float = 2.0

    def intensity(self, r, nu, a_s):
        return super().intensity(r, nu, a_s) * (r >= self.cut * isco_radius(a_s))


def random_disk(kind, random):
    """Draw a disk. Only 'thin' and 'other slope' are close to the envelope's family."""
    if kind == TRUNCATED:
        return TruncatedDisk(
            accretion_rate=math.exp(random.uniform(-0.5, 0.7)), cut=random.uniform(2.0, 3.0)
        )
    edge = random.choice([912.0, 3646.0, random.uniform(700.0, 3000.0)])
    # Every kind's numbers are drawn, whichever is used.
    departures = {
        "thin": {},
        "other slope": {"tilt": random.choice([-1, 1]) * random.uniform(0.08, 0.2)},
        # These rings reach 5,000 r_g, so 4.5 of them are like the paper's three to 500 r_g.
        "ringed": {"rings": random.uniform(3.0, 4.5)},
        "hardened": {"hardening": random.uniform(0.3, 0.8)},
        "spectral edge": {"edge": random.uniform(0.3, 0.7), "edge_wavelength": edge},
        "non-thermal": {
            "power_law": math.exp(random.uniform(math.log(0.1), math.log(3.0))),
            "power_law_index": random.uniform(0.0, 1.2),
            "power_law_falloff": random.uniform(2.5, 3.5),
        },
        "bright at ISCO": {"rim": random.uniform(1.0, 1.6)},
        "bright inside ISCO": {"glow": random.uniform(1.0, 1.6)},
    }
    return bd.ModifiedDisk(accretion_rate=math.exp(random.uniform(-0.5, 0.7)), **departures[kind])


def random_hole(random):
    return {"mu": random.uniform(0.2, 1.0), "a_s": random.uniform(0.0, 0.998)}


def random_crossing(random):
    return {
        "t0": random.uniform(-12.0, 12.0),
        "v_c": math.exp(random.uniform(math.log(0.2), math.log(0.7))),
        "phi_c": random.uniform(0.0, 2.0 * math.pi),
        "direction": str(random.choice(["leaving", "entering"])),
    }


def random_event(kind, seed, **fixed):
    """Return an event behind an ideal fold, and its disk.

    The light curves come from 801 × 400 rays, a hundred times as many as a fit uses.
    """
    random = np.random.default_rng(seed)
    truth = random_hole(random) | random_crossing(random) | fixed
    disk = random_disk(kind, random)
    return bd.simulate(**truth, disk=disk, seed=random.integers(2**32)), disk


def random_stars(random, einstein_radius=670.0, resolution=1.0):
    """Return stars like those in front of one of the Einstein Cross's images."""
    kappa, gamma = system("Q2237+0305").macro_lens(random.choice(list("ABCD")))
    return bd.StarField(kappa, gamma, einstein_radius, resolution=resolution)


def noticed(random, crossing, noise=True, **options):
    """Return a crossing that an observer would notice.

    The bluest band has a peak of 0.4 mag, inside the campaign and within 15 r_g of the hole's
    crossing.
    """
    while True:
        options["seed"] = random.integers(2**32)
        clean = bd.simulate(**crossing, **options, noise=False)
        bluest = clean.curves[0]
        peak = bluest.flux.argmax()
        inside = 0 < peak < bluest.flux.size - 1
        near = abs(bluest.time[peak] - crossing["t0"]) * crossing["v_c"] < 15.0
        strong = 2.5 * math.log10(bluest.flux.max() / bluest.flux.min()) > 0.4
        if inside and near and strong:
            return bd.simulate(**crossing, **options) if noise else clean


def star_field_event(seed, einstein_radius=670.0, resolution=1.0, noise=True):
    """Return an event that would be `noticed`, and its disk: a thin one behind `random_stars`."""
    random = np.random.default_rng(seed)
    lens = random_stars(random, einstein_radius, resolution)
    disk = bd.ThinDisk(accretion_rate=math.exp(random.uniform(-0.7, 0.7)), r_out=2000.0)
    crossing = random_hole(random) | random_crossing(random)
    return noticed(random, crossing, noise, disk=disk, lens=lens), disk


def crossing_of_hole(seed, number, kind, drifts):
    """Return the event and the disk of one of many crossings of the hole that `seed` draws.

    The `kind` 'stars' is as in `star_field_event`, and any other as in `random_event`. If the disk
    `drifts`, its accretion rate differs by 20% between the crossings.
    """
    common = np.random.default_rng(seed)
    hole = random_hole(common)
    if kind == "stars":
        disk = bd.ThinDisk(accretion_rate=math.exp(common.uniform(-0.7, 0.7)), r_out=2000.0)
    else:
        disk = random_disk(kind, common)
    random = np.random.default_rng([*seed, number + 1])
    if drifts:
        disk = replace(disk, accretion_rate=disk.accretion_rate * math.exp(random.normal(0.0, 0.2)))
    truth = hole | random_crossing(random)
    if kind == "stars":
        return noticed(random, truth, disk=disk, lens=random_stars(random)), disk
    return bd.simulate(**truth, disk=disk, seed=random.integers(2**32)), disk
