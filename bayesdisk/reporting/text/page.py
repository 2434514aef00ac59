"""report.html: one file that needs no other, and no network."""

import base64
import json
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2

from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text import table
from bayesdisk.reporting.text.methods import methods, record, title
from bayesdisk.reporting.text.sentences import assumptions, sentences
from bayesdisk.reporting.text.several_events import CAPTION, by_event
from bayesdisk.reporting.text.sizes import has_size_table, sizes_of

_FIGURE_SCALE = 0.75  # CSS pixels for each pixel of a figure
_MAX_OPEN_ROWS = 15  # a longer section of the table starts folded


class ShownFigure(NamedTuple):
    """A figure on the page."""

    name: str
    title: str
    caption: str
    png: bytes

    @property
    def width(self) -> int:
        """The width at which it is shown, in CSS pixels."""
        (pixels,) = struct.unpack(">I", self.png[16:20])  # where a PNG's header has its width
        return round(_FIGURE_SCALE * pixels)

    @property
    def content(self) -> str:
        """The image in base 64."""
        return base64.b64encode(self.png).decode()


def page(fit: Fit, figures: Sequence[ShownFigure], checks: Sequence[Any]) -> str:
    """Return the page. Each of the `checks` has a `question`, a `table` and a `sentence`."""
    sections = table.sections(fit, brief=False)
    long_sections = [name for name, rows in sections.items() if len(rows) > _MAX_OPEN_ROWS]
    return template("report.html").render(
        fit=fit,
        summary=fit.summary,
        title=title(fit),
        record=[] if fit.is_combination else record(fit),
        methods=methods(fit),
        sentences=sentences(fit),
        by_event=by_event(fit),
        by_event_caption=CAPTION,
        truth=_truth_table(fit),
        checks=checks,
        warnings=fit.other_warnings,
        assumptions=assumptions(fit),
        alarms=table.alarms(fit),
        top_alarms=table.explained_alarms(fit),
        sections=sections,
        folded=[table.MODEL, *long_sections],
        quantity=table.quantity,
        uninformed=table.UNINFORMED_NOTE,
        widened=table.WIDENED_NOTE,
        sizes=sizes_of(fit) if has_size_table(fit) else None,
        figures=figures,
    )


def template(name: str) -> jinja2.Template:
    """Return one of the templates beside this file. It escapes all that is put into it."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesdisk.reporting", "text"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "plain": _plain}
    return environment.get_template(name)


def _truth_table(fit: Fit) -> list[list[str]]:
    """Return the results beside the truth, if the event is simulated and its summary has one."""
    lines = []
    for key, truth in fit.summary.get("truth", {}).items():
        for column in fit.of(key):
            for row in table.quoted_rows(fit, column):
                lines.append([row.name, f"{truth:.3g}", row.scaled(row.median), row.interval])
    if not lines:
        return []
    return [["", "Truth", "Median", "90% interval"], *lines]


def _number(value: float | None, layout: str) -> str:
    return "" if value is None else format(value, layout)


def _plain(value: Any) -> str:
    """Return the value of a setting as text."""
    if value is None:
        return "default"
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)
