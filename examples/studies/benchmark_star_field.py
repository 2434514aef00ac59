"""The time of a star-field simulation on one core, and how much a doubled resolution changes its fluxes.

python examples/studies/benchmark_star_field.py
"""

import time

import numpy as np
from population import random_crossing, random_hole
from scoring import table
from threadpoolctl import threadpool_limits

import bayesdisk as bd


def measure(number):
    random, image, radius = (
        np.random.default_rng([3, number]),
        "ABCD"[number % 4],
        (670.0, 200.0, 5000.0)[number % 3],
    )
    known, crossing = (
        bd.StarField.of_system("Q2237+0305", image),
        random_hole(random) | random_crossing(random),
    )
    found = []
    for resolution in (1, 2):
        start, lens = (
            time.perf_counter(),
            bd.StarField(known.kappa, known.gamma, radius, resolution=resolution),
        )
        found.append(
            (
                bd.simulate(**crossing, lens=lens, noise=False, seed=number).flux,
                time.perf_counter() - start,
            )
        )
    (flux, seconds), (finer, _) = found
    return [image, f"{radius:.0f}", f"{seconds:.1f}", f"{np.abs(flux / finer - 1).max():.3%}"]


if __name__ == "__main__":
    with threadpool_limits(1):
        bd.simulate(
            bands=[5000.0], lens=bd.StarField(0.2, 0.1, 670.0, resolution=0.25), seed=0
        )  # compiles
        print(
            table(["Image", "Einstein radius", "Seconds", "Largest change"], map(measure, range(8)))
        )
