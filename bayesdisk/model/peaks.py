"""The posterior in coordinates that the data measure: when the light curve peaks, and for how long.

t0 is when the caustic passes the hole, but the light is brightest elsewhere, by a distance that
depends on the angle, the inclination and the whole shape of the disk. The peak's width depends on
them likewise. So in t0, v_c and tau the posterior is a thin, bent sheet. With x and w the centre
and the width of the strip profile's peak, in r_g,

    peak_time = t0 ± x / v_c,      peak_width = w / v_c,      size = tau v_c / projection

are nearly independent of the rest. x and w follow from `size` and the disk's shape alone, so the
map has an inverse in closed form, and in the logarithms of the scales its Jacobian is 1.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.disks.disk import View
from bayesdisk.model.disks.relativistic import TracedView
from bayesdisk.model.lenses.stars import has_second_fold
from bayesdisk.model.lenses.two_folds import mirrored, swapped
from bayesdisk.model.parameters import Parameter, Space, Values
from bayesdisk.model.priors import LogNormal, Normal, Uniform
from bayesdisk.model.signal import Unseen
from bayesdisk.physics.ranges import ANY
from bayesdisk.physics.sky import projection

# The broad stand-ins for priors on the new axes. They cancel out of the posterior.
_PEAK_TIME_SD = 0.4  # over the data's span
_PEAK_WIDTH_MEDIAN = 0.04  # over the data's span
_PEAK_WIDTH_FACTOR = 5.0  # one sd of that log-normal
_SIZE_PRIOR = LogNormal(25.0, 4.5)  # r_g

# A log-normal prior of v_c must have a larger factor than this to leave the peak's width to the
# data.
_LEAST_SPEED_FACTOR = 1.5


class _EventAxes(NamedTuple):
    """An event's name and disk, and the axes of θ that change. One that stays as it is has None."""

    name: str
    disk: TracedView
    t0: int
    v_c: int | None
    tau: int | None
    t_second: int | None


class InPeaks:
    """The `ChangeOfVariables` from t0, v_c and tau to the peak's time and width, and the size.

    The new axes have broad stand-ins for priors, and the likelihood holds the ratio of the true
    prior to them. An axis with a user's prior is left as it is, since that prior may be narrower
    than what the data say. Every θ has shape (free parameters,).

    Parameters
    ----------
    original
        The parameters before the change.
    events, disks
        The events whose parameters are to change, and each one's view of the disk.

    Attributes
    ----------
    space
        The parameters after the change.
    """

    def __init__(self, original: Space, events: Sequence[Event], disks: Sequence[View]) -> None:
        self._original = original
        self._events: list[_EventAxes] = []
        new: dict[int, Parameter] = {}
        for event, disk in zip(events, disks, strict=True):
            axes = _axes_to_change(original, event, disk)
            if axes is not None:
                self._events.append(axes)
                new |= _new_parameters(original, event, axes)

        # A floor that is left depends on the old axes, and so is a part of the ratio too.
        for axis, parameter in enumerate(original.free):
            if parameter.key in ("tau", "size") and parameter.cut and axis not in new:
                new[axis] = replace(parameter, cut=None)
        self._axes = list(new)  # those whose priors differ between the two spaces

        replacements = {}
        for axis, parameter in new.items():
            old = original.free[axis]
            replacements[old.name] = replace(parameter, event=old.event)
        self.space = Space(replacements.get(p.name, p) for p in original.parameters)

    def original(self, theta: Array) -> tuple[Array, float]:
        """Return the original θ, and the log of the Jacobian times the ratio of the priors.

        That logarithm is -inf where the likelihood is zero.
        """
        original = theta.copy()
        log_jacobian = 0.0
        for axes in self._events:
            values = self.space.values(theta, axes.name)
            try:
                centre, width = axes.disk.peak(values)
            except Unseen:
                return original, -math.inf

            if axes.v_c is not None:
                values["v_c"] = width / values["peak_width"]
                original[axes.v_c] = values["v_c"]
                log_jacobian += math.log(values["v_c"] / values["peak_width"])
            if axes.tau is not None:
                projected_size = values["size"] * projection(values["mu"], values["phi_c"])
                original[axes.tau] = projected_size / values["v_c"]
                log_jacobian += math.log(original[axes.tau] / values["size"])
            original[axes.t0] = values["peak_time"] + _lag(centre, values["v_c"], values)
            self._shift_second_fold(original, axes.t_second, _second_lag(axes.disk, values))

        log_prior = sum(self._original.log_priors(original, self._axes))
        log_stand_in = sum(self.space.log_priors(theta, self._axes))
        return original, log_jacobian + log_prior - log_stand_in

    def changed(self, theta: Array) -> Array | None:
        """Return the inverse of `original`, or None where the likelihood is zero."""
        changed = theta.copy()
        for axes in self._events:
            values = self._original.values(theta, axes.name)
            try:
                centre, width = axes.disk.peak(values)
            except Unseen:
                return None

            changed[axes.t0] -= _lag(centre, values["v_c"], values)
            self._shift_second_fold(changed, axes.t_second, -_second_lag(axes.disk, values))
            if axes.v_c is not None:
                changed[axes.v_c] = width / values["v_c"]
            if axes.tau is not None:
                changed[axes.tau] = axes.disk.size(values)
        return changed

    def relabelled(self, theta: Array) -> list[Array]:
        """Return θ with its two folds swapped, and then mirrored; or nothing, if it has one."""
        values = self.space.values(theta)
        if not has_second_fold(values):
            return []
        names = self.space.names
        others = [swapped(values)]
        if "phi_c" in names and "turn_second" in names:
            others += mirrored(values)
        return [np.array([other[name] for name in names]) for other in others]

    def _shift_second_fold(self, theta: Array, axis: int | None, lag: float) -> None:
        """Add `lag` to a second fold's time, in place, if that time is on an `axis` that changes.

        The time wraps round its uniform prior, and so keeps that prior.
        """
        if axis is not None:
            prior: Any = self.space.free[axis].prior
            theta[axis] = prior.low + (theta[axis] + lag - prior.low) % (prior.high - prior.low)


