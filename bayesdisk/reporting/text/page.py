"""report.html: one file that needs no other, and no network."""

import base64
import json
import struct
from collections.abc import Mapping
from importlib.resources import files
from typing import Any

import jinja2

from bayesdisk.checking.tables import check_sections
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text import table
from bayesdisk.reporting.text.methods import methods, record, title
from bayesdisk.reporting.text.sentences import assumptions, sentences
from bayesdisk.reporting.text.several_events import CAPTION, by_event

_SHOWN_AT = 0.75  # CSS pixels for each pixel of a figure
_LONG = 15  # rows, beyond which a section of the table starts folded
_FIGURES = {
    "corner": (
        "Corner plot",
        "Contours hold 68% and 95% of the draws. Titles give the median and the 90% interval, of each mode if two lie "
        "apart, with its weight.",
    ),
    "events": (
        "What each event adds",
        "Medians and 90% intervals of each event alone, and of the result without it. The band is of all together.",
    ),
    "common_sizes": (
        "The common size and wavelength",
        "Medians and 90% intervals, which move together. The dashed line is no fit: it starts from the bluest band.",
    ),
    "crossings": ("Each crossing", "The parameters that belong to one event, in the joint fit."),
    "light_curves": (
        "Data and model",
        "Points have their quoted errors. The model is the whole of it, with any random walk. The middle panel has the "
        "caustic's part alone, in the bluest and the reddest band. Residuals are in units of the fitted noise; 90% "
        "should lie in the grey strip.",
    ),
    "colour": (
        "Colour",
        "The bluest band less the reddest, on the nights that have both, with the model's 90% band. Bluer is up.",
    ),
    "magnification": (
        "Magnification along the track",
        "As the bluest and the reddest band see it, with 90% intervals. Dashes show the same disk behind the first "
        "fold alone, kept straight. The difference is the caustic's shape, any other caustic, and the other images.",
    ),
    "lens": (
        "The lens on the sky",
        "The caustics at t0 under the likeliest kind of lens, and the hole's path during the campaign. The thick lines "
        "and the disk are of one draw. The thin lines are of others, turned and mirrored to match it. Except behind a "
        "cusp, the data give only the part of the path that is square to the fold.",
    ),
    "map": (
        "Disk map",
        "The median of r²I, with each wavelength scaled to a total of one. Where it is hatched or dotted, the map "
        "shows the prior more than the data. Ticks at the left mark the bands. The cuts have 90% intervals.",
    ),
    "strips": ("Strip profile", "The light in strips parallel to the caustic, with 90% intervals."),
    "sizes": (
        "Size and wavelength",
        "Medians and 90% intervals, which move together. The dashed line is no fit: it starts from the bluest band. "
        "Near its inner edge a thin disk is flatter than 4/3.",
    ),
    "temperature": (
        "Temperature",
        "The blackbody that best matches how the light spreads at each wavelength, with its 90% interval. The "
        "Page-Thorne profile has the sampled spin, and is scaled to meet it in the outer disk.",
    ),
    "traces": (
        "Traces",
        "With emcee each colour is one ensemble of walkers, and all should overlap with no drift. Draws from dynesty "
        "are shuffled, so their order means nothing.",
    ),
}


def page(fit: Fit, images: Mapping[str, bytes]) -> str:
    """`images` holds each figure's PNG."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": _number, "plain": _plain}
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    )
    figures = [
        {
            "name": name,
            "title": _FIGURES[name][0],
            "caption": _FIGURES[name][1],
            "width": round(_SHOWN_AT * struct.unpack(">I", png[16:20])[0]),
            "content": base64.b64encode(png).decode(),
        }
        for name, png in images.items()
    ]
    sections = table.sections(fit, brief=False)
    return template.render(
        fit=fit,
        summary=fit.summary,
        title=title(fit),
        record=[] if fit.is_combination else record(fit),
        methods=methods(fit),
        sentences=sentences(fit),
        by_event=by_event(fit),
        by_event_caption=CAPTION,
        truth=_beside_the_truth(fit),
        checks=check_sections(fit.summary.get("checks", {})),
        warnings=fit.other_warnings,
        assumptions=assumptions(fit),
        alarms=table.alarms(fit),
        sections=sections,
        folded=[
            name for name, rows in sections.items() if name == table.MODEL or len(rows) > _LONG
        ],
        quantity=table.quantity,
        uninformed=table.UNINFORMED_NOTE,
        widened=table.WIDENED_NOTE,
        figures=figures,
    )


def _beside_the_truth(fit: Fit) -> list[list[str]]:
    """Return a table for a simulated event whose summary has its `truth`; for any other, nothing."""
    truths = fit.summary.get("truth", {})
    rows = [
        (value, entry)
        for key, value in truths.items()
        for column in fit.of(key)
        for entry in table.quoted_rows(fit, column)
    ]
    cells = [
        [entry.name, f"{value:.3g}", entry.scaled(entry.median), entry.interval]
        for value, entry in rows
    ]
    return [["", "Truth", "Median", "90% interval"], *cells] if cells else []


def _number(value: float | None, layout: str) -> str:
    return "" if value is None else format(value, layout)


def _plain(value: Any) -> str:
    return (
        "default"
        if value is None
        else value
        if isinstance(value, str)
        else json.dumps(value, ensure_ascii=False)
    )
