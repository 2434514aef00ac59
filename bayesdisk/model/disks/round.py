"""Round sources without relativity, whose size goes as a power of wavelength.

Nothing in them is a length in r_g, so the caustic's speed cannot be told from their size, and they have no v_c. Their
lengths are crossing times, in days. To a straight fold, an inclined one looks like a smaller round one.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.background import Background
from bayesdisk.model.disks.disk import Disk, Settings, View, reference_wavelength
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.recent import Recent
from bayesdisk.model.signal import Image, Light
from bayesdisk.model.ties.sharing import TAU_RANGE
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.half_light import ray_flux
from bayesdisk.physics.sky import Sky, row_widths

_REMEMBERED = 32  # images


class RoundSource(Disk):
    """A brightness profile of one shape at every wavelength. Its half-light radius is tau (λ / λ_ref)^size_slope."""

    shape_keys = ("size_slope",)
    relativistic = False

    @abstractmethod
    def slope_parameter(self) -> Parameter:
        """Return the parameter 'size_slope', with its prior or its fixed value."""

    @abstractmethod
    def brightness(self, square: Array, slope: float) -> Array:
        """Return I, in any unit, where the square of the radius over the half-light radius is `square`."""

    @abstractmethod
    def limits(self, slope: float) -> tuple[float, float]:
        """Return the radius within which it is smooth, and that beyond which it is dark, in half-light radii."""

    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> View:
        return RoundView(self, event, background, family, settings)


class RoundView(View):
    """One event's view of a round `source`, at each band's effective wavelength. Events share only the slope."""

    def __init__(
        self,
        source: RoundSource,
        event: Event,
        background: Background,
        family: Sequence[Event],
        settings: Settings,
    ) -> None:
        super().__init__(event, background)
        self._source, self._accuracy, self._recent = (
            source,
            Accuracy(**settings["accuracy"]),
            Recent[Image](_REMEMBERED),
        )
        reference, span = reference_wavelength(family), float(np.ptp(event.time))
        self._wavelengths = (
            np.array([curve.passband.wavelength for curve in event.curves]) / reference
        )
        self._nu_ref = float(rest_frequency(reference, settings["redshift"]))
        rows, per_row = self._accuracy.ray_shape
        count = 2 * (per_row // 4)
        self._across, self._along = (
            np.linspace(-1.0, 1.0, rows),
            (2 * np.arange(count, dtype="f") + 1) / count - 1,
        )
        prior = LogUniform(span * TAU_RANGE[0], span * TAU_RANGE[1])
        self.own_parameters.append(
            Parameter("tau", prior, open_edges=("low", "high"), roles=("quoted",))
        )
        self.disk_parameters = [source.slope_parameter()]

    def image(self, values: Values, turn: float = 0.0) -> Image:
        return self._recent.get((values["tau"], values["size_slope"]), self._image, values)

    def size(self, values: Values) -> float:
        return values["tau"]

    def sizes(self, values: Values, coefficients: Array) -> tuple[Array, float]:
        return self._radii(values), 0.0

    def light(self, values: Values, coefficients: Array) -> Light:
        image = self.image(values)
        return Light(image.sky, image.light / self.background.gain[:, None])

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """It has no spectrum, so every frequency has unit flux."""
        slope, sky = values["size_slope"], self.image(values).sky
        radii, own = values["tau"] * (self._nu_ref / nu) ** slope, self._radii(values)[0]
        flux = ray_flux(sky, self._source.brightness(np.square(sky.r / own), slope) * sky.dy).sum()
        mean = (
            self._source.brightness(np.square(r[:, None] / radii), slope)
            * np.square(own / radii)
            / flux
        )
        return mean, np.zeros((*mean.shape, 1))

    def _radii(self, values: Values) -> Array:
        return values["tau"] * self._wavelengths ** values["size_slope"]

    def _image(self, values: Values) -> Image:
        """The rows, and the rays along each, are evenly spaced near the centre, and further out in the logarithm."""
        radii, slope = self._radii(values), values["size_slope"]
        smooth, dark = self._source.limits(slope)
        core, outer = smooth * radii.min(), dark * radii.max() * self._accuracy.reach
        x = core * np.sinh(math.asinh(outer / core) * self._across)
        cores = np.hypot(x, core).astype(np.float32)[:, None]
        spans = np.arcsinh(float(outer) / cores)
        y, dy = (
            cores * np.sinh(spans * self._along),
            cores * np.cosh(spans * self._along) * spans * 2 / self._along.size,
        )
        square = (y * y + np.square(x, dtype=np.float32)[:, None]).ravel()
        light = (
            self._source.brightness(square * (radii**-2.0).astype(np.float32)[:, None], slope)
            * dy.ravel()
        )
        profiles, areas = light.reshape(radii.size, x.size, -1).sum(axis=2), row_widths(x)
        gain = (self.background.gain / (profiles @ areas)).astype(np.float32)[:, None]
        sky = Sky(x, np.sqrt(square), np.ones_like(square), dy.ravel(), y.ravel())
        return Image(sky, values["tau"], (profiles * gain)[:, :, None], light * gain, areas)
