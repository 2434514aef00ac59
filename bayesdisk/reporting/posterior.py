"""What a fit and a combination both offer: a summary, figures and tables."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayesdisk._text import WIDTH
from bayesdisk.errors import InputError
from bayesdisk.model.system_keys import make_system
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.latex import latex_table
from bayesdisk.reporting.text.methods import methods
from bayesdisk.reporting.text.notebook import summary_html
from bayesdisk.reporting.text.sentences import summary_text
from bayesdisk.results import export
from bayesdisk.results.folder import NARROW_TABLE, PAGE, TABLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesdisk.reporting.figures.catalogue import Catalogue


class Summary(dict[str, Any]):
    """The contents of summary.json. It prints as text."""

    text = ""

    def __repr__(self) -> str:
        return self.text


class Posterior(ABC):
    """Draws with a summary. `data` is an xarray.DataTree with the groups of posterior.nc."""

    data: xr.DataTree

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

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json. Printed, it is a few sentences, the table and the warnings."""
        fit = Fit(self.data)
        summary = Summary(fit.summary)
        summary.text = summary_text(fit)
        return summary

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
                and a_s that vary. For several events, what they share, with each event's own contours under that.
            event: of a joint fit, show this event's five parameters.
            others: a Result, a Combination or an Inversion to overlay, a list of them, or a dict of them by label.
            truths: values to mark, by name. Names that are not shown are passed over.
            prior: overlay the prior on the diagonal.
            label: this result's name in the legend.
        """
        from bayesdisk.reporting.figures.corner import corner_figure

        return corner_figure(
            Fit(self.data),
            parameters,
            event=event,
            others=_overlays(others),
            truths=truths,
            prior=prior,
            label=label,
        )

    def figure(self, name: str, *, event: str | None = None) -> "Figure":
        """Draw 'corner', 'crossings', 'light_curves', 'magnification', 'map', 'strips', 'sizes' or another figure.

        The others are 'colour', 'lens', 'temperature' and 'traces'; and for several events 'events' and
        'common_sizes', which a combination has too. `event` picks one event of a joint fit.
        """
        from bayesdisk.reporting.figures.catalogue import draw

        return draw(self._catalogue(), Fit(self.data), name, event)

    def latex(self, parameters: Sequence[str] | None = None, *, interval: float = 90) -> str:
        """Return a LaTeX table with a column for each event: the printed summary's rows, or those of `parameters`.

        It has medians, and central intervals that hold this percentage, such as 68.
        """
        return latex_table(Fit(self.data).with_interval(interval), parameters)

    def methods(self) -> str:
        """Return the report's paragraph of methods for this very fit, and then the works that it cites."""
        paragraph, works = methods(Fit(self.data))
        return "\n".join([textwrap.fill(paragraph, WIDTH), "", *works])

    @abstractmethod
    def _catalogue(self) -> "Catalogue":
        """Return the figures that this kind of result may have. This imports matplotlib."""

    def _check_sections(self) -> Sequence[Any]:
        """Return the page's sections of a referee's checks."""
        return []

    def _drawn_files(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the content of each table, figure and page, as it is wanted."""
        from bayesdisk.reporting.figures.catalogue import available, draw
        from bayesdisk.reporting.figures.style import png_and_pdf
        from bayesdisk.reporting.text.page import ShownFigure, page

        fit = Fit(self.data)
        yield TABLE, latex_table(fit).encode()
        yield NARROW_TABLE, latex_table(fit.with_interval(68)).encode()
        catalogue = self._catalogue()
        shown = []
        for name in available(catalogue, fit):
            png, pdf = png_and_pdf(partial(draw, catalogue, fit, name))
            yield f"{name}.png", png
            yield f"{name}.pdf", pdf
            shown.append(ShownFigure(name, catalogue[name].title, catalogue[name].caption, png))
        yield PAGE, page(fit, shown, self._check_sections()).encode()


def with_system_keys(result: Any, keys: dict[str, Any]) -> Any:
    """Return a copy of a fit or a combination that has lengths.

    `keys` may hold a `velocity`, and the keys that name or describe a system.
    """
    system = make_system(keys, result.summary()["settings"]["redshift"])
    return result.with_system(system, velocity=keys.get("velocity"))


def _overlays(others: Any) -> list[tuple[str | None, Any]]:
    from bayesdisk.reporting.figures.overlays import PointEstimate

    if isinstance(others, Mapping):
        pairs: list[tuple[str | None, Any]] = [
            (str(label), other) for label, other in others.items()
        ]
    else:
        listed = [] if others is None else others if isinstance(others, list | tuple) else [others]
        pairs = [(None, other) for other in listed]
    for _, other in pairs:
        if not isinstance(other, Posterior | PointEstimate):
            raise InputError(
                f"others takes results and inversions, as from load(folder), not {type(other).__name__}"
            )
    return [
        (label, Fit(other.data) if isinstance(other, Posterior) else other)
        for label, other in pairs
    ]
