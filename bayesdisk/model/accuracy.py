"""The numerical settings of a model, in one place."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from bayesdisk.errors import InputError
from bayesdisk.model.prior_text import finite_number
from bayesdisk.physics.ranges import checked

FINEST = 16.0


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """Multiples of the default grids. A result should not move when any of them is doubled.

    Args:
        rays: the rays in each direction across the sky (85 × 40 at 1).
        basis: the density of the knots in radius and in redshift (0.45 apart in ln r and 0.0625 in ln g at 1).
        reach: the outer radius (at 1, where hν/kT = 14 in the reddest band, so it grows with the disk).
    """

    rays: float = 1.0
    basis: float = 1.0
    reach: float = 1.0

    def __post_init__(self) -> None:
        for name in ("rays", "basis", "reach"):
            checked(f"accuracy's {name}", getattr(self, name), (0.5, FINEST))

    @property
    def ray_shape(self) -> tuple[int, int]:
        """(rows across the caustic, rays a row)."""
        return 2 * round(42 * self.rays) + 1, 2 * round(20 * self.rays)


def parse_accuracy(spec: object) -> Accuracy:
    """Return the grids that `spec` asks for: one factor for all, a mapping, or text such as `rays=2,reach=1.5`."""
    if isinstance(spec, Accuracy):
        return spec
    grids = [field.name for field in fields(Accuracy)]
    usage = f"accuracy must be a factor, or factors for some of {', '.join(grids)} such as rays=2; got {spec!r}"
    if isinstance(spec, str) and "=" in spec:
        spec = {
            key.strip(): value
            for key, _, value in (item.partition("=") for item in spec.split(","))
        }
    factors = spec if isinstance(spec, Mapping) else dict.fromkeys(grids, spec)
    if not factors.keys() <= set(grids):
        raise InputError(usage)
    return Accuracy(**{grid: finite_number(str(factor), usage) for grid, factor in factors.items()})
