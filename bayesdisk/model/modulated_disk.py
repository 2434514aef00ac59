"""The `flexible` and `thin` disk priors: a blackbody envelope times a Gaussian modulation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.accuracy import Accuracy
from bayesdisk.model.background import Background, Points
from bayesdisk.model.envelopes import Envelope
from bayesdisk.model.modulation import Modulation
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.signal import Light, Signal, Unseen
from bayesdisk.physics.caustic import caustic_position, fold_weights
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.response import feature_profiles, fold_profiles, occupation
from bayesdisk.physics.sky import Sky, lay_rays, projection

_OUTERMOST = 14.0  # hν/kT of the reddest band at the last ray
_ISCO_RAMP = 0.15  # with `isco`, light rises from zero over this much of ln r, so that no ray switches on abruptly
_FAINTEST = 1e-10  # a band's least mean occupation number: fainter light is lost in the floor of `occupation`


class _View(NamedTuple):
    sky: Sky
    anchor: float
    rho: Array
    ln_g: Array
    weight: Array
    occupation: Array


class ModulatedDisk:
    """One event's view of a disk. Events that share the disk are all listed in `family`, and then share its modes."""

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
    ) -> None:
        self._background, self._envelope, self._isco, self._accuracy = background, envelope, isco, accuracy
        everything = [node for member in family for curve in member.curves for node in curve.passband.nodes]
        reference = math.sqrt(min(everything) * max(everything))
        self._nu_ref = float(rest_frequency(reference, redshift))
        self._reddest = reference / max(everything)
        self._modulation = Modulation(math.log(self._reddest), -math.log(self._reddest), accuracy.basis)

        nodes = sorted({node for curve in event.curves for node in curve.passband.nodes})
        self._frequencies = reference / np.array(nodes)
        self._maps = self._modulation.maps(np.log(self._frequencies))
        widest = max(len(curve.passband.nodes) for curve in event.curves)
        self._channels = np.zeros((len(event.curves), widest), int)
        self._shares = np.zeros(self._channels.shape, np.float32)
        for c, curve in enumerate(event.curves):
            for n, (node, weight) in enumerate(zip(curve.passband.nodes, curve.passband.weights, strict=True)):
                self._channels[c, n], self._shares[c, n] = nodes.index(node), weight * (reference / node) ** 3

        # Alone, a disk's scale is sampled as the time to cross it, which the data measure whatever v_c and mu are.
        span, edges = float(np.ptp(event.time)), ("low", "high")
        scale = Parameter("tau", LogUniform(span / 300.0, span * 5.0), open_edges=edges)
        if len(family) > 1:
            scale = Parameter("size", LogUniform(1.0, 3000.0), open_edges=edges)
        self.disk_parameters = [
            scale,
            *envelope.parameters,
            Parameter("ripple", LogUniform(0.03, 1.0)),
            Parameter("colour", LogUniform(0.03, 1.0)),
        ]
        self.own_parameters = [Parameter("strength", LogUniform(0.01, 30.0), open_edges=("high",))]

    def signal(self, values: Values, points: Points) -> Signal:
        view, modulation = self._view(values), self._modulation
        profiles = feature_profiles(
            view.occupation, view.weight, view.rho, view.ln_g, modulation.radial, modulation.shift,
            view.sky.x.size, self._frequencies.size,
        )  # fmt: skip
        x_c = caustic_position(points.epochs, values["t0"], values["v_c"], values["entering"] > 0.5)
        response, totals = fold_profiles(
            profiles, self._maps, fold_weights(view.sky.x, x_c), points.epoch, points.bounds, self._channels, self._shares
        )
        unlensed = totals[:, 0].astype(float)
        if not (unlensed > _FAINTEST * self._shares.sum(axis=1) * view.anchor).all():
            raise Unseen("the disk is too cold or too small to be seen in every band")

        width = view.anchor * projection(values["mu"], values["phi_c"])
        gain = values["strength"] * math.sqrt(width) * self._background.gain
        if self._background.relative:
            # Lensed over unlensed flux, to first order in the modulation: a mode that only changes a band's total
            # brightness has no effect.
            response[:, 1:] -= response[:, :1] * (totals[:, 1:] / totals[:, :1])[points.curve]
            gain = gain / unlensed
        else:
            gain = gain / math.exp(np.log(unlensed).mean())
        response *= gain.astype(np.float32)[points.curve, None]
        return Signal(response[:, 0], response, modulation.scales(values["ripple"], values["colour"]))

    def light(self, values: Values, coefficients: Array) -> Light:
        view = self._view(values)
        count = self._frequencies.size
        factor = self._modulation.factor(coefficients, view.rho, np.log(self._frequencies)[:, None] - view.ln_g)
        mixing = np.zeros((len(self._channels), count))
        np.add.at(mixing, (np.arange(len(mixing))[:, None], self._channels), self._shares)
        return Light(view.sky, mixing @ (view.occupation[:, :count].T * factor * view.weight))

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        size = self._size(values)
        ratio = nu / self._nu_ref
        x = self._envelope.coldness(r, size, values)[:, None] * ratio
        envelope = ratio**3 * np.exp(-x) / -np.expm1(-x) * self._allowed(r, values)[:, None]
        modes = self._modulation.modes(np.log(r / self._envelope.anchor(size, values)), np.log(ratio))
        return envelope, envelope[:, :, None] * modes

    def positivity(self) -> tuple[Array, Array]:
        modes = self._modulation.modes(*self._modulation.domain())
        return np.ones(modes.shape[0] * modes.shape[1]), modes.reshape(-1, modes.shape[2])

    def _size(self, values: Values) -> float:
        if "size" in values:
            return values["size"]
        return values["tau"] * values["v_c"] / projection(values["mu"], values["phi_c"])

    def _allowed(self, r: Array, values: Values) -> Array:
        if not self._isco:
            return np.ones_like(r)
        t = np.clip(np.log(r / isco_radius(values["a_s"])) / _ISCO_RAMP, 0.0, 1.0)
        return t * t * (3.0 - 2.0 * t)

    def _view(self, values: Values) -> _View:
        size = self._size(values)
        anchor = self._envelope.anchor(size, values)
        r_out = 20.0 + anchor * (_OUTERMOST / self._reddest) ** (1.0 / self._envelope.slope(values))
        sky = lay_rays(
            values["mu"], values["phi_c"], values["a_s"],
            r_out=r_out * self._accuracy.reach, shape=self._accuracy.ray_shape, core=math.hypot(3.0, 0.1 * anchor),
        )  # fmt: skip
        r, g = sky.r.astype(np.float32), sky.g.astype(np.float32)
        weight = sky.dy / anchor
        if self._isco:
            weight *= self._allowed(r, values)
        # g³ B_ν/g(T) = B_ν(gT)
        light = occupation(self._envelope.coldness(r, size, values) / g, self._frequencies)
        return _View(sky, anchor, np.log(r / anchor), np.log(g), weight, light)
