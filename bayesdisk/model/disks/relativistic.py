"""Disks in the equator of a Kerr black hole, seen along traced rays, with or without a modulation."""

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
from bayesdisk.model.disks.disk import Disk, Settings, View, reference_wavelength
from bayesdisk.model.disks.modulation import Modulation
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.physical_disks import Floor
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.recent import Recent
from bayesdisk.model.signal import Image, Light, Unseen
from bayesdisk.model.ties.sharing import TAU_RANGE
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

_REMEMBERED = 64  # images
_EDGES = np.array([912.0, 3646.0])  # hydrogen's, in angstrom
_ISCO_RAMP = 0.15  # with `isco`, light rises from zero over this much of ln r, so that no ray switches on abruptly
_FAINTEST = 1e-10  # a band's least mean occupation number: fainter light is lost in the floor of `occupation`
_LIMB = 2.06  # I ∝ 1 + 2.06 cos θ under an atmosphere of electrons (Chandrasekhar 1960; Laor 1991)


class Frequencies(NamedTuple):
    """Frequencies in the quasar's frame, as `ratios` to a `reference` in Hz.

    The rays must reach the light of the `reddest` ratio, and resolve that of the `bluest`.
    """

    reference: float
    ratios: Array
    reddest: float
    bluest: float


class Extent(NamedTuple):
    """Where a disk's light is, in r_g. `size` is its typical radius at the reference frequency.

    The disk begins at `edge` and ends at `outer`, and `inner` is the least radius that a fold would show. `unit` is a
    typical intensity, for a disk whose own unit is arbitrary.
    """

    size: float
    edge: float
    inner: float
    outer: float
    unit: float = 1.0


class RelativisticDisk(Disk):
    """A disk that is given by its light in the frame of the gas.

    If it has a `least_size`, the crossing time `tau` sets its scale, which it finds as values['size'] in r_g. That is
    no less than about so many times its inner edge. Otherwise its own parameters set its size.
    """

    options: ClassVar[tuple[str, ...]] = ("isco", "limb_darkening", "modulation")
    least_size: ClassVar[float | None] = None
    needs_angle = False

    @abstractmethod
    def parameters(self, settings: Settings) -> list[Parameter]:
        """Return the parameters of its shape."""

    @abstractmethod
    def extent(self, values: Values, frequencies: Frequencies) -> Extent:
        """Return where its light is. This must change smoothly with the parameters, for the rays follow it."""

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
        """Return I / ν³ for rays from radii `r` with redshifts `g`, in the layout of `emission.occupation`.

        If the disk `needs_angle`, `cosine` is that of each ray's angle to the normal, in the frame of the gas.
        """

    def seen_in(
        self, event: Event, background: Background, family: Sequence[Event], settings: Settings
    ) -> View:
        return TracedView(self, event, background, family, settings)


