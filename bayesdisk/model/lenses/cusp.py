"""A cusp, crossed or passed outside its tip.

It is laid out about the fold that the hole crosses, so that t0, v_c, phi_c and the direction keep
their meaning. Let u be the distance inside that fold's tangent, and w the distance along it from
the crossing. The images are the roots of

    z³ - 3 P z + u - u_axis = 0,      P = P_0 + b w,      u_axis = sqrt(P_0) (2 P_0 + 3 b w),

and the cusp's two folds lie at u_axis ± 2 P^(3/2). With lengths as crossing times, the three
parameters are

    cusp_gap      4 P_0^(3/2): how far behind the first fold the other one is;
    cusp_taper    b, whose sign says on which side the tip lies;
    cusp_slide    how fast the hole moves along the fold, over v_c.

A negative gap means that P_0 is negative, and that the hole passes outside the tip. Then u_axis is
zero, t0 is when the hole crosses the cusp's axis, and v_c and phi_c are square to that axis. The
two cases meet smoothly at the tip. A passage has no direction, since the magnification is the same
on both sides of the axis.
"""

import math

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event
from bayesdisk.model.lenses.fold import fold_position
from bayesdisk.model.lenses.two_folds import SECOND_KEYS
from bayesdisk.model.parameters import Case, Parameter, Values
from bayesdisk.model.priors import Normal, SymmetricLog, Uniform
from bayesdisk.model.signal import Image, Points, speed
from bayesdisk.physics.caustic import column_shares, cusp_weights, mixed_weights
from bayesdisk.physics.jit import kernel
from bayesdisk.physics.ranges import ANY

CUSP_FROM = 0.75  # the parameter `cusp` runs from 0 to 1, and means a cusp above this
CUSP_KEYS = ("cusp_gap", "cusp_taper", "cusp_slide")
# Exposures that lie within this share of the data's span, as those of one night do, see the cusp
# in one position.
NIGHT_LENGTH = 1e-4

# The priors.
_TAPER_PRIOR = Normal(0.0, 0.06)  # days^(-1/3)
_SLIDE_PRIOR = Normal(0.0, 1.0)
_GAP_CORE = 0.05  # of the data's span; larger gaps, up to the whole span, are log-uniform
_GAP_SCAN = tuple(np.append([0.25, 0.42], np.linspace(0.52, 0.98, 10)))  # prior quantiles
_FOLDS_OR_CUSP = (
    Case("", ((0.0, CUSP_FROM),), ("cusp", *CUSP_KEYS)),
    Case("cusp", ((CUSP_FROM, 1.0),), ("cusp", *SECOND_KEYS)),
)
_PASSED_OR_CROSSED = (
    Case("passed outside its tip", ((0.0, 0.5),), reversal=("cusp_taper",)),
    Case("crossed", ((0.5, 1.0),)),
)

# The columns follow the light as the rows do, or a sampler would find the false peaks that a coarse
# column makes. They are evenly spaced within a core, and further out in the logarithm. Their reach
# is the sum in quadrature of two lengths.
_COLUMN_CORE = 0.14  # over the spacing of the central rows times their number
_REACH_OVER_SIZE = 3.0  # the first length, over the disk's size
_REACH_OVER_RAYS = 0.15  # the second, over the rays' own reach

# Columns that get few rays each make the likelihood ripple. So on finer grids the rays outgrow the
# columns.
_LEAST_RAYS_A_COLUMN = 2
_DEFAULT_RAYS = 40  # in a row
_COLUMNS_A_SIDE = 10  # of the central one, with the default rays
_COLUMNS_GROWTH = 0.2  # the power of the rays by which the columns grow beyond that


def cusp_parameters(event: Event) -> list[Parameter]:
    """Return the switch between folds and a cusp, and the cusp's three parameters."""
    span = float(np.ptp(event.time))
    gap_prior = SymmetricLog(span * _GAP_CORE, span)
    return [
        Parameter(
            "cusp",
            Uniform(0.0, 1.0),
            (0.0, 1.0),
            start=0.4,
            roles=("switch",),
            feature="cusp",
            scan=(0.87,),
            cases=_FOLDS_OR_CUSP,
        ),
        Parameter(
            "cusp_gap",
            gap_prior,
            ANY,
            start=0.0,
            feature="cusp",
            scan=_GAP_SCAN,
            cases=_PASSED_OR_CROSSED,
        ),
        Parameter("cusp_slide", _SLIDE_PRIOR, ANY, start=0.0, feature="cusp", scan=(0.2, 0.8)),
        Parameter("cusp_taper", _TAPER_PRIOR, ANY, start=0.0, feature="cusp", scan=(0.2, 0.8)),
    ]


def is_cusp(values: Values) -> bool:
    """Return whether the lens is a cusp at these values."""
    return values.get("cusp", 0.0) > CUSP_FROM


