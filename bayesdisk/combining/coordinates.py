"""The quantities that events share, in coordinates whose prior is a unit normal.

A parameter of the hole or of the disk's shape becomes the normal deviate of its prior quantile.
Two more coordinates follow. The speed is ln v_c, which the events have in common only roughly.
The size is the logarithm of the half-light radius at one wavelength. An event's own prior of the
size follows from its speed and from the length of its campaign, so it is divided out, and one
broad prior takes the place of all.

`ripple` and `colour` are not among the coordinates. They are the widths of the modulation's prior,
and all the events see the same one modulation. A product would take each event for a fresh sample
of it, and so pin those widths down far too well.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayesdisk._arrays import Array
from bayesdisk.combining.density import Density, fit_density
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.priors import stored_parameter
from bayesdisk.combining.scatter import Axis
from bayesdisk.model.parameters import Space
from bayesdisk.model.priors import LogUniform
from bayesdisk.model.ties.speeds import Speeds
from bayesdisk.results.summary import custom_disk_parameters

HOLE = ("mu", "a_s")
SPEED = "v_c"
SIZE = "size"

_SCALE_KEYS = ("tau", "size")  # the parameters that stretch a disk as a whole
_MAX_LEADING = 2  # coordinates that lie on the product's grid

# The scatter in ln(size) even of a steady disk, since no calibration is better than that.
_SIZE_DRIFT = 0.03
_MAX_EXPECTED_SIZE_SCATTER = 0.9  # in units of the prior's sd
_MAX_FLATTENING = 10.0  # the factor in sd, beyond which a normal is as good as flat

# The prior probabilities that the events scatter further than is expected.
_P_HOLE_SCATTER = 0.1  # for each of mu and a_s
_P_SHAPE_SCATTER = 0.1  # for all the parameters of the disk's shape together
_P_SPEED_SCATTER = 0.05
_P_SIZE_SCATTER = 0.35  # as when the accretion rate changes over the years


class _LogMoments(NamedTuple):
    """The `mean` and the `sd` of a quantity's logarithm, under its prior."""

    mean: float
    sd: float

    def to_deviates(self, logarithms: Array) -> Array:
        return (logarithms - self.mean) / self.sd

    def from_deviates(self, deviates: Array) -> Array:
        return self.mean + self.sd * deviates


class _SizePrior(NamedTuple):
    """A normal prior of ln(size), with this `sd` about `mean` + `slope` × the speed's deviate."""

    mean: float
    slope: float
    sd: float


