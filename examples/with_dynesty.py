"""Sample a model with dynesty itself, and make a result from its draws, weights and evidence.

The source here is a Gaussian.
"""

import sys

import dynesty
import numpy as np

import bayesdisk as bd

quick = "--quick" in sys.argv  # a small, rough run

times = np.linspace(-60, 60, 31)  # days
bands = [4400.0, 7900.0]  # angstrom
event = bd.simulate(times, bands, mu=0.9, a_s=0.0, v_c=1.5, snr=30, seed=1)
model = bd.Model(event, redshift=1.695, disk="gaussian", lens="straight", scatter=False)

sampler = dynesty.NestedSampler(
    model.log_likelihood,
    model.prior_transform,
    ndim=len(model.parameter_names),
    nlive=40 if quick else 400,
    sample="rwalk",
    rstate=np.random.default_rng(1),
)
sampler.run_nested(print_progress=False)
run = sampler.results

weights = run.importance_weights()
log_evidence = (run.logz[-1], run.logzerr[-1])  # ln Z and its error
result = bd.Result.from_draws(model, run.samples, weights, log_evidence, compare=not quick)
print(result.summary())
