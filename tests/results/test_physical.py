"""Masses, lengths and temperatures."""

import astropy.constants as const
import astropy.units as u
import numpy as np
import pytest
import xarray as xr
from altered import HOSTILE, altered
from scipy import stats
from small import TRUTH

import bayesdisk as bd
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.systems import system
from bayesdisk.results.physical import _common_unit, _speeds, velocity_prior
from bayesdisk.results.temperature import fit_temperature

RADII = np.geomspace(1.0, 1500.0, 56)
FREQUENCIES = np.geomspace(*rest_frequency(np.array([9000.0, 1600.0]), 1.695), 10)


def test_the_mass_follows_the_papers_equation(small_result):
    """v_c = 0.29 r_g a day for 5000 km/s and 1e9 solar masses."""
    mass = small_result.with_system(velocity=5000).summary()["parameters"]["mass"]["median"]
    assert mass == pytest.approx(1e9 * 0.29 / TRUTH["v_c"], rel=0.02)


def test_lengths_agree_with_astropy(small_result):
    draws = small_result.with_system(velocity=stats.norm(4000, 500)).data["posterior"]
    r_g = const.G * draws["mass"].values * const.M_sun / const.c**2
    radius = draws["half_light_radius"].values * r_g[..., None]
    np.testing.assert_allclose(draws["r_g"], r_g.to_value(u.cm), rtol=1e-6)
    np.testing.assert_allclose(draws["half_light_cm"], radius.to_value(u.cm), rtol=1e-6)
    np.testing.assert_allclose(
        draws["half_light_light_days"], (radius / const.c).to_value(u.day), rtol=1e-6
    )
    assert stats.kstest(draws["velocity"].values.ravel(), stats.norm(4000, 500).cdf).pvalue > 1e-3


def test_a_range_is_the_central_68_percent():
    np.testing.assert_allclose(
        velocity_prior((3000, 5000)).quantile(stats.norm.cdf([-1.0, 1.0])), [3000, 5000]
    )


@pytest.mark.parametrize(
    "name", ["Q2237+0305", "QSO 2237+0305", "2237+030", "q2237", "Einstein Cross", "Huchra's lens"]
)
def test_the_einstein_cross_has_many_spellings(name):
    assert (system(name).redshift, system(name).lens_redshift) == (1.695, 0.0394)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give a system"),
        ({"name": "B1608+656"}, "unknown system"),
        ({"velocity": -3}, "above 0"),
        ({"velocity": (5000, 3000)}, "rising"),
        ({"velocity": "fast"}, "scipy.stats"),
        ({"velocity": stats.norm(-4000, 10)}, "outside its range"),
    ],
)
def test_bad_systems_are_refused(small_result, options, cause):
    with pytest.raises(bd.InputError, match=cause):
        small_result.with_system(**options)


def test_a_system_is_reproducible_replaceable_and_leaves_the_original(small_result):
    first = small_result.with_system("Q2237+0305")
    again = first.with_system(velocity=100).with_system("Einstein Cross")
    assert first.summary() == again.summary()
    assert "mass" not in small_result.summary()["parameters"]
    assert "mass" not in small_result.data["posterior"]


def test_another_redshift_earns_a_warning(small_result):
    settings = small_result.summary()["settings"] | {"redshift": 2.5}
    far = altered(small_result, settings=settings).with_system("Q2237")
    assert "redshift of 2.5" in far.summary()["warnings"][-1]
    without_system = far.with_system(velocity=4000)
    assert without_system.summary()["warnings"] == small_result.summary()["warnings"]


def speeds_of(v_c):
    return xr.DataArray(v_c[None], {"event": list("abc")}, ("chain", "draw", "event"), name="v_c")


