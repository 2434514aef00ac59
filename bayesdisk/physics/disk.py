"""Disks of known brightness, for simulations."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.constants import ANGSTROM, K_B, M_SUN, SIGMA_SB, YEAR, C, G, H
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.ranges import NOT_NEGATIVE, POSITIVE, checked, plausible

_TILT_PIVOT = 10.0  # r_g; a tilt leaves the temperature here unchanged
_HARDENING_ONSET = 3e4  # K; cooler gas has no colour correction
_CORONA_PIVOT = 1000.0  # angstrom, emitted; the corona's brightness is set here


class EmittingDisk(Protocol):
    """Any axisymmetric disk: an outer radius, and an intensity in the frame of the gas."""

    @property
    def r_out(self) -> float:
        """The outer radius, in r_g."""

    def intensity(self, r: Array, nu: Array, a_s: float) -> Array:
        """Return I_ν at radius `r` (r_g) and emitted frequency `nu` (Hz), which broadcast."""


def rest_frequency(wavelength: Array | float, redshift: float) -> Array:
    """Return the frequency in Hz, in the quasar's frame, of an observed wavelength in angstrom."""
    return C * (1.0 + redshift) / (np.asarray(wavelength, float) * ANGSTROM)


def planck(nu: Array, temperature: Array) -> Array:
    """Return B_ν in erg/s/cm²/Hz/sr, for `nu` in Hz and a temperature in kelvin, which may be 0."""
    x = H / K_B * nu / np.maximum(temperature, 1e-30)
    return 2.0 * H / C**2 * nu**3 * np.exp(-x) / -np.expm1(-x)


def thin_edge(a_s: float) -> float:
    """Return the inner edge, in r_g, with which a Newtonian taper best imitates a Page-Thorne disk.

    The relativistic disk peaks at 1.6 times the ISCO's radius without spin, and at 1.3 times with
    the highest. So this edge runs from 13% outside the ISCO to 18% inside it.
    """
    isco = isco_radius(a_s)
    return isco * (isco / 3.3) ** 0.2


def page_thorne_factor(r: Array, a_s: float) -> Array:
    """Return R(r) in the surface flux 3 G M Mdot R / (8π r³) of Page & Thorne (1974).

    It is 0 inside the ISCO, and tends to 1 far out.

    Parameters
    ----------
    r
        Radii in r_g, of any shape.
    a_s
        The spin.
    """
    x_isco = math.sqrt(isco_radius(a_s))
    x = np.maximum(np.sqrt(r), x_isco)
    angle = math.acos(a_s) / 3.0
    roots = [  # of x³ - 3 x + 2 a = 0
        2.0 * math.cos(angle - math.pi / 3),
        2.0 * math.cos(angle + math.pi / 3),
        -2.0 * math.cos(angle),
    ]
    torque = x - x_isco - 1.5 * a_s * np.log(x / x_isco)
    for root in roots:
        # This is 3 (x_i - a)² / (x_i Π(x_i - x_j)), simplified by the cubic to hold at a = 0 too.
        coefficient = 0.25 * root * (root * root - 1.0)
        torque -= coefficient * np.log((x - root) / (x_isco - root))
    return np.maximum(torque, 0.0) * x * x / (x * x * x - 3.0 * x + 2.0 * a_s)


@dataclass(frozen=True)
class ThinDisk:
    """The blackbody disk of Page & Thorne (1974).

    Parameters
    ----------
    mass
        Of the black hole, in solar masses.
    accretion_rate
        In solar masses a year.
    r_out
        The radius at which the disk is cut, in r_g.
    """

    mass: float = 1e9
    accretion_rate: float = 1.0
    r_out: float = 5000.0

    def __post_init__(self) -> None:
        plausible("mass", self.mass)
        checked("accretion_rate", self.accretion_rate, POSITIVE)
        checked("r_out", self.r_out, (10.0, 1e7))

    @property
    def r_g(self) -> float:
        """The gravitational radius GM/c², in centimetres."""
        return G * self.mass * M_SUN / C**2

    def temperature(self, r: Array, a_s: float) -> Array:
        """Return the effective temperature.

        Parameters
        ----------
        r
            Radii, in r_g.
        a_s
            The spin.

        Returns
        -------
        numpy.ndarray
            In kelvin, with the shape of `r`.
        """
        rate = self.accretion_rate * M_SUN / YEAR
        flux_scale = 3.0 * C**2 * rate / (8.0 * math.pi * self.r_g**2)
        flux = flux_scale * page_thorne_factor(r, a_s) / r**3
        return (flux / SIGMA_SB) ** 0.25

    def intensity(self, r: Array, nu: Array, a_s: float) -> Array:
        """Return the intensity in the frame of the gas.

        Parameters
        ----------
        r
            Radii, in r_g.
        nu
            Emitted frequencies, in Hz. They broadcast with `r`.
        a_s
            The spin.

        Returns
        -------
        numpy.ndarray
            I_ν, in erg/s/cm²/Hz/sr.
        """
        return planck(nu, self.temperature(r, a_s))


