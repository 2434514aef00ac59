"""Measure the constants of the `stars` lens on simulated star fields. Run it again to resume.

Each event is fitted with its true crossing and hole held, and with any second fold parallel to the
first. The first table gives, for each kind of term, the factor by which the evidence would have its
prior width changed; 1 is right. The second gives the log-normal priors of fold_time and field_time
that best predict the events, beside those in use.

python examples/studies/lens_prior.py [--events N]
"""

import argparse
import math
from dataclasses import replace

import numpy as np
from population import FIVE, REDSHIFT, star_field_event
from scipy.special import softmax
from scoring import table

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.model.lenses import stars as lens
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.sampling.coordinates import Coordinates, axes_of, log_posterior
from bayesdisk.sampling.modes.descent import descend

POPULATION = 1
TIMES = np.geomspace(1.0, 1e5, 16)  # days; the grid of fold_time and of field_time
FOLD = ("s F", "s² F", "sqrt(u)", "F[m1]", "F[m2]", "curvature", "turning", "acceleration")
SECOND = ("a second fold's speed", "its angle")
# These leave the lens no cusp, and a second fold with the angle and the speed of the first.
PARALLEL_FOLDS = {"cusp": 0.0, "turn_second": 0.0, "speed_second": 1.0}


def best_fit(problem, truth):
    """Return the values at the highest mode that a few searches find."""
    space = problem.space
    coordinates = Coordinates(space)
    guess = {"p": 0.75, "r_in": isco_radius(truth["a_s"]), "corona": 1e-3}
    guessed = [replace(p, start=guess.get(p.key, p.start)) for p in space.parameters]
    z = Coordinates(type(space)(guessed)).start()

    def climb(z, key, steps):
        """Scan the parameter `key`, and then climb from the best place for so many `steps`."""
        tried = np.where(axes_of(space, (key,)), np.linspace(-2.0, 2.0, 51)[:, None], z)
        best = tried[np.argmax(log_posterior(problem, coordinates, tried))]
        return descend(problem, best, steps, axes_of(space, ("ripple", "colour")))

    z = climb(z, "tau", 0)["z"]
    z = climb(z, "field_time", 0)["z"]
    modes = []
    for k_second in (0.0, -1.75, 1.75):
        start = np.where(axes_of(space, ("k_second",)), k_second, z)
        modes.append(climb(start, "t_second", 10))
    highest = max(modes, key=lambda mode: mode["log_posterior"])
    return space.values(coordinates.theta(highest["z"]))


def measure(event, truth):
    """Return sums for each kind of term, and ln L over TIMES × TIMES."""
    held = {name: truth[name] for name in FIVE} | PARALLEL_FOLDS
    model = bd.Model(event, REDSHIFT, direction=truth["direction"], scatter=False, priors=held)
    problem = joint_likelihood(model).alone(0)
    term = problem.term
    values = best_fit(problem, truth)

    marginal = Marginal.of(term.system(values))
    variances = np.square(marginal.covariance_root(marginal.scales.size)).sum(axis=1)
    determined = 1.0 - variances[term.lens]
    # The lens's columns are the first fold's terms, the second fold's, and the other images'.
    fold_terms = len(FOLD) + len(SECOND)
    scales = lens.Field(event).scale_index
    kind = np.concatenate([np.arange(len(FOLD)), np.arange(fold_terms), fold_terms + scales])

    grid = np.empty((TIMES.size, TIMES.size))
    for i, fold_time in enumerate(TIMES):
        for j, field_time in enumerate(TIMES):
            system = term.system(values | {"fold_time": fold_time, "field_time": field_time})
            grid[i, j] = Marginal.of(system).log_likelihood
    return {
        "squares": np.bincount(kind, marginal.coefficients()[term.lens] ** 2),
        "determined": np.bincount(kind, determined),
        "grid": grid,
        "misfit": marginal.misfit / event.time.size,
        "k_second": abs(values["k_second"]),
    }


def simulate_and_measure(number):
    radius = math.exp(np.random.default_rng(number).uniform(math.log(200.0), math.log(5000.0)))
    event, _ = star_field_event([POPULATION, number], radius, resolution=0.6)
    return measure(event, event.truth)


def log_normals(grids):
    """Return the mean and sd of ln fold_time and of ln field_time, by expectation-maximisation."""
    ln_times = np.log(TIMES)
    axes = np.array(np.meshgrid(ln_times, ln_times, indexing="ij")).reshape(2, -1)
    mean = np.full(2, 6.0)
    sd = 3.0
    for _ in range(200):
        prior = -0.5 * np.square((axes.T - mean) / sd).sum(axis=1)
        weight = softmax(grids.reshape(len(grids), -1) + prior, axis=1).mean(axis=0)
        mean = axes @ weight
        sd = np.sqrt(np.square(axes.T - mean).T @ weight)
    return mean, sd


def report(events):
    fitted = [event for event in events if event["misfit"] < 1.25]
    second = sum(event["k_second"] > 0.1 for event in events)
    print(
        f"{len(fitted)} of {len(events)} events are fitted to the noise; "
        f"{second} have k_second over 0.1\n"
    )

    squares = np.sum([event["squares"] for event in fitted], axis=0)
    determined = np.sum([event["determined"] for event in fitted], axis=0)
    factors = np.sqrt(squares / determined).round(2)
    scales = len(factors) - len(FOLD) - len(SECOND)
    names = [*FOLD, *SECOND, *(f"other images, scale {scale}" for scale in range(scales))]
    print(table(["Term", "Factor"], zip(names, factors, strict=True)))

    medians, spreads = np.exp(log_normals(np.array([event["grid"] for event in events])))
    in_use = {"fold_time": lens.FOLD_TIME, "field_time": lens.FIELD_TIME}
    rows = []
    for name, median, spread in zip(in_use, medians, spreads, strict=True):
        measured = f"{median:.0f} days, by a factor of {spread:.1f}"
        rows.append([name, measured, in_use[name].describe()])
    print(table(["Parameter", "Measured", "In use"], rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--out", default="runs/lens-prior")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {f"event-{number}": number for number in range(100, 100 + args.events)}
    batch = bd.run_batch(simulate_and_measure, tasks, folder=args.out, **batch_options(args))
    report(list(batch.results.values()))


if __name__ == "__main__":
    main()
