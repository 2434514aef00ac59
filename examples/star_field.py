"""Simulate a crossing behind stars like the Einstein Cross's, and fit it without knowing them."""

import sys

import bayesdisk as bd

resolution = 1.0
campaign = {"snr": 100}
model_options = {}
sampler_options = {}

if "--quick" in sys.argv:  # a small run that will not converge
    resolution = 0.5
    campaign = {"bands": [1600.0, 4400.0], "snr": 15}
    model_options = {"disk": "thin", "direction": "leaving", "accuracy": bd.Accuracy(rays=0.5)}
    sampler_options = {"max_calls": 1, "compare": False}

stars = bd.StarField.of_system("Q2237+0305", "A", resolution=resolution)
event = bd.simulate(**campaign, mu=0.6, phi_c=0.8, a_s=0.7, lens=stars, seed=1)
event.figure().savefig("caustics.png")

model = bd.Model(event, redshift=1.695, **model_options)
result = bd.sample(model, seed=1, **sampler_options)

summary = result.summary()
print(summary)
print("adequate:", summary["adequate"])  # None until the fit has converged
result.corner(truths=event.truth).savefig("corner.png")
result.figure("magnification").savefig("magnification.png")
