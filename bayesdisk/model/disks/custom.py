"""A disk of one's own, given as a function."""

import hashlib
import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.disks.disk import Settings
from bayesdisk.model.disks.relativistic import (
    FURTHEST,
    OUTER_MARGIN,
    Extent,
    Frequencies,
    RelativisticDisk,
)
from bayesdisk.model.parameters import Parameter, Space, Values, with_priors
from bayesdisk.model.signal import Unseen
from bayesdisk.physics.kerr import horizon_radius, isco_radius
from bayesdisk.physics.ranges import ANY, MAX_SPIN, checked
from bayesdisk.physics.single_precision import LANES

_ANGLE_ARGUMENT = "cos_emission"
# The third argument must have a name that shows that it expects the spin, or ignores it.
_SPIN_ARGUMENT = re.compile(r"a|a_?s|a_?star|spin|_.*")
# A model or its result uses these names, so a user's parameter may not.
_RESERVED_NAMES = (
    "t0", "v_c", "mu", "phi_c", "a_s", "entering", "inclination",
    "strength", "scatter", "ripple", "colour", "drift", "walk_sd", "walk_time", "walk_colour",
    "fold_time", "field_time", "peak_time", "peak_width",
    "t_second", "k_second", "turn_second", "speed_second",
    "cusp", "cusp_gap", "cusp_taper", "cusp_slide",
    "half_light_time", "half_light_radius", "half_light_cm", "half_light_light_days",
    "size_slope", "temperature", "temperature_slope", "page_thorne_slope",
    "mass", "velocity", "r_g", "chain", "draw", "event", "band", "dataset", _ANGLE_ARGUMENT,
)  # fmt: skip

# The function is tabulated at radii that are evenly spaced in ln r, to find where its light is.
_FIRST_RADIUS = 1.1  # over the horizon's
_TABLE_FRACTIONS = np.linspace(0.0, 1.0, 257)  # of ln(last radius / first radius)
_LIGHT_LEFT_OUT = 1e-4  # the share of the light that may lie beyond the last ray
_OUTER_FACTOR = 1.3  # the rays reach this much further than the radius that leaves that share out
_MOST_IN_LAST_DECADE = 0.01  # a disk with a larger share of its light there does not end

_PROBES = 6  # points of the prior at which the function is tried for its checksum
# I / ν³ over its typical value is clipped to this range, which single precision holds without slow
# subnormal numbers.
_OCCUPATION_RANGE = (1e-22, 1e12)


