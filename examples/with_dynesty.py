"""Five parameters under stock dynesty, with the disk held at its best fit."""

import dynesty

import bayesdisk as bd

event = bd.simulate(bands=[1600, 4400, 7900], mu=0.7, phi_c=0.8, a_s=0.6, seed=1)
model = bd.Model(event, redshift=1.695)
five = model.fix(model.best_fit(seed=1), free=["t0", "v_c", "mu", "phi_c", "a_s"])
sampler = dynesty.NestedSampler(
    five.log_likelihood, five.prior_transform, 5, nlive=150, sample="rwalk", periodic=[3]
)
sampler.run_nested(print_progress=False)
run = sampler.results
result = bd.Result.from_draws(five, run.samples, run.importance_weights())
result.corner().savefig("corner.pdf")
print(result.summary())
