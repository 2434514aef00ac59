"""One-dimensional priors: the defaults, in closed form, and users' scipy.stats distributions.

Every prior has the same four methods:

- `quantile(u)` returns the value below which the share u of the prior lies.
- `cdf(value)` is its inverse.
- `log_density(value)` returns the log of the normalised density, which is -inf outside the support.
- `describe()` returns words for a reader. Programs read `prior_record` instead.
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

TURN = 2.0 * math.pi  # radians

_NORMAL = NormalDist()
_TAIL = 1e-14  # a quantile stays this far from 0 and 1, which keeps the unit cube's ends finite
_GREATEST_LOG_RATIO = 12.0  # of a value of `Johnson` to its median
_NEWTON_STEPS = 5  # for a quantile of `Spin`

# A user's prior must have more than this share of its weight in the parameter's physical range.
_LEAST_MASS = 0.01
# A very wide prior has less, but is nearly flat there. That is allowed within these two bounds.
_LEAST_FLAT_MASS = 1e-9
_FLAT_LOG_DENSITY_RANGE = 2.0


def _deviate(u: Any) -> Any:
    """Return the unit normal's value at quantile `u`, which is a float or an array."""
    if isinstance(u, float):  # samplers ask for one at a time, for which NumPy is slow
        return _NORMAL.inv_cdf(min(max(u, _TAIL), 1.0 - _TAIL))
    return ndtri(np.clip(u, _TAIL, 1.0 - _TAIL))


