"""A cusp, crossed or passed outside its tip.

It is laid out about the fold that the hole crosses, so that t0, v_c, phi_c and the direction keep their meaning. Let u
be the distance inside that fold's tangent, and w the distance along it from the crossing. The images are the roots of

    z³ - 3 P z + u - u_axis = 0,      P = P_0 + b w,      u_axis = sqrt(P_0) (2 P_0 + 3 b w),

and the cusp's two folds lie at u_axis ± 2 P^(3/2). With lengths as crossing times, the three parameters are

    cusp_gap      4 P_0^(3/2): how far behind the first fold the other one is;
    cusp_taper    b, whose sign says on which side the tip lies;
    cusp_slide    how fast the hole moves along the fold, over v_c.

A negative gap means that P_0 is negative, and that the hole passes outside the tip. Then u_axis is zero, t0 is when the
hole crosses the cusp's axis, and v_c and phi_c are square to that axis. The two cases meet smoothly at the tip.
A passage has no direction, since the magnification is the same on both sides of the axis.
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.lenses.two_folds import SECOND_KEYS
from bayesdisk.model.parameters import Case, Parameter, Values
from bayesdisk.model.priors import Normal, SymmetricLog, Uniform
from bayesdisk.model.signal import Image, Points, speed
from bayesdisk.physics.caustic import caustic_position, column_shares, cusp_weights, mixed_weights
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import ANY

CUSP_FROM = 0.75  # the parameter `cusp` runs from 0 to 1, and means a cusp above this
CUSP_KEYS = ("cusp_gap", "cusp_taper", "cusp_slide")
TAPER, SLIDE = Normal(0.0, 0.06), Normal(0.0, 1.0)

_GAP = (0.05, 1.0)  # the core and the end of its prior, over the data's span
_CASES = (
    Case("", ((0.0, CUSP_FROM),), ("cusp", *CUSP_KEYS)),
    Case("cusp", ((CUSP_FROM, 1.0),), ("cusp", *SECOND_KEYS)),
)
_SIDES = (
    Case("passed outside its tip", ((0.0, 0.5),), reversal=("cusp_taper",)),
    Case("crossed", ((0.5, 1.0),)),
)
_GAPS = tuple(np.append([0.25, 0.42], np.linspace(0.52, 0.98, 10)))
# The columns follow the light as the rows do, or a sampler would find the false peaks that a coarse column makes.
_CORE = 0.14  # within which they are evenly spaced, over the spacing of the central rows times their number
_REACH = (3.0, 0.15)  # over the disk's size, and over the rays' own reach
# Rays that are shared among few columns each make them ripple. So on finer grids the rays outgrow the columns.
_RAYS_A_COLUMN = 2  # at least
_COLUMNS_A_SIDE = 10  # with the default rays
_DEFAULT_RAYS = 40  # in a row
_COLUMNS_GROWTH = 0.2  # the power of the rays by which the columns grow beyond that
SAME_TIME = 1e-4  # of the data's span. Exposures that lie this close, as those of one night do, meet the cusp alike


def cusp_parameters(event: Event) -> list[Parameter]:
    gap = SymmetricLog(*(float(np.ptp(event.time)) * end for end in _GAP))
    return [
        Parameter(
            "cusp",
            Uniform(0.0, 1.0),
            (0.0, 1.0),
            start=0.4,
            roles=("switch",),
            feature="cusp",
            scan=(0.87,),
            cases=_CASES,
        ),
        Parameter("cusp_gap", gap, ANY, start=0.0, feature="cusp", scan=_GAPS, cases=_SIDES),
        Parameter("cusp_slide", SLIDE, ANY, start=0.0, feature="cusp", scan=(0.2, 0.8)),
        Parameter("cusp_taper", TAPER, ANY, start=0.0, feature="cusp", scan=(0.2, 0.8)),
    ]


def is_cusp(values: Values) -> bool:
    return values.get("cusp", 0.0) > CUSP_FROM


def point_weights(image: Image, values: Values, points: Points, same_time: float) -> Array:
    """Return the weights that integrate a strip profile behind the cusp, with shape (points, rows).

    Across the rows the integral is exact. Along them the light is shared among some columns, each of which meets the
    cusp at its own w. The disk's modes are taken to lie along each row as its mean light does. The weights are scaled
    so that the first fold has K = 1 where it is crossed, or a disk's size from the tip if that is further.
    """
    x, size, (times, night) = image.sky.x, image.size, _nights(points.epochs, same_time)
    x_c = caustic_position(times, values["t0"], speed(values), values["entering"] > 0.5)
    count = _column_count(image.sky.y.size // x.size)
    core = _CORE * x.size * x[x.size // 2 + 1]
    span = math.asinh(math.hypot(_REACH[0] * size, _REACH[1] * image.sky.y.max()) / core)
    place = np.clip(np.arcsinh(image.sky.y / np.float32(core)) / span + 1.0, 0.0, 2.0) * (
        0.5 * (count - 1)
    )
    along = core * np.sinh(np.linspace(-span, span, count)) - values["cusp_slide"] * x_c[:, None]
    middle, axis, opening = _shape(values, along)
    weights = cusp_weights(x, (x_c[:, None] + axis).ravel(), -3.0 * opening.ravel()).reshape(
        x_c.size, count, x.size
    )
    scale = math.sqrt(3.0 * math.sqrt(math.hypot(middle, (0.5 * size) ** (2.0 / 3.0))))
    return mixed_weights(
        weights,
        scale * column_shares(image.light, place, x.size, count),
        night[points.epoch],
        points.curve,
    )


def fold_share(values: Values, size: float) -> float:
    """Return how far the first fold is a fold of its own for a disk of this `size`: 0 outside the tip, and up to 1."""
    gap = max(values["cusp_gap"], 0.0) * speed(values)
    return gap * gap / (gap * gap + size * size)


def cusp_outline(values: Values, along: Array) -> list[Array]:
    """Return the cusp's two folds at the time t0, as `Fold.outline` does. They are NaN beyond the tip."""
    _, axis, opening = _shape(values, along)
    half = np.where(opening >= 0.0, 2.0 * np.abs(opening) ** 1.5, np.nan)
    return [axis - half + 1j * along, axis + half + 1j * along]


def _column_count(rays: int) -> int:
    """Return the odd number of columns for rows of so many `rays`."""
    a_side = int(_COLUMNS_A_SIDE * (rays / _DEFAULT_RAYS) ** _COLUMNS_GROWTH)
    return 2 * min(a_side, rays // (2 * _RAYS_A_COLUMN)) + 1


@kernel
def _nights(epochs: Array, longest: float) -> tuple[Array, Array]:
    """Group the sorted `epochs` into nights no longer than that. Returns their middles, and each epoch's night."""
    middles, night, count, first = (
        np.empty(epochs.size),
        np.empty(epochs.size, np.int64),
        0,
        -math.inf,
    )
    for i in range(epochs.size):
        if epochs[i] - first > longest:
            count, first = count + 1, epochs[i]
        middles[count - 1], night[i] = 0.5 * (first + epochs[i]), count - 1
    return middles[:count], night


def _shape(values: Values, w: Array) -> tuple[float, Array, Array]:
    """Return P_0, and u_axis and P at each `w`, with lengths in r_g."""
    v_c, gap = speed(values), values["cusp_gap"]
    middle, change = (
        math.copysign((0.25 * v_c * abs(gap)) ** (2.0 / 3.0), gap),
        values["cusp_taper"] / math.cbrt(v_c) * w,
    )
    return middle, math.sqrt(max(middle, 0.0)) * (2.0 * middle + 3.0 * change), middle + change
