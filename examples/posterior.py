"""A posterior from a script: simulate an event, fit it with a prior of one's own, and save the result."""

import sys

from scipy import stats

import bayesdisk as bd

quick = "--quick" in sys.argv  # a small run that will not converge

event = bd.simulate(
    bands=["U", "V", "I"] if quick else None,
    snr=15 if quick else 100,
    mu=0.7,
    phi_c=0.8,
    a_s=0.6,
    seed=1,
)
# With your own data: event = bd.read_event("event.csv")
simple = (
    {"lens": "straight", "direction": "leaving", "accuracy": bd.Accuracy(rays=0.5)} if quick else {}
)
model = bd.Model(event, redshift=1.695, priors={"v_c": stats.loguniform(0.05, 5.0)}, **simple)
result = bd.sample(model, seed=1, **({"max_calls": 1, "compare": False} if quick else {}))

print(result.summary())
result.save("posterior-run")
