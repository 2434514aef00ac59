"""Combining the saved results of several events of one quasar."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesdisk.combining.combination import combined_tree
from bayesdisk.errors import InputError
from bayesdisk.physics.systems import System
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.named_fits import Source, named_fits
from bayesdisk.reporting.posterior import Posterior
from bayesdisk.results import folder as files
from bayesdisk.results import physical
from bayesdisk.results.summary import is_combination
from bayesdisk.runtime.threads import one_thread

if TYPE_CHECKING:
    from bayesdisk.reporting.figures.catalogue import Catalogue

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
            files.write_result(self.data, self._drawn_files(), folder, overwrite=overwrite)

    def _catalogue(self) -> "Catalogue":
        from bayesdisk.combining.figures import FIGURES

        return FIGURES


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for a combination. That takes seconds to make again, so it never replaces a fit, which does not."""
    place = Path(folder)
    stored = files.stored_summary(place)
    if (stored is not None and not is_combination(stored)) or any(place.glob("checkpoint*.state")):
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
