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
from bayesdisk.model.interface import EventProblem, Grids, Parts
from bayesdisk.model.lenses.rivals import rivals
from bayesdisk.model.likelihood import IMPOSSIBLE, EventTerm, Likelihood
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.parameters import Parameter, Space, Values
from bayesdisk.model.peaks import InPeaks
from bayesdisk.model.recent import Recent
from bayesdisk.model.terms import event_parts
from bayesdisk.model.ties.sharing import DRIFTING, Link, drift_deviates, joined, size_tie
from bayesdisk.model.ties.speeds import Speeds

# For each event. A sampler that moves one event at a time then pays for that event alone.
_CACHED_RESULTS = 24


class JointLikelihood:
    """The likelihood of one event or several, which is a `JointProblem`.

    That protocol describes the methods that samplers use. Every θ has shape (free parameters,).

    Parameters
    ----------
    disk
        The kind of disk.
    terms
        Each event's likelihood.
    disks
        Each event's view of the disk.
    space
        The parameters of all the events.
    settings
        The model's options.

    Attributes
    ----------
    shared_disk
        Whether the events share a disk, exactly or with a drift.
    drifting
        Whether they share it with a drift.
    """

    def __init__(
        self,
        disk: Disk,
        terms: Sequence[EventTerm],
        disks: Sequence[View],
        space: Space,
        settings: dict[str, Any],
    ) -> None:
        self.disk = disk
        self.terms = tuple(terms)
        self.disks = tuple(disks)
        self.space = space
        self.settings = settings
        self.events = tuple(term.event for term in terms)
        self.shared_disk = bool(settings["shared_disk"])
        self.drifting = settings["shared_disk"] == DRIFTING
        self._speeds = Speeds.of(settings)
        self._recent = [Recent[Any](_CACHED_RESULTS) for _ in terms]

    def values(self, theta: Array, index: int) -> Values:
        """Return the parameters that one event sees, fixed ones included."""
        return self.space.values(theta, self.events[index].name)

    def log_likelihood(self, theta: Array) -> float:
        """Return ln L, which is -inf where θ is unphysical or gives no light curve."""
        if not self.space.is_physical(theta):
            return -math.inf
        try:
            if len(self.events) == 1:
                return self.terms[0].log_likelihood(self.space.values(theta))
            results = [self._cached_result(index, theta) for index in range(len(self.events))]
            tie_residuals, tie_volumes = self._ties(theta)
            untied = joined(results).log_likelihood if self.shared_disk else float(sum(results))
        except IMPOSSIBLE:
            return -math.inf
        return untied - 0.5 * float(np.square(tie_residuals).sum() + tie_volumes.sum())

    def _cached_result(self, index: int, theta: Array) -> Any:
        """Return `_event_result`, which is computed only if the event's parameters are new."""
        key = theta[self.space.places(self.events[index].name)].tobytes()
        return self._recent[index].get(key, self._event_result, index, theta)

    def _event_result(self, index: int, theta: Array) -> Link | float:
        """Return an event's log likelihood or, with a shared disk, its `link`."""
        values = self.values(theta, index)
        marginal = Marginal.of(self.terms[index].system(values))
        return self.link(index, marginal, values) if self.shared_disk else marginal.log_likelihood

    def link(self, index: int, marginal: Marginal, values: Values) -> Link:
        """Return what an event, which has this `marginal` by itself, says of the shared disk."""
        n_modes = marginal.scales.size - self.terms[index].background_size
        drift = values["drift"] if self.drifting else 0.0
        return Link.of(marginal, n_modes, drift)

    def parts(self, theta: Array) -> Parts | None:
        """Return each event's residuals and log volume, or None where the likelihood is zero."""
        values = [self.values(theta, index) for index in range(len(self.events))]
        if self.shared_disk:
            return self._parts_with_shared_disk(theta, values)

        parts = []
        for term, event_values in zip(self.terms, values, strict=True):
            part = term.residuals(event_values)
            if part is None:
                return None
            parts.append(part)
        if len(parts) == 1:
            return parts

        tie_residuals, tie_volumes = self._ties(theta)
        return [
            (np.append(residuals, tie_residuals[index]), volume + tie_volumes[index])
            for index, (residuals, volume) in enumerate(parts)
        ]

    def _parts_with_shared_disk(self, theta: Array, values: Sequence[Values]) -> Parts | None:
        """Return `parts`, with the terms of the common disk divided evenly among the events."""
        n_events = len(self.events)
        try:
            systems = [term.system(values[index]) for index, term in enumerate(self.terms)]
            marginals = [Marginal.of(system) for system in systems]
            links = [self.link(index, marginals[index], values[index]) for index in range(n_events)]
            all_events = joined(links)
        except IMPOSSIBLE:
            return None
        common = all_events.coefficients()
        common_residuals = common / math.sqrt(n_events)
        common_volume = (all_events.log_volume - sum(link.log_noise for link in links)) / n_events
        tie_residuals, tie_volumes = self._ties(theta)

        parts = []
        for index, link in enumerate(links):
            marginal = marginals[index]
            scales = marginal.scales
            modulation = link.mean(common)  # in units of its prior widths
            n_modes = modulation.size
            best = marginal.complete(modulation * scales[-n_modes:], np.zeros(scales.size))

            residuals = [systems[index].residuals(best), (best / scales)[:-n_modes]]
            if self.drifting:
                residuals.append(drift_deviates(modulation, common, values[0]["drift"]))
            residuals += [tie_residuals[index], common_residuals]
            volume = link.log_noise + common_volume + tie_volumes[index]
            parts.append((np.concatenate(residuals), volume))
        return parts

    def _ties(self, theta: Array) -> tuple[Array, Array]:
        """Return what a drifting disk, or a prior on the mass, implies for the sizes and speeds.

        This adds -Σ (r·r + v) / 2 to ln L.

        Returns
        -------
        residuals : Array
            Each event's r for its size and for its speed, with shape (events, 2).
        volumes : Array
            Each event's v, with shape (events,).
        """
        n_events = len(self.events)
        residuals = np.zeros((n_events, 2))
        volumes = np.zeros(n_events)
        values = [self.values(theta, index) for index in range(n_events)]

        if self.drifting:
            sizes = np.array([disk.size(values[index]) for index, disk in enumerate(self.disks)])
            residuals[:, 0], volumes[:] = size_tie(sizes, values[0]["drift"])
            # There is one size, so the normalisation of its prior counts once, and not once for
            # each event.
            log_normalisation = self.space.log_floor_normalisation(theta)
            volumes += 2.0 * (1.0 - 1.0 / n_events) * log_normalisation / n_events

        if (self.drifting or "mass" in self.settings) and self._tied_speeds.sum() > 1:
            tied = self._tied_speeds
            v_c = np.array([event_values["v_c"] for event_values in values])
            residuals[tied, 1], speed_volumes = self._speeds.tie(v_c[tied])
            volumes[tied] += speed_volumes
        return residuals, volumes

    @cached_property
    def _tied_speeds(self) -> Array:
        """Whether each event has the default prior of v_c, with shape (events,)."""
        priors = [p.prior for p in self.space.parameters if p.key == "v_c"]
        return np.array([prior == self._speeds.prior for prior in priors])

    @property
    def grids(self) -> Grids:
        """The factors of the grids that can be refined.

        A disk without an envelope is defined on its basis, so only its rays can be.
        """
        names = ("rays", "basis") if self.disk.has_envelope else ("rays",)
        return {name: self.settings["accuracy"][name] for name in names}

    @property
    def chooses_grids(self) -> bool:
        """Whether a fit may refine the grids, because the user gave no accuracy."""
        return bool(self.settings["automatic_accuracy"])

    def on_grids(self, grids: Grids) -> "JointLikelihood":
        """Return the same likelihood on other grids, none of them finer than `FINEST`."""
        factors = {name: min(factor, FINEST) for name, factor in grids.items()}
        settings = self.settings | {"accuracy": self.settings["accuracy"] | factors}
        parts = [event_parts(event, self.events, self.disk, settings) for event in self.events]
        terms = [part.term for part in parts]
        views = [part.view for part in parts]
        return JointLikelihood(self.disk, terms, views, self.space, settings)

    def within(self, name: str, low: float, high: float) -> "JointLikelihood":
        """Return the same likelihood, with one parameter's prior cut at two of its quantiles."""
        space = self.space.within(name, low, high)
        return JointLikelihood(self.disk, self.terms, self.disks, space, self.settings)

    def alone(self, index: int) -> Likelihood:
        """Return one event by itself, with the priors that it has here."""
        return Likelihood(self.terms[index], self.space.of_event(self.events[index].name))

    def of_event(self, index: int) -> "JointLikelihood":
        """Return the same as `alone`, but as a whole model."""
        space = self.space.of_event(self.events[index].name)
        settings = self.settings | {"shared_disk": False}
        return JointLikelihood(self.disk, [self.terms[index]], [self.disks[index]], space, settings)

    def apart(self) -> "JointLikelihood":
        """Return all the events, each with a copy of its own of every shared parameter."""
        parameters: list[Parameter] = []
        for event in self.events:
            of_event = self.space.of_event(event.name).parameters
            parameters += [replace(p, event=event.name) for p in of_event]
        settings = self.settings | {"shared_disk": False}
        return JointLikelihood(self.disk, self.terms, self.disks, Space(parameters), settings)

    def in_peaks(self, index: int | None = None) -> InPeaks:
        """Return the change to each peak's time and width, for all events or for one `alone`."""
        if index is None:
            return InPeaks(self.space, self.events, self.disks)
        return InPeaks(self.alone(index).space, [self.events[index]], [self.disks[index]])

    def rivals(self, index: int) -> dict[str, EventProblem]:
        """Return the explanations of one event that need no caustic, by name."""
        return dict(rivals(self.terms[index]))

    def drifts(self, key: str) -> bool:
        """Return whether this is a drifting disk's parameter, which results list for each event."""
        if not self.drifting or key in ("mu", "a_s", "drift"):
            return False
        return any(p.key == key and p.event is None for p in self.space.parameters)

    def describe(self) -> dict[str, Any]:
        """Return everything that decides the posterior, as plain values."""
        return self.settings | {
            "priors": self._also_for_each_event(self.space.describe()),
            "data": {event.name: _fingerprint(event, _exact) for event in self.events},
            "data_rounded": {event.name: _fingerprint(event, _rounded) for event in self.events},
        }

    def prior_records(self) -> dict[str, dict[str, Any]]:
        """Return each parameter's prior as data."""
        return self._also_for_each_event(self.space.records())

    def _also_for_each_event(self, by_name: dict[str, Any]) -> dict[str, Any]:
        """Return these entries, with those of a drifting disk listed for each event as well."""
        entries = dict(by_name)
        for key, entry in by_name.items():
            if self.drifts(key):
                for event in self.events:
                    entries[f"{key}[{event.name}]"] = entry
        return entries


