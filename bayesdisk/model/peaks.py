"""The same posterior in coordinates that the data measure: when the light curve peaks, and for how long.

t0 is when the caustic passes the hole, but the light is brightest elsewhere, by a distance that depends on the angle,
the inclination and the whole shape of the disk. The peak's width depends on them likewise. So in t0, v_c and tau the
posterior is a thin, bent sheet. With x and w the centre and the width of the strip profile's peak, in r_g,

    peak_time = t0 ± x / v_c,      peak_width = w / v_c,      size = tau v_c / projection

are nearly independent of the rest. x and w follow from `size` and the disk's shape alone, so the map has an inverse in
closed form, and in the logarithms of the scales its Jacobian is 1.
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

_SIZE = LogNormal(25.0, 4.5)  # r_g
_WIDE = 1.5  # the least factor of a prior of v_c that leaves the peak's width to the data


class _Crossing(NamedTuple):
    """An event, its disk, and the axes that held its t0, v_c, tau and t_second; None for any that is left."""

    name: str
    disk: TracedView
    t0: int
    v_c: int | None
    tau: int | None
    t_second: int | None


class InPeaks:
    """A `ChangeOfVariables` from the `original` space of these `events`, which have these `disks`.

    The new axes have broad stand-ins for priors, and the likelihood holds the ratio of the true prior to them. An axis
    with a user's prior is left as it is, since that prior may be narrower than what the data say.
    """

    def __init__(self, original: Space, events: Sequence[Event], disks: Sequence[View]) -> None:
        self._original, self._crossings = original, list[_Crossing]()
        free, new = original.free, dict[int, Parameter]()
        for event, disk in zip(events, disks, strict=True):
            own = {free[axis].key: int(axis) for axis in original.places(event.name)}
            priors: dict[str, Any] = {key: free[axis].prior for key, axis in own.items()}
            if not isinstance(disk, TracedView) or not isinstance(priors.get("t0"), Uniform):
                continue
            span, middle = float(np.ptp(event.time)), 0.5 * (priors["t0"].low + priors["t0"].high)
            new[own["t0"]] = Parameter(
                "peak_time", Normal(middle, 0.4 * span), ANY, roles=("time",)
            )
            wide = isinstance(priors.get("v_c"), LogNormal) and priors["v_c"].factor > _WIDE
            if scaled := wide and (
                disk.scale is None or (disk.scale in own and free[own[disk.scale]].cut)
            ):
                new[own["v_c"]] = Parameter("peak_width", LogNormal(0.04 * span, 5.0))
                if disk.scale == "tau":
                    new[own["tau"]] = Parameter("size", _SIZE, roles=("degenerate", "rays"))
            v_c, tau = (
                (own["v_c"], own["tau"] if disk.scale == "tau" else None)
                if scaled
                else (None, None)
            )
            second = own["t_second"] if isinstance(priors.get("t_second"), Uniform) else None
            self._crossings.append(_Crossing(event.name, disk, own["t0"], v_c, tau, second))
        renamed = {free[axis].name: replace(p, event=free[axis].event) for axis, p in new.items()}
        # A floor that is left depends on the old axes, and so is a part of the ratio too.
        floors = [
            axis
            for axis, p in enumerate(free)
            if p.key in ("tau", "size") and p.cut and axis not in new
        ]
        renamed |= {free[axis].name: replace(free[axis], cut=None) for axis in floors}
        self.space = Space(renamed.get(p.name, p) for p in original.parameters)
        self._axes = [*new, *floors]

    def original(self, theta: Array) -> tuple[Array, float]:
        found, log_jacobian = theta.copy(), 0.0
        for name, disk, t0, v_c, tau, t_second in self._crossings:
            values = self.space.values(theta, name)
            try:
                centre, width = disk.peak(values)
            except Unseen:
                return found, -math.inf
            if v_c is not None:
                found[v_c] = values["v_c"] = width / values["peak_width"]
                log_jacobian += math.log(values["v_c"] / values["peak_width"])
            if tau is not None:
                found[tau] = (
                    values["size"] * projection(values["mu"], values["phi_c"]) / values["v_c"]
                )
                log_jacobian += math.log(found[tau] / values["size"])
            lag = (centre if values["entering"] > 0.5 else -centre) / values["v_c"]
            found[t0] = values["peak_time"] + lag
            self._shift_second(found, t_second, _second_lag(disk, values))
        true, stand_in = (
            self._original.log_priors(found, self._axes),
            self.space.log_priors(theta, self._axes),
        )
        return found, log_jacobian + sum(true) - sum(stand_in)

    def changed(self, theta: Array) -> Array | None:
        found = theta.copy()
        for name, disk, t0, v_c, tau, t_second in self._crossings:
            values = self._original.values(theta, name)
            try:
                centre, width = disk.peak(values)
            except Unseen:
                return None
            lag = (centre if values["entering"] > 0.5 else -centre) / values["v_c"]
            found[t0] -= lag
            self._shift_second(found, t_second, -_second_lag(disk, values))
            if v_c is not None:
                found[v_c] = width / values["v_c"]
            if tau is not None:
                found[tau] = disk.size(values)
        return found

    def relabelled(self, theta: Array) -> list[Array]:
        if not has_second_fold(values := self.space.values(theta)):
            return []
        others = [swapped(values)]
        if {"phi_c", "turn_second"} <= set(self.space.names):
            others += mirrored(values)
        return [np.array([other[name] for name in self.space.names]) for other in others]

    def _shift_second(self, theta: Array, axis: int | None, lag: float) -> None:
        """Move a second fold's time by its peak's `lag`. That wraps round the uniform prior, and so keeps it."""
        if axis is not None:
            prior: Any = self.space.free[axis].prior
            theta[axis] = prior.low + (theta[axis] + lag - prior.low) % (prior.high - prior.low)


def _second_lag(disk: TracedView, values: Values) -> float:
    """Return the time from a second fold's peak to its crossing of the hole; zero without one."""
    if not has_second_fold(values):
        return 0.0
    try:
        centre = disk.peak(values, values["turn_second"])[0]
    except Unseen:  # the likelihood is zero too
        return 0.0
    return (centre if values["entering"] > 0.5 else -centre) / (
        values["v_c"] * values["speed_second"]
    )
