"""From files to a saved result, by way of a checkpoint in the result's folder."""

import json
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesdisk._text import listed
from bayesdisk.data.curves.read import read_event
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError, RunError
from bayesdisk.fitting.recipe import Recipe, is_recipe
from bayesdisk.fitting.result import Result, with_origin, with_summary
from bayesdisk.fitting.run import (
    CHECKPOINT_VERSION,
    LIMITS,
    MIGRATIONS,
    Run,
    Settings,
    in_todays_terms,
    with_wanted_limits,
)
from bayesdisk.fitting.runfile import DATA_KEYS, MODEL_KEYS, SAMPLING_KEYS, Plan, Source, read_plan
from bayesdisk.fitting.sample import sample
from bayesdisk.migrations.summaries import has_derived_velocity
from bayesdisk.model.model import Model, joint_likelihood
from bayesdisk.model.ties.speeds import velocity_prior
from bayesdisk.physics.systems import System
from bayesdisk.results.folder import SUMMARY, reserve, stored_summary
from bayesdisk.results.physical import described_velocity
from bayesdisk.runtime.checkpoint import (
    differences,
    discard,
    keep_for_continuing,
    stored_identity,
    take_up,
)
from bayesdisk.runtime.folder import claim
from bayesdisk.runtime.workers import worker_count
from bayesdisk.sampling.samplers.nested import UnreadableSampler
from bayesdisk.simulation.lenses import make_system, with_published_delays

Say = Callable[[str], object]


def fit(source: Source | Sequence[Source], out: Source, **options: Any) -> Result:
    """Do what `bayesdisk fit` does: fit a run file, or the data files of one event, and save the result in `out`.

    `options` are run-file keys, and override the file's. The same call resumes an interrupted run, and with
    another `min_ess`, `max_calls` or `positive` it goes on from the draws of a finished one.
    """
    return FitJob(
        read_plan([source] if isinstance(source, str | os.PathLike) else source, options)
    ).run(Path(out))


class FitJob:
    """A plan whose data have been read and whose options have all been checked. Nothing is written until `run`.

    `description` is what its summary will have under `settings`.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.options = options = plan.options
        self.settings = {key: options[key] for key in SAMPLING_KEYS if key in options}
        self._keywords = {key: options[key] for key in MODEL_KEYS if key in options}
        system, velocity = make_system(options, options.get("redshift")), options.get("velocity")
        if isinstance(velocity, str):
            raise InputError(
                f"velocity must be km/s, as 4000 or as a range [3000, 5000], got {velocity!r}"
            )
        self._keywords["system"], self._physical = system, {}
        if system or velocity is not None:
            prior = velocity_prior(system.velocity if system and velocity is None else velocity)
            self._physical = {
                "system": system and system.name,
                "velocity": described_velocity(prior),
            }
        if not system and "redshift" not in options:
            where = (
                f"a line such as redshift = 1.695 at the top of {plan.origin}"
                if plan.origin
                else "--redshift Z"
            )
            raise InputError(
                f"the quasar's redshift is missing; add {where}, or name a known lens with --system"
            )
        self._keywords["direction"] = [event.get("direction") for event in plan.events]
        self.events = tuple(_read(plan, index, system) for index in range(len(plan.events)))
        unconstrained = self.model()
        self.events = unconstrained.events  # with distinct names
        self._keywords["priors"] = _priors(plan, unconstrained)
        worker_count(options.get("workers"))
        self.description = Run(self.model(), Settings(**self.settings)).description

    def model(self) -> Model:
        return Model(self.events, **self._keywords)

    @property
    def notes(self) -> list[str]:
        """What reading the data dropped or assumed."""
        named = len(self.events) > 1
        return [
            f"{event.name}: {note}" if named else note
            for event in self.events
            for note in event.notes
        ]

    def changed_data(self) -> list[str]:
        """Return the events whose data are not those of the result that this fit's run file was saved with."""
        origin = self.plan.origin
        if origin is None or not is_recipe(origin):
            return []
        stored = json.loads(stored_summary(origin.parent) or "{}").get("settings", {})
        key = "data_rounded" if "data_rounded" in stored else "data"
        return [
            name
            for name, text in self.description[key].items()
            if stored.get(key, {}).get(name, text) != text
        ]

    def changes_from(self, stored: dict[str, Any]) -> list[str]:
        """How this fit differs from the description of an earlier one. A seed or a model left open matches any."""
        ignored = {"checkpoint_version", *([] if "seed" in self.settings else ["seed"])}
        wanted = self.description | joint_likelihood(self.model(), stored).describe()
        both = in_todays_terms(stored, wanted), wanted
        old, new = ({key: item[key] for key in item if key not in ignored} for item in both)
        return differences(old, new)

    def physical_changes(self, stored: dict[str, Any]) -> list[str]:
        """The same for an earlier summary's `physical`. A named system's own velocity matches any that it has had."""
        own = stored.get("system") and has_derived_velocity(stored)
        wanted = dict(self._physical)
        if own and "velocity" not in self.options and "dispersion" not in self.options:
            wanted.pop("velocity", None)
        return differences({key: stored.get(key) for key in wanted}, wanted)

    def continues(self, stored: dict[str, Any]) -> bool:
        """Return whether this is that earlier fit, but for options that change no draw."""
        return not self.changes_from(with_wanted_limits(stored, self.description))

    def extends(self, summary: dict[str, Any]) -> bool:
        """Return whether it `continues` the fit with this summary, and would give another result from its draws."""
        stored, wanted = summary["settings"], self.description
        if not self.continues(stored):
            return False
        more = (
            any(wanted[key] > stored[key] for key in LIMITS)
            or wanted["positive"] != stored["positive"]
        )
        return more or (not summary["converged"] and wanted["min_ess"] < stored["min_ess"])

    def run(self, folder: Path, say: Say = lambda line: None, **more: Any) -> Result:
        """Sample, resuming if `folder` holds this fit's checkpoint, and save. `say` is told which it will be.

        The summary gets any `more` keys.
        """
        overwrite = self.options.get("overwrite", False)
        if changed := self.changed_data():
            logging.getLogger("bayesdisk").warning(
                "the data of %s have changed since %s was written, so this will not repeat that fit",
                listed(changed),
                self.plan.origin,
            )
        with claim(folder):
            earlier = json.loads(stored_summary(folder) or "{}")
            if earlier.get("kind") == "posterior" and (folder / SUMMARY).exists():
                if self.extends(earlier):
                    overwrite = take_up(folder, self.continues) or overwrite
                elif not overwrite and (changes := self.changes_from(earlier["settings"])):
                    raise InputError(
                        f"{folder} holds a result with other data or settings ({'; '.join(changes)}); restore them to "
                        "continue it, choose another folder, or add --overwrite (overwrite=True)"
                    )
            return self._run(folder, say, more, overwrite=overwrite)

    def _run(self, folder: Path, say: Say, more: dict[str, Any], *, overwrite: bool) -> Result:
        with reserve(folder, overwrite=overwrite):
            if overwrite and (reason := self._why_not_resume(folder)):
                say(f"starting afresh, as the checkpoint in {folder} {reason}")
                discard(folder)
            stored = stored_identity(folder)
            if stored is not None and self.continues(stored):
                say(f"resuming from the checkpoint in {folder}")
            try:
                result = self._sample(folder)
            except UnreadableSampler:
                if not overwrite:
                    raise
                say(f"starting afresh, as this dynesty cannot read the checkpoint in {folder}")
                discard(folder)
                result = self._sample(folder)
            result.data = with_summary(result.data, **more)
            with_origin(result, recipe=Recipe(_absolute(self.plan))).save(
                folder, overwrite=overwrite
            )
            keep_for_continuing(folder)
        return result

    def _sample(self, folder: Path) -> Result:
        workers, progress = self.options.get("workers"), not self.options.get("quiet")
        return sample(
            self.model(), **self.settings, workers=workers, progress=progress, checkpoint=folder
        )

    def _why_not_resume(self, folder: Path) -> str | None:
        try:
            stored = stored_identity(folder)
        except RunError:
            return "cannot be read"
        if stored is not None and stored.get("checkpoint_version") not in (
            *MIGRATIONS,
            CHECKPOINT_VERSION,
        ):
            return "is from another version of bayesdisk"
        changes = (
            []
            if stored is None
            else self.changes_from(with_wanted_limits(stored, self.description))
        )
        return f"has other data or settings ({'; '.join(changes)})" if changes else None


