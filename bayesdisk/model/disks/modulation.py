"""The Gaussian process that modulates a disk's envelope.

    I = envelope × [1 + c + f0(ρ) + f1(ρ) u + h(u)],   ρ = ln(r / size),   u = ln(ν / ν_ref)

The *ripples* f0 and the *tilts* f1 are Matérn-5/2 processes. The *colours* h are rough (Matérn-1/2)
and may step at hydrogen's edges, because a smooth h mistakes the Doppler shifts across an edge for
geometry; so do coarse knots in ln g. Each process is expanded in its leading eigenfunctions.

ρ is measured from the envelope's own size. So the knots move with the disk, and no edge of a grid
gives the fit a fixed length, from which it would seem to measure v_c.

A *channel* is one of the frequencies that sample an event's passbands.
"""

import math

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from bayesdisk._arrays import Array
from bayesdisk.model.lenses.field import karhunen_loeve_modes
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogUniform
from bayesdisk.physics.ranges import NOT_NEGATIVE
from bayesdisk.physics.response import Basis, Knots, mode_profiles, modulation_at

# The prior of the processes.
LEVEL_SD = 0.1  # of c. Were it much wider, 1 + c could turn negative and mimic the other direction
RADIAL_LENGTH = 0.65  # the correlation length of f0, in ρ
TILT_LENGTH = 1.0  # the correlation length of f1, in ρ
TILT_FRACTION = 0.7  # the sd of f1, over hypot(ripple, colour)
SPECTRAL_LENGTH = 1.0  # the correlation length of h, in u
EDGE_FRACTION = 1.5  # the sd of the step at each of hydrogen's edges, over `colour`
_EDGE_WIDTH = 0.1  # in u, over which such a step rises
_LEAST_SD = 1e-9  # stands for an sd of zero, by which the likelihood cannot divide

# Their expansion, at the default accuracy.
_RADIAL_VARIANCE_LOST = 0.005  # the share that is lost by keeping only the leading modes
_SPECTRAL_VARIANCE_LOST = 0.008  # likewise
_RADIAL_STEP = 0.45  # between knots, in ρ
_SHIFT_STEP = 0.0625  # between knots, in ln g
_LN_G_RANGE = (-0.875, 0.5)  # rays shifted further than this carry almost no light
_GRID_POINTS = 200  # at which each covariance is diagonalised


class Unmodulated:
    """No modulation.

    The one mode is the constant c, which only lets the amplitude stray a little from `strength`.
    """

    def parameters(self) -> list[Parameter]:
        return []

    def scales(self, values: Values) -> Array:
        """Return the prior standard deviation of each mode's coefficient."""
        return np.array([LEVEL_SD])

    def profiles(
        self, light: Array, weight: Array, scaled_r: Array, g: Array, mixing: Array, rows: int
    ) -> Array:
        """Return each mode's strip profile, with shape (curves, rows, modes).

        Parameters
        ----------
        light
            The envelope's I / ν³, as `emission.occupation` returns it: shape (rays + spare rows,
            channels).
        weight
            Each ray's share of its row, with shape (rays,).
        scaled_r
            Each ray's radius over the envelope's size, with shape (rays,).
        g
            Each ray's frequency shift, with shape (rays,).
        mixing
            Each channel's share of each curve, with shape (curves, channels).
        rows
            The number of rows in which the rays lie.
        """
        by_ray = (mixing @ light[: weight.size].T) * weight
        return by_ray.reshape(len(mixing), rows, -1).sum(axis=2, keepdims=True)

    def factors(self, scaled_r: Array, g: Array, coefficients: Array) -> Array:
        """Return the light over the envelope's, which broadcasts to shape (rays, channels).

        Parameters
        ----------
        scaled_r, g
            As for `profiles`.
        coefficients
            The coefficients of the modes, with shape (modes,).
        """
        return 1.0 + coefficients.astype(np.float32)

    def modes(self, rho: Array, u: Array) -> Array:
        """Return every mode on the grid `rho` × `u`, with shape (rho, u, modes)."""
        return np.ones((rho.size, u.size, 1))


