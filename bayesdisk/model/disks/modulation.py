"""The Gaussian process that modulates a disk's envelope.

    I = envelope × [1 + c + f0(ρ) + f1(ρ) u + h(u)],   ρ = ln(r / anchor),   u = ln(ν / ν_ref)

f0 and f1 are Matérn-5/2 processes. h is rough (Matérn-1/2) and may step at hydrogen's edges, because a smooth h
mistakes the Doppler shifts across an edge for geometry; so do coarse knots in ln g. Each is expanded in its leading
eigenfunctions. The anchor is the envelope's own size, so the knots move with the disk and no grid edge can act as a
ruler.
"""

import math

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from bayesdisk._arrays import Array
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.physics.ranges import NOT_NEGATIVE
from bayesdisk.physics.response import Basis, Knots, mode_profiles, modulation_at

LEVEL_SD = 0.1  # of c. Were it much wider, 1 + c could turn negative and mimic the other direction
RADIAL_LENGTH = 0.65
TILT_LENGTH = 1.0
TILT_FRACTION = 0.7
SPECTRAL_LENGTH = 1.0
EDGE_FRACTION = 1.5
_EDGE_WIDTH = 0.1
_NARROWEST = 1e-9  # stands for a width of zero, by which the likelihood cannot divide
_VARIANCE_LOST = (0.005, 0.008)  # by keeping only the leading modes, in radius and in frequency
_LN_G = (-0.875, 0.5)  # rays shifted further than this carry almost no light


def _matern52(distance: Array) -> Array:
    s = math.sqrt(5.0) * distance
    return (1.0 + s + s * s / 3.0) * np.exp(-s)


def _leading_modes(covariance: Array, lost: float) -> Array:
    """Return columns whose outer products add up to `covariance`, but for the fraction `lost` of its trace."""
    variance, modes = np.linalg.eigh(covariance)
    keep = np.cumsum(variance) > lost * variance.sum()
    return (modes[:, keep] * np.copysign(np.sqrt(variance[keep]), modes[0, keep]))[:, ::-1]


def _knots(low: float, high: float, step: float) -> Knots:
    intervals = math.ceil((high - low) / step - 1e-9)
    return Knots(low, (high - low) / intervals, intervals)


class Unmodulated:
    """No modulation. The one mode is the constant c, which only lets the amplitude stray a little from `strength`.

    The methods' arguments are per ray: `rho` is r over the envelope's size, `g` the redshift, and `weight` the share of
    its row. A channel is one frequency of the passbands, and `mixing`, with shape (curves, channels), adds them up.
    """

    def parameters(self) -> list[Parameter]:
        return []

    def scales(self, values: Values) -> Array:
        """Return the prior standard deviation of each mode's coefficient."""
        return np.array([LEVEL_SD])

    def profiles(
        self, light: Array, weight: Array, rho: Array, g: Array, mixing: Array, rows: int
    ) -> Array:
        """Return each mode's strip profile, with shape (curves, rows, modes), from `emission.occupation`'s `light`."""
        return (
            (mixing @ light[: weight.size].T * weight)
            .reshape(len(mixing), rows, -1)
            .sum(axis=2, keepdims=True)
        )

    def factors(self, rho: Array, g: Array, coefficients: Array) -> Array:
        """Return the light over the envelope's, for these coefficients. It broadcasts to (rays, channels)."""
        return 1.0 + coefficients.astype(np.float32)

    def modes(self, ln_rho: Array, u: Array) -> Array:
        """Return every mode on the grid `ln_rho` × `u`, with shape (ln_rho, u, modes)."""
        return np.ones((ln_rho.size, u.size, 1))


