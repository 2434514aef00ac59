"""Time a star-field simulation on one core, and see how a doubled resolution changes its fluxes.

python examples/studies/benchmark_star_field.py
"""

import time

import numpy as np
from population import random_crossing, random_hole
from scoring import table
from threadpoolctl import threadpool_limits

import bayesdisk as bd


def measure(number):
    random = np.random.default_rng([3, number])
    image = "ABCD"[number % 4]
    einstein_radius = (670.0, 200.0, 5000.0)[number % 3]  # r_g
    known = bd.StarField.of_system("Q2237+0305", image)
    crossing = random_hole(random) | random_crossing(random)

    def fluxes(resolution):
        lens = bd.StarField(known.kappa, known.gamma, einstein_radius, resolution=resolution)
        return bd.simulate(**crossing, lens=lens, noise=False, seed=number).flux

    start = time.perf_counter()
    flux = fluxes(resolution=1)
    seconds = time.perf_counter() - start
    change = np.abs(flux / fluxes(resolution=2) - 1).max()
    return [image, f"{einstein_radius:.0f}", f"{seconds:.1f}", f"{change:.3%}"]


if __name__ == "__main__":
    with threadpool_limits(1):
        # A small simulation compiles the kernels first.
        bd.simulate(bands=[5000.0], lens=bd.StarField(0.2, 0.1, 670.0, resolution=0.25), seed=0)
        rows = [measure(number) for number in range(8)]
    print(table(["Image", "Einstein radius", "Seconds", "Largest change"], rows))