class SharedCoordinates:
    """The coordinates that some fits share: the free parameters, then any speed, then any size.

    Parameters
    ----------
    fits
        The fits of the events.
    wavelength
        The observed wavelength at which sizes are compared, in angstrom.

    Attributes
    ----------
    space
        The parameters that have one prior in all the fits. The free ones are the first coordinates.
    unshared
        The keys of the disk's other parameters.
    axes
        Each coordinate's name, and how the events may differ in it.
    leading
        How many of the first coordinates may have a posterior of any shape.
    has_speed, has_size
        Whether the speed and the size are among the coordinates.
    """

    def __init__(self, fits: Sequence[EventFit], wavelength: float) -> None:
        first = fits[0]
        custom_keys = custom_disk_parameters(first.settings)
        keys = [*HOLE, *first.disk.shape_keys, *custom_keys]
        keys = [key for key in keys if key in first.priors]
        self.unshared = [key for key in keys if key not in HOLE and not _have_one_prior(fits, key)]
        self.space = Space(stored_parameter(key, fits) for key in keys if key not in self.unshared)
        self.leading = min(len(self.space.names), _MAX_LEADING)
        self.axes = _parameter_axes(self.space.names)
        self._wavelength = wavelength

        self.has_speed = all(fit.is_free(SPEED) for fit in fits)
        if self.has_speed:
            self.axes.append(_speed_axis(fits))

        # A user's own disk has its size in its parameters, whatever their names.
        self.has_size = not custom_keys and all(_has_free_size(fit) for fit in fits)
        if self.has_size:
            self._size_prior = self._common_size_prior(fits)
            self.axes.append(_size_axis(self._size_prior.sd, first.disk.relativistic))

    def draws_of(self, fit: EventFit) -> Array:
        """Return a fit's draws in these coordinates, with shape (draws, axes)."""
        columns = []
        if self.space.names:
            theta = np.column_stack([fit.draws(key) for key in self.space.names])
            margin = 0.1 / len(theta)  # a quantile of 0 or 1 would have an infinite deviate
            quantiles = np.clip(self.space.quantiles(theta), margin, 1.0 - margin)
            columns += list(ndtri(quantiles).T)
        if self.has_speed:
            columns.append(_speed_prior(fit).to_deviates(np.log(fit.draws(SPEED))))
        if self.has_size:
            columns.append(self._size_prior.to_deviates(fit.log_size_at(self._wavelength)))
        return np.column_stack(columns)

    def ess_of(self, fit: EventFit) -> float:
        """Return the typical effective sample size of a fit's draws in these coordinates."""
        return fit.ess([*self.space.names, SPEED, *_SCALE_KEYS])

    def density_of(self, fit: EventFit, draws: Array) -> Density:
        """Return a fit's posterior under the common prior.

        Parameters
        ----------
        fit
            The fit of one event.
        draws
            Its draws in these coordinates, with shape (draws, axes).
        """
        # Under the fit's own prior, it is matrix @ coordinates + offset that is a unit normal.
        matrix = np.eye(draws.shape[1])
        offset = np.zeros(draws.shape[1])
        if self.has_size:
            own = self._own_size_prior(fit)
            matrix[-1, -1] = self._size_prior.sd / own.sd
            offset[-1] = (self._size_prior.mean - own.mean) / own.sd
            if self.has_speed:
                matrix[-1, -2] = -own.slope / own.sd
        under_own_prior = fit_density(draws @ matrix.T + offset, self.leading, self.ess_of(fit))
        return under_own_prior.in_other_coordinates(matrix, offset)

    def parameters(self, draws: Array) -> dict[str, Array]:
        """Return the values of the shared parameters, fixed ones too, and any inclination.

        Parameters
        ----------
        draws
            Draws of the coordinates, with shape (draws, axes).

        Returns
        -------
        dict
            An array of shape (draws,) for each key. The inclination is in degrees.
        """
        theta = self.space.transform(ndtr(draws[:, : len(self.space.names)]))
        free = dict(zip(self.space.names, theta.T, strict=True))
        values = {}
        for parameter in self.space.parameters:
            if parameter.key in free:
                values[parameter.key] = free[parameter.key]
            else:
                values[parameter.key] = np.full(len(draws), parameter.prior)
        if "mu" in values:
            values["inclination"] = np.degrees(np.arccos(values["mu"]))
        return values

    def speeds(self, fit: EventFit, draws: Array) -> Array:
        """Return an event's v_c, in r_g per day, at some `draws` of its own coordinates."""
        deviates = draws[:, len(self.space.names)]
        return np.exp(_speed_prior(fit).from_deviates(deviates))

    def log_sizes(self, draws: Array) -> Array:
        """Return ln(size) at some `draws` of the coordinates."""
        return self._size_prior.from_deviates(draws[:, -1])

    def drift(self, scatter: Array) -> Array:
        """Return the scatter in ln(size), from rows of the `scatter` in the coordinates."""
        if not self.has_size:
            return np.zeros(len(scatter))
        return self._size_prior.sd * scatter[:, -1]

    def _common_size_prior(self, fits: Sequence[EventFit]) -> _LogMoments:
        """Return the average mean and the average sd of the fits' own priors of ln(size)."""
        priors = [self._own_size_prior(fit) for fit in fits]
        moments = [(prior.mean, math.hypot(prior.sd, prior.slope)) for prior in priors]
        return _LogMoments(*np.mean(moments, axis=0).tolist())

    def _own_size_prior(self, fit: EventFit) -> _SizePrior:
        """Return the normal that stands for a fit's prior of ln(size), where its posterior lies.

        A log-uniform prior is flat between its ends. A normal of the same sd is not, and dividing
        by it would push every event away from its middle, and the product by the sum of all those
        pushes. So the normal is widened by as much as the posterior is narrower than the prior. A
        sharp posterior is then divided by a constant, and one that is only the prior by itself.
        """
        prior = self._log_size_prior_draws(fit)
        posterior = fit.log_size_at(self._wavelength)
        slope = 0.0
        if self.has_speed:
            speed = _speed_prior(fit)
            prior_speeds = speed.to_deviates(np.log(fit.prior_draws(SPEED)))
            slope = float(np.polyfit(prior_speeds, prior, 1)[0])
            prior = prior - slope * prior_speeds
            posterior = posterior - slope * speed.to_deviates(np.log(fit.draws(SPEED)))

        sd = float(prior.std())
        if _has_log_uniform_size(fit):
            sd *= float(np.clip(sd / posterior.std(), 1.0, _MAX_FLATTENING))
        return _SizePrior(float(prior.mean()), slope, sd)

    def _log_size_prior_draws(self, fit: EventFit) -> Array:
        """Return draws of ln(size) from a fit's own prior.

        The ratio of the size to the disk's scale is taken from the posterior.
        """
        keys = [key for key in _SCALE_KEYS if key in fit.priors]
        if keys == ["tau"] and fit.disk.relativistic:
            keys.append(SPEED)
        log_scales = sum(np.log(fit.draws(key)) for key in keys)
        log_ratio = np.mean(fit.log_size_at(self._wavelength) - log_scales)
        return log_ratio + sum(np.log(fit.prior_draws(key)) for key in keys)


