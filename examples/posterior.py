"""Simulate an event, fit it with a prior of your own, and save the result."""

import sys

from scipy import stats

import bayesdisk as bd

campaign = {"snr": 100}
model_options = {}
sampler_options = {}

if "--quick" in sys.argv:  # a small run that will not converge
    campaign = {"bands": ["U", "V", "I"], "snr": 15}
    model_options = {"lens": "straight", "direction": "leaving", "accuracy": bd.Accuracy(rays=0.5)}
    sampler_options = {"max_calls": 1, "compare": False}

# With your own data: event = bd.read_event("event.csv")
event = bd.simulate(**campaign, mu=0.7, phi_c=0.8, a_s=0.6, seed=1)

priors = {"v_c": stats.loguniform(0.05, 5.0)}  # r_g a day
model = bd.Model(event, redshift=1.695, priors=priors, **model_options)
result = bd.sample(model, seed=1, **sampler_options)

print(result.summary())
result.save("posterior-run")
