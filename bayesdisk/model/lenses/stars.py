"""The `stars` lens: one fold, two folds or a cusp, with the departures that a field of stars makes.

The departures are linear and Gaussian, are in proportion to K, and act on the disk's envelope:

    each fold's shape     the terms of `physics.departures`, with L = v_c × fold_time, but no less
                          than the disk;
    the other images      a smooth magnification on each of several time scales ℓ, whose sd is
                          K / sqrt(v_c ℓ) × 2 r^1.5 / sqrt(1 + r²), with r = ℓ / field_time. A band
                          sees it by the share of its light within about v_c ℓ of the hole.

Every length is a time times v_c, or the envelope's size, because a fixed length in r_g would seem
to measure v_c. If the linear terms could rescale the whole light curve, a fit would use that to
shrink the disk's rings and colours. That is why they act on the envelope alone, why L has a floor,
and why k_second is sampled.

The terms' widths and the priors of fold_time and field_time nearly maximise the evidence of 100
simulated star fields like the Einstein Cross's, with Einstein radii from 200 to 5,000 r_g
(examples/studies/lens_prior.py). The other priors follow the best fits of lens_choice.py.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.lenses.cusp import (
    CUSP_FROM,
    CUSP_KEYS,
    NIGHT_LENGTH,
    cusp_outline,
    cusp_parameters,
    fold_share,
    is_cusp,
    point_weights,
)
from bayesdisk.model.lenses.field import FIELD_TIME, Field
from bayesdisk.model.lenses.fold import Fold, Imager, Lensed, fold_position
from bayesdisk.model.lenses.two_folds import (
    is_opposed,
    second_outline,
    second_parameters,
    second_position,
    second_share,
)
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogNormal
from bayesdisk.model.signal import Image, Points, speed
from bayesdisk.physics.caustic import fold_weights
from bayesdisk.physics.departures import (
    FIRST_TERMS,
    NEXT_ORDER,
    TERMS,
    assemble,
    fold_terms,
    moments,
)
from bayesdisk.physics.response import fold_profiles

# The prior sd of each term of `physics.departures`, in their order.
WIDTHS = np.array([1.0, 0.7, 2.2, 1.6, 5.0, 1.6, 1.5, 1.4, 0.3, 0.4])
FOLD_TIME = LogNormal(2500.0, 7.0)  # days

_LEAST_LENGTH = 2.0  # L, over the envelope's size. Any shorter, and some terms would only rescale K
_WINDOW = 2.0  # over v_c ℓ; the radius within which a band's light sees the time scale ℓ


def has_second_fold(values: Values) -> bool:
    """Return whether the lens is two folds at these values."""
    return bool(second_share(values.get("k_second", 0.0))) and not is_cusp(values)


class FoldAmongStars(Fold):
    """A fold that may curve and change, and may lie near a second fold or a cusp.

    The light of the other micro-images lies under it.
    """

    description = "a fold, two folds or a cusp, with the departures that stars make"

    def __init__(self, event: Event) -> None:
        self.parameters = [
            Parameter("fold_time", FOLD_TIME, start=1000.0),
            Parameter("field_time", FIELD_TIME, start=200.0),
            *second_parameters(event),
            *cusp_parameters(event),
        ]
        self.field = Field(event)
        self.columns = FIRST_TERMS + TERMS + self.field.scale_index.size
        self._night_length = NIGHT_LENGTH * float(np.ptp(event.time))

    @classmethod
    def implied_priors(cls, priors: Mapping[str, Any]) -> dict[str, float]:
        """Return fixed values for the parameters that a user's `priors` leave without effect.

        A prior for k_second says that the lens is folds, unless `cusp` is given too.
        """
        implied = {}
        for suffix in dict.fromkeys(_event_suffix(str(name)) for name in priors):
            k_second = priors.get("k_second" + suffix, priors.get("k_second"))
            cusp = priors.get("cusp" + suffix, priors.get("cusp"))
            for key, value in _inactive_values(k_second, cusp).items():
                if key not in priors and key + suffix not in priors:
                    implied[key + suffix] = value
        return implied

    def outline(self, values: Values, along: Array) -> list[Array]:
        if is_cusp(values):
            return cusp_outline(values, along)
        caustics = super().outline(values, along)
        if has_second_fold(values):
            caustics.append(second_outline(values, along))
        return caustics

    def magnify(self, image_at: Imager, values: Values, points: Points) -> Lensed:
        image = image_at(values)
        v_c = speed(values)
        length = math.hypot(v_c * values["fold_time"], _LEAST_LENGTH * image.size)
        windows = _WINDOW * v_c * self.field.scales
        profiles, light_within = _moments(image, length, windows)
        modes, first_terms = self._first_caustic(image, profiles, length, values, points)

        if has_second_fold(values):
            share = second_share(values["k_second"])
            turned = image_at(values, values["turn_second"])
            if turned is not image:
                profiles, _ = _moments(turned, length, windows[:0])
            second_modes, second_terms = _second_fold(
                turned, profiles, length, share, values, points
            )
            modes += second_modes
        else:
            share = 0.0
            second_terms = first_terms  # any terms will do, since they are multiplied by zero

        # The other images.
        field_sd = self.field.sd(values["field_time"]) / math.sqrt(v_c)
        amplitudes = (light_within * field_sd).take(self.field.scale_index, axis=1)
        waves = self.field.modes(points.epochs)

        departures = assemble(
            first_terms, second_terms, WIDTHS, share, waves, amplitudes, points.epoch, points.curve
        )
        return Lensed(modes, departures)

    def _first_caustic(
        self, image: Image, profiles: Array, length: float, values: Values, points: Points
    ) -> tuple[Array, Array]:
        """Magnify an image by the first fold, or by the cusp.

        Parameters
        ----------
        image
            The disk on the sky.
        profiles
            The moments of its strip profiles, with shape (curves, 3, rows).
        length
            L, in r_g.
        values, points
            The parameters, and the points of the light curves.

        Returns
        -------
        modes : Array
            The flux of each of the disk's modes, with shape (points, modes).
        terms : Array
            The departures from a straight fold, with shape (points, TERMS).
        """
        x = image.sky.x
        x_c = fold_position(values, points.epochs)
        if is_cusp(values):
            # Each point has weights of its own, and so counts as an epoch by itself.
            weights = point_weights(image, values, points, self._night_length)
            epoch = np.arange(len(weights))
            x_c = x_c[points.epoch]
        else:
            weights = fold_weights(x, x_c)
            epoch = points.epoch
        terms = fold_terms(profiles, x, length, x_c, weights, epoch, points.bounds)
        if is_cusp(values):
            terms[:, NEXT_ORDER] *= fold_share(values, image.size)
        return fold_profiles(image.profiles, weights, epoch, points.bounds), terms


def _second_fold(
    image: Image, profiles: Array, length: float, share: float, values: Values, points: Points
) -> tuple[Array, Array]:
    """Magnify an image by the second fold, as `_first_caustic` does by the first.

    The rows of the image run along the second fold. The modes are multiplied by `share`, which is
    its K over the first's, but the terms are not.
    """
    x = image.sky.x
    x_c = second_position(values, points.epochs)
    weights = fold_weights(x, x_c)
    if is_opposed(values):
        # A fold that faces the first sees the rows in reverse, for x is symmetric.
        profiles = np.ascontiguousarray(profiles[..., ::-1])
        row_weights = weights[:, ::-1]
    else:
        row_weights = weights
    terms = fold_terms(profiles, x, length, x_c, weights, points.epoch, points.bounds)
    modes = fold_profiles(image.profiles, share * row_weights, points.epoch, points.bounds)
    return modes, terms


def _moments(image: Image, length: float, radii: Array) -> tuple[Array, Array]:
    """Return an image's `departures.moments`, and its light within each of the `radii`."""
    return moments(image.light, image.sky.x, image.sky.y, length, image.areas, radii)


def _event_suffix(name: str) -> str:
    """Return the '[event]' that ends the name of a prior, or '' if it is for every event."""
    _, bracket, rest = name.partition("[")
    return bracket + rest


def _inactive_values(k_second: object, cusp: object) -> dict[str, float]:
    """Return values for the parameters that these two priors, or None, leave without effect."""
    if cusp is None and k_second is not None:
        cusp = 0.0
    inactive = {}
    if isinstance(cusp, int | float):
        if cusp <= CUSP_FROM:
            inactive = dict.fromkeys(("cusp", *CUSP_KEYS), 0.0)
        else:
            inactive = {"t_second": 0.0, "k_second": 0.0}
    if k_second == 0.0 or "k_second" in inactive:
        inactive |= {"turn_second": 0.0, "speed_second": 1.0}
    return inactive
