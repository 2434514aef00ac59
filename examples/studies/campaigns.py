"""Seasonal campaigns like that of the Einstein Cross from 2014 to 2017.

Images C and B are behind stars, and are seen in four bands. Each image has its own dust and its own
error in the galaxy's light. Lines, the Balmer continuum and the host are not microlensed. The
quasar varies, more in the blue, and the errors are understated.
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
# These speeds are along one axis, in km/s in the source plane, as `System.velocity` sums them.
BULK_SPEED = 2460.0  # of the lens as a whole
STARS_SPEED = 1760.0  # of its stars


def magnifications(nights, image, **options):
    """Return the magnification over the macro-model's, by band and night; and the simulation."""
    # The reference image seldom crosses a caustic, and that needs no warning.
    logging.getLogger("bayesdisk").setLevel(logging.ERROR)
    stars = bd.StarField.of_system("Q2237+0305", image, **FIELD)
    lensed = bd.simulate(nights, list(BANDS), lens=stars, noise=False, **options)

    # With A_0 = 1 and a signal-to-noise ratio of 1, each error is the band's unlensed flux.
    no_track = options | {"track": None}
    plain = bd.simulate(nights[:1], list(BANDS), A_0=1.0, snr=1.0, noise=False, **no_track)
    unlensed = np.array([curve.flux_err[0] for curve in plain.curves])

    flux = np.array([curve.flux for curve in lensed.curves])
    macro = 1.0 / abs((1.0 - stars.kappa) ** 2 - stars.gamma**2)
    return flux / unlensed[:, None] / macro, lensed


def microlensing(random, kind, quasar=dict):
    """Return the nights, the magnifications of C and of B, the disk, and C's simulation.

    C changes by 0.6 mag within 300 days of its crossing. `quasar()` may give options that are not
    to be drawn here.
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
        near = np.abs(nights - options["t0"]) < 300.0
        if 2.5 * np.ptp(np.log10(c[1, near])) > 0.6:
            break
    while True:  # an observer would take a reference that has no event of its own
        track = (*random.uniform(-3.0, 3.0, 2), random.uniform(0.0, math.tau))
        b, _ = magnifications(nights, "B", seed=random.integers(2**32), track=track, **options)
        if 2.5 * np.ptp(np.log10(b[1])) < 0.4:
            return nights, c, b, options["disk"], crossing


def observed(random, nights, c, b, wavelengths):
    """Return the event that is seen in C over B, whose magnifications are `c` and `b`."""
    colour = np.log(wavelengths / 5500.0)[:, None]

    # The quasar varies as a damped random walk.
    gaps = np.diff(nights, prepend=-np.inf)
    walk = [0.0]
    for keep in np.exp(-gaps / 500.0):
        walk.append(keep * walk[-1] + random.normal() * math.sqrt(1.0 - keep * keep))
    quasar = np.exp(0.15 * np.array(walk[1:]) * np.exp(-0.6 * colour))

    # Over the disk's light lie the lines and the Balmer continuum, which differ from band to band,
    # and the redder host.
    unlensed = 0.12 * np.exp(random.normal(0.0, 0.3) + random.normal(0.0, 0.5, colour.shape))
    unlensed += 0.02 * np.exp(random.normal(0.0, 0.7) + 2.0 * colour)

    understated = random.uniform(1.0, 1.5)
    error = np.repeat(list(BANDS.values()), nights.size) * 1.086 / math.sqrt(2.0)
    table = {"time": np.tile(nights, len(BANDS)), "band": np.repeat(list(BANDS), nights.size)}
    for image, magnification in (("C", c), ("B", b)):
        flux = quasar * magnification + unlensed
        # The galaxy's light is subtracted with an error.
        flux += random.normal(0.0, 0.04) * np.median(flux[1]) * np.exp(2.0 * colour)
        dust = random.uniform(0.0, 1.0) * np.exp(-random.uniform(0.8, 1.5) * colour)
        magnitude = (17.5 + dust - 2.5 * np.log10(flux)).ravel()
        table[f"mag_{image}"] = magnitude + random.normal(0.0, understated * error)
        table[f"magerr_{image}"] = error
    return bd.read_event(table, image="C", reference="B")


def campaign(population, number):
    """Return the event, the disk and the truth of one campaign."""
    random = np.random.default_rng([population, number])
    nights, c, b, disk, crossing = microlensing(random, KINDS[number % len(KINDS)])
    wavelengths = np.array([curve.passband.wavelength for curve in crossing.curves])
    return observed(random, nights, c, b, wavelengths), disk, crossing.truth


def campaign_of_hole(seed, number, kind):
    """Return the event, the disk and the truth of one of many campaigns on one quasar.

    `seed` draws the quasar and the lens's bulk motion.
    """
    common = np.random.default_rng(seed)
    hole = random_hole(common) | {"disk": random_disk(kind, common)}
    bulk = common.normal(0.0, BULK_SPEED, 2)
    random = np.random.default_rng([*seed, number + 1])

    def quasar():
        """Caustics face every way, and are met in proportion to their speed."""
        angles = random.uniform(0.0, math.tau, 1000)
        bulk_across = bulk @ [np.cos(angles), np.sin(angles)]
        speeds = np.abs(bulk_across + random.normal(0.0, STARS_SPEED, angles.size))
        km_a_second = random.choice(speeds, p=speeds / speeds.sum())
        return hole | {"v_c": km_a_second * 1e5 * 86400.0 / R_G}

    nights, c, b, disk, crossing = microlensing(random, kind, quasar)
    wavelengths = np.array([curve.passband.wavelength for curve in crossing.curves])
    return observed(random, nights, c, b, wavelengths), disk, crossing.truth
