"""Listing the parameters of a model's events, and joining the events in one likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesdisk.data.event import Event
from bayesdisk.model.disks.disk import Disk, Settings, View
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.parameters import Case, Parameter, Space, base_name, with_priors
from bayesdisk.model.priors import TURN, Spin, Uniform
from bayesdisk.model.terms import event_parts
from bayesdisk.model.ties.sharing import DRIFT, DRIFTING
from bayesdisk.model.ties.speeds import Speeds
from bayesdisk.physics.ranges import ANY, MAX_SPIN, RANGES, T0_MARGIN, is_entering

# The prior quantiles of mu through which the search follows the posterior's ridge.
_INCLINATIONS = (0.05, 0.16, 0.31, 0.5, 0.69, 0.84, 0.95)

# The parameters of the black hole, which all events share.
_HOLE = (
    Parameter(
        "mu",
        Uniform(0.1, 1.0),
        RANGES["mu"],
        open_edges=("low",),
        roles=("degenerate", "rays"),
        ridge=_INCLINATIONS,
    ),
    Parameter("a_s", Spin(MAX_SPIN), RANGES["a_s"], start=0.5, roles=("degenerate", "rays")),
)

# Within either case, the value of `entering` has no effect.
_DIRECTION_CASES = (
    Case("leaving", ((0.0, 0.5),), ("entering",)),
    Case("entering", ((0.5, 1.0),), ("entering",)),
)

_LEADING_KEYS = ("t0", "v_c", "mu", "phi_c", "a_s")  # these come first in the θ of one event


def assemble(
    events: Sequence[Event],
    disk: Disk,
    settings: dict[str, Any],
    directions: Sequence[str | None],
    priors: Mapping[str, Any],
) -> JointLikelihood:
    """Return the likelihood of all the events, with its parameters.

    Parameters
    ----------
    events, disk, settings
        The events, the kind of disk, and the model's checked options.
    directions
        For each event 'entering' or 'leaving', or None if that is to be inferred.
    priors
        The user's priors, by name.
    """
    terms = []
    views = []
    unshared: list[Parameter] = []
    for event, direction in zip(events, directions, strict=True):
        term, view, lens = event_parts(event, events, disk, settings)
        terms.append(term)
        views.append(view)
        shared_keys = _shared_disk_keys(view, settings, priors)
        of_event = [
            *_crossing_parameters(event, direction, disk, settings),
            *view.own_parameters,
            *term.noise.parameters,
            *(p for p in view.disk_parameters if p.key not in shared_keys),
            *lens.parameters,
        ]
        if len(events) > 1:
            of_event = [replace(p, event=event.name) for p in of_event]
        unshared += of_event

    parameters = _shared_parameters(disk, views[0], settings, priors) + unshared
    if len(events) == 1:
        parameters.sort(key=_rank_in_theta)

    # Every event has the same kind of lens, so the last one speaks for all.
    all_priors = {**lens.implied_priors(priors), **priors}
    space = Space(with_priors(parameters, all_priors))
    return JointLikelihood(disk, terms, views, space, settings)


def _shared_disk_keys(view: View, settings: Settings, priors: Mapping[str, Any]) -> set[str]:
    """Return the keys of those of the disk's parameters that all events have in common."""
    if not settings["shared_disk"]:
        return set()
    keys = {p.key for p in view.disk_parameters}
    if settings["shared_disk"] == DRIFTING:
        # Each event has its own size, and its own value of whatever has a prior for one event.
        keys.discard("tau")
        keys -= {base_name(name) for name in priors if "[" in str(name)}
    return keys


def _shared_parameters(
    disk: Disk, view: View, settings: Settings, priors: Mapping[str, Any]
) -> list[Parameter]:
    """Return the parameters that belong to no one event: the hole's, and a shared disk's."""
    parameters = list(_HOLE) if disk.relativistic else []
    shared_keys = _shared_disk_keys(view, settings, priors)
    parameters += [p for p in view.disk_parameters if p.key in shared_keys]
    if settings["shared_disk"] == DRIFTING:
        parameters.append(DRIFT)
    return parameters


def _crossing_parameters(
    event: Event, direction: str | None, disk: Disk, settings: Settings
) -> list[Parameter]:
    """Return the parameters of the caustic's motion: its time, speed, angle and direction."""
    start = float(event.time.min())
    end = float(event.time.max())
    margin = T0_MARGIN * (end - start)
    time_prior = Uniform(start - margin, end + margin)
    parameters = [Parameter("t0", time_prior, ANY, open_edges=("low", "high"), roles=("time",))]

    if disk.relativistic:
        v_c = Parameter(
            "v_c",
            Speeds.of(settings).prior,
            RANGES["v_c"],
            open_edges=("low", "high"),
            roles=("degenerate", "rays"),
        )
        phi_c = Parameter("phi_c", Uniform(0.0, TURN), ANY, roles=("rays",))
        parameters += [v_c, phi_c]

    if direction is None:
        entering = Parameter("entering", Uniform(0.0, 1.0), (0.0, 1.0), cases=_DIRECTION_CASES)
    else:
        entering = Parameter("entering", float(is_entering(direction)), (0.0, 1.0))
    return [*parameters, entering]


def _rank_in_theta(parameter: Parameter) -> int:
    if parameter.key in _LEADING_KEYS:
        return _LEADING_KEYS.index(parameter.key)
    return len(_LEADING_KEYS)
