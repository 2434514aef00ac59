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

Values = dict[str, float]  # the parameters that one event sees, by key
Role = Literal["time", "degenerate", "flexibility", "rays", "mimic", "quoted", "switch"]

_RIDGE_OF_A_PART = (0.25, 0.75)  # the `ridge` of a prior that is cut to a part of its range


@dataclass(frozen=True)
class Case:
    """One of the hypotheses that a parameter's prior holds.

    Attributes
    ----------
    name
        What results call it.
    ranges
        The ranges of prior quantiles that mean this case, each as (low, high).
    inactive
        The keys of the parameters that are inactive in this case: they leave the likelihood alone.
    reversal
        If there are any keys here, the case has no direction. The other direction gives the same
        likelihood once phi_c is turned by π and these parameters are negated.
    """

    name: str
    ranges: tuple[tuple[float, float], ...]
    inactive: tuple[str, ...] = ()
    reversal: tuple[str, ...] = ()

    @property
    def probability(self) -> float:
        """Its prior probability."""
        return sum(high - low for low, high in self.ranges)

    def quantile(self, u: Any) -> Any:
        """Return the quantile of the whole prior, for quantile `u` of this case's part of it."""
        of_case, of_whole = self._table
        return np.interp(u, of_case, of_whole)

    def share_below(self, u: Array) -> Array:
        """Return the inverse of `quantile`."""
        of_case, of_whole = self._table
        return np.interp(u, of_whole, of_case)

    def holds(self, u: Array) -> Array:
        """Return whether each quantile `u` of the whole prior belongs to this case."""
        return np.any([(low <= u) & (u <= high) for low, high in self.ranges], axis=0)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The ends of the ranges, as quantiles of this case and as quantiles of the whole prior."""
        cumulative = np.append(0.0, np.diff(self.ranges).cumsum())
        at_ends = cumulative.repeat(2)[1:-1]  # each range starts where the one before it stopped
        return at_ends / at_ends[-1], np.ravel(self.ranges)


@dataclass(frozen=True)
class Parameter:
    """A number that is sampled, or fixed.

    Attributes
    ----------
    key
        Its name, without that of any event.
    prior
        Its prior, or a float at which it is fixed.
    limits
        Its physical range.
    open_edges
        Those ends of the default prior, 'low' or 'high', that are a choice and not physics. A
        posterior that is pressed against one of them earns a warning.
    event
        The name of its event. That is None if events share it, and in a model of one event.
    start
        The value at which the search for modes holds it at first.
    roles
        These tell the samplers how to treat it, and never change the posterior.

        - 'time' places the event in time, and is tried on a grid.
        - 'degenerate' trades against others, which makes further modes.
        - 'rays' changes the rays or the disk's envelope. A sampler moves the others by themselves
          too, at half the cost.
        - 'mimic' sets a noise that can stand in for the signal, which gives the posterior many
          shapes.
        - 'flexibility' lets the linear terms stray from their mean. Near 1, they can mimic a wrong
          crossing.
        - 'switch' only chooses between its `cases`, so the likelihood has no slope along it.
        - 'quoted' is a result in its own right, and so must converge as well as the crossing's
          parameters do.
    scan
        Prior quantiles. The search looks for a `feature` over every combination of those that its
        parameters have.
    cut
        Makes the default prior depend on other parameters, so as to keep the disk physical.
    cases
        These divide the default prior into hypotheses, which are sampled apart.
    feature
        The name of what it describes together with other parameters. That thing is absent at their
        `start`, and has narrow peaks in the likelihood.
    ridge
        If the posterior may stretch far along this parameter, the prior quantiles through which
        the search follows it.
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
        """Its name in θ, such as 'v_c' or 'v_c[event]'."""
        return self.key if self.event is None else f"{self.key}[{self.event}]"

    @property
    def periodic(self) -> bool:
        """Whether it is an angle that wraps round at 2π."""
        return self.key == "phi_c"

    def given(self, prior: Prior | float) -> "Parameter":
        """Return this parameter with a user's prior, which has no open edges, cut or cases."""
        return replace(self, prior=prior, open_edges=(), cut=None, cases=())


def base_name(name: object) -> str:
    """Return a name without any label in brackets: 'v_c' for 'v_c[event]'."""
    return str(name).partition("[")[0]


