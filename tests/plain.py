"""Slow, readable versions of the fast numerics, to check them against."""

import numpy as np
from scipy.linalg import block_diag
from scipy.stats import Covariance, gmean, multivariate_normal

from bayesdisk.model.model import joint_likelihood


def noise_covariance(model, index, values):
    """Quoted errors, extra scatter and the damped random walk, as one dense matrix."""
    event, term = model.events[index], joint_likelihood(model).terms[index]
    curve, time = event.curve_index, event.time
    level = term.background.level[curve]
    scatter = np.array([values.get(f"scatter[{c.dataset}]", values.get("scatter", 0.0)) for c in event.curves])
    covariance = np.diag(event.flux_err**2 + (scatter[curve] * level) ** 2)
    if "walk_sd" in values:
        wavelength = np.array([c.passband.wavelength for c in event.curves])
        gain = values["walk_sd"] * level * (wavelength / gmean(wavelength))[curve] ** -values.get("walk_colour", 0.0)
        walk = np.outer(gain, gain) * np.exp(-abs(time - time[:, None]) / values["walk_time"])
        covariance += walk * ((curve == curve[:, None]) | (term.noise.walk == "shared"))
    return covariance


def dense_log_likelihood(model, theta):
    """One multivariate normal over every point of every event, on the model's own design matrices."""
    means, noises, backgrounds, disks = [], [], [], []
    for index, term in enumerate(joint_likelihood(model).terms):
        values = joint_likelihood(model).values(theta, index)
        matrix, scales = term.design(values)
        scaled = matrix[:, :-1] * scales
        means.append(matrix[:, -1])
        noises.append(noise_covariance(model, index, values))
        backgrounds.append(scaled[:, : term.background_size])
        disks.append(scaled[:, term.background_size :])
    columns = np.hstack(
        [
            block_diag(*backgrounds),
            np.vstack(disks) if joint_likelihood(model).settings["shared_disk"] else block_diag(*disks),
        ]
    )
    error = np.concatenate([event.flux_err for event in model.events])
    offset = np.concatenate([event.flux for event in model.events]) - np.concatenate(means)
    covariance = (block_diag(*noises) + columns @ columns.T) / np.outer(error, error)
    root = Covariance.from_cholesky(np.linalg.cholesky(covariance))
    return multivariate_normal(cov=root).logpdf(offset / error) - np.log(error).sum()
