"""The best mode that the search finds, and points about it from which another sampler can start."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.interface import JointProblem, Parts
from bayesdisk.sampling.hypotheses import LOG_DENSITY, THETA, Hypothesis
from bayesdisk.sampling.modes.descent import descend
from bayesdisk.sampling.modes.search import ZERO_LIKELIHOOD, find_modes
from bayesdisk.sampling.problems import TOGETHER, event_key
from bayesdisk.sampling.settings import open_stages
from bayesdisk.sampling.stages import Stages

_MOST_JOINT_STARTS = 3  # events whose best shared values each start a descent of them all
_JOINT_ITERATIONS = 20
_FIRST_SCALE = 0.5  # of the mode's widths, over which starting points are scattered
_SHRINKING = 0.7  # of that scale, whenever too few of the points are good
_DEPTH = 5.0  # nats, and one more for each two axes, within which a point must be of the mode
_MOST_ROUNDS = 40


class BestMode(NamedTuple):
    """A mode of a `problem`: its point `z`, and the `covariance` of its Laplace approximation."""

    problem: Hypothesis
    z: Array
    covariance: Array

    @property
    def theta(self) -> Array:
        """The model's own parameters there."""
        return self.problem.originals(self.z[None])[0]

    def points_about(self, count: int, random: np.random.Generator) -> Array:
        """Return distinct points of high posterior density, with shape (count, parameters)."""
        [peak] = self.problem.evaluate(self.z[None])
        least = peak[LOG_DENSITY] - _DEPTH - 0.5 * self.z.size
        kept: list[Array] = []
        for attempt in range(_MOST_ROUNDS):
            scale = _FIRST_SCALE * _SHRINKING**attempt
            z = random.multivariate_normal(self.z, scale**2 * self.covariance, count)
            rows = self.problem.evaluate(z)
            kept += list(rows[rows[:, LOG_DENSITY] > least, THETA])
            if len(kept) >= count:
                return self._with_scattered_directions(np.array(kept[:count]), random)
        raise InputError("the posterior is zero all about its best point; check the priors")

    def _with_scattered_directions(self, theta: Array, random: np.random.Generator) -> Array:
        """Spread `entering` over its half of the prior, as emcee refuses a constant column."""
        is_direction = [parameter.key == "entering" for parameter in self.problem.source.space.free]
        theta[:, is_direction] += random.uniform(-0.2, 0.2, (len(theta), sum(is_direction)))
        return theta


def best_mode(model: JointProblem, seed: int, workers: int | None) -> BestMode:
    """Search from a cold start, as a fit does."""
    if not model.space.free:
        raise InputError("every parameter is fixed, so there is nothing to fit")
    with open_stages(model, seed, workers=workers) as stages:
        if len(model.events) == 1:
            return _best_of_event(stages, 0)
        return _best_of_all(stages, model)


def _best_of_event(stages: Stages, index: int) -> BestMode:
    key = event_key(index)
    modes, _ = find_modes(stages, key, f"{key} search")
    return BestMode(stages.problems[key], modes.means[0], modes.covariances[0])


def _best_of_all(stages: Stages, model: JointProblem) -> BestMode:
    """Start each event at its own best point, and descend with all of them together."""
    alone = {}
    for index, event in enumerate(model.events):
        if model.space.places(event.name).size:
            alone[event.name] = _best_of_event(stages, index).theta

    problem = stages.problems[TOGETHER]
    random = stages.random("best mode")
    modes = []
    for leader in list(alone)[:_MOST_JOINT_STARTS]:
        theta = np.empty(len(model.space.free))
        for name in [*alone, leader]:  # the last sets the shared values
            theta[model.space.places(name)] = alone[name]
        for z in problem.z_of(theta[None], random):
            modes.append(descend(_AsOneEvent(problem), z, _JOINT_ITERATIONS))
    modes = [mode for mode in modes if math.isfinite(mode["log_posterior"])]
    if not modes:
        raise InputError(ZERO_LIKELIHOOD)
    best = max(modes, key=lambda mode: mode["log_posterior"])
    return BestMode(problem, best["z"], best["covariance"])


class _AsOneEvent:
    """A problem of several events, with their residuals joined, as a descent needs them."""

    def __init__(self, problem: Hypothesis) -> None:
        self._problem = problem
        self.space: Any = problem.space
        self.log_likelihood = problem.log_likelihood

    def parts(self, theta: Array) -> Parts | None:
        parts = self._problem.parts(theta)
        if parts is None:
            return None
        residuals, log_volumes = zip(*parts, strict=True)
        return [(np.concatenate(residuals), sum(log_volumes))]