class Modulation(Unmodulated):
    """The modes for bands that span `u_low` to `u_high`, with steps at `edges`. Mode 0 is the constant.

    `channels` holds the u of each channel, and `density` multiplies the number of knots.
    """

    def __init__(
        self, u_low: float, u_high: float, channels: Array, edges: Array, density: float
    ) -> None:
        lost = _VARIANCE_LOST[0] / density**3
        # A band's light comes from around ρ = -4u/3.
        self.radial = _knots(min(-2.5, -1.5 - u_high / 0.75), 2.7 - u_low / 0.75, 0.45 / density)
        self.shift = _knots(*_LN_G, 0.0625 / density)
        self._edges = self.radial.start + self.radial.step * np.arange(
            -3, self.radial.intervals + 4
        )

        rho = np.linspace(self.radial.start, self.radial.positions[-1], 200)
        splines, apart = (
            BSpline.design_matrix(rho, self._edges, 3, extrapolate=True).toarray(),
            abs(rho - rho[:, None]),
        )
        self._ripples = np.linalg.lstsq(
            splines, _leading_modes(_matern52(apart / RADIAL_LENGTH), lost)
        )[0]
        self._tilts = np.linalg.lstsq(
            splines, _leading_modes(_matern52(apart / TILT_LENGTH), lost)
        )[0]
        self._u = np.linspace(u_low - _LN_G[1], u_high - _LN_G[0], 200)
        steps = EDGE_FRACTION * np.clip((self._u[:, None] - edges) / _EDGE_WIDTH, -0.5, 0.5)
        spectral = np.exp(-abs(self._u - self._u[:, None]) / SPECTRAL_LENGTH) + steps @ steps.T
        self._colours = _leading_modes(spectral, _VARIANCE_LOST[1] / density)
        self._counts = np.array(
            [1, self._ripples.shape[1], self._tilts.shape[1], self._colours.shape[1]]
        )
        self._knots = np.array([self.radial, self.shift], np.float32)
        with_constant = np.column_stack([np.ones(len(self._ripples)), self._ripples])
        parts = (
            with_constant,
            self._tilts,
            self._spectral(channels[:, None] - self.shift.positions),
            channels,
        )
        self._basis = Basis(*(np.ascontiguousarray(part, np.float32) for part in parts))

    def parameters(self) -> list[Parameter]:
        return [
            Parameter(
                "ripple",
                LogUniform(0.1, 2.0),
                NOT_NEGATIVE,
                start=0.2,
                roles=("degenerate", "flexibility"),
                ridge=(0.25, 0.75),
            ),
            Parameter("colour", LogUniform(0.07, 1.0), NOT_NEGATIVE, start=0.3),
        ]

    def scales(self, values: Values) -> Array:
        ripple, colour = max(values["ripple"], _NARROWEST), max(values["colour"], _NARROWEST)
        return np.array(
            [LEVEL_SD, ripple, TILT_FRACTION * math.hypot(ripple, colour), colour]
        ).repeat(self._counts)

    def profiles(
        self, light: Array, weight: Array, rho: Array, g: Array, mixing: Array, rows: int
    ) -> Array:
        return mode_profiles(light, weight, rho, g, self._knots, self._basis, mixing, rows)

    def factors(self, rho: Array, g: Array, coefficients: Array) -> Array:
        basis = self._basis
        radial, tilts, colours = np.split(coefficients, np.cumsum(self._counts)[1:3])
        tilt = (basis.tilts @ tilts)[:, None]
        amounts = [
            (basis.radial @ radial)[:, None] + tilt * basis.u,
            -tilt * np.ones_like(basis.u),
            (basis.colours @ colours).T,
        ]
        return modulation_at(
            rho, g, self._knots, np.ascontiguousarray(np.vstack(amounts), np.float32)
        )

    def modes(self, ln_rho: Array, u: Array) -> Array:
        shape = (ln_rho.size, u.size)
        parts = (
            np.ones((1, 1, 1)),
            self._splined(self._ripples, ln_rho)[:, None],
            self._splined(self._tilts, ln_rho)[:, None] * u[:, None],
            self._spectral(u)[None],
        )
        return np.concatenate(
            [np.broadcast_to(part, (*shape, part.shape[2])) for part in parts], axis=2
        )

    def _splined(self, coefficients: Array, rho: Array) -> Array:
        return BSpline.construct_fast(self._edges, coefficients, 3)(
            np.clip(rho, self._edges[3], self._edges[-4])
        )

    def _spectral(self, u: Array) -> Array:
        return make_interp_spline(self._u, self._colours, k=1)(np.clip(u, self._u[0], self._u[-1]))
