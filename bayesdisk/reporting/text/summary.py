"""A result as a terminal or a notebook shows it: its findings, the brief table and the warnings."""

import textwrap

import jinja2

from bayesdisk._text import WIDTH, warning_lines
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.sentences import sentences
from bayesdisk.reporting.text.several_events import by_event_lines
from bayesdisk.reporting.text.table import Row, alarms, quantity, sections

# A backslash at the end of a line keeps that line break out of the HTML.
_TEMPLATE = """<div>
{% for line in alarms %}<p><strong>{{ line }}</strong></p>{% endfor %}
{% for line in findings %}<p>{{ line }}</p>{% endfor %}
<table><thead><tr><th></th><th>median</th><th>90% interval</th><th>unit</th><th></th></tr>\
</thead><tbody>
{% for row in rows %}<tr><th>{{ row.name }}</th>\
<td>{{ row.scaled(row.median) }}</td><td>{{ row.interval }}</td>
<td>{{ quantity(row.column).unit }}</td><td>{{ row.notes | join("; ") }}</td></tr>{% endfor %}
</tbody></table>
{% if warnings %}<ul>{% for line in warnings %}<li>{{ line }}</li>{% endfor %}</ul>{% endif %}
</div>"""


def summary_text(fit: Fit) -> str:
    """Return the summary for a terminal."""
    lines = [textwrap.fill(text, WIDTH) for text in _findings(fit)]
    lines += ["", *alarms(fit)]
    lines += _table_lines(_brief_rows(fit), fit.interval)
    lines += by_event_lines(fit)
    lines += warning_lines(fit.other_warnings)
    return "\n".join(lines)


def summary_html(fit: Fit) -> str:
    """Return the summary for a notebook."""
    template = jinja2.Environment(autoescape=True).from_string(_TEMPLATE)
    return template.render(
        alarms=alarms(fit),
        findings=_findings(fit),
        rows=_brief_rows(fit),
        quantity=quantity,
        warnings=fit.other_warnings,
    )


def _findings(fit: Fit) -> list[str]:
    return [*fit.inadequacy, *sentences(fit)]


def _brief_rows(fit: Fit) -> list[Row]:
    return [row for rows in sections(fit, brief=True).values() for row in rows]


def _table_lines(rows: list[Row], percentage: float) -> list[str]:
    """Return the lines of the table, in which the medians are aligned on the right."""
    table = [("", "median", f"{percentage:g}% interval", "unit", "")]
    for row in rows:
        unit = quantity(row.column).unit
        table.append((row.name, row.scaled(row.median), row.interval, unit, "; ".join(row.notes)))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = []
    for name, median, interval, unit, notes in table:
        cells = [
            name.ljust(widths[0]),
            median.rjust(widths[1]),
            interval.ljust(widths[2]),
            unit.ljust(widths[3]),
            notes,
        ]
        lines.append("  ".join(cells).rstrip())
    return lines
