"""The hypotheses that a model holds, such as two directions with one fold, two folds or a cusp.

No chain passes easily between them, so each is sampled apart, and the draws are mixed by their
evidence.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import ChangeOfVariables, Parts, Problem
from bayesdisk.model.parameters import Case, Parameter, Space
from bayesdisk.sampling.coordinates import Coordinates

# The columns of what `Hypothesis.evaluate` returns.
LOG_DENSITY = 0
LOG_LIKELIHOOD = 1
THETA = slice(2, None)

_QUANTILE_MARGIN = 1e-3  # keeps a relabelled point away from the edges of the prior


class Hypothesis:
    """The problem that chains sample: a likelihood in new variables, given cases of its prior.

    Parameters
    ----------
    source
        The likelihood in the model's own parameters.
    change
        Any change of variables that makes the posterior easier to sample.
    cases
        The case that holds on some of the source's axes. With none, this is the whole problem.

    Attributes
    ----------
    axes
        The source's axes that still affect the likelihood. Those that events share come first.
        Within each event those that need new rays come first, so that a move of the later ones is
        cheap.
    space
        The parameters, of which only those on `axes` are free, in that order.
    coordinates
        The coordinates z of `space`.
    is_reversible
        Whether both directions give the same likelihood. Only `leaving` is then sampled.
    """

    def __init__(
        self,
        source: Problem,
        change: ChangeOfVariables | None = None,
        cases: Mapping[int, Case] | None = None,
    ) -> None:
        self.source = source
        self.change = change
        self.cases = dict(cases or {})
        self.name = ", ".join(case.name for case in self.cases.values() if case.name)
        self.prior_probability = math.prod(case.probability for case in self.cases.values())
        self._full_space = change.space if change else source.space
        free = self._full_space.free

        inactive_keys: set[str] = set()
        negated_keys: set[str] = set()
        for case in self.cases.values():
            inactive_keys.update(_inactive_keys(case))
            negated_keys.update(case.reversal)
        self.is_reversible = bool(negated_keys) and any(p.key == "entering" for p in free)
        self._is_negated = np.array([p.key in negated_keys for p in free], bool)

        active = [axis for axis in _sampling_order(free) if free[axis].key not in inactive_keys]
        self.axes = np.array(active, int)
        self._inactive_axes = np.setdiff1d(np.arange(len(free)), self.axes)
        self._median = self._full_space.transform(self._within_cases(np.full(len(free), 0.5)))
        self.space = self._reduced_space()
        self.coordinates = Coordinates(self.space)

    def divided(self) -> list["Hypothesis"]:
        """Return a hypothesis for each combination of the parameters' cases.

        A parameter that another's case makes inactive is not divided.
        """
        options = {axis: p.cases for axis, p in enumerate(self._full_space.free) if p.cases}
        combinations: list[dict[int, Case]] = []
        for choice in itertools.product(*options.values()):
            cases = dict(zip(options, choice, strict=True))
            # A case that is itself inactive cannot make a third one inactive.
            in_force = self._still_active(cases, given=cases)
            cases = self._still_active(cases, given=in_force)
            if cases not in combinations:
                combinations.append(cases)
        return [Hypothesis(self.source, self.change, cases) for cases in combinations]

    def share_in(self, axis: int, case: Case) -> float:
        """Return the share of this hypothesis that lies in one case of the source's `axis`."""
        if self.is_reversible and self._full_space.free[axis].key == "entering":
            return 0.5
        return float(self.cases.get(axis) == case)

    def reversal(self) -> tuple[Array, Array]:
        """Return the map that gives the same event in the other direction.

        Returns
        -------
        factor, shift
            Each has an entry for each of the source's axes. They hold for θ and for its
            coordinates alike.
        """
        factor = np.where(self._is_negated, -1.0, 1.0)
        shift = np.array([math.pi if p.periodic else 0.0 for p in self._full_space.free])
        return factor, shift

    def log_likelihood(self, theta: Array) -> float:
        """Return ln L at a θ of `space`, with the factor that the change of variables brings."""
        original, log_factor = self._original(theta)
        if not log_factor > -math.inf:
            return -math.inf
        return log_factor + self.source.log_likelihood(original)

    def parts(self, theta: Array) -> Parts | None:
        """Return each event's part of `log_likelihood`, or None where the likelihood is zero."""
        original, log_factor = self._original(theta)
        if not log_factor > -math.inf:
            return None
        parts = self.source.parts(original)
        return None if parts is None else _scaled_parts(parts, log_factor)

    def evaluate(self, z: Array) -> Array:
        """Evaluate the posterior at some points.

        Parameters
        ----------
        z
            Coordinates with shape (points, axes).

        Returns
        -------
        rows
            For each point, the log posterior density, the source's ln L, and then the source's θ.
            `LOG_DENSITY`, `LOG_LIKELIHOOD` and `THETA` pick those columns.
        """
        rows = np.full((len(z), 2 + self._median.size), -math.inf)
        for row, theta in zip(rows, self.coordinates.theta(z), strict=True):
            row[THETA], log_factor = self._original(theta)
            if log_factor > -math.inf:
                row[LOG_LIKELIHOOD] = self.source.log_likelihood(row[THETA])
                row[LOG_DENSITY] = row[LOG_LIKELIHOOD] + log_factor
        rows[:, LOG_DENSITY] += self.coordinates.log_prior(z)
        return rows

    def evaluate_with_parts(self, z: Array) -> tuple[Array, list[Parts | None]]:
        """Return what `evaluate` does and the `parts` at each point, for one call a point."""
        rows = np.full((len(z), 2 + self._median.size), -math.inf)
        all_parts: list[Parts | None] = [None] * len(z)
        for index, theta in enumerate(self.coordinates.theta(z)):
            row = rows[index]
            row[THETA], log_factor = self._original(theta)
            if not log_factor > -math.inf:
                continue
            parts = self.source.parts(row[THETA])
            if parts is None:
                continue
            deviance = sum(residuals @ residuals + log_volume for residuals, log_volume in parts)
            row[LOG_LIKELIHOOD] = -0.5 * deviance
            row[LOG_DENSITY] = row[LOG_LIKELIHOOD] + log_factor
            all_parts[index] = _scaled_parts(parts, log_factor)
        rows[:, LOG_DENSITY] += self.coordinates.log_prior(z)
        return rows, all_parts

    def originals(self, z: Array) -> Array:
        """Return the source's θ for those rows of `z` that lie within its prior."""
        originals = [self._original(theta) for theta in self.coordinates.theta(z)]
        return np.array([theta for theta, log_factor in originals if log_factor > -math.inf])

    def completed(self, theta: Array, random: np.random.Generator) -> Array:
        """Return rows of the source's θ, with the inactive parameters drawn from their prior."""
        theta = theta.copy()
        if self._inactive_axes.size:
            inactive = Space(self._full_space.free[axis] for axis in self._inactive_axes)
            cube = self._within_cases(random.uniform(size=theta.shape))
            theta[:, self._inactive_axes] = inactive.transform(cube[:, self._inactive_axes])
        if self.is_reversible:
            # Every row was sampled as leaving, so turn round those that are now entering.
            factor, shift = self.reversal()
            is_entering = theta[:, self._full_space.names.index("entering")] > 0.5
            turned = theta[is_entering] * factor + shift
            theta[is_entering] = np.where(shift > 0.0, turned % math.tau, turned)
        return theta

    def z_of(self, theta: Array, random: np.random.Generator) -> Array:
        """Return the coordinates of those rows of the source's θ that have any.

        There must be no cases.
        """
        rows = [self.change.changed(row) for row in theta] if self.change else list(theta)
        possible = np.reshape([row for row in rows if row is not None], (-1, theta.shape[1]))
        cube = self._full_space.quantiles(possible)
        return self.coordinates.from_cube(cube[:, self.axes], random)

    def relabelled(self, z: Array, random: np.random.Generator) -> list[Array]:
        """Return other points that describe about the same event as `z`, the likeliest first.

        There must be no cases.
        """
        if self.change is None:
            return []
        theta = self._median.copy()
        theta[self.axes] = self.coordinates.theta(z)
        points = []
        for other in self.change.relabelled(theta):
            cube = self._full_space.quantiles(other)[self.axes]
            cube = np.clip(cube, _QUANTILE_MARGIN, 1.0 - _QUANTILE_MARGIN)
            points.append(self.coordinates.from_cube(cube, random))
        return points

    def _reduced_space(self) -> Space:
        """Return the space with each prior cut to its case, and the inactive parameters fixed."""
        free = self._full_space.free
        parameters = []
        for axis in self.axes:
            parameter = free[axis]
            if axis in self.cases:
                prior: Any = _CasePrior(parameter.prior, self.cases[axis])
                parameter = replace(parameter, prior=prior)
            parameters.append(parameter)
        for axis in self._inactive_axes:
            parameters.append(replace(free[axis], prior=float(self._median[axis])))
        parameters += [p for p in self._full_space.parameters if isinstance(p.prior, float)]
        return Space(parameters)

    def _still_active(
        self, cases: Mapping[int, Case], given: Mapping[int, Case]
    ) -> dict[int, Case]:
        """Return those `cases` whose parameter no `given` case of another makes inactive."""
        active = {}
        for axis, case in cases.items():
            key = self._full_space.free[axis].key
            others = [other for other_axis, other in given.items() if other_axis != axis]
            if not any(key in _inactive_keys(other) for other in others):
                active[axis] = case
        return active

    def _within_cases(self, cube: Array) -> Array:
        """Turn quantiles within the cases into quantiles of the whole prior, in place."""
        for axis, case in self.cases.items():
            cube[..., axis] = case.quantile(cube[..., axis])
        return cube

    def _original(self, theta: Array) -> tuple[Array, float]:
        """Return the source's θ, and the log of the factor that its likelihood takes here."""
        full = self._median.copy()
        full[self.axes] = theta
        if self.change is None:
            return full, 0.0
        return self.change.original(full)


class _CasePrior(NamedTuple):
    """The part of a prior that one of its cases takes."""

    prior: Any
    case: Case

    def quantile(self, u: float) -> float:
        return self.prior.quantile(float(self.case.quantile(u)))


def _inactive_keys(case: Case) -> tuple[str, ...]:
    """Return the keys of the parameters that need no sampling under a case."""
    if case.reversal:
        return (*case.inactive, "entering")
    return case.inactive


def _sampling_order(free: Sequence[Parameter]) -> list[int]:
    """Return the axes by event, the shared ones first, and with those that need new rays first."""
    events = list(dict.fromkeys([None, *(p.event for p in free)]))

    def rank(axis: int) -> tuple[int, bool, bool]:
        parameter = free[axis]
        return events.index(parameter.event), "rays" not in parameter.roles, parameter.key != "size"

    return sorted(range(len(free)), key=rank)


def _scaled_parts(parts: Parts, log_factor: float) -> Parts:
    """Return the parts of a likelihood that is multiplied by a factor."""
    change = 2.0 * log_factor / len(parts)
    return [(residuals, log_volume - change) for residuals, log_volume in parts]