class Modulation(Unmodulated):
    """The modes of the Gaussian process, in the order constant, ripples, tilts, colours.

    Parameters
    ----------
    u_low, u_high
        The range of u that the bands span.
    channels
        The u of each channel, with shape (channels,).
    edges
        The u of each edge at which the spectrum may step.
    density
        A factor on the number of knots.
    """

    def __init__(
        self, u_low: float, u_high: float, channels: Array, edges: Array, density: float
    ) -> None:
        # A band's light comes from around ρ = -4u/3.
        rho_low = min(-2.5, -1.5 - u_high / 0.75)
        rho_high = 2.7 - u_low / 0.75
        radial = _even_knots(rho_low, rho_high, _RADIAL_STEP / density)
        shift = _even_knots(*_LN_G_RANGE, _SHIFT_STEP / density)
        self._knots = np.array([radial, shift], np.float32)

        # The radial modes are kept as coefficients of cubic B-splines, which need three more knots
        # at each end.
        self._spline_knots = radial.start + radial.step * np.arange(-3, radial.intervals + 4)
        rho = np.linspace(radial.start, radial.positions[-1], _GRID_POINTS)
        splines = BSpline.design_matrix(rho, self._spline_knots, 3, extrapolate=True).toarray()
        variance_lost = _RADIAL_VARIANCE_LOST / density**3
        self._ripples = _radial_modes(rho, splines, RADIAL_LENGTH, variance_lost)
        self._tilts = _radial_modes(rho, splines, TILT_LENGTH, variance_lost)

        # The spectral modes are kept as a table over the emitted u, which is a channel's less ln g.
        least_ln_g, most_ln_g = _LN_G_RANGE
        self._u = np.linspace(u_low - most_ln_g, u_high - least_ln_g, _GRID_POINTS)
        self._colours = _spectral_modes(self._u, edges, _SPECTRAL_VARIANCE_LOST / density)

        self._counts = np.array(
            [1, self._ripples.shape[1], self._tilts.shape[1], self._colours.shape[1]]
        )
        constant = np.ones(len(self._ripples))
        self._basis = Basis(
            radial=_single(np.column_stack([constant, self._ripples])),
            tilts=_single(self._tilts),
            colours=_single(self._spectral(channels[:, None] - shift.positions)),
            u=_single(channels),
        )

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
        ripple = max(values["ripple"], _LEAST_SD)
        colour = max(values["colour"], _LEAST_SD)
        tilt = TILT_FRACTION * math.hypot(ripple, colour)
        return np.array([LEVEL_SD, ripple, tilt, colour]).repeat(self._counts)

    def profiles(
        self, light: Array, weight: Array, scaled_r: Array, g: Array, mixing: Array, rows: int
    ) -> Array:
        return mode_profiles(light, weight, scaled_r, g, self._knots, self._basis, mixing, rows)

    def factors(self, scaled_r: Array, g: Array, coefficients: Array) -> Array:
        basis = self._basis
        # The constant goes with the ripples, as it does in the basis.
        radial, tilts, colours = np.split(coefficients, np.cumsum(self._counts)[1:3])
        tilt = (basis.tilts @ tilts)[:, None]

        # These are the amounts of the three families of features in `physics.response`.
        splines = (basis.radial @ radial)[:, None] + tilt * basis.u
        splines_times_ln_g = -tilt * np.ones_like(basis.u)
        hats = (basis.colours @ colours).T
        amounts = _single(np.vstack([splines, splines_times_ln_g, hats]))
        return modulation_at(scaled_r, g, self._knots, amounts)

    def modes(self, rho: Array, u: Array) -> Array:
        constant = np.ones((1, 1, 1))
        ripples = self._splined(self._ripples, rho)[:, None]
        tilts = self._splined(self._tilts, rho)[:, None] * u[:, None]
        colours = self._spectral(u)[None]
        on_grid = []
        for modes in (constant, ripples, tilts, colours):
            on_grid.append(np.broadcast_to(modes, (rho.size, u.size, modes.shape[2])))
        return np.concatenate(on_grid, axis=2)

    def _splined(self, coefficients: Array, rho: Array) -> Array:
        """Return radial modes at `rho`. They are constant beyond the knots."""
        knots = self._spline_knots
        spline = BSpline.construct_fast(knots, coefficients, 3)
        return spline(np.clip(rho, knots[3], knots[-4]))

    def _spectral(self, u: Array) -> Array:
        """Return the spectral modes at `u`. They are constant beyond their table."""
        broken_line = make_interp_spline(self._u, self._colours, k=1)
        return broken_line(np.clip(u, self._u[0], self._u[-1]))


def _even_knots(low: float, high: float, longest_step: float) -> Knots:
    intervals = math.ceil((high - low) / longest_step - 1e-9)
    return Knots(low, (high - low) / intervals, intervals)


def _radial_modes(rho: Array, splines: Array, length: float, variance_lost: float) -> Array:
    """Return the leading modes of a Matérn-5/2 process, as coefficients of the `splines`."""
    distance = abs(rho - rho[:, None]) / length
    s = math.sqrt(5.0) * distance
    covariance = (1.0 + s + s * s / 3.0) * np.exp(-s)
    return np.linalg.lstsq(splines, _leading_modes(covariance, variance_lost))[0]


def _spectral_modes(u: Array, edges: Array, variance_lost: float) -> Array:
    """Return the leading modes at `u` of a Matérn-1/2 process with steps at the `edges`."""
    steps = EDGE_FRACTION * np.clip((u[:, None] - edges) / _EDGE_WIDTH, -0.5, 0.5)
    covariance = np.exp(-abs(u - u[:, None]) / SPECTRAL_LENGTH) + steps @ steps.T
    return _leading_modes(covariance, variance_lost)


def _leading_modes(covariance: Array, variance_lost: float) -> Array:
    """Return the leading modes of a `covariance`, with the largest first."""
    return karhunen_loeve_modes(covariance, variance_lost)[:, ::-1]


def _single(array: Array) -> Array:
    """Return an array as the kernels need it: contiguous, and in single precision."""
    return np.ascontiguousarray(array, np.float32)
