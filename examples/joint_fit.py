"""Fit two crossings of one disk together. They share the spin and the inclination."""

import sys

import bayesdisk as bd

campaign = {"snr": 100}
model_options = {}
sampler_options = {}

if "--quick" in sys.argv:  # a small run that will not converge
    campaign = {"bands": [1600.0, 4400.0], "snr": 15}
    model_options = {
        "lens": "straight",
        "direction": ["leaving", "entering"],
        "accuracy": bd.Accuracy(rays=0.5),
    }
    sampler_options = {"max_calls": 1, "compare": False}

black_hole = {"mu": 0.7, "a_s": 0.8}
first = bd.simulate(
    **black_hole, **campaign, v_c=0.3, phi_c=0.9, direction="leaving", name="first", seed=1
)
second = bd.simulate(
    **black_hole, **campaign, v_c=0.45, phi_c=2.7, direction="entering", name="second", seed=2
)

model = bd.Model([first, second], redshift=1.695, disk="thin", **model_options)
result = bd.sample(model, seed=1, **sampler_options)

print(result.summary())
result.corner(truths=black_hole).savefig("joint-corner.png")
