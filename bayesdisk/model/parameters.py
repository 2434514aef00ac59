"""The nonlinear parameters of a model: their names, priors and places in the vector θ."""

import difflib
import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.physical_disks import Edge, Floor
from bayesdisk.model.priors import Between, Prior, Truncated, prior_record, user_prior
from bayesdisk.physics.ranges import POSITIVE

Values = dict[str, float]
Role = Literal["time", "degenerate", "flexibility", "rays", "mimic", "quoted", "switch"]


@dataclass(frozen=True)
class Case:
    """One of the hypotheses that a parameter's prior holds: the `ranges` of prior quantiles that mean it.

    Under it, the parameters with the keys in `idle` have no effect on the likelihood. A case with a `reversal` has no
    direction: the other one gives the same likelihood once phi_c is turned by π and those parameters are negated.
    """

    name: str
    ranges: tuple[tuple[float, float], ...]
    idle: tuple[str, ...] = ()
    reversal: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        return sum(high - low for low, high in self.ranges)

    def quantile(self, u: Any) -> Any:
        """The quantile of the whole prior, for quantile `u` of this case's part of it."""
        return np.interp(u, *self._table)

    def share_below(self, u: Array) -> Array:
        """The inverse of `quantile`."""
        return np.interp(u, *self._table[::-1])

    def holds(self, u: Array) -> Array:
        return np.any([(low <= u) & (u <= high) for low, high in self.ranges], axis=0)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        below = np.append(0.0, np.diff(self.ranges).cumsum()).repeat(2)[1:-1]
        return below / below[-1], np.ravel(self.ranges)


@dataclass(frozen=True)
class Parameter:
    """A number that is sampled, or fixed if `prior` is a float.

    `limits` is its physical range. `open_edges` names the ends of the default prior ('low', 'high') that are a
    choice and not physics: a posterior pressed against one of them earns a warning. `event` is None for a parameter
    that events share, and in a model of one event. The search for modes holds a parameter at its `start` at first.

    A `cut` makes the prior depend on other parameters, so as to keep the disk physical. `cases` divide the prior into
    hypotheses, which are sampled apart. Both go with the default prior, and a user's own has neither.

    `roles` tell the samplers how to treat it, and never change the posterior:
        time: places the event in time, and is tried on a grid.
        degenerate: trades against others, which makes further modes.
        rays: changes the rays or the disk's envelope. A sampler moves the others by themselves too, at half the cost.
        mimic: sets a noise that can stand in for the signal, which gives the posterior many shapes.
        flexibility: lets the linear terms stray from their mean; near 1, they can mimic a wrong crossing.
        switch: only chooses between its `cases`, so the likelihood has no slope along it.
        quoted: is a result in its own right, and so must converge as well as the crossing's parameters do.

    The parameters of one `feature` describe something that is absent at their `start`, and has narrow peaks in the
    likelihood. The search looks for it over every combination of the prior quantiles in their `scan`.

    The posterior may stretch far along a parameter that has a `ridge`. The search follows it through those prior
    quantiles.
    """

    key: str
    prior: Prior | float
    limits: tuple[float, float] = POSITIVE
    open_edges: tuple[str, ...] = ()
    event: str | None = None
    start: float | None = None
    roles: tuple[Role, ...] = ()
    scan: tuple[float, ...] = ()
    cut: Edge | Floor | None = None
    cases: tuple[Case, ...] = ()
    feature: str = ""
    ridge: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return self.key if self.event is None else f"{self.key}[{self.event}]"

    @property
    def periodic(self) -> bool:
        return self.key == "phi_c"

    def given(self, prior: Prior | float) -> "Parameter":
        """With a user's prior."""
        return replace(self, prior=prior, open_edges=(), cut=None, cases=())


def with_priors(parameters: Iterable[Parameter], choices: Mapping[str, object]) -> list[Parameter]:
    """Apply users' priors. 'v_c' sets it for every event, and 'v_c[name]' for one."""
    chosen: list[Parameter] = []
    known: set[str] = set()
    for parameter in parameters:
        spellings = (parameter.name, parameter.key, parameter.key.partition("[")[0])
        known.update(spellings)
        if name := next((name for name in spellings if name in choices), None):
            if parameter.key == "entering":
                raise InputError(
                    "entering takes no prior; fix the direction with direction='entering' or 'leaving'"
                )
            prior = user_prior(name, choices[name], parameter.limits, parameter.periodic)
            parameter = parameter.given(prior)
        chosen.append(parameter)
    for name in choices:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(sorted(known))}"
            raise InputError(f"this model has no parameter {name!r}; {hint}")
    return _without_reversals(chosen, {str(name).partition("[")[0] for name in choices})


def _without_reversals(parameters: list[Parameter], keys: set[str]) -> list[Parameter]:
    """Drop the reversals that other priors for these `keys` spoil.

    A reversal rests on the symmetry of the default priors, of the angle and of the feature that it belongs to.
    """
    changed = {p.feature for p in parameters if p.key in keys or "phi_c" in keys}
    return [
        replace(p, cases=tuple(replace(case, reversal=()) for case in p.cases))
        if p.feature in changed
        else p
        for p in parameters
    ]


