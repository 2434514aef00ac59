"""A thin disk's size, against published forms and against a blackbody disk summed ring by ring."""

import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology import Planck18
from astropy.modeling.physical_models import BlackBody
from scipy.integrate import cumulative_trapezoid

from bayesdisk.physics.thin_disk_size import (
    HALF_LIGHT_RATIO,
    scale_radius_from_flux,
    scale_radius_from_mass,
)


def test_the_size_from_a_mass_has_the_form_of_morgan_et_al():
    expected = 9.7e15 * 0.25 ** (4 / 3) * 3.0 ** (2 / 3) * (0.4 / 0.15) ** (1 / 3)
    assert scale_radius_from_mass(2500.0, 3e9, 0.4, 0.15) == pytest.approx(expected, rel=0.01)


def test_the_size_from_a_mass_gives_the_efficiency_in_their_abstract():
    """arXiv:1002.4160: log R_2500 = 15.78 at 1e9 solar masses implies log η = -1.77 at L_E."""
    radius = scale_radius_from_mass(2500.0, 1e9, 1.0, 10**-1.77)
    assert np.log10(radius) == pytest.approx(15.78, abs=0.01)


def test_the_size_from_a_flux_has_the_form_of_morgan_et_al():
    hubble_radius = (const.c / (100 * u.km / u.s / u.Mpc)).to_value(u.cm)
    flux = 2409e-23 * 10 ** (-0.4 * 20.5)
    expected = 2.8e15 * 0.4 * 0.814**1.5 * 10 ** (-0.2 * (20.5 - 19))
    radius = scale_radius_from_flux(8140.0, flux, 0.4 * hubble_radius)
    assert radius == pytest.approx(expected, rel=0.018)  # 2.8 has two figures


def test_both_sizes_are_those_of_a_blackbody_disk():
    redshift = 1.7
    emitted = 3000 * u.AA
    gm = const.G * 2e9 * const.M_sun
    luminosity = 0.3 * 4 * np.pi * gm * const.m_p * const.c / const.sigma_T
    rate = luminosity / (0.08 * const.c**2)
    r = np.geomspace(1e11, 5e17, 4000) * u.cm
    temperature = ((3 * gm * rate / (8 * np.pi * const.sigma_sb * r**3)) ** 0.25).to(u.K)
    intensity = BlackBody(temperature)(emitted).to_value("erg / (s cm2 Hz sr)")
    growth = cumulative_trapezoid(2 * np.pi * r.value * intensity, r.value, initial=0)
    distance = Planck18.luminosity_distance(redshift).to_value(u.cm)
    flux = (1 + redshift) * growth[-1] / distance**2

    photon = (const.h * const.c / (const.k_B * emitted)).to_value(u.K)
    scale = np.interp(-photon, -temperature.value, r.value)
    half_light = np.interp(0.5 * growth[-1], growth, r.value)
    from_flux = scale_radius_from_flux(3000 * (1 + redshift), flux, distance / (1 + redshift) ** 2)
    assert scale_radius_from_mass(3000.0, 2e9, 0.3, 0.08) == pytest.approx(scale, rel=1e-4)
    assert from_flux == pytest.approx(scale, rel=1e-4)
    assert half_light / scale == pytest.approx(HALF_LIGHT_RATIO, abs=0.005)
