"""The hypotheses that a model holds, such as one event's two directions with one fold, two folds or a cusp.

No chain passes easily between them, so each is sampled apart, and the draws are mixed by their evidence.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.model.interface import ChangeOfVariables, Parts, Problem
from bayesdisk.model.parameters import Case, Space
from bayesdisk.sampling.coordinates import Coordinates


class _Part(NamedTuple):
    """The part of a `prior` that a `case` takes."""

    prior: Any
    case: Case

    def quantile(self, u: float) -> float:
        return self.prior.quantile(float(self.case.quantile(u)))


def _idle_under(case: Case) -> tuple[str, ...]:
    return (*case.idle, "entering") if case.reversal else case.idle


def _times(parts: Parts, log_factor: float) -> Parts:
    """Return the parts of a likelihood that is multiplied by a factor."""
    return [(residuals, volume - 2.0 * log_factor / len(parts)) for residuals, volume in parts]


class Hypothesis:
    """What chains sample: a `source` problem after any `change` of variables, given some of its axes' `cases`.

    It is a `Problem` too. Its `space` has only the source's `axes` that still matter. Those that events share come
    first; and within each event those that need new rays, so that a move of the later ones is cheap.
    """

    def __init__(
        self,
        source: Problem,
        change: ChangeOfVariables | None = None,
        cases: Mapping[int, Case] | None = None,
    ) -> None:
        self.source, self.change, self.cases = source, change, dict(cases or {})
        self.name = ", ".join(case.name for case in self.cases.values() if case.name)
        self.prior_probability = math.prod(case.probability for case in self.cases.values())
        self._whole = whole = change.space if change else source.space
        free, idle = whole.free, {key for case in self.cases.values() for key in _idle_under(case)}
        reversal = {key for case in self.cases.values() for key in case.reversal}
        self.is_reversible = bool(reversal) and "entering" in (p.key for p in free)
        self._negated = np.array([p.key in reversal for p in free], bool)
        events = list(dict.fromkeys([None, *(p.event for p in free)]))
        ranks = [(events.index(p.event), "rays" not in p.roles, p.key != "size") for p in free]
        self.axes = np.array(
            [i for i in sorted(range(len(free)), key=ranks.__getitem__) if free[i].key not in idle],
            int,
        )
        self._idle = np.setdiff1d(np.arange(len(free)), self.axes)
        self._typical = whole.transform(self._within_cases(np.full(len(free), 0.5)))
        parts = {
            axis: replace(free[axis], prior=_Part(free[axis].prior, case))
            for axis, case in self.cases.items()
        }  # type: ignore[arg-type]
        self.space = Space([
            *(parts.get(axis, free[axis]) for axis in self.axes),
            *(replace(free[axis], prior=float(self._typical[axis])) for axis in self._idle),
            *(p for p in whole.parameters if isinstance(p.prior, float)),
        ])  # fmt: skip
        self.coordinates = Coordinates(self.space)

    def divided(self) -> list["Hypothesis"]:
        """Return one for each combination of the parameters' cases, but for those of a parameter that another idles."""
        cases = {
            axis: parameter.cases
            for axis, parameter in enumerate(self._whole.free)
            if parameter.cases
        }
        combinations: list[dict[int, Case]] = []
        for one in itertools.product(*cases.values()):
            chosen = dict(zip(cases, one, strict=True))
            # A case that another idles cannot itself idle a third.
            chosen = self._left_by(chosen, self._left_by(chosen, chosen))
            combinations += [chosen] * (chosen not in combinations)
        return [Hypothesis(self.source, self.change, one) for one in combinations]

    def _left_by(self, cases: Mapping[int, Case], others: Mapping[int, Case]) -> dict[int, Case]:
        """Return those `cases` whose parameters none of the `others` idles."""
        return {
            axis: case
            for axis, case in cases.items()
            if not any(
                self._whole.free[axis].key in _idle_under(other)
                for by, other in others.items()
                if by != axis
            )
        }

    def share_in(self, axis: int, case: Case) -> float:
        """Return the share of this hypothesis that lies in one of the cases of the source's `axis`."""
        if self.is_reversible and self._whole.free[axis].key == "entering":
            return 0.5
        return float(self.cases.get(axis) == case)

    def reversal(self) -> tuple[Array, Array]:
        """Return the factor and the shift that give the same event in the other direction, for each of the source's
        axes. They hold for θ and for its coordinates alike."""
        return 1.0 - 2.0 * self._negated, np.array([math.pi * p.periodic for p in self._whole.free])

    def log_likelihood(self, theta: Array) -> float:
        original, log_factor = self._original(theta)
        return (
            log_factor + self.source.log_likelihood(original)
            if log_factor > -math.inf
            else -math.inf
        )

    def parts(self, theta: Array) -> Parts | None:
        original, log_factor = self._original(theta)
        if not log_factor > -math.inf or (parts := self.source.parts(original)) is None:
            return None
        return _times(parts, log_factor)

    def evaluate(self, z: Array) -> Array:
        """For each row of `z`: the log posterior density, the source's log likelihood, and then the source's θ."""
        found = np.full((len(z), 2 + self._typical.size), -math.inf)
        for row, theta in zip(found, self.coordinates.theta(z), strict=True):
            row[2:], log_factor = self._original(theta)
            if log_factor > -math.inf:
                row[1] = self.source.log_likelihood(row[2:])
                row[0] = row[1] + log_factor
        found[:, 0] += self.coordinates.log_prior(z)
        return found

    def evaluate_with_parts(self, z: Array) -> tuple[Array, list[Parts | None]]:
        """Return what `evaluate` does, and the `parts` at each row, for the price of one."""
        found = np.full((len(z), 2 + self._typical.size), -math.inf)
        every: list[Parts | None] = [None] * len(z)
        for number, theta in enumerate(self.coordinates.theta(z)):
            found[number, 2:], log_factor = self._original(theta)
            if (
                log_factor > -math.inf
                and (parts := self.source.parts(found[number, 2:])) is not None
            ):
                log_likelihood = -0.5 * sum(
                    residuals @ residuals + volume for residuals, volume in parts
                )
                found[number, :2] = log_likelihood + log_factor, log_likelihood
                every[number] = _times(parts, log_factor)
        found[:, 0] += self.coordinates.log_prior(z)
        return found, every

    def originals(self, z: Array) -> Array:
        """The source's θ for those rows of `z` that lie within its prior."""
        found = [self._original(theta) for theta in self.coordinates.theta(z)]
        return np.array([theta for theta, log_factor in found if log_factor > -math.inf])

    def completed(self, theta: Array, random: np.random.Generator) -> Array:
        """Rows of the source's θ, with the parameters that have no effect here drawn from their prior."""
        found = theta.copy()
        if self._idle.size:
            drawn = Space(self._whole.free[axis] for axis in self._idle)
            found[:, self._idle] = drawn.transform(
                self._within_cases(random.uniform(size=theta.shape))[:, self._idle]
            )
        if self.is_reversible:  # it was sampled as leaving
            (factor, shift), entering = (
                self.reversal(),
                found[:, self._whole.names.index("entering")] > 0.5,
            )
            turned = found[entering] * factor + shift
            found[entering] = np.where(shift > 0.0, turned % math.tau, turned)
        return found

    def z_of(self, theta: Array, random: np.random.Generator) -> Array:
        """The coordinates of those rows of the source's θ that have any. There must be no cases."""
        changed = [self.change.changed(row) for row in theta] if self.change else list(theta)
        cube = self._whole.quantiles(
            np.reshape([row for row in changed if row is not None], (-1, theta.shape[1]))
        )
        return self.coordinates.from_cube(cube[:, self.axes], random)

    def relabelled(self, z: Array, random: np.random.Generator) -> list[Array]:
        """Return the coordinates of the change's `relabelled` points. There must be no cases."""
        theta = self._typical.copy()
        theta[self.axes] = self.coordinates.theta(z)
        others = self.change.relabelled(theta) if self.change else []
        cubes = [
            np.clip(self._whole.quantiles(other)[self.axes], 1e-3, 1.0 - 1e-3) for other in others
        ]
        return [self.coordinates.from_cube(cube, random) for cube in cubes]

    def _within_cases(self, cube: Array) -> Array:
        for axis, case in self.cases.items():
            cube[..., axis] = case.quantile(cube[..., axis])
        return cube

    def _original(self, theta: Array) -> tuple[Array, float]:
        whole = self._typical.copy()
        whole[self.axes] = theta
        return self.change.original(whole) if self.change else (whole, 0.0)
