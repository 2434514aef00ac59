"""The table of results in LaTeX. It needs no package."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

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
        "\n": " ",
        "\r": " ",
    }
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


def latex_table(fit: Fit, parameters: Sequence[str] | None = None) -> str:
    """Return the table, with a column for each event that has values of its own.

    Lengths are also given as logarithms.
    """
    if parameters is None:
        groups = list(sections(fit, brief=True).values())
    else:
        groups = [[entry for column in fit.named(parameters) for entry in quoted_rows(fit, column)]]
    caption = f"Posterior medians and {fit.interval:g}% intervals for {', '.join(fit.events)}. {' '.join(assumptions(fit))}"
    events = [
        name
        for name in fit.events
        if any(entry.column.event == name for rows in groups for entry in rows)
    ]
    head = ["Quantity", *(map(escaped, events) if events else ["Value"]), "Unit", "Note"]
    banners = [
        [[rf"\multicolumn{{{len(head)}}}{{c}}{{\textbf{{{text}}}}}"]] for text in alarms(fit)
    ]
    blocks = []
    for rows in groups:
        lengths = [
            logarithmic_row(fit, entry.column)
            for entry in rows
            if entry.column.key in _LENGTHS and not entry.mode
        ]
        blocks.append([*_lines(rows, events), *_lines(lengths, events, logarithm=True)])
    return tabular(caption, "l" * len(head), [*banners, [head], *blocks])


def tabular(caption: str, columns: str, blocks: Sequence[Sequence[Sequence[str]]]) -> str:
    """Return a whole table. The `caption` is plain text; each block is rows of LaTeX cells, and ends in a rule."""
    lines = [
        line
        for rows in blocks
        for line in (*(" & ".join(cells) + r" \\" for cells in rows), r"\hline")
    ]
    return "\n".join([
        r"\begin{table}", r"\centering", rf"\caption{{{escaped(caption)}}}", r"\renewcommand{\arraystretch}{1.3}",
        rf"\begin{{tabular}}{{{columns}}}", r"\hline", *lines, r"\end{tabular}", r"\end{table}", "",
    ])  # fmt: skip


def escaped(text: str) -> str:
    """Return plain text as LaTeX prints it."""
    return text.translate(_ESCAPES)


def math_value(entry: Row) -> str:
    """The median with its distances to the ends of the interval, for math mode."""
    value = entry.median
    if entry.low:
        above, below = Decimal(entry.high) - Decimal(value), Decimal(value) - Decimal(entry.low)
        value += f"^{{+{above:f}}}_{{-{below:f}}}"
    return value + (rf" \times 10^{{{entry.exponent}}}" if entry.exponent else "")


def symbol(column: Column, *more: str) -> str:
    """Return a quantity's symbol, followed by its event, its band and any `more` labels."""
    place = escaped(", ".join([*column.place.values(), *more]))
    return f"${quantity(column).symbol}$" + (f" ({place})" if place else "")


def _lines(
    rows: Sequence[Row], events: Sequence[str], *, logarithm: bool = False
) -> Iterator[list[str]]:
    """Yield the cells of a line for each quantity. One that the events share spans their columns."""
    lines: dict[tuple[str, ...], list[Row]] = {}
    for entry in rows:
        labels = [label for dim, label in entry.column.place.items() if dim != "event"]
        lines.setdefault(
            (entry.column.key, *labels, *[f"mode {entry.mode}"] * bool(entry.mode)), []
        ).append(entry)
    for (_, *labels), entries in lines.items():
        column, values = (
            entries[0].column,
            {entry.column.event: f"${math_value(entry)}$" for entry in entries},
        )
        cells = [values.get(event, "") for event in events]
        if None in values:
            cells = [
                rf"\multicolumn{{{len(events)}}}{{c}}{{{values[None]}}}" if events else values[None]
            ]
        whose: dict[str, list[str]] = {}
        for note, event in (
            (note, entry.column.event or "") for entry in entries for note in entry.notes
        ):
            whose.setdefault(note, []).append(event)
        notes = [
            note if len(own) == len(entries) else f"{', '.join(own)}: {note}"
            for note, own in whose.items()
        ]
        name = symbol(column._replace(place={}), *labels)
        yield [
            r"$\log_{10}$ " * logarithm + name,
            *cells,
            math_unit(column),
            escaped("; ".join(notes)),
        ]
