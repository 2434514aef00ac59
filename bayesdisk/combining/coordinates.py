"""The quantities that events share, in coordinates whose prior is a unit normal.

A parameter of the hole or of the disk's shape becomes the normal deviate of its prior quantile. Two more coordinates
follow. The speed is ln v_c, which the events have in common only roughly. The size is the logarithm of the half-light
radius at one wavelength. An event's own prior of that follows from its speed and from the length of its campaign, so
it is divided out, and one broad prior takes the place of all.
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
from bayesdisk.model.ties.speeds import Speeds
from bayesdisk.results.summary import users_parameters

HOLE = ("mu", "a_s")
SPEED = "v_c"
SIZE = "size"

_MODULATION = ("ripple", "colour")
_SCALES = ("tau", "size")  # the parameters that stretch a disk as a whole
_MOST_LEADING = 2
_DRIFT = 0.03  # in ln(size), even for a steady disk, since no calibration is better than that
# The prior probabilities that the events scatter further than is expected.
_IN_THE_HOLE = 0.1  # for each of mu and a_s
_IN_THE_SHAPE = 0.1  # for all of its parameters together
_IN_THE_SPEED = 0.05
_IN_THE_SIZE = 0.35  # as when the accretion rate changes over the years


class NormalScores(NamedTuple):
    """The `mean` and the `sd` of a prior, in the logarithm."""

    mean: float
    sd: float


class SharedCoordinates:
    """The coordinates of some `fits`. Sizes are compared at one `wavelength`, in angstrom.

    Attributes
    ----------
    space
        The parameters that have one prior in all the fits. The free ones are the first coordinates.
    unshared
        The disk's other parameters.
    axes
        Each coordinate's name, and how the events may differ in it.
    leading
        How many of the first coordinates may have a posterior of any shape.
    """

    def __init__(self, fits: Sequence[EventFit], wavelength: float) -> None:
        first = fits[0]
        keys = [*HOLE, *first.disk.shape_keys, *users_parameters(first.settings), *_MODULATION]
        keys = [key for key in keys if key in first.priors]
        self.unshared = [key for key in keys if key not in HOLE and not _have_one_prior(fits, key)]
        self.space = Space(stored_parameter(key, fits) for key in keys if key not in self.unshared)
        self.leading = min(len(self.space.names), _MOST_LEADING)
        self._wavelength = wavelength
        shape_count = len(set(self.space.names) - set(HOLE))
        self.axes = [
            Axis(key, probability=_IN_THE_HOLE if key in HOLE else _IN_THE_SHAPE / shape_count)
            for key in self.space.names
        ]
        self.has_speed = all(fit.is_free(SPEED) for fit in fits)
        if self.has_speed:
            self.axes.append(_speed_axis(fits))
        # A user's own disk has its size in its parameters, whatever their names.
        self.has_size = not users_parameters(first.settings) and all(map(_has_free_size, fits))
        if self.has_size:
            priors = [self._size_prior_draws(fit) for fit in fits]
            self._size = NormalScores(
                *np.mean([(own.mean(), own.std()) for own in priors], axis=0).tolist()
            )
            # A round source's size is a crossing time, and so it differs as the speeds do.
            expected = _DRIFT if first.disk.relativistic else math.hypot(_DRIFT, Speeds().own)
            self.axes.append(
                Axis(SIZE, min(expected / self._size.sd, 0.9), _IN_THE_SIZE, 1.0 / self._size.sd)
            )

    def draws_of(self, fit: EventFit) -> Array:
        """Return a fit's draws in these coordinates, with shape (draws, axes)."""
        columns = []
        if self.space.names:
            theta = np.column_stack([fit.draws(key) for key in self.space.names])
            least = 0.1 / len(theta)
            columns += list(ndtri(np.clip(self.space.quantiles(theta), least, 1.0 - least)).T)
        if self.has_speed:
            prior = _speed_prior(fit)
            columns.append((np.log(fit.draws(SPEED)) - prior.mean) / prior.sd)
        if self.has_size:
            columns.append((fit.log_size_at(self._wavelength) - self._size.mean) / self._size.sd)
        return np.column_stack(columns)

    def ess_of(self, fit: EventFit) -> float:
        return fit.ess([*self.space.names, SPEED, *_SCALES])

    def density_of(self, fit: EventFit, draws: Array) -> Density:
        """Return a fit's posterior under the common prior, from its `draws` in these coordinates."""
        matrix = np.eye(draws.shape[1])
        offset = np.zeros(draws.shape[1])
        if self.has_size:
            sizes = (self._size_prior_draws(fit) - self._size.mean) / self._size.sd
            if self.has_speed:
                prior = _speed_prior(fit)
                speeds = (np.log(fit.prior_draws(SPEED)) - prior.mean) / prior.sd
                slope = np.polyfit(speeds, sizes, 1)[0]
                sizes = sizes - slope * speeds
                matrix[-1, -2] = -slope
            matrix[-1] /= sizes.std()
            offset[-1] = -sizes.mean() / sizes.std()
        own = fit_density(draws @ matrix.T + offset, self.leading, self.ess_of(fit))
        return own.in_other_coordinates(matrix, offset)

    def parameters(self, draws: Array) -> dict[str, Array]:
        """Return the values of the shared parameters, fixed ones too, at some `draws` of the coordinates."""
        theta = self.space.transform(ndtr(draws[:, : len(self.space.names)]))
        free = dict(zip(self.space.names, theta.T, strict=True))
        found = {
            p.key: free[p.key] if p.key in free else np.full(len(draws), p.prior)
            for p in self.space.parameters
        }
        if "mu" in found:
            found["inclination"] = np.degrees(np.arccos(found["mu"]))
        return found

    def speeds(self, fit: EventFit, draws: Array) -> Array:
        """Return an event's v_c at some `draws` of its own coordinates."""
        prior = _speed_prior(fit)
        return np.exp(prior.mean + prior.sd * draws[:, len(self.space.names)])

    def log_sizes(self, draws: Array) -> Array:
        return self._size.mean + self._size.sd * draws[:, -1]

    def drift(self, scatter: Array) -> Array:
        """Return the scatter in ln(size), from that in the coordinates."""
        return self._size.sd * scatter[:, -1] if self.has_size else np.zeros(len(scatter))

    def _size_prior_draws(self, fit: EventFit) -> Array:
        """Return draws of ln(size) from a fit's own prior. Its ratio to the disk's scale is that of the posterior."""
        keys = [key for key in _SCALES if key in fit.priors]
        if keys == ["tau"] and fit.disk.relativistic:
            keys.append(SPEED)
        ratio = np.mean(
            fit.log_size_at(self._wavelength) - sum(np.log(fit.draws(key)) for key in keys)
        )
        return ratio + sum(np.log(fit.prior_draws(key)) for key in keys)


def _has_free_size(fit: EventFit) -> bool:
    return fit.has(fit.size_key) and any(map(fit.is_free, _SCALES))


def _have_one_prior(fits: Sequence[EventFit], key: str) -> bool:
    return all(fit.priors.get(key) == fits[0].priors[key] for fit in fits)


def _speed_prior(fit: EventFit) -> NormalScores:
    record = fit.priors[SPEED]
    if not record["given"]:
        return NormalScores(math.log(record["median"]), math.log(record["factor"]))
    draws = np.log(fit.prior_draws(SPEED))
    return NormalScores(float(draws.mean()), float(draws.std()))


def _speed_axis(fits: Sequence[EventFit]) -> Axis:
    """Most of the default prior of v_c is ignorance of the one mass. A user's own prior is of each event apart."""
    if fits[0].priors[SPEED]["given"] or not _have_one_prior(fits, SPEED):
        return Axis(SPEED, expected=1.0)
    own = Speeds.of(fits[0].settings).own / _speed_prior(fits[0]).sd
    return Axis(SPEED, min(own, 1.0), _IN_THE_SPEED)
