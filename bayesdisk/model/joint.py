"""The likelihood of all of a model's events: what stands behind the public `Model`."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, LightCurve
from bayesdisk.model.accuracy import FINEST
from bayesdisk.model.disks.disk import Disk, View
from bayesdisk.model.interface import EventProblem, Grids
from bayesdisk.model.lenses.rivals import rivals
from bayesdisk.model.likelihood import IMPOSSIBLE, EventTerm, Likelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Space, Values
from bayesdisk.model.peaks import InPeaks
from bayesdisk.model.recent import Recent
from bayesdisk.model.terms import event_parts
from bayesdisk.model.ties.sharing import DRIFTING, Link, joined, own_change, size_tie
from bayesdisk.model.ties.speeds import Speeds

_REMEMBERED = (
    24  # per event: a sampler that moves one event at a time then pays for that event alone
)


class JointLikelihood:
    """A `JointProblem`. `terms` and `disks` have an entry for each event: its likelihood, and its view of the `disk`.

    `settings` are the model's options.
    """

    def __init__(
        self,
        disk: Disk,
        terms: Sequence[EventTerm],
        disks: Sequence[View],
        space: Space,
        settings: dict[str, Any],
    ) -> None:
        self.terms, self.disks, self.space, self.settings = (
            tuple(terms),
            tuple(disks),
            space,
            settings,
        )
        self.disk, self.events = disk, tuple(term.event for term in terms)
        self.shared_disk, self.drifting = (
            bool(settings["shared_disk"]),
            settings["shared_disk"] == DRIFTING,
        )
        self._speeds = Speeds.of(settings)
        self._recent = [Recent[Any](_REMEMBERED) for _ in terms]

    def log_likelihood(self, theta: Array) -> float:
        if not self.space.is_physical(theta):
            return -math.inf
        try:
            if len(self.events) == 1:
                return self.terms[0].log_likelihood(self.space.values(theta))
            parts = [self._remembered(index, theta) for index in range(len(self.events))]
            residuals, volumes = self._ties(theta)
            apart = joined(parts).log_likelihood if self.shared_disk else float(sum(parts))
            return apart - 0.5 * float(np.square(residuals).sum() + volumes.sum())
        except IMPOSSIBLE:
            return -math.inf

    def parts(self, theta: Array) -> list[tuple[Array, float]] | None:
        values, count = (
            [self.values(theta, index) for index in range(len(self.events))],
            len(self.events),
        )
        if not self.shared_disk:
            fits = [
                fit
                for term, own in zip(self.terms, values, strict=True)
                if (fit := term.residuals(own))
            ]
            if len(fits) < count or count == 1:
                return fits if len(fits) == count else None
            return [
                (np.append(r, ties), v + more)
                for (r, v), ties, more in zip(fits, *self._ties(theta), strict=True)
            ]
        try:
            systems = [term.system(own) for term, own in zip(self.terms, values, strict=True)]
            marginals = [Marginal.of(system) for system in systems]
            links = [
                self.link(index, marginal, values[index])
                for index, marginal in enumerate(marginals)
            ]
            whole = joined(links)
        except IMPOSSIBLE:
            return None
        common, found = whole.coefficients(), []
        together = (whole.log_volume - sum(link.log_noise for link in links)) / count
        for system, marginal, link, ties, volume in zip(
            systems, marginals, links, *self._ties(theta), strict=True
        ):
            own = link.mean(common)
            best = marginal.complete(
                own * marginal.scales[-own.size :], np.zeros(marginal.scales.size)
            )
            change = [own_change(own, common, values[0]["drift"])] if self.drifting else []
            residuals = [
                system.matrix @ np.append(-best, 1.0),
                (best / marginal.scales)[: -own.size],
                *change,
                ties,
            ]
            found.append(
                (
                    np.concatenate([*residuals, common / math.sqrt(count)]),
                    link.log_noise + together + volume,
                )
            )
        return found

    def link(self, index: int, marginal: Marginal, values: Values) -> Link:
        """What an event, with this `marginal` by itself, says of the shared disk."""
        count = marginal.scales.size - self.terms[index].background_size
        return Link.of(marginal, count, values["drift"] if self.drifting else 0.0)

    def _ties(self, theta: Array) -> tuple[Array, Array]:
        """Each event's (r, v) in what a drifting disk, or a prior on the mass, implies for their sizes and speeds."""
        residuals, volumes = np.zeros((len(self.events), 2)), np.zeros(len(self.events))
        values = [self.values(theta, index) for index in range(len(self.events))]
        if self.drifting:
            sizes = np.array([disk.size(own) for disk, own in zip(self.disks, values, strict=True)])
            residuals[:, 0], volumes[:] = size_tie(sizes, values[0]["drift"])
            # There is one size, so the normalisation of its prior counts once, and not once for each event.
            volumes += (
                2.0
                * (1.0 - 1.0 / sizes.size)
                * self.space.log_floor_normalisation(theta)
                / sizes.size
            )
        if (self.drifting or "mass" in self.settings) and (tied := self._tied_speeds).sum() > 1:
            residuals[tied, 1], more = self._speeds.tie(
                np.array([own["v_c"] for own in values])[tied]
            )
            volumes[tied] += more
        return residuals, volumes

    @cached_property
    def _tied_speeds(self) -> Array:
        """Which events have the default prior of v_c."""
        return np.array(
            [p.prior == self._speeds.prior for p in self.space.parameters if p.key == "v_c"]
        )

    def values(self, theta: Array, index: int) -> Values:
        """What one event sees of θ."""
        return self.space.values(theta, self.events[index].name)

    def drifts(self, key: str) -> bool:
        """Whether this is a parameter of the drifting disk's, which results list for each event."""
        shared = any(p.key == key and p.event is None for p in self.space.parameters)
        return self.drifting and shared and key not in ("mu", "a_s", "drift")

    @property
    def grids(self) -> Grids:
        """A disk without an envelope is defined on its basis, so only its rays can be refined."""
        names = ("rays", "basis") if self.disk.has_envelope else ("rays",)
        return {name: self.settings["accuracy"][name] for name in names}

    @property
    def chooses_grids(self) -> bool:
        return bool(self.settings["automatic_accuracy"])

    def on_grids(self, grids: Grids) -> "JointLikelihood":
        accuracy = self.settings["accuracy"] | {
            name: min(factor, FINEST) for name, factor in grids.items()
        }
        settings = self.settings | {"accuracy": accuracy}
        parts = [event_parts(event, self.events, self.disk, settings) for event in self.events]
        terms, views = [part.term for part in parts], [part.view for part in parts]
        return JointLikelihood(self.disk, terms, views, self.space, settings)

    def within(self, name: str, low: float, high: float) -> "JointLikelihood":
        """Return the same likelihood, with the prior of one parameter cut to lie between two of its quantiles."""
        return JointLikelihood(
            self.disk, self.terms, self.disks, self.space.within(name, low, high), self.settings
        )

    def alone(self, index: int) -> Likelihood:
        return Likelihood(self.terms[index], self.space.of_event(self.events[index].name))

    def of_event(self, index: int) -> "JointLikelihood":
        space = self.space.of_event(self.events[index].name)
        settings = self.settings | {"shared_disk": False}
        return JointLikelihood(self.disk, [self.terms[index]], [self.disks[index]], space, settings)

    def apart(self) -> "JointLikelihood":
        names = [event.name for event in self.events]
        space = Space(
            replace(p, event=name) for name in names for p in self.space.of_event(name).parameters
        )
        return JointLikelihood(
            self.disk, self.terms, self.disks, space, self.settings | {"shared_disk": False}
        )

    def in_peaks(self, index: int | None = None) -> InPeaks:
        if index is None:
            return InPeaks(self.space, self.events, self.disks)
        return InPeaks(self.alone(index).space, [self.events[index]], [self.disks[index]])

    def rivals(self, index: int) -> dict[str, EventProblem]:
        return dict(rivals(self.terms[index]))

    def describe(self) -> dict[str, Any]:
        """Everything that decides the posterior, as plain values."""
        return self.settings | {
            "priors": self.for_each_event(self.space.describe()),
            "data": {event.name: _fingerprint(event, _exact) for event in self.events},
            "data_rounded": {event.name: _fingerprint(event, _rounded) for event in self.events},
        }

    def prior_records(self) -> dict[str, dict[str, Any]]:
        """Return each parameter's prior as data."""
        return self.for_each_event(self.space.records())

    def for_each_event(self, named: dict[str, Any]) -> dict[str, Any]:
        """Return these values by parameter, with those of a drifting disk listed for each event as well."""
        return named | {
            f"{key}[{one.name}]": named[key]
            for key in named
            if self.drifts(key)
            for one in self.events
        }

    def _remembered(self, index: int, theta: Array) -> Any:
        key = theta[self.space.places(self.events[index].name)].tobytes()
        return self._recent[index].get(key, self._own_part, index, theta)

    def _own_part(self, index: int, theta: Array) -> Any:
        """Return an event's log likelihood or, with a shared disk, its `link`."""
        values = self.values(theta, index)
        marginal = Marginal.of(self.terms[index].system(values))
        return self.link(index, marginal, values) if self.shared_disk else marginal.log_likelihood


def _exact(curve: LightCurve) -> list[Array]:
    return [curve.time, curve.flux, curve.flux_err, *(curve.delay_shifts or {}).values()]


def _rounded(curve: LightCurve) -> list[Array]:
    """Return the numbers without their last digits, in which processors differ when they turn magnitudes to fluxes."""
    in_errors = [
        flux / curve.flux_err for flux in (curve.flux, *(curve.delay_shifts or {}).values())
    ]
    parts = (curve.time, np.log(curve.flux_err), *in_errors)
    return [np.round(part, 5) + 0.0 for part in parts]  # adding 0 turns -0 into 0


def _fingerprint(event: Event, numbers: Callable[[LightCurve], list[Array]]) -> str:
    digest = hashlib.sha256()
    for curve in event.curves:
        digest.update(
            repr(
                (curve.band, curve.dataset, curve.kind, np.round(curve.passband.nodes, 3).tolist())
            ).encode()
        )
        digest.update(np.concatenate(numbers(curve)).tobytes())
    return (
        f"{event.time.size} points in {', '.join(event.bands)} (checksum {digest.hexdigest()[:12]})"
    )
