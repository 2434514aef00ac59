"""Events that share a disk, exactly or with a `drift` between them.

In units of their prior widths, an event's modulation coefficients are

    u = sqrt(1 - f²) c + f δ,      f = tanh(2 drift),

where c is common to all events, δ is its own, and both are unit normals. So each event alone keeps its usual prior. (A
disk that grows by a fraction moves its rings by that much in ln r, which changes them by about twice as much.) The
system is block-arrow: each event is reduced to what it says of c, and one small solve joins them.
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

DRIFTING = "drifting"
# Never under 6%, even for a steady disk: no event's lens or calibration is modelled better than that. Without a floor,
# many events of a steady disk draw it to 1%, into a funnel in which chains stick.
DRIFT = Parameter("drift", LogNormal(0.04, 3.3, floor=0.06), start=0.1)
TAU_RANGE = (1.0 / 300.0, 5.0)  # over the data's span

_RESHAPING = 2.0


class Link(NamedTuple):
    """One event's likelihood of c, as `Marginal` takes it. Given c, u has this `covariance`, and the mean `gain` c +
    `offset`; without drift it is c."""

    gram: Array
    log_noise: float
    covariance: Array | None = None
    gain: float = 0.0
    offset: Array | float = 0.0

    @classmethod
    def of(cls, marginal: Marginal, count: int, drift: float) -> "Link":
        """The disk's coefficients are the last `count` of the `marginal`."""
        corner = (
            marginal.factor[-count - 1 :, -count - 1 :]
            * np.append(marginal.scales[-count:], 1.0)[:, None]
        )
        gram = corner @ corner.T
        gram.flat[:: count + 2] -= 1.0
        log_noise = marginal.log_volume - 2.0 * float(np.log(corner.diagonal()[:-1]).sum())
        if not drift:
            return cls(gram, log_noise)
        own = math.tanh(_RESHAPING * drift) ** 2
        gain, pull = math.sqrt(1.0 - own) / own, gram[-1, :-1].copy()
        root, failed = lapack.dpotrf(gram[:-1, :-1] + np.eye(count) / own, lower=1)
        if failed:
            raise np.linalg.LinAlgError(
                "an event's information on the disk is not positive definite"
            )
        log_noise += 2.0 * float(np.log(root.diagonal()).sum()) + count * math.log(own)
        inverse = lapack.dtrtri(root, lower=1)[0]
        covariance = inverse.T @ inverse
        offset = covariance @ pull
        gram[:-1, :-1] = -gain * gain * covariance
        gram.flat[: -1 : count + 2] += gain * gain * own
        gram[-1, :-1] = gram[:-1, -1] = gain * offset
        gram[-1, -1] -= pull @ offset
        return cls(gram, log_noise, covariance, gain, offset)

    def mean(self, common: Array) -> Array:
        """Of u, given c."""
        return (
            common
            if self.covariance is None
            else self.gain * (self.covariance @ common) + self.offset
        )

    def draw(self, common: Array, random: np.random.Generator) -> Array:
        """Of u, given c."""
        if self.covariance is None:
            return common
        return self.mean(common) + np.linalg.cholesky(self.covariance) @ random.normal(
            size=common.size
        )


def joined(links: Sequence[Link]) -> Marginal:
    """All the events, with c as the coefficients."""
    gram = links[0].gram.copy()
    for link in links[1:]:
        gram += link.gram
    return Marginal(gram, np.ones(len(gram) - 1), sum(link.log_noise for link in links))


def own_change(own: Array, common: Array, drift: float) -> Array:
    """δ, from u and c."""
    share = math.tanh(_RESHAPING * drift)
    return (own - math.sqrt(1.0 - share * share) * common) / share


def size_tie(sizes: Array, drift: float) -> tuple[Array, float]:
    """Each event's (r, v). The product of their exp(-(r² + v) / 2) turns independent priors of tau into one for a
    common size, integrated out, about which each event's is log-normal by `drift`."""
    ln, width = np.log(sizes), math.log(TAU_RANGE[1] / TAU_RANGE[0])
    volume = (ln.size - 1) * math.log(2.0 * math.pi * (drift / width) ** 2) + math.log(ln.size)
    return (ln - ln.mean()) / drift, volume / ln.size
