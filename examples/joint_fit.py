"""Two crossings of one disk: they share the spin and the inclination."""

import sys

import bayesdisk as bd

quick = "--quick" in sys.argv  # a small run that will not converge

hole = {
    "mu": 0.7,
    "a_s": 0.8,
    "bands": [1600.0, 4400.0] if quick else None,
    "snr": 15 if quick else 100,
}
events = [
    bd.simulate(**hole, v_c=0.3, phi_c=0.9, direction="leaving", name="first", seed=1),
    bd.simulate(**hole, v_c=0.45, phi_c=2.7, direction="entering", name="second", seed=2),
]
simple = (
    {"lens": "straight", "direction": ["leaving", "entering"], "accuracy": bd.Accuracy(rays=0.5)}
    if quick
    else {}
)
model = bd.Model(events, redshift=1.695, disk="thin", **simple)
result = bd.sample(model, seed=1, **({"max_calls": 1, "compare": False} if quick else {}))

print(result.summary())
result.corner(truths={"mu": 0.7, "a_s": 0.8}).savefig("joint-corner.png")
