"""A disk of your own beside a named source: fit both to one event, and compare them."""

import numpy as np

import bayesdisk as bd


def intensity(r, nu, a_s, *, radius, slope):  # r in r_g; nu in Hz, in the frame of the gas
    return nu**3 / np.expm1(np.minimum(nu / 1e15 * (r / radius) ** slope, 200))


event = bd.simulate(
    np.linspace(-60, 60, 31), [1600.0, 4400.0, 7900.0], mu=0.7, phi_c=0.8, a_s=0.6, snr=50, seed=1
)
disk = bd.CustomDisk(
    intensity, priors={"radius": "loguniform(3, 300)", "slope": "uniform(0.5, 1.2)"}
)

results = {
    "my disk": bd.sample(bd.Model(event, redshift=1.695, disk=disk), seed=1),
    "Gaussian": bd.sample(bd.Model(event, redshift=1.695, disk="gaussian"), seed=1),
}
print(results["my disk"].summary())
results["my disk"].save("own-disk-run", overwrite=True)

comparison = bd.compare(results)
print(comparison)
comparison.save("own-disk-comparison", overwrite=True)
