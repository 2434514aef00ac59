"""Time one likelihood call on one core.

python examples/studies/benchmark_likelihood.py RUN_FILE...
python examples/studies/benchmark_likelihood.py [EVENT.csv]

With run files, it gives the mean time over each one's prior. Otherwise it takes one event, by
default tests/data/fiducial.csv. It times a call beside the paper's recipe in plain NumPy, and for
several models; and then it measures how time and memory grow with the epochs of simulated events.
"""

import sys
import timeit
import tracemalloc
from pathlib import Path

import numpy as np
from population import REDSHIFT
from scoring import table
from threadpoolctl import threadpool_limits

import bayesdisk as bd
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.model.lenses.fold import fold_position
from bayesdisk.model.model import joint_likelihood

FIDUCIAL = Path(__file__).parents[2] / "tests/data/fiducial.csv"
TYPICAL = {
    "v_c": 0.4, "mu": 0.82, "phi_c": 1.57, "a_s": 0.7, "entering": 0.0, "strength": 0.11,
    "scatter": 0.002, "tau": 18.0, "p": 0.77, "r_in": 3.0, "rim": 0.3, "glow": 0.5,
    "corona": 0.003, "corona_index": 0.6, "ripple": 0.2, "colour": 0.1, "rim_fade": 2.0,
    "corona_fade": 3.0, "fold_time": 2000.0, "field_time": 800.0, "k_second": -1e-3,
    "turn_second": 0.0, "speed_second": 1.0, "cusp": 0.0, "cusp_gap": 0.0, "cusp_taper": 0.0,
    "cusp_slide": 0.0,
}  # fmt: skip
MODELS = (("flexible", "stars"), ("flexible", "straight"), ("thin", "stars"), ("paper", "straight"))
WALK = {"walk_sd": 0.01, "walk_time": 30.0, "walk_colour": 0.5}
RAY_FACTORS = (1, 1.5, 2, 3, 4, 6)  # of `bd.Accuracy`; the last gives the reference light curves


def typical(model):
    """Return a θ of typical values, with the crossing in the middle of the data."""
    middle = model.events[0].time.mean()
    values = TYPICAL | {"t0": middle, "t_second": middle}
    return np.array([values[name] for name in model.parameter_names])


def milliseconds(call, seconds=2.0):
    """Return the median of as many timings as take about so many `seconds`."""
    call()  # this may compile
    repeats = max(3, int(seconds / timeit.timeit(call, number=1)))
    return 1e3 * np.median(timeit.repeat(call, number=1, repeat=repeats))


def call_time(model):
    """Return the time of a call in ms. Each call has a new `mu`, so that no rays are reused."""
    theta = typical(model)
    axis = model.parameter_names.index("mu")

    def call():
        theta[axis] += 1e-9
        return model.log_likelihood(theta)

    return milliseconds(call)


def over_the_prior(run_file):
    """Return the mean time of a call in ms, over draws from the middle of the prior.

    It is the best of five passes.
    """
    model = FitJob(read_plan([run_file], {})).model()
    cube = np.random.default_rng(0).uniform(0.1, 0.9, (1000, len(model.parameter_names)))
    draws = model.prior_transform(cube)

    def one_pass():
        for theta in draws:
            model.log_likelihood(theta)

    return min(timeit.repeat(one_pass, number=1, repeat=5))  # seconds for 1,000 calls


def straight_fold(event, rays=1):
    return bd.Model(event, REDSHIFT, lens="straight", accuracy=bd.Accuracy(rays=rays))


def mean_signal(model):
    """Return the flux above the background that the disk's mean light gives at typical values."""
    joint = joint_likelihood(model)
    term = joint.terms[0]
    return term.source.signal(joint.values(typical(model), 0), term.points).mean


