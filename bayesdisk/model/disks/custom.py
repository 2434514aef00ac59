"""A disk of one's own, given as a function."""

import hashlib
import inspect
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.disks.disk import Settings
from bayesdisk.model.disks.relativistic import FURTHEST, Extent, Frequencies, RelativisticDisk
from bayesdisk.model.parameters import Parameter, Space, Values, with_priors
from bayesdisk.model.signal import Unseen
from bayesdisk.physics.kerr import horizon_radius, isco_radius
from bayesdisk.physics.ranges import ANY, checked
from bayesdisk.physics.single_precision import LANES

_ANGLE = "cos_emission"
_TAKEN = (
    "t0", "v_c", "mu", "phi_c", "a_s", "entering", "inclination", "strength", "scatter", "ripple", "colour", "drift",
    "walk_sd", "walk_time", "walk_colour", "fold_time", "field_time", "t_second", "k_second", "peak_time", "peak_width",
    "turn_second", "speed_second", "cusp", "cusp_gap", "cusp_taper", "cusp_slide",
    "half_light_time", "half_light_radius", "half_light_cm", "half_light_light_days", "size_slope", "temperature",
    "temperature_slope", "page_thorne_slope", "mass", "velocity", "r_g", "chain", "draw", "event", "band", "dataset",
)  # fmt: skip
_SPIN = re.compile(
    r"a|a_?s|a_?star|spin|_.*"
)  # the names of an argument that expects it, or ignores it
_PROBES = 6  # points of the prior at which a function is tried
_SURVEY = np.linspace(0.0, 1.0, 257)  # places in ln r at which the light is looked for
_LEFT_OUT = 1e-4  # of the light, beyond the last ray
_UNENDED = 0.01  # of the light, in the survey's last decade, by which a disk is seen not to end
_RANGE = (
    1e-22,
    1e12,
)  # of I / ν³ over its typical value; single precision holds this, without slow subnormal numbers


