"""The numerical settings of a model, in one place."""

from dataclasses import dataclass, fields

from bayesdisk._inputs import values_by_name
from bayesdisk.errors import InputError
from bayesdisk.model.prior_text import finite_number
from bayesdisk.physics.ranges import checked

COARSEST = 0.5  # the smallest factor that any grid may take
FINEST = 16.0  # the largest


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """Multiples of the default grids, each from 0.5 to 16.

    A result should not move when any of them is doubled.

    Parameters
    ----------
    rays
        Multiplies the rays in each direction across the sky. At 1 there are 85 × 40.
    basis
        Multiplies the density of the knots in radius and in redshift. At 1 they are 0.45 apart in
        ln r, and 0.0625 apart in ln g.
    reach
        Multiplies the outer radius. At 1 that is where hν/kT = 14 in the reddest band, so it grows
        with the disk.
    """

    rays: float = 1.0
    basis: float = 1.0
    reach: float = 1.0

    def __post_init__(self) -> None:
        for name in _GRIDS:
            checked(f"accuracy's {name}", getattr(self, name), (COARSEST, FINEST))

    @property
    def ray_shape(self) -> tuple[int, int]:
        """The number of rows across the caustic, and the number of rays in each row."""
        return 2 * round(42 * self.rays) + 1, 2 * round(20 * self.rays)


_GRIDS = tuple(field.name for field in fields(Accuracy))


def parse_accuracy(spec: object) -> Accuracy:
    """Return the grids that `spec` asks for.

    It is an `Accuracy`, one factor for all the grids, a mapping of their names to factors, or text
    such as `rays=2,reach=1.5`.
    """
    if isinstance(spec, Accuracy):
        return spec

    factors = values_by_name(spec, _GRIDS)
    usage = (
        f"accuracy must be a factor, or factors for some of {', '.join(_GRIDS)} such as rays=2; "
        f"got {spec!r}"
    )
    if not factors.keys() <= set(_GRIDS):
        raise InputError(usage)
    return Accuracy(**{grid: finite_number(str(factor), usage) for grid, factor in factors.items()})
