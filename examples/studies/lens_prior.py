"""The constants of the `stars` lens, measured on simulated star fields. Run it again to resume.

Each event is fitted with its true crossing and hole held, and with any second fold parallel to the first.
The first table gives, for each kind of term, the factor by
which the evidence would have its prior width changed; 1 is right. The second gives the log-normal priors of fold_time
and field_time that best predict the events, beside those in use.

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
TIMES = np.geomspace(1.0, 1e5, 16)
FOLD = ("s F", "s² F", "sqrt(u)", "F[m1]", "F[m2]", "curvature", "turning", "acceleration")
SECOND = ("a second fold's speed", "its angle")
# These leave the lens no cusp, and a second fold with the angle and the speed of the first.
PARALLEL_FOLDS = {"cusp": 0.0, "turn_second": 0.0, "speed_second": 1.0}


def measure(event, truth):
    """Sums for each kind of term, and ln L over TIMES × TIMES."""
    held = {name: truth[name] for name in FIVE}
    model = bd.Model(
        event, REDSHIFT, direction=truth["direction"], scatter=False, priors=held | PARALLEL_FOLDS
    )
    problem = joint_likelihood(model).alone(0)
    space, guess = problem.space, {"p": 0.75, "r_in": isco_radius(truth["a_s"]), "corona": 1e-3}
    coordinates = Coordinates(space)
    z = Coordinates(
        type(space)(replace(p, start=guess.get(p.key, p.start)) for p in space.parameters)
    ).start()

    def climb(z, key, steps):
        tried = np.where(axes_of(space, (key,)), np.linspace(-2.0, 2.0, 51)[:, None], z)
        best = tried[np.argmax(log_posterior(problem, coordinates, tried))]
        return descend(problem, best, steps, axes_of(space, ("ripple", "colour")))

    z = climb(climb(z, "tau", 0)["z"], "field_time", 0)["z"]
    tops = [
        climb(np.where(axes_of(space, ("k_second",)), k, z), "t_second", 10)
        for k in (0.0, -1.75, 1.75)
    ]
    z = max(tops, key=lambda top: top["log_posterior"])["z"]
    values, term = space.values(coordinates.theta(z)), problem.term
    marginal = Marginal.of(term.system(values))
    determined = (
        1.0 - np.square(marginal.covariance_root(marginal.scales.size)).sum(axis=1)[term.lens]
    )
    kind = np.concatenate([np.arange(8), np.arange(10), 10 + lens.Field(event).scale_index])
    grid = [
        [
            Marginal.of(
                term.system(values | {"fold_time": fold, "field_time": field})
            ).log_likelihood
            for field in TIMES
        ]
        for fold in TIMES
    ]
    return {
        "squares": np.bincount(kind, marginal.coefficients()[term.lens] ** 2),
        "determined": np.bincount(kind, determined),
        "grid": np.array(grid),
        "misfit": marginal.misfit / event.time.size,
        "k_second": abs(values["k_second"]),
    }


def simulate_and_measure(number):
    radius = math.exp(np.random.default_rng(number).uniform(math.log(200.0), math.log(5000.0)))
    event, _ = star_field_event([POPULATION, number], radius, resolution=0.6)
    return measure(event, event.truth)


def log_normals(grids):
    """The mean and sd of ln fold_time and of ln field_time, by expectation-maximisation."""
    axes, mean, sd = (
        np.array(np.meshgrid(*[np.log(TIMES)] * 2, indexing="ij")).reshape(2, -1),
        np.full(2, 6.0),
        3.0,
    )
    for _ in range(200):
        prior = -0.5 * np.square((axes.T - mean) / sd).sum(axis=1)
        weight = softmax(grids.reshape(len(grids), -1) + prior, axis=1).mean(axis=0)
        mean = axes @ weight
        sd = np.sqrt(np.square(axes.T - mean).T @ weight)
    return mean, sd


def report(found):
    fitted = [one for one in found if one["misfit"] < 1.25]
    second = sum(one["k_second"] > 0.1 for one in found)
    print(
        f"{len(fitted)} of {len(found)} events are fitted to the noise; {second} have k_second over 0.1\n"
    )
    squares, determined = (
        np.sum([one[part] for one in fitted], axis=0) for part in ("squares", "determined")
    )
    names = [*FOLD, *SECOND, *(f"other images, rung {rung}" for rung in range(len(squares) - 10))]
    print(
        table(["Term", "Factor"], zip(names, np.sqrt(squares / determined).round(2), strict=True))
    )
    fits = zip(*np.exp(log_normals(np.array([one["grid"] for one in found]))), strict=True)
    rows = [
        [name, f"{median:.0f} days, by a factor of {factor:.1f}", prior.describe()]
        for name, prior, (median, factor) in zip(
            ("fold_time", "field_time"), (lens.FOLD_TIME, lens.FIELD_TIME), fits, strict=True
        )
    ]
    print(table(["Parameter", "Measured", "In use"], rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--out", default="runs/lens-prior")
    add_batch_options(parser)
    args = parser.parse_args()
    tasks = {f"event-{number}": number for number in range(100, 100 + args.events)}
    report(
        list(
            bd.run_batch(
                simulate_and_measure, tasks, folder=args.out, **batch_options(args)
            ).results.values()
        )
    )


if __name__ == "__main__":
    main()