class CustomDisk(RelativisticDisk):
    """A disk of your own, for `Model(disk=...)`.

    It is seen along the same rays and behind the same lenses as the other disks.

    The rays come from as near as the horizon, so a disk that ends at the ISCO must say so, or be
    given `isco=True`. A smooth function is best: each ray that crosses a step in r makes a small
    step in the likelihood.

    NaN, infinity, a negative value or a wrong shape stops the fit. In a joint fit, the events share
    all of the function's parameters. A saved result opens without the function. It keeps the
    function's name and checksums of its values, by which a checkpoint notices a change.

    Parameters
    ----------
    intensity
        A function ``intensity(r, nu, a_s, *, name, ...)`` that returns I_ν in any unit, never
        negative. `r` (in r_g) and `nu` (in Hz, in the frame of the gas) are arrays of one shape,
        which the result must have too. Whatever it masks is dark. The spin and your own parameters
        are numbers. If the function also takes `cos_emission`, it is given an array of the cosines
        of the rays' angles to the disk's normal, in the frame of the gas. The map then shows the
        disk at the angle of its inclination. The third argument must be named ``a_s``, ``a``,
        ``a_star`` or ``spin``, or ``_`` if it is unused.
    priors
        Maps each of your parameters to text such as 'loguniform(3, 300)', to a scipy.stats
        distribution, or to a number that fixes it.
    r_out
        Where the disk ends, in r_g. By default the rays reach as far as its light does.
    """

    description = "a function of the user's own"

    def __init__(
        self,
        intensity: Callable[..., Any],
        priors: Mapping[str, object] | None = None,
        *,
        r_out: float | None = None,
    ) -> None:
        if not callable(intensity):
            raise InputError(
                f"a CustomDisk needs a function intensity(r, nu, a_s, ...), got {intensity!r}"
            )
        if not isinstance(priors, Mapping | None):
            raise InputError(
                f"the priors of a CustomDisk map its parameters' names to priors, got {priors!r}"
            )
        if priors is None:
            priors = {}
        # A pickled Model holds these attributes by name.
        self._intensity = intensity
        self._name = getattr(intensity, "__name__", type(intensity).__name__)
        self._r_out = None if r_out is None else checked("r_out", r_out, (10.0, FURTHEST))
        self._keys = tuple(priors)
        self._check_parameter_names()
        signature = inspect.signature(intensity)
        self.needs_angle = _ANGLE_ARGUMENT in signature.parameters
        self._check_signature(signature)
        self._parameters = _parameters_with(priors)

    def _check_parameter_names(self) -> None:
        for key in self._keys:
            if key in _RESERVED_NAMES:
                raise InputError(
                    f"bayesdisk has its own {key}; give that parameter of {self._name} another name"
                )
        for key in self._keys:
            if not (isinstance(key, str) and key.isidentifier()):
                raise InputError(
                    f"{key!r} cannot be the name of an argument of {self._name}; "
                    "use letters, digits and _"
                )

    def _check_signature(self, signature: inspect.Signature) -> None:
        keywords = dict.fromkeys(self._keys)
        if self.needs_angle:
            keywords[_ANGLE_ARGUMENT] = None
        try:
            signature.bind(0, 0, 0, **keywords)
        except TypeError as error:
            raise InputError(
                f"{self._name} must take r, nu and a_s, and then the parameters that `priors` "
                f"names ({', '.join(self._keys) or 'none'}), but: {error}"
            ) from None

        arguments = list(signature.parameters.values())
        if len(arguments) < 3:  # it takes *args
            return
        third = arguments[2]
        if third.kind != third.VAR_POSITIONAL and not _SPIN_ARGUMENT.fullmatch(third.name):
            raise InputError(
                f"the third argument of {self._name} is {third.name}, but it would get the spin; "
                "make the function's arguments (r, nu, a_s, *, ...), with your own parameters last"
            )

    def __repr__(self) -> str:
        return f"<CustomDisk {self._name}({', '.join(self._keys)})>"

    @classmethod
    def spin_rests_on(cls, settings: Settings) -> str:
        return (
            "The spin rests on the form that was given for the disk, above all near its inner edge."
        )

    def parameters(self, settings: Settings) -> list[Parameter]:
        return list(self._parameters)

    def identity(self, nu: float) -> dict[str, Any]:
        """Try the function, and return what a result keeps of it.

        Parameters
        ----------
        nu
            The frequency near which it is tried, in Hz.

        Returns
        -------
        dict
            The names of the function and of its parameters, a checksum of its values at the middle
            of the priors, and another of its values over their range.
        """
        space = Space(self._parameters)
        middle = space.transform(np.full(len(space.free), 0.5))
        values = space.values(middle) | {"a_s": 0.5, "mu": 0.5}
        r, light = self._tabulate(values, nu * np.array([0.5, 1.0, 2.0]))
        in_last_decade = light[r > 0.1 * FURTHEST].sum()
        if self._r_out is None and in_last_decade > _MOST_IN_LAST_DECADE * light.sum():
            raise InputError(
                f"the light of {self._name} does not fade with radius, even by {FURTHEST:g} r_g, "
                "at the middle of its priors; check its units (r in r_g, nu in Hz), "
                "or give CustomDisk an r_out"
            )
        rounded = np.round(_over_maximum(light), 5)
        return {
            "function": self._name,
            "parameters": list(self._keys),
            "checksum": _checksum((rounded.tolist(), self._r_out)),
            "probe": self._checksum_over_priors(nu),
        }

    def _checksum_over_priors(self, nu: float) -> str:
        """Return a checksum of the function over a range of spins, angles and its parameters."""
        random = np.random.default_rng(0)
        space = Space(self._parameters)
        last_radius = 1e3 if self._r_out is None else self._r_out
        tables = []
        for _ in range(_PROBES):
            values = space.values(space.transform(random.uniform(0.1, 0.9, len(space.free))))
            values["a_s"] = random.uniform(0.0, MAX_SPIN)
            r = np.geomspace(_FIRST_RADIUS * horizon_radius(values["a_s"]), last_radius, 24)
            frequencies = nu * np.exp(random.uniform(-1.5, 1.5, (r.size, 2)))
            cosine = random.uniform(0.05, 1.0, r.size)
            try:
                light = self._evaluate(values, r, frequencies, cosine)
            except InputError:
                continue  # a fault is reported if a fit meets it
            rounded = np.round(np.log(_over_maximum(light) + 1e-30), 3)
            tables.append((rounded + 0.0).tolist())  # the sum turns -0.0 into 0.0
        return _checksum(tables)

    def extent(self, values: Values, frequencies: Frequencies) -> Extent:
        ratios = np.array([frequencies.reddest, 1.0, frequencies.bluest])
        r, light = self._tabulate(values, frequencies.reference * ratios)
        totals = light.sum(axis=0)
        if not totals.min() > 0.0:
            raise Unseen("the disk is dark in some band")
        ln_r = np.log(r)
        shares = light / totals
        at_reference = shares[:, 1]
        at_bluest = shares[:, 2]

        size = math.exp(at_reference @ ln_r)
        # This is the mean that `emission.inner_radius` takes.
        inner = (at_bluest @ r**-0.5 / (at_bluest @ r**-2.0)) ** (2.0 / 3.0)
        outer = _outer_radius(ln_r, shares) if self._r_out is None else self._r_out
        unit = (totals / ratios**3).max() * (ln_r[1] - ln_r[0]) / size**2
        return Extent(size, isco_radius(values["a_s"]), inner, outer, unit)

    def occupation(
        self,
        values: Values,
        extent: Extent,
        frequencies: Frequencies,
        r: Array,
        g: Array,
        cosine: Array | None,
    ) -> Array:
        emitted = frequencies.ratios.astype(float) / g[:, None]
        intensity = self._evaluate(values, r, frequencies.reference * emitted, cosine)
        light = intensity / (extent.unit * emitted * emitted * emitted)
        light = np.clip(light, *_OCCUPATION_RANGE)
        if self._r_out is not None:
            light[r > self._r_out] = 0.0
        padded = np.zeros((r.size + LANES, light.shape[1]), np.float32)
        padded[: r.size] = light
        return padded

    def _tabulate(self, values: Values, nu: Array) -> tuple[Array, Array]:
        """Return radii that are even in ln r, and the light per unit of ln r: shape (radii, nu)."""
        first = _FIRST_RADIUS * horizon_radius(values["a_s"])
        last = FURTHEST if self._r_out is None else self._r_out
        r = first * (last / first) ** _TABLE_FRACTIONS
        cosine = np.full(r.size, values["mu"])
        intensity = self._evaluate(values, r, np.tile(nu, (r.size, 1)), cosine)
        return r, intensity * np.square(r)[:, None]

    def _evaluate(self, values: Values, r: Array, nu: Array, cosine: Array | None) -> Array:
        """Call the user's function, and check what it returns.

        Parameters
        ----------
        values
            The spin and the function's own parameters.
        r
            Radii in r_g, with shape (rays,).
        nu
            Frequencies in Hz in the frame of the gas, with shape (rays, frequencies).
        cosine
            The cosine of each ray's angle to the disk's normal, with shape (rays,).

        Returns
        -------
        Array
            The intensity, with the shape of `nu`.
        """
        keywords: dict[str, Any] = {key: values[key] for key in self._keys}
        radii = r.astype(float)[:, None].repeat(nu.shape[1], axis=1)
        if self.needs_angle and cosine is not None:
            keywords[_ANGLE_ARGUMENT] = cosine.astype(float)[:, None].repeat(nu.shape[1], axis=1)
        try:
            # exp overflows harmlessly in most disks, and the result is checked below.
            with np.errstate(all="ignore"):
                returned = self._intensity(radii, nu.copy(), values["a_s"], **keywords)
                light = np.asarray(np.ma.filled(returned, 0.0), float)
        except Exception as error:
            raise self._fault(f"raised {type(error).__name__}: {error}", values) from error
        if light.shape != nu.shape:
            raise self._fault(
                f"returned shape {light.shape}, where r and nu have shape {nu.shape}", values
            )
        if not 0.0 <= light.min() <= light.max() < math.inf:
            raise self._fault(_first_bad_value(light, r, nu), values)
        return light

    def _fault(self, what: str, values: Values) -> InputError:
        keys = [key for key in (*self._keys, "a_s", "mu", "phi_c", "v_c", "t0") if key in values]
        theta = ", ".join(f"{key}={values[key]:.6g}" for key in keys)
        return InputError(f"the disk's function {self._name} {what}, for θ with {theta}")


