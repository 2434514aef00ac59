"""Disks of known brightness, for simulations."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.physics.constants import ANGSTROM, K_B, M_SUN, SIGMA_SB, YEAR, C, G, H
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.physics.ranges import NOT_NEGATIVE, POSITIVE, checked, plausible


class EmittingDisk(Protocol):
    """Any axisymmetric disk: an outer radius in r_g and a rest-frame intensity."""

    @property
    def r_out(self) -> float: ...

    def intensity(self, r: Array, nu: Array, a_s: float) -> Array:
        """I_ν at radius `r` (r_g) and emitted frequency `nu` (Hz); the two broadcast."""


def rest_frequency(wavelength: Array | float, redshift: float) -> Array:
    """The frequency in Hz, in the quasar's frame, of an observed wavelength in angstrom."""
    return C * (1.0 + redshift) / (np.asarray(wavelength, float) * ANGSTROM)


def planck(nu: Array, temperature: Array) -> Array:
    """B_ν in erg/s/cm²/Hz/sr. It is zero where the temperature is."""
    x = H / K_B * nu / np.maximum(temperature, 1e-30)
    return 2.0 * H / C**2 * nu**3 * np.exp(-x) / -np.expm1(-x)


def thin_edge(a_s: float) -> float:
    """The inner edge at which a Newtonian taper best imitates a Page-Thorne disk, in r_g.

    The relativistic disk peaks at 1.6 times the ISCO's radius without spin and 1.3 times at the highest, so this runs
    from 13% outside the ISCO to 18% inside it.
    """
    isco = isco_radius(a_s)
    return isco * (isco / 3.3) ** 0.2


def page_thorne_factor(r: Array, a_s: float) -> Array:
    """R(r) in the surface flux 3 G M Mdot R / (8π r³) of Page & Thorne (1974): 0 inside the ISCO, 1 far out."""
    x0 = math.sqrt(isco_radius(a_s))
    x = np.maximum(np.sqrt(r), x0)
    third = math.acos(a_s) / 3.0
    roots = [
        2.0 * math.cos(third - math.pi / 3),
        2.0 * math.cos(third + math.pi / 3),
        -2.0 * math.cos(third),
    ]
    torque = x - x0 - 1.5 * a_s * np.log(x / x0)
    for root in roots:
        # 3 (x_i - a)² / (x_i Π(x_i - x_j)), simplified with x_i³ - 3 x_i + 2a = 0 so that it holds at a = 0.
        torque -= 0.25 * root * (root * root - 1.0) * np.log((x - root) / (x0 - root))
    return np.maximum(torque, 0.0) * x * x / (x * x * x - 3.0 * x + 2.0 * a_s)


@dataclass(frozen=True)
class ThinDisk:
    """A Page-Thorne blackbody disk.

    `mass` is in solar masses, `accretion_rate` in solar masses a year, and the disk is cut at `r_out` r_g.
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
        """GM/c² in centimetres."""
        return G * self.mass * M_SUN / C**2

    def temperature(self, r: Array, a_s: float) -> Array:
        """The effective temperature in kelvin at `r` r_g."""
        rate = self.accretion_rate * M_SUN / YEAR
        flux = 3.0 * C**2 * rate / (8.0 * math.pi * self.r_g**2) * page_thorne_factor(r, a_s) / r**3
        return (flux / SIGMA_SB) ** 0.25

    def intensity(self, r: Array, nu: Array, a_s: float) -> Array:
        """I_ν in erg/s/cm²/Hz/sr at radius `r` (r_g) and emitted frequency `nu` (Hz)."""
        return planck(nu, self.temperature(r, a_s))


@dataclass(frozen=True, kw_only=True)
class ModifiedDisk(ThinDisk):
    """A thin disk with departures that combine freely. Each is off at its default.

    Args:
        tilt: the temperature is multiplied by (r / 10)^-tilt.
        glow: the temperature is at least this fraction of its peak at and inside the ISCO, fading as r⁻² outside.
        rim: as `glow`, but dark inside the ISCO: a sharp, bright inner edge, as a torque there gives.
        hardening: a colour correction f = max(1, T / 30,000 K)^hardening, at fixed bolometric flux.
        rings: I is multiplied by 1 + sin(2π rings ln(r / r_isco) / ln(r_out / r_isco)). The paper has 3, to 500 r_g.
        edge: the fraction of the light removed above `edge_wavelength` (emitted, in angstrom; the Lyman edge).
        power_law: adds a non-thermal ν^-power_law_index r^-power_law_falloff corona outside the ISCO, this many times
            as bright as the disk at 1,000 Å.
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
        def tilted(radius: Array) -> Array:
            return ThinDisk.temperature(self, radius, a_s) * (radius / 10.0) ** -self.tilt

        isco = isco_radius(a_s)
        floor = tilted(isco * np.geomspace(1.0, 10.0, 200)).max() * np.minimum(isco / r, 1.0) ** 2
        return (tilted(r) ** 4 + (self.glow**4 + self.rim**4 * (r >= isco)) * floor**4) ** 0.25

    def intensity(self, r: Array, nu: Array, a_s: float) -> Array:
        isco = isco_radius(a_s)
        temperature = self.temperature(r, a_s)
        colour = np.maximum(temperature / 3e4, 1.0) ** self.hardening
        light = planck(nu, colour * temperature) / colour**4
        if self.power_law:
            pivot = rest_frequency(1000.0, 0.0)
            radii = np.geomspace(isco, self.r_out, 400)
            thermal = np.trapezoid(planck(pivot, self.temperature(radii, a_s)) * radii, radii)
            scale = (
                self.power_law
                * thermal
                / np.trapezoid(radii ** (1.0 - self.power_law_falloff), radii)
            )
            light = (
                light
                + scale
                * (r >= isco)
                * r**-self.power_law_falloff
                * (pivot / nu) ** self.power_law_index
            )
        if self.rings:
            light = light * (
                1.0
                + np.sin(2.0 * np.pi * self.rings * np.log(r / isco) / np.log(self.r_out / isco))
            )
        return light * (1.0 - self.edge * (nu > rest_frequency(self.edge_wavelength, 0.0)))
