"""A finished measurement of sizes: its summary, tables and figures, and saving it."""

import math
import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesdisk._text import WIDTH, aligned, warning_lines
from bayesdisk.errors import InputError
from bayesdisk.fitting.recipe import recipe_path, recipe_text
from bayesdisk.physics.ranges import checked
from bayesdisk.physics.systems import System
from bayesdisk.reporting.posterior import Summary
from bayesdisk.reporting.text.size_table import SizeTable, size_table
from bayesdisk.results import export
from bayesdisk.results import folder as files
from bayesdisk.results.size_options import SizeOptions
from bayesdisk.results.summary import summary_of
from bayesdisk.runtime.folder import claim
from bayesdisk.sizing import text
from bayesdisk.sizing.priors import SizePriors
from bayesdisk.sizing.tree import KIND, learnt_in, sizes_tree

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Caustics face every way, and are met in proportion to cos θ, where θ is the angle between the
# track and the normal. These are the mean and the sd of ln cos θ that follow.
_LN_COS_MEAN = math.log(2.0) - 1.0
_LN_COS_SD = math.sqrt(1.0 - math.pi**2 / 12.0)
_DATE_PERIOD = 50_000.0  # days; JD, MJD and JD - 2450000 agree within half a day, modulo this


class Sizes:
    """The size of a disk from whole light curves, as `sizes` gives it. It prints as a table.

    Attributes
    ----------
    data
        An xarray.DataTree with the groups of posterior.nc.
    """

    def __init__(self, data: xr.DataTree, run_keys: Mapping[str, Any] | None = None) -> None:
        self.data = data
        self._run_keys = run_keys

    def __repr__(self) -> str:
        return repr(self.summary())

    def summary(self) -> dict[str, Any]:
        """Return the contents of summary.json. Printed, it is the findings, table and warnings."""
        summary = Summary(summary_of(self.data))
        lines = [textwrap.fill(finding, WIDTH) for finding in text.findings(summary)]
        lines += ["", *text.alarms(summary), *aligned(text.table(summary))]
        summary.text = "\n".join(lines + warning_lines(summary["warnings"]))
        return summary

    def with_priors(
        self, priors: Mapping[str, Any] | None = None, *, velocity: Any = None
    ) -> "Sizes":
        """Return the result under other priors. It takes seconds, and needs no new simulations.

        Parameters
        ----------
        priors, velocity
            As for `sizes`. Any prior that is not given is the default one.
        """
        if not isinstance(priors, Mapping | None):
            raise InputError(f"priors must map names to priors, got {priors!r}")
        summary = summary_of(self.data)
        settings = summary["settings"]
        keys = ("redshift", "lens_redshift", "position", "dispersion")
        system = System(**{key: settings[key] for key in keys})
        new_priors = SizePriors(system, priors or {}, velocity)
        observed = self.data["observed_data"].to_dataset()
        tree = sizes_tree(learnt_in(self.data), new_priors, observed, summary)
        if self._run_keys is None:
            return Sizes(tree)
        return Sizes(tree, {**self._run_keys, "priors": priors, "velocity": velocity})

    def sizes(
        self, wavelengths: Sequence[float] | float = (), *, interval: float = 90, **options: Any
    ) -> SizeTable:
        """Return the half-light radius and R_s, face-on and at 60°, in each band and at 2500 Å.

        The arguments are those of `Result.sizes`.
        """
        summary = summary_of(self.data)
        bands = summary["wavelengths"]
        notes = [] if text.is_measured(summary, "half_light_cm") else [text.UNINFORMED_NOTE]
        table = size_table(
            self.data["posterior"]["half_light_cm"].to_numpy()[0],
            list(bands.values()),
            list(bands),
            summary["settings"]["redshift"],
            SizeOptions.of_summary(summary, wavelengths=wavelengths, **options),
            interval=interval,
            band_notes=[notes] * len(bands),
            convention=text.INCLINATION_NOTE,
        )
        return replace(table, alarms=text.alarms(summary))

    def latex(self, *, interval: float = 90) -> str:
        """Return a LaTeX table of medians, and of central intervals that hold this percentage."""
        interval = checked("interval, in per cent,", interval, (10.0, 99.9))
        return text.latex(summary_of(self.data), self.data["posterior"].to_dataset(), interval)

    def methods(self) -> str:
        """Return a paragraph of methods for this very measurement, and the works that it cites."""
        paragraph = textwrap.fill(text.methods(summary_of(self.data)), WIDTH)
        return "\n".join([paragraph, "", *text.WORKS])

    def corner(
        self,
        parameters: Sequence[str] | None = None,
        *,
        truths: Mapping[str, float] | None = None,
        prior: bool = False,
        label: str | None = None,
        **keywords: Any,
    ) -> "Figure":
        """Draw the corner plot.

        Parameters
        ----------
        parameters
            Names as in the summary. By default they are all that vary, with the sizes in one band.
        truths, prior, label, **keywords
            As for `Result.corner`. To overlay two results, give the first one's figure as `fig`.
        """
        from bayesdisk.sizing.figures import corner_figure

        return corner_figure(self.data, parameters, truths, prior=prior, label=label, **keywords)

    def figure(self, name: str) -> "Figure":
        """Draw 'corner', 'light_curves' (beside simulated ones) or 'ranks' (of the tests)."""
        from bayesdisk.sizing.figures import FIGURES

        if name not in list(FIGURES):
            raise InputError(f"this result's figures are {', '.join(FIGURES)}, not {name!r}")
        return FIGURES[name].draw(self.data)

    def to_arviz(self) -> Any:
        """Return the draws in the container that the installed ArviZ takes."""
        return export.to_arviz(self.data)

    def to_dataframe(self) -> Any:
        """Return the draws as a pandas.DataFrame, with columns named as in the summary."""
        return export.to_dataframe(self.data)

    def crossing_velocity(self, fit: xr.DataTree) -> tuple[float, float]:
        """Return the central 68% of the speed of a caustic along its normal, in km/s.

        `Result.with_system` calls this with its `data`, when these sizes are its `velocity`. It
        refuses a `fit` of dates that were also used here, since they would count twice.
        """
        summary = summary_of(self.data)
        if summary["declined"]:
            raise InputError("these sizes were declined, so their speed cannot be used")
        if abs(summary["settings"]["redshift"] - summary_of(fit)["settings"]["redshift"]) > 0.01:
            raise InputError("these sizes are of a quasar at another redshift than the fit's")
        self._refuse_shared_dates(fit)
        log_speeds = np.log(self.data["posterior"]["speed"].to_numpy())
        centre = log_speeds.mean() + _LN_COS_MEAN
        sd = math.hypot(log_speeds.std(), _LN_COS_SD)
        return float(f"{math.exp(centre - sd):.3g}"), float(f"{math.exp(centre + sd):.3g}")

    def _refuse_shared_dates(self, fit: xr.DataTree) -> None:
        if summary_of(fit)["kind"] != "posterior":
            raise InputError(
                "give the sizes as the velocity of each event's own fit, and then combine those"
            )
        points = fit["constant_data"].to_dataset()
        point_events = points["curve_event"].values[points["point_curve"].values]
        dates = self.data["observed_data"]["date"].to_numpy()
        for event in summary_of(fit)["events"]:
            times = points["time"].values[point_events == event]
            since_start = (dates - times.min() + 0.5) % _DATE_PERIOD
            shared = dates[since_start <= np.ptp(times) + 1.0]
            if shared.size:
                raise InputError(
                    f"the sizes were measured on the dates of {event} too, which would count "
                    "twice; measure them again with "
                    f"--mask {math.floor(shared.min())}:{math.ceil(shared.max())}"
                )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write posterior.nc, the tables, the figures, report.html, run.toml and summary.json.

        Earlier sizes stay unless `overwrite`, and a fit stays whatever is asked.
        """
        with reserve(folder) as place:
            run_file = recipe_path(place)
            stored = files.stored_summary(place)
            is_other = stored is not None and stored != summary_of(self.data)
            files.write_result(
                self.data,
                self._drawn_files(place),
                place,
                overwrite=overwrite,
                outdated=[run_file.name] if run_file and is_other else [],
            )

    def _drawn_files(self, folder: Path) -> Iterator[tuple[str, bytes]]:
        from bayesdisk.reporting.figures.style import png_and_pdf
        from bayesdisk.reporting.text.page import ShownFigure, template
        from bayesdisk.sizing.figures import FIGURES

        yield from self._run_file(folder)
        yield files.TABLE, self.latex().encode()
        yield files.NARROW_TABLE, self.latex(interval=68).encode()
        yield files.SIZE_TABLE, self.sizes().latex().encode()
        shown = []
        for name, kind in FIGURES.items():
            png, pdf = png_and_pdf(partial(kind.draw, self.data))
            yield f"{name}.png", png
            yield f"{name}.pdf", pdf
            shown.append(ShownFigure(name, kind.title, kind.caption, png))
        summary = summary_of(self.data)
        page = template("sizes.html").render(
            summary=summary,
            alarms=text.alarms(summary),
            findings=text.findings(summary),
            table=text.table(summary),
            sizes=self.sizes(),
            figures=shown,
            methods=text.methods(summary),
            works=text.WORKS,
        )
        yield files.PAGE, page.encode()

    def _run_file(self, folder: Path) -> Iterator[tuple[str, bytes]]:
        """Yield the run file, unless the data are in no file or a prior cannot be written."""
        path = recipe_path(folder)
        if path is None or self._run_keys is None:
            return
        try:
            content = recipe_text("sizes", path, self._run_keys)
        except InputError:
            return
        yield path.name, content.encode()


@contextmanager
def reserve(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Hold a folder for sizes, or raise if it has a result of another kind."""
    with claim(folder) as place:
        stored = files.stored_summary(place)
        if (stored is not None and stored["kind"] != KIND) or any(place.glob("checkpoint*.state")):
            raise InputError(
                f"{place} holds a fit or a combination, which sizes never replace; choose another "
                "folder"
            )
        yield place
