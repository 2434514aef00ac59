"""The likelihood of all of a model's events: what stands behind the public `Model`."""

import hashlib
import math
from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.interface import EventProblem
from bayesdisk.model.likelihood import IMPOSSIBLE, EventTerm, Likelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Space, Values
from bayesdisk.model.rivals import rivals
from bayesdisk.model.signal import DiskPrior

_REMEMBERED = 160  # per event: a sampler that moves one event at a time then pays for that event alone


class JointLikelihood:
    """A `JointProblem`. `terms` and `disks` have an entry for each event; `settings` are the model's options."""

    def __init__(
        self, terms: Sequence[EventTerm], disks: Sequence[DiskPrior], space: Space, settings: dict[str, Any]
    ) -> None:
        self.terms, self.disks, self.space, self.settings = tuple(terms), tuple(disks), space, settings
        self.events = tuple(term.event for term in terms)
        self.shared_disk: bool = settings["shared_disk"]
        self._recent: list[OrderedDict[bytes, Any]] = [OrderedDict() for _ in terms]

    def log_likelihood(self, theta: Array) -> float:
        if not self.space.is_physical(theta):
            return -math.inf
        try:
            if len(self.events) == 1:
                return Marginal.of(self.terms[0].system(self.space.values(theta))).log_likelihood
            parts = [self._remembered(index, theta) for index in range(len(self.events))]
            if self.shared_disk:
                return Marginal.sharing([part for part, _ in parts], parts[0][1]).log_likelihood
            return float(sum(parts))
        except IMPOSSIBLE:
            return -math.inf

    def values(self, theta: Array, index: int) -> Values:
        """What one event sees of θ."""
        return self.space.values(theta, self.events[index].name)

    def alone(self, index: int) -> Likelihood:
        return Likelihood(self.terms[index], self.space.of_event(self.events[index].name))

    def rivals(self, index: int) -> dict[str, EventProblem]:
        return dict(rivals(self.terms[index]))

    def describe(self) -> dict[str, Any]:
        """Everything that decides the posterior, as plain values."""
        return self.settings | {
            "priors": self.space.describe(),
            "data": {event.name: _fingerprint(event) for event in self.events},
        }

    def _remembered(self, index: int, theta: Array) -> Any:
        """An event's log likelihood or, with a shared disk, its marginal and the number of the disk's modes."""
        recent, key = self._recent[index], theta[self.space.places(self.events[index].name)].tobytes()
        if key not in recent:
            term = self.terms[index]
            marginal = Marginal.of(term.system(self.values(theta, index)))
            modes = marginal.scales.size - term.background_size
            recent[key] = (marginal, modes) if self.shared_disk else marginal.log_likelihood
            if len(recent) > _REMEMBERED:
                recent.popitem(last=False)
        recent.move_to_end(key)
        return recent[key]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_recent": [OrderedDict() for _ in self.events]}


def _fingerprint(event: Event) -> str:
    digest = hashlib.sha256()
    for curve in event.curves:
        digest.update(
            repr((curve.band, curve.dataset, curve.kind, np.round(curve.passband.nodes, 3).tolist())).encode()
        )
        digest.update(np.concatenate([curve.time, curve.flux, curve.flux_err]).tobytes())
    return f"{event.time.size} points in {', '.join(event.bands)} (checksum {digest.hexdigest()[:12]})"
