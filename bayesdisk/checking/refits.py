"""The fits that the checks repeat. Each is a task of a batch, so that the same call resumes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesdisk.checking import parts
from bayesdisk.checking.mocks import mock_event
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.model.interface import Grids
from bayesdisk.model.model import Model, arguments_of, joint_likelihood
from bayesdisk.results.summary import summary_of
from bayesdisk.results.tree import build_tree
from bayesdisk.sampling.samplers.chains import Goal
from bayesdisk.sampling.samplers.mcmc import run_emcee
from bayesdisk.sampling.settings import Settings, open_stages

_ROUGH_ESS = 100  # effective draws, which are enough to score an interval
_ROUGH_CALLS = 250_000  # the most that a refit may spend
_SEED = 1  # of every refit's sampler


def rough_goal(limits: Mapping[str, Any]) -> Goal:
    """Return the goal of a refit, which stops no later than a fit with these `limits` did."""
    min_ess = min(limits["min_ess"] or _ROUGH_ESS, _ROUGH_ESS)
    max_calls = min(limits["max_calls"] or _ROUGH_CALLS, _ROUGH_CALLS)
    return Goal(min_ess, max_calls, strict=False)


def rough_summary(model: Model, limits: Mapping[str, Any]) -> dict[str, Any]:
    """Fit one event just well enough to score an interval: with no rivals, whatever R-hat is."""
    likelihood = joint_likelihood(model)
    description = Settings(seed=_SEED, compare=False).describe(events=1) | likelihood.describe()
    with open_stages(likelihood, _SEED) as stages:
        draws = run_emcee(likelihood, stages, rough_goal(limits), evidence=False)
        thinned = replace(
            draws,
            theta=draws.theta[:, ::2],
            cube=draws.cube[:, ::2],
            log_likelihood=draws.log_likelihood[:, ::2],
        )
        return summary_of(build_tree(thinned, stages, description))


@dataclass(frozen=True)
class PartFit:
    """The fit of a part of the prior, which a task gives as a plain tuple."""

    model: Model
    grids: Grids
    log_z: float
    goal: Goal

    def __call__(self, task: tuple[Any, ...]) -> dict[str, Any]:
        likelihood = joint_likelihood(self.model)
        return parts.fit_part(likelihood, self.grids, parts.Part(*task), self.log_z, self.goal)


@dataclass(frozen=True)
class Refit:
    """The fit of a simulation, given its number, or of a variant of the data, given its title.

    Attributes
    ----------
    model, settings
        Those of the fit that is checked.
    theta
        Its draws, with shape (draws, parameters). Each simulation is of one of them.
    variants
        Each variant's event, or the reason why there is none.
    followed
        The names of the quantities to report.
    """

    model: Model
    settings: Mapping[str, Any]
    theta: Any
    variants: Mapping[str, Event | str]
    followed: Sequence[str]

    def __call__(self, task: int | str) -> dict[str, Any]:
        return self._fit_simulation(task) if isinstance(task, int) else self._fit_variant(task)

    def _fit_simulation(self, number: int) -> dict[str, Any]:
        random = np.random.default_rng([number, *b"recovery"])
        theta = random.choice(self.theta)
        values = joint_likelihood(self.model).values(theta, 0)
        event, truth = mock_event(self.model, values, self.model.derived(theta), random)
        truths = {name: float(truth[name]) for name in self.followed}
        return {"truth": truths} | self._fit(event, arguments_of(self.model))

    def _fit_variant(self, title: str) -> dict[str, Any]:
        event = self.variants[title]
        if isinstance(event, str):
            raise InputError(event)
        arguments = arguments_of(self.model)
        if _reference(event) != _reference(self.model.events[0]):
            arguments["reddening"] = None  # what was known of the dust was of the first reference
        return self._fit(event, arguments)

    def _fit(self, event: Event, arguments: dict[str, Any]) -> dict[str, Any]:
        summary = rough_summary(Model(event, **arguments), self.settings)
        parameters = summary["parameters"]
        estimates = {
            name: [parameters[name][key] for key in ("q05", "median", "q95")]
            for name in self.followed
            if name in parameters
        }
        return {
            "estimates": estimates,
            "converged": summary["converged"],
            "adequate": summary["adequate"],
        }


def _reference(event: Event) -> Any:
    return (event.origin or {}).get("reference")
