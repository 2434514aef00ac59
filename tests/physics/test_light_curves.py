import csv
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from astropy import constants as astropy_constants
from scipy.integrate import quad

import bayesdisk as bd
from bayesdisk.physics import constants
from bayesdisk.physics.caustic import fold_weights
from bayesdisk.physics.disk import page_thorne_factor
from bayesdisk.physics.emission import occupation
from bayesdisk.physics.kerr import isco_radius

ZETA = ("t0", "v_c", "mu", "phi_c", "a_s")


def test_magnification_matches_the_reference_integration():
    with open(Path(__file__).parents[1] / "data/light_curves.csv") as file:
        rows = list(csv.DictReader(file))
    for key, group in groupby(rows, lambda row: [row[name] for name in (*ZETA, "direction")]):
        table = np.array(
            [[row["wavelength"], row["time"], row["magnification"]] for row in group], float
        )
        wavelength, time, expected = table.T.reshape(3, 4, -1)
        found = bd.magnification(
            time[0],
            wavelength[:, 0],
            **dict(zip(ZETA, map(float, key[:5]), strict=True)),
            direction=key[5],
            redshift=1.695,
            disk=bd.ThinDisk(mass=1e9, accretion_rate=1, r_out=500),
        )
        np.testing.assert_allclose(found, expected, rtol=3e-4)


def test_occupation_is_plancks_from_rayleigh_jeans_to_wien():
    inverse_temperature, frequencies = np.geomspace(1e-9, 20.0, 500), np.array([0.3, 1.0, 2.0])
    found = occupation(np.full(500, 0.8), frequencies, inverse_temperature, None, 0.0)[:500]
    np.testing.assert_allclose(
        found, 1 / np.expm1(np.outer(inverse_temperature / 0.8, frequencies)), rtol=2e-5
    )


def test_fold_weights_integrate_a_gaussian():
    x = np.sinh(np.linspace(-2.5, 2.5, 81))
    x_c = np.array([-40.0, -1.3, 0.0, 0.77, 9.0])
    expected = [
        quad(lambda s, c=c: 2 * np.exp(-((c + s * s) ** 2)), 0, 8, points=[abs(c) ** 0.5])[0]
        for c in x_c
    ]
    np.testing.assert_allclose(
        fold_weights(x, x_c) @ np.exp(-x * x), [*expected, np.sqrt(np.pi)], atol=1e-4
    )


@pytest.mark.parametrize("a_s", [0, 0.5, 0.998])
def test_page_thorne_disk_radiates_the_binding_energy_of_the_isco(a_s):
    def at_infinity(r):
        energy = (r**1.5 - 2 * r**0.5 + a_s) / (r**0.75 * np.sqrt(r**1.5 - 3 * r**0.5 + 2 * a_s))
        return 1.5 * page_thorne_factor(np.array(r), a_s) / r**2 * energy

    isco = isco_radius(a_s)
    assert quad(at_infinity, isco, np.inf)[0] == pytest.approx(
        1 - np.sqrt(1 - 2 / (3 * isco)), rel=1e-6
    )


def test_entering_is_leaving_run_backwards():
    times = np.linspace(-30, 30, 7)
    common = {"t0": 0, "v_c": 1, "mu": 0.5, "phi_c": 1, "a_s": 0.3, "redshift": 1}
    entering = bd.magnification(times, [3000], direction="entering", **common)
    np.testing.assert_allclose(
        entering, bd.magnification(-times, [3000], direction="leaving", **common)
    )


def test_constants_are_astropy_s():
    for ours, theirs in {
        "C": "c",
        "G": "G",
        "H": "h",
        "K_B": "k_B",
        "SIGMA_SB": "sigma_sb",
        "M_SUN": "M_sun",
    }.items():
        assert getattr(constants, ours) == pytest.approx(
            getattr(astropy_constants, theirs).cgs.value, rel=1e-6
        )


def test_simulated_noise_has_the_quoted_size_and_follows_the_seed():
    clean, noisy = bd.simulate(noise=False, snr=50), bd.simulate(seed=3, snr=50)
    assert np.std((noisy.flux - clean.flux) / clean.flux_err) == pytest.approx(1, abs=0.12)
    assert clean.curves[0].flux[-1] / clean.curves[0].flux_err[-1] == pytest.approx(50, rel=0.01)
    np.testing.assert_array_equal(noisy.flux, bd.simulate(seed=3, snr=50).flux)


@pytest.mark.parametrize(
    "change", ["tilt", "glow", "rim", "hardening", "rings", "edge", "power_law"]
)
def test_each_departure_changes_the_thin_disk_and_keeps_it_positive(change):
    r, nu = np.geomspace(1.5, 400, 50), np.geomspace(3e14, 1e16, 9)[:, None]
    thin = bd.ThinDisk().intensity(r, nu, 0.5)
    np.testing.assert_allclose(bd.ModifiedDisk().intensity(r, nu, 0.5), thin)
    changed = bd.ModifiedDisk(**{change: 0.8}).intensity(r, nu, 0.5)
    assert changed.min() >= 0
    assert np.abs(changed - thin).max() > 0.05 * thin.max()
