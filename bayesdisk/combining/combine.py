"""Combining the saved results of several events of one quasar."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from bayesdisk.combining.combination import KIND, combined_tree
from bayesdisk.errors import InputError
from bayesdisk.fitting.result import Result
from bayesdisk.physics.systems import System
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.posterior import Posterior, drawn_files
from bayesdisk.results import folder as files
from bayesdisk.results import physical
from bayesdisk.runtime.threads import one_thread

Source = Result | str | os.PathLike[str]

_BULKY = (
    "posterior_predictive",
    "log_likelihood",
    "fit",
    "disk",
)  # groups of a fit that combining does not read


class Combination(Posterior):
    """The black hole and the disk that several events share, from `combine`.

    `data` is an xarray.DataTree, as posterior.nc holds it.
    """

    def __init__(self, data: xr.DataTree) -> None:
        self.data = data

    def with_system(
        self, name: str | System | None = None, *, velocity: Any = None
    ) -> "Combination":
        """Return a copy that also has the common radii in centimetres and light-days, and any mass.

        The arguments are as for `Result.with_system`. `velocity` is the prior of one crossing's. Half the variance of
        its logarithm is taken to be common to the events.
        """
        return Combination(physical.with_system(self.data, name, velocity))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, the figures, the tables, report.html and, last, summary.json.

        An earlier combination stays unless `overwrite`, and a fit stays whatever is asked.
        """
        with reserve(folder, overwrite=overwrite):
            files.write_result(self.data, drawn_files(Fit(self.data)), folder, overwrite=overwrite)


def is_combination(tree: xr.DataTree) -> bool:
    return bool(json.loads(tree.attrs["summary"]).get("kind") == KIND)


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for a combination. That takes seconds to make again, so it never replaces a fit, which does not."""
    place = Path(folder)
    stored = files.stored_summary(place)
    if (stored is not None and json.loads(stored).get("kind") != KIND) or any(
        place.glob("checkpoint*.state")
    ):
        raise InputError(
            f"{place} holds a fit, which a combination never replaces; choose another folder"
        )
    with files.reserve(place, overwrite=overwrite):
        yield place


def combine(results: Sequence[Source] | Mapping[str, Source]) -> Combination:
    """Return the black hole and the disk that independent events of one quasar share, without fitting again.

    `results` lists two or more fits of one event each, as Results or their folders, or maps names to them. They must
    have the same redshift, kind of disk and priors of mu and a_s, and no data in common. They may differ in their
    bands, lens and photometry. The intervals widen by whatever scatter the events show. An event that has not
    converged, or whose model was not adequate, is named and left out, unless none would remain.
    """
    trees = named_fits(results, "combining", lambda fit: fit.events[0], without=_BULKY)
    for name, tree in trees.items():
        if len(Fit(tree).events) > 1:
            raise InputError(
                f"{name} is a joint fit; combine fits of one event each, as `bayesdisk batch --separate` makes"
            )
    with one_thread():
        return Combination(combined_tree(trees))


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
        if isinstance(source, Result)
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
    elif isinstance(source, Result | Combination):
        tree, name = source.data, f"result {number}"
    else:
        raise InputError(
            f"result {number} must be a Result or its folder, not {type(source).__name__}"
        )
    if is_combination(tree):
        raise InputError(
            f"{name} is itself a combination; list the fits that it was made from instead"
        )
    return tree
