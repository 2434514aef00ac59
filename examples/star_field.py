"""A crossing behind a field of stars like the Einstein Cross's, fitted with no knowledge of them."""

import sys

import bayesdisk as bd

quick = "--quick" in sys.argv  # a small run that will not converge

stars = bd.StarField.of_system("Q2237+0305", "A", resolution=0.5 if quick else 1.0)
event = bd.simulate(
    bands=[1600.0, 4400.0] if quick else None,
    snr=15 if quick else 100,
    mu=0.6,
    phi_c=0.8,
    a_s=0.7,
    lens=stars,
    seed=1,
)
event.figure().savefig("caustics.png")

simple = (
    {"disk": "thin", "direction": "leaving", "accuracy": bd.Accuracy(rays=0.5)} if quick else {}
)
model = bd.Model(event, redshift=1.695, **simple)
result = bd.sample(model, seed=1, **({"max_calls": 1, "compare": False} if quick else {}))

print(result.summary())
print("adequate:", result.summary()["adequate"])  # None until the fit has converged
result.corner(truths=event.truth).savefig("corner.png")
result.figure("magnification").savefig("magnification.png")
