"""What a disk prior, or a rival to the fold, must provide."""

from typing import NamedTuple, Protocol

from bayesdisk._arrays import Array
from bayesdisk.model.background import Points
from bayesdisk.model.parameters import Parameter, Values
from bayesdisk.physics.sky import Sky


class Unseen(ArithmeticError):
    """These parameters give no light curve, so their likelihood is zero."""


class Signal(NamedTuple):
    """Flux above the background: mean + modes @ w, with independent w_j ~ N(0, scales_j²).

    `departures` are further columns, from the lens, whose coefficients have unit variance.
    """

    mean: Array
    modes: Array
    scales: Array
    departures: Array | None = None


class Light(NamedTuple):
    """Each ray's share of each curve's strip profile, in the units of `intensity_modes`: shape (curves, rays)."""

    sky: Sky
    rays: Array


class Source(Protocol):
    def signal(self, values: Values, points: Points) -> Signal: ...


class DiskPrior(Source, Protocol):
    """`disk_parameters` are shared when events share a disk, and `own_parameters` never are."""

    disk_parameters: list[Parameter]
    own_parameters: list[Parameter]

    def signal(self, values: Values, points: Points, *, straight: bool = False) -> Signal:
        """With `straight`, the part of it that the first fold gives when kept straight."""

    def size(self, values: Values) -> float:
        """The disk's scale in r_g."""

    def light(self, values: Values, coefficients: Array) -> Light: ...

    def intensity_modes(self, values: Values, r: Array, nu: Array) -> tuple[Array, Array]:
        """(mean, modes) with I(r, ν) = mean + modes @ w on the grid `r` × `nu`, in arbitrary units."""
