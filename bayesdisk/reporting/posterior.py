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
from bayesdisk.reporting.text.size_table import SizeTable
from bayesdisk.reporting.text.sizes import has_size_table, sizes_of
from bayesdisk.reporting.text.summary import summary_html, summary_text
from bayesdisk.results import export
from bayesdisk.results.folder import NARROW_TABLE, PAGE, SIZE_TABLE, TABLE
from bayesdisk.results.size_options import SizeOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesdisk.reporting.figures.catalogue import Catalogue
    from bayesdisk.reporting.figures.overlays import Overlay


class Summary(dict[str, Any]):
    """The contents of summary.json. It prints as text."""

    text = ""

    def __repr__(self) -> str:
        return self.text


class Posterior(ABC):
    """Draws with a summary.

    Attributes
    ----------
    data
        An xarray.DataTree with the groups of posterior.nc.
    """

    data: xr.DataTree

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return summary_html(Fit(self.data))

    def to_arviz(self) -> Any:
        """Return the draws as the installed ArviZ takes them.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            InferenceData before ArviZ 1.0, and a DataTree since. `corner.corner` takes it too.
            Quantities that never vary are left out.
        """
        return export.to_arviz(self.data)

    def to_dataframe(self) -> Any:
        """Return the draws as a table.

        Returns
        -------
        pandas.DataFrame
            It is indexed by chain and draw, and its columns are named as in the summary.
        """
        return export.to_dataframe(self.data)

    def summary(self, *, interval: float = 90) -> dict[str, Any]:
        """Return the contents of summary.json.

        Parameters
        ----------
        interval
            The percentage that the printed intervals hold, such as 68. The dict's own q05 and q95
            do not change.

        Returns
        -------
        dict
            When printed, it is a few sentences, the table of results and the warnings.
        """
        fit = Fit(self.data).with_interval(interval)
        summary = Summary(fit.summary)
        summary.text = summary_text(fit)
        return summary

    def corner(
        self,
        parameters: Sequence[str] | None = None,
        *,
        event: str | None = None,
        others: Any = None,
        truths: Mapping[str, Any] | Sequence[float | None] | None = None,
        prior: bool = False,
        label: str | None = None,
        interval: float = 90,
        **keywords: Any,
    ) -> "Figure":
        """Draw the corner plot, with contours that hold 68% and 95% of the draws.

        Parameters
        ----------
        parameters
            Names as in the summary; ``"v_c"`` stands for every event's. The default is what was
            measured: t0, v_c, mu, phi_c and a_s if the data inform them, and otherwise t0, the
            size and its slope. For several events it is what they share, with each event's own
            contours underneath.
        event
            The event of a joint fit whose own parameters are to be shown.
        others
            A Result, a Combination or an Inversion to overlay, a list of them, or a dict of them
            by label.
        truths
            Values to mark, by name, in the summary's units. Names that are not shown are passed
            over. If `parameters` is given, this may be a list in the same order.
        prior
            Whether to overlay the prior on the diagonal.
        label
            This result's name in the legend.
        interval
            The percentage that the intervals in the titles hold, such as 68.
        **keywords
            Those of ``corner.corner``, such as `color`, `labels`, `smooth`, `bins`, `range`,
            `levels` and `fig`. A `range` is in the summary's units, even on an axis of logarithms.
            `labels`, `titles`, `title_fmt`, `bins`, `hist_bin_factor`, `range` and `axes_scale`
            take one value for all axes, a list in their order, or a dict by name. Keywords that
            style the draws, such as `color`, do not apply to the overlays. `smooth` is in bins,
            and 0 turns it off. `fig` is an empty figure or subfigure, a square of panels, or an
            earlier plot. The others are `quantiles`, `smooth1d`, `fill_contours`,
            `no_fill_contours`, `plot_contours`, `plot_density`, `plot_datapoints`, `hist_kwargs`,
            `contour_kwargs`, `contourf_kwargs`, `data_kwargs`, `pcolor_kwargs`, `show_titles`,
            `title_kwargs`, `label_kwargs`, `labelpad`, `max_n_ticks`, `top_ticks`, `use_math_text`,
            `scale_hist` and `truth_color`. For `reverse`, `weights` or ArviZ's keywords, call
            ``corner.corner(result.to_arviz())``.

        Returns
        -------
        matplotlib.figure.Figure
            The plot, which ``savefig`` writes to a file.
        """
        from bayesdisk.reporting.figures.corner import corner_figure

        return corner_figure(
            Fit(self.data).with_interval(interval),
            parameters,
            event=event,
            others=_overlays(others),
            truths=truths,
            prior=prior,
            label=label,
            **keywords,
        )

    def figure(self, name: str, *, event: str | None = None) -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        name
            One of 'corner', 'crossings', 'light_curves', 'magnification', 'map', 'strips',
            'sizes', 'colour', 'lens', 'temperature' and 'traces'. For several events there are
            also 'events' and 'common_sizes', which a combination has too.
        event
            The one event of a joint fit to show. By default all are shown.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which ``savefig`` writes to a file.
        """
        from bayesdisk.reporting.figures.catalogue import draw

        return draw(self._catalogue(), Fit(self.data), name, event)

    def latex(self, parameters: Sequence[str] | None = None, *, interval: float = 90) -> str:
        """Return a LaTeX table of medians and central intervals.

        Parameters
        ----------
        parameters
            The names of its rows, as in the summary. The default is the printed summary's rows.
        interval
            The percentage that each interval holds, such as 68.

        Returns
        -------
        str
            A ``table`` environment, with a column for each event.
        """
        return latex_table(Fit(self.data).with_interval(interval), parameters)

    def sizes(
        self,
        wavelengths: Sequence[float] | float = (),
        *,
        interval: float = 90,
        mass: float | tuple[float, float] | None = None,
        eddington_ratio: float | None = None,
        efficiency: float | None = None,
        magnitude: float | None = None,
        magnification: float | None = None,
        magnitude_band: str | None = None,
        magnitude_system: str | None = None,
        event: str | None = None,
    ) -> SizeTable:
        """Return the half-light radius and R_s, face-on and at 60°, in each band and at 2500 Å.

        The result needs lengths, from `with_system`. An option that is not given has the value
        that `with_system` stored, if any.

        Parameters
        ----------
        wavelengths
            Further wavelengths in the quasar's rest frame, in angstrom.
        interval
            The percentage that each interval holds, such as 68.
        mass, eddington_ratio, efficiency
            They predict a thin disk's size. The mass is in solar masses: a number, or a pair that
            bounds the central 68% of a log-normal. The efficiency, L / Ṁc², is 0.1 by default.
        magnitude, magnification
            Of one image or of several together, as observed. They predict the size of the thin
            disk that has that flux.
        magnitude_band, magnitude_system
            The magnitude's band, I by default, and 'vega' or 'ab'. The default is Vega for UBVRI
            and JHK, and AB for every other band, HST's too.
        event
            The event of a joint fit whose own sizes are wanted, in place of the common ones.

        Returns
        -------
        SizeTable
            It prints with its conventions, and has ``latex()``. Its ``rows`` are the numbers in
            cm, and ``radius(2500, "scale", 60)`` picks one.
        """
        fit = Fit(self.data).with_interval(interval)
        options = SizeOptions.of_summary(
            fit.summary,
            wavelengths=wavelengths,
            mass=mass,
            eddington_ratio=eddington_ratio,
            efficiency=efficiency,
            magnitude=magnitude,
            magnification=magnification,
            magnitude_band=magnitude_band,
            magnitude_system=magnitude_system,
        )
        return sizes_of(fit, options, event)

    def methods(self) -> str:
        """Return the report's paragraph of methods for this very fit.

        Returns
        -------
        str
            The paragraph, and then the works that it cites, one to a line.
        """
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
        if has_size_table(fit):
            yield SIZE_TABLE, sizes_of(fit).latex().encode()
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


def _overlays(others: Any) -> list["Overlay"]:
    """Return what a user gives as `others` as a list of pairs: a label or None, and a result."""
    from bayesdisk.reporting.figures.overlays import PointEstimate

    labelled: list[tuple[str | None, Any]]
    if others is None:
        labelled = []
    elif isinstance(others, Mapping):
        labelled = [(str(label), other) for label, other in others.items()]
    elif isinstance(others, list | tuple):
        labelled = [(None, other) for other in others]
    else:
        labelled = [(None, others)]

    overlays: list[Overlay] = []
    for label, other in labelled:
        if isinstance(other, Posterior):
            overlays.append((label, Fit(other.data)))
        elif isinstance(other, PointEstimate):
            overlays.append((label, other))
        else:
            raise InputError(
                "others takes results and inversions, as from load(folder), "
                f"not {type(other).__name__}"
            )
    return overlays
