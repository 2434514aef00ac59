"""The model under nautilus, which `pip install nautilus-sampler` installs. The source is a Shakura-Sunyaev disk."""

import nautilus
import numpy as np

import bayesdisk as bd

event = bd.simulate(
    np.linspace(-60, 60, 31), [4400.0, 7900.0], mu=0.9, a_s=0.0, v_c=1.5, snr=30, seed=1
)
model = bd.Model(event, redshift=1.695, disk="shakura-sunyaev", lens="straight", scatter=False)

sampler = nautilus.Sampler(
    model.prior_transform, model.log_likelihood, len(model.parameter_names), n_live=500, seed=1
)
sampler.run(n_eff=1000)
draws, log_weights, _ = sampler.posterior()

result = bd.Result.from_draws(model, draws, np.exp(log_weights), sampler.log_z)
print(result.summary())
