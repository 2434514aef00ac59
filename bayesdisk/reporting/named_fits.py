"""The fits that a user lists, to be combined or compared."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import xarray as xr

from bayesdisk.errors import InputError
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.posterior import Posterior
from bayesdisk.results import folder as files
from bayesdisk.results.summary import is_combination, summary_of

Source = Posterior | str | os.PathLike[str]


def named_fits(
    results: Sequence[Source] | Mapping[str, Source],
    task: str,
    label: Callable[[Fit], str],
    without: tuple[str, ...] = (),
) -> dict[str, xr.DataTree]:
    """Return the fits that a user lists or names, each under a name of its own.

    Listed fits go by their labels if those all differ, or else by their folders, or else are
    numbered.

    Parameters
    ----------
    results
        Two or more results or their folders, in a list or by name.
    task
        What is to be done with them, as an error message calls it.
    label
        Gives a fit's label.
    without
        The groups that are not read from a folder.
    """
    if not isinstance(results, Mapping | list | tuple) or len(results) < 2:
        raise InputError(f"{task} takes a list of two or more results, or of their folders")
    sources = list(results.values() if isinstance(results, Mapping) else results)
    trees = [_tree_of(source, number, without) for number, source in enumerate(sources, 1)]
    labels = [label(Fit(tree)) for tree in trees]

    if isinstance(results, Mapping):
        names = [str(name) for name in results]
    elif _are_distinct(labels):
        names = labels
    else:
        names = list(map(_folder_name, sources, labels))
    if not _are_distinct(names):
        names = [f"{text}-{number}" for number, text in enumerate(labels, 1)]
    return dict(zip(names, trees, strict=True))


def _are_distinct(names: Sequence[str]) -> bool:
    """Return whether the names all differ, and none is empty."""
    return len(set(names)) == len(names) and all(names)


def _folder_name(source: Source, default: str) -> str:
    if isinstance(source, Posterior):
        return default
    path = Path(source)
    return path.name if path.is_dir() else path.parent.name


def _tree_of(source: object, number: int, without: tuple[str, ...]) -> xr.DataTree:
    """Return the groups of a result or of its folder, or raise if it is not a fit."""
    if isinstance(source, str | os.PathLike):
        tree = _read(Path(source), without)
        name = str(source)
    elif isinstance(source, Posterior):
        tree = source.data
        name = f"result {number}"
    else:
        raise InputError(
            f"result {number} must be a Result or its folder, not {type(source).__name__}"
        )
    if summary_of(tree)["kind"] == "sizes":
        raise InputError(f"{name} holds sizes from whole light curves, and no fit of a crossing")
    if is_combination(summary_of(tree)):
        raise InputError(
            f"{name} is itself a combination; list the fits that it was made from instead"
        )
    return tree


def _read(path: Path, without: tuple[str, ...]) -> xr.DataTree:
    if (path / files.INVERSION).is_file():
        raise InputError(
            f"{path} holds an inversion, which has no posterior; use `bayesdisk fit` on its data"
        )
    return files.read_tree(path / files.POSTERIOR if path.is_dir() else path, without)
