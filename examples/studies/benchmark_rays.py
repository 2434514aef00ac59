"""Time the tracing of rays on one core, beside aart in the same run.

python examples/studies/benchmark_rays.py

It needs `pip install aart scikit-image imageio mpmath`.
"""

import timeit

import numpy as np
from aart.raytracing_f import calculate_observables
from scoring import table
from threadpoolctl import threadpool_limits

import bayesdisk as bd

MU = 0.866
SPIN = 0.9
RAYS = 20_000


def main():
    sky = np.random.default_rng(0).uniform(-30.0, 30.0, (RAYS, 2))
    alpha, beta = sky.T.copy()

    def our_radii():
        return bd.trace_rays(alpha, beta, mu=MU, a_s=SPIN)[0]

    def aart_radii():
        return calculate_observables(sky, np.ones(RAYS, bool), np.arccos(MU), SPIN, 0, 1e10)[0]

    times = {}
    with threadpool_limits(1):
        difference = np.abs(our_radii() / aart_radii() - 1)
        for name, call in (("bayesdisk (r, g)", our_radii), ("aart (r, t, φ)", aart_radii)):
            times[name] = min(timeit.repeat(call, number=1, repeat=5)) / RAYS
    rows = [[name, f"{1e9 * time:.0f}"] for name, time in times.items()]
    print(table(["Code", "ns a ray"], rows))
    print(f"ratio {max(times.values()) / min(times.values()):.0f}")
    print(f"median relative difference in r: {np.nanmedian(difference):.1e}")


if __name__ == "__main__":
    main()
