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

_MARK = "# bayesdisk wrote this file, and rewrites it with the result. To repeat the fit:"
_NAMES = ("run.toml", "run.repeat.toml")  # the second, if the first is a user's own
_OF_THE_MOMENT = ("workers", "overwrite", "quiet")


class Recipe(NamedTuple):
    """A fit's `plan`.

    If its data are in no file, the plan names tables of the `model`'s events, which are saved too.
    """

    plan: Plan
    model: Model | None = None

    @classmethod
    def of_model(cls, model: Model) -> "Recipe":
        keys = arguments_of(model)
        ways, system = directions(keys.pop("direction"), len(model.events)), keys.pop("system")
        events: list[dict[str, Any]] = [
            {
                "name": event.name,
                "files": [f"run-data-{number}.csv"],
                "direction": way,
                "priors": {},
            }
            for number, (event, way) in enumerate(zip(model.events, ways, strict=True), 1)
        ]
        return cls(Plan(keys | _system_keys(system), events), model)

    @classmethod
    def in_folder(cls, folder: Path) -> "Recipe | None":
        """Return the recipe that was saved in `folder`, if there is one."""
        path = run_file_in(folder)
        with suppress(InputError):
            return cls(read_plan([path], {})) if path and path.is_file() else None
        return None

    def files(self, settings: Mapping[str, Any], folder: Path) -> Iterator[tuple[str, bytes]]:
        """Yield the name and content of each file, for a result with these `settings`.

        There are none for a fit that a run file cannot describe, such as one of a user's own disk or sampler.
        """
        if (
            (path := run_file_in(folder)) is None
            or settings["live_points"] is None
            or "sampler_options" in settings
        ):
            return
        keys = {key: value for key, value in self.plan.options.items() if key not in _OF_THE_MOMENT}
        events = [
            event
            if self.model
            else event | {"files": [Path(one).expanduser() for one in event["files"]]}
            for event in self.plan.events
        ]
        try:
            text = run_file_text(
                keys | {key: settings[key] for key in SAMPLING_KEYS} | {"event": events}, folder
            )
        except InputError:
            return
        for keys, event in zip(events, self.model.events if self.model else (), strict=False):
            yield keys["files"][0], plain_table(event, datasets=True).encode()
        yield path.name, f"{_MARK}\n# bayesdisk fit {path.name} --out again\n{text}".encode()


def is_recipe(path: Path) -> bool:
    """Return whether this is a run file that was saved with a result."""
    return path.is_file() and path.read_bytes().startswith(_MARK.encode())


def run_file_in(folder: Path) -> Path | None:
    """Return where in `folder` the recipe is, or may be written; None if users' own files have both its names."""
    paths = [folder / name for name in _NAMES]
    ours = list(filter(is_recipe, paths))
    return next(iter([*ours, *(path for path in paths if not path.exists())]), None)


def _system_keys(system: System | None) -> dict[str, Any]:
    with suppress(InputError):
        if system is None or system == System.named(system.name or ""):
            return {"system": system and system.name}
    return {key: getattr(system, key) for key in ("lens_redshift", "position", "dispersion")}
