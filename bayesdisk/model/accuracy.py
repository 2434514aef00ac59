"""The numerical settings of a model, in one place."""

from dataclasses import dataclass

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
