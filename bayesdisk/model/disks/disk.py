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
from bayesdisk.model.ties.sharing import TAU_RANGE
from bayesdisk.physics.half_light import half_light_radii, ray_flux

Settings = Mapping[str, Any]  # the options of a `Model`, as its results store them


class Disk(ABC):
    """A kind of disk, whatever the event.

    Results and reports read its class attributes, and never its name.

    Attributes
    ----------
    description
        What it assumes, to follow the words 'The disk is'.
    options
        Those of isco, inner_edge, limb_darkening and modulation that it takes.
    shape_keys
        The parameters of its shape, which the events of one quasar share.
    relativistic
        Whether it has lengths in r_g, and so the parameters v_c, mu, phi_c and a_s.
    modulated
        Whether it has a modulation by default.
    drifts
        Whether events that share it may each have a size of their own, near a common one.
    has_envelope
        Whether it has a mean light, on which a lens's departures and a physical background can act.
    free_profile
        Whether its inner profile is so free that it gives the events of one quasar a common error.
    assumed_slope
        A note for tables, if its slope of size with wavelength mostly repeats an assumption.
    caveat
        A warning that every fit with it gives.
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
        """Return this disk as one event sees it.

        Parameters
        ----------
        event, background
            The event, and what lies under its crossing.
        family
            All the events that share the disk, that one included.
        settings
            The options of the model.
        """

    @classmethod
    def spin_rests_on(cls, settings: Settings) -> str:
        """Return a sentence on what a fit with these `settings` assumes to measure the spin."""
        if settings["isco"]:
            return "The spin rests on there being no light inside the ISCO."
        return (
            "The inner edge is free of the ISCO, so the spin rests on Doppler shifts and light "
            "bending alone."
        )


class View(ABC):
    """A disk in the bands of one event.

    Its light is a mean plus linear modes, whose coefficients have Gaussian priors.

    Attributes
    ----------
    disk_parameters
        The parameters that are common to the events that share the disk.
    own_parameters
        The parameters that events never share.
    scale
        The key of the parameter that stretches the disk as a whole, if it has one.
    """

    scale: str | None = None

    def __init__(self, event: Event, background: Background) -> None:
        self.background = background
        self.modulation = Unmodulated()
        self.disk_parameters: list[Parameter] = []
        variation = background.variation(event.flux)
        self.own_parameters = [
            Parameter("strength", LogUniform(0.002, 5.0), open_edges=("high",), start=variation)
        ]

    def behind(self, lens: Fold) -> Any:
        """Return the `Source` that this disk makes behind the `lens`.

        Its method `signal` also takes the keyword `straight`, as `Crossing.signal` does.
        """
        return Crossing(self.image, self.modulation.scales, lens, self.background)

    def image(self, values: Values, turn: float = 0.0) -> Image:
        """Return the disk on the sky, multiplied by each curve's gain.

        Parameters
        ----------
        values
            The parameters.
        turn
            The angle by which the rows of rays are turned from the fold, in radians.
        """
        raise NotImplementedError

    @abstractmethod
    def size(self, values: Values) -> float:
        """Return the disk's scale, in r_g."""

    @abstractmethod
    def light(self, values: Values, coefficients: Array) -> Light:
        """Return the light along each ray.

        Parameters
        ----------
        values
            The parameters.
        coefficients
            The coefficients of the modes, with shape (modes,).
        """

    @abstractmethod
    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """Return the terms of I = mean + modes @ coefficients, in the units of `light`.

        Parameters
        ----------
        values
            The parameters.
        r
            Radii in r_g, with shape (radii,).
        nu
            Frequencies in Hz in the frame of the gas, with shape (frequencies,).

        Returns
        -------
        mean : Array
            Shape (radii, frequencies).
        modes : Array
            Shape (radii, frequencies, modes).
        """

    def sizes(self, values: Values, coefficients: Array) -> tuple[Array, float]:
        """Measure the disk that has these `coefficients` of its modes.

        Returns
        -------
        radii : Array
            The half-light radii in r_g, with shape (curves,).
        negative : float
            The share of the light that is negative, averaged over the curves.
        """
        light = self.light(values, coefficients)
        flux = ray_flux(*light)
        negative = 0.5 - 0.5 * flux.sum(axis=1) / np.abs(flux).sum(axis=1)
        return half_light_radii(light.sky.r, flux), np.mean(negative)


def passband_nodes(events: Sequence[Event]) -> list[float]:
    """Return the distinct wavelengths that sample these events' passbands, in rising order."""
    nodes: set[float] = set()
    for event in events:
        for curve in event.curves:
            nodes.update(curve.passband.nodes)
    return sorted(nodes)


def reference_wavelength(family: Sequence[Event]) -> float:
    """Return the geometric middle of all these events' passbands, in angstrom as observed."""
    nodes = passband_nodes(family)
    return math.sqrt(nodes[0] * nodes[-1])


def crossing_time_prior(event: Event) -> LogUniform:
    """Return the prior of `tau`, the time in days that the caustic takes to cross a disk."""
    span = float(np.ptp(event.time))
    return LogUniform(span * TAU_RANGE[0], span * TAU_RANGE[1])
