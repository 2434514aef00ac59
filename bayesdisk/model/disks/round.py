"""Round sources without relativity, whose size goes as a power of wavelength.

Nothing in them is a length in r_g, so the caustic's speed cannot be told from their size, and they
have no v_c. Their lengths are crossing times, in days. To a straight fold, an inclined one looks
like a smaller round one.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.background import Background
from bayesdisk.model.disks.disk import (
    Disk,
    Settings,
    View,
    crossing_time_prior,
    reference_wavelength,
)
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.recent import Recent
from bayesdisk.model.signal import Image, Light
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.half_light import ray_flux
from bayesdisk.physics.sky import Sky, row_widths

_CACHED_IMAGES = 32


class RoundSource(Disk):
    """A brightness profile of one shape at every wavelength.

    Its half-light radius is tau (λ / λ_ref)^size_slope.
    """

    shape_keys = ("size_slope",)
    relativistic = False

    @abstractmethod
    def slope_parameter(self) -> Parameter:
        """Return the parameter 'size_slope', with its prior or its fixed value."""

    @abstractmethod
    def brightness(self, r_squared: Array, slope: float) -> Array:
        """Return I, in any unit.

        Parameters
        ----------
        r_squared
            The square of the radius, in half-light radii. The result has the same shape.
        slope
            The value of 'size_slope'.
        """

    @abstractmethod
    def limits(self, slope: float) -> tuple[float, float]:
        """Return the radius within which it is smooth, and that beyond which it is dark.

        Both are in half-light radii.
        """

    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> View:
        return RoundView(self, event, background, family, settings)


class RoundView(View):
    """One event's view of a round `source`, at each band's effective wavelength.

    Events share only the slope.
    """

    def __init__(
        self,
        source: RoundSource,
        event: Event,
        background: Background,
        family: Sequence[Event],
        settings: Settings,
    ) -> None:
        super().__init__(event, background)
        self._source = source
        self._accuracy = Accuracy(**settings["accuracy"])
        self._recent = Recent[Image](_CACHED_IMAGES)

        reference = reference_wavelength(family)
        wavelengths = np.array([curve.passband.wavelength for curve in event.curves])
        self._wavelength_ratios = wavelengths / reference
        self._nu_ref = float(rest_frequency(reference, settings["redshift"]))

        # These are even grids from -1 to 1, which `_rays` stretches over the source. A row has
        # about half as many rays as a relativistic disk's, each in the middle of its cell.
        rows, traced_per_row = self._accuracy.ray_shape
        per_row = 2 * (traced_per_row // 4)
        self._across = np.linspace(-1.0, 1.0, rows)
        self._along = (2 * np.arange(per_row, dtype=np.float32) + 1) / per_row - 1

        prior = crossing_time_prior(event)
        tau = Parameter("tau", prior, open_edges=("low", "high"), roles=("quoted",))
        self.own_parameters.append(tau)
        self.disk_parameters = [source.slope_parameter()]

    def image(self, values: Values, turn: float = 0.0) -> Image:
        return self._recent.get((values["tau"], values["size_slope"]), self._new_image, values)

    def size(self, values: Values) -> float:
        return values["tau"]

    def sizes(self, values: Values, coefficients: Array) -> tuple[Array, float]:
        return self._half_light_radii(values), 0.0

    def light(self, values: Values, coefficients: Array) -> Light:
        image = self.image(values)
        return Light(image.sky, image.light / self.background.gain[:, None])

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """Return the mean and the modes, as `View.intensity_modes` does.

        The source has no spectrum, so every frequency has unit flux.
        """
        slope = values["size_slope"]
        # The flux is summed in the first curve, and goes as the square of the size.
        sky = self.image(values).sky
        first_radius = self._half_light_radii(values)[0]
        first_brightness = self._source.brightness(np.square(sky.r / first_radius), slope)
        first_flux = ray_flux(sky, first_brightness * sky.dy).sum()

        radii = values["tau"] * (self._nu_ref / nu) ** slope
        brightness = self._source.brightness(np.square(r[:, None] / radii), slope)
        mean = brightness * np.square(first_radius / radii) / first_flux
        return mean, np.zeros((*mean.shape, 1))

    def _half_light_radii(self, values: Values) -> Array:
        return values["tau"] * self._wavelength_ratios ** values["size_slope"]

    def _new_image(self, values: Values) -> Image:
        slope = values["size_slope"]
        radii = self._half_light_radii(values)
        smooth_within, dark_beyond = self._source.limits(slope)
        core = smooth_within * radii.min()
        outer = dark_beyond * radii.max() * self._accuracy.reach
        x, y, dy = self._rays(core, outer)

        r_squared = (y * y + np.square(x, dtype=np.float32)[:, None]).ravel()
        sky = Sky(x, np.sqrt(r_squared), np.ones_like(r_squared), dy.ravel(), y.ravel())
        in_half_light_radii = r_squared * (radii**-2.0).astype(np.float32)[:, None]
        light = self._source.brightness(in_half_light_radii, slope) * sky.dy

        # Each curve is scaled so that its unlensed flux is its gain.
        profiles = light.reshape(radii.size, x.size, -1).sum(axis=2)
        areas = row_widths(x)
        scale = (self.background.gain / (profiles @ areas)).astype(np.float32)[:, None]
        return Image(sky, values["tau"], (profiles * scale)[:, :, None], light * scale, areas)

    def _rays(self, core: float, outer: float) -> tuple[Array, Array, Array]:
        """Lay rays out to `outer`: evenly within about `core`, and further out in the logarithm.

        Returns
        -------
        x : Array
            The positions of the rows, in days, with shape (rows,).
        y, dy : Array
            Each ray's position along its row, and its width, with shape (rows, rays in a row).
        """
        x = core * np.sinh(math.asinh(outer / core) * self._across)
        row_cores = np.hypot(x, core).astype(np.float32)[:, None]
        spans = np.arcsinh(float(outer) / row_cores)
        stretched = spans * self._along
        y = row_cores * np.sinh(stretched)
        dy = row_cores * np.cosh(stretched) * spans * 2 / self._along.size
        return x, y, dy
