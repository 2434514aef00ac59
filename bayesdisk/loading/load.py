"""Reading back whatever a folder holds: a fit, a combination, a comparison, a scan, an inversion or a forecast."""

import os
from pathlib import Path
from typing import Any

from bayesdisk.combining.combine import Combination, is_combination
from bayesdisk.comparing import compare
from bayesdisk.errors import InputError
from bayesdisk.fitting.recipe import Recipe
from bayesdisk.fitting.result import Result, with_origin
from bayesdisk.reporting.small_result import read_summary
from bayesdisk.results.folder import (
    COMPARISON,
    FORECAST,
    INVERSION,
    PAGE,
    POSTERIOR,
    SCAN,
    read_tree,
)
from bayesdisk.simulation.lenses import make_system

_MAIN_FILES = (INVERSION, POSTERIOR, FORECAST, COMPARISON, SCAN)


def load(folder: str | os.PathLike[str]) -> Any:
    """Read a saved Result, Combination, Comparison, Scan, Inversion or Forecast, from its folder or its main file."""
    path = Path(folder)
    if path.is_dir():
        path = next(
            (path / name for name in _MAIN_FILES if (path / name).is_file()), path / POSTERIOR
        )
    if path.name == INVERSION and path.is_file():
        from bayesdisk.reference.invert import Inversion

        return Inversion.load(path.parent)
    if path.name == FORECAST and path.is_file():
        from bayesdisk.forecasting import forecast

        return forecast.Forecast(read_summary(path, "forecast", forecast.FORMAT_VERSION))
    if path.name == COMPARISON and path.is_file():
        return compare.Comparison(read_summary(path, "comparison", compare.FORMAT_VERSION))
    if path.name == SCAN and path.is_file():
        from bayesdisk.scanning import scan

        return scan.Scan(read_summary(path, "scan", scan.FORMAT_VERSION))
    tree = read_tree(path)
    if is_combination(tree):
        return Combination(tree)
    home = path.parent.absolute() if path.name == POSTERIOR else None
    return with_origin(Result(tree), recipe=home and Recipe.in_folder(home), folder=home)


def redraw(
    source: Path, out: Path | None, *, overwrite: bool = False, **system: Any
) -> tuple[Any, Path]:
    """Save the result at `source` again, in place or to `out`. Returns it, and its page or folder.

    `system` holds a `velocity`, or keys for `make_system`.
    """
    result = load(source)
    home = source if source.is_dir() else source.parent if source.name in _MAIN_FILES else None
    folder = out or home
    if folder is None:
        raise InputError(
            f"{source} is not in a result's folder under its usual name; give --out DIR for the report"
        )
    if system:
        if not isinstance(result, Result | Combination):
            raise InputError(
                f"{source} holds no fit; --system and --velocity need a posterior from `fit`"
            )
        result = with_system_keys(result, system)
    result.save(
        folder, overwrite=overwrite or (home is not None and folder.resolve() == home.resolve())
    )
    return result, folder / PAGE if isinstance(result, Result | Combination) else folder


def with_system_keys(result: Result | Combination, keys: dict[str, Any]) -> Any:
    """Return a copy of a result with lengths. `keys` hold a `velocity`, or what `make_system` takes."""
    lens = make_system(keys, result.summary()["settings"]["redshift"])
    return result.with_system(lens, velocity=keys.get("velocity"))
