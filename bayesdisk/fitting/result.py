"""A finished fit: its summary, figures and tables, and saving it."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from bayesdisk.checking.run import run_checks
from bayesdisk.checking.tables import check_sections, checks_text
from bayesdisk.fitting.job import fitted_model
from bayesdisk.fitting.recipe import Recipe, run_file_in
from bayesdisk.fitting.run import tree_from_draws
from bayesdisk.model.model import Model, arguments_of
from bayesdisk.physics.systems import System
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.posterior import Posterior, Summary
from bayesdisk.results import export, physical
from bayesdisk.results.folder import stored_summary, write_result
from bayesdisk.results.notices import notices_of
from bayesdisk.results.summary import summary_of, with_summary
from bayesdisk.results.temperature import with_temperature
from bayesdisk.sampling.settings import Settings

if TYPE_CHECKING:
    from bayesdisk.reporting.figures.catalogue import Catalogue


class Origin(NamedTuple):
    """Where a result came from, as far as that is known: its `model`, its `recipe`, and the `folder` that holds it."""

    model: Model | None = None
    recipe: Recipe | None = None
    folder: Path | None = None


class Result(Posterior):
    """A posterior, from `sample` or `load`. `data` is an xarray.DataTree with the groups of posterior.nc."""

    _origin = Origin()

    def __init__(self, data: xr.DataTree) -> None:
        self.data = with_temperature(data)

    @classmethod
    def from_draws(
        cls,
        model: Model,
        draws: Any,
        weights: Any = None,
        log_evidence: float | tuple[float, float] | None = None,
        *,
        min_ess: int = 400,
        compare: bool = True,
        positive: bool = False,
        seed: int = 0,
        workers: int | None = None,
        progress: bool = True,
    ) -> "Result":
        """Make a whole result, with its maps, checks and report, from the draws of any sampler.

        Args:
            draws: of θ, without their burn-in. An array of shape (draws, parameters); or one with the steps and the
                chains first, in either order, as emcee's `get_chain()` gives; or a dict or a table by name. Keep the
                chains apart if you can: their effective size is then surer, and they get an R-hat.
            weights: one for each draw, and not their logarithms, as nested sampling gives. By default a table's
                column `weights` or `log_weights`, if it has one.
            log_evidence: ln Z, or a pair with its error. With it, one event's fold is weighed against its rivals.
            min_ess, compare, positive, seed, workers, progress: as for `sample`. Draws that fall short of `min_ess`
                are marked NOT CONVERGED.
        """

        settings = Settings(seed=seed or 0, min_ess=min_ess, compare=compare, positive=positive)
        return finished(
            model, tree_from_draws(model, draws, weights, log_evidence, settings, workers, progress)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self.data,)  # a model may hold a function that cannot be pickled

    def to_dynesty(self) -> Any:
        """Of a fit by dynesty, its own Results, for `runplot` and `traceplot`. The axes are the model's θ."""
        return export.to_dynesty(self.data)

    def with_system(self, name: str | System | None = None, *, velocity: Any = None) -> "Result":
        """A copy that also has the black hole's mass, and radii in centimetres and light-days.

        Args:
            name: a known system, such as 'Q2237+0305', or a `System`. It brings a prior on the velocity.
            velocity: of the caustic across the disk, in km/s in the source plane per observer time. A number, a
                scipy.stats distribution, or a pair (low, high) that bounds the central 68% of a log-normal.
        """
        return with_origin(
            Result(physical.with_system(self.data, name, velocity)), **self._origin._asdict()
        )

    def check(
        self,
        simulations: int = 8,
        *,
        priors: Mapping[str, Any] | None = None,
        only: Sequence[str] | None = None,
        source: Model | str | os.PathLike[str] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> dict[str, Any]:
        """Answer a referee's five questions, and add the answers to this result's summary and report.

        The checks are 'recovery' (are simulated events like this one fitted rightly?), 'prior', 'data' (do other
        windows and reference images agree?), 'predictive' (does the model look like the data?) and 'parts' (has the fit
        all of the posterior's weight?). 'recovery', 'data' and 'parts' are refits, and take many times as long as the
        fit. A result that has been saved or loaded keeps each in its folder, so that the same call resumes, and is
        saved there again. Returns the summary's `checks`.

        Args:
            simulations: how many to refit.
            priors: other priors to reweight the draws to, as `Model` takes them.
            only: some of the five checks. The others stay as they were.
            source: the fit's Model or run file. It is needed only for a loaded result whose folder has no run.toml.
            workers, scheduler, progress: as for `run_batch`.
        """

        summary, (model, recipe, folder) = json.loads(self.data.attrs["summary"]), self._origin
        model, reading = fitted_model(summary, source or model, recipe)
        where = {"workers": workers, "scheduler": scheduler, "progress": progress}
        checks = summary.get("checks", {}) | run_checks(
            self.data, model, reading, folder, only, simulations, priors, **where
        )
        self.data = with_summary(self.data, checks=checks)
        if folder is not None:
            self.save(folder, overwrite=True)
        found = Summary(checks)
        found.text = checks_text(checks)
        return found

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, the figures, table.tex, report.html, run.toml and, last, summary.json.

        An earlier result stays unless `overwrite`. A save that was interrupted can simply be repeated.
        """
        fit, place, recipe = Fit(self.data), Path(folder).absolute(), self._origin.recipe
        run_files = list(recipe.files(fit.settings, place)) if recipe else []
        earlier = (stored_summary(place) or {}).get("settings")
        is_outdated = not run_files and earlier != fit.settings
        outdated = [path.name for path in [run_file_in(place)] if path and is_outdated]
        write_result(
            self.data,
            chain(run_files, self._drawn_files()),
            folder,
            overwrite=overwrite,
            outdated=outdated,
        )
        self._origin = self._origin._replace(folder=place)

    def _catalogue(self) -> "Catalogue":
        from bayesdisk.fitting.figures.catalogue import FIGURES

        return FIGURES

    def _check_sections(self) -> Sequence[Any]:
        return check_sections(summary_of(self.data).get("checks", {}))


def with_origin(result: Result, **known: Any) -> Result:
    """Tell a result more of its `Origin`, and return it."""
    result._origin = result._origin._replace(**known)  # noqa: SLF001
    return result


def finished(model: Model, tree: xr.DataTree) -> Result:
    """Return a new result, with lengths if its `model` has a system or a velocity, and log its gravest warnings."""
    for notice in notices_of(summary_of(tree)):
        if notice.code in ("not_converged", "not_adequate"):
            logging.getLogger("bayesdisk").warning("%s", notice.text)
    system, velocity = (arguments_of(model)[key] for key in ("system", "velocity"))
    result = with_origin(Result(tree), model=model, recipe=Recipe.of_model(model))
    return (
        result
        if system is None and velocity is None
        else result.with_system(system, velocity=velocity)
    )
