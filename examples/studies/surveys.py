"""How well does `scan` find the peaks of simulated twelve-year campaigns, and how early?

python examples/studies/surveys.py [--tracks N] [--population N]

Each image is a thin disk behind its own stars, in V and I, on about 33 nights of each 220-day
season. The quasar varies, and the errors are understated. A control has slow drifts in place of the
stars. Run it again to resume.
"""

import argparse
import logging
import math
from typing import NamedTuple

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
LAST_NIGHT = DAYS[0] + 11 * 365.25 + 220.0
MATCH = 150.0  # days; a candidate so near a true peak has found it
EARLY = 30.0  # days before a peak, at which a warning is due
MARGIN = 730.0  # days at each end, within which no campaign is cut short
STRONG = 0.3  # mag; the prominence of the peaks that should be found


class Peak(NamedTuple):
    image: str
    time: float
    prominence: float


def track(task):
    """Return one image's brightening in magnitudes, with shape (bands, DAYS)."""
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
    """Return the brightenings of four images that have no event, each the sum of two slow waves."""
    shape = (4, 2, 1)  # images, waves, days
    periods = random.uniform(2500.0, 8000.0, shape)
    phases = random.uniform(0.0, math.tau, shape)
    amplitudes = random.normal(0.0, 0.08, shape)
    brightening = (amplitudes * np.sin(math.tau * DAYS / periods + phases)).sum(axis=1)
    return brightening[:, None].repeat(len(BANDS), axis=1)


def observed(curves, random, nights=33):
    """Return a table of images whose brightenings are `curves`, of shape (images, bands, DAYS)."""
    seasons = []
    for year in range(12):
        seasons.append(np.sort(random.uniform(0.0, 220.0, nights)) + DAYS[0] + 365.25 * year)
    time = np.concatenate(seasons)

    # The quasar varies as a damped random walk.
    walk = [0.0]
    for keep in np.exp(-np.diff(time, prepend=-np.inf) / 500.0):
        walk.append(keep * walk[-1] + 0.2 * random.normal() * math.sqrt(1.0 - keep * keep))
    quasar = np.outer([1.0, 0.8], walk[1:])

    understated = random.uniform(1.0, 1.5)
    columns = {"mjd": np.tile(time, 2), "band": np.repeat(list(BANDS), time.size)}
    for image, curve in zip("ABCD", curves, strict=False):
        error = random.uniform(0.012, 0.04) * random.uniform(0.75, 1.25, 2 * time.size)
        magnitude = 20.0 - (CubicSpline(DAYS, curve, axis=1)(time) + quasar).ravel()
        columns[f"mag_{image}"] = random.normal(magnitude, understated * error)
        columns[f"mag_{image}_err"] = error
    return columns


def true_peaks(curves):
    """Return each peak in V that has a prominence of 0.1 mag or more within 600 days."""
    peaks = []
    for image, curve in zip("ABCD", curves, strict=False):
        nodes, properties = find_peaks(curve[0, DAYS <= LAST_NIGHT], prominence=0.1, wlen=101)
        for node, prominence in zip(nodes, properties["prominences"], strict=True):
            peaks.append(Peak(image, DAYS[node], prominence))
    return peaks


def matches(candidate, peaks):
    in_image = [peak for peak in peaks if peak.image == candidate["image"]]
    return [peak for peak in in_image if abs(peak.time - candidate["time"]) <= MATCH]


def warned_images(data, last):
    """Return the images that have an event under way, if the campaign ends on the night `last`."""
    candidates = bd.scan(data, window=(DAYS[0] - 1, last)).summary()["candidates"]
    return [candidate["image"] for candidate in candidates if candidate["under_way"]]


def scanned(task):
    """Return the counts for one campaign, both whole and cut short on so many nights."""
    random = np.random.default_rng(task["seed"])
    curves = drifts(random) if task["curves"] is None else task["curves"]
    data = observed(curves, random)
    peaks = true_peaks(curves)
    strong = [peak for peak in peaks if peak.prominence >= STRONG]

    listed = bd.scan(data).summary()["candidates"]
    past = [candidate for candidate in listed if not candidate["under_way"]]
    matched = {peak for candidate in past for peak in matches(candidate, peaks)}
    counts = {
        "strong": len(strong),
        "found": len(matched & set(strong)),
        "listed": len(listed),
        "past": len(past),
        "false": sum(not matches(candidate, peaks) for candidate in past),
        "early": 0,
        "due": 0,
        "warnings": 0,
        "false warnings": 0,
    }
    if not task["cuts"]:
        return counts

    for peak in strong:
        if peak.time > DAYS[0] + MARGIN:
            counts["due"] += 1
            if peak.image in warned_images(data, peak.time - EARLY):
                counts["early"] += 1

    nights = data["mjd"]
    middle = nights[(nights > DAYS[0] + MARGIN) & (nights < DAYS[-1] - MARGIN)]
    for last in random.choice(middle, task["cuts"]):
        peaking = {peak.image for peak in peaks if -MATCH < peak.time - last < 365.0}
        for image in warned_images(data, last):
            counts["warnings"] += 1
            if image not in peaking:
                counts["false warnings"] += 1
    return counts


def row(title, campaigns):
    """Return the row that sums the counts of these `campaigns`."""
    total = {key: sum(counts[key] for counts in campaigns) for key in campaigns[0]}
    return [
        title,
        len(campaigns),
        total["listed"],
        f"{total['found']} of {total['strong']}",
        f"{total['false']} of {total['past']}",
        f"{total['early']} of {total['due']}",
        f"{total['false warnings']} of {total['warnings']}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tracks", type=int, default=12, help="of each image, and so the number of campaigns"
    )
    parser.add_argument(
        "--population", type=int, default=3, help="another number draws other stars"
    )
    parser.add_argument(
        "--cuts", type=int, default=3, help="random nights on which each campaign is cut short"
    )
    parser.add_argument("--out", default="runs/surveys")
    add_batch_options(parser)
    args = parser.parse_args()

    def run(function, tasks, folder=None):
        batch = bd.run_batch(function, tasks, folder=folder, **batch_options(args))
        return list(batch.results.values())

    def scan_all(campaigns, cuts):
        tasks = {}
        for number, curves in enumerate(campaigns):
            tasks[str(number)] = {"curves": curves, "seed": [args.population, number], "cuts": cuts}
        return run(scanned, tasks)

    tasks = {}
    for number in range(args.tracks):
        for image in "ABCD":
            seed = [args.population, number, ord(image)]
            tasks[f"{number}{image}".lower()] = {"image": image, "seed": seed}
    tracks = run(track, tasks, f"{args.out}/tracks-{args.population}")
    lenses = np.reshape(tracks, (args.tracks, 4, 2, -1))  # campaigns, images, bands, days

    rows = [
        row("Four images", scan_all(lenses, args.cuts)),
        row("Controls", scan_all([None] * args.tracks, cuts=0)),
    ]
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
