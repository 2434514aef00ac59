"""How well does `scan` find the peaks of simulated twelve-year campaigns, and how early does it warn of them?

python examples/studies/surveys.py [--tracks N] [--population N]

Each image is a thin disk behind its own stars, in V and I, on about 33 nights of each 220-day season. The quasar
varies, and the errors are understated. A control has slow drifts in place of the stars. Run it again to resume.
"""

import argparse
import logging
import math

import numpy as np
from campaigns import FIELD
from population import random_hole
from scipy.interpolate import CubicSpline
from scipy.signal import find_peaks
from scoring import table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

DAYS = 55000.0 + np.arange(0.0, 4400.0, 12.0)
BANDS = {"V": 5500.0, "I": 7900.0}
MATCH, EARLY = 150.0, 30.0  # days


def track(task):
    """One image's brightening in magnitudes, with shape (bands, DAYS)."""
    logging.getLogger("bayesdisk").setLevel(logging.ERROR)  # many tracks cross no caustic
    random = np.random.default_rng(task["seed"])
    stars = bd.StarField.of_system("Q2237+0305", task["image"], **FIELD)
    path = (*random.uniform(-3.0, 3.0, 2), random.uniform(0.0, math.tau))
    options = random_hole(random) | {
        "t0": DAYS.mean(),
        "v_c": random.uniform(0.2, 0.5),
        "disk": bd.ThinDisk(r_out=2000.0),
    }
    event = bd.simulate(
        DAYS, BANDS, lens=stars, track=path, noise=False, seed=random.integers(2**32), **options
    )
    return np.array([2.5 * np.log10(curve.flux) for curve in event.curves])


def drifts(random):
    """Four images that have no event."""
    waves = np.sin(
        math.tau * DAYS / random.uniform(2500.0, 8000.0, (4, 2, 1))
        + random.uniform(0.0, math.tau, (4, 2, 1))
    )
    return (random.normal(0.0, 0.08, (4, 2, 1)) * waves).sum(axis=1)[:, None].repeat(2, axis=1)


def observed(curves, random, nights=33):
    """A table of the images whose brightenings are `curves`, with shape (images, bands, DAYS)."""
    time = np.concatenate(
        [
            np.sort(random.uniform(0.0, 220.0, nights)) + DAYS[0] + 365.25 * year
            for year in range(12)
        ]
    )
    walk = [0.0]
    for keep in np.exp(-np.diff(time, prepend=-np.inf) / 500.0):
        walk.append(keep * walk[-1] + 0.2 * random.normal() * math.sqrt(1.0 - keep * keep))
    quasar, understated = np.outer([1.0, 0.8], walk[1:]), random.uniform(1.0, 1.5)
    columns = {"mjd": np.tile(time, 2), "band": np.repeat(list(BANDS), time.size)}
    for image, curve in zip("ABCD", curves, strict=False):
        error = random.uniform(0.012, 0.04) * random.uniform(0.75, 1.25, 2 * time.size)
        magnitude = 20.0 - (CubicSpline(DAYS, curve, axis=1)(time) + quasar).ravel()
        columns |= {
            f"mag_{image}": random.normal(magnitude, understated * error),
            f"mag_{image}_err": error,
        }
    return columns


def true_peaks(curves, end=DAYS[0] + 11 * 365.25 + 220.0):
    """(image, time, prominence) of each peak in V, of 0.1 mag or more within 600 days."""
    found = [
        (image, *find_peaks(curve[0, end >= DAYS], prominence=0.1, wlen=101))
        for image, curve in zip("ABCD", curves, strict=False)
    ]
    return [
        (image, DAYS[n], p)
        for image, nodes, own in found
        for n, p in zip(nodes, own["prominences"], strict=True)
    ]


def matches(candidate, peaks):
    return [
        peak
        for peak in peaks
        if peak[0] == candidate["image"] and abs(peak[1] - candidate["time"]) <= MATCH
    ]


def scanned(task):
    """The counts for one campaign; and for the same, cut short on so many nights."""
    random = np.random.default_rng(task["seed"])
    curves = drifts(random) if task["curves"] is None else task["curves"]
    data, peaks = observed(curves, random), true_peaks(curves)
    listed = bd.scan(data).summary()["candidates"]
    past = [one for one in listed if not one["under_way"]]
    found = {peak for one in past for peak in matches(one, peaks)}
    strong = [peak for peak in peaks if peak[2] >= 0.3]
    counts = {
        "strong": len(strong),
        "found": len(found & set(strong)),
        "listed": len(listed),
        "past": len(past),
    }
    counts |= {
        "false": sum(not matches(one, peaks) for one in past),
        "early": 0,
        "due": 0,
        "warnings": 0,
        "idle": 0,
    }

    def warnings(last):
        return [
            one["image"]
            for one in bd.scan(data, window=(DAYS[0] - 1, last)).summary()["candidates"]
            if one["under_way"]
        ]

    for image, time, _ in [peak for peak in strong if task["cuts"] and peak[1] > DAYS[0] + 730.0]:
        counts["due"] += 1
        counts["early"] += image in warnings(time - EARLY)
    for last in random.choice(
        data["mjd"][(data["mjd"] > DAYS[0] + 730.0) & (data["mjd"] < DAYS[-1] - 730.0)],
        task["cuts"],
    ):
        for image in warnings(last):
            counts["warnings"] += 1
            counts["idle"] += not any(
                peak[0] == image and -MATCH < peak[1] - last < 365.0 for peak in peaks
            )
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tracks", type=int, default=16, help="of each image, and so the number of campaigns"
    )
    parser.add_argument(
        "--population", type=int, default=2, help="another number draws other stars"
    )
    parser.add_argument(
        "--cuts", type=int, default=3, help="random nights on which each campaign is cut short"
    )
    parser.add_argument("--out", default="runs/surveys")
    add_batch_options(parser)
    args = parser.parse_args()

    def run(function, tasks, folder=None):
        return list(
            bd.run_batch(function, tasks, folder=folder, **batch_options(args)).results.values()
        )

    seeds = [
        (n, image, [args.population, n, ord(image)]) for n in range(args.tracks) for image in "ABCD"
    ]
    tasks = {f"{n}{image}".lower(): {"image": image, "seed": seed} for n, image, seed in seeds}
    lenses = np.reshape(
        run(track, tasks, f"{args.out}/tracks-{args.population}"), (args.tracks, 4, 2, -1)
    )
    rows = []
    for title, campaigns, cuts in (
        ("Four images", lenses, args.cuts),
        ("Controls", [None] * args.tracks, 0),
    ):
        tasks = {
            str(n): {"curves": one, "seed": [args.population, n], "cuts": cuts}
            for n, one in enumerate(campaigns)
        }
        each = run(scanned, tasks)
        total = {key: sum(one[key] for one in each) for key in each[0]}
        pairs = (("found", "strong"), ("false", "past"), ("early", "due"), ("idle", "warnings"))
        rows.append(
            [
                title,
                len(each),
                total["listed"],
                *(f"{total[part]} of {total[whole]}" for part, whole in pairs),
            ]
        )
    header = [
        "",
        "Campaigns",
        "Candidates",
        "Peaks of 0.3 mag found",
        "False",
        "Warned of 30 days before",
        "False warnings",
    ]
    print(table(header, rows))


if __name__ == "__main__":
    main()
