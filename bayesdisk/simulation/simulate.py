"""Noisy light curves of a known disk, with the truth beside them."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bayesdisk._arrays import Array
from bayesdisk._inputs import in_days
from bayesdisk.data.event import Event
from bayesdisk.errors import InputError
from bayesdisk.physics.constants import DAY, C
from bayesdisk.physics.disk import EmittingDisk, ThinDisk, rest_frequency
from bayesdisk.physics.light_curves import lensed_flux
from bayesdisk.physics.ranges import POSITIVE, checked, checked_seed
from bayesdisk.physics.source_plane import DiskImage
from bayesdisk.physics.star_field import StarField, draw_stars
from bayesdisk.physics.tracks import Lens, lay_track
from bayesdisk.simulation.lensing import CausticView, cross
from bayesdisk.simulation.maps import MagnificationMap, map_lens
from bayesdisk.simulation.photometry import PAPER_BANDS, PAPER_TIMES, Bands, observe, passbands_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Simulation(Event):
    """An Event from `simulate`.

    `truth` holds t0, v_c, mu, phi_c, a_s, direction and K. Behind stars or a map they describe the caustic's tangent
    where the hole crosses it, and are None if it crosses none. It then also holds the `track`, its `slant` from the
    normal, and its `clearance`: the distance in r_g to the nearest other caustic or cusp, as far as the figure reaches.
    `folds` lists every fold that the hole crosses between the first epoch and the last, the strongest first.
    """

    truth: dict[str, Any] = field(default_factory=dict)
    _view: CausticView | None = field(default=None, repr=False)

    def figure(self) -> "Figure":
        """The caustics, the track and the disk, to scale, beside the light curves."""
        from bayesdisk.simulation.figure import simulation_figure

        if self._view is None:
            raise InputError(
                "only a simulation with a lens has a figure; give lens=StarField(...), or a map"
            )
        return simulation_figure(self, self.truth, self._view)


def simulate(
    times: ArrayLike | None = None,
    bands: Bands | None = None,
    *,
    t0: float = 0.0,
    v_c: float = 1 / 3,
    mu: float = 0.866,
    phi_c: float = math.pi / 2,
    a_s: float = 0.998,
    direction: str = "leaving",
    redshift: float = 1.695,
    K: float = 8.0,
    A_0: float = 6.0,
    disk: EmittingDisk | None = None,
    lens: StarField | MagnificationMap | None = None,
    track: Sequence[float] | None = None,
    slant: float | None = None,
    snr: float = 100.0,
    noise: bool = True,
    seed: int | None = None,
    name: str = "simulated",
) -> Simulation:
    """Simulate a crossing, with fluxes in mJy. The defaults are run A1 of Agol & Krolik (1999).

    `bands` maps names to observed wavelengths in angstrom, or lists passband names and wavelengths. The error of
    each point is the flux outside the caustic over `snr`; with `noise=False` it is quoted but not added. The other
    arguments are those of `magnification`. A disk without an `r_g` in centimetres is given that of 10⁹ solar masses.

    A `lens` takes the place of the straight fold, and so of `K` and `A_0`; errors are then each band's lowest flux over
    `snr`. The hole crosses a random caustic with the given `t0`, `v_c`, `phi_c` and `direction`, at `slant` radians
    from its normal (by default random, up to 60 degrees). Or give a `track`, (x, y, angle): the hole is at (x, y)
    Einstein radii from the lens's centre at `t0`, and moves at `v_c` towards `angle`, in radians from the x axis.
    `phi_c` and `direction` then turn the disk as they would for a fold square to the track.
    """
    disk = disk or ThinDisk()
    passbands = passbands_of(PAPER_BANDS if bands is None else bands)
    epochs: Array = np.sort(in_days(PAPER_TIMES if times is None else times).compressed())
    snr, A_0 = checked("snr", snr, POSITIVE), checked("A_0", A_0, POSITIVE)
    checked_seed(seed)
    wavelengths = np.array([node for passband in passbands.values() for node in passband.nodes])
    truth: dict[str, Any] = {
        "t0": t0,
        "v_c": v_c,
        "mu": mu,
        "phi_c": phi_c,
        "a_s": a_s,
        "direction": direction,
        "K": K,
    }
    lensed, unlensed = lensed_flux(
        epochs, wavelengths, **truth, redshift=redshift, A_0=A_0, disk=disk
    )
    if v_c * getattr(disk, "r_g", 0.0) > C * DAY:
        raise InputError(
            f"v_c is in gravitational radii a day, such as 0.3, and not km/s; {v_c:g} is faster than light"
        )
    if track is None and not epochs[0] <= t0 <= epochs[-1]:
        logging.getLogger("bayesdisk").warning(
            "t0 = %.10g is outside the times, %.10g to %.10g, so the caustic does not cross the hole while it is "
            "watched",
            t0, epochs[0], epochs[-1],
        )  # fmt: skip
    view = None
    if lens is not None:
        # The lens has random numbers of its own, so that one seed gives one event with and without noise.
        stars, placing = np.random.default_rng(seed).spawn(2)
        pattern = _pattern(lens, stars)
        path, fold = lay_track(pattern, lens.einstein_radius, truth, track, slant, placing)
        resolution = lens.resolution if isinstance(lens, StarField) else 1.0
        nu = rest_frequency(wavelengths, redshift)
        image = DiskImage(disk, nu, mu=mu, a_s=a_s, heading=path.heading, resolution=resolution)
        magnification, found, view = cross(pattern, path, fold, epochs, image)
        lensed, truth = magnification * unlensed, truth | found
    elif track is not None or slant is not None:
        raise InputError("a track and a slant need a lens: a StarField or a MagnificationMap")
    curves = observe(
        epochs, passbands, lensed, (A_0, unlensed[:, 0]) if lens is None else None, disk=disk, redshift=redshift,
        snr=snr, random=np.random.default_rng(seed) if noise else None,
    )  # fmt: skip
    return Simulation(curves, name, truth=truth, _view=view)


def _pattern(lens: object, random: np.random.Generator) -> Lens:
    if isinstance(lens, StarField):
        return draw_stars(lens, random)
    if isinstance(lens, MagnificationMap):
        return map_lens(lens)
    raise InputError(
        f"the lens of a simulation must be a StarField or a MagnificationMap, got {lens!r}"
    )
