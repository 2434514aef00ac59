"""The 25 runs of Tables 1 and 2 of Agol & Krolik (1999): what went in, and what came out."""

import math
import zlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import bayesdisk as bd
from bayesdisk.simulation.photometry import PAPER_BANDS

NAMES = ("t0", "v_c", "mu", "phi_c", "a_s")
REDSHIFT = 1.695
CADENCE = 3.0  # days; the paper's unit of time
TO_PAPER_UNITS = np.array([1 / CADENCE, CADENCE, 1.0, 1.0, 1.0])
PI = math.pi


@dataclass(frozen=True)
class Run:
    """A run in the paper's units. `means` and `sds` are its results, in the order of `NAMES`."""

    means: tuple[float, ...]
    sds: tuple[float, ...]
    lambdas: tuple[float, float]
    t0: float = 0.0
    v_c: float = 1.0
    mu: float = 0.866
    phi_c: float = PI / 2
    a_s: float = 0.998
    epochs: int = 41
    snr: float = 100.0
    bands: tuple[str, ...] = tuple(PAPER_BANDS)
    mass: float = 1e9
    rings: int = 0
    isco: bool = False

    @property
    def disk(self) -> bd.ModifiedDisk:
        return bd.ModifiedDisk(mass=self.mass, rings=self.rings, r_out=500.0)

    @property
    def truth(self) -> dict[str, float]:
        """The parameters in days and r_g a day."""
        return {
            name: float(getattr(self, name) / unit)
            for name, unit in zip(NAMES, TO_PAPER_UNITS, strict=True)
        }


_NO_INFRARED = tuple(PAPER_BANDS)[:8]
_BVRI = ("B", "V", "R", "I")

# fmt: off
RUNS = {
    "A1": Run((-.1, .96, .84, 1.56, .96), (.2, .06, .02, .03, .05), (.01, 1.9)),
    # The paper prints A2's mean t0 as -4.8.
    "A2": Run((4.8, .96, .84, 1.58, .97), (.2, .06, .02, .02, .03), (.002, 1.7), t0=5.0),
    "A3": Run((-.10, 1.95, .83, 1.58, .93), (.13, .095, .03, .03, .08), (.01, 1.6), v_c=2.0),
    "A4": Run((-.18, .50, .85, 1.57, .97), (.2, .02, .02, .02, .03), (.001, 2.3), v_c=0.5),
    "A5": Run((-.06, 1.02, .999, 1.53, .99), (.07, .04, .001, .08, .02), (.0001, 1.8), mu=1.0),
    "A6": Run((-.03, .95, .50, 1.57, .92), (.08, .05, .02, .01, .06), (.005, 1.8), mu=0.5),
    "A7": Run((-.02, .99, .84, .83, .95), (.13, .04, .01, .05, .11), (.01, 1.7), phi_c=PI / 4),
    "A8": Run((-.03, 1.01, .86, 2.33, .99), (.1, .03, .01, .04, .02), (.003, 1.9),
              phi_c=3 * PI / 4),
    "A9": Run((.1, .98, .84, 4.72, .95), (.1, .06, .02, .02, .05), (.006, 1.9), phi_c=3 * PI / 2),
    "A10": Run((.03, 1.03, .86, 3.16, .99), (.07, .03, .01, .08, .03), (.005, 1.8), phi_c=PI),
    "A11a": Run((-.46, .95, .78, 1.57, .17), (.26, .07, .06, .02, .32), (.005, .8), a_s=0.0),
    "A11b": Run((-.22, .87, .87, 1.57, .09), (.24, .07, .02, .02, .12), (.001, 4.4),
                a_s=0.0, isco=True),
    "A12": Run((-.29, .91, .83, 1.57, .55), (.20, .09, .07, .02, .25), (.03, .7), a_s=0.5),
    "A13": Run((-.2, .93, .85, 1.58, .89), (.4, .07, .04, .06, .19), (.01, 2), mass=2e8),
    "A14": Run((-.04, 2.6, .90, 1.57, .87), (.06, .3, .04, .03, .19), (.07, .9),
               epochs=15, v_c=2.9, rings=3),
    "A15": Run((.05, .98, .88, 1.57, .79), (.20, .06, .05, .02, .20), (.002, .18), rings=3),
    "M2a": Run((-.13, .99, .84, 1.58, .98), (.15, .04, .01, .02, .05), (.5, 5.2), epochs=21),
    "M2b": Run((-.12, 1.9, .82, 1.59, .93), (.07, .13, .02, .03, .07), (.2, 4.8),
               epochs=21, v_c=2.0),
    "M2c": Run((-.09, 2.7, .83, 1.59, .95), (.1, .3, .03, .03, .06), (.6, 6.6), epochs=15, v_c=2.9),
    "M2d": Run((-.03, 3.9, .83, 1.56, .9), (.07, .3, .03, .03, .1), (1.7, 11), epochs=11, v_c=4.0),
    "M2e": Run((0., 8., .75, 1.48, .93), (.15, 2., .1, .28, .11), (9, 38), epochs=5, v_c=10.0),
    "M3a": Run((-.25, .94, .83, 1.58, .94), (.22, .07, .03, .03, .14), (.006, 1.1), snr=50.0),
    "M3b": Run((-.03, 3.9, .81, 1.55, .88), (.14, .3, .06, .1, .17), (.8, 8.6),
               epochs=11, v_c=4.0, snr=50.0),
    "M4a": Run((-.04, 2.8, .84, 1.57, .9), (.08, .24, .03, .03, .1), (.004, 5),
               epochs=15, v_c=2.9, bands=_NO_INFRARED),
    "M4b": Run((-.6, .88, .80, 1.61, .85), (.4, .09, .06, .05, .14), (.25, 3.3), bands=_BVRI),
}
# fmt: on


@cache
def noise_free(name: str) -> bd.Event:
    """Return the light curves of a run, with errors quoted but not added.

    Times are in days, and the fluxes include the baseline.
    """
    run = RUNS[name]
    times = CADENCE * (np.arange(run.epochs) - run.epochs // 2)
    bands = {band: PAPER_BANDS[band] for band in run.bands}
    return bd.simulate(
        times,
        bands,
        **run.truth,
        redshift=REDSHIFT,
        disk=run.disk,
        snr=run.snr,
        noise=False,
        name=name,
    )


def baseline(name: str) -> dict[str, float]:
    """Return each band's flux outside the caustic, which the paper takes as known."""
    snr = RUNS[name].snr
    return {curve.band: float(snr * curve.flux_err[0]) for curve in noise_free(name).curves}


def simulated(name: str, realisation: int = 0) -> tuple[bd.Event, dict[str, float]]:
    """Return one noisy realisation of a run, and its truth in days and r_g a day.

    The direction is always 'leaving'.
    """
    random = np.random.default_rng([zlib.crc32(name.encode()), realisation])
    curves = [
        replace(curve, flux=random.normal(curve.flux, curve.flux_err))
        for curve in noise_free(name).curves
    ]
    return bd.Event(tuple(curves), f"{name}-{realisation}"), RUNS[name].truth
