"""Setting fits of the same data side by side."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayesdisk._version import __version__
from bayesdisk.combining.combine import Source, named_fits
from bayesdisk.comparing.scores import scores
from bayesdisk.comparing.table import (
    comparison_latex,
    comparison_text,
    comparison_warnings,
    entry_of,
)
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.small_result import save_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Comparison:
    """The scores and the sizes of several models of the same data, from `compare`. It prints as a table."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._json = json.dumps(summary, indent=1, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        return comparison_text(self.summary())

    def summary(self) -> dict[str, Any]:
        """Return the contents of comparison.json."""
        return dict(json.loads(self._json))

    def latex(self) -> str:
        """Return the table in LaTeX. It needs no package."""
        return comparison_latex(self.summary())

    def figure(self) -> "Figure":
        """Draw each model's scores and slope, and its sizes against wavelength."""
        from bayesdisk.comparing.figure import comparison_figure

        return comparison_figure(self.summary())

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write comparison.png, .pdf, .tex and, last, .json. Earlier ones stay unless `overwrite`."""
        texts = {"comparison.tex": self.latex(), "comparison.json": self._json}
        save_files(folder, "comparison", self.figure, texts, overwrite=overwrite)


def compare(results: Sequence[Source] | Mapping[str, Source]) -> Comparison:
    """Compare models by their evidence and by leave-one-out cross-validation, and set their sizes side by side.

    `results` lists two or more fits, as Results or their folders, or maps names to them. They must be of the same data,
    point for point. The evidence asks which model, with its priors, would have predicted all the data best.
    Leave-one-out asks which predicts each point best from the others. A random walk does much of that for any model.
    """
    trees = named_fits(results, "comparing", lambda fit: fit.settings["disk"])
    fits = {name: entry_of(Fit(trees[name])) | found for name, found in scores(trees).items()}
    return Comparison({
        "format_version": FORMAT_VERSION,
        "kind": "comparison",
        "fits": fits,
        "warnings": list(comparison_warnings(fits)),
        "versions": {"bayesdisk": __version__},
    })  # fmt: skip
