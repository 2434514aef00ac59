"""Slow, readable versions of the fast numerics, to check them against."""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logsumexp
from scipy.stats import Covariance, gmean, multivariate_normal, norm

from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.disk import thin_edge


def noise_covariance(model, index, values):
    """Quoted errors, extra scatter and the damped random walk, as one dense matrix."""
    event = model.events[index]
    term = joint_likelihood(model).terms[index]
    curve = event.curve_index
    level = term.background.level[curve]
    scatter = np.array(
        [values.get(f"scatter[{c.dataset}]", values.get("scatter", 0.0)) for c in event.curves]
    )
    covariance = np.diag(event.flux_err**2 + (scatter[curve] * level) ** 2)
    if "walk_sd" in values:
        wavelength = np.array([c.passband.wavelength for c in event.curves])
        colour = (wavelength / gmean(wavelength))[curve] ** -values.get("walk_colour", 0.0)
        sd = values["walk_sd"] * level * colour
        lag = abs(event.time - event.time[:, None])
        walk = np.outer(sd, sd) * np.exp(-lag / values["walk_time"])
        if term.noise.walk != "shared":
            walk[curve != curve[:, None]] = 0.0
        covariance += walk
    return covariance


def dense_normal(model, theta):
    """The data's offsets from their mean, and their covariance, on the model's design matrices."""
    joint = joint_likelihood(model)
    means, noises, backgrounds, disks = [], [], [], []
    for index, term in enumerate(joint.terms):
        values = joint.values(theta, index)
        matrix, scales = term.design(values)
        scaled = matrix[:, :-1] * scales
        means.append(matrix[:, -1])
        noises.append(noise_covariance(model, index, values))
        backgrounds.append(scaled[:, : term.background_size])
        disks.append(scaled[:, term.background_size :])
    if joint.settings["shared_disk"]:
        separate = np.tanh(2 * values.get("drift", 0.0))
        common = np.sqrt(1 - separate**2)
        disk_columns = [separate * block_diag(*disks), common * np.vstack(disks)]
    else:
        disk_columns = [block_diag(*disks)]
    columns = np.hstack([block_diag(*backgrounds), *disk_columns])
    offset = np.concatenate([event.flux for event in model.events]) - np.concatenate(means)
    return offset, block_diag(*noises) + columns @ columns.T


def log_floor_normalisation(event, values):
    """ln of the share of the log-uniform prior of tau that is left once it fades below a floor."""
    edge = 0.8 * values["r_in"] if "r_in" in values else 0.3 * thin_edge(values["a_s"])
    projection = np.hypot(np.cos(values["phi_c"]), values["mu"] * np.sin(values["phi_c"]))
    floor = edge * projection / values["v_c"]
    tau = np.ptp(event.time) * np.geomspace(1 / 300, 5, 20_001)
    return np.log(np.trapezoid(expit(np.log(tau / floor) / 0.15), dx=1 / 20_000))


def log_ties(model, theta):
    """A drifting disk's prior on the events' sizes and speeds, over their independent priors."""
    joint = joint_likelihood(model)
    count = len(model.events)
    values = [joint.values(theta, index) for index in range(count)]

    # The ln sizes scatter about a common one, which is integrated out on a grid.
    sizes = np.log([joint.disks[index].size(values[index]) for index in range(count)])
    drift = values[0]["drift"]
    common = sizes.mean() + drift * np.linspace(-8, 8, 801)
    width = np.log(5 * 300)
    tied_sizes = logsumexp(norm.logpdf(sizes[:, None], common, drift).sum(axis=0))
    tied_sizes += np.log((common[1] - common[0]) / width)
    independent_sizes = -count * np.log(width)
    # The default prior of each tau is normalised for its floor. One size is normalised once.
    if any(p.key == "tau" and p.cut for p in joint.space.parameters):
        tied_sizes += (1 - 1 / count) * sum(map(log_floor_normalisation, model.events, values))

    speeds = np.log([event_values["v_c"] / 0.25 for event_values in values])
    variance = np.log(3.5) ** 2
    tied_speeds = multivariate_normal(cov=variance - 0.36 + 0.36 * np.eye(count)).logpdf(speeds)
    independent_speeds = norm.logpdf(speeds, scale=variance**0.5).sum()
    return tied_sizes - independent_sizes + tied_speeds - independent_speeds


def dense_log_likelihood(model, theta):
    """One multivariate normal over every point of every event."""
    offset, covariance = dense_normal(model, theta)
    error = np.concatenate([event.flux_err for event in model.events])
    root = Covariance.from_cholesky(np.linalg.cholesky(covariance / np.outer(error, error)))
    ties = log_ties(model, theta) if joint_likelihood(model).drifting else 0.0
    return multivariate_normal(cov=root).logpdf(offset / error) - np.log(error).sum() + ties
