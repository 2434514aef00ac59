"""Disks in the equator of a Kerr black hole, seen along traced rays."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, NamedTuple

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
    passband_nodes,
    reference_wavelength,
)
from bayesdisk.model.disks.modulation import Modulation
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.physical_disks import Floor
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.recent import Recent
from bayesdisk.model.signal import Image, Light, Unseen
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.response import normalise, peak_of
from bayesdisk.physics.sky import (
    Sky,
    emission_cosines,
    lay_rays,
    projection,
    row_widths,
    spacing_for,
)

FURTHEST = 1e8  # r_g; the rays are traced in single precision
OUTER_MARGIN = 20.0  # r_g, by which the rays reach beyond a disk's light

_CACHED_IMAGES = 64
_SIZE_RANGE = (1.0, 3000.0)  # r_g; the prior of `size`, where that is sampled in place of `tau`
_HYDROGEN_EDGES = np.array([912.0, 3646.0])  # angstrom; the Lyman and the Balmer edge
# With `isco`, light rises from zero over this much of ln r, so that no ray switches on abruptly.
_ISCO_RAMP = 0.15
# A band's mean occupation number must exceed this. Fainter light is lost in the floor of
# `emission.occupation`.
_FAINTEST = 1e-10
# I ∝ 1 + 2.06 cos θ under an atmosphere of electrons (Chandrasekhar 1960; Laor 1991).
_LIMB_DARKENING = 2.06


class Frequencies(NamedTuple):
    """The frequencies at which a disk is seen, in the quasar's frame.

    Attributes
    ----------
    reference
        The reference frequency, in Hz. The other attributes are ratios to it.
    ratios
        The frequencies that sample the passbands, with shape (channels,).
    reddest
        The ratio whose light the rays must reach.
    bluest
        The ratio whose light the rays must resolve.
    """

    reference: float
    ratios: Array
    reddest: float
    bluest: float


class Extent(NamedTuple):
    """Where a disk's light is. The radii are in r_g.

    Attributes
    ----------
    size
        Its typical radius at the reference frequency.
    edge
        Where it begins.
    inner
        The least radius that a fold would show.
    outer
        Where it ends.
    unit
        A typical intensity, for a disk whose own unit is arbitrary.
    """

    size: float
    edge: float
    inner: float
    outer: float
    unit: float = 1.0


class RelativisticDisk(Disk):
    """A disk that is given by its light in the frame of the gas, with or without a modulation.

    Attributes
    ----------
    least_size
        About the least size that the prior allows, over the inner edge. If the disk has one, the
        crossing time `tau` sets its size, which it finds as values['size'] in r_g. Otherwise its
        own parameters set its size.
    needs_angle
        Whether its light depends on the angle of emission.
    """

    options: ClassVar[tuple[str, ...]] = ("isco", "limb_darkening", "modulation")
    least_size: ClassVar[float | None] = None
    needs_angle = False

    @abstractmethod
    def parameters(self, settings: Settings) -> list[Parameter]:
        """Return the parameters of its shape."""

    @abstractmethod
    def extent(self, values: Values, frequencies: Frequencies) -> Extent:
        """Return where its light is.

        This must change smoothly with the parameters, for the rays follow it.
        """

    @abstractmethod
    def occupation(
        self,
        values: Values,
        extent: Extent,
        frequencies: Frequencies,
        r: Array,
        g: Array,
        cosine: Array | None,
    ) -> Array:
        """Return I / ν³ along each ray.

        Parameters
        ----------
        values
            The parameters.
        extent
            What `extent` returned for them.
        frequencies
            The frequencies at which the rays are seen.
        r, g
            Each ray's radius of emission in r_g, and its frequency shift, with shape (rays,).
        cosine
            If the disk `needs_angle`, the cosine of each ray's angle to the normal in the frame of
            the gas, with shape (rays,).

        Returns
        -------
        Array
            Shape (rays + spare rows, channels), as from `emission.occupation`.
        """

    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> View:
        return TracedView(self, event, background, family, settings)


class _Traced(NamedTuple):
    """An image, with what else was found while its rays were traced."""

    image: Image
    extent: Extent
    weight: Array  # of each ray in its row, with shape (rays,)
    offsets: Array  # the constant that `normalise` took from each mode, with shape (curves, modes)


class TracedView(View):
    """One event's view of a relativistic `disk`. The events of its `family` have the same modes."""

    def __init__(
        self,
        disk: RelativisticDisk,
        event: Event,
        background: Background,
        family: Sequence[Event],
        settings: Settings,
    ) -> None:
        super().__init__(event, background)
        self._disk = disk
        self._accuracy = Accuracy(**settings["accuracy"])
        self._recent = Recent[_Traced](_CACHED_IMAGES)
        self._isco = settings["isco"]
        self._limb_darkening = settings.get("limb_darkening", False)

        reference = reference_wavelength(family)
        nodes = passband_nodes([event])
        ratios = reference / np.array(nodes)
        self._frequencies = Frequencies(
            reference=float(rest_frequency(reference, settings["redshift"])),
            ratios=ratios.astype(np.float32),
            reddest=reference / max(passband_nodes(family)),
            bluest=ratios[0],
        )
        self._mixing = _channel_shares(event, nodes, reference)
        # This is each curve's u = ln(ν / ν_ref).
        self._curve_u = np.log([reference / curve.passband.wavelength for curve in event.curves])
        if settings.get("modulation", disk.modulated):
            self.modulation = _modulation(self._frequencies, self._accuracy.basis)

        shape = [replace(p, roles=(*p.roles, "rays")) for p in disk.parameters(settings)]
        self._image_keys = ("mu", "phi_c", "a_s", *(parameter.key for parameter in shape))
        self.disk_parameters = [*shape, *self.modulation.parameters()]
        if disk.least_size is not None:
            scale = _scale_parameter(event, disk.least_size, settings)
            self.scale = scale.key
            self.disk_parameters.insert(0, scale)

    def image(self, values: Values, turn: float = 0.0) -> Image:
        if turn:
            # The size is settled first, since the one that follows from tau depends on phi_c.
            values = self._with_size(values) | {"phi_c": values["phi_c"] + turn}
        return self._traced(values).image

    def size(self, values: Values) -> float:
        if self.scale is None:
            return self.image(values).size
        if "size" in values:
            return values["size"]
        return values["tau"] * values["v_c"] / projection(values["mu"], values["phi_c"])

    def peak(self, values: Values, turn: float = 0.0) -> tuple[float, float]:
        """Return the centre and the width, in r_g, of the peak of the mean strip profile.

        They depend neither on t0 nor on the lens. The parameters are those of `image`.
        """
        image = self.image(values, turn)
        return peak_of(image.profiles, image.sky.x)

    def light(self, values: Values, coefficients: Array) -> Light:
        traced = self._traced(values)
        sky = traced.image.sky
        size = traced.image.size
        occupation = self._occupation(self._with_size(values), traced.extent, sky)
        mean = occupation[: sky.r.size] * (traced.weight * size)[:, None]
        modulated = mean * self.modulation.factors(sky.r / size, sky.g, coefficients)

        # The constants that `normalise` took from the modes come off the rays too.
        offset = (traced.offsets @ coefficients).astype(np.float32)
        offset_mixing = offset[:, None] * self._mixing
        rays = self._mixing @ modulated.T - offset_mixing @ mean.T
        return Light(sky, rays.astype(float))

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """Return the mean and the modes, as `View.intensity_modes` does.

        A disk whose light depends on the angle is given as it looks far from the hole, where the
        cosine is mu.
        """
        traced = self._traced(values)
        ratios = nu / self._frequencies.reference
        frequencies = self._frequencies._replace(ratios=ratios)
        unshifted = np.ones_like(r)
        cosine = np.full(r.size, values["mu"])
        occupation = self._disk.occupation(
            self._with_size(values), traced.extent, frequencies, r, unshifted, cosine
        )
        mean = ratios**3 * occupation[: r.size] * self._dimming(values, r, cosine)[:, None]

        # The modes' offsets are known in the event's bands, and are interpolated between them.
        u = np.log(ratios)
        band_u, curves = np.unique(self._curve_u, return_index=True)
        offsets = np.transpose([np.interp(u, band_u, mode) for mode in traced.offsets[curves].T])
        modes = self.modulation.modes(np.log(r / traced.image.size), u) - offsets
        return mean, mean[:, :, None] * modes

    def _with_size(self, values: Values) -> Values:
        """Return `values` with the disk's 'size', if it has a scale.

        The size is rounded, so that it is the same whether it was given or follows from tau.
        """
        if self.scale is None:
            return values
        return values | {"size": float(np.float32(self.size(values)))}

    def _traced(self, values: Values) -> _Traced:
        """Return the traced image, from the cache if it is there."""
        size = None if self.scale is None else np.float32(self.size(values))
        key = (size, *[values[name] for name in self._image_keys])
        return self._recent.get(key, self._trace, values)

    def _trace(self, values: Values) -> _Traced:
        values = self._with_size(values)
        extent = self._disk.extent(values, self._frequencies)
        size = extent.size
        sky = self._rays(values, extent)

        light = self._occupation(values, extent, sky)
        weight = sky.dy / size
        if self._isco or self._limb_darkening:
            weight *= self._dimming(values, sky.r, _cosines(sky, values))
        profiles = self.modulation.profiles(
            light, weight, sky.r / size, sky.g, self._mixing, sky.x.size
        )

        areas = row_widths(sky.x)
        background = self.background
        offsets, mean_light, least_flux = normalise(
            profiles, areas, light, weight, self._mixing, background.gain, background.relative
        )
        if not least_flux > _FAINTEST * size:
            raise Unseen("the disk is too cold or too small to be seen in every band")
        return _Traced(Image(sky, size, profiles, mean_light, areas), extent, weight, offsets)

    def _rays(self, values: Values, extent: Extent) -> Sky:
        """Trace rays that are spaced to follow the disk's light."""
        mu = values["mu"]
        phi_c = values["phi_c"]
        return lay_rays(
            mu,
            phi_c,
            values["a_s"],
            r_out=extent.outer * self._accuracy.reach,
            shape=self._accuracy.ray_shape,
            spacing=spacing_for(mu, phi_c, extent.edge, extent.inner, extent.outer),
            dtype=np.float32,
        )

    def _occupation(self, values: Values, extent: Extent, sky: Sky) -> Array:
        cosine = _cosines(sky, values) if self._disk.needs_angle else None
        return self._disk.occupation(values, extent, self._frequencies, sky.r, sky.g, cosine)

    def _dimming(self, values: Values, r: Array, cosine: Array) -> Array:
        """Return the factor that the options isco and limb_darkening put on each ray's light."""
        if self._limb_darkening:
            # The factor is 1 at cos θ = 2/3, which is the mean over the flux that leaves the disk.
            factor = (1.0 + _LIMB_DARKENING * cosine) / (1.0 + _LIMB_DARKENING / 1.5)
        else:
            factor = np.ones_like(r)
        if self._isco:
            t = np.clip(np.log(r / isco_radius(values["a_s"])) / _ISCO_RAMP, 0.0, 1.0)
            factor = factor * t * t * (3.0 - 2.0 * t)  # a smoothstep
        return factor


