"""Seasonal campaigns like that of the Einstein Cross from 2014 to 2017: images C and B behind stars, in four bands.

Each image has its own dust and its own error in the galaxy's light. Lines, the Balmer continuum and the host are not
microlensed. The quasar varies, more in the blue, and the errors are understated.
"""

import logging
import math

import numpy as np
from population import KINDS, random_disk, random_hole

import bayesdisk as bd

BANDS = {"g": 0.038, "V": 0.031, "r": 0.049, "I": 0.028}  # the quoted error of the ratio
SEASONS = ((6840.0, 7020.0), (7200.0, 7380.0), (7570.0, 7740.0), (7930.0, 8115.0))
NIGHTS = 16  # a season
FIELD = {"resolution": 0.5, "width": 12.0}
R_G = 1.477e14  # cm, for 10⁹ solar masses
# Of the lens as a whole and of its stars, along one axis: km/s in the source plane, as `System.velocity` sums them.
BULK_SPEED, STARS_SPEED = 2460.0, 1760.0


def magnifications(nights, image, **options):
    """(over the macro-magnification, with shape (bands, nights); the simulation)."""
    logging.getLogger("bayesdisk").setLevel(
        logging.ERROR
    )  # the reference image seldom crosses a caustic
    stars = bd.StarField.of_system("Q2237+0305", image, **FIELD)
    lensed = bd.simulate(nights, list(BANDS), lens=stars, noise=False, **options)
    plain = bd.simulate(
        nights[:1], list(BANDS), A_0=1.0, snr=1.0, noise=False, **options | {"track": None}
    )
    macro = 1.0 / abs((1.0 - stars.kappa) ** 2 - stars.gamma**2)
    return np.array(
        [a.flux / b.flux_err[0] for a, b in zip(lensed.curves, plain.curves, strict=True)]
    ) / macro, lensed


def microlensing(random, kind, quasar=dict):
    """(nights, image C, image B, disk, C's simulation). C changes by 0.6 mag within 300 days of its crossing.

    `quasar()` may give options that are not to be drawn here.
    """
    nights = np.concatenate([np.sort(random.uniform(*season, NIGHTS)) for season in SEASONS])
    while True:
        options = random_hole(random) | {
            "t0": random.uniform(7150.0, 7800.0),
            "v_c": math.exp(random.uniform(math.log(0.12), math.log(0.45))),
            "phi_c": random.uniform(0.0, math.tau),
            "direction": str(random.choice(["leaving", "entering"])),
            "disk": random_disk(kind, random),
        }
        options |= quasar()
        c, crossing = magnifications(nights, "C", seed=random.integers(2**32), **options)
        if 2.5 * np.ptp(np.log10(c[1, np.abs(nights - options["t0"]) < 300.0])) > 0.6:
            break
    while True:  # an observer would take a reference that has no event of its own
        track = (*random.uniform(-3.0, 3.0, 2), random.uniform(0.0, math.tau))
        b, _ = magnifications(nights, "B", seed=random.integers(2**32), track=track, **options)
        if 2.5 * np.ptp(np.log10(b[1])) < 0.4:
            return nights, c, b, options["disk"], crossing


def observed(random, nights, c, b, wavelengths):
    colour, days = np.log(wavelengths / 5500.0)[:, None], np.diff(nights, prepend=-np.inf)
    walk = [0.0]
    for keep in np.exp(-days / 500.0):
        walk.append(keep * walk[-1] + random.normal() * math.sqrt(1.0 - keep * keep))
    quasar = np.exp(0.15 * np.array(walk[1:]) * np.exp(-0.6 * colour))
    # Over the disk's light: lines and the Balmer continuum, which differ from band to band, and the redder host.
    unlensed = 0.12 * np.exp(random.normal(0.0, 0.3) + random.normal(0.0, 0.5, colour.shape))
    unlensed += 0.02 * np.exp(random.normal(0.0, 0.7) + 2.0 * colour)
    understated, columns = random.uniform(1.0, 1.5), {}
    for image, magnification in (("C", c), ("B", b)):
        flux = quasar * magnification + unlensed
        flux += (
            random.normal(0.0, 0.04) * np.median(flux[1]) * np.exp(2.0 * colour)
        )  # the galaxy, mis-subtracted
        dust = random.uniform(0.0, 1.0) * np.exp(-random.uniform(0.8, 1.5) * colour)
        error = np.repeat(list(BANDS.values()), nights.size) * 1.086 / math.sqrt(2.0)
        magnitude = (17.5 + dust - 2.5 * np.log10(flux)).ravel() + random.normal(
            0.0, understated * error
        )
        columns |= {f"mag_{image}": magnitude, f"magerr_{image}": error}
    table = {
        "time": np.tile(nights, len(BANDS)),
        "band": np.repeat(list(BANDS), nights.size),
    } | columns
    return bd.read_event(table, image="C", reference="B")


def campaign(population, number):
    """(event, disk, truth)."""
    random = np.random.default_rng([population, number])
    nights, c, b, disk, crossing = microlensing(random, KINDS[number % len(KINDS)])
    wavelengths = np.array([curve.passband.wavelength for curve in crossing.curves])
    return observed(random, nights, c, b, wavelengths), disk, crossing.truth


def campaign_of_hole(seed, number, kind):
    """(event, disk, truth): one of many campaigns on the quasar and the lens's bulk motion that `seed` draws."""
    common = np.random.default_rng(seed)
    hole = random_hole(common) | {"disk": random_disk(kind, common)}
    bulk = common.normal(0.0, BULK_SPEED, 2)
    random = np.random.default_rng([*seed, number + 1])

    def quasar():
        """Caustics face every way, and are met in proportion to their speed."""
        angles = random.uniform(0.0, math.tau, 1000)
        speeds = np.abs(
            bulk @ [np.cos(angles), np.sin(angles)] + random.normal(0.0, STARS_SPEED, angles.size)
        )
        return hole | {"v_c": random.choice(speeds, p=speeds / speeds.sum()) * 1e5 * 86400.0 / R_G}

    nights, c, b, disk, crossing = microlensing(random, kind, quasar)
    wavelengths = np.array([curve.passband.wavelength for curve in crossing.curves])
    return observed(random, nights, c, b, wavelengths), disk, crossing.truth
