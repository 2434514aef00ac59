"""Sample a model with nautilus, which `pip install nautilus-sampler` installs.

The source here is a Shakura-Sunyaev disk.
"""

import nautilus
import numpy as np

import bayesdisk as bd

times = np.linspace(-60, 60, 31)  # days
bands = [4400.0, 7900.0]  # angstrom
event = bd.simulate(times, bands, mu=0.9, a_s=0.0, v_c=1.5, snr=30, seed=1)
model = bd.Model(event, redshift=1.695, disk="shakura-sunyaev", lens="straight", scatter=False)

dimensions = len(model.parameter_names)
sampler = nautilus.Sampler(
    model.prior_transform, model.log_likelihood, dimensions, n_live=500, seed=1
)
sampler.run(n_eff=1000)
draws, log_weights, _ = sampler.posterior()

result = bd.Result.from_draws(model, draws, np.exp(log_weights), sampler.log_z)
print(result.summary())
