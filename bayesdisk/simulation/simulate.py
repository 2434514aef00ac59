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
from bayesdisk.simulation.maps import MagnificationMap, open_lens
from bayesdisk.simulation.photometry import PAPER_BANDS, PAPER_TIMES, Bands, observe, passbands_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Simulation(Event):
    """An `Event` from `simulate`, which knows its truth.

    Attributes
    ----------
    truth
        It holds ``t0``, ``v_c``, ``mu``, ``phi_c``, ``a_s``, ``direction`` and ``K``. Behind stars
        or a map, the caustic's parameters describe its tangent where the hole crosses it, and are
        None if the hole crosses none. The truth then also holds:

        - ``track``, as `simulate` takes it;
        - ``slant``, the track's angle from the caustic's normal;
        - ``clearance``, the distance in r_g to the nearest other caustic or cusp, as far as the
          figure reaches;
        - ``folds``, every fold that the hole crosses during the campaign or within a tenth of its
          length of either end, the strongest first.
    """

    truth: dict[str, Any] = field(default_factory=dict)
    _view: CausticView | None = field(default=None, repr=False)

    def figure(self) -> "Figure":
        """Draw the caustics, the track and the disk, to scale, beside the light curves.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Only a simulation with a `lens` has one.
        """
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
    """Simulate a caustic crossing. The defaults are run A1 of Agol & Krolik (1999).

    Parameters
    ----------
    times
        The epochs, in observer days.
    bands
        A mapping from names to observed wavelengths in angstrom, or a list of passbands' names and
        of wavelengths.
    t0, v_c, mu, phi_c, a_s, direction, redshift, K, A_0
        As for `magnification`.
    disk
        As for `magnification`. A disk without an ``r_g`` in centimetres is given that of 10⁹ solar
        masses.
    lens
        Stars or a map, which take the place of the straight fold, and so of `K` and `A_0`. Unless a
        `track` is given, the hole crosses a random caustic with the given `t0`, `v_c`, `phi_c` and
        `direction`.
    track
        (x, y, angle). The hole is at (x, y) Einstein radii from the lens's centre at `t0`, and
        moves at `v_c` towards the angle, in radians from the x axis. `phi_c` and `direction` then
        turn the disk as they would for a fold perpendicular to the track.
    slant
        The angle in radians between the track and the normal of the random caustic. By default it
        is random, up to 60 degrees.
    snr
        The error of each point is the flux outside the caustic over this. With a `lens`, it is the
        band's lowest flux over this.
    noise
        If false, the errors are quoted but not added.
    seed
        For the noise, the stars and the track.
    name
        Of the event.

    Returns
    -------
    Simulation
        The light curves in mJy, and their truth.
    """
    if disk is None:
        disk = ThinDisk()
    passbands = passbands_of(PAPER_BANDS if bands is None else bands)
    epochs: Array = np.sort(in_days(PAPER_TIMES if times is None else times).compressed())
    snr = checked("snr", snr, POSITIVE)
    A_0 = checked("A_0", A_0, POSITIVE)
    checked_seed(seed)
    wavelengths = np.concatenate([passband.nodes for passband in passbands.values()])
    truth: dict[str, Any] = {
        "t0": t0,
        "v_c": v_c,
        "mu": mu,
        "phi_c": phi_c,
        "a_s": a_s,
        "direction": direction,
        "K": K,
    }

    # This checks the crossing's parameters, and gives the unlensed light, even if there is a lens.
    lensed, unlensed = lensed_flux(
        epochs, wavelengths, **truth, redshift=redshift, A_0=A_0, disk=disk
    )
    _refuse_faster_than_light(v_c, disk)
    if track is None:
        _warn_if_unobserved(t0, epochs)

    view = None
    if lens is not None:
        # The lens has its own random numbers, so that a seed gives one event with or without noise.
        for_stars, for_track = np.random.default_rng(seed).spawn(2)
        realised = _realise(lens, for_stars)
        path, fold = lay_track(realised, lens.einstein_radius, truth, track, slant, for_track)
        resolution = lens.resolution if isinstance(lens, StarField) else 1.0
        nu = rest_frequency(wavelengths, redshift)
        image = DiskImage(disk, nu, mu=mu, a_s=a_s, heading=path.heading, resolution=resolution)
        magnification, lens_truth, view = cross(realised, path, fold, epochs, image)
        lensed = magnification * unlensed
        truth |= lens_truth
    elif track is not None or slant is not None:
        raise InputError("a track and a slant need a lens: a StarField or a MagnificationMap")

    curves = observe(
        epochs,
        passbands,
        lensed,
        unlensed[:, 0],
        A_0=A_0 if lens is None else None,
        disk=disk,
        redshift=redshift,
        snr=snr,
        random=np.random.default_rng(seed) if noise else None,
    )
    return Simulation(curves, name, truth=truth, _view=view)


def _refuse_faster_than_light(v_c: float, disk: EmittingDisk) -> None:
    if v_c * getattr(disk, "r_g", 0.0) > C * DAY:
        raise InputError(
            "v_c is in gravitational radii a day, such as 0.3, and not km/s; "
            f"{v_c:g} is faster than light"
        )


def _warn_if_unobserved(t0: float, epochs: Array) -> None:
    if not epochs[0] <= t0 <= epochs[-1]:
        logging.getLogger("bayesdisk").warning(
            "t0 = %.10g is outside the times, %.10g to %.10g, so the caustic does not cross the "
            "hole while it is watched",
            t0,
            epochs[0],
            epochs[-1],
        )


def _realise(lens: object, random: np.random.Generator) -> Lens:
    """Draw the stars of a field, or open a map."""
    if isinstance(lens, StarField):
        return draw_stars(lens, random)
    if isinstance(lens, MagnificationMap):
        return open_lens(lens)
    raise InputError(
        f"the lens of a simulation must be a StarField or a MagnificationMap, got {lens!r}"
    )
