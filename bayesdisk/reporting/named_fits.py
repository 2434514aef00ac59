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
    """Return the fits that a user lists or names for some `task`, by name.

    Listed ones go by their `label` if those all differ, or else by their folders, or else are numbered. Those in
    folders are read `without` some groups.
    """
    if not isinstance(results, Mapping | list | tuple) or len(results) < 2:
        raise InputError(f"{task} takes a list of two or more results, or of their folders")
    sources = list(results.values() if isinstance(results, Mapping) else results)
    trees = [_fit(source, number, without) for number, source in enumerate(sources, 1)]
    labels = [label(Fit(tree)) for tree in trees]
    folders = [
        own
        if isinstance(source, Posterior)
        else (Path(source) if Path(source).is_dir() else Path(source).parent).name
        for source, own in zip(sources, labels, strict=True)
    ]
    choices = [list(map(str, results))] if isinstance(results, Mapping) else [labels, folders]
    choices.append([f"{own}-{number}" for number, own in enumerate(labels, 1)])
    return dict(
        zip(
            next(one for one in choices if len(set(one)) == len(one) and all(one)),
            trees,
            strict=True,
        )
    )


def _read(source: str | os.PathLike[str], without: tuple[str, ...]) -> xr.DataTree:
    path = Path(source)
    if (path / files.INVERSION).is_file():
        raise InputError(
            f"{path} holds an inversion, which has no posterior; use `bayesdisk fit` on its data"
        )
    return files.read_tree(path / files.POSTERIOR if path.is_dir() else path, without)


def _fit(source: object, number: int, without: tuple[str, ...]) -> xr.DataTree:
    if isinstance(source, str | os.PathLike):
        tree, name = _read(source, without), str(source)
    elif isinstance(source, Posterior):
        tree, name = source.data, f"result {number}"
    else:
        raise InputError(
            f"result {number} must be a Result or its folder, not {type(source).__name__}"
        )
    if is_combination(summary_of(tree)):
        raise InputError(
            f"{name} is itself a combination; list the fits that it was made from instead"
        )
    return tree