def point_weights(image: Image, values: Values, points: Points, night_length: float) -> Array:
    """Return the weights that integrate a strip profile behind the cusp.

    Across the rows the integral is exact. Along them the light is shared among some columns, each
    of which meets the cusp at its own w. The disk's modes are taken to lie along each row as its
    mean light does.

    Parameters
    ----------
    image
        The disk on the sky.
    values
        The parameters.
    points
        The points of the light curves.
    night_length
        The time in days within which epochs share one position of the cusp.

    Returns
    -------
    Array
        Shape (points, rows). The weights are scaled so that the first fold has K = 1 where it is
        crossed, or a disk's size from the tip if that is further.
    """
    x = image.sky.x
    nights, night_of_epoch = _nights(points.epochs, night_length)
    x_c = fold_position(values, nights)[:, None]
    column_y, shares = _columns(image)

    # These have shape (nights, columns).
    w = column_y - values["cusp_slide"] * x_c
    p_0, u_axis, p = _geometry(values, w)
    x_axis = x_c + u_axis

    weights = cusp_weights(x, x_axis.ravel(), -3.0 * p.ravel())
    weights = weights.reshape(nights.size, column_y.size, x.size)
    # Where it is crossed, the first fold of the lens equation has K = 1 / sqrt(3 sqrt(P_0)).
    least_p = (0.5 * image.size) ** (2.0 / 3.0)
    scale = math.sqrt(3.0 * math.sqrt(math.hypot(p_0, least_p)))
    return mixed_weights(weights, scale * shares, night_of_epoch[points.epoch], points.curve)


def fold_share(values: Values, size: float) -> float:
    """Return how far a disk of this `size`, in r_g, sees the first fold as a fold of its own.

    This is 0 outside the tip, and tends to 1 as the gap between the folds outgrows the disk.
    """
    gap = max(values["cusp_gap"], 0.0) * speed(values)
    return gap * gap / (gap * gap + size * size)


def cusp_outline(values: Values, along: Array) -> list[Array]:
    """Return the cusp's two folds, as `Fold.outline` does. They are NaN beyond the tip."""
    _, u_axis, p = _geometry(values, along)
    half_width = np.where(p >= 0.0, 2.0 * np.abs(p) ** 1.5, np.nan)
    return [u_axis - half_width + 1j * along, u_axis + half_width + 1j * along]


def _geometry(values: Values, w: Array) -> tuple[float, Array, Array]:
    """Return P_0, and u_axis and P at each `w`, with lengths in r_g."""
    v_c = speed(values)
    gap = values["cusp_gap"]
    p_0 = math.copysign((0.25 * v_c * abs(gap)) ** (2.0 / 3.0), gap)
    b = values["cusp_taper"] / math.cbrt(v_c)
    p_change = b * w
    u_axis = math.sqrt(max(p_0, 0.0)) * (2.0 * p_0 + 3.0 * p_change)
    return p_0, u_axis, p_0 + p_change


def _columns(image: Image) -> tuple[Array, Array]:
    """Share the light of each row among columns.

    Returns
    -------
    y : Array
        The columns' positions along the rows, in r_g, with shape (columns,).
    shares : Array
        Each column's share of each row's light, with shape (curves, columns, rows).
    """
    sky = image.sky
    rows = sky.x.size
    count = _column_count(sky.y.size // rows)
    central_spacing = sky.x[rows // 2 + 1]
    core = _COLUMN_CORE * rows * central_spacing
    reach = math.hypot(_REACH_OVER_SIZE * image.size, _REACH_OVER_RAYS * sky.y.max())

    # The columns are evenly spaced in asinh(y / core), from -span to span.
    span = math.asinh(reach / core)
    y = core * np.sinh(np.linspace(-span, span, count))
    stretched = np.arcsinh(sky.y / np.float32(core)) / span
    ray_column = np.clip(stretched + 1.0, 0.0, 2.0) * (0.5 * (count - 1))
    return y, column_shares(image.light, ray_column, rows, count)


def _column_count(rays: int) -> int:
    """Return the odd number of columns for rows of so many `rays`."""
    wanted = int(_COLUMNS_A_SIDE * (rays / _DEFAULT_RAYS) ** _COLUMNS_GROWTH)
    most = rays // (2 * _LEAST_RAYS_A_COLUMN)
    return 2 * min(wanted, most) + 1


@kernel
def _nights(epochs: Array, night_length: float) -> tuple[Array, Array]:
    """Group sorted `epochs` into nights. Return the nights' middles, and each epoch's night."""
    middles = np.empty(epochs.size)
    night_of_epoch = np.empty(epochs.size, np.int64)
    count = 0
    start = -math.inf
    for i in range(epochs.size):
        if epochs[i] - start > night_length:
            count += 1
            start = epochs[i]
        middles[count - 1] = 0.5 * (start + epochs[i])
        night_of_epoch[i] = count - 1
    return middles[:count], night_of_epoch
