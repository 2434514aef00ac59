"""The model under a sampler of your own: here, plain emcee with differential-evolution moves.

The posterior has several modes, so a sampler that starts from the prior needs far longer than `bd.sample` does. This
script narrows the problem with priors, and with an ideal fold, instead.
"""

import sys

import emcee
import numpy as np
from scipy import stats

import bayesdisk as bd

steps = 30 if "--quick" in sys.argv else 3000

priors = {"t0": stats.uniform(-8, 16), "phi_c": stats.uniform(0, np.pi / 2), "tau": stats.loguniform(3, 30)}
event = bd.simulate(mu=0.7, phi_c=0.8, a_s=0.6, seed=1)
model = bd.Model(event, redshift=1.695, disk="thin", lens="straight", direction="leaving", scatter=False, priors=priors)

# Start from the best of many draws from the prior.
draws = model.prior_transform(np.random.default_rng(1).uniform(size=(1000, len(model.parameter_names))))
start = draws[np.argsort([-model.log_likelihood(theta) for theta in draws])[:32]]

sampler = emcee.EnsembleSampler(*start.shape, model.log_posterior, moves=emcee.moves.DEMove())
sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), steps)

for name, values in zip(model.parameter_names, sampler.get_chain(discard=steps // 2, flat=True).T, strict=True):
    print(f"{name:>9} = {values.mean():.3f} ± {values.std():.3f}")
