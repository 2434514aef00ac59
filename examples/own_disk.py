"""Fit a disk of your own and a Gaussian source to one event, and compare them."""

import numpy as np

import bayesdisk as bd


def intensity(r, nu, a_s, *, radius, slope):
    """Return the intensity of a black body whose temperature falls as a power of the radius.

    `r` is in r_g, and `nu` is in Hz in the frame of the gas. The arguments after the * are the
    disk's own parameters, and each needs a prior.
    """
    exponent = nu / 1e15 * (r / radius) ** slope  # hν / kT
    return nu**3 / np.expm1(np.minimum(exponent, 200))  # the limit prevents an overflow


times = np.linspace(-60, 60, 31)  # days
bands = [1600.0, 4400.0, 7900.0]  # angstrom
event = bd.simulate(times, bands, mu=0.7, phi_c=0.8, a_s=0.6, snr=50, seed=1)

priors = {"radius": "loguniform(3, 300)", "slope": "uniform(0.5, 1.2)"}
disk = bd.CustomDisk(intensity, priors=priors)

results = {
    "my disk": bd.sample(bd.Model(event, redshift=1.695, disk=disk), seed=1),
    "Gaussian": bd.sample(bd.Model(event, redshift=1.695, disk="gaussian"), seed=1),
}
print(results["my disk"].summary())
results["my disk"].save("own-disk-run", overwrite=True)

comparison = bd.compare(results)
print(comparison)
comparison.save("own-disk-comparison", overwrite=True)
