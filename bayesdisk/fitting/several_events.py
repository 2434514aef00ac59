"""The steps of a run with several events. `combining.joint` says what its result is."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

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
from bayesdisk.sampling.samplers.foreign import log_likelihoods_at
from bayesdisk.sampling.samplers.mcmc import each_alone, event_draws
from bayesdisk.sampling.stages import Stages

# Samples the exact posterior, given each event's own chains and rows of θ from their product. It
# returns None if it declines.
JointSampler = Callable[[Mapping[str, Chains], Array], Draws | None]


class JointDraws(NamedTuple):
    """What a run with several events has drawn.

    Attributes
    ----------
    draws
        The draws that the run reports.
    product
        The product of the events' own posteriors, or None if the events share nothing.
    """

    draws: Draws
    product: EventProduct | None

    def tree(self, stages: Stages, description: dict[str, Any]) -> xr.DataTree:
        """Return everything that posterior.nc holds."""
        tree = build_tree(self.draws, stages, description)
        if self.product is None:
            return tree
        return with_product(tree, self.product, is_exact=self.draws.apart is None)


def joint_draws(
    stages: Stages, description: dict[str, Any], goal: Goal, sample_together: JointSampler
) -> JointDraws:
    """Fit each event to the `goal`, and form the product of their posteriors.

    Where `may_be_sampled_together` allows it, go on to sample the exact posterior. Its draws
    replace the product's, unless only the product's have converged.
    """
    chains = each_alone(stages, goal)
    model: JointLikelihood = stages.problems[WHOLE]
    draws_by_event = _draws_by_event(stages, chains, evidence=description["compare"])
    evidences = {
        name: draws.evidences[name] for name, draws in draws_by_event.items() if draws.evidences
    }
    weights = {name: draws.weights[name] for name, draws in draws_by_event.items()}
    add_rivals(stages, evidences)

    stages.show("combining the events")
    fits = _event_fits(stages, draws_by_event, description)
    random = stages.random("product")
    try:
        product = EventProduct(fits, random)
    except NothingShared:
        product = None

    if product is None:
        draws = independent_draws(model, draws_by_event)
    else:
        draws = product_draws(model, product, draws_by_event, random)
        if may_be_sampled_together(model, product):
            exact = sample_together(chains, _theta_rows(draws))
            if exact is not None and (exact.converged or not draws.converged):
                draws = exact
    draws = replace(draws, calls=stages.calls, evidences=evidences, weights=weights)
    return JointDraws(draws, product)


def _draws_by_event(
    stages: Stages, chains: Mapping[str, Chains], *, evidence: bool
) -> dict[str, Draws]:
    """Return each event's own draws, with their likelihoods all on the same grids."""
    draws_by_event = {}
    for name, event_chains in chains.items():
        draws_by_event[name] = event_draws(stages, name, event_chains, evidence=evidence)
    return {
        name: _on_the_finest_grids(stages, index, draws)
        for index, (name, draws) in enumerate(draws_by_event.items())
    }


def _event_fits(
    stages: Stages, draws_by_event: Mapping[str, Draws], description: dict[str, Any]
) -> list[EventFit]:
    """Return each event's own fit, in the form that their product takes."""
    fits = []
    for index, (name, draws) in enumerate(draws_by_event.items()):
        tree = brief_tree(draws, stages, description, event_model_key(index))
        fits.append(EventFit(name, tree))
    return fits


def _theta_rows(draws: Draws) -> Array:
    """Return θ with shape (draws, parameters)."""
    return draws.theta.reshape(draws.log_likelihood.size, -1)


def _on_the_finest_grids(stages: Stages, index: int, draws: Draws) -> Draws:
    """Return an event's draws, with their likelihoods on the grids that the result records.

    They are computed anew if the event's own grids were coarser.
    """
    if not draws.resolution:
        return draws
    if draws.resolution["accuracy"] == stages.problems[WHOLE].settings["accuracy"]:
        return draws
    log_likelihood = log_likelihoods_at(stages, event_model_key(index), draws.theta)
    return replace(draws, log_likelihood=log_likelihood)
