"""Sample a model with a sampler of your own: here, emcee with differential-evolution moves.

The posterior has several modes, so a sampler that starts from the prior needs far longer than
`bd.sample` does. This script narrows the problem instead, with priors and with an ideal fold.
"""

import sys

import emcee
import numpy as np

import bayesdisk as bd

walkers = 24
steps = 40 if "--quick" in sys.argv else 4000

times = np.linspace(-60, 60, 31)  # days
bands = [1600.0, 4400.0, 7900.0]  # angstrom
event = bd.simulate(times, bands, mu=0.7, phi_c=0.8, a_s=0.6, seed=1)
model = bd.Model(
    event,
    redshift=1.695,
    priors={"t0": "uniform(-8, 8)", "phi_c": "uniform(0, 1.57)", "tau": "loguniform(3, 30)"},
    disk="thin",
    modulation=False,
    lens="straight",
    direction="leaving",
    scatter=False,
)
dimensions = len(model.parameter_names)

# Start the walkers at the best of many draws from the prior.
unit_cube = np.random.default_rng(1).uniform(size=(1000, dimensions))
draws = model.prior_transform(unit_cube)
log_likelihoods = np.array([model.log_likelihood(theta) for theta in draws])
best = np.argsort(-log_likelihoods)[:walkers]
start = emcee.State(draws[best], random_state=np.random.RandomState(1).get_state())

sampler = emcee.EnsembleSampler(
    walkers, dimensions, model.log_posterior, moves=emcee.moves.DEMove()
)
sampler.run_mcmc(start, steps)

result = bd.Result.from_draws(model, sampler.get_chain(discard=steps // 4))
print(result.summary())
result.save("emcee-run", overwrite=True)
