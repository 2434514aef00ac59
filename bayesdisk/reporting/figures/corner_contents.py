"""What a corner plot shows, as plain draws and words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bayesdisk._arrays import Array


class Quoted(NamedTuple):
    """A median and the ends of its interval, in the units of the draws, with any remark."""

    low: float
    median: float
    high: float
    remark: str = ""


class Title(NamedTuple):
    """What stands above a histogram: values, and a note below them. A note alone is red."""

    values: Sequence[Quoted] = ()
    note: str = ""


class CornerAxis(NamedTuple):
    """A quantity in a corner plot.

    Attributes
    ----------
    name
        Its name in the clouds and the marks.
    label
        Its label, as mathtext. The plot adds "log10" where that is needed.
    logarithmic
        Whether the axis shows its logarithm to base 10.
    angle
        Whether it is an angle in radians, whose circle is cut where there are fewest draws.
    title
        By default, it is the median and the interval of the first cloud.
    prior
        Draws from its prior to show on the diagonal, with shape (draws,).
    """

    name: str
    label: str
    logarithmic: bool = False
    angle: bool = False
    title: Title | None = None
    prior: Array | None = None


class Cloud(NamedTuple):
    """A set of draws of equal weight.

    Attributes
    ----------
    label
        Its name in the legend, as plain text. Each of its lines is shortened if it is long.
    draws
        Those of each quantity that it has, by name, with shape (draws,).
    ess
        The effective number of draws. The default is the number of distinct ones.
    variant
        Whether it is another form of the cloud before it, to be dashed in the same colour.
    options
        Keywords of corner that style this cloud alone, such as `color`.
    """

    label: str
    draws: dict[str, Array]
    ess: float | None = None
    variant: bool = False
    options: Mapping[str, Any] | None = None


class Mark(NamedTuple):
    """A point, by the names of its quantities. It has errors if it is an estimate, not a truth."""

    label: str
    values: dict[str, float]
    errors: dict[str, float] | None = None