def _cosines(sky: Sky, values: Values) -> Array:
    return emission_cosines(sky, values["mu"], values["phi_c"], values["a_s"])


def _channel_shares(event: Event, nodes: list[float], reference: float) -> Array:
    """Return the weights that sum I / ν³ into each curve, with shape (curves, channels).

    `nodes` holds the wavelength of each channel. It and the `reference` are in angstrom.
    """
    shares = np.zeros((len(event.curves), len(nodes)), np.float32)
    for index, curve in enumerate(event.curves):
        for node, weight in zip(curve.passband.nodes, curve.passband.weights, strict=True):
            shares[index, nodes.index(node)] += weight * (reference / node) ** 3
    return shares


def _modulation(frequencies: Frequencies, density: float) -> Modulation:
    u_low = math.log(frequencies.reddest)
    u_high = -u_low  # since the reference is the geometric middle of the bands
    edges = np.log(rest_frequency(_HYDROGEN_EDGES, 0.0) / frequencies.reference)
    return Modulation(u_low, u_high, np.log(frequencies.ratios), edges, density)


def _scale_parameter(event: Event, least_size: float, settings: Settings) -> Parameter:
    """Return the parameter that sets a disk's size.

    As a rule this is the time to cross it, which the data measure whatever v_c and mu are. But
    events with exactly one disk must have one size in r_g.
    """
    if settings["shared_disk"] is True:
        key = "size"
        prior = LogUniform(*_SIZE_RANGE)
    else:
        key = "tau"
        prior = crossing_time_prior(event)
    floor = Floor(least_size, crossing=key == "tau")
    return Parameter(key, prior, open_edges=("low", "high"), roles=("rays",), cut=floor)