def _axes_to_change(space: Space, event: Event, disk: View) -> _EventAxes | None:
    """Return those of an event's axes that have their default priors, or None if t0 has not."""
    axis_of = {space.free[axis].key: int(axis) for axis in space.places(event.name)}
    priors = {key: space.free[axis].prior for key, axis in axis_of.items()}
    if not isinstance(disk, TracedView) or not isinstance(priors.get("t0"), Uniform):
        return None

    speed_prior = priors.get("v_c")
    has_wide_speed = isinstance(speed_prior, LogNormal) and speed_prior.factor > _LEAST_SPEED_FACTOR
    # Only the default prior of a disk's scale has a cut.
    keys_with_cuts = {key for key, axis in axis_of.items() if space.free[axis].cut}
    has_default_scale = disk.scale is None or disk.scale in keys_with_cuts

    v_c = tau = t_second = None
    if has_wide_speed and has_default_scale:
        v_c = axis_of["v_c"]
        if disk.scale == "tau":
            tau = axis_of["tau"]
    if isinstance(priors.get("t_second"), Uniform):
        t_second = axis_of["t_second"]
    return _EventAxes(event.name, disk, axis_of["t0"], v_c, tau, t_second)


def _new_parameters(space: Space, event: Event, axes: _EventAxes) -> dict[int, Parameter]:
    """Return the parameters that take the places of an event's t0, v_c and tau, by axis."""
    span = float(np.ptp(event.time))
    t0_prior: Any = space.free[axes.t0].prior
    middle = 0.5 * (t0_prior.low + t0_prior.high)
    time_prior = Normal(middle, _PEAK_TIME_SD * span)
    new = {axes.t0: Parameter("peak_time", time_prior, ANY, roles=("time",))}
    if axes.v_c is not None:
        width_prior = LogNormal(_PEAK_WIDTH_MEDIAN * span, _PEAK_WIDTH_FACTOR)
        new[axes.v_c] = Parameter("peak_width", width_prior)
    if axes.tau is not None:
        new[axes.tau] = Parameter("size", _SIZE_PRIOR, roles=("degenerate", "rays"))
    return new


def _lag(centre: float, speed: float, values: Values) -> float:
    """Return the days from a fold's peak to its crossing of the hole.

    The peak's `centre` is in r_g, and the fold's `speed` in r_g a day.
    """
    return centre / speed if values["entering"] > 0.5 else -centre / speed


def _second_lag(disk: TracedView, values: Values) -> float:
    """Return the `_lag` of a second fold, which is zero if there is none."""
    if not has_second_fold(values):
        return 0.0
    try:
        centre, _ = disk.peak(values, values["turn_second"])
    except Unseen:  # the likelihood is zero too
        return 0.0
    return _lag(centre, values["v_c"] * values["speed_second"], values)
