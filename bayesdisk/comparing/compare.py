"""Setting fits of the same data side by side."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from bayesdisk._version import __version__
from bayesdisk.comparing.scores import scores
from bayesdisk.comparing.table import (
    comparison_latex,
    comparison_text,
    comparison_warnings,
    entry_of,
)
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.named_fits import Source, named_fits
from bayesdisk.reporting.small_result import SmallResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Comparison(SmallResult):
    """The scores and the sizes of several models of the same data, from `compare`.

    It prints as a table.
    """

    KIND = "comparison"
    FORMAT_VERSION = 1

    def __repr__(self) -> str:
        return comparison_text(self.summary())

    def latex(self) -> str:
        """Return the table in LaTeX.

        Returns
        -------
        str
            A table that needs no package, with the findings and any warnings in its caption.
        """
        return comparison_latex(self.summary())

    def figure(self) -> "Figure":
        """Draw each model's scores and slope, and its sizes against wavelength.

        Returns
        -------
        matplotlib.figure.Figure
            A fit that is in doubt has open symbols in it.
        """
        from bayesdisk.comparing.figure import comparison_figure

        return comparison_figure(self.summary())

    def _tables(self) -> dict[str, str]:
        return {"comparison.tex": self.latex()}


def compare(results: Sequence[Source] | Mapping[str, Source]) -> Comparison:
    """Compare models by their evidence and by leave-one-out cross-validation.

    The evidence asks which model, with its priors, would have predicted all the data best.
    Leave-one-out asks which predicts each point best from the others. A random walk does much of
    that for any model.

    Parameters
    ----------
    results
        Two or more fits, as Results or their folders, or a mapping from names to them. They must
        be of the same data, point for point.

    Returns
    -------
    Comparison
        The models' scores, with their sizes side by side.
    """
    trees = named_fits(results, "comparing", lambda fit: fit.settings["disk"])
    fits = {}
    for name, fit_scores in scores(trees).items():
        fits[name] = entry_of(Fit(trees[name])) | fit_scores
    summary = {
        "format_version": Comparison.FORMAT_VERSION,
        "kind": Comparison.KIND,
        "fits": fits,
        "warnings": list(comparison_warnings(fits)),
        "versions": {"bayesdisk": __version__},
    }
    return Comparison(summary)
