"""Reading back whatever result a folder holds, and saving it again."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bayesdisk
from bayesdisk.combining.combine import Combination
from bayesdisk.errors import InputError
from bayesdisk.fitting.recipe import Recipe
from bayesdisk.fitting.result import Result, with_origin
from bayesdisk.reporting.posterior import Posterior, with_system_keys
from bayesdisk.results.folder import INVERSION, PAGE, POSTERIOR, read_tree
from bayesdisk.results.summary import is_combination, summary_of

# The public class of each small result, which is imported only when its file is found.
_SMALL_RESULTS = {"forecast.json": "Forecast", "comparison.json": "Comparison", "scan.json": "Scan"}
_MAIN_FILES = (INVERSION, POSTERIOR, *_SMALL_RESULTS)


def load(folder: str | os.PathLike[str]) -> Any:
    """Read a saved result.

    Parameters
    ----------
    folder
        The result's folder, or its main file, such as posterior.nc.

    Returns
    -------
    Result, Combination, Sizes, Comparison, Scan, Inversion or Forecast
        Whichever was saved there.
    """
    path = _main_file(Path(folder))
    if path.name == INVERSION and path.is_file():
        return bayesdisk.Inversion.load(path.parent)
    if path.name in _SMALL_RESULTS and path.is_file():
        return getattr(bayesdisk, _SMALL_RESULTS[path.name]).from_file(path)
    tree = read_tree(path)
    if summary_of(tree)["kind"] == "sizes":
        return bayesdisk.Sizes(tree)
    if is_combination(summary_of(tree)):
        return Combination(tree)
    if path.name != POSTERIOR:  # under another name, it need not belong with the files beside it
        return Result(tree)
    home = path.parent.absolute()
    return with_origin(Result(tree), recipe=Recipe.in_folder(home), folder=home)


def redraw(
    source: Path,
    out: Path | None,
    *,
    overwrite: bool = False,
    sizes: Mapping[str, Any] | None = None,
    **system: Any,
) -> tuple[Any, Path]:
    """Save the result at `source` again, in place or in `out`.

    `system` may hold a `velocity` or the folder `velocity_from`, and the keys that name or
    describe a system. `sizes` holds options of the table of sizes.

    Returns
    -------
    result, place
        The place is the result's page if it has one, and otherwise its folder.
    """
    result = load(source)
    home = _home_of(source)
    folder = out or home
    if folder is None:
        raise InputError(
            f"{source} is not in a result's folder under its usual name; give --out DIR for the "
            "report"
        )
    is_posterior = isinstance(result, Posterior)
    if system and not is_posterior:
        raise InputError(
            f"{source} holds no fit; --system and --velocity need a posterior from `fit`"
        )
    if sizes and not is_posterior:
        raise InputError(f"{source} holds no fit; a table of sizes needs a posterior from `fit`")
    if "velocity_from" in system:
        system["velocity"] = _sizes_in(system.pop("velocity_from"), system)
    if system:
        result = with_system_keys(result, system)
    if sizes:
        result = result.with_system(**sizes)
    is_in_place = home is not None and folder.resolve() == home.resolve()
    result.save(folder, overwrite=overwrite or is_in_place)
    return result, folder / PAGE if (folder / PAGE).exists() else folder


def _sizes_in(folder: Path, system: Mapping[str, Any]) -> Any:
    """Return the sizes whose speed is to stand for a velocity."""
    if "velocity" in system:
        raise InputError("give only one of --velocity and --velocity-from")
    result = load(folder)
    if not isinstance(result, bayesdisk.Sizes):
        raise InputError(f"{folder} holds no sizes; name the folder that `bayesdisk sizes` wrote")
    return result


def _main_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    for name in _MAIN_FILES:
        if (path / name).is_file():
            return path / name
    return path / POSTERIOR


def _home_of(source: Path) -> Path | None:
    if source.is_dir():
        return source
    return source.parent if source.name in _MAIN_FILES else None
