"""Putting a disk, a lens, a background and noise together for each event."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesdisk.data.event import Event
from bayesdisk.model.disks.disk import Disk, Settings
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Case, Parameter, Space, with_priors
from bayesdisk.model.priors import TURN, Spin, Uniform
from bayesdisk.model.terms import event_parts
from bayesdisk.model.ties.sharing import DRIFT, DRIFTING
from bayesdisk.model.ties.speeds import Speeds
from bayesdisk.physics.ranges import ANY, MAX_SPIN, RANGES, T0_MARGIN, is_entering

_INCLINATIONS = (0.05, 0.16, 0.31, 0.5, 0.69, 0.84, 0.95)  # prior quantiles
_HOLE = (
    Parameter(
        "mu",
        Uniform(0.1, 1.0),
        RANGES["mu"],
        ("low",),
        roles=("degenerate", "rays"),
        ridge=_INCLINATIONS,
    ),
    Parameter("a_s", Spin(MAX_SPIN), RANGES["a_s"], start=0.5, roles=("degenerate", "rays")),
)
_WAYS = (
    Case("leaving", ((0.0, 0.5),), ("entering",)),
    Case("entering", ((0.5, 1.0),), ("entering",)),
)
_FIRST = ("t0", "v_c", "mu", "phi_c", "a_s")  # in the θ of one event


def assemble(
    events: Sequence[Event],
    disk: Disk,
    settings: dict[str, Any],
    ways: Sequence[str | None],
    priors: Mapping[str, Any],
) -> JointLikelihood:
    """Return the likelihood of the `events`, each of which has its direction in `ways`, under the user's `priors`."""
    sharing, several = settings["shared_disk"], len(events) > 1
    # In a drifting disk each event has its own size, and its own value of whatever has a prior for one event.
    apart = (
        {"tau", *(str(name).partition("[")[0] for name in priors if "[" in str(name))}
        if sharing == DRIFTING
        else ()
    )
    terms, views, own = [], [], []
    for event, way in zip(events, ways, strict=True):
        term, view, lens = event_parts(event, events, disk, settings)
        terms.append(term)
        views.append(view)
        parameters = [
            *_crossing(event, way, disk, settings),
            *view.own_parameters,
            *term.noise.parameters,
            *(p for p in view.disk_parameters if p.key in apart or not sharing),
            *lens.parameters,
        ]
        own += [replace(p, event=event.name) for p in parameters] if several else parameters
    shared = [
        *_HOLE * disk.relativistic,
        *(p for p in views[0].disk_parameters if sharing and p.key not in apart),
    ]
    ordered = [*shared, *[DRIFT] * (sharing == DRIFTING), *own]
    if not several:
        ordered.sort(key=lambda p: _FIRST.index(p.key) if p.key in _FIRST else len(_FIRST))
    return JointLikelihood(
        disk,
        terms,
        views,
        Space(with_priors(ordered, {**lens.implied_priors(priors), **priors})),
        settings,
    )


def _crossing(
    event: Event, direction: str | None, disk: Disk, settings: Settings
) -> list[Parameter]:
    start, end = float(event.time.min()), float(event.time.max())
    margin = T0_MARGIN * (end - start)
    on_the_sky = [
        Parameter(
            "v_c",
            Speeds.of(settings).prior,
            RANGES["v_c"],
            ("low", "high"),
            roles=("degenerate", "rays"),
        ),
        Parameter("phi_c", Uniform(0.0, TURN), ANY, roles=("rays",)),
    ]
    return [
        Parameter(
            "t0", Uniform(start - margin, end + margin), ANY, ("low", "high"), roles=("time",)
        ),
        *on_the_sky * disk.relativistic,
        Parameter("entering", float(is_entering(direction)), (0.0, 1.0))
        if direction is not None
        else Parameter("entering", Uniform(0.0, 1.0), (0.0, 1.0), cases=_WAYS),
    ]
