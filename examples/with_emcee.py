"""The model under a sampler of your own: here, plain emcee with differential-evolution moves.

The posterior has several modes, so a sampler that starts from the prior needs far longer than `bd.sample` does. This
script narrows the problem with priors, and with an ideal fold, instead.
"""

import sys

import emcee
import numpy as np

import bayesdisk as bd

steps = 40 if "--quick" in sys.argv else 4000

priors = {"t0": "uniform(-8, 8)", "phi_c": "uniform(0, 1.57)", "tau": "loguniform(3, 30)"}
event = bd.simulate(
    np.linspace(-60, 60, 31), [1600.0, 4400.0, 7900.0], mu=0.7, phi_c=0.8, a_s=0.6, seed=1
)
simple = {
    "disk": "thin",
    "modulation": False,
    "lens": "straight",
    "direction": "leaving",
    "scatter": False,
}
model = bd.Model(event, redshift=1.695, priors=priors, **simple)

# Start from the best of many draws from the prior.
draws = model.prior_transform(
    np.random.default_rng(1).uniform(size=(1000, len(model.parameter_names)))
)
start = draws[np.argsort([-model.log_likelihood(theta) for theta in draws])[:24]]

sampler = emcee.EnsembleSampler(*start.shape, model.log_posterior, moves=emcee.moves.DEMove())
sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), steps)

result = bd.Result.from_draws(model, sampler.get_chain(discard=steps // 4))
print(result.summary())
result.save("emcee-run", overwrite=True)
