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
from bayesdisk.fitting.recipe import Recipe, recipe_path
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
    """Where a result came from, and the `folder` that holds it. What is not known is None."""

    model: Model | None = None
    recipe: Recipe | None = None
    folder: Path | None = None


class Result(Posterior):
    """A posterior, from `sample` or `load`.

    Attributes
    ----------
    data
        An xarray.DataTree with the groups of posterior.nc.
    """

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

        The effective size of weighted draws is Kish's, and that of several chains is ArviZ's. For
        one chain it is the lesser of ArviZ's and that from the means of 16 runs of draws. A draw
        that repeats counts once. At most 4,096 draws are stored.

        Parameters
        ----------
        model
            The model that was sampled.
        draws
            The draws of θ, without their burn-in. They may be an array of shape (draws,
            parameters); or one with the steps and the chains first, in either order, as emcee's
            ``get_chain()`` gives; or a dict or a table by name. Keep the chains apart if you can:
            their effective sample size is then surer, and they get an R-hat.
        weights
            One for each draw, as nested sampling gives, and not their logarithms. By default they
            are a table's column ``weights`` or ``log_weights``, if it has one.
        log_evidence
            ln Z, or a pair with its error. With it, one event's fold is weighed against its rivals.
        min_ess
            The effective sample size below which the draws are marked NOT CONVERGED.
        compare, positive, seed, workers, progress
            As for `sample`.

        Returns
        -------
        Result
            It is not yet saved.
        """
        settings = Settings(seed=seed or 0, min_ess=min_ess, compare=compare, positive=positive)
        tree = tree_from_draws(model, draws, weights, log_evidence, settings, workers, progress)
        return new_result(model, tree)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self.data,)  # a model may hold a function that cannot be pickled

    def to_dynesty(self) -> Any:
        """Return a fit by dynesty in dynesty's own form.

        Returns
        -------
        dynesty.results.Results
            For dynesty's ``runplot`` and ``traceplot``. The axes are the model's θ.
        """
        return export.to_dynesty(self.data)

    def with_system(
        self, name: str | System | None = None, *, velocity: Any = None, **size_options: Any
    ) -> "Result":
        """Return a copy that also has the black hole's mass, and radii in cm and light-days.

        Parameters
        ----------
        name
            A known system, such as 'Q2237+0305', or a `System`. It brings a prior on the velocity.
        velocity
            That of the caustic across the disk, in km/s in the source plane per observer time. It
            may be a number, a scipy.stats distribution, or a pair (low, high) that bounds the
            central 68% of a log-normal. Or it may be `Sizes` that were measured on other dates,
            whose posterior of the speed then serves.
        **size_options
            Any options of `sizes` but ``interval`` and ``event``. They are stored, so that the
            saved table, page and figures have them. A name or a velocity drops those stored
            before. With neither, the lengths and the other stored options stay as they are.

        Returns
        -------
        Result
            The copy. This result stays as it is.
        """
        copy = Result(physical.with_system(self.data, name, velocity, **size_options))
        return with_origin(copy, **self._origin._asdict())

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
        """Answer a referee's five questions, and add the answers to the summary and the report.

        - 'recovery': are simulated events like this one fitted rightly?
        - 'prior': how much does the result depend on its priors?
        - 'data': do other windows and reference images agree?
        - 'predictive': does the model look like the data?
        - 'parts': has the fit all of the posterior's weight?

        'recovery', 'data' and 'parts' are refits, and take many times as long as the fit. A result
        that has been saved or loaded keeps each refit in its folder, so that the same call resumes,
        and is saved there again.

        Parameters
        ----------
        simulations
            How many simulated events to refit.
        priors
            Other priors to reweight the draws to, as `Model` takes them.
        only
            Some of the five checks. The others stay as they were.
        source
            The fit's `Model` or run file. It is needed only for a loaded result whose folder has no
            run.toml.
        workers, scheduler, progress
            As for `run_batch`.

        Returns
        -------
        dict
            The summary's ``checks``. It prints as text.
        """
        summary = json.loads(self.data.attrs["summary"])
        origin = self._origin
        model, reading = fitted_model(summary, source or origin.model, origin.recipe)
        batch_options = {"workers": workers, "scheduler": scheduler, "progress": progress}
        new_checks = run_checks(
            self.data, model, reading, origin.folder, only, simulations, priors, **batch_options
        )
        checks = summary.get("checks", {}) | new_checks
        self.data = with_summary(self.data, checks=checks)
        if origin.folder is not None:
            self.save(origin.folder, overwrite=True)
        printable = Summary(checks)
        printable.text = checks_text(checks)
        return printable

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, the figures, the tables, report.html, run.toml and then summary.json.

        A save that was interrupted can simply be repeated.

        Parameters
        ----------
        folder
            It is made if it does not exist.
        overwrite
            Whether an earlier result in the folder may be replaced.
        """
        settings = Fit(self.data).settings
        absolute_folder = Path(folder).absolute()
        recipe_files = []
        if self._origin.recipe is not None:
            recipe_files = list(self._origin.recipe.files(settings, absolute_folder))
        outdated = [] if recipe_files else _outdated_recipe(absolute_folder, settings)
        files = chain(recipe_files, self._drawn_files())
        write_result(self.data, files, folder, overwrite=overwrite, outdated=outdated)
        self._origin = self._origin._replace(folder=absolute_folder)

    def _catalogue(self) -> "Catalogue":
        from bayesdisk.fitting.figures.catalogue import FIGURES

        return FIGURES

    def _check_sections(self) -> Sequence[Any]:
        return check_sections(summary_of(self.data).get("checks", {}))


def with_origin(result: Result, **known: Any) -> Result:
    """Set some fields of a result's `Origin`, and return the result."""
    result._origin = result._origin._replace(**known)  # noqa: SLF001
    return result


def new_result(model: Model, tree: xr.DataTree) -> Result:
    """Return the result of a run that has just ended, and log its gravest warnings.

    It has masses and lengths if its `model` has a system or a velocity.
    """
    for notice in notices_of(summary_of(tree)):
        if notice.code in ("not_converged", "not_adequate"):
            logging.getLogger("bayesdisk").warning("%s", notice.text)
    result = with_origin(Result(tree), model=model, recipe=Recipe.of_model(model))
    arguments = arguments_of(model)
    if arguments["system"] is None and arguments["velocity"] is None:
        return result
    return result.with_system(arguments["system"], velocity=arguments["velocity"])


def _outdated_recipe(folder: Path, settings: Mapping[str, Any]) -> list[str]:
    """Return the file name of the folder's recipe, unless its result has these same `settings`."""
    earlier = stored_summary(folder) or {}
    path = recipe_path(folder)
    if path is None or earlier.get("settings") == settings:
        return []
    return [path.name]
