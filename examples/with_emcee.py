"""Five parameters under stock emcee, with the disk held at its best fit."""

import emcee

import bayesdisk as bd

event = bd.simulate(bands=[1600, 4400, 7900], mu=0.7, phi_c=0.8, a_s=0.6, seed=1)
model = bd.Model(event, redshift=1.695)
five = model.fix(model.best_fit(seed=1), free=["t0", "v_c", "mu", "phi_c", "a_s"])
sampler = emcee.EnsembleSampler(24, 5, five.log_posterior)
sampler.run_mcmc(five.starting_points(24, seed=1), 3000)
result = bd.Result.from_draws(five, sampler.get_chain(discard=500))
result.corner().savefig("corner.pdf")
print(result.summary())