def plain_magnification(model):
    """Return a function that magnifies every ray at every epoch, and then sums the rays.

    That function returns the flux of each of the disk's modes, with shape (points, modes). The
    first mode is the mean light. The rays and their light are made beforehand, so its time is only
    a part of that of a plain likelihood.
    """
    joint = joint_likelihood(model)
    view = joint.disks[0]
    points = joint.terms[0].points
    values = joint.values(typical(model), 0)

    count = view.modulation.scales(values).size
    sky, mean = view.light(values, np.zeros(count))
    departures = [view.light(values, unit).rays - mean for unit in np.eye(count)[1:]]
    light = np.stack([mean, *departures], axis=2)  # (curves, rays, modes)
    rays_in_row = sky.r.size // sky.x.size
    x = np.repeat(sky.x, rays_in_row)
    width = np.repeat(np.gradient(sky.x), rays_in_row)

    def magnify():
        # The fold is averaged over each ray's own width. Sampled at points, it would not converge.
        distance = x - fold_position(values, points.epochs)[:, None]
        far_edge = np.sqrt(np.maximum(distance + width / 2, 0))
        near_edge = np.sqrt(np.maximum(distance - width / 2, 0))
        fold = 2.0 * (far_edge - near_edge)  # (epochs, rays)
        curves = []
        for index, modes in enumerate(light):
            curves.append((fold @ modes)[points.epoch[points.curve == index]])
        response = np.vstack(curves)
        return response * values["strength"] / view.background.variation(response[:, 0])

    return magnify


def against_plain(event):
    """Yield a row for bayesdisk, and one for the plain version.

    The plain version gets more rays until it is as accurate, or has the most of `RAY_FACTORS`.
    """
    reference = mean_signal(straight_fold(event, RAY_FACTORS[-1]))

    def error(signal):
        """Return the rms error of a mean light curve, less its baselines, over the noise."""
        residuals = (signal - reference) / event.flux_err
        variances = [residuals[event.curve_index == i].var() for i in range(len(event.curves))]
        return np.sqrt(np.mean(variances))

    def row(method, rays, signal, time):
        shape = "{} × {}".format(*bd.Accuracy(rays=rays).ray_shape)
        return [method, shape, f"{error(signal):.3f}", f"{time:.2f}"]

    model = straight_fold(event)
    signal = mean_signal(model)
    yield row("bayesdisk, a whole call", 1, signal, call_time(model))

    for rays in RAY_FACTORS:
        magnify = plain_magnification(straight_fold(event, rays))
        plain_signal = magnify()[:, 0]
        if error(plain_signal) <= error(signal):
            break
    yield row("plain NumPy, the magnification alone", rays, plain_signal, milliseconds(magnify))


def by_model(event):
    for disk, lens in MODELS:
        model = bd.Model(event, REDSHIFT, disk=disk, lens=lens)
        yield [f"{disk}, {lens}", f"{call_time(model):.2f}"]


def growth():
    """Yield rows of time and memory, for 1, 10 and 100 times the paper's 41 epochs."""
    for factor in (1, 10, 100):
        event = bd.simulate(np.linspace(-60, 60, 41 * factor), seed=1)
        for noise, priors in (("none", {}), ("shared", WALK)):
            model = bd.Model(event, REDSHIFT, correlated_noise=noise, priors=priors)
            theta = typical(model)
            time = call_time(model)
            tracemalloc.start()
            model.log_likelihood(theta)
            _, peak = tracemalloc.get_traced_memory()
            tracemalloc.stop()
            yield [event.time.size, noise, f"{time:.2f}", f"{peak / 1e6:.1f}"]


def main():
    paths = sys.argv[1:]
    if paths and all(path.endswith(".toml") for path in paths):
        rows = [[path, f"{over_the_prior(path):.2f}"] for path in paths]
        print(table(["Run file", "ms a call"], rows))
        return
    event = bd.read_event(paths[0] if paths else FIDUCIAL)
    print(table(["Method", "Rays", "Error / noise", "ms a call"], against_plain(event)))
    print(table(["Disk prior, lens", "ms a call"], by_model(event)))
    print(table(["Points", "Correlated noise", "ms a call", "Peak MB"], growth()))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
