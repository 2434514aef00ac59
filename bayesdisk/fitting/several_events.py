"""The steps of a run with several events. `combining.joint` says what its result is."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.joint import (
    independent_draws,
    may_be_sampled_together,
    product_draws,
    with_product,
)
from bayesdisk.combining.shared import EventProduct, NothingShared
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.results.tree import brief_tree, build_tree
from bayesdisk.sampling.draws import Draws
from bayesdisk.sampling.problems import WHOLE, event_model_key
from bayesdisk.sampling.samplers.chains import Chains, Goal
from bayesdisk.sampling.samplers.comparison import add_rivals
from bayesdisk.sampling.samplers.mcmc import each_alone, event_draws
from bayesdisk.sampling.stages import Stages

_TASKS = 8

# Samples the exact posterior, given each event's own chains and rows of θ from their product. It may decline.
Together = Callable[[Mapping[str, Chains], Array], Draws | None]


class JointDraws(NamedTuple):
    """The `draws` that a run reports, and its product, if the events have anything `shared`."""

    draws: Draws
    shared: EventProduct | None

    def tree(self, stages: Stages, description: dict[str, Any]) -> xr.DataTree:
        tree = build_tree(self.draws, stages, description)
        return (
            tree
            if self.shared is None
            else with_product(tree, self.shared, is_exact=self.draws.apart is None)
        )


def joint_draws(
    stages: Stages, description: dict[str, Any], goal: Goal, together: Together
) -> JointDraws:
    """Fit each event to the `goal`, form their product, and go on to sample them `together` if that is as honest."""
    chains = each_alone(stages, goal)
    model: JointLikelihood = stages.problems[WHOLE]
    alone = {
        name: event_draws(stages, name, own, evidence=description["compare"])
        for name, own in chains.items()
    }
    alone = {
        name: _on_the_finest_grids(stages, i, draws)
        for i, (name, draws) in enumerate(alone.items())
    }
    findings: dict[str, Any] = {
        "evidences": {
            name: draws.evidences[name] for name, draws in alone.items() if draws.evidences
        },
        "weights": {name: draws.weights[name] for name, draws in alone.items()},
    }
    add_rivals(stages, findings["evidences"])

    stages.show("combining the events")
    trees = [
        brief_tree(draws, stages, description, event_model_key(i))
        for i, draws in enumerate(alone.values())
    ]
    random = stages.random("product")
    try:
        shared = EventProduct(
            [EventFit(name, tree) for name, tree in zip(alone, trees, strict=True)], random
        )
    except NothingShared:
        return JointDraws(
            replace(independent_draws(model, alone), calls=stages.calls, **findings), None
        )

    draws = product_draws(model, shared, alone, random)
    if may_be_sampled_together(model, shared):
        exact = together(chains, draws.theta.reshape(draws.log_likelihood.size, -1))
        if exact is not None and (exact.converged or not draws.converged):
            draws = exact
    return JointDraws(replace(draws, calls=stages.calls, **findings), shared)


def _on_the_finest_grids(stages: Stages, index: int, draws: Draws) -> Draws:
    """Give an event's draws their likelihood on the grids that the result records, if its own were coarser."""
    if (
        not draws.resolution
        or draws.resolution["accuracy"] == stages.problems[WHOLE].settings["accuracy"]
    ):
        return draws
    parts = np.array_split(draws.theta.reshape(draws.log_likelihood.size, -1), _TASKS)
    found = stages.workers.map(_log_likelihoods, [(event_model_key(index), rows) for rows in parts])
    return replace(draws, log_likelihood=np.concatenate(found).reshape(draws.log_likelihood.shape))


def _log_likelihoods(problems: dict[str, Any], task: tuple[str, Array]) -> Array:
    key, rows = task
    return np.array([problems[key].log_likelihood(row) for row in rows])
