"""What can be laid over a corner plot, matched to the columns that it shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import ANY, POSITIVE, checked
from bayesdisk.reporting.figures.corner_contents import Cloud, Mark
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import SECOND_FOLD, alarms

_MAX_EVENTS = 10  # whose own contours can be told apart


@runtime_checkable
class PointEstimate(Protocol):
    """One event's best values and their errors, by name, as an inversion has them."""

    @property
    def event(self) -> Event: ...

    @property
    def parameters(self) -> dict[str, float]: ...

    @property
    def errors(self) -> dict[str, float]: ...


Overlay = tuple[str | None, Fit | PointEstimate]  # another result, after any label for it


def effective_draws(fit: Fit, columns: Sequence[Column]) -> float:
    """Return the least effective number of draws among some columns, or else the fit's least."""
    sizes = [fit.parameters[column.name].get("ess") for column in columns]
    return float(min(filter(None, sizes), default=fit.summary["ess_min"]))


def fit_clouds(fit: Fit, label: str, columns: Mapping[str, Column]) -> list[Cloud]:
    """Return a fit's draws, and then any widened ones. `columns` has its column for each axis."""
    draws = {}
    widened = {}
    for name, column in columns.items():
        values = fit.draws(column)
        if values is not None:
            draws[name] = np.ravel(values)
        if fit.widened and column.key in fit.groups["widened"]:
            widened[name] = fit.groups["widened"][column.key].values
    ess = effective_draws(fit, list(columns.values()))
    clouds = [Cloud(label, draws, ess)]
    if widened:
        clouds.append(Cloud("widened", widened, ess, variant=True))
    return clouds


def single_event_clouds(fit: Fit, columns: Sequence[Column], event: str | None) -> Iterator[Cloud]:
    """Yield each event's own draws of the shared quantities, unless there are too many events."""
    if "alone" not in fit.groups or (event is None and len(fit.events) > _MAX_EVENTS):
        return
    alone = fit.groups["alone"]
    in_reference_band = {"band": fit.summary.get("reference_band")}
    shared = [column for column in columns if column.place in ({}, in_reference_band)]
    names = [event] if event else alone["event"].values.tolist()
    for name in names:
        stored = {str(key): alone[key].sel(event=name).values for key in alone.data_vars}
        finite = {key: values for key, values in stored.items() if np.isfinite(values).all()}
        by_key = _with_inclination(finite)
        draws = {column.name: by_key[column.key] for column in shared if column.key in by_key}
        if draws:
            status = "(left out)" if name in fit.left_out else "alone"
            yield Cloud(f"{name}\n{status}", draws, fit.summary["ess_min"])


def other_fit_clouds(
    other: Fit, label: str, fit: Fit, columns: Sequence[Column], event: str | None
) -> list[Cloud]:
    """Return another fit's draws of the columns of `fit`, labelled with any alarms that it has."""
    matched = matching_columns(other, fit, columns, event)
    if not matched:
        raise InputError(
            f"{label} has none of the parameters shown; choose others with `parameters`"
        )
    texts = [*alarms(other), SECOND_FOLD] if other.with_second_fold else alarms(other)
    short_alarms = [f"({text.partition(':')[0]})" for text in texts]
    return fit_clouds(other, "\n".join([label, *short_alarms]), matched)


def matching_columns(
    other: Fit, fit: Fit, columns: Sequence[Column], event: str | None
) -> dict[str, Column]:
    """Return another fit's column for each of the columns of `fit` that it has, by their names.

    If it has only one event, that stands for the event that is shown, or else for its namesake.
    """
    matched = {}
    for column in columns:
        if len(other.events) == 1 and column.event in (None, event):
            wanted_event = other.events[0]
        else:
            wanted_event = column.event or fit.events[0]
        for counterpart in _counterparts(other, column, wanted_event):
            if other.draws(counterpart) is not None:
                matched[column.name] = counterpart
    return matched


def _counterparts(other: Fit, column: Column, event: str) -> Iterator[Column]:
    """Yield the columns of another fit that hold the same quantity, for one of its events."""
    for candidate in other.of(column.key):
        if _place_within_event(candidate) != _place_within_event(column):
            continue
        both_shared = candidate.event is None and column.event is None
        candidate_event = candidate.event or other.events[0]
        if both_shared or candidate_event == event:
            yield candidate


def _place_within_event(column: Column) -> dict[str, str]:
    return {dim: label for dim, label in column.place.items() if dim != "event"}


def inversion_mark(
    estimate: PointEstimate, label: str, columns: Sequence[Column], event: str | None
) -> Mark:
    """Return an inversion's values, for the shared columns and those of its or the shown event."""
    values = _with_inclination(estimate.parameters)
    errors = estimate.errors
    shown = [column for column in columns if column.event in (None, event, estimate.event.name)]
    return Mark(
        label,
        {column.name: float(values[column.key]) for column in shown if column.key in values},
        {column.name: errors[column.key] for column in shown if column.key in errors},
    )


def truth_mark(truths: Mapping[str, Any], columns: Sequence[Column]) -> Mark:
    """Return the true values that a user gives.

    A value may be under its variable's name or its column's, which takes precedence. An event's
    values may also be in a mapping of their own, under the event's name.
    """
    if not isinstance(truths, Mapping):
        raise InputError(
            "truths must map names to values, such as {'mu': 0.7}, or list one for each of "
            f"`parameters`; got a {type(truths).__name__}"
        )
    values = {}
    for column in columns:
        given = dict(truths)
        event_truths = truths.get(column.event or "")
        if isinstance(event_truths, Mapping):
            given.update(event_truths)
        given = _with_inclination(given)
        limits = POSITIVE if column.key in ("v_c", "mass") else ANY
        for name in (column.key, column.name):
            if given.get(name) is not None:
                values[column.name] = checked(f"the truth of {name}", given[name], limits)
    return Mark("truth", values, None)


def _with_inclination(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values with the inclination in degrees, if they lack it but have a valid mu."""
    extended = dict(values)
    mu = np.asarray(values.get("mu"))
    if mu.dtype.kind in "fi" and (np.abs(mu) <= 1.0).all():
        extended.setdefault("inclination", np.degrees(np.arccos(mu)))
    return extended
