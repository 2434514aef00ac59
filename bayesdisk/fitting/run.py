"""One run, from a model to all that posterior.nc holds."""

import secrets
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.fitting.identity import (
    Identity,
    as_resumed,
    comparable,
    identity_of_checkpoint,
    identity_of_model,
    with_wanted_limits,
)
from bayesdisk.fitting.several_events import JointDraws, joint_draws
from bayesdisk.migrations.checkpoints import OLD_VERSIONS, migrate_stages
from bayesdisk.migrations.runs import migrate_identity
from bayesdisk.model.model import Model, joint_likelihood
from bayesdisk.model.names import theta_array
from bayesdisk.results.tree import build_tree
from bayesdisk.runtime.checkpoint import Checkpoint, Record
from bayesdisk.sampling.draws import OTHER_SAMPLER, Draws
from bayesdisk.sampling.options import checked_options, described_options
from bayesdisk.sampling.samplers.chains import Chains, Goal
from bayesdisk.sampling.samplers.comparison import add_rivals
from bayesdisk.sampling.samplers.foreign import foreign_draws, weights_in
from bayesdisk.sampling.samplers.mcmc import run_emcee, run_together, with_lost_direction
from bayesdisk.sampling.samplers.nested import run_dynesty
from bayesdisk.sampling.settings import Settings, open_stages
from bayesdisk.sampling.stages import Stages

# Stages are replayed by name. So whenever what one computes changes, raise this and migrate.
CHECKPOINT_VERSION = 4
READABLE_VERSIONS = (*OLD_VERSIONS, CHECKPOINT_VERSION)


class Run:
    """The sampling of a model, which resumes from any checkpoint in the folder `checkpoint`.

    Attributes
    ----------
    description
        What the result's summary has under `settings`: those of the sampler, with the seed and the
        budget filled in, and those of the model.
    identity
        What a stored run must have in common with this one.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        checkpoint: Path | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        stored = identity_of_checkpoint(checkpoint)
        self._model = as_resumed(_checked(model), stored)
        self._settings = settings
        space = self._model.space
        if not all(space.places(event.name).size for event in model.events):
            raise InputError("every parameter is fixed, so there is nothing to sample")
        self._options = checked_options(settings.sampler, options, len(space.free))

        self.description = settings.describe(len(model.events)) | self._model.describe()
        if settings.seed is None:
            self.description["seed"] = (stored or {}).get("seed", secrets.randbits(32))
        if self._options:
            self.description["sampler_options"] = described_options(self._options)
        self.identity: Identity = self.description | identity_of_model(self._model)
        versioned = self.identity | {"checkpoint_version": CHECKPOINT_VERSION}
        self._checkpoint = Checkpoint(checkpoint, versioned, self._migrated)

    def stages(self, workers: int | None, progress: bool) -> AbstractContextManager[Stages]:
        """Start the workers, and give the stages that the other methods take."""
        return open_stages(
            self._model,
            self.description["seed"],
            checkpoint=self._checkpoint,
            workers=workers,
            progress=progress,
        )

    def draws(self, stages: Stages) -> Draws:
        """Sample, and weigh the caustic against its rivals if the settings ask for that."""
        if len(self._model.events) > 1:
            return self._joint_draws(stages).draws
        compare = self._settings.compare
        if self._settings.sampler == "emcee":
            draws = run_emcee(self._model, stages, self._goal(), evidence=compare)
        else:
            draws = self._nested_draws(stages)
            if compare and draws.converged:
                draws = with_lost_direction(self._model, stages, draws)
        if compare:
            add_rivals(stages, draws.evidences)
        return draws

    def tree(self, workers: int | None, progress: bool) -> xr.DataTree:
        """Sample, and return everything that posterior.nc holds."""
        with self.stages(workers, progress) as stages:
            if len(self._model.events) > 1:
                return self._joint_draws(stages).tree(stages, self.description)
            return build_tree(self.draws(stages), stages, self.description)

    def _migrated(self, record: Record) -> Record:
        """Return a checkpoint's record in the current format, to be compared with this run."""
        stored = with_wanted_limits(migrate_identity(record["identity"]), self.identity)
        identity = comparable(stored, self.identity)
        state = record["state"]
        version = identity.get("checkpoint_version")
        is_this_model = identity["priors"] == self.identity["priors"]
        if version in OLD_VERSIONS:
            identity["checkpoint_version"] = CHECKPOINT_VERSION
            if is_this_model:  # any other is refused, and its θ would not fit this one's
                state = migrate_stages(version, state, self._model)
        return {"identity": identity, "state": state}

    def _goal(self) -> Goal:
        options = self._options if self._settings.sampler == "emcee" else {}
        return Goal(self._settings.min_ess, self.description["max_calls"], options)

    def _nested_draws(self, stages: Stages) -> Draws:
        return run_dynesty(
            self._model,
            stages,
            live_points=self._settings.live_points,
            max_calls=self.description["max_calls"],
            options=self._options,
        )

    def _joint_draws(self, stages: Stages) -> JointDraws:
        def sample_together(alone: Mapping[str, Chains], product: Array) -> Draws | None:
            if self._settings.sampler == "dynesty":
                return self._nested_draws(stages)
            return run_together(stages, alone, product, self._goal())

        return joint_draws(stages, self.description, self._goal(), sample_together)


def tree_from_draws(
    model: Model,
    theta: Any,
    weights: Any,
    log_evidence: Any,
    settings: Settings,
    workers: int | None,
    progress: bool,
) -> xr.DataTree:
    """Return everything that posterior.nc holds, for the draws of a user's own sampler.

    `Result.from_draws` describes the arguments.
    """
    likelihood = joint_likelihood(_checked(model))
    description: dict[str, Any] = asdict(settings) | {"sampler": OTHER_SAMPLER, "live_points": None}
    description |= likelihood.describe()
    if weights is None:
        weights = weights_in(theta)
    theta = theta_array(likelihood, theta)
    with open_stages(likelihood, description["seed"], workers=workers, progress=progress) as stages:
        draws = foreign_draws(likelihood, stages, theta, weights, log_evidence, settings.min_ess)
        if settings.compare:
            add_rivals(stages, draws.evidences)
        return build_tree(draws, stages, description)


def _checked(model: Model) -> Model:
    if not isinstance(model, Model):
        raise InputError(
            f"expected a Model, as from Model(event, redshift=...), got {type(model).__name__}"
        )
    return model
