"""Combining the saved results of several events of one quasar."""

import os
from collections.abc import Mapping, Sequence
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

# The large groups of a fit, which combining does not read.
_UNUSED_GROUPS = ("posterior_predictive", "log_likelihood", "fit", "disk")


class Combination(Posterior):
    """The black hole and the disk that several events share, from `combine`.

    Parameters
    ----------
    data
        The groups of draws, as posterior.nc holds them. They are kept as the attribute ``data``.
    """

    def __init__(self, data: xr.DataTree) -> None:
        self.data = data

    def with_system(
        self, name: str | System | None = None, *, velocity: Any = None, **size_options: Any
    ) -> "Combination":
        """Return a copy that also has the common radii in centimetres and light-days, and any mass.

        Parameters
        ----------
        name
            A known system, such as 'Q2237+0305', or a `System`. It brings a prior on the velocity.
        velocity
            The prior of one crossing's velocity, in km/s, as for `Result.with_system`. Half the
            variance of its logarithm is taken to be common to the events.
        **size_options
            Any options of `sizes` but ``interval`` and ``event``. They are stored, so that the
            saved table, page and figures have them. A name or a velocity drops those stored
            before. With neither, the lengths and the other stored options stay as they are.

        Returns
        -------
        Combination
            The copy. This combination is unchanged.
        """
        return Combination(physical.with_system(self.data, name, velocity, **size_options))

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, the figures, the tables, report.html and, last, summary.json.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        overwrite
            Whether an earlier combination there may be replaced. A fit is never replaced.
        """
        place = Path(folder)
        _refuse_folder_of_fit(place)
        with files.reserve(place, overwrite=overwrite):
            files.write_result(self.data, self._drawn_files(), folder, overwrite=overwrite)

    def _catalogue(self) -> "Catalogue":
        from bayesdisk.combining.figures import FIGURES

        return FIGURES


def combine(results: Sequence[Source] | Mapping[str, Source]) -> Combination:
    """Combine independent events of one quasar, without fitting again.

    The intervals widen by whatever scatter the events show. An event that has not converged, or
    whose model was not adequate, is named and left out, unless none would remain.

    Parameters
    ----------
    results
        Two or more fits of one event each, as Results or their folders, or a mapping from names to
        them. They must have the same redshift, kind of disk and priors of ``mu`` and ``a_s``, and
        no data in common. They may differ in their bands, lens and photometry.

    Returns
    -------
    Combination
        The black hole and the disk that the events share.
    """
    trees = named_fits(results, "combining", lambda fit: fit.events[0], without=_UNUSED_GROUPS)
    for name, tree in trees.items():
        if len(Fit(tree).events) > 1:
            raise InputError(
                f"{name} is a joint fit; combine fits of one event each, "
                "as `bayesdisk batch --separate` makes"
            )
    with one_thread():
        return Combination(combined_tree(trees))


def _refuse_folder_of_fit(folder: Path) -> None:
    """Raise if `folder` holds a fit, which takes far longer to make again than a combination."""
    summary = files.stored_summary(folder)
    has_finished_fit = summary is not None and not is_combination(summary)
    if has_finished_fit or any(folder.glob("checkpoint*.state")):
        raise InputError(
            f"{folder} holds a fit, which a combination never replaces; choose another folder"
        )