def _fingerprint(event: Event, numbers_of: Callable[[LightCurve], list[Array]]) -> str:
    """Describe an event's data, with a checksum of each curve's labels and numbers."""
    digest = hashlib.sha256()
    for curve in event.curves:
        wavelengths = np.round(curve.passband.nodes, 3).tolist()
        labels = (curve.band, curve.dataset, curve.kind, wavelengths)
        digest.update(repr(labels).encode())
        digest.update(np.concatenate(numbers_of(curve)).tobytes())
    checksum = digest.hexdigest()[:12]
    return f"{event.time.size} points in {', '.join(event.bands)} (checksum {checksum})"


def _exact(curve: LightCurve) -> list[Array]:
    """Return a curve's numbers as they are."""
    shifts = (curve.delay_shifts or {}).values()
    return [curve.time, curve.flux, curve.flux_err, *shifts]


def _rounded(curve: LightCurve) -> list[Array]:
    """Return a curve's numbers without their last digits.

    Processors differ in those when they turn magnitudes into fluxes.
    """
    shifts = (curve.delay_shifts or {}).values()
    over_errors = [flux / curve.flux_err for flux in (curve.flux, *shifts)]
    arrays = (curve.time, np.log(curve.flux_err), *over_errors)
    return [np.round(array, 5) + 0.0 for array in arrays]  # adding 0 turns -0 into 0
