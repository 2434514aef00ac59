"""Rays a second on one core, beside aart in the same run. It needs `pip install aart scikit-image imageio mpmath`.

python examples/studies/benchmark_rays.py
"""

import timeit

import numpy as np
from aart.raytracing_f import calculate_observables
from scoring import table
from threadpoolctl import threadpool_limits

import bayesdisk as bd

MU, SPIN, RAYS = 0.866, 0.9, 20_000


def main():
    sky = np.random.default_rng(0).uniform(-30.0, 30.0, (RAYS, 2))
    alpha, beta = sky.T.copy()
    calls = {
        "bayesdisk (r, g)": lambda: bd.trace_rays(alpha, beta, mu=MU, a_s=SPIN)[0],
        "aart (r, t, φ)": lambda: calculate_observables(
            sky, np.ones(RAYS, bool), np.arccos(MU), SPIN, 0, 1e10
        )[0],
    }
    with threadpool_limits(1):
        ours, theirs = (call() for call in calls.values())
        times = {
            name: min(timeit.repeat(call, number=1, repeat=5)) / RAYS
            for name, call in calls.items()
        }
    print(
        table(["Code", "ns a ray"], [[name, f"{1e9 * time:.0f}"] for name, time in times.items()])
    )
    print(f"ratio {max(times.values()) / min(times.values()):.0f}")
    print(f"median relative difference in r: {np.nanmedian(np.abs(ours / theirs - 1)):.1e}")


if __name__ == "__main__":
    main()
