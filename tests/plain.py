"""Slow, readable versions of the fast numerics, to check them against."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logsumexp
from scipy.stats import Covariance, gmean, multivariate_normal, norm

from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.disk import thin_edge


def noise_covariance(model, index, values):
    """Quoted errors, extra scatter and the damped random walk, as one dense matrix."""
    event, term = model.events[index], joint_likelihood(model).terms[index]
    curve, time = event.curve_index, event.time
    level = term.background.level[curve]
    scatter = np.array(
        [values.get(f"scatter[{c.dataset}]", values.get("scatter", 0.0)) for c in event.curves]
    )
    covariance = np.diag(event.flux_err**2 + (scatter[curve] * level) ** 2)
    if "walk_sd" in values:
        wavelength = np.array([c.passband.wavelength for c in event.curves])
        gain = (
            values["walk_sd"]
            * level
            * (wavelength / gmean(wavelength))[curve] ** -values.get("walk_colour", 0.0)
        )
        walk = np.outer(gain, gain) * np.exp(-abs(time - time[:, None]) / values["walk_time"])
        covariance += walk * ((curve == curve[:, None]) | (term.noise.walk == "shared"))
    return covariance


def dense_normal(model, theta):
    """The data's offsets from their mean, and their covariance, on the model's own design matrices."""
    means, noises, backgrounds, disks = [], [], [], []
    for index, term in enumerate(joint_likelihood(model).terms):
        values = joint_likelihood(model).values(theta, index)
        matrix, scales = term.design(values)
        scaled = matrix[:, :-1] * scales
        means.append(matrix[:, -1])
        noises.append(noise_covariance(model, index, values))
        backgrounds.append(scaled[:, : term.background_size])
        disks.append(scaled[:, term.background_size :])
    shared, own = (
        joint_likelihood(model).settings["shared_disk"],
        np.tanh(2 * values.get("drift", 0.0)),
    )
    own = own if shared else 1.0
    columns = [block_diag(*backgrounds), own * block_diag(*disks)]
    columns = np.hstack([*columns, np.sqrt(1 - own**2) * np.vstack(disks)] if shared else columns)
    offset = np.concatenate([event.flux for event in model.events]) - np.concatenate(means)
    return offset, block_diag(*noises) + columns @ columns.T


def log_ties(model, theta):
    """A drifting disk's prior on the events' sizes and speeds, over the independent priors that it replaces."""
    joint = joint_likelihood(model)
    values = [joint.values(theta, index) for index in range(len(model.events))]
    sizes, drift = (
        np.log([disk.size(own) for disk, own in zip(joint.disks, values, strict=True)]),
        values[0]["drift"],
    )
    common, width = sizes.mean() + drift * np.linspace(-8, 8, 801), np.log(5 * 300)
    together = logsumexp(norm.logpdf(sizes[:, None], common, drift).sum(axis=0)) + np.log(
        (common[1] - common[0]) / width
    )
    speeds, variance = np.log([own["v_c"] / 0.25 for own in values]), np.log(3.5) ** 2
    correlated = multivariate_normal(cov=variance - 0.36 + 0.36 * np.eye(speeds.size)).logpdf(
        speeds
    )
    # The default prior of each tau fades out below a floor, and is normalised for that. One size is normalised once.
    norms = []
    for event, own in zip(model.events, values, strict=True):
        if any(p.key == "tau" and p.cut for p in joint.space.parameters):
            edge = 0.8 * own["r_in"] if "r_in" in own else 0.3 * thin_edge(own["a_s"])
            floor = (
                edge * np.hypot(np.cos(own["phi_c"]), own["mu"] * np.sin(own["phi_c"])) / own["v_c"]
            )
            tau = np.ptp(event.time) * np.geomspace(1 / 300, 5, 20_001)
            norms.append(np.log(np.trapezoid(expit(np.log(tau / floor) / 0.15), dx=1 / 20_000)))
    together += (1 - 1 / sizes.size) * sum(norms)
    return (
        together
        + sizes.size * np.log(width)
        + correlated
        - norm.logpdf(speeds, scale=variance**0.5).sum()
    )


def dense_log_likelihood(model, theta):
    """One multivariate normal over every point of every event."""
    (offset, covariance), error = (
        dense_normal(model, theta),
        np.concatenate([event.flux_err for event in model.events]),
    )
    root = Covariance.from_cholesky(np.linalg.cholesky(covariance / np.outer(error, error)))
    ties = log_ties(model, theta) if joint_likelihood(model).drifting else 0.0
    return multivariate_normal(cov=root).logpdf(offset / error) - np.log(error).sum() + ties