@dataclass(frozen=True, kw_only=True)
class ModifiedDisk(ThinDisk):
    """A thin disk with departures that combine freely. Each is off at its default.

    Parameters
    ----------
    mass, accretion_rate, r_out
        As for `ThinDisk`.
    tilt
        The temperature is multiplied by (r / 10)^-tilt.
    glow
        The temperature is at least this fraction of its peak at and inside the ISCO. That floor
        fades as r⁻² outside.
    rim
        As `glow`, but dark inside the ISCO: a sharp, bright inner edge, as a torque there gives.
    hardening
        A colour correction f = max(1, T / 30,000 K)^hardening, at fixed bolometric flux.
    rings
        The intensity is multiplied by 1 + sin(2π rings ln(r / r_isco) / ln(r_out / r_isco)).
        Agol & Krolik (1999) have 3, out to 500 r_g.
    edge
        The fraction of the light that is removed at wavelengths below `edge_wavelength`.
    edge_wavelength
        Emitted, in angstrom. The default is the Lyman edge.
    power_law
        Adds a non-thermal corona outside the ISCO, this many times as bright as the disk at
        1,000 Å.
    power_law_index, power_law_falloff
        The corona's intensity goes as ν^-power_law_index r^-power_law_falloff.
    """

    tilt: float = 0.0
    glow: float = 0.0
    rim: float = 0.0
    hardening: float = 0.0
    rings: float = 0.0
    edge: float = 0.0
    edge_wavelength: float = 912.0
    power_law: float = 0.0
    power_law_index: float = 1.0
    power_law_falloff: float = 3.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checked("tilt", self.tilt, (-0.7, 3.0))
        checked("power_law_index", self.power_law_index, (-3.0, 5.0))
        checked("edge", self.edge, (0.0, 1.0))
        checked("edge_wavelength", self.edge_wavelength, POSITIVE)
        for name in ("glow", "rim", "hardening", "rings", "power_law", "power_law_falloff"):
            checked(name, getattr(self, name), NOT_NEGATIVE)

    def temperature(self, r: Array, a_s: float) -> Array:
        """Return the effective temperature, with the tilt, the glow and the rim.

        Parameters
        ----------
        r
            Radii, in r_g.
        a_s
            The spin.

        Returns
        -------
        numpy.ndarray
            In kelvin, with the shape of `r`.
        """
        isco = isco_radius(a_s)
        peak = self._tilted_temperature(isco * np.geomspace(1.0, 10.0, 200), a_s).max()
        floor = peak * np.minimum(isco / r, 1.0) ** 2
        floor_share = self.glow**4 + np.where(r >= isco, self.rim**4, 0.0)
        return (self._tilted_temperature(r, a_s) ** 4 + floor_share * floor**4) ** 0.25

    def intensity(self, r: Array, nu: Array, a_s: float) -> Array:
        """Return the intensity in the frame of the gas, with every departure.

        Parameters
        ----------
        r
            Radii, in r_g.
        nu
            Emitted frequencies, in Hz. They broadcast with `r`.
        a_s
            The spin.

        Returns
        -------
        numpy.ndarray
            I_ν, in erg/s/cm²/Hz/sr.
        """
        temperature = self.temperature(r, a_s)
        correction = np.maximum(temperature / _HARDENING_ONSET, 1.0) ** self.hardening
        light = planck(nu, correction * temperature) / correction**4
        if self.power_law:
            light = light + self._corona(r, nu, a_s)
        if self.rings:
            isco = isco_radius(a_s)
            phase = 2.0 * np.pi * self.rings * np.log(r / isco) / np.log(self.r_out / isco)
            light = light * (1.0 + np.sin(phase))
        beyond_edge = nu > rest_frequency(self.edge_wavelength, 0.0)
        return light * np.where(beyond_edge, 1.0 - self.edge, 1.0)

    def _tilted_temperature(self, r: Array, a_s: float) -> Array:
        return super().temperature(r, a_s) * (r / _TILT_PIVOT) ** -self.tilt

    def _corona(self, r: Array, nu: Array, a_s: float) -> Array:
        """Return the intensity of the power law."""
        isco = isco_radius(a_s)
        pivot = rest_frequency(_CORONA_PIVOT, 0.0)
        radii = np.geomspace(isco, self.r_out, 400)
        disk_total = np.trapezoid(planck(pivot, self.temperature(radii, a_s)) * radii, radii)
        corona_total = np.trapezoid(radii ** (1.0 - self.power_law_falloff), radii)
        scale = np.where(r >= isco, self.power_law * disk_total / corona_total, 0.0)
        return scale * r**-self.power_law_falloff * (pivot / nu) ** self.power_law_index
