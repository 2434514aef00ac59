"""Are t0 and the half-light crossing times calibrated on campaigns like real ones? Run it again to resume.

Four seasons in V and I from two telescopes, as magnitudes of a lensed image C and a delayed reference image B. The
quasar varies, other microlenses add a trend, each telescope has its own offsets, and the errors are understated.

python examples/studies/seasonal.py [--events N]
"""

import argparse
import math

import numpy as np
from population import KINDS, REDSHIFT, random_disk, random_hole
from scoring import cell, column, direction_record, score, table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.sky import lay_rays

POPULATION = 8  # seeds the campaigns; earlier ones served to develop the prior
BANDS, DELAY = ("V", "I"), 6.0
EFFORT = {"min_ess": 100, "max_calls": 200_000}  # enough to score an interval
NAMES = ("t0", "half_light_time[V]", "half_light_time[I]")


def half_light_radius(disk, truth, wavelength):
    sky = lay_rays(truth["mu"], truth["phi_c"], truth["a_s"], r_out=disk.r_out, shape=(401, 200))
    light = disk.intensity(sky.r, rest_frequency(wavelength, REDSHIFT) / sky.g, truth["a_s"]) * sky.g**3
    light *= sky.dy * np.repeat(np.gradient(sky.x), 200) * (sky.r < disk.r_out)
    order = np.argsort(sky.r)
    return np.interp(0.5, np.cumsum(light[order]) / light.sum(), sky.r[order])


def campaign(number):
    random = np.random.default_rng([POPULATION, number])
    truth = random_hole(random) | {
        "t0": random.uniform(450.0, 850.0),
        "v_c": math.exp(random.uniform(math.log(0.15), math.log(0.5))),
        "phi_c": random.uniform(0.0, 2.0 * math.pi),
        "direction": str(random.choice(["leaving", "entering"])),
    }
    disk = random_disk(KINDS[number % len(KINDS)], random)
    days, walk = np.arange(-50.0, 1400.0), [random.normal()]
    for _ in days[1:]:  # a damped random walk of 300 days
        walk.append(walk[-1] * math.exp(-1 / 300) + random.normal() * math.sqrt(1 - math.exp(-2 / 300)))
    trend, understated = random.normal(0.0, 0.06), random.uniform(1.3, 2.2)

    rows, times = [], {}
    for telescope in ("north", "south"):
        nights = np.sort(np.concatenate([365.0 * year + random.uniform(0.0, 220.0, 22) for year in range(4)]))
        scale, blend = 10 ** (0.4 * random.normal(0.0, 0.1)), random.uniform(0.0, 0.1)
        curves = bd.simulate(nights, BANDS, **truth, A_0=4.0, disk=disk, noise=False).curves
        for curve, variability in zip(curves, (0.15, 0.12), strict=True):
            lensed = curve.flux / (100.0 * curve.flux_err) + blend + trend * (nights / 650.0 - 1.0)
            c = 18.0 - 2.5 * np.log10(scale * lensed) + variability * np.interp(nights, days, walk)
            b = 18.0 + variability * np.interp(nights - DELAY, days, walk)
            noisy = [mag + random.normal(0.0, 0.008 * understated, nights.size) for mag in (c, b)]
            rows += [(t, curve.band, telescope, mc, 0.008, mb, 0.008) for t, mc, mb in zip(nights, *noisy, strict=True)]
            times[f"half_light_time[{curve.band}]"] = (
                half_light_radius(disk, truth, curve.passband.wavelength) / truth["v_c"]
            )
    header = ("time", "band", "telescope", "mag_C", "magerr_C", "mag_B", "magerr_B")
    columns = {name: np.array(values) for name, values in zip(header, zip(*rows, strict=True), strict=True)}
    event = bd.read_event(columns, image="C", reference="B", delays={"B": DELAY}, split_by="telescope", max_gap=30)
    return event, truth | times


def fit(number):
    event, truth = campaign(number)
    result = bd.sample(bd.Model(event, REDSHIFT, lens="straight"), seed=number, progress=False, compare=False, **EFFORT)
    posterior, summary = result.data["posterior"], result.summary()
    draws = [posterior["t0"], *(posterior["half_light_time"].sel(band=band) for band in BANDS)]
    return {
        "truth": truth,
        "scores": {name: score(name, x.values, truth[name]) for name, x in zip(NAMES, draws, strict=True)},
        "p_right": float((posterior["entering"] == (truth["direction"] == "entering")).mean()),
        "converged": summary["converged"],
        "calls": summary["likelihood_calls"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=24)
    parser.add_argument("--out", default="runs/seasonal")
    add_batch_options(parser)
    args = parser.parse_args()
    batch = bd.run_batch(fit, {f"campaign-{n}": n for n in range(args.events)}, folder=args.out, **batch_options(args))
    fits = list(batch.results.values())
    print(f"{direction_record(fits)}; {len(batch.failures)} failed")
    rows = [[name, cell(fits, name), f"{np.median(column(fits, name, 'sd')):.2f}"] for name in NAMES]
    print(table(["Quantity", "Coverage / rms z", "Median sd"], rows))


if __name__ == "__main__":
    main()