def with_priors(parameters: Iterable[Parameter], choices: Mapping[str, object]) -> list[Parameter]:
    """Return the parameters with the priors that a user has chosen.

    In `choices`, 'v_c' sets the prior for every event, and 'v_c[name]' for one.
    """
    updated = []
    known: set[str] = set()
    for parameter in parameters:
        spellings = (parameter.name, parameter.key, base_name(parameter.key))  # narrowest first
        known.update(spellings)
        name = next((spelling for spelling in spellings if spelling in choices), None)
        if name is not None:
            if parameter.key == "entering":
                raise InputError(
                    "entering takes no prior; fix the direction with direction='entering' or "
                    "'leaving'"
                )
            prior = user_prior(name, choices[name], parameter.limits, parameter.periodic)
            parameter = parameter.given(prior)
        updated.append(parameter)

    for name in choices:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(sorted(known))}"
            raise InputError(f"this model has no parameter {name!r}; {hint}")
    return _without_reversals(updated, {base_name(name) for name in choices})


def _without_reversals(parameters: list[Parameter], keys: set[str]) -> list[Parameter]:
    """Drop the reversals that other priors for these `keys` spoil.

    A reversal rests on the symmetry of the default priors, of the angle and of the feature that it
    belongs to.
    """
    spoilt = {p.feature for p in parameters if p.key in keys or "phi_c" in keys}
    updated = []
    for parameter in parameters:
        if parameter.feature in spoilt:
            cases = tuple(replace(case, reversal=()) for case in parameter.cases)
            parameter = replace(parameter, cases=cases)
        updated.append(parameter)
    return updated