class CustomDisk(RelativisticDisk):
    """A disk of your own, for `Model(disk=...)`. It is seen along the same rays and behind the same lenses as the rest.

    Args:
        intensity: a function `intensity(r, nu, a_s, *, name, ...)` that returns I_ν in any unit, never negative. `r`
            (in r_g) and `nu` (in Hz, in the frame of the gas) are arrays of one shape, which the result must have too.
            Whatever it masks is dark. The spin and your own parameters are numbers. If the function also takes
            `cos_emission`, it is given an array of the cosines of the rays' angles to the disk's normal, in the frame
            of the gas.
        priors: maps each of your parameters to text such as 'loguniform(3, 300)', to a scipy.stats distribution, or to
            a number that fixes it.
        r_out: where the disk ends, in r_g. By default the rays reach as far as its light does.

    The rays come from as near as the horizon, so a disk that ends at the ISCO must say so, or be given `isco=True`. A
    smooth function is best: each ray that crosses a step in r makes a small step in the likelihood.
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
        self._intensity, self._name = (
            intensity,
            getattr(intensity, "__name__", type(intensity).__name__),
        )
        self._r_out = None if r_out is None else checked("r_out", r_out, (10.0, FURTHEST))
        self._keys = tuple(priors or ())
        if taken := [key for key in self._keys if key in (*_TAKEN, _ANGLE)]:
            raise InputError(
                f"bayesdisk has its own {taken[0]}; give that parameter of {self._name} another name"
            )
        if odd := [key for key in self._keys if not (isinstance(key, str) and key.isidentifier())]:
            raise InputError(
                f"{odd[0]!r} cannot be the name of an argument of {self._name}; use letters, digits and _"
            )
        signature = inspect.signature(intensity)
        self.needs_angle = _ANGLE in signature.parameters
        try:
            signature.bind(0, 0, 0, **dict.fromkeys([*self._keys, *[_ANGLE] * self.needs_angle]))
        except TypeError as error:
            raise InputError(
                f"{self._name} must take r, nu and a_s, and then the parameters that `priors` names "
                f"({', '.join(self._keys) or 'none'}), but: {error}"
            ) from None
        third = list(signature.parameters.values())[2:3]
        if (
            third
            and third[0].kind != third[0].VAR_POSITIONAL
            and not _SPIN.fullmatch(third[0].name)
        ):
            raise InputError(
                f"the third argument of {self._name} is {third[0].name}, but it would get the spin; make the "
                "function's arguments (r, nu, a_s, *, ...), with your own parameters last"
            )
        unset = [Parameter(key, 0.0, ANY, roles=("degenerate", "quoted")) for key in self._keys]
        self._parameters = [
            replace(
                p,
                open_edges=("low", "high")
                * (getattr(p.prior, "kind", "") in ("uniform", "loguniform")),
            )
            for p in with_priors(unset, priors or {})
        ]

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
        """Try the function near `nu` Hz, and return what a result keeps of it. The checksum is of its values there."""
        space = Space(self._parameters)
        values = space.values(space.transform(np.full(len(space.free), 0.5))) | {
            "a_s": 0.5,
            "mu": 0.5,
        }
        r, light = self._survey(values, nu * np.array([0.5, 1.0, 2.0]))
        if self._r_out is None and light[r > 0.1 * FURTHEST].sum() > _UNENDED * light.sum():
            raise InputError(
                f"the light of {self._name} does not fade with radius, even by {FURTHEST:g} r_g, at the middle of its "
                "priors; check its units (r in r_g, nu in Hz), or give CustomDisk an r_out"
            )
        shares = np.round(light / (light.max() or 1.0), 5)
        checksum = hashlib.sha256(repr((shares.tolist(), self._r_out)).encode()).hexdigest()[:12]
        return {
            "function": self._name,
            "parameters": list(self._keys),
            "checksum": checksum,
            "probe": self._probe(nu),
        }

    def _probe(self, nu: float) -> str:
        """Return a checksum of how the function depends on the spin, the angle and its parameters, over their range."""
        random, space, found = np.random.default_rng(0), Space(self._parameters), []
        for _ in range(_PROBES):
            values = space.values(space.transform(random.uniform(0.1, 0.9, len(space.free))))
            values["a_s"] = random.uniform(0.0, 0.998)
            r = np.geomspace(1.1 * horizon_radius(values["a_s"]), self._r_out or 1e3, 24)
            frequencies = nu * np.exp(random.uniform(-1.5, 1.5, (r.size, 2)))
            # A fault is reported if a fit meets it.
            with suppress(InputError):
                light = self._call(values, r, frequencies, random.uniform(0.05, 1.0, r.size))
                found.append(
                    (np.round(np.log(light / (light.max() or 1.0) + 1e-30), 3) + 0.0).tolist()
                )
        return hashlib.sha256(repr(found).encode()).hexdigest()[:12]

    def extent(self, values: Values, frequencies: Frequencies) -> Extent:
        ratios = np.array([frequencies.reddest, 1.0, frequencies.bluest])
        r, light = self._survey(values, frequencies.reference * ratios)
        if not (totals := light.sum(axis=0)).min() > 0.0:
            raise Unseen("the disk is dark in some band")
        ln_r, shares = np.log(r), light / totals
        beyond = np.log(np.cumsum(shares.mean(axis=1)[::-1]) + 1e-300)
        outer = self._r_out or 20.0 + 1.3 * math.exp(
            np.interp(math.log(_LEFT_OUT), beyond, ln_r[::-1])
        )
        size = math.exp(shares[:, 1] @ ln_r)
        inner = (shares[:, 2] @ r**-0.5 / (shares[:, 2] @ r**-2.0)) ** (
            2.0 / 3.0
        )  # as `emission.inner_radius`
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
        ratio = frequencies.ratios.astype(float) / g[:, None]
        light = self._call(values, r, frequencies.reference * ratio, cosine) / (
            extent.unit * ratio * ratio * ratio
        )
        found = np.zeros((r.size + LANES, ratio.shape[1]), np.float32)
        found[: r.size] = np.clip(light, *_RANGE) * (r <= (self._r_out or math.inf))[:, None]
        return found

    def _survey(self, values: Values, nu: Array) -> tuple[Array, Array]:
        """Return radii that are even in ln r, and the light per unit of ln r there, with shape (radii, nu)."""
        first = 1.1 * horizon_radius(values["a_s"])
        r = first * ((self._r_out or FURTHEST) / first) ** _SURVEY
        light = self._call(values, r, np.tile(nu, (r.size, 1)), np.full(r.size, values["mu"]))
        return r, light * np.square(r)[:, None]

    def _call(self, values: Values, r: Array, nu: Array, cosine: Array | None) -> Array:
        """Return the function's values, once they are checked. `nu` has shape (rays, frequencies)."""
        arguments: dict[str, Any] = {key: values[key] for key in self._keys}
        radii = r.astype(float)[:, None].repeat(nu.shape[1], axis=1)
        if self.needs_angle and cosine is not None:
            arguments[_ANGLE] = cosine.astype(float)[:, None].repeat(nu.shape[1], axis=1)
        try:
            with np.errstate(
                all="ignore"
            ):  # exp overflows harmlessly in most disks, and the result is checked below
                returned = self._intensity(radii, nu.copy(), values["a_s"], **arguments)
                light = np.asarray(np.ma.filled(returned, 0.0), float)
        except Exception as error:
            raise self._fault(f"raised {type(error).__name__}: {error}", values) from error
        if light.shape != nu.shape:
            raise self._fault(
                f"returned shape {light.shape}, where r and nu have shape {nu.shape}", values
            )
        if not 0.0 <= light.min() <= light.max() < math.inf:
            ray, column = np.argwhere(~((light >= 0.0) & (light < math.inf)))[0]
            found = light[ray, column]
            what = (
                "NaN"
                if math.isnan(found)
                else f"a negative value, {found:.3g},"
                if found < 0.0
                else "infinity"
            )
            raise self._fault(
                f"returned {what} at r = {r[ray]:.4g} r_g and nu = {nu[ray, column]:.4g} Hz", values
            )
        return light

    def _fault(self, what: str, values: Values) -> InputError:
        keys = [key for key in (*self._keys, "a_s", "mu", "phi_c", "v_c", "t0") if key in values]
        theta = ", ".join(f"{key}={values[key]:.6g}" for key in keys)
        return InputError(f"the disk's function {self._name} {what}, for θ with {theta}")
