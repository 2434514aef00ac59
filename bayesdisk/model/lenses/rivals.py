"""Explanations of an event that need no caustic, whose evidence is set against the fold's."""

import numpy as np

from bayesdisk.data.event import Event
from bayesdisk.model.background.baseline import CALIBRATION_SD, Background
from bayesdisk.model.lenses.field import FIELD_TIME, Field
from bayesdisk.model.likelihood import EventTerm, Likelihood
from bayesdisk.model.parameters import Parameter, Space, Values
from bayesdisk.model.priors import LogUniform, Uniform
from bayesdisk.model.signal import Points, Signal
from bayesdisk.physics.ranges import ANY

_DRIFT_MODES = 8


class SmoothPeak:
    """A slightly skewed Moffat bump, wider and lower in some bands, as from passing a cusp or a lone star."""

    def __init__(self, event: Event, background: Background) -> None:
        self._colour, self._level = background.colour, background.level
        start, span = float(event.time.min()), float(np.ptp(event.time))
        self.parameters = [
            Parameter(
                "peak_time", Uniform(start - 0.1 * span, start + 1.1 * span), ANY, roles=("time",)
            ),
            Parameter("amplitude", LogUniform(0.01, 15.0)),
            Parameter("width", LogUniform(span / 100.0, span * 5.0)),
            Parameter("wings", LogUniform(0.3, 5.0)),
            Parameter("skew", Uniform(-0.4, 0.4), ANY),
            Parameter("chromatic", Uniform(0.0, 1.5), ANY),
        ]

    def signal(self, values: Values, points: Points) -> Signal:
        growth = np.exp(values["chromatic"] * self._colour)[points.curve]
        phase = (points.time - values["peak_time"]) / (values["width"] * growth)
        shape = (
            1.0 + (phase / (1.0 + values["skew"] * np.tanh(phase))) ** 2 / values["wings"]
        ) ** -values["wings"]
        mean = values["amplitude"] * self._level[points.curve] * shape / np.sqrt(growth)
        # Its amplitude is loose, as the disk's is: overall, and along the spectrum.
        modes = mean[:, None] * self._colour[points.curve, None] ** np.arange(3)
        return Signal(mean, modes, np.full(3, CALIBRATION_SD))


class Drift:
    """No event: if `free`, each band wanders slowly by itself, as under distant microlenses; otherwise nothing."""

    def __init__(self, event: Event, background: Background, *, free: bool) -> None:
        band = background.band[event.curve_index]
        order = np.arange(1, _DRIFT_MODES + 1 if free else 1)
        # The slowest cosines of a random walk.
        waves = (
            np.cos(np.pi * order * ((event.time - event.time.min()) / np.ptp(event.time))[:, None])
            / order
        )
        waves *= background.level[event.curve_index, None]
        self._modes = np.hstack([waves * (band == b)[:, None] for b in range(len(event.bands))])
        self.parameters = [Parameter("drift", LogUniform(1e-4, 0.5))] if free else []

    def signal(self, values: Values, points: Points) -> Signal:
        """Return the drift at the event's own points, which are the only ones that it knows."""
        return Signal(
            np.zeros(len(self._modes)),
            self._modes,
            np.full(self._modes.shape[1], values.get("drift", 0.0)),
        )


class AmongStars:
    """Another rival, with the smooth magnification by other images that the `stars` lens gives a fold.

    Without it, any slow change that is larger in the blue would count for the fold. `field` is its sd on the longest
    scale, over the level, and `field_size` the time to cross the source, which grows as the wavelength.
    """

    def __init__(self, rival: SmoothPeak | Drift, event: Event, background: Background) -> None:
        self._rival, self._field, span = rival, Field(event), float(np.ptp(event.time))
        self._level, self._growth = background.level[:, None], np.exp(background.colour)[:, None]
        self.parameters = [
            *rival.parameters,
            Parameter("field", LogUniform(1e-3, 10.0)),
            Parameter("field_time", FIELD_TIME),
            Parameter("field_size", LogUniform(span / 100.0, span * 5.0)),
        ]

    def signal(self, values: Values, points: Points) -> Signal:
        own, field = self._rival.signal(values, points), self._field
        sd = field.sd(values["field_time"])
        share = 1.0 / (1.0 + np.square(values["field_size"] * self._growth / field.scales))
        amplitudes = (values["field"] * self._level * share * sd / sd[-1])[:, field.rung]
        modes = field.modes(points.epochs)[points.epoch] * amplitudes[points.curve]
        return Signal(
            own.mean, np.hstack([own.modes, modes]), np.append(own.scales, np.ones(field.rung.size))
        )


def rivals(fold: EventTerm) -> dict[str, Likelihood]:
    """Return the rivals of a `fold` by name: a smooth peak with its noise, and no event under each kind of walk.

    Quasars wander by themselves, so 'no event' always has a walk: against a flat line, any wiggle would be an event.
    Nor may a slow change of colour be one, so under the shared walk the bands also drift. All rivals fit extra scatter.
    """
    event, background = fold.event, fold.background

    def under_lens(rival: SmoothPeak | Drift) -> SmoothPeak | Drift | AmongStars:
        return AmongStars(rival, event, background) if fold.lens.stop > fold.lens.start else rival

    peak = under_lens(SmoothPeak(event, background))
    term = EventTerm(event, background, peak, scatter=True, walk=fold.noise.walk)
    found = {"smooth_peak": Likelihood(term, Space([*peak.parameters, *term.noise.parameters]))}
    for kind in ("shared", "separate")[: min(len(event.curves), 2)]:
        alone = Drift(event, background, free=kind == "shared" and len(event.bands) > 1)
        drift = under_lens(alone) if kind == "shared" else alone
        term = EventTerm(event, background, drift, scatter=True, walk=kind)
        found[f"no_event_{kind}"] = Likelihood(
            term, Space([*drift.parameters, *term.noise.parameters])
        )
    return found
