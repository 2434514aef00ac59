"""How a result lists its figures, and draws one by its name."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from matplotlib.figure import Figure

from bayesdisk.errors import InputError
from bayesdisk.reporting.figures.corner import corner_figure
from bayesdisk.reporting.fit import Fit

SEVERAL_WAVELENGTHS = "it needs several wavelengths"


class FigureKind(NamedTuple):
    """One of a report's figures.

    Attributes
    ----------
    title, caption
        What the page says above it and below it.
    draw
        Draws it for the events that are named.
    applies
        Says whether a result has what it shows.
    why_absent
        What to tell a user who asks for it where it does not apply.
    """

    title: str
    caption: str
    draw: Callable[[Fit, list[str]], Figure]
    applies: Callable[[Fit], bool]
    why_absent: str = ""


Catalogue = Mapping[str, FigureKind]  # by name, in the order of the page


def _corner(fit: Fit, events: list[str]) -> Figure:
    event = None if events == fit.events else events[0]
    return corner_figure(fit, event=event, truths=fit.summary.get("truth"))


CORNER = FigureKind(
    "Corner plot",
    "Contours hold 68% and 95% of the draws. Titles give the median and the 90% interval in the "
    "units of the axis, of each mode if two lie apart, with its weight.",
    _corner,
    lambda fit: True,
)


def available(catalogue: Catalogue, fit: Fit) -> list[str]:
    """Return the names of the figures that a result can draw."""
    return [name for name, kind in catalogue.items() if kind.applies(fit)]


def draw(catalogue: Catalogue, fit: Fit, name: str, event: str | None = None) -> Figure:
    """Draw one figure, for every event or for one."""
    events = fit.chosen(event)
    names = available(catalogue, fit)
    if name in names:
        return catalogue[name].draw(fit, events)
    message = f"this result's figures are {', '.join(names)}, not {name!r}"
    if name in list(catalogue) and catalogue[name].why_absent:
        message += f" ({catalogue[name].why_absent})"
    raise InputError(message)