class Space:
    """The parameters of a model.

    θ lists the free ones in order. It has shape (free parameters,), unless a method says otherwise.

    Attributes
    ----------
    parameters
        All of them, fixed ones included.
    free, names
        Those that are sampled, and their names.
    """

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.free = tuple(p for p in self.parameters if not isinstance(p.prior, float))
        self.names = tuple(p.name for p in self.free)
        self._priors: list[Any] = [p.prior for p in self.free]

        # An infinite limit becomes the largest float, so that infinity lies outside the limits.
        limits = np.nan_to_num(np.array([p.limits for p in self.free], float))
        self._low, self._high = limits.reshape(-1, 2).T.tolist()

        # `transform` takes most axes one value at a time, by these functions. It leaves for later
        # those with a cut, and the slow ones, for which it asks scipy for all the values at once.
        self._quantiles: list[Any] = []
        self._slow: list[int] = []
        for axis, prior in enumerate(self._priors):
            is_slow = isinstance(prior, Truncated) and not prior.quick
            if is_slow:
                self._slow.append(axis)
            self._quantiles.append(float if is_slow or self.free[axis].cut else prior.quantile)

        # A floor depends on the edge, and so comes after it.
        edges = [(axis, p) for axis, p in enumerate(self.free) if isinstance(p.cut, Edge)]
        floors = [(axis, p) for axis, p in enumerate(self.free) if isinstance(p.cut, Floor)]
        self._cuts: list[tuple[int, Any]] = edges + floors

        events = {None, *(p.event for p in self.parameters)}
        self._views = {event: self._view(event) for event in events}

    def _view(self, event: str | None) -> tuple[Values, list[str], Array]:
        """Return the fixed values that an event sees, and the keys and axes of its free ones."""
        fixed = {}
        for parameter in self.parameters:
            if parameter.event in (None, event) and isinstance(parameter.prior, float):
                fixed[parameter.key] = parameter.prior
        axes = [axis for axis, p in enumerate(self.free) if p.event in (None, event)]
        keys = [self.free[axis].key for axis in axes]
        return fixed, keys, np.array(axes, int)

    def places(self, event: str | None) -> Array:
        """Return the axes of θ that hold the shared parameters and those of `event`."""
        _, _, axes = self._views.get(event, self._views[None])
        return axes

    def values(self, theta: Array, event: str | None = None) -> Values:
        """Return the parameters that one event sees, fixed ones included."""
        fixed, keys, axes = self._views.get(event, self._views[None])
        if len(keys) != theta.size:
            theta = theta[axes]
        values = dict(zip(keys, theta.tolist(), strict=True))
        return fixed | values if fixed else values

    def of_event(self, event: str) -> "Space":
        """Return the shared parameters and those of `event`, as the space of that event alone."""
        return Space(replace(p, event=None) for p in self.parameters if p.event in (None, event))

    def within(self, name: str, low: float, high: float) -> "Space":
        """Return the space in which one free parameter's prior is cut at two of its quantiles."""
        whole: Any = self.free[self.names.index(name)]
        ridge = _RIDGE_OF_A_PART if whole.ridge else ()
        part = replace(whole, prior=Between(whole.prior, low, high), ridge=ridge)
        parameters = [part if p is whole else p for p in self.parameters]
        return Space(_without_reversals(parameters, {whole.key}))

    def vector(self, theta: ArrayLike) -> Array:
        """Return θ as an array, or raise an InputError unless its shape is (..., free)."""
        vector = np.asarray(theta, float)
        if vector.shape[-1:] != (len(self.free),):
            raise InputError(
                f"expected {len(self.free)} values ({', '.join(self.names)}), "
                f"got shape {vector.shape}"
            )
        return vector

    def is_physical(self, theta: Array) -> bool:
        """Return whether every entry of θ is finite and within its `limits`."""
        values = theta.tolist()
        if not all(map(operator.le, self._low, values)):
            return False
        return all(map(operator.le, values, self._high))

    def transform(self, u: ArrayLike) -> Array:
        """Map points of the unit cube to θ. Both have shape (..., free parameters)."""
        cube = self.vector(u)
        points = cube.reshape(math.prod(cube.shape[:-1]), len(self.free))
        rows = []
        for point in points.tolist():
            rows.append([quantile(x) for quantile, x in zip(self._quantiles, point, strict=True)])
        theta = np.array(rows).reshape(points.shape)

        # So far, these axes still hold their quantiles.
        for axis in self._slow:
            theta[:, axis] = self._priors[axis].quantile(points[:, axis])
        for axis, p in self._cuts:
            for row in theta:
                row[axis] = p.cut.quantile(p.prior, float(row[axis]), self.values(row, p.event))
        return theta.reshape(cube.shape)

    def quantiles(self, theta: Array) -> Array:
        """Return the inverse of `transform`, for θ of shape (..., free parameters)."""
        if theta.ndim > 1:
            return np.array([self.quantiles(part) for part in theta]).reshape(theta.shape)
        values = theta.tolist()
        u = np.array([prior.cdf(value) for prior, value in zip(self._priors, values, strict=True)])
        for axis, p in self._cuts:
            u[axis] = p.cut.cdf(p.prior, float(theta[axis]), self.values(theta, p.event))
        return u

    def log_priors(self, theta: Array, axes: Iterable[int] | None = None) -> list[float]:
        """Return the log prior density of each entry of a physical θ, or of those on `axes`.

        The density of a parameter with a `cut` is conditional on those that it depends on.
        """
        values = theta.tolist()
        if axes is None:
            axes = range(len(values))
        densities = []
        for axis in axes:
            p: Any = self.free[axis]
            if p.cut is None:
                density = p.prior.log_density(values[axis])
            else:
                density = p.cut.log_density(p.prior, values[axis], self.values(theta, p.event))
            densities.append(density)
        return densities

    def log_prior(self, theta: ArrayLike) -> float:
        """Return the log of the joint prior density, which is -inf outside its support."""
        vector = self.vector(theta)
        if not self.is_physical(vector):
            return -math.inf
        return float(sum(self.log_priors(vector)))

    def log_floor_normalisation(self, theta: Array) -> float:
        """Return the sum over the disks' scales of the normalisation in `Floor.log_factors`."""
        terms = []
        for axis, p in self._cuts:
            if isinstance(p.cut, Floor):
                values = self.values(theta, p.event)
                _, log_normalisation = p.cut.log_factors(p.prior, float(theta[axis]), values)
                terms.append(log_normalisation)
        return sum(terms)

    def records(self) -> dict[str, dict[str, Any]]:
        """Return each parameter's prior as data, with any cut that keeps the disk physical."""
        records = {}
        for parameter in self.parameters:
            record = prior_record(parameter.prior)
            if parameter.cut is not None:
                record |= parameter.cut.record()
            records[parameter.name] = record
        return records

    def describe(self) -> dict[str, str]:
        """Return each parameter's prior in words."""
        descriptions = {}
        for parameter in self.parameters:
            if isinstance(parameter.prior, float):
                text = f"fixed at {parameter.prior:.10g}"
            elif parameter.cut is None:
                text = parameter.prior.describe()
            else:
                text = parameter.prior.describe() + parameter.cut.describe()
            descriptions[parameter.name] = text
        return descriptions