@dataclass(frozen=True)
class Uniform:
    """Uniform from `low` to `high`."""

    kind: ClassVar[str] = "uniform"
    low: float
    high: float

    def quantile(self, u: float) -> float:
        value = self.low + (self.high - self.low) * u
        return min(max(value, self.low), self.high)

    def cdf(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def log_density(self, value: float) -> float:
        if not self.low <= value <= self.high:
            return -math.inf
        return -math.log(self.high - self.low)

    def describe(self) -> str:
        return f"uniform from {self.low:.10g} to {self.high:.10g}"


@dataclass(frozen=True)
class LogUniform:
    """Uniform in the logarithm, from `low` to `high`."""

    kind: ClassVar[str] = "loguniform"
    low: float
    high: float

    def quantile(self, u: float) -> float:
        value = self.low * (self.high / self.low) ** u
        return min(max(value, self.low), self.high)

    def cdf(self, value: float) -> float:
        return math.log(value / self.low) / math.log(self.high / self.low)

    def log_density(self, value: float) -> float:
        if not self.low <= value <= self.high:
            return -math.inf
        return -math.log(value * math.log(self.high / self.low))

    def describe(self) -> str:
        return f"log-uniform from {self.low:.10g} to {self.high:.10g}"


@dataclass(frozen=True)
class Normal:
    """Normal about `mean`, with the standard deviation `sd`."""

    kind: ClassVar[str] = "normal"
    mean: float
    sd: float

    def quantile(self, u: float) -> float:
        return self.mean + self.sd * _deviate(u)

    def cdf(self, value: float) -> float:
        return _NORMAL.cdf((value - self.mean) / self.sd)

    def log_density(self, value: float) -> float:
        z = (value - self.mean) / self.sd
        return -0.5 * z**2 - math.log(self.sd * math.sqrt(TURN))

    def describe(self) -> str:
        return f"normal about {self.mean:.10g}, with an sd of {self.sd:.10g}"


@dataclass(frozen=True)
class LogNormal:
    """A `floor` plus a log-normal, in which one sd is a `factor` either side of the `median`."""

    kind: ClassVar[str] = "lognormal"
    median: float
    factor: float
    floor: float = 0.0

    def quantile(self, u: Any) -> Any:
        return self.floor + self.median * self.factor ** _deviate(u)

    def cdf(self, value: float) -> float:
        excess = max(value - self.floor, 1e-300)  # so that it has a logarithm
        return _NORMAL.cdf(math.log(excess / self.median, self.factor))

    def log_density(self, value: float) -> float:
        excess = value - self.floor
        if excess <= 0.0:
            return -math.inf
        width = math.log(self.factor)
        z = math.log(excess / self.median) / width
        return -0.5 * z**2 - math.log(excess * width * math.sqrt(TURN))

    def describe(self) -> str:
        text = f"log-normal about {self.median:.10g}, by a factor of {self.factor:.10g}"
        return f"{self.floor:.10g} plus a {text}" if self.floor else text


@dataclass(frozen=True)
class SymmetricLog:
    """Uniform in asinh(value / `core`), from -`high` to `high`.

    The value has either sign, and beyond the core it is log-uniform in size.
    """

    kind: ClassVar[str] = "symmetric_log"
    core: float
    high: float

    def quantile(self, u: float) -> float:
        value = self.core * math.sinh((2.0 * u - 1.0) * math.asinh(self.high / self.core))
        return min(max(value, -self.high), self.high)

    def cdf(self, value: float) -> float:
        return 0.5 + 0.5 * math.asinh(value / self.core) / math.asinh(self.high / self.core)

    def log_density(self, value: float) -> float:
        if not abs(value) <= self.high:
            return -math.inf
        width = 2.0 * math.asinh(self.high / self.core)
        return -math.log(width * math.hypot(value, self.core))

    def describe(self) -> str:
        ends = f"{self.core:.10g} to {self.high:.10g}"
        return f"of either sign, log-uniform in size from about {ends}"


@dataclass(frozen=True)
class Johnson:
    """Johnson's SU distribution in the logarithm, which has a narrow core and a heavy upper tail.

    For a unit normal z, ln(value / `median`) = `scale` [sinh(z + `skew`) - sinh(`skew`)].
    """

    kind: ClassVar[str] = "johnson"
    median: float
    scale: float
    skew: float

    def quantile(self, u: float) -> float:
        log_ratio = self.scale * (math.sinh(_deviate(u) + self.skew) - math.sinh(self.skew))
        return self.median * math.exp(min(log_ratio, _GREATEST_LOG_RATIO))

    def cdf(self, value: float) -> float:
        sinh = math.log(value / self.median) / self.scale + math.sinh(self.skew)
        return _NORMAL.cdf(math.asinh(sinh) - self.skew)

    def log_density(self, value: float) -> float:
        sinh = math.log(value / self.median) / self.scale + math.sinh(self.skew)
        z = math.asinh(sinh) - self.skew
        return -0.5 * z**2 - math.log(value * self.scale * math.sqrt(TURN * (1.0 + sinh * sinh)))

    def describe(self) -> str:
        low = self.quantile(0.05)
        high = self.quantile(0.95)
        return f"skewed about {self.median:.10g}, with 5% below {low:.3g} and 5% above {high:.3g}"


@dataclass(frozen=True)
class Spin:
    """A spin up to `high`: half of it uniform, and half log-uniform in the ISCO's radius.

    That radius is what light curves measure, and it trades against v_c and mu. It halves between
    spins of 0.9 and 0.998, so a uniform prior all but rules out the smallest ones, and pulls v_c
    and mu aside if the hole spins fast.
    """

    kind: ClassVar[str] = "spin"
    high: float

    def quantile(self, u: float) -> float:
        # Solve 2 cdf = 2 u for the shrinkage, by Newton's method.
        span = _shrinkage(self.high)
        shrinkage = span * u * u
        for _ in range(_NEWTON_STEPS):
            spin, slope = _spin_at(shrinkage)
            error = spin / self.high + shrinkage / span - 2.0 * u
            shrinkage -= error / (slope / self.high + 1.0 / span)
        spin, _ = _spin_at(shrinkage)
        return min(max(spin, 0.0), self.high)

    def cdf(self, value: float) -> float:
        return 0.5 * (value / self.high + _shrinkage(value) / _shrinkage(self.high))

    def log_density(self, value: float) -> float:
        if not 0.0 <= value <= self.high:
            return -math.inf
        _, slope = _spin_at(_shrinkage(value))
        return math.log(0.5 / self.high + 0.5 / (_shrinkage(self.high) * slope))

    def describe(self) -> str:
        return (
            f"half uniform from 0 to {self.high:.10g}, "
            "and half log-uniform in the radius of the ISCO"
        )


def _shrinkage(spin: float) -> float:
    """Return ln(6 / the ISCO's radius in r_g), which is 0 for a hole that does not spin."""
    return math.log(6.0 / isco_radius(spin))


def _spin_at(shrinkage: float) -> tuple[float, float]:
    """Return the inverse of `_shrinkage`, and its derivative."""
    r = 6.0 * math.exp(-shrinkage)
    root = math.sqrt(3.0 * r - 2.0)
    spin = math.sqrt(r) * (4.0 - root) / 3.0
    return spin, 0.5 * (r * math.sqrt(r) / root - spin)


class Truncated:
    """A user's distribution, cut to a parameter's physical range and normalised there.

    Parameters
    ----------
    name
        The parameter's name, for error messages.
    distribution
        A continuous distribution from scipy.stats.
    limits
        The physical range.
    periodic
        Whether the parameter is an angle. Its distribution is then cut half a turn either side of
        the median instead, and wrapped to [0, 2π).

    Attributes
    ----------
    quick
        The same distribution, uncut, as one of the closed forms here; or None if it is none of
        them. Then scipy does the work, slowly, so ask `quantile` for many values at once.
    """

    def __init__(
        self, name: str, distribution: Any, limits: tuple[float, float], periodic: bool
    ) -> None:
        has_quantiles = hasattr(distribution, "ppf") or hasattr(distribution, "icdf")
        if not (hasattr(distribution, "logpdf") and has_quantiles):
            raise InputError(
                f"the prior of {name} must be a number, text such as 'uniform(0.5, 1)', or a "
                f"continuous scipy.stats distribution, got {distribution!r}"
            )
        self._distribution = distribution
        self._periodic = periodic

        try:
            median = float(self._uncut_quantile(0.5))
        except TypeError:
            median = math.nan
        if not math.isfinite(median):
            raise InputError(
                f"the prior of {name} has missing or invalid arguments, such as a scale of zero or "
                "less"
            )

        self._low, self._high = (median - math.pi, median + math.pi) if periodic else limits
        self._below = float(distribution.cdf(self._low))
        self._mass = float(distribution.cdf(self._high)) - self._below
        if not (self._mass > _LEAST_MASS or self._is_nearly_flat()):
            raise InputError(
                f"the prior of {name} lies outside its range, {self._low:.3g} to {self._high:.3g}"
            )

        scipy_family = getattr(distribution, "dist", None)
        self._family = getattr(scipy_family, "name", type(distribution).__name__)
        self.quick = _closed_form(self._family, distribution)
        self.kind = self.quick.kind if self.quick else self._family

    def _is_nearly_flat(self) -> bool:
        if not (math.isfinite(self._high - self._low) and self._mass > _LEAST_FLAT_MASS):
            return False
        inside = np.linspace(self._low, self._high, 9)[1:-1]
        return bool(np.ptp(self._distribution.logpdf(inside)) < _FLAT_LOG_DENSITY_RANGE)

    def _uncut_quantile(self, u: Array | float) -> Array:
        if hasattr(self._distribution, "ppf"):
            return self._distribution.ppf(u)
        return self._distribution.icdf(u)  # as scipy's newer classes, such as Normal, call it

    def quantile(self, u: Any) -> Any:
        uncut_u = self._below + self._mass * u
        value: Any
        if self.quick and isinstance(u, float):
            value = min(max(self.quick.quantile(uncut_u), self._low), self._high)
        else:
            value = np.clip(self._uncut_quantile(uncut_u), self._low, self._high)
        return value % TURN if self._periodic else value

    def cdf(self, value: float) -> float:
        if self._periodic:
            value = self._low + (value - self._low) % TURN
        return (float(self._distribution.cdf(value)) - self._below) / self._mass

    def log_density(self, value: float) -> float:
        if self._periodic:
            if not 0.0 <= value <= TURN:
                return -math.inf
            value = self._low + (value - self._low) % TURN
        if not self._low <= value <= self._high:
            return -math.inf
        uncut_log_density = self.quick.log_density if self.quick else self._distribution.logpdf
        return float(uncut_log_density(value)) - math.log(self._mass)

    def describe(self) -> str:
        low, median, high = self._summary_quantiles()
        return f"{self._family} with 5%, 50% and 95% at {low:.10g}, {median:.10g} and {high:.10g}"

    def numbers(self) -> dict[str, Any]:
        """Return the distribution's own arguments, and its 5%, 50% and 95% points once cut."""
        numbers: dict[str, Any] = {}
        family = getattr(self._distribution, "dist", None)
        if self.quick:
            numbers = asdict(self.quick)
        elif family is not None:
            shapes = (family.shapes or "").replace(",", " ").split()
            by_place = zip([*shapes, "loc", "scale"], self._distribution.args, strict=False)
            arguments = dict(by_place) | self._distribution.kwds
            numbers["arguments"] = {name: float(value) for name, value in arguments.items()}
        numbers["quantiles"] = self._summary_quantiles()
        return numbers

    def _summary_quantiles(self) -> list[float]:
        return self.quantile(np.array([0.05, 0.5, 0.95])).tolist()


def _closed_form(family: str, distribution: Any) -> Uniform | LogUniform | Normal | None:
    """Return a scipy.stats distribution as one of the priors here, if it is one."""
    if family == "norm":
        return Normal(float(distribution.mean()), float(distribution.std()))
    if family == "uniform":
        return Uniform(*map(float, distribution.support()))
    if family == "loguniform":
        is_shifted = len(distribution.args) > 2 or distribution.kwds.get("loc")
        if not is_shifted:
            return LogUniform(*map(float, distribution.support()))
    return None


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
        log_density = self.whole.log_density(value)
        if log_density == -math.inf or not 0.0 <= self.cdf(value) <= 1.0:
            return -math.inf
        return log_density - math.log(self.high - self.low)

    def describe(self) -> str:
        return f"{self.whole.describe()}, from its quantile {self.low:.3g} to {self.high:.3g}"


Prior = (
    Uniform | LogUniform | Normal | LogNormal | SymmetricLog | Johnson | Spin | Truncated | Between
)


def user_prior(
    name: str, choice: object, limits: tuple[float, float], periodic: bool
) -> Prior | float:
    """Return the prior that a user's `choice` gives a parameter.

    A number fixes the parameter. A distribution, or text that names one, is cut to its range. The
    other arguments are those of `Truncated`.
    """
    choice = parse_prior(name, choice)
    if not isinstance(choice, Real):
        return Truncated(name, choice, limits, periodic)
    if periodic:
        return checked(name, choice) % TURN
    return checked(name, choice, limits)


def prior_record(prior: Prior | float) -> dict[str, Any]:
    """Return a prior as a result stores it: its `kind`, its numbers, and whether it was `given`."""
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