class _Traced(NamedTuple):
    """An image, with each ray's `weight` in its row, and the constant that each mode has lost in each curve."""

    image: Image
    extent: Extent
    weight: Array
    offsets: Array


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
        self._disk, self._accuracy, self._recent = (
            disk,
            Accuracy(**settings["accuracy"]),
            Recent[_Traced](_REMEMBERED),
        )
        self._isco, self._darkened = settings["isco"], settings.get("limb_darkening", False)

        reference = reference_wavelength(family)
        reddest = reference / max(
            max(curve.passband.nodes) for member in family for curve in member.curves
        )
        nodes = sorted({node for curve in event.curves for node in curve.passband.nodes})
        nu, ratios = (
            float(rest_frequency(reference, settings["redshift"])),
            reference / np.array(nodes),
        )
        self._frequencies = Frequencies(nu, ratios.astype(np.float32), reddest, ratios[0])
        self._colours = np.log([reference / curve.passband.wavelength for curve in event.curves])
        self._mixing = np.zeros(
            (len(event.curves), len(nodes)), np.float32
        )  # each frequency's share of each curve
        for c, curve in enumerate(event.curves):
            for node, weight in zip(curve.passband.nodes, curve.passband.weights, strict=True):
                self._mixing[c, nodes.index(node)] += weight * (reference / node) ** 3
        if settings.get("modulation", disk.modulated):
            ends, edges = (
                (math.log(reddest), -math.log(reddest)),
                np.log(rest_frequency(_EDGES, 0.0) / nu),
            )
            self.modulation = Modulation(
                *ends, np.log(self._frequencies.ratios), edges, self._accuracy.basis
            )

        shape = [replace(p, roles=(*p.roles, "rays")) for p in disk.parameters(settings)]
        self._shape_keys = ("mu", "phi_c", "a_s", *(parameter.key for parameter in shape))
        self.disk_parameters = [*shape, *self.modulation.parameters()]
        if disk.least_size is not None:
            # The scale is sampled as the time to cross it, which the data measure whatever v_c and mu are. But events
            # with exactly one disk must have one size in r_g.
            span, own = float(np.ptp(event.time)), settings["shared_disk"] is not True
            self.scale, ends = (
                ("tau", (span * TAU_RANGE[0], span * TAU_RANGE[1]))
                if own
                else ("size", (1.0, 3000.0))
            )
            floor, edged = Floor(disk.least_size, crossing=own), LogUniform(*ends)
            scale = Parameter(
                self.scale, edged, open_edges=("low", "high"), roles=("rays",), cut=floor
            )
            self.disk_parameters.insert(0, scale)

    def image(self, values: Values, turn: float = 0.0) -> Image:
        return self._traced(
            self._sized(values) | {"phi_c": values["phi_c"] + turn} if turn else values
        ).image

    def size(self, values: Values) -> float:
        if self.scale is None:
            return self.image(values).size
        if "size" in values:
            return values["size"]
        return values["tau"] * values["v_c"] / projection(values["mu"], values["phi_c"])

    def peak(self, values: Values, turn: float = 0.0) -> tuple[float, float]:
        """Return the centre and the width, in r_g, of the peak of the mean strip profile. They need no t0 or lens."""
        image = self.image(values, turn)
        return peak_of(image.profiles, image.sky.x)

    def light(self, values: Values, coefficients: Array) -> Light:
        (sky, size, *_), extent, weight, offsets = self._traced(values)
        mean = (
            self._occupation(self._sized(values), extent, sky)[: sky.r.size]
            * (weight * size)[:, None]
        )
        modulated = mean * self.modulation.factors(sky.r / size, sky.g, coefficients)
        lost = (offsets @ coefficients).astype(np.float32)[:, None] * self._mixing
        return Light(sky, (self._mixing @ modulated.T - lost @ mean.T).astype(float))

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """A disk whose light depends on the angle is given as it looks far from the hole, where the cosine is mu."""
        traced, ratio = self._traced(values), nu / self._frequencies.reference
        wanted, cosine = self._frequencies._replace(ratios=ratio), np.full(r.size, values["mu"])
        spectrum = self._disk.occupation(
            self._sized(values), traced.extent, wanted, r, np.ones_like(r), cosine
        )
        mean = ratio**3 * spectrum[: r.size] * self._dimming(values, r, cosine)[:, None]
        u, first = np.unique(self._colours, return_index=True)
        offsets = np.transpose(
            [np.interp(np.log(ratio), u, mode) for mode in traced.offsets[first].T]
        )
        modes = self.modulation.modes(np.log(r / traced.image.size), np.log(ratio)) - offsets
        return mean, mean[:, :, None] * modes

    def _sized(self, values: Values) -> Values:
        """Return `values` with the size, rounded so that it is the same whether it was given or follows from tau."""
        return values | {"size": float(np.float32(self.size(values)))} if self.scale else values

    def _traced(self, values: Values) -> _Traced:
        size = np.float32(self.size(values)) if self.scale else None
        return self._recent.get(
            (size, *[values[key] for key in self._shape_keys]), self._trace, values
        )

    def _trace(self, values: Values) -> _Traced:
        values, mu, phi_c, background = (
            self._sized(values),
            values["mu"],
            values["phi_c"],
            self.background,
        )
        size, edge, inner, outer, _ = extent = self._disk.extent(values, self._frequencies)
        sky = lay_rays(
            mu, phi_c, values["a_s"], r_out=outer * self._accuracy.reach, shape=self._accuracy.ray_shape,
            spacing=spacing_for(mu, phi_c, edge, inner, outer), dtype=np.float32,
        )  # fmt: skip
        weight, light, areas = (
            sky.dy / size,
            self._occupation(values, extent, sky),
            row_widths(sky.x),
        )
        if self._isco or self._darkened:
            weight *= self._dimming(values, sky.r, emission_cosines(sky, mu, phi_c, values["a_s"]))
        profiles = self.modulation.profiles(
            light, weight, sky.r / size, sky.g, self._mixing, sky.x.size
        )
        offsets, mean, least = normalise(
            profiles, areas, light, weight, self._mixing, background.gain, background.relative
        )
        if not least > _FAINTEST * size:
            raise Unseen("the disk is too cold or too small to be seen in every band")
        return _Traced(Image(sky, size, profiles, mean, areas), extent, weight, offsets)

    def _occupation(self, values: Values, extent: Extent, sky: Sky) -> Array:
        needed = self._disk.needs_angle
        cosine = (
            emission_cosines(sky, values["mu"], values["phi_c"], values["a_s"]) if needed else None
        )
        return self._disk.occupation(values, extent, self._frequencies, sky.r, sky.g, cosine)

    def _dimming(self, values: Values, r: Array, cosine: Array) -> Array:
        """Return the factor that the options isco and limb_darkening put on the light of each ray."""
        factor = (1.0 + _LIMB * cosine) / (1.0 + _LIMB / 1.5) if self._darkened else np.ones_like(r)
        if self._isco:
            t = np.clip(np.log(r / isco_radius(values["a_s"])) / _ISCO_RAMP, 0.0, 1.0)
            factor = factor * t * t * (3.0 - 2.0 * t)
        return factor