def _parameters_with(priors: Mapping[str, object]) -> list[Parameter]:
    """Return the function's parameters. The ends of a uniform prior are taken to be a choice."""
    unset = [Parameter(key, 0.0, ANY, roles=("degenerate", "quoted")) for key in priors]
    parameters = []
    for parameter in with_priors(unset, priors):
        if getattr(parameter.prior, "kind", "") in ("uniform", "loguniform"):
            parameter = replace(parameter, open_edges=("low", "high"))
        parameters.append(parameter)
    return parameters


def _outer_radius(ln_r: Array, shares: Array) -> float:
    """Return how far the rays must reach, in r_g, given each radius's share of each band."""
    ln_share_beyond = np.log(np.cumsum(shares.mean(axis=1)[::-1]) + 1e-300)
    ln_radius = np.interp(math.log(_LIGHT_LEFT_OUT), ln_share_beyond, ln_r[::-1])
    return OUTER_MARGIN + _OUTER_FACTOR * math.exp(ln_radius)


def _first_bad_value(light: Array, r: Array, nu: Array) -> str:
    """Describe the first intensity that is NaN, negative or infinite."""
    valid = (light >= 0.0) & (light < math.inf)
    ray, column = np.argwhere(~valid)[0]
    value = light[ray, column]
    if math.isnan(value):
        what = "NaN"
    elif value < 0.0:
        what = f"a negative value, {value:.3g},"
    else:
        what = "infinity"
    return f"returned {what} at r = {r[ray]:.4g} r_g and nu = {nu[ray, column]:.4g} Hz"


def _over_maximum(light: Array) -> Array:
    maximum = light.max()
    return light if maximum == 0.0 else light / maximum


def _checksum(data: object) -> str:
    return hashlib.sha256(repr(data).encode()).hexdigest()[:12]
