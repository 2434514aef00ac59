"""The keywords of `corner.corner`, checked, and the defaults that a matplotlib style gives."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.colors import is_color_like
from matplotlib.font_manager import FontProperties

from bayesdisk._inputs import whole_number
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import ANY, NOT_NEGATIVE, POSITIVE, checked
from bayesdisk.reporting.figures import style

Options = dict[str, Any]

# These go to `corner.hist2d`.
PANEL_KEYWORDS = (
    "plot_datapoints",
    "plot_density",
    "plot_contours",
    "fill_contours",
    "no_fill_contours",
    "contour_kwargs",
    "contourf_kwargs",
    "data_kwargs",
    "pcolor_kwargs",
)
# These style one result's draws, and not those that are laid over them.
CLOUD_KEYWORDS = ("color", "hist_kwargs", "quantiles", *PANEL_KEYWORDS)

DEFAULTS: Options = {
    "levels": (0.68, 0.95),
    "show_titles": True,
    "max_n_ticks": 4,
    "labelpad": 0.0,
    "label_kwargs": {},
    "title_kwargs": {},
}

# These have a value for each axis.
_AXIS_KEYWORDS = ("labels", "titles", "range", "bins", "hist_bin_factor", "axes_scale", "title_fmt")
_OTHER_KEYWORDS = (
    "smooth",
    "smooth1d",
    "truth_color",
    "top_ticks",
    "use_math_text",
    "scale_hist",
    "quiet",
)
_KEYWORDS = (*CLOUD_KEYWORDS, *DEFAULTS, *_AXIS_KEYWORDS, *_OTHER_KEYWORDS)
_REFUSED = {
    "weights": "the draws have equal weights",
    "title_quantiles": "give interval, such as interval=68",
    "var_names": "give parameters",
    "reverse": "use corner.corner(result.to_arviz(), reverse=True)",
}
_MAX_BINS = 1000  # more cannot be seen
_OUR_FONT_SIZES = {"axes.labelsize": 0.9, "axes.titlesize": 0.9}  # of font.size; others have 0.8


def checked_options(given: Mapping[str, Any], names: Sequence[str]) -> Options:
    """Return the keywords that are not None. One that has a value for each axis is a dict by name.

    Parameters
    ----------
    given
        A user's keywords.
    names
        The names of the axes, in order.
    """
    options = {}
    for keyword, value in given.items():
        _check_keyword(keyword)
        if value is None:
            continue
        if keyword in _AXIS_KEYWORDS:
            by_name = _by_name(keyword, value, names)
            options[keyword] = {name: _checked(keyword, item) for name, item in by_name.items()}
        else:
            options[keyword] = _checked(keyword, value)
    return options


def of_axis(options: Options, keyword: str, name: str, default: Any = None) -> Any:
    """Return a keyword's value for one axis."""
    return options.get(keyword, {}).get(name, default)


def _check_keyword(keyword: str) -> None:
    if keyword in _REFUSED:
        raise InputError(f"corner() does not take {keyword}; {_REFUSED[keyword]}")
    if keyword not in _KEYWORDS:
        close = difflib.get_close_matches(keyword, [*_KEYWORDS, "truths", "others", "interval"], 1)
        hint = f"did you mean {close[0]!r}?" if close else f"it takes {', '.join(_KEYWORDS)}"
        raise InputError(f"corner() has no keyword {keyword!r}; {hint}")


def _by_name(keyword: str, value: Any, names: Sequence[str]) -> Options:
    """Return the values for single axes, from one for all, a list in order, or a dict by name."""
    shown = ", ".join(names)
    if isinstance(value, Mapping):
        for name in value:
            if name not in names:
                raise InputError(f"{keyword} names {name!r}, but the plot shows {shown}")
        by_name = dict(value)
    elif isinstance(value, str) or not np.iterable(value):
        by_name = dict.fromkeys(names, value)
    else:
        items = list(value)
        if len(items) != len(names):
            raise InputError(f"{keyword} has {len(items)} entries, but the plot shows {shown}")
        by_name = dict(zip(names, items, strict=True))
    return {name: item for name, item in by_name.items() if item is not None}


def _checked(keyword: str, value: Any) -> Any:
    """Return one value of a keyword, or raise if it cannot be drawn."""
    if keyword in ("color", "truth_color") and not is_color_like(value):
        raise InputError(f"{keyword} must be one of matplotlib's colours, got {value!r}")
    if keyword.endswith("_kwargs") and not isinstance(value, Mapping):
        raise InputError(f"{keyword} must be a dict, got {value!r}")
    if keyword == "axes_scale" and value not in ("linear", "log"):
        raise InputError(f"axes_scale must be 'linear' or 'log', got {value!r}")
    match keyword:
        case "bins":
            whole_number(keyword, value, 2)
            return int(checked(keyword, value, (2, _MAX_BINS)))
        case "max_n_ticks":
            whole_number(keyword, value, 0)
        case "hist_bin_factor":
            return checked(keyword, value, POSITIVE)
        case "labelpad":
            return checked(keyword, value, ANY)
        case "smooth" | "smooth1d":
            return checked(
                keyword, float(value) if isinstance(value, bool) else value, NOT_NEGATIVE
            )
        case "levels" | "quantiles":
            return _checked_shares(keyword, value)
        case "range":
            return _checked_range(value)
        case "title_fmt":
            try:
                format(1.0, value)
            except (TypeError, ValueError):
                raise InputError(f"title_fmt must be like '.2f', got {value!r}") from None
    return value


def _checked_shares(keyword: str, value: Any) -> list[float]:
    shares = {checked(keyword, share, (0.0, 1.0)) for share in np.ravel(value).tolist()}
    if keyword == "levels" and not shares:
        raise InputError("levels is empty; for no contours, give plot_contours=False")
    return sorted(shares)


def _checked_range(value: Any) -> float | list[float]:
    if not np.iterable(value):
        return checked("a range that is a share of the draws", value, (0.01, 1.0))
    ends = [checked("an end of a range", end, ANY) for end in value]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"a range is two rising numbers, or a share of the draws; got {value!r}")
    return ends


def styled(key: Any, ours: Any) -> Any:
    """Return a setting of matplotlib if the user's style has changed it, and otherwise ours."""
    return ours if rcParams[key] == rcParamsDefault[key] else rcParams[key]


def font_size(key: str) -> float:
    """Return the size in points of a kind of text, such as 'axes.labelsize'."""
    ours = _OUR_FONT_SIZES.get(key, 0.8) * rcParams["font.size"]
    return float(FontProperties(size=styled(key, ours)).get_size_in_points())


def colours() -> list[Any]:
    """Return the colours of the user's style, or else our own."""
    cycle = styled("axes.prop_cycle", None)
    if cycle is None or "color" not in cycle.keys:
        return list(style.PALETTE)
    return list(cycle.by_key()["color"])
