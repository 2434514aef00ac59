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

_AMPLITUDE_MODES = 3  # of a peak: a constant, a slope and a curvature in ln λ
_DRIFT_MODES = 8  # cosines in each band


class SmoothPeak:
    """A slightly skewed Moffat bump, as from passing a cusp or a lone star.

    Its width goes as wavelength to the power `chromatic`, and it is lower where it is wider.
    """

    def __init__(self, event: Event, background: Background) -> None:
        self._colour = background.colour
        self._level = background.level
        start = float(event.time.min())
        span = float(np.ptp(event.time))
        time_prior = Uniform(start - 0.1 * span, start + 1.1 * span)
        self.parameters = [
            Parameter("peak_time", time_prior, ANY, roles=("time",)),
            Parameter("amplitude", LogUniform(0.01, 15.0)),
            Parameter("width", LogUniform(span / 100.0, span * 5.0)),
            Parameter("wings", LogUniform(0.3, 5.0)),
            Parameter("skew", Uniform(-0.4, 0.4), ANY),
            Parameter("chromatic", Uniform(0.0, 1.5), ANY),
        ]

    def signal(self, values: Values, points: Points) -> Signal:
        widening = np.exp(values["chromatic"] * self._colour)[points.curve]
        phase = (points.time - values["peak_time"]) / (values["width"] * widening)
        skewed = phase / (1.0 + values["skew"] * np.tanh(phase))
        moffat = (1.0 + skewed**2 / values["wings"]) ** -values["wings"]
        mean = values["amplitude"] * self._level[points.curve] * moffat / np.sqrt(widening)
        # Its amplitude is loose, as the disk's is: overall, and along the spectrum.
        modes = mean[:, None] * self._colour[points.curve, None] ** np.arange(_AMPLITUDE_MODES)
        return Signal(mean, modes, np.full(_AMPLITUDE_MODES, CALIBRATION_SD))


class Drift:
    """No event.

    If `free`, each band wanders slowly by itself, as under distant microlenses. Otherwise there is
    no signal at all.
    """

    def __init__(self, event: Event, background: Background, *, free: bool) -> None:
        self.parameters = [Parameter("drift", LogUniform(1e-4, 0.5))] if free else []
        count = _DRIFT_MODES if free else 0

        # The modes are the slowest cosines of a random walk.
        harmonics = np.arange(1, count + 1)
        phase = (event.time - event.time.min()) / np.ptp(event.time)
        waves = np.cos(np.pi * harmonics * phase[:, None]) / harmonics
        waves *= background.level[event.curve_index, None]
        band = background.band[event.curve_index, None]
        self._modes = np.hstack([waves * (band == index) for index in range(len(event.bands))])

    def signal(self, values: Values, points: Points) -> Signal:
        """Return the drift at the event's own points, which are the only ones that it knows."""
        scales = np.full(self._modes.shape[1], values.get("drift", 0.0))
        return Signal(np.zeros(len(self._modes)), self._modes, scales)


class AmongStars:
    """Another rival, plus the magnification by other images that the `stars` lens gives a fold.

    Without that, any slow change that is larger in the blue would count for the fold. The parameter
    `field` is its sd on the longest scale, over the level. `field_size` is the time to cross the
    source, which grows as the wavelength.
    """

    def __init__(self, rival: SmoothPeak | Drift, event: Event, background: Background) -> None:
        self._rival = rival
        self._field = Field(event)
        self._level = background.level[:, None]
        self._relative_size = np.exp(background.colour)[:, None]
        span = float(np.ptp(event.time))
        self.parameters = [
            *rival.parameters,
            Parameter("field", LogUniform(1e-3, 10.0)),
            Parameter("field_time", FIELD_TIME),
            Parameter("field_size", LogUniform(span / 100.0, span * 5.0)),
        ]

    def signal(self, values: Values, points: Points) -> Signal:
        field = self._field
        sd = field.sd(values["field_time"])
        # A source averages away the scales that are shorter than its crossing time.
        crossing_time = values["field_size"] * self._relative_size
        share = 1.0 / (1.0 + np.square(crossing_time / field.scales))
        by_scale = values["field"] * self._level * share * sd / sd[-1]
        amplitudes = by_scale[:, field.scale_index]
        field_modes = field.modes(points.epochs)[points.epoch] * amplitudes[points.curve]

        rival = self._rival.signal(values, points)
        modes = np.hstack([rival.modes, field_modes])
        scales = np.append(rival.scales, np.ones(field.scale_index.size))
        return Signal(rival.mean, modes, scales)


def rivals(fold: EventTerm) -> dict[str, Likelihood]:
    """Return the rivals of a `fold`, by name.

    They are a smooth peak with the fold's noise, and no event under each kind of random walk.
    Quasars wander by themselves, so 'no event' always has a walk: against a flat line, any wiggle
    would be an event. Nor may a slow change of colour be one, so under the shared walk the bands
    also drift. All rivals fit extra scatter.
    """
    event = fold.event
    background = fold.background
    has_departures = fold.lens.stop > fold.lens.start

    def under_lens(rival: SmoothPeak | Drift) -> SmoothPeak | Drift | AmongStars:
        return AmongStars(rival, event, background) if has_departures else rival

    def likelihood(rival: SmoothPeak | Drift | AmongStars, walk: str) -> Likelihood:
        term = EventTerm(event, background, rival, scatter=True, walk=walk)
        return Likelihood(term, Space([*rival.parameters, *term.noise.parameters]))

    peak = SmoothPeak(event, background)
    drift = Drift(event, background, free=len(event.bands) > 1)
    likelihoods = {
        "smooth_peak": likelihood(under_lens(peak), fold.noise.walk),
        "no_event_shared": likelihood(under_lens(drift), "shared"),
    }
    if len(event.curves) > 1:
        no_signal = Drift(event, background, free=False)
        likelihoods["no_event_separate"] = likelihood(no_signal, "separate")
    return likelihoods