class Space:
    """The parameters of a model. θ lists the free ones in order."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.free = tuple(p for p in self.parameters if not isinstance(p.prior, float))
        self.names = tuple(p.name for p in self.free)
        self._priors = [p.prior for p in self.parameters if not isinstance(p.prior, float)]
        limits = np.nan_to_num(
            np.array([p.limits for p in self.free], float)
        )  # so that infinity lies outside them
        self._low, self._high = limits.reshape(-1, 2).T.tolist()
        self._slow = [
            i
            for i, prior in enumerate(self._priors)
            if isinstance(prior, Truncated) and not prior.quick
        ]
        self._quantiles: list[Any] = [
            float if self.free[i].cut or i in self._slow else prior.quantile
            for i, prior in enumerate(self._priors)
        ]
        # A floor depends on the edge, and so comes after it.
        self._cuts: list[tuple[int, Any]] = [
            (i, p)
            for kind in (Edge, Floor)
            for i, p in enumerate(self.free)
            if isinstance(p.cut, kind)
        ]
        self._views = {
            event: self._view(event) for event in {None, *(p.event for p in self.parameters)}
        }

    def _view(self, event: str | None) -> tuple[Values, list[str], Array]:
        fixed = {
            p.key: p.prior
            for p in self.parameters
            if p.event in (None, event) and isinstance(p.prior, float)
        }
        places = [i for i, p in enumerate(self.free) if p.event in (None, event)]
        return fixed, [self.free[i].key for i in places], np.array(places, int)

    def places(self, event: str | None) -> Array:
        """Where in θ the shared parameters and those of `event` stand."""
        return self._views.get(event, self._views[None])[2]

    def of_event(self, event: str) -> "Space":
        """The shared parameters and those of `event`, as the space of that event alone."""
        return Space(replace(p, event=None) for p in self.parameters if p.event in (None, event))

    def within(self, name: str, low: float, high: float) -> "Space":
        """Return the space in which the prior of one free parameter is cut to lie between two of its quantiles."""
        whole: Any = self.free[self.names.index(name)]
        part = replace(
            whole, prior=Between(whole.prior, low, high), ridge=(0.25, 0.75) if whole.ridge else ()
        )
        return Space(
            _without_reversals([part if p is whole else p for p in self.parameters], {whole.key})
        )

    def values(self, theta: Array, event: str | None = None) -> Values:
        """What one event sees of θ, fixed parameters included."""
        fixed, keys, places = self._views.get(event, self._views[None])
        values = dict(
            zip(keys, (theta if len(keys) == theta.size else theta[places]).tolist(), strict=True)
        )
        return fixed | values if fixed else values

    def vector(self, theta: ArrayLike) -> Array:
        """θ as an array, if it has the right length."""
        vector = np.asarray(theta, float)
        if vector.shape[-1:] != (len(self.free),):
            raise InputError(
                f"expected {len(self.free)} values ({', '.join(self.names)}), got shape {vector.shape}"
            )
        return vector

    def is_physical(self, theta: Array) -> bool:
        values = theta.tolist()
        return all(map(operator.le, self._low, values)) and all(
            map(operator.le, values, self._high)
        )

    def transform(self, u: ArrayLike) -> Array:
        """From the unit cube to θ, along the last axis."""
        cube = self.vector(u)
        rows = cube.reshape(math.prod(cube.shape[:-1]), len(self.free))
        found = [
            [quantile(one) for quantile, one in zip(self._quantiles, row, strict=True)]
            for row in rows.tolist()
        ]
        theta = np.array(found).reshape(rows.shape)
        for i in self._slow:
            theta[:, i] = self._priors[i].quantile(rows[:, i])  # type: ignore[arg-type]
        for i, p in self._cuts:
            for row in theta:  # it still holds the quantile on this axis
                row[i] = p.cut.quantile(p.prior, float(row[i]), self.values(row, p.event))
        return theta.reshape(cube.shape)

    def quantiles(self, theta: Array) -> Array:
        """The inverse of `transform`."""
        if theta.ndim > 1:
            return np.array([self.quantiles(part) for part in theta]).reshape(theta.shape)
        found = np.array(
            [prior.cdf(value) for prior, value in zip(self._priors, theta.tolist(), strict=True)]
        )
        for i, p in self._cuts:
            found[i] = p.cut.cdf(p.prior, float(theta[i]), self.values(theta, p.event))
        return found

    def log_floor_normalisation(self, theta: Array) -> float:
        """The sum over the disks' scales of the second of `Floor.log_factors`."""
        floors = [(i, p) for i, p in self._cuts if isinstance(p.cut, Floor)]
        return sum(
            p.cut.log_factors(p.prior, float(theta[i]), self.values(theta, p.event))[1]
            for i, p in floors
        )

    def log_priors(self, theta: Array, axes: Iterable[int] | None = None) -> list[float]:
        """The log prior density of each entry of a physical θ, or of those on `axes`, given any that it depends on."""
        found, values = [], theta.tolist()
        for axis in range(len(values)) if axes is None else axes:
            p: Any = self.free[axis]
            given = p.cut and self.values(theta, p.event)
            found.append(
                p.cut.log_density(p.prior, values[axis], given)
                if given
                else p.prior.log_density(values[axis])
            )
        return found

    def log_prior(self, theta: ArrayLike) -> float:
        vector = self.vector(theta)
        return float(sum(self.log_priors(vector))) if self.is_physical(vector) else -math.inf

    def records(self) -> dict[str, dict[str, Any]]:
        """Return each parameter's prior as data, with any cut that keeps the disk physical."""
        return {
            p.name: prior_record(p.prior) | (p.cut.record() if p.cut else {})
            for p in self.parameters
        }

    def describe(self) -> dict[str, str]:
        """Return each parameter's prior in words."""
        return {
            p.name: f"fixed at {p.prior:.10g}"
            if isinstance(p.prior, float)
            else p.prior.describe() + (p.cut.describe() if p.cut else "")
            for p in self.parameters
        }
