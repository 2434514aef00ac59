"""Do the intervals of `bayesdisk sizes` hold? They are tried behind fresh stars, on sources of
known forms and on campaigns with mishaps. Run it again to resume.

python examples/studies/whole_curves.py RUN.toml [--out DIR]

The run file gives the epochs and the lens, as for `bayesdisk sizes`.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.special import softmax
from scoring import table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.runtime.threads import one_thread
from bayesdisk.sizing import learning, posterior
from bayesdisk.sizing.job import SizesJob
from bayesdisk.sizing.simulations import TASKS, TESTING, role_of
from bayesdisk.sizing.sources import disk_brightness, inclined_source

NAMES = ("half_light_cm", "half_light_time", "size_slope", "speed")
RADII = np.geomspace(1e-3, 300.0, 600)
FRESH_TASKS = [task for task in range(TASKS, 2 * TASKS) if role_of(task) == TESTING]
STEP = 0.2  # magnitudes
DELAY_ERROR = 30.0  # days, the sd of a wrong delay


def tilted(brightness, random):
    return inclined_source(RADII, brightness, random.uniform(0.5, 1), random.uniform(0, np.pi))


def thin(random):
    return tilted(disk_brightness(RADII, 0.75, 0.0), random)


def gaussian(random):
    return tilted(np.exp(-0.5 * RADII**2), random)


def kerr(random):
    """A Page-Thorne disk at 1000 angstrom, traced about a spinning hole, and so lopsided."""
    image = kerr_transform(round(random.uniform(0.5, 1.0), 1), random.choice([0.0, 0.9]))
    turn = np.exp(2j * np.pi * random.uniform())

    def transform(east, north):
        k = (east + 1j * north) * turn
        return image((k.imag, k.real))

    return transform


def kerr_transform(mu, spin):
    step = 1.5  # r_g
    axis = step * (np.arange(1024) - 511.5)
    r, g = bd.trace_rays(*np.meshgrid(axis, axis), mu, spin)
    hits = np.isfinite(r) & (r < 700.0)
    light = np.zeros(r.shape)
    light[hits] = g[hits] ** 3 * bd.ThinDisk().intensity(r[hits], 3e15 / g[hits], spin)
    light /= light.sum()
    order = np.argsort(r[hits])
    half_light = np.interp(0.5, np.cumsum(light[hits][order]), r[hits][order])
    k = 2 * np.pi * half_light * np.fft.fftshift(np.fft.fftfreq(axis.size, step))
    values = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(light)))
    return RegularGridInterpolator((k, k), values, bounds_error=False, fill_value=0.0)


def fresh(task):
    """The truths and summaries of one task, with a step between two seasons if it asks for one."""
    simulations, number, has_step = task
    campaign = simulations.campaign
    random = np.random.default_rng(number)
    dates = campaign.time + campaign.delays[campaign.image]
    nights = np.unique(dates)
    seasons = nights[1:][np.diff(nights) > 60.0]
    truths = []
    summaries = []
    for some, brightness in simulations.campaigns(number):
        if has_step:
            count = len(brightness)
            images = random.integers(len(campaign.images), size=(count, 1))
            later = dates >= random.choice(seasons, (count, 1))
            brightness += random.choice([-STEP, STEP], (count, 1)) * (
                later & (campaign.image == images)
            )
        truths.append(np.column_stack(some))
        summaries.append(simulations.summaries(brightness))
    return np.concatenate(truths), np.concatenate(summaries)


def widths(likelihood, priors, estimates):
    """The median sd of ln size and of the slope, for campaigns with these estimates."""
    prior = posterior.draws_within(priors, likelihood.limits, 20_000, 0)
    weights = softmax(likelihood.log_likelihoods(priors.truths(prior), estimates), axis=1)
    values = np.column_stack([np.log(prior.half_light_cm), prior.size_slope])
    values -= values.mean(axis=0)
    return np.median(np.sqrt(weights @ values**2 - (weights @ values) ** 2), axis=0)


def scored(job, estimator, likelihood, simulated_range, truths, summaries):
    """A row of the table. The intervals are scored where the campaign is not declined."""
    declined = simulated_range.excess(summaries).max(axis=1) > 0.0
    truths = truths[~declined]
    estimates = estimator(summaries[~declined])
    learnt = learning.Learnt(likelihood, None, truths, estimates, None, None, [])
    names = [
        name for name in NAMES if name != "size_slope" or len(job.simulations.campaign.bands) > 1
    ]
    trials = [posterior.ranks_of_truths(learnt, job.priors, names, seed) for seed in range(3)]
    held = dict.fromkeys(NAMES, "-")
    for name in names:
        ranks = np.concatenate([ranks[name] for ranks in trials])
        held[name] = f"{np.mean(np.abs(ranks - 0.5) <= 0.45):.0%}"
    ordinary = np.abs(np.log(truths[:, 1] / job.simulations.usual_speed)) < 0.7
    size_sd, slope_sd = widths(likelihood, job.priors, estimates[ordinary][::7][:400])
    return [f"{declined.mean():.1%}", *held.values(), f"{size_sd:.2f}", f"{slope_sd:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run_file", type=Path)
    parser.add_argument("--out", type=Path, default="runs/whole-curves")
    add_batch_options(parser)
    args = parser.parse_args()

    job = SizesJob(read_plan([args.run_file], {}))
    tasks = {f"maps-{task}": task for task in range(TASKS)}
    folder = args.out / args.run_file.stem
    batch = bd.run_batch(job.simulations, tasks, folder=folder, **batch_options(args))
    results = list(batch.results.values())
    with one_thread():
        learnt = (*learning.train(job.simulations, results), learning.SimulatedRange(results))

    fewer = replace(job.simulations, count=40_000)
    wrong_delays = np.full(fewer.delay_errors.size, DELAY_ERROR)
    cases = {
        "Thin disks": (replace(fewer, source=thin), False),
        "Gaussians": (replace(fewer, source=gaussian), False),
        "Kerr disks": (replace(fewer, source=kerr), False),
        f"Delays wrong by {DELAY_ERROR:g} days": (replace(fewer, delay_errors=wrong_delays), False),
        f"A step of {STEP} mag": (fewer, True),
    }
    rows = []
    for title, (simulations, has_step) in cases.items():
        tasks = {str(number): (simulations, number, has_step) for number in FRESH_TASKS}
        parts = bd.run_batch(fresh, tasks, **batch_options(args)).results.values()
        truths, summaries = map(np.concatenate, zip(*parts, strict=True))
        with one_thread():
            rows.append([title, *scored(job, *learnt, truths, summaries)])
    print(table(["", "Declined", *NAMES, "sd of ln size", "sd of the slope"], rows))


if __name__ == "__main__":
    main()
