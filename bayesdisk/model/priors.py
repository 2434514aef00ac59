"""One-dimensional priors: the quick defaults, and users' scipy.stats distributions.

Each has a `quantile`, a `cdf` and a `log_density`, and can `describe` itself to a reader. Programs read `prior_record`.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayesdisk._arrays import Array
from bayesdisk.errors import InputError
from bayesdisk.model.prior_text import parse_prior
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.ranges import checked

TURN = 2.0 * math.pi
_NORMAL = NormalDist()
_TAIL = 1e-14  # keeps the ends of the unit cube finite


def _deviate(u: Any) -> Any:
    """Return the unit normal's value at quantile `u`. Samplers ask for one at a time, for which NumPy is slow."""
    if isinstance(u, float):
        return _NORMAL.inv_cdf(min(max(u, _TAIL), 1.0 - _TAIL))
    return ndtri(np.clip(u, _TAIL, 1.0 - _TAIL))


@dataclass(frozen=True)
class Uniform:
    kind: ClassVar[str] = "uniform"
    low: float
    high: float

    def quantile(self, u: float) -> float:
        return min(max(self.low + (self.high - self.low) * u, self.low), self.high)

    def cdf(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def log_density(self, value: float) -> float:
        return -math.log(self.high - self.low) if self.low <= value <= self.high else -math.inf

    def describe(self) -> str:
        return f"uniform from {self.low:.10g} to {self.high:.10g}"


@dataclass(frozen=True)
class LogUniform:
    kind: ClassVar[str] = "loguniform"
    low: float
    high: float

    def quantile(self, u: float) -> float:
        return min(max(self.low * (self.high / self.low) ** u, self.low), self.high)

    def cdf(self, value: float) -> float:
        return math.log(value / self.low) / math.log(self.high / self.low)

    def log_density(self, value: float) -> float:
        return (
            -math.log(value * math.log(self.high / self.low))
            if self.low <= value <= self.high
            else -math.inf
        )

    def describe(self) -> str:
        return f"log-uniform from {self.low:.10g} to {self.high:.10g}"


@dataclass(frozen=True)
class Normal:
    kind: ClassVar[str] = "normal"
    mean: float
    sd: float

    def quantile(self, u: float) -> float:
        return self.mean + self.sd * _deviate(u)

    def cdf(self, value: float) -> float:
        return _NORMAL.cdf((value - self.mean) / self.sd)

    def log_density(self, value: float) -> float:
        return -0.5 * ((value - self.mean) / self.sd) ** 2 - math.log(self.sd * math.sqrt(TURN))

    def describe(self) -> str:
        return f"normal about {self.mean:.10g}, with an sd of {self.sd:.10g}"


@dataclass(frozen=True)
class LogNormal:
    """One standard deviation is a `factor` either side of the `median`. Any `floor` is added to that law."""

    kind: ClassVar[str] = "lognormal"
    median: float
    factor: float
    floor: float = 0.0

    def quantile(self, u: Any) -> Any:
        return self.floor + self.median * self.factor ** _deviate(u)

    def cdf(self, value: float) -> float:
        return _NORMAL.cdf(math.log(max(value - self.floor, 1e-300) / self.median, self.factor))

    def log_density(self, value: float) -> float:
        value, width = value - self.floor, math.log(self.factor)
        if value <= 0.0:
            return -math.inf
        return -0.5 * (math.log(value / self.median) / width) ** 2 - math.log(
            value * width * math.sqrt(TURN)
        )

    def describe(self) -> str:
        text = f"log-normal about {self.median:.10g}, by a factor of {self.factor:.10g}"
        return f"{self.floor:.10g} plus a {text}" if self.floor else text


@dataclass(frozen=True)
class SymmetricLog:
    """Uniform in asinh(value / `core`), from -`high` to `high`: either sign, log-uniform in size beyond the core."""

    kind: ClassVar[str] = "symmetric_log"
    core: float
    high: float

    def quantile(self, u: float) -> float:
        value = self.core * math.sinh((2.0 * u - 1.0) * math.asinh(self.high / self.core))
        return min(max(value, -self.high), self.high)

    def cdf(self, value: float) -> float:
        return 0.5 + 0.5 * math.asinh(value / self.core) / math.asinh(self.high / self.core)

    def log_density(self, value: float) -> float:
        width = 2.0 * math.asinh(self.high / self.core)
        return (
            -math.log(width * math.hypot(value, self.core))
            if abs(value) <= self.high
            else -math.inf
        )

    def describe(self) -> str:
        return (
            f"of either sign, log-uniform in size from about {self.core:.10g} to {self.high:.10g}"
        )


@dataclass(frozen=True)
class Johnson:
    """Johnson's SU law in the logarithm: ln(value / `median`) = `scale` [sinh(z + `skew`) - sinh(`skew`)] for a unit
    normal z. It has a narrow core, and a heavy tail upwards."""

    kind: ClassVar[str] = "johnson"
    median: float
    scale: float
    skew: float

    def quantile(self, u: float) -> float:
        ln_ratio = self.scale * (math.sinh(_deviate(u) + self.skew) - math.sinh(self.skew))
        return self.median * math.exp(min(ln_ratio, 12.0))

    def cdf(self, value: float) -> float:
        return _NORMAL.cdf(
            math.asinh(math.log(value / self.median) / self.scale + math.sinh(self.skew))
            - self.skew
        )

    def log_density(self, value: float) -> float:
        x = math.log(value / self.median) / self.scale + math.sinh(self.skew)
        return -0.5 * (math.asinh(x) - self.skew) ** 2 - math.log(
            value * self.scale * math.sqrt(TURN * (1.0 + x * x))
        )

    def describe(self) -> str:
        low, high = self.quantile(0.05), self.quantile(0.95)
        return f"skewed about {self.median:.10g}, with 5% below {low:.3g} and 5% above {high:.3g}"


@dataclass(frozen=True)
class Spin:
    """A spin up to `high`: half of it uniform, and half uniform in the logarithm of the ISCO's radius.

    That radius is what light curves measure, and it trades against v_c and mu. It halves between spins of 0.9 and
    0.998, so a uniform prior all but rules out the smallest ones, and pulls v_c and mu aside if the hole spins fast.
    """

    kind: ClassVar[str] = "spin"
    high: float

    def quantile(self, u: float) -> float:
        span = self._span()
        shrinking = span * u * u  # ln(6 / r), by Newton's method
        for _ in range(5):
            spin, slope = _spin_at(shrinking)
            shrinking -= (spin / self.high + shrinking / span - 2.0 * u) / (
                slope / self.high + 1.0 / span
            )
        return min(max(_spin_at(shrinking)[0], 0.0), self.high)

    def cdf(self, value: float) -> float:
        return 0.5 * (value / self.high + math.log(6.0 / isco_radius(value)) / self._span())

    def log_density(self, value: float) -> float:
        if not 0.0 <= value <= self.high:
            return -math.inf
        return math.log(
            0.5 / self.high + 0.5 / (self._span() * _spin_at(math.log(6.0 / isco_radius(value)))[1])
        )

    def describe(self) -> str:
        return f"half uniform from 0 to {self.high:.10g}, and half log-uniform in the radius of the ISCO"

    def _span(self) -> float:
        return math.log(6.0 / isco_radius(self.high))


def _spin_at(shrinking: float) -> tuple[float, float]:
    """Return the spin at which ln(6 / the ISCO's radius) is `shrinking`, and its derivative by that."""
    r = 6.0 * math.exp(-shrinking)
    root = math.sqrt(3.0 * r - 2.0)
    spin = math.sqrt(r) * (4.0 - root) / 3.0
    return spin, 0.5 * (r * math.sqrt(r) / root - spin)


class Truncated:
    """A continuous scipy.stats distribution, cut to a parameter's physical range and normalised there.

    An angle is instead cut half a turn either side of its median, and wrapped to [0, 2π).
    """

    def __init__(
        self, name: str, distribution: Any, limits: tuple[float, float], periodic: bool
    ) -> None:
        if not hasattr(distribution, "logpdf") or not (
            hasattr(distribution, "ppf") or hasattr(distribution, "icdf")
        ):
            raise InputError(
                f"the prior of {name} must be a number, text such as 'uniform(0.5, 1)', or a continuous scipy.stats "
                f"distribution, got {distribution!r}"
            )
        self._distribution, self._periodic = distribution, periodic
        try:
            middle = float(self._inverse(0.5))
        except TypeError:
            middle = math.nan
        if not math.isfinite(middle):
            raise InputError(
                f"the prior of {name} has missing or invalid arguments, such as a scale of zero or less"
            )
        self._low, self._high = (middle - math.pi, middle + math.pi) if periodic else limits
        self._below = float(distribution.cdf(self._low))
        self._mass = float(distribution.cdf(self._high)) - self._below
        # A very wide prior has little of its weight in the range, but is nearly flat there.
        inside = (
            np.linspace(self._low, self._high, 9)[1:-1]
            if math.isfinite(self._high - self._low)
            else None
        )
        if not (
            self._mass > 0.01
            or (
                inside is not None
                and self._mass > 1e-9
                and np.ptp(distribution.logpdf(inside)) < 2.0
            )
        ):
            raise InputError(
                f"the prior of {name} lies outside its range, {self._low:.3g} to {self._high:.3g}"
            )
        self._family = getattr(
            getattr(distribution, "dist", None), "name", type(distribution).__name__
        )
        self.quick = _quick_law(self._family, distribution)
        self.kind = self.quick.kind if self.quick else self._family

    def _inverse(self, u: Array | float) -> Array:
        return getattr(self._distribution, "ppf" if hasattr(self._distribution, "ppf") else "icdf")(
            u
        )

    def quantile(self, u: Any) -> Any:
        """Return the values at quantiles `u`. Unless the law is a `quick` one, ask for many at once: scipy is slow."""
        value: Any
        if self.quick and isinstance(u, float):
            value = min(
                max(self.quick.quantile(self._below + self._mass * u), self._low), self._high
            )
        else:
            value = np.clip(self._inverse(self._below + self._mass * u), self._low, self._high)
        return value % TURN if self._periodic else value

    def cdf(self, value: float) -> float:
        value = self._low + (value - self._low) % TURN if self._periodic else value
        return (float(self._distribution.cdf(value)) - self._below) / self._mass

    def log_density(self, value: float) -> float:
        if self._periodic:
            if not 0.0 <= value <= TURN:
                return -math.inf
            value = self._low + (value - self._low) % TURN
        if not self._low <= value <= self._high:
            return -math.inf
        density = self.quick.log_density if self.quick else self._distribution.logpdf
        return float(density(value)) - math.log(self._mass)

    def describe(self) -> str:
        low, middle, high = self.quantile(np.array([0.05, 0.5, 0.95]))
        return f"{self._family} with 5%, 50% and 95% at {low:.10g}, {middle:.10g} and {high:.10g}"

    def numbers(self) -> dict[str, Any]:
        """Return the law's own numbers, before it was cut; and its 5%, 50% and 95% `quantiles`, after."""
        found: dict[str, Any] = {"quantiles": self.quantile(np.array([0.05, 0.5, 0.95])).tolist()}
        if self.quick:
            return asdict(self.quick) | found
        if (family := getattr(self._distribution, "dist", None)) is None:
            return found
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
        arguments = (
            dict(zip(names, self._distribution.args, strict=False)) | self._distribution.kwds
        )
        return {"arguments": {name: float(value) for name, value in arguments.items()}} | found


def _quick_law(family: str, distribution: Any) -> Uniform | LogUniform | Normal | None:
    if family == "norm":
        return Normal(float(distribution.mean()), float(distribution.std()))
    if family == "uniform":
        return Uniform(*map(float, distribution.support()))
    unshifted = (
        family == "loguniform" and len(distribution.args) <= 2 and not distribution.kwds.get("loc")
    )
    return LogUniform(*map(float, distribution.support())) if unshifted else None


@dataclass(frozen=True)
class Between:
    """The part of another prior that lies between its quantiles `low` and `high`."""

    kind: ClassVar[str] = "between"
    whole: "Prior"
    low: float
    high: float

    def quantile(self, u: float) -> float:
        return float(self.whole.quantile(self.low + (self.high - self.low) * u))

    def cdf(self, value: float) -> float:
        return (self.whole.cdf(value) - self.low) / (self.high - self.low)

    def log_density(self, value: float) -> float:
        density = self.whole.log_density(value)
        if density == -math.inf or not 0.0 <= self.cdf(value) <= 1.0:
            return -math.inf
        return density - math.log(self.high - self.low)

    def describe(self) -> str:
        return f"{self.whole.describe()}, from its quantile {self.low:.3g} to {self.high:.3g}"


Prior = (
    Uniform | LogUniform | Normal | LogNormal | SymmetricLog | Johnson | Spin | Truncated | Between
)


def prior_record(prior: Prior | float) -> dict[str, Any]:
    """Return a prior as a result stores it: its `kind`, its numbers, and whether a user has `given` it."""
    if isinstance(prior, float):
        return {"kind": "fixed", "value": prior}
    if isinstance(prior, Truncated):
        return {"kind": prior.kind, **prior.numbers(), "given": True}
    return {"kind": prior.kind, **asdict(prior), "given": False}


def is_same_prior(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Return whether two records of priors have the same numbers, to nine digits.

    A user's prior is known by its quantiles. A key that is absent counts as false, or zero.
    """
    if first.get("given") and second.get("given"):
        return _are_close(first["quantiles"], second["quantiles"])
    if first["kind"] != second["kind"] or first.get("given") != second.get("given"):
        return False
    keys = (first.keys() | second.keys()) - {"kind"}
    return all(_are_close(first.get(key, 0.0), second.get(key, 0.0)) for key in keys)


def _are_close(first: ArrayLike, second: ArrayLike) -> bool:
    return bool(np.allclose(first, second, rtol=1e-9, atol=0.0))


def user_prior(
    name: str, choice: object, limits: tuple[float, float], periodic: bool
) -> Prior | float:
    """Return the prior that a user's `choice` gives the parameter `name`, whose physical range is `limits`.

    A number fixes the parameter. A distribution, or text that names one, is cut to the range.
    """
    choice = parse_prior(name, choice)
    if isinstance(choice, Real):
        return checked(name, choice) % TURN if periodic else checked(name, choice, limits)
    return Truncated(name, choice, limits, periodic)
