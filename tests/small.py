"""Events and models that fit in a few seconds."""

import numpy as np

import bayesdisk as bd

TRUTH = {"t0": 2.0, "v_c": 0.4, "mu": 0.7, "phi_c": 0.8, "a_s": 0.6}
BANDS = {"UV": 1600.0, "B": 4400.0, "I": 7900.0}
# With the thin disk, these leave t0, mu, a_s and tau free.
FIXED = {"v_c": 0.4, "phi_c": 0.8, "strength": 0.12, "ripple": 0.1, "colour": 0.1}
# These leave the lens no cusp, and a second fold with the angle and the speed of the first.
PARALLEL_FOLDS = {"cusp": 0.0, "turn_second": 0.0, "speed_second": 1.0}


def small_event(seed=0, name="small", epochs=21, **changes):
    times = np.linspace(-60, 60, epochs)
    return bd.simulate(times, BANDS, **(TRUTH | changes), seed=seed, name=name)


def small_model(events=None, **options):
    quick = {
        "disk": "thin",
        "lens": "straight",
        "direction": "leaving",
        "scatter": False,
        "priors": FIXED,
        "accuracy": bd.Accuracy(rays=0.5),
    }
    return bd.Model(events or small_event(), 1.695, **(quick | options))