@pytest.mark.parametrize("mass", [None, [0.8e9, 1.25e9]])
def test_the_common_mass_matches_the_gaussian_solution(mass):
    # With ln V normal and half of its variance common, ln M is the generalised least-squares mean.
    random = np.random.default_rng(0)
    spread = 0.4
    v_c = np.array([0.3, 0.45, 0.35])
    ends = (4000 * np.exp([-spread, spread])).tolist()
    settings = {"mass": mass, "velocity": ends} if mass else {}
    speeds = speeds_of(np.tile(v_c, (4000, 1)))
    r_g = _common_unit(speeds, velocity_prior(ends), settings, random).values
    ln_mass = np.log((r_g * u.cm * const.c**2 / const.G / const.M_sun).to_value(""))
    weights = np.linalg.inv(spread**2 * (0.5 + 0.5 * np.eye(3))).sum(axis=0)
    mass_at_unit_speed = 4000 * u.km / u.s * u.day * const.c**2 / const.G / const.M_sun
    estimates = np.log(mass_at_unit_speed.to_value("") / v_c)
    if mass:
        weights = np.append(weights, np.log(1.25) ** -2)
        estimates = np.append(estimates, np.log(1e9))
    assert ln_mass.mean() == pytest.approx(weights @ estimates / weights.sum(), abs=0.015)
    assert ln_mass.std() == pytest.approx(weights.sum() ** -0.5, rel=0.06)


@pytest.mark.parametrize(
    ("shared_disk", "gains", "counted"),
    [(True, (2, 0, 1), "ac"), (True, (0, 0, 0), "a"), ("drifting", (2, 0, 0), "abc")],
)
def test_the_prior_of_speeds_that_the_fit_did_not_tie_counts_once(shared_disk, gains, counted):
    summary = {
        "events": {name: {} for name in "abc"},
        "settings": {"shared_disk": shared_disk},
        "parameters": {
            f"v_c[{name}]": {"information": gain} for name, gain in zip("abc", gains, strict=True)
        },
    }
    found = _speeds({"posterior": speeds_of(np.ones((5, 3))).to_dataset()}, summary)
    assert found["event"].values.tolist() == list(counted)


@pytest.mark.slow
def test_events_whose_speeds_disagree_have_a_wide_common_mass(small_joint_result):
    found = small_joint_result.with_system("Q2237").summary()["parameters"]
    widths = [
        np.log(found[name]["q95"] / found[name]["q05"]) for name in ("mass", f"mass[{HOSTILE}]")
    ]
    assert widths[0] == pytest.approx(0.75**0.5 * widths[1], rel=0.15)
    apart = altered(small_joint_result, {"v_c": lambda size: np.resize([0.1, 2.0], size)})
    apart = apart.with_system("Q2237", velocity=(3000, 5000)).summary()
    assert apart["parameters"]["mass"]["q95"] > 10 * apart["parameters"]["mass"]["q05"]
    assert "The events disagree" in apart["warnings"][-1]


@pytest.mark.parametrize("a_s", [0.0, 0.6, 0.998])
@pytest.mark.parametrize("disk", [bd.ThinDisk(), bd.ThinDisk(mass=1e8), bd.ModifiedDisk(tilt=0.25)])
def test_an_exact_map_gives_its_temperature_whatever_the_spectrum(disk, a_s):
    reddened = np.random.default_rng(1).lognormal(size=FREQUENCIES.size)
    intensity = reddened * disk.intensity(RADII[:, None], FREQUENCIES, a_s)
    found = fit_temperature(RADII, FREQUENCIES, intensity[None])
    lit = np.isfinite(found.temperature[0])
    ends = found.ends[0]
    assert lit.sum() > 10
    np.testing.assert_allclose(
        found.temperature[0, lit], disk.temperature(RADII[lit], a_s), rtol=0.06
    )
    true_slope = np.diff(np.log(disk.temperature(ends, a_s))) / np.diff(np.log(ends))
    assert found.slope == pytest.approx(true_slope, abs=0.03)


def test_a_fit_recovers_the_simulated_temperature(small_result):
    found = small_result.summary()["parameters"]
    at = small_result.data["temperature"].sel(days=15.0 / TRUTH["v_c"], method="nearest")
    kelvin = at["temperature"].values
    truth = bd.ThinDisk().temperature(at["days"].values * TRUTH["v_c"], TRUTH["a_s"])
    assert abs(kelvin.mean() - truth) < 3.0 * kelvin.std() < truth
    slope = found["temperature_slope"]
    assert abs(slope["mean"] - found["page_thorne_slope"]["mean"]) < 3.0 * slope["sd"] < 0.4
