"""A fit that is ready to run: its data have been read, and all its options checked."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesdisk.data.curves.read import read_event
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.fitting.identity import (
    Identity,
    as_resumed,
    comparable,
    identity_of_model,
    identity_of_result,
    with_wanted_limits,
)
from bayesdisk.fitting.recipe import Recipe, is_recipe
from bayesdisk.fitting.run import Run
from bayesdisk.fitting.runfile import (
    MODEL_KEYS,
    SAMPLING_KEYS,
    SIZES_KEYS,
    Plan,
    Source,
    data_keys,
    read_plan,
)
from bayesdisk.migrations.runs import has_derived_velocity
from bayesdisk.model.model import Model, joint_likelihood
from bayesdisk.model.system_keys import make_system, with_published_delays
from bayesdisk.model.ties.speeds import velocity_prior
from bayesdisk.physics.systems import System
from bayesdisk.results.folder import stored_summary
from bayesdisk.results.physical import described_velocity
from bayesdisk.runtime.identity import differences
from bayesdisk.runtime.workers import worker_count
from bayesdisk.sampling.settings import LIMITS, Settings

_CHANGES_SHOWN = 3  # in a message


class FitJob:
    """A plan, with its events. Making one writes nothing.

    Attributes
    ----------
    options
        The plan's keys that hold for the whole fit.
    settings
        Those of them that are keywords of `sample`.
    description
        What the result's summary will have under `settings`.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.options = options = plan.options
        self.settings = {key: options[key] for key in SAMPLING_KEYS if key in options}
        if unused := [key for key in SIZES_KEYS if key in options]:
            raise InputError(f"{unused[0]} is a key of `bayesdisk sizes`, and not of a fit")

        system = make_system(options, options.get("redshift"))
        self._physical = _physical_settings(system, options.get("velocity"))
        if system is None and "redshift" not in options:
            raise _missing_redshift(plan)
        self.events = tuple(_read(plan, index, system) for index in range(len(plan.events)))

        self._arguments = {key: options[key] for key in MODEL_KEYS if key in options}
        self._arguments["system"] = system
        self._arguments["direction"] = [keys.get("direction") for keys in plan.events]
        with_default_priors = self.model()
        self.events = with_default_priors.events  # these have distinct names
        self._arguments["priors"] = _priors(plan, with_default_priors)

        worker_count(options.get("workers"))
        self.description = Run(self.model(), Settings(**self.settings)).description

    def model(self) -> Model:
        """Build the model."""
        return Model(self.events, **self._arguments)

    def recipe(self) -> Recipe:
        """Return the plan with absolute paths, to be saved beside the result."""
        events = []
        for keys in self.plan.events:
            files = [Path(file).expanduser().absolute() for file in keys["files"]]
            events.append(keys | {"files": files})
        return Recipe(replace(self.plan, events=events))

    @property
    def notes(self) -> list[str]:
        """What reading the data dropped or assumed."""
        if len(self.events) == 1:
            return list(self.events[0].notes)
        return [f"{event.name}: {note}" for event in self.events for note in event.notes]

    def changed_data(self) -> list[str]:
        """Return the events whose data have changed, if the run file was saved with a result."""
        origin = self.plan.origin
        if origin is None or not is_recipe(origin):
            return []
        summary = stored_summary(origin.parent)
        if summary is None or summary["kind"] != "posterior":
            return []
        wanted = identity_of_model(joint_likelihood(self.model()))
        then = comparable(identity_of_result(summary), wanted)["data"]
        return [name for name, now in wanted["data"].items() if then.get(name, now) != now]

    def changes_from(self, stored: Identity) -> list[str]:
        """Return how this fit differs from an earlier one.

        A seed, or an option of the model, that is left open matches any.
        """
        wanted = self.description | identity_of_model(as_resumed(self.model(), stored))
        earlier = comparable(stored, wanted)
        earlier.pop("checkpoint_version", None)
        if "seed" not in self.settings:
            earlier["seed"] = wanted["seed"]
        return differences(earlier, wanted)

    def changes_of_draws(self, stored: Identity) -> list[str]:
        """Return the `changes_from` an earlier fit, but for the options that change no draw."""
        return self.changes_from(with_wanted_limits(stored, self.description))

    def physical_changes(self, stored: dict[str, Any]) -> list[str]:
        """Return how the system and the velocity differ from those in a summary's `physical`.

        A named system's own velocity matches any that it has had.
        """
        wanted = dict(self._physical)
        was_derived = stored.get("system") and has_derived_velocity(stored)
        if was_derived and "velocity" not in self.options and "dispersion" not in self.options:
            wanted.pop("velocity", None)
        return differences({key: stored.get(key) for key in wanted}, wanted)

    def continues(self, stored: Identity) -> bool:
        """Return whether this is that earlier fit, but for options that change no draw."""
        return not self.changes_of_draws(stored)

    def extends(self, summary: dict[str, Any]) -> bool:
        """Return whether this fit would go on from a result's draws, to another result."""
        stored = identity_of_result(summary)
        wanted = self.description
        if not self.continues(stored):
            return False
        goes_further = any(wanted[key] > stored[key] for key in LIMITS)
        has_other_maps = wanted["positive"] != stored["positive"]
        settles_for_less = not summary["converged"] and wanted["min_ess"] < stored["min_ess"]
        return goes_further or has_other_maps or settles_for_less


