"""Every parameter of a round source under stock dynesty, so that the intervals may be quoted."""

import dynesty

import bayesdisk as bd

event = bd.simulate(bands=[4400, 7900], mu=0.9, a_s=0.0, v_c=1.5, snr=30, seed=1)
model = bd.Model(event, redshift=1.695, disk="power-law", lens="straight")
size = len(model.parameter_names)
sampler = dynesty.NestedSampler(
    model.log_likelihood, model.prior_transform, size, nlive=400, sample="rwalk"
)
sampler.run_nested(print_progress=False)
run = sampler.results
evidence = (run.logz[-1], run.logzerr[-1])
result = bd.Result.from_draws(model, run.samples, run.importance_weights(), evidence)
print(result.summary())
