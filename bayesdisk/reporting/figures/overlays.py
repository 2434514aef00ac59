"""What can be laid over a corner plot, matched to the columns that it shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics.ranges import ANY, POSITIVE, checked
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text.table import alarms

_MOST_EVENTS = 10


@runtime_checkable
class PointEstimate(Protocol):
    """One event's best values and their errors, by name, as an inversion has them."""

    @property
    def event(self) -> Event: ...

    @property
    def parameters(self) -> dict[str, float]: ...

    @property
    def errors(self) -> dict[str, float]: ...


class Cloud(NamedTuple):
    """Draws, by the name of the column that they belong to."""

    label: str
    draws: dict[str, Array]


class Mark(NamedTuple):
    """A point, with errors if it is an estimate."""

    label: str
    values: dict[str, float]
    errors: dict[str, float] | None


def widened(fit: Fit, columns: Sequence[Column]) -> Iterator[Cloud]:
    wider = fit.groups["widened"] if fit.widened else None
    if wider is not None and (
        shown := {c.name: wider[c.key].values for c in columns if c.key in wider}
    ):
        yield Cloud("widened", shown)


def events_alone(fit: Fit, columns: Sequence[Column], event: str | None) -> Iterator[Cloud]:
    """Yield each event's own draws of the shared quantities, unless there are too many events to tell apart."""
    if "alone" not in fit.groups or (event is None and len(fit.events) > _MOST_EVENTS):
        return
    alone = fit.groups["alone"]
    shared = [c for c in columns if c.place in ({}, {"band": fit.summary.get("reference_band")})]
    for name in [event] if event else alone["event"].values.tolist():
        own = {str(key): alone[key].sel(event=name).values for key in alone.data_vars}
        draws = _with_inclination(
            {key: values for key, values in own.items() if np.isfinite(values).all()}
        )
        if shown := {column.name: draws[column.key] for column in shared if column.key in draws}:
            yield Cloud(f"{name}\n{'(left out)' if name in fit.left_out else 'alone'}", shown)


def other_fit(
    other: Fit, label: str, fit: Fit, columns: Sequence[Column], event: str | None
) -> Cloud:
    """A lone event stands for the event that is shown, or else for its namesake."""
    draws: dict[str, Array] = {}
    for column in columns:
        meant = column.event or fit.events[0]
        if len(other.events) == 1 and (column.event in (None, event)):
            meant = other.events[0]
        for match in other.of(column.key):
            same = match.place | {"event": meant} == column.place | {"event": meant}
            shared = match.event is None and column.event is None
            if same and (shared or (match.event or other.events[0]) == meant):
                draws |= (
                    {} if (values := other.draws(match)) is None else {column.name: values.ravel()}
                )
    if not draws:
        raise InputError(
            f"{label} has none of the parameters shown; choose others with `parameters`"
        )
    return Cloud(
        "\n".join([label, *(f"({text.partition(':')[0]})" for text in alarms(other))]), draws
    )


def inversion_mark(
    found: PointEstimate, label: str, columns: Sequence[Column], event: str | None
) -> Mark:
    values, errors = _with_inclination(found.parameters), found.errors
    shown = [column for column in columns if column.event in (None, event, found.event.name)]
    return Mark(
        label,
        {column.name: float(values[column.key]) for column in shown if column.key in values},
        {column.name: errors[column.key] for column in shown if column.key in errors},
    )


def truth_mark(truths: Mapping[str, Any], columns: Sequence[Column]) -> Mark:
    if not isinstance(truths, Mapping):
        raise InputError(
            f"truths must map names to values, such as {{'mu': 0.7}}, not be a {type(truths).__name__}"
        )
    values = {}
    for column in columns:
        nested = truths.get(column.event or "")
        known = _with_inclination({**truths, **(nested if isinstance(nested, Mapping) else {})})
        for name in (column.key, column.name):
            if known.get(name) is not None:
                limits = POSITIVE if column.key in ("v_c", "mass") else ANY
                values[column.name] = checked(f"the truth of {name}", known[name], limits)
    if truths and not values:
        raise InputError(
            f"truths names none of the parameters shown: {', '.join(c.name for c in columns)}"
        )
    return Mark("truth", values, None)


def _with_inclination(values: Mapping[str, Any]) -> dict[str, Any]:
    mu = np.asarray(values.get("mu"))
    known = mu.dtype.kind in "fi" and bool((np.abs(mu) <= 1.0).all())
    return ({"inclination": np.degrees(np.arccos(mu))} if known else {}) | dict(values)
