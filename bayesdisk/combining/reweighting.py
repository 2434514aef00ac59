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

_LEAST_SHARE = 0.1  # of an event's draws that must keep an effective weight


def weights_of(member: Member, coordinates: SharedCoordinates) -> Array:
    """Return a weight for each of an event's draws: its posterior given all the events, over that by itself.

    Many sharp events leave too few of its draws with any weight. The weights are then flattened, so that the event's
    own intervals lie between those given the others and those by itself.
    """
    ess = coordinates.ess_of(member.fit)
    given_all = fit_density(member.all, coordinates.leading, ess)
    alone = fit_density(member.alone, coordinates.leading, ess)
    log_weights = given_all.log_density(member.alone) - alone.log_density(member.alone)

    def surplus(power: float) -> float:
        return effective_size(softmax(power * log_weights)) - _LEAST_SHARE * log_weights.size

    power = 1.0 if surplus(1.0) >= 0.0 else brentq(surplus, 0.0, 1.0)
    return softmax(power * log_weights)


def effective_size(weights: Array) -> float:
    return float(1.0 / (weights @ weights))


def paired_rows(
    member: Member,
    coordinates: SharedCoordinates,
    weights: Array,
    shape: tuple[int, int],
    random: np.random.Generator,
) -> Array:
    """Return which of an event's draws go with the first draws of the product, which are laid out in this `shape`.

    Each is picked as often as its weight asks. It then takes the place at which the product expects the event to have
    about its values of the leading coordinates, the speed and the size.
    """
    count = shape[0] * shape[1]
    axes = [
        *range(coordinates.leading),
        *range(len(coordinates.space.names), len(coordinates.axes)),
    ]
    widths = member.all[:, axes].std(axis=0)
    wanted = (member.all[np.arange(count) % len(member.all)][:, axes] / widths).reshape(*shape, -1)
    rows = random.permutation(resampled(weights, count, random)).reshape(shape)
    for chain, places in zip(rows, wanted, strict=True):
        costs = cdist(places, member.alone[chain][:, axes] / widths, "sqeuclidean")
        chain[:] = chain[linear_sum_assignment(costs)[1]]
    return rows
