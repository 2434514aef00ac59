"""The `stars` lens: one fold, two folds or a cusp, with the departures from them that a field of stars makes.

The departures are linear and Gaussian, are in proportion to K, and act on the disk's envelope:

    each fold's shape     the terms of `physics.departures`, with L = v_c × fold_time, but no less than the disk;
    the other images      a smooth magnification on each of a ladder of time scales ℓ, whose sd is
                          K / sqrt(v_c ℓ) × 2 r^1.5 / sqrt(1 + r²), with r = ℓ / field_time. A band sees it by the
                          share of its light that lies within about v_c ℓ of the hole.

Every length is a time times v_c, or the envelope's size, so none is a ruler. examples/studies/lens_prior.py and
lens_choice.py measure the constants on simulated star fields.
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
    SAME_TIME,
    cusp_outline,
    cusp_parameters,
    fold_share,
    is_cusp,
    point_weights,
)
from bayesdisk.model.lenses.field import FIELD_TIME, Field
from bayesdisk.model.lenses.fold import Fold, Imager, Lensed, fold_position
from bayesdisk.model.lenses.two_folds import (
    second_outline,
    second_parameters,
    second_position,
    second_share,
)
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.model.priors import LogNormal
from bayesdisk.model.signal import Points, speed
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

WIDTHS = np.array([1.0, 0.7, 2.2, 1.6, 5.0, 1.6, 1.5, 1.4, 0.3, 0.4])
FOLD_TIME = LogNormal(2500.0, 7.0)
# These priors give the lens of the releases, which had no cusp, and a second fold with the first's angle and speed.
AS_RELEASED = {"cusp": 0.0, "turn_second": 0.0, "speed_second": 1.0}

_SHORTEST = 2.0  # L, over the envelope's size. Any shorter, and some terms would only rescale K
_WINDOW = 2.0  # over v_c ℓ


def has_second_fold(values: Values) -> bool:
    """Return whether the lens is two folds at these values."""
    return bool(second_share(values.get("k_second", 0.0))) and not is_cusp(values)


class FoldAmongStars(Fold):
    """A fold that may curve and change, and lie near a second fold or a cusp, over the light of the other images."""

    description = "a fold, two folds or a cusp, with the departures that stars make"

    def __init__(self, event: Event) -> None:
        self.parameters = [
            Parameter("fold_time", FOLD_TIME, start=1000.0),
            Parameter("field_time", FIELD_TIME, start=200.0),
            *second_parameters(event),
            *cusp_parameters(event),
        ]
        self.field, self._same_time = Field(event), SAME_TIME * float(np.ptp(event.time))
        self.columns = FIRST_TERMS + TERMS + self.field.rung.size

    @classmethod
    def implied_priors(cls, priors: Mapping[str, Any]) -> dict[str, float]:
        """A prior for k_second says that the lens is folds, unless `cusp` is given too."""
        found: dict[str, float] = {}
        for event in dict.fromkeys(
            str(name).removeprefix(str(name).partition("[")[0]) for name in priors
        ):
            own = {key: priors.get(key + event, priors.get(key)) for key in ("k_second", "cusp")}
            cusp = 0.0 if own["cusp"] is None and own["k_second"] is not None else own["cusp"]
            if isinstance(cusp, int | float) and cusp <= CUSP_FROM:
                found |= {key + event: 0.0 for key in ("cusp", *CUSP_KEYS)}
            elif isinstance(cusp, int | float):
                found |= {key + event: 0.0 for key in ("t_second", "k_second")}
            if own["k_second"] == 0.0 or "k_second" + event in found:
                found |= {"turn_second" + event: 0.0, "speed_second" + event: 1.0}
        return {
            name: value
            for name, value in found.items()
            if not {name, name.partition("[")[0]} & priors.keys()
        }

    def outline(self, values: Values, along: Array) -> list[Array]:
        if is_cusp(values):
            return cusp_outline(values, along)
        return super().outline(values, along) + [second_outline(values, along)] * has_second_fold(
            values
        )

    def magnify(self, image_at: Imager, values: Values, points: Points) -> Lensed:
        image, v_c, field = image_at(values), speed(values), self.field
        x, x_c, layout = image.sky.x, fold_position(values, points), (points.epoch, points.bounds)
        length = math.hypot(v_c * values["fold_time"], _SHORTEST * image.size)
        profiles, within = moments(
            image.light, x, image.sky.y, length, image.areas, _WINDOW * v_c * field.scales
        )
        if is_cusp(values):  # each point then has weights of its own
            weights = point_weights(image, values, points, self._same_time)
            x_c, layout = x_c[points.epoch], (np.arange(len(weights)), points.bounds)
        else:
            weights = fold_weights(x, x_c)
        first = second = fold_terms(profiles, x, length, x_c, weights, *layout)
        if is_cusp(values):
            first[:, NEXT_ORDER] *= fold_share(values, image.size)
        modes, share = fold_profiles(image.profiles, weights, *layout), 0.0
        if has_second_fold(values):
            share, turned = (
                second_share(values["k_second"]),
                image_at(values, values["turn_second"]),
            )
            x, x_c = turned.sky.x, second_position(values, points.epochs)
            if turned is not image:
                profiles = moments(turned.light, x, turned.sky.y, length, turned.areas, x[:0])[0]
            # A fold that faces the first sees the rows in reverse, for x is symmetric.
            weights, order = (
                fold_weights(x, x_c),
                np.s_[..., :: -1 if values["k_second"] < 0.0 else 1],
            )
            second = fold_terms(
                np.ascontiguousarray(profiles[order]), x, length, x_c, weights, *layout
            )
            modes += fold_profiles(turned.profiles, share * weights[order], *layout)
        amplitudes = (within * (field.sd(values["field_time"]) / math.sqrt(v_c))).take(
            field.rung, axis=1
        )
        waves = field.modes(points.epochs)
        return Lensed(
            modes,
            assemble(first, second, WIDTHS, share, waves, amplitudes, points.epoch, points.curve),
        )
