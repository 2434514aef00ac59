"""Events that share a disk, exactly or with a `drift` between them.

In units of their prior widths, an event's modulation coefficients are

    u = sqrt(1 - f²) c + f δ,      f = tanh(2 drift),

where c is common to all events, δ is its own, and both are unit normals. So each event alone keeps
its usual prior. The system is block-arrow: each event is reduced to what it says of c, and one
small solve joins them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesdisk._arrays import Array
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.priors import LogNormal

DRIFTING = "drifting"  # a value of the option `shared_disk`

# The drift is never under 6%, even for a steady disk: no event's lens or calibration is modelled
# better than that. Without a floor, many events of a steady disk draw it to 1%, into a funnel in
# which chains stick.
DRIFT = Parameter("drift", LogNormal(0.04, 3.3, floor=0.06), start=0.1)

TAU_RANGE = (1.0 / 300.0, 5.0)  # the ends of the prior of tau, over the data's span

# A disk that grows by a fraction moves its rings by that much in ln r, which changes them by about
# twice as much. This is the 2 in f.
_RESHAPING = 2.0


class Link(NamedTuple):
    """One event's likelihood of the common coefficients c, and the posterior of its u given c.

    Attributes
    ----------
    gram, log_noise
        The likelihood, as `Marginal` takes it. `gram` has shape (modes + 1, modes + 1).
    covariance
        That of u given c, with shape (modes, modes). Without drift it is None, and u is c.
    gain, offset
        The mean of u given c is gain × covariance @ c + offset.
    """

    gram: Array
    log_noise: float
    covariance: Array | None = None
    gain: float = 0.0
    offset: Array | float = 0.0

    @classmethod
    def of(cls, marginal: Marginal, n_modes: int, drift: float) -> "Link":
        """Reduce an event's `marginal`, whose last `n_modes` coefficients are the disk's."""
        # The corner of the factor is what remains once the other coefficients are integrated out.
        units = np.append(marginal.scales[-n_modes:], 1.0)
        corner = marginal.factor[-n_modes - 1 :, -n_modes - 1 :] * units[:, None]
        gram = corner @ corner.T
        diagonal_step = n_modes + 2
        gram.flat[::diagonal_step] -= 1.0  # what `Marginal` added: the prior, and 1 in the corner
        log_noise = marginal.log_volume - 2.0 * float(np.log(corner.diagonal()[:-1]).sum())
        if not drift:
            return cls(gram, log_noise)

        # That is the likelihood of u. Given c, u has the prior mean sqrt(1 - f²) c and variance f².
        variance = math.tanh(_RESHAPING * drift) ** 2
        gain = math.sqrt(1.0 - variance) / variance
        precision = gram[:-1, :-1] + np.eye(n_modes) / variance
        root, failed = lapack.dpotrf(precision, lower=1)
        if failed:
            raise np.linalg.LinAlgError(
                "an event's information on the disk is not positive definite"
            )
        inverse_root, _ = lapack.dtrtri(root, lower=1)
        covariance = inverse_root.T @ inverse_root
        projected_data = gram[-1, :-1].copy()
        offset = covariance @ projected_data

        # Integrate u out, which leaves the likelihood of c.
        log_noise += 2.0 * float(np.log(root.diagonal()).sum()) + n_modes * math.log(variance)
        gram[:-1, :-1] = -gain * gain * covariance
        gram.flat[:-1:diagonal_step] += gain * gain * variance
        gram[-1, :-1] = gram[:-1, -1] = gain * offset
        gram[-1, -1] -= projected_data @ offset
        return cls(gram, log_noise, covariance, gain, offset)

    def mean(self, common: Array) -> Array:
        """Return the mean of u given c. Both have shape (modes,)."""
        if self.covariance is None:
            return common
        return self.gain * (self.covariance @ common) + self.offset

    def draw(self, common: Array, random: np.random.Generator) -> Array:
        """Return a draw of u given c. Both have shape (modes,)."""
        if self.covariance is None:
            return common
        root = np.linalg.cholesky(self.covariance)
        return self.mean(common) + root @ random.normal(size=common.size)


def joined(links: Sequence[Link]) -> Marginal:
    """Return the marginal of all the events together, whose coefficients are c."""
    gram = links[0].gram.copy()
    for link in links[1:]:
        gram += link.gram
    n_modes = len(gram) - 1
    return Marginal(gram, np.ones(n_modes), sum(link.log_noise for link in links))


def drift_deviates(modulation: Array, common: Array, drift: float) -> Array:
    """Return δ, from an event's `modulation` u and the `common` c. All have shape (modes,)."""
    f = math.tanh(_RESHAPING * drift)
    return (modulation - math.sqrt(1.0 - f * f) * common) / f


def size_tie(sizes: Array, drift: float) -> tuple[Array, float]:
    """Return the terms that tie the events' sizes together.

    The product over the events of exp(-(r² + v) / 2) turns their independent priors of tau into
    one for a common size, which is integrated out.

    Parameters
    ----------
    sizes
        Each event's size in r_g, with shape (events,).
    drift
        The sd of the logarithm of an event's size about the common one.

    Returns
    -------
    residuals : Array
        Each event's r, with shape (events,).
    volume : float
        v, which is the same for each.
    """
    n_events = sizes.size
    log_sizes = np.log(sizes)
    residuals = (log_sizes - log_sizes.mean()) / drift

    prior_width = math.log(TAU_RANGE[1] / TAU_RANGE[0])
    relative_volume = math.log(2.0 * math.pi * (drift / prior_width) ** 2)
    total_volume = (n_events - 1) * relative_volume + math.log(n_events)
    return residuals, total_volume / n_events
