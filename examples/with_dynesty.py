"""The model under stock dynesty, here with a Gaussian source. Its weights and its evidence go into the result."""

import sys

import dynesty
import numpy as np

import bayesdisk as bd

quick = "--quick" in sys.argv

event = bd.simulate(
    np.linspace(-60, 60, 31), [4400.0, 7900.0], mu=0.9, a_s=0.0, v_c=1.5, snr=30, seed=1
)
model = bd.Model(event, redshift=1.695, disk="gaussian", lens="straight", scatter=False)

sampler = dynesty.NestedSampler(
    model.log_likelihood,
    model.prior_transform,
    len(model.parameter_names),
    nlive=40 if quick else 400,
    sample="rwalk",
    rstate=np.random.default_rng(1),
)
sampler.run_nested(print_progress=False)
run = sampler.results

evidence = run.logz[-1], run.logzerr[-1]
result = bd.Result.from_draws(
    model, run.samples, run.importance_weights(), evidence, compare=not quick
)
print(result.summary())
