"""The run file that repeats a fit, which is saved beside its result."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bayesdisk.data.formats.plain import plain_table
from bayesdisk.errors import InputError
from bayesdisk.fitting.runfile import SAMPLING_KEYS, Plan, read_plan
from bayesdisk.fitting.runfile_text import run_file_text
from bayesdisk.model.model import Model, arguments_of
from bayesdisk.model.options import directions
from bayesdisk.physics.systems import System

# By this line, a recipe is told from a user's own run file.
_FIRST_LINE = "# bayesdisk wrote this file, and rewrites it with the result. To repeat the fit:"
_FILE_NAMES = ("run.toml", "run.repeat.toml")  # the second, if the first is a user's own


class Recipe(NamedTuple):
    """What is needed to repeat a fit.

    Attributes
    ----------
    plan
        The fit's plan.
    model
        The fit's model, if its data are in no file. The plan then names a table for each of the
        model's events, and these are saved too.
    """

    plan: Plan
    model: Model | None = None

    @classmethod
    def of_model(cls, model: Model) -> "Recipe":
        """Return the recipe of a model that was made in Python."""
        options = arguments_of(model)
        event_directions = directions(options.pop("direction"), len(model.events))
        system = options.pop("system")
        events: list[dict[str, Any]] = []
        for event, direction in zip(model.events, event_directions, strict=True):
            files = [f"run-data-{len(events) + 1}.csv"]
            events.append(
                {"name": event.name, "files": files, "direction": direction, "priors": {}}
            )
        return cls(Plan(options | _system_keys(system), events), model)

    @classmethod
    def in_folder(cls, folder: Path) -> "Recipe | None":
        """Return the recipe that was saved in `folder`, if there is one that can be read."""
        path = recipe_path(folder)
        if path is None or not path.is_file():
            return None
        try:
            return cls(read_plan([path], {}))
        except InputError:
            return None

    def files(self, settings: Mapping[str, Any], folder: Path) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each file, for a result with these `settings`.

        There are none for a fit that a run file cannot describe, such as one of a user's own disk
        or sampler.
        """
        path = recipe_path(folder)
        is_own_sampler = settings["live_points"] is None
        if path is None or is_own_sampler or "sampler_options" in settings:
            return
        events = self.plan.events
        if self.model is None:
            events = [_with_file_paths(event_keys) for event_keys in events]
        keys = self.plan.options_to_save()
        keys |= {key: settings[key] for key in SAMPLING_KEYS}
        keys["event"] = events
        try:
            text = recipe_text("fit", path, keys)
        except InputError:
            return

        if self.model is not None:
            for event_keys, event in zip(events, self.model.events, strict=True):
                yield event_keys["files"][0], plain_table(event, datasets=True).encode()
        yield path.name, text.encode()


def recipe_text(command: str, path: Path, keys: Mapping[str, Any]) -> str:
    """Return the run file at `path` with which a command repeats a result."""
    header = f"{_FIRST_LINE}\n# bayesdisk {command} {path.name} --out again\n"
    return header + run_file_text(keys, path.parent)


def is_recipe(path: Path) -> bool:
    """Return whether this is a run file that was saved with a result."""
    return path.is_file() and path.read_bytes().startswith(_FIRST_LINE.encode())


def recipe_path(folder: Path) -> Path | None:
    """Return where in `folder` the recipe is, or may be written.

    It is None if a user's own files have both its names.
    """
    paths = [folder / name for name in _FILE_NAMES]
    recipes = [path for path in paths if is_recipe(path)]
    if recipes:
        return recipes[0]
    return next((path for path in paths if not path.exists()), None)


def _with_file_paths(event_keys: dict[str, Any]) -> dict[str, Any]:
    """Return an event's keys with each file as a `Path`, so that its path is made relative."""
    return event_keys | {"files": [Path(file).expanduser() for file in event_keys["files"]]}


def _system_keys(system: System | None) -> dict[str, Any]:
    """Return the keys that name a known system, or describe any other."""
    if system is None:
        return {"system": None}
    with suppress(InputError):  # no known system has that name
        if system == System.named(system.name or ""):
            return {"system": system.name}
    return {key: getattr(system, key) for key in ("lens_redshift", "position", "dispersion")}
