"""What every disk offers to the rest of the package."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.background import Background
from bayesdisk.model.crossing import Crossing
from bayesdisk.model.disks.modulation import Unmodulated
from bayesdisk.model.lenses.fold import Fold
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.signal import Image, Light
from bayesdisk.physics.half_light import half_light_radii, ray_flux

Settings = Mapping[str, Any]  # the options of a `Model`, as its results store them


class Disk(ABC):
    """A kind of disk, whatever the event. Results and reports read its class attributes, and never its name.

    Attributes:
        description: what it assumes, to follow the words 'The disk is'.
        options: those of isco, inner_edge, limb_darkening and modulation that it takes.
        shape_keys: the parameters of its shape, which the events of one quasar share.
        relativistic: whether it has lengths in r_g, and so the parameters v_c, mu, phi_c and a_s.
        modulated: whether it has a modulation by default.
        drifts: whether events that share it may each have a size of their own, near a common one.
        has_envelope: whether it has a mean light, on which a lens's departures and a physical background can act.
        free_profile: whether its inner profile is so free that it gives the events of one quasar a common error.
        assumed_slope: a note for tables, if its slope of size with wavelength mostly repeats an assumption.
        caveat: a warning that every fit with it gives.
    """

    description: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()
    shape_keys: ClassVar[tuple[str, ...]] = ()
    relativistic: ClassVar[bool] = True
    modulated: ClassVar[bool] = False
    drifts: ClassVar[bool] = False
    has_envelope: ClassVar[bool] = True
    free_profile: ClassVar[bool] = False
    assumed_slope: ClassVar[str] = ""
    caveat: ClassVar[str] = ""

    @abstractmethod
    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> "View":
        """Return this disk as one `event` sees it. `family` lists all the events that share it, that one included."""

    @classmethod
    def spin_rests_on(cls, settings: Settings) -> str:
        """Return a sentence on the assumption by which a fit with these `settings` measures the spin."""
        if settings["isco"]:
            return "The spin rests on there being no light inside the ISCO."
        return "The inner edge is free of the ISCO, so the spin rests on Doppler shifts and light bending alone."


class View(ABC):
    """A disk in the bands of one event. Its light is a mean plus linear modes, with Gaussian `coefficients`.

    `disk_parameters` are common to the events that share the disk, and `own_parameters` never are. `scale` is the key
    of the parameter that stretches it as a whole, if it has one.
    """

    scale: str | None = None

    def __init__(self, event: Event, background: Background) -> None:
        self.background, self.modulation = background, Unmodulated()
        start = background.variation(event.flux)
        self.disk_parameters: list[Parameter] = []
        self.own_parameters = [
            Parameter("strength", LogUniform(0.002, 5.0), open_edges=("high",), start=start)
        ]

    def behind(self, lens: Fold) -> Any:
        """Return the `Source` that this disk makes behind the `lens`. Its `signal` takes `straight` too."""
        return Crossing(self.image, self.modulation.scales, lens, self.background)

    def image(self, values: Values, turn: float = 0.0) -> Image:
        """Return the disk on the sky with each curve's gain, in rows turned from the fold by `turn` radians."""
        raise NotImplementedError

    @abstractmethod
    def size(self, values: Values) -> float:
        """Return the disk's scale, in r_g."""

    @abstractmethod
    def light(self, values: Values, coefficients: Array) -> Light:
        """Return the light along each ray, for these coefficients of the modes."""

    @abstractmethod
    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """Return (mean, modes), such that I = mean + modes @ coefficients, in the units of `light`.

        `r` is in r_g, and `nu` in Hz in the frame of the gas. The shapes are (r, nu) and (r, nu, modes).
        """

    def sizes(self, values: Values, coefficients: Array) -> tuple[Array, float]:
        """Return each curve's half-light radius in r_g, and the share of the light that is negative."""
        light = self.light(values, coefficients)
        flux = ray_flux(*light)
        return half_light_radii(light.sky.r, flux), np.mean(
            0.5 - 0.5 * flux.sum(axis=1) / np.abs(flux).sum(axis=1)
        )


def reference_wavelength(family: Sequence[Event]) -> float:
    """Return the geometric middle of all the passbands of these events, in angstrom as observed."""
    nodes = [node for event in family for curve in event.curves for node in curve.passband.nodes]
    return math.sqrt(min(nodes) * max(nodes))
