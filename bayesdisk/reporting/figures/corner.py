"""The corner plot of a fit, with other fits, inversions, truths and the prior laid over it.

This file chooses what it shows, and `corner_plot` draws that.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesdisk.errors import InputError
from bayesdisk.reporting.figures import overlays, style
from bayesdisk.reporting.figures.corner_contents import Cloud, CornerAxis, Mark, Quoted, Title
from bayesdisk.reporting.figures.corner_plot import draw_corner, plot_in
from bayesdisk.reporting.figures.overlays import Overlay
from bayesdisk.reporting.figures.scales import scale_of
from bayesdisk.reporting.fit import CROSSING, Column, Fit
from bayesdisk.reporting.text import table
from bayesdisk.results.summary import statistics
from bayesdisk.results.widening import is_widened

_MAX_PARAMETERS = 16
_MAX_DEFAULT_PARAMETERS = 8
_RELATIVISTIC = tuple(key for key in CROSSING if key != "t0")
_SIZES = ("half_light_time", "half_light_cm")


def corner_figure(
    fit: Fit,
    parameters: Sequence[str] | None = None,
    *,
    event: str | None = None,
    others: Sequence[Overlay] = (),
    truths: Any = None,
    prior: bool = False,
    label: str | None = None,
    **keywords: Any,
) -> Figure:
    """Draw the corner plot. `Posterior.corner` describes the arguments."""
    fit.chosen(event)  # raises if there is no such event
    other_fits = [other for _, other in others if isinstance(other, Fit)]
    earlier = plot_in(keywords.get("fig"))
    if earlier:
        by_axis = _columns_for_axes(fit, earlier.axes, parameters, event)
    elif parameters is None:
        by_axis = {column.name: column for column in _default_columns(fit, event, other_fits)}
    else:
        by_axis = {column.name: column for column in _named_columns(fit, parameters, event)}
    columns = [column._replace(name=name) for name, column in by_axis.items()]

    alone = list(overlays.single_event_clouds(fit, columns, event))
    if not label and alone and not earlier:
        label = "all events"
    clouds = overlays.fit_clouds(fit, str(label or ""), by_axis) + alone
    marks = []
    for number, (given_label, other) in enumerate(others, 2):
        if isinstance(other, Fit):
            name = given_label or f"fit {number}: {', '.join(other.events)}"
            clouds += overlays.other_fit_clouds(other, name, fit, columns, event)
        else:
            marks.append(overlays.inversion_mark(other, given_label or "inversion", columns, event))
    if truths is not None:
        marks += _truth_marks(fit, truths, columns, are_named=parameters is not None)

    axes = [] if earlier else [_axis(fit, column, clouds, event, prior=prior) for column in columns]
    figure: Figure = draw_corner(
        axes, clouds, marks, banner=_banner(fit), interval=fit.interval, **keywords
    )
    return figure


def _default_columns(fit: Fit, event: str | None, others: Sequence[Fit]) -> list[Column]:
    """Return what a fit measured, and something that it has in common with each of the `others`."""
    with_draws = []
    for column in fit.columns:
        if fit.draws(column) is not None and (event is None or column.event in (None, event)):
            with_draws.append(column)
    varying = [column for column in with_draws if not fit.is_fixed(column)]
    main = [column for key in fit.main_keys for column in fit.of(key, event) if column in varying]
    sizes = _sizes_and_slope(fit, event, others, varying)

    if event is None and len(fit.events) > 1:
        columns = [column for column in fit.shared_columns if column in with_draws]
        if not _measures_relativity(fit, columns):
            columns = _without_noise(fit, columns)
    elif _measures_relativity(fit, main):
        columns = main
    else:
        # A round source's tau only repeats the half-light time.
        measured = [column for column in _without_noise(fit, main) if column.key != "tau"]
        columns = [column for column in measured if column not in sizes] + sizes
    columns = (columns or main or varying or with_draws)[:_MAX_DEFAULT_PARAMETERS]

    for other in others:
        if not overlays.matching_columns(other, fit, columns, event):
            spare = [*sizes, *main, *varying, *with_draws]
            matched = overlays.matching_columns(other, fit, spare, event)
            columns += [column for column in spare if column.name in matched][:1]
    return columns


def _measures_relativity(fit: Fit, columns: Sequence[Column]) -> bool:
    """Return whether the data inform at least half of the relativistic ones among some columns."""
    informed = [not fit.is_uninformed(column) for column in columns if column.key in _RELATIVISTIC]
    return bool(informed) and 2 * sum(informed) >= len(informed)


def _without_noise(fit: Fit, columns: Sequence[Column]) -> list[Column]:
    """Return the columns, less the relativistic ones that only repeat their priors."""
    return [
        column
        for column in columns
        if column.key not in _RELATIVISTIC or not fit.is_uninformed(column)
    ]


def _sizes_and_slope(
    fit: Fit, event: str | None, others: Sequence[Fit], varying: Sequence[Column]
) -> list[Column]:
    """Return the sizes in the band nearest the middle that most `others` have, and the slope."""

    def owned(key: str) -> list[Column]:
        return [
            column for column in fit.of(key, event) if column in varying and column.event == event
        ]

    times = owned("half_light_time")
    matches = [overlays.matching_columns(other, fit, times, event) for other in others]

    def preference(number: int) -> tuple[int, float]:
        sharing = sum(times[number].name in matched for matched in matches)
        return sharing, -abs(number - (len(times) - 1) / 2)

    sizes = []
    if times:
        place = times[max(range(len(times)), key=preference)].place
        sizes = [column for key in _SIZES for column in owned(key) if column.place == place]
    return sizes + [column for column in fit.of("size_slope", event) if column in varying][:1]


def _named_columns(fit: Fit, parameters: Sequence[str], event: str | None) -> list[Column]:
    columns = []
    for named in fit.named(parameters, event):
        if fit.draws(named) is not None:
            columns.append(named)
            continue
        # A stored common mass may not be paired with the other draws; each event's own is.
        paired = [column for column in fit.of(named.key, event) if fit.draws(column) is not None]
        if not paired:
            raise InputError(
                f"{named.name} has too few draws for a corner plot; see the figure 'temperature'"
            )
        columns += paired
    if len(columns) > _MAX_PARAMETERS:
        raise InputError(
            f"a corner plot takes {_MAX_PARAMETERS} parameters, not {len(columns)}; name fewer, "
            "or give an event"
        )
    return columns


def _columns_for_axes(
    fit: Fit, axes: Sequence[CornerAxis], parameters: Sequence[str] | None, event: str | None
) -> dict[str, Column]:
    """Return a fit's column for each axis of an earlier plot that it has, by the axis's name.

    The names of the two may differ by an event, as ``t0`` and ``t0[c99]`` do.
    """
    columns = fit.columns if parameters is None else _named_columns(fit, parameters, event)
    by_name = {column.name: column for column in columns if fit.draws(column) is not None}
    only_event = fit.events[0] if len(fit.events) == 1 else event
    for column in list(by_name.values()):
        if only_event and column.event in (None, only_event):
            labels = [label for dim, label in column.place.items() if dim != "event"]
            by_name[f"{column.key}[{','.join(labels)}]" if labels else column.key] = column
            by_name.setdefault(f"{column.key}[{','.join([only_event, *labels])}]", column)
    return {axis.name: by_name[axis.name] for axis in axes if axis.name in by_name}


def _truth_marks(fit: Fit, truths: Any, columns: list[Column], *, are_named: bool) -> list[Mark]:
    """Return the mark of a user's truths, or none if the default plot leaves them all out."""
    names = [column.name for column in columns]
    if are_named and isinstance(truths, list | tuple | np.ndarray) and len(truths) == len(names):
        truths = dict(zip(names, truths, strict=True))
    mark = overlays.truth_mark(truths, columns)
    if mark.values:
        return [mark]
    if truths and (are_named or not overlays.truth_mark(truths, fit.columns).values):
        raise InputError(f"truths names none of the parameters shown: {', '.join(names)}")
    return []


