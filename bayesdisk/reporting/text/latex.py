"""The table of results in LaTeX. It needs no package."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from bayesdisk._text import listed
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.sentences import assumptions
from bayesdisk.reporting.text.table import (
    Row,
    alarms,
    logarithmic_row,
    math_unit,
    quantity,
    quoted_rows,
    sections,
)

_LENGTHS = ("half_light_cm", "half_light_light_days")
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
        "\r": " ",
    }
)


def latex_table(fit: Fit, parameters: Sequence[str] | None = None) -> str:
    """Return the table, with a column for each event that has values of its own.

    Lengths are also given as logarithms.
    """
    if parameters is None:
        groups = list(sections(fit, brief=True).values())
    else:
        groups = [[row for column in fit.named(parameters) for row in quoted_rows(fit, column)]]
    with_values = {row.column.event for rows in groups for row in rows}
    events = [name for name in fit.events if name in with_values]
    value_headings = [escaped(name) for name in events] if events else ["Value"]
    headings = ["Quantity", *value_headings, "Unit", "Note"]

    blocks = []
    for alarm in alarms(fit):
        banner = _spanning(len(headings), rf"\textbf{{{alarm}}}")
        blocks.append([[banner]])
    blocks.append([headings])
    for rows in groups:
        lengths = [row.column for row in rows if row.column.key in _LENGTHS and not row.mode]
        logarithms = [logarithmic_row(fit, column) for column in lengths]
        blocks.append([*_lines(rows, events), *_lines(logarithms, events, prefix=r"$\log_{10}$ ")])

    title = f"Posterior medians and {fit.interval:g}% intervals for {listed(fit.events)}."
    caption = " ".join([title, *assumptions(fit)])
    return tabular(caption, "l" * len(headings), blocks)


def tabular(caption: str, columns: str, blocks: Sequence[Sequence[Sequence[str]]]) -> str:
    """Return a whole ``table`` environment.

    Parameters
    ----------
    caption
        Plain text.
    columns
        The alignment of each column, such as ``"lll"``.
    blocks
        Each block is rows of LaTeX cells, and ends in a rule.
    """
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{escaped(caption)}}}",
        r"\renewcommand{\arraystretch}{1.3}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
    ]
    for rows in blocks:
        lines += [" & ".join(cells) + r" \\" for cells in rows]
        lines.append(r"\hline")
    lines += [r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def escaped(text: str) -> str:
    """Return the LaTeX that prints a plain text."""
    return text.translate(_ESCAPES)


def math_value(row: Row) -> str:
    """Return the median with its distances to the ends of the interval, for math mode."""
    text = row.median
    if row.low:
        above = Decimal(row.high) - Decimal(row.median)
        below = Decimal(row.median) - Decimal(row.low)
        text += f"^{{+{above:f}}}_{{-{below:f}}}"
    if row.exponent:
        text += rf" \times 10^{{{row.exponent}}}"
    return text


def symbol(column: Column, *more: str) -> str:
    """Return a quantity's symbol, followed by its event, its band and any `more` labels."""
    text = f"${quantity(column).symbol}$"
    labels = escaped(", ".join([*column.place.values(), *more]))
    return f"{text} ({labels})" if labels else text


def _spanning(count: int, text: str) -> str:
    """Return a cell that is centred across `count` columns."""
    return rf"\multicolumn{{{count}}}{{c}}{{{text}}}"


def _lines(rows: Sequence[Row], events: Sequence[str], *, prefix: str = "") -> Iterator[list[str]]:
    """Yield the cells of each line. Rows that differ only in their event share a line."""
    by_line: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        labels = [label for dim, label in row.column.place.items() if dim != "event"]
        if row.mode:
            labels.append(f"mode {row.mode}")
        by_line.setdefault((row.column.key, *labels), []).append(row)
    for (_, *labels), line in by_line.items():
        column = line[0].column
        name = prefix + symbol(column._replace(place={}), *labels)
        yield [name, *_value_cells(line, events), math_unit(column), _note_cell(line)]


def _value_cells(line: Sequence[Row], events: Sequence[str]) -> list[str]:
    """Return a cell for each event, or one that spans their columns if they share the value."""
    values = {row.column.event: f"${math_value(row)}$" for row in line}
    if None not in values:
        return [values.get(event, "") for event in events]
    if events:
        return [_spanning(len(events), values[None])]
    return [values[None]]


def _note_cell(line: Sequence[Row]) -> str:
    """Return a line's notes. One that holds for only some of the events names them."""
    events_by_note: dict[str, list[str]] = {}
    for row in line:
        for note in row.notes:
            events_by_note.setdefault(note, []).append(row.column.event or "")
    notes = []
    for note, events in events_by_note.items():
        notes.append(note if len(events) == len(line) else f"{', '.join(events)}: {note}")
    return escaped("; ".join(notes))
