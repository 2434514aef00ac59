"""The physical background: dust cancels, unlensed light dilutes, microlenses are nearly grey."""

from dataclasses import replace

import numpy as np
import pytest
from small import BANDS, FIXED, TRUTH

import bayesdisk as bd
from bayesdisk.fitting.identity import as_resumed
from bayesdisk.migrations.runs import migrate_identity
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics import colours
from bayesdisk.physics.colours import dust

TIMES = np.linspace(-60, 60, 31)
WAVELENGTHS = np.array(list(BANDS.values()))
QUICK = {
    "disk": "thin",
    "lens": "straight",
    "direction": "leaving",
    "scatter": False,
    "correlated_noise": "none",
}


def ratios(unlensed=(0.0, 0.0, 0.0), dust=0.0, kind="ratio"):
    """Noise-free, with an error of 0.5%. `unlensed` is the share that the caustic misses."""
    lensed = bd.magnification(TIMES, WAVELENGTHS, **TRUTH, redshift=1.695) / 6.0
    diluted = 1.0 + (1.0 - np.array(unlensed))[:, None] * (lensed - 1.0)
    transmission = 10 ** (-0.4 * dust * 5500 / WAVELENGTHS)
    flux = diluted * transmission[:, None]
    curves = bd.simulate(TIMES, BANDS, noise=False).curves
    return bd.Event(
        [
            replace(c, flux=f, flux_err=0.005 * f, kind=kind)
            for c, f in zip(curves, flux, strict=True)
        ]
    )


def best(event, **options):
    """The highest ln L over size and strength at the true crossing, less the errors' own term."""
    priors = TRUTH | {key: FIXED[key] for key in ("ripple", "colour")}
    model = bd.Model(
        event, 1.695, **QUICK, priors=priors, accuracy=bd.Accuracy(rays=0.5), **options
    )
    grid = [
        (strength, tau)
        for tau in np.geomspace(8, 60, 16)
        for strength in np.geomspace(0.05, 0.2, 7)
    ]
    return max(map(model.log_likelihood, grid)) + np.log(event.flux_err).sum()


def test_dust_cancels_in_a_ratio():
    assert best(ratios(dust=0.7)) == pytest.approx(best(ratios()), abs=1e-3)


def test_a_known_reddening_is_used():
    right, *wrong = (best(ratios(dust=0.7), reddening=(value, 0.02)) for value in (0.7, 0.0, -0.7))
    assert right > max(wrong) + 5.0


def test_the_right_unlensed_shares_fit_best():
    event = ratios((0.0, 0.1, 0.6))
    right = best(event, unlensed={"UV": 0.0, "B": 0.1, "I": 0.6})
    assert right > best(event, unlensed=0.0) + 10.0
    assert right > best(event, unlensed={"UV": 0.6, "B": 0.1, "I": 0.0}) + 10.0


@pytest.mark.parametrize("kind", ["ratio", "magnitude"])
def test_a_physical_event_is_likelier_under_the_physical_background(kind):
    event = ratios((0.15, 0.2, 0.25), 0.4, kind)
    assert best(event) > best(event, background="free") + 1.0


def test_the_dilutions_columns_have_the_covariance_of_drawn_shares():
    shares = [(0.1, 0.02), (0.3, 0.03), (0.5, 0.01)]
    lensed, columns = colours.dilution(WAVELENGTHS, shares)
    drawn = np.log1p(-np.random.default_rng(0).normal(*np.transpose(shares), (100_000, 3)))
    np.testing.assert_allclose(lensed, np.array([0.9, 0.7, 0.5]) / 0.7)
    columns = colours.compact(columns)
    np.testing.assert_allclose(
        columns @ columns.T, np.cov((drawn - drawn.mean(axis=1, keepdims=True)).T), atol=2e-5
    )
    assert columns.shape == (3, 2)


def test_released_options_keep_their_model():
    def settings(event, **options):
        return joint_likelihood(bd.Model(event, 1.695, **options)).settings["background"]

    assert settings(ratios()) == "physical"
    assert settings(ratios(), band_amplitude=True) == settings(ratios(kind="flux")) == "free"
    assert best(ratios(), band_amplitude=True) == best(ratios(), background="free")
    resumed = as_resumed(bd.Model(ratios(), 1.695), migrate_identity({"disk": "flexible"}))
    assert resumed.settings["background"] == "free"


def test_text_and_numbers_set_the_same_priors():
    spelt = bd.Model(ratios(), 1.695, unlensed="UV=0.1, I=0.3+-0.05", reddening="0.2±0.1")
    plain = bd.Model(
        ratios(), 1.695, unlensed={"UV": 0.1, "I": (0.3, 0.05)}, reddening={"event": (0.2, 0.1)}
    )
    assert joint_likelihood(spelt).describe() == joint_likelihood(plain).describe()


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("ratio", {"unlensed": {"V": 0.1}}, "the bands are UV, B, I"),
        ("ratio", {"unlensed": 20}, "at most 0.9"),
        ("ratio", {"unlensed": (0.1, -0.1)}, "error of 0 or more"),
        ("ratio", {"reddening": "much"}, "finite number"),
        ("ratio", {"chromatic": -1}, "at least 0"),
        ("ratio", {"unlensed": 0.1, "band_amplitude": False}, "cannot go with band_amplitude"),
        ("magnitude", {"reddening": 0.1}, "--reference"),
        ("flux", {"background": "physical"}, "calibrated fluxes"),
    ],
)
def test_bad_colours_are_refused(kind, options, cause):
    with pytest.raises(bd.InputError, match=cause):
        bd.Model(ratios(kind=kind), 1.695, **options)


def test_the_bump_of_the_lenses_dust_falls_where_its_redshift_puts_it():
    wavelengths = np.geomspace(3000.0, 9000.0, 200)
    extinction = -dust(wavelengths, (0.5, 0.0), lens_redshift=1.0)[0]
    bump = extinction - np.polyval(np.polyfit(1 / wavelengths, extinction, 1), 1 / wavelengths)
    assert wavelengths[bump.argmax()] == pytest.approx(2 * 2175, rel=0.02)
    joint = joint_likelihood(bd.Model(ratios(), system="HE0435", reddening=0.3))
    assert joint.settings["lens_redshift"] > 0.45
