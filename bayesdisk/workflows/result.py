"""A finished fit: its summary, figures and tables, and saving it."""

import json
import logging
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from bayesdisk._text import WIDTH
from bayesdisk.errors import InputError
from bayesdisk.model.model import Model, arguments_of
from bayesdisk.physics.systems import System
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.checks import checks_text
from bayesdisk.reporting.text.latex import latex_table
from bayesdisk.reporting.text.methods import methods
from bayesdisk.reporting.text.notebook import summary_html
from bayesdisk.reporting.text.sentences import summary_text
from bayesdisk.results import export, physical
from bayesdisk.results.notices import notices_of
from bayesdisk.results.old_summaries import summary_of
from bayesdisk.results.temperature import with_temperature
from bayesdisk.workflows.recipe import Recipe
from bayesdisk.workflows.result_files import NARROW_TABLE, PAGE, TABLE, write_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Summary(dict[str, Any]):
    """The contents of summary.json. It prints as text."""

    text = ""

    def __repr__(self) -> str:
        return self.text


class Origin(NamedTuple):
    """Where a result came from, as far as that is known: its `model`, its `recipe`, and the `folder` that holds it."""

    model: Model | None = None
    recipe: Recipe | None = None
    folder: Path | None = None


class Result:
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
            weights: one for each draw, and not their logarithms, as nested sampling gives.
            log_evidence: ln Z, or a pair with its error. With it, one event's fold is weighed against its rivals.
            min_ess, compare, positive, seed, workers, progress: as for `sample`. Draws that fall short of `min_ess`
                are marked NOT CONVERGED.
        """
        from bayesdisk.workflows.run import Settings, tree_from_draws

        settings = Settings(seed=seed or 0, min_ess=min_ess, compare=compare, positive=positive)
        return finished(model, tree_from_draws(model, draws, weights, log_evidence, settings, workers, progress))

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self.data,)  # a model may hold a function that cannot be pickled

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return summary_html(Fit(self.data))

    def to_arviz(self) -> Any:
        """What the installed ArviZ takes: InferenceData before 1.0, and a DataTree since. `corner.corner` takes it too.

        Quantities that never vary are left out.
        """
        return export.to_arviz(self.data)

    def to_dataframe(self) -> Any:
        """The draws as a pandas.DataFrame, indexed by chain and draw, with columns named as in the summary."""
        return export.to_dataframe(self.data)

    def to_dynesty(self) -> Any:
        """Of a fit by dynesty, its own Results, for `runplot` and `traceplot`. The axes are the model's θ."""
        return export.to_dynesty(self.data)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json. Printed, it is a few sentences, the table and the warnings."""
        fit = Fit(self.data)
        summary = Summary(fit.summary)
        summary.text = summary_text(fit)
        return summary

    def with_system(self, name: str | System | None = None, *, velocity: Any = None) -> "Result":
        """A copy that also has the black hole's mass, and radii in centimetres and light-days.

        Args:
            name: a known system, such as 'Q2237+0305', or a `System`. It brings a prior on the velocity.
            velocity: of the caustic across the disk, in km/s in the source plane per observer time. A number, a
                scipy.stats distribution, or a pair (low, high) that bounds the central 68% of a log-normal.
        """
        return with_origin(Result(physical.with_system(self.data, name, velocity)), **self._origin._asdict())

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
        from bayesdisk.workflows.check import run_checks
        from bayesdisk.workflows.fit import fitted_model

        summary, (model, recipe, folder) = json.loads(self.data.attrs["summary"]), self._origin
        model, reading = fitted_model(summary["settings"], source or model, recipe)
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

    def corner(
        self,
        parameters: Sequence[str] | None = None,
        *,
        event: str | None = None,
        others: Any = None,
        truths: Mapping[str, Any] | None = None,
        prior: bool = False,
        label: str | None = None,
    ) -> "Figure":
        """The corner plot, with contours that hold 68% and 95% of the draws.

        Args:
            parameters: names as in the summary; 'v_c' stands for every event's. By default those of t0, v_c, mu, phi_c
                and a_s that vary. For several events, mu and a_s, with each event's own contours under the joint ones.
            event: of a joint fit, show this event's five parameters.
            others: a Result or an Inversion to overlay, a list of them, or a dict of them by label.
            truths: values to mark, by name. Names that are not shown are passed over.
            prior: overlay the prior on the diagonal.
            label: this result's name in the legend.
        """
        from bayesdisk.reporting.figures.corner import corner_figure

        return corner_figure(
            Fit(self.data), parameters, event=event, others=_overlays(others), truths=truths, prior=prior, label=label
        )

    def figure(self, name: str, *, event: str | None = None) -> "Figure":
        """Draw 'corner', 'crossings', 'light_curves', 'magnification', 'map', 'strips', 'sizes' or another figure.

        The others are 'colour', 'lens', 'temperature' and 'traces'. `event` picks one event of a joint fit.
        """
        from bayesdisk.reporting.figures.catalogue import draw

        return draw(Fit(self.data), name, event)

    def latex(self, parameters: Sequence[str] | None = None, *, interval: float = 90) -> str:
        """Return a LaTeX table with a column for each event: the printed summary's rows, or those of `parameters`.

        It has medians, and central intervals that hold this percentage, such as 68.
        """
        return latex_table(Fit(self.data).with_interval(interval), parameters)

    def methods(self) -> str:
        """Return the report's paragraph of methods for this very fit, and then the works that it cites."""
        paragraph, works = methods(Fit(self.data))
        return "\n".join([textwrap.fill(paragraph, WIDTH), "", *works])

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, the figures, table.tex, report.html, run.toml and, last, summary.json.

        An earlier result stays unless `overwrite`. A save that was interrupted can simply be repeated.
        """
        fit, place, recipe = Fit(self.data), Path(folder).absolute(), self._origin.recipe
        files = chain(recipe.files(fit.settings, place) if recipe else (), _drawn(fit))
        write_result(self.data, files, folder, overwrite=overwrite)
        self._origin = self._origin._replace(folder=place)


def with_origin(result: Result, **known: Any) -> Result:
    """Tell a result more of its `Origin`, and return it."""
    result._origin = result._origin._replace(**known)  # noqa: SLF001
    return result


def with_summary(tree: xr.DataTree, **keys: Any) -> xr.DataTree:
    """Return a copy of `tree` whose summary has these further keys."""
    changed = tree.copy()
    changed.attrs = tree.attrs | {"summary": json.dumps(json.loads(tree.attrs["summary"]) | keys, allow_nan=False)}
    return changed


def finished(model: Model, tree: xr.DataTree) -> Result:
    """Return a new result, with lengths if its `model` has a system or a velocity, and log its gravest warnings."""
    for notice in notices_of(summary_of(tree)):
        if notice.code in ("not_converged", "not_adequate"):
            logging.getLogger("bayesdisk").warning("%s", notice.text)
    system, velocity = (arguments_of(model)[key] for key in ("system", "velocity"))
    result = with_origin(Result(tree), model=model, recipe=Recipe.of_model(model))
    return result if system is None and velocity is None else result.with_system(system, velocity=velocity)


def _drawn(fit: Fit) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content, made only when it is wanted."""
    from bayesdisk.reporting.figures.catalogue import rendered
    from bayesdisk.reporting.text.page import page

    yield TABLE, latex_table(fit).encode()
    yield NARROW_TABLE, latex_table(fit.with_interval(68)).encode()
    images = {}
    for name in fit.figures():
        images[name], pdf = rendered(fit, name)
        yield from ((f"{name}.png", images[name]), (f"{name}.pdf", pdf))
    yield PAGE, page(fit, images).encode()


def _overlays(others: Any) -> list[tuple[str | None, Any]]:
    from bayesdisk.reference.findings import Findings

    if isinstance(others, Mapping):
        pairs: list[tuple[str | None, Any]] = [(str(label), other) for label, other in others.items()]
    else:
        listed = [] if others is None else others if isinstance(others, list | tuple) else [others]
        pairs = [(None, other) for other in listed]
    for _, other in pairs:
        if not isinstance(other, Result | Findings):
            raise InputError(f"others takes results and inversions, as from load(folder), not {type(other).__name__}")
    return [(label, Fit(other.data) if isinstance(other, Result) else other) for label, other in pairs]
