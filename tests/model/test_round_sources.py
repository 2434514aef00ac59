"""The Gaussian, Shakura-Sunyaev and power-law sources, against closed forms and quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from plain import dense_log_likelihood
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ellipk, pbdv
from small import BANDS, small_event

import bayesdisk as bd
from bayesdisk.model.disks.power_law import half_light_exponent
from bayesdisk.model.model import joint_likelihood

RATIOS = np.array(list(BANDS.values())) / np.sqrt(1600.0 * 7900.0)
VALUES = {"t0": 2.5, "tau": 12.0, "strength": 0.1, "entering": 0.0}


def light_curves(disk, **values):
    """Return the curves for a fold of unit strength in each band, up to one factor.

    The hole's distance inside the fold, in days, comes with them.
    """
    term = joint_likelihood(bd.Model(small_event(), 1.695, disk=disk, lens="straight")).terms[0]
    mean = term.source.signal(VALUES | values, term.points).mean.reshape(3, -1)
    inside = VALUES["t0"] - term.points.epochs
    if values.get("entering"):
        inside = -inside
    return mean / term.background.gain[:, None], inside


def assert_alike(found, expected, tolerance):
    found = found * expected.sum() / found.sum()
    assert (np.abs(found - expected).max(axis=1) < tolerance * expected.max(axis=1)).all()


@pytest.mark.parametrize(("slope", "entering"), [(0.0, 0.0), (1.3, 1.0), (3.0, 0.0)])
def test_a_gaussian_gives_the_parabolic_cylinder_function(slope, entering):
    found, inside = light_curves("gaussian", size_slope=slope, entering=entering)
    sigma = (12.0 * RATIOS**slope / np.sqrt(2 * np.log(2)))[:, None]
    z = np.maximum(inside / sigma, -30.0)
    near = (
        np.exp(-(np.minimum(z, 30) ** 2) / 4)
        * pbdv(-0.5, -np.minimum(z, 30))[0]
        / np.sqrt(2 * sigma)
    )
    assert_alike(found, np.where(z > 30, np.abs(inside) ** -0.5, near), 1e-3)


def ring_behind_fold(r, inside):
    """The mean of 1 / sqrt(inside + r cos θ) round a ring, where that is real."""
    if inside > r:
        return 2 * ellipk(2 * r / (inside + r)) / (np.pi * np.sqrt(inside + r))
    return np.sqrt(2 / r) * ellipk((inside + r) / (2 * r)) / np.pi if inside > -r else 0.0


def blackbody_light(ln_r, slope):
    return np.exp(2 * ln_r) / np.expm1(np.exp(ln_r / slope))


def enclosed(ln_r, slope):
    return quad(blackbody_light, -40, ln_r, (slope,), limit=200)[0]


@pytest.mark.parametrize(
    ("disk", "slope"), [("shakura-sunyaev", 4 / 3), ("power-law", 0.75), ("power-law", 2.9)]
)
def test_a_blackbody_gives_the_quadrature_of_its_rings(disk, slope):
    found, inside = light_curves(disk, size_slope=slope)
    last = slope * np.log(60)
    total = enclosed(last, slope)
    half = brentq(lambda ln_r: enclosed(ln_r, slope) - total / 2, -10, last)
    assert half_light_exponent(slope) ** slope == pytest.approx(np.exp(half), rel=1e-4)

    def flux(scale, distance):
        def lensed(ln_r):
            return blackbody_light(ln_r, slope) * ring_behind_fold(scale * np.exp(ln_r), distance)

        return quad(
            lensed, -20, last, points=[min(np.log(abs(distance) / scale), last - 0.1)], limit=200
        )[0]

    scales = 12.0 * RATIOS**slope / np.exp(half)
    assert_alike(
        found, np.array([[flux(scale, distance) for distance in inside] for scale in scales]), 5e-3
    )


def test_shakura_sunyaev_has_the_published_half_light_radius():
    assert half_light_exponent(4 / 3) ** (4 / 3) == pytest.approx(2.44, abs=0.005)


@pytest.mark.parametrize("disk", ["gaussian", "shakura-sunyaev", "power-law"])
def test_they_have_only_their_own_parameters_and_the_dense_likelihood(disk):
    event = bd.Event(tuple(replace(curve, kind="ratio") for curve in small_event().curves), "one")
    model = bd.Model(event, 1.695, disk=disk)
    assert not {"v_c", "mu", "phi_c", "a_s", "ripple"} & set(model.parameter_names)
    assert ("size_slope" in model.parameter_names) == (disk != "shakura-sunyaev")
    two_events = bd.Model([event, small_event(1, "two")], 1.695, disk=disk)
    for fitted in (model, two_events):
        for u in np.random.default_rng(0).uniform(0.05, 0.95, (5, len(fitted.parameter_names))):
            theta = fitted.prior_transform(u)
            expected = dense_log_likelihood(fitted, theta)
            assert fitted.log_likelihood(theta) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    "option",
    [
        {"isco": True},
        {"limb_darkening": True},
        {"modulation": True},
        {"mass": 1e9, "velocity": 3000},
    ],
)
def test_an_option_of_relativistic_disks_is_refused(option):
    with pytest.raises(
        bd.InputError, match=f"{next(iter(option))} does not apply to the gaussian disk"
    ):
        bd.Model(small_event(), 1.695, disk="gaussian", **option)


@pytest.mark.slow
def test_a_fit_finds_the_size_and_reports_nothing_that_the_source_lacks(tmp_path):
    true = light_curves("gaussian", size_slope=1.2)[0]
    random = np.random.default_rng(0)
    curves = [
        replace(
            curve,
            flux=1 + row + random.normal(0, 0.01, 21),
            flux_err=np.full(21, 0.01),
            kind="magnitude",
        )
        for curve, row in zip(small_event().curves, 2 * true, strict=True)
    ]
    options = {
        "lens": "straight",
        "correlated_noise": "none",
        "scatter": False,
        "system": "Q2237+0305",
    }
    model = bd.Model(bd.Event(tuple(curves)), disk="gaussian", **options)
    result = bd.sample(model, seed=1, workers=1, progress=False, min_ess=100, compare=False)
    found = result.summary()["parameters"]
    for name, value in (
        ("half_light_time[B]", 12.0 * RATIOS[1] ** 1.2),
        ("size_slope", 1.2),
        ("t0", 2.5),
    ):
        assert abs(found[name]["mean"] - value) < 3 * found[name]["sd"] < 0.5 * value
    assert "half_light_cm[B]" in found
    assert not {"mu", "a_s", "v_c", "mass", "inclination"} & set(found)
    result.save(tmp_path)
    assert "spin" not in (tmp_path / "report.html").read_text("utf-8").partition("<img")[0]
    assert bd.load(tmp_path).summary() == result.summary()