def _has_free_size(fit: EventFit) -> bool:
    return fit.has(fit.size_key) and any(fit.is_free(key) for key in _SCALE_KEYS)


def _has_log_uniform_size(fit: EventFit) -> bool:
    return any(fit.priors.get(key, {}).get("kind") == LogUniform.kind for key in _SCALE_KEYS)


def _have_one_prior(fits: Sequence[EventFit], key: str) -> bool:
    return all(fit.priors.get(key) == fits[0].priors[key] for fit in fits)


def _speed_prior(fit: EventFit) -> _LogMoments:
    record = fit.priors[SPEED]
    if not record["given"]:
        return _LogMoments(math.log(record["median"]), math.log(record["factor"]))
    log_speeds = np.log(fit.prior_draws(SPEED))
    return _LogMoments(float(log_speeds.mean()), float(log_speeds.std()))


def _parameter_axes(keys: Sequence[str]) -> list[Axis]:
    """Return how the events may differ in the parameters of the hole and of the disk's shape."""
    shape_count = len(set(keys) - set(HOLE))
    axes = []
    for key in keys:
        probability = _P_HOLE_SCATTER if key in HOLE else _P_SHAPE_SCATTER / shape_count
        axes.append(Axis(key, probability=probability))
    return axes


def _speed_axis(fits: Sequence[EventFit]) -> Axis:
    """Return how the events may differ in their speeds.

    Most of the default prior of v_c is ignorance of the one mass, and so is common to the events.
    A user's own prior applies to each event independently.
    """
    first = fits[0]
    if first.priors[SPEED]["given"] or not _have_one_prior(fits, SPEED):
        return Axis(SPEED, expected=1.0)
    scatter = Speeds.of(first.settings).own / _speed_prior(first).sd
    return Axis(SPEED, expected=min(scatter, 1.0), probability=_P_SPEED_SCATTER)


def _size_axis(prior_sd: float, relativistic: bool) -> Axis:
    """Return how the events may differ in their sizes, given the prior's sd of ln(size)."""
    # A round source's size is a crossing time, and so it also differs as the speeds do.
    scatter = _SIZE_DRIFT if relativistic else math.hypot(_SIZE_DRIFT, Speeds().own)
    return Axis(
        SIZE,
        expected=min(scatter / prior_sd, _MAX_EXPECTED_SIZE_SCATTER),
        probability=_P_SIZE_SCATTER,
        unit=1.0 / prior_sd,
    )