def _axis(
    fit: Fit, column: Column, clouds: Sequence[Cloud], event: str | None, *, prior: bool
) -> CornerAxis:
    draws = [cloud.draws[column.name] for cloud in clouds if column.name in cloud.draws]
    scale = scale_of(column.key, draws)
    return CornerAxis(
        column.name,
        style.axis_label(column, hide=event, fit=fit),
        logarithmic=scale.logarithm,
        angle=scale.start is not None,
        title=_title(fit, column),
        prior=fit.draws(column, "prior") if prior else None,
    )


def _title(fit: Fit, column: Column) -> Title:
    """Return a quantity's value as the table has it, or the reason why it should not be quoted."""
    notes = table.row(fit, column).own_notes
    mode_rows = table.mode_rows(fit, column)
    if table.INADEQUATE_NOTE in notes:
        return Title(note="do not quote")
    if len(mode_rows) == 2:
        draws = np.ravel(fit.posterior(column))
        values = []
        for mode in fit.modes[column.event or fit.events[0]]:
            stats = statistics(column.key, draws[mode.members], fit.interval)
            values.append(Quoted(stats["q05"], stats["median"], stats["q95"], f"{mode.weight:.0%}"))
        return Title(values)
    if mode_rows:
        return Title(note=f"{len(mode_rows)} modes: see the table")
    if table.UNINFORMED_NOTE in notes or table.MODES_NOTE in notes:
        return Title(note=notes[0])
    stats = fit.estimate(column, widened=is_widened(fit.parameters[column.name]))
    return Title([Quoted(stats["q05"], stats["median"], stats["q95"])], notes[0] if notes else "")


def _banner(fit: Fit) -> list[str]:
    """Return every alarm, with the reasons for inadequacy in full, and with any second fold."""
    lines = table.explained_alarms(fit)
    return [*lines, table.SECOND_FOLD] if fit.with_second_fold else lines