def fitted_model(
    settings: dict[str, Any], source: Model | Source | None, recipe: Recipe | None
) -> tuple[Model, dict[str, Any]]:
    """Return the model of a result with these `settings`; and the keys by which its first event was read, if it was.

    The `source` is that model or its run file. Without one, the `recipe` makes it.
    """
    if isinstance(source, str | os.PathLike):
        recipe, source = Recipe(read_plan([source], {})), None
    if source is not None:
        model = source
    elif recipe is not None:
        model = FitJob(recipe.plan).model()
    else:
        raise InputError(
            "the checks need the fit's model, and its folder has no run.toml; give its run file with --run-file, or in "
            "Python its Model as source="
        )
    wanted = joint_likelihood(model).describe()
    stored = in_todays_terms(settings, wanted)
    compared = [
        key for key in wanted if key != "automatic_accuracy"
    ]  # a model may name the grids that the fit chose
    if changes := differences(
        *({key: one.get(key) for key in compared} for one in (stored, wanted))
    ):
        raise InputError(
            f"the data or the model are no longer those that were fitted ({'; '.join(changes[:3])}); fit again"
        )
    return model, recipe.plan.events[0] if recipe and not recipe.model else {}


def _absolute(plan: Plan) -> Plan:
    events = [
        keys | {"files": [Path(one).expanduser().absolute() for one in keys["files"]]}
        for keys in plan.events
    ]
    return replace(plan, events=events)


def _read(plan: Plan, index: int, system: System | None) -> Event:
    keys: Mapping[str, Any] = plan.events[index]
    try:
        keys = with_published_delays(keys, system)
        return read_event(keys["files"], **{key: keys[key] for key in DATA_KEYS if key in keys})
    except InputError as error:
        if len(plan.events) == 1:
            raise
        raise InputError(f"{plan.origin}, event {keys.get('name', index + 1)}: {error}") from error


def _priors(plan: Plan, model: Model) -> dict[str, object]:
    """All priors as `Model` takes them, with those of an event under the names of that event's parameters."""
    specs = dict(plan.options["priors"])
    for event, keys in zip(model.events, plan.events, strict=True):
        for name, spec in sorted(
            keys["priors"].items()
        ):  # scatter comes before scatter[V], which overrides it
            meant = [
                p
                for p in joint_likelihood(model).space.parameters
                if name in (p.key, p.key.partition("[")[0])
            ]
            if len(model.events) > 1 and any(p.event is None for p in meant):
                if joint_likelihood(model).drifts(name):  # the events then have each their own
                    specs[f"{name}[{event.name}]"] = spec
                    continue
                raise InputError(
                    f"{plan.origin}: all events share {name}; move it from {event.name} to [priors]"
                )
            own = [p.name for p in meant if p.event in (None, event.name)]
            if meant and not own:
                raise InputError(
                    f"{plan.origin}: event {event.name} has no parameter {name!r}; another event has"
                )
            specs |= dict.fromkeys(
                own or [name], spec
            )  # Model refuses an unknown name, with a suggestion
    return specs
