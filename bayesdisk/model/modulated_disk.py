"""The `flexible` and `thin` disk priors: a blackbody envelope times a Gaussian modulation."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.background import Background, Points
from bayesdisk.model.envelopes import Envelope
from bayesdisk.model.lens import Departures, Folds, MeanLight
from bayesdisk.model.modulation import Modulation
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.physical_disks import Floor
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.signal import Light, Signal, Unseen
from bayesdisk.model.ties.sharing import TAU_RANGE
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.emission import inner_radius, occupation
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.response import fold_profiles, mode_profiles, modulation_at, normalise, peak_of
from bayesdisk.physics.sky import Sky, lay_rays, projection, row_widths, spacing_for

_OUTERMOST = 14.0  # hν/kT of the reddest band at the last ray
_FURTHEST = 1e8  # r_g; the rays are traced in single precision
_SURVEY = np.linspace(0.0, 1.0, 24, dtype=np.float32)  # places in ln r, from the edge outwards, that guide the rays
_REMEMBERED = 32  # views
_EDGES = np.array([912.0, 3646.0])  # hydrogen's, in angstrom
_ISCO_RAMP = 0.15  # with `isco`, light rises from zero over this much of ln r, so that no ray switches on abruptly
_FAINTEST = 1e-10  # a band's least mean occupation number: fainter light is lost in the floor of `occupation`


class _View(NamedTuple):
    """All that the rays and the envelope decide, which the crossing's time, the lens and the noise do not change.

    `profiles`, with shape (curves, rows, modes), are the strip profiles, and `mean` is each ray's share in the first of
    them; both have their curve's gain. `offsets` is the constant that each mode has lost in each curve.
    """

    sky: Sky
    anchor: float
    weight: Array
    profiles: Array
    offsets: Array
    mean: MeanLight


class ModulatedDisk:
    """One event's view of a disk. Events that share the disk are all listed in `family`, and then share its modes.

    With `one_size` they share its size too. Without a `lens`, the fold is straight.
    """

    def __init__(
        self,
        event: Event,
        background: Background,
        envelope: Envelope,
        *,
        family: Sequence[Event],
        redshift: float,
        isco: bool,
        accuracy: Accuracy,
        lens: Departures | None = None,
        one_size: bool = False,
    ) -> None:
        self._lens, self._recent = lens, OrderedDict[tuple[float, ...], _View]()
        self._background, self._envelope, self._isco, self._accuracy = background, envelope, isco, accuracy
        everything = [node for member in family for curve in member.curves for node in curve.passband.nodes]
        reference = math.sqrt(min(everything) * max(everything))
        self._nu_ref = float(rest_frequency(reference, redshift))
        self._reddest = reference / max(everything)
        edges = np.log(rest_frequency(_EDGES, 0.0) / self._nu_ref)
        self._modulation = Modulation(math.log(self._reddest), -math.log(self._reddest), edges, accuracy.basis)

        nodes = sorted({node for curve in event.curves for node in curve.passband.nodes})
        self._frequencies = (reference / np.array(nodes)).astype(np.float32)
        self._maps = self._modulation.maps(np.log(self._frequencies))
        self._colours = np.log([reference / curve.passband.wavelength for curve in event.curves])
        self._mixing = np.zeros((len(event.curves), len(nodes)), np.float32)  # each frequency's share of each curve
        for c, curve in enumerate(event.curves):
            for node, weight in zip(curve.passband.nodes, curve.passband.weights, strict=True):
                self._mixing[c, nodes.index(node)] += weight * (reference / node) ** 3
        self._points, self._bluest = background.points, reference / nodes[0]
        self._knots = np.array([self._modulation.radial, self._modulation.shift], np.float32)
        self._shape_keys = ("mu", "phi_c", "a_s", *(parameter.key for parameter in envelope.parameters()))

        # A disk's scale is sampled as the time to cross it, which the data measure whatever v_c and mu are.
        span = float(np.ptp(event.time))
        key, ends = ("size", (1.0, 3000.0)) if one_size else ("tau", (span * TAU_RANGE[0], span * TAU_RANGE[1]))
        floor = Floor(envelope.least_size, crossing=not one_size)
        scale = Parameter(key, LogUniform(*ends), open_edges=("low", "high"), roles=("scale", "rays"), cut=floor)
        self.disk_parameters = [
            scale,
            *(replace(p, roles=(*p.roles, "rays")) for p in envelope.parameters()),
            Parameter("ripple", LogUniform(0.1, 2.0), start=0.2, roles=("degenerate", "flexibility")),
            Parameter("colour", LogUniform(0.07, 1.0), start=0.3),
        ]
        variation = background.variation(event.flux)
        self.own_parameters = [
            Parameter("strength", LogUniform(0.002, 5.0), open_edges=("high",), start=variation, roles=("scale",))
        ]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_recent": OrderedDict()}

    def signal(self, values: Values, points: Points, *, straight: bool = False) -> Signal:
        view = self._view(values)
        response, folds = self._response(view, values, points)
        # `strength` is the rms variation that the envelope gives the data. Unlike K, it hardly depends on the rest.
        at_data = response if points is self._points else self._response(view, values, self._points)[0]
        variation = self._background.variation(at_data[:, 0])
        if not variation > 1e-8:
            raise Unseen("the caustic does not reach the disk")
        if straight and self._lens:
            response = self._response(view, values | {"k_second": 0.0}, points)[0]
        gain, departures = values["strength"] / variation, None
        response *= gain
        if self._lens and straight:
            departures = np.zeros((len(response), self._lens.count))
        elif self._lens and folds:
            departures = self._lens.columns(values, points, view.mean, folds, gain)
        return Signal(response[:, 0], response, self._modulation.scales(values["ripple"], values["colour"]), departures)

    def _response(self, view: _View, values: Values, points: Points) -> tuple[Array, Folds | None]:
        """Each point's response to each mode, and the folds of a lens that may have two."""
        x_c = caustic_position(points.epochs, values["t0"], values["v_c"], values["entering"] > 0.5)
        folds = self._lens.folds(values, view.sky.x, x_c, points.epochs) if self._lens else None
        fold = folds.weights if folds else fold_weights(view.sky.x, x_c)
        return fold_profiles(view.profiles, fold, points.epoch, points.bounds), folds

    def light(self, values: Values, coefficients: Array) -> Light:
        view = self._view(values)
        sky, profile = view.sky, self._envelope.profile(view.sky.r, self.size(values), values)
        envelope = occupation(sky.g, self._frequencies, *profile)[: sky.r.size]
        envelope *= (view.weight * view.anchor)[:, None]
        features = np.ascontiguousarray((self._maps @ coefficients).T, np.float32)
        modulated = envelope * modulation_at(sky.r / view.anchor, sky.g, self._knots, features)
        lost = (view.offsets @ coefficients).astype(np.float32)[:, None] * self._mixing
        return Light(sky, (self._mixing @ modulated.T - lost @ envelope.T).astype(float))

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        view, ratio = self._view(values), nu / self._nu_ref
        spectrum = occupation(np.ones_like(r), ratio, *self._envelope.profile(r, self.size(values), values))
        envelope = ratio**3 * spectrum[: r.size] * self._allowed(r, values)[:, None]
        u, first = np.unique(self._colours, return_index=True)
        offsets = np.transpose([np.interp(np.log(ratio), u, mode) for mode in view.offsets[first].T])
        modes = self._modulation.modes(np.log(r / view.anchor), np.log(ratio)) - offsets
        return envelope, envelope[:, :, None] * modes

    def peak(self, values: Values) -> tuple[float, float]:
        """The centre and the width, in r_g, of the peak of the envelope's strip profile. They need no t0 or lens."""
        view = self._view(values)
        return peak_of(view.profiles, view.sky.x)

    def size(self, values: Values) -> float:
        if "size" in values:
            return values["size"]
        return values["tau"] * values["v_c"] / projection(values["mu"], values["phi_c"])

    def _allowed(self, r: Array, values: Values) -> Array:
        if not self._isco:
            return np.ones_like(r)
        t = np.clip(np.log(r / isco_radius(values["a_s"])) / _ISCO_RAMP, 0.0, 1.0)
        return t * t * (3.0 - 2.0 * t)

    def _view(self, values: Values) -> _View:
        """The latest few are kept, since samplers and searches often move the other parameters alone."""
        size = float(np.float32(self.size(values)))  # the same, whether it was given or follows from tau
        key = (size, *[values[name] for name in self._shape_keys])
        view = self._recent.pop(key, None) or self._new_view(values, size)
        self._recent[key] = view
        if len(self._recent) > _REMEMBERED:
            self._recent.popitem(last=False)
        return view

    def _new_view(self, values: Values, size: float) -> _View:
        envelope, relative = self._envelope, self._background.relative
        anchor = envelope.anchor(size, values)
        r_out = min(20.0 + anchor * (_OUTERMOST / self._reddest) ** (1.0 / envelope.slope(values)), _FURTHEST)
        mu, phi_c, edge = values["mu"], values["phi_c"], envelope.edge(values)
        radii = 1.2 * edge * (r_out / edge) ** _SURVEY
        inner = inner_radius(radii, self._bluest, *envelope.profile(radii, size, values))
        sky = lay_rays(
            mu, phi_c, values["a_s"], r_out=r_out * self._accuracy.reach, shape=self._accuracy.ray_shape,
            spacing=spacing_for(mu, phi_c, edge, inner, r_out), dtype=np.float32,
        )  # fmt: skip
        weight = sky.dy / anchor
        if self._isco:
            weight *= self._allowed(sky.r, values)
        light = occupation(sky.g, self._frequencies, *envelope.profile(sky.r, size, values))
        profiles = mode_profiles(
            light, weight, sky.r / anchor, sky.g, self._knots, self._maps, self._mixing, sky.x.size
        )

        areas = row_widths(sky.x)
        offsets, mean, least = normalise(profiles, areas, light, weight, self._mixing, self._background.gain, relative)
        if not least > _FAINTEST * anchor:
            raise Unseen("the disk is too cold or too small to be seen in every band")
        return _View(sky, anchor, weight, profiles, offsets, MeanLight(sky, mean, areas, anchor))
