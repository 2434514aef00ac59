"""report.html: one file that needs no other, and no network."""

import base64
import json
import struct
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2

from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text import table
from bayesdisk.reporting.text.methods import methods, record, title
from bayesdisk.reporting.text.sentences import assumptions, sentences
from bayesdisk.reporting.text.several_events import CAPTION, by_event

_SHOWN_AT = 0.75  # CSS pixels for each pixel of a figure
_LONG = 15  # rows, beyond which a section of the table starts folded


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
        return int(round(_SHOWN_AT * pixels))

    @property
    def content(self) -> str:
        """The image in base 64."""
        return base64.b64encode(self.png).decode()


def page(fit: Fit, figures: Sequence[ShownFigure], checks: Sequence[Any]) -> str:
    """Return the page. Each of the `checks` has a `question`, a `table` and a `sentence`."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"number": _number, "plain": _plain}
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    )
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
        checks=checks,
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