def fitted_model(
    summary: dict[str, Any], source: Model | Source | None, recipe: Recipe | None
) -> tuple[Model, dict[str, Any]]:
    """Return the model of a result, and the keywords by which `read_event` read its first event.

    Parameters
    ----------
    summary
        That of the result. The model must be the one that it describes.
    source
        The model, or its run file. Without one, the `recipe` makes the model.

    Returns
    -------
    model, reading
        `reading` has the `files` too. It is empty if the event came from none.
    """
    if isinstance(source, str | os.PathLike):
        recipe = Recipe(read_plan([source], {}))
    if isinstance(source, Model):
        model = source
    elif recipe is not None:
        model = FitJob(recipe.plan).model()
    else:
        raise InputError(
            "the checks need the fit's model, and its folder has no run.toml; give its run file "
            "with --run-file, or in Python its Model as source="
        )

    wanted = identity_of_model(joint_likelihood(model))
    stored = comparable(identity_of_result(summary), wanted)
    del wanted["automatic_accuracy"]  # a model may name the grids that the fit chose
    if changes := differences({key: stored.get(key) for key in wanted}, wanted):
        raise InputError(
            "the data or the model are no longer those that were fitted "
            f"({'; '.join(changes[:_CHANGES_SHOWN])}); fit again"
        )
    if recipe is None or recipe.model is not None:
        return model, {}
    keys = recipe.plan.events[0]
    return model, {"files": keys["files"]} | data_keys(keys)


def _physical_settings(system: System | None, velocity: Any) -> dict[str, Any]:
    """Return what the summary's `physical` will say of the system and the velocity."""
    if isinstance(velocity, str):
        raise InputError(
            f"velocity must be km/s, as 4000 or as a range [3000, 5000], got {velocity!r}"
        )
    if velocity is None:
        if system is None:
            return {}
        velocity = system.velocity
    return {
        "system": None if system is None else system.name,
        "velocity": described_velocity(velocity_prior(velocity)),
    }


def _missing_redshift(plan: Plan) -> InputError:
    remedy = "--redshift Z"
    if plan.origin:
        remedy = f"a line such as redshift = 1.695 at the top of {plan.origin}"
    return InputError(
        f"the quasar's redshift is missing; add {remedy}, or name a known lens with --system"
    )


def _read(plan: Plan, index: int, system: System | None) -> Event:
    keys: Mapping[str, Any] = plan.events[index]
    try:
        keys = with_published_delays(keys, system)
        return read_event(keys["files"], **data_keys(keys))
    except InputError as error:
        if len(plan.events) == 1:
            raise
        raise InputError(f"{plan.origin}, event {keys.get('name', index + 1)}: {error}") from error


def _priors(plan: Plan, model: Model) -> dict[str, object]:
    """Return all of a plan's priors as `Model` takes them."""
    priors = dict(plan.options["priors"])
    for event, keys in zip(model.events, plan.events, strict=True):
        # In this order scatter comes before scatter[V], which overrides it.
        for name, prior in sorted(keys["priors"].items()):
            priors |= dict.fromkeys(_full_names(name, event.name, model, plan), prior)
    return priors


def _full_names(name: str, event: str, model: Model, plan: Plan) -> list[str]:
    """Return the parameters that a `name` among one event's priors stands for."""
    likelihood = joint_likelihood(model)
    meant = [
        parameter
        for parameter in likelihood.space.parameters
        if name in (parameter.key, parameter.key.partition("[")[0])
    ]
    if not meant:
        return [name]  # Model will refuse it, with a suggestion
    if len(model.events) > 1 and any(parameter.event is None for parameter in meant):
        if likelihood.drifts(name):  # the events then have each their own
            return [f"{name}[{event}]"]
        raise InputError(
            f"{plan.origin}: all events share {name}; move it from {event} to [priors]"
        )
    names = [parameter.name for parameter in meant if parameter.event in (None, event)]
    if not names:
        raise InputError(
            f"{plan.origin}: event {event} has no parameter {name!r}; another event has"
        )
    return names
