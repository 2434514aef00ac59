"""An event's own draws, reweighted by the other events and paired with the product's."""

import numpy as np
from scipy.optimize import brentq, linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import softmax

from bayesdisk._arrays import Array
from bayesdisk.combining.coordinates import SharedCoordinates
from bayesdisk.combining.density import fit_density
from bayesdisk.combining.sizes import Member
from bayesdisk.sampling.tuning.annealing import resampled

_MIN_EFFICIENCY = 0.1  # the weights' effective sample size, over the number of draws


def importance_weights(member: Member, coordinates: SharedCoordinates) -> Array:
    """Return the ratio of an event's posterior given all the events to that by itself.

    Many sharp events leave too few of its draws with any weight. The weights are then tempered, so
    that the event's own intervals lie between those given the others and those by itself.

    Returns
    -------
    Array
        A weight for each of the event's own draws. They sum to 1.
    """
    ess = coordinates.ess_of(member.fit)
    given_all = fit_density(member.given_all, coordinates.leading, ess)
    alone = fit_density(member.alone, coordinates.leading, ess)
    log_weights = given_all.log_density(member.alone) - alone.log_density(member.alone)
    min_ess = _MIN_EFFICIENCY * log_weights.size

    def excess_ess(power: float) -> float:
        return effective_sample_size(softmax(power * log_weights)) - min_ess

    power = 1.0 if excess_ess(1.0) >= 0.0 else brentq(excess_ess, 0.0, 1.0)
    return softmax(power * log_weights)


def effective_sample_size(weights: Array) -> float:
    """Return Kish's effective sample size of weights that sum to 1."""
    return float(1.0 / (weights @ weights))


def paired_rows(
    member: Member,
    coordinates: SharedCoordinates,
    weights: Array,
    shape: tuple[int, int],
    random: np.random.Generator,
) -> Array:
    """Return which of an event's draws go with the first draws of the product.

    Each is picked as often as its weight asks. It then takes the place at which the product expects
    the event to have about its values of the leading coordinates, the speed and the size.

    Parameters
    ----------
    member
        The event.
    coordinates
        The coordinates of its draws.
    weights
        The weight of each of its own draws.
    shape
        The (chains, draws) in which the product's draws are laid out.
    random
        The source of the resampling.

    Returns
    -------
    Array
        Indices into the event's own draws, with this `shape`.
    """
    count = shape[0] * shape[1]
    speed_and_size = range(len(coordinates.space.names), len(coordinates.axes))
    axes = [*range(coordinates.leading), *speed_and_size]
    widths = member.given_all[:, axes].std(axis=0)
    expected = member.given_all[np.arange(count) % len(member.given_all)]
    targets = (expected[:, axes] / widths).reshape(*shape, -1)

    rows = random.permutation(resampled(weights, count, random)).reshape(shape)
    for chain_rows, chain_targets in zip(rows, targets, strict=True):
        picked = member.alone[chain_rows][:, axes] / widths
        _, order = linear_sum_assignment(cdist(chain_targets, picked, "sqeuclidean"))
        chain_rows[:] = chain_rows[order]
    return rows
