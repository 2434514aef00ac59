"""A prior on the hole's mass gives v_c a physical one."""

import numpy as np
import pytest
from scipy import stats
from small import small_event, small_model

import bayesdisk as bd
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results.physical import _CM_PER_DAY, _r_g_given_a_mass

GIVEN = {"mass": (5e8, 2e9), "velocity": (2500, 10000)}
SD = np.log(2.0)  # of each; 5000 km/s is 0.2925 r_g a day for 1e9 solar masses


def test_the_prior_of_v_c_is_that_of_velocity_over_mass():
    model = bd.Model(small_event(), 1.695, **GIVEN)
    ends = model.prior_transform(
        np.outer(stats.norm.cdf([0, 1]), np.ones(len(model.parameter_names)))
    )
    np.testing.assert_allclose(ends[:, 1], 0.2925 * np.exp([0, 2**0.5 * SD]), rtol=1e-3)
    assert "v_c" not in bd.Model(small_event(), 1.695, mass=1e9, velocity=5000).parameter_names


@pytest.mark.parametrize("shared_disk", [False, True])
def test_events_share_the_mass(shared_disk):
    events = [small_event(n, f"e{n}") for n in range(2)]
    tied, free = (
        bd.Model(events, 1.695, shared_disk=shared_disk, **options) for options in (GIVEN, {})
    )
    theta = free.prior_transform(
        np.random.default_rng(0).uniform(0.3, 0.7, len(free.parameter_names))
    )
    x = np.log([theta[free.parameter_names.index(f"v_c[e{n}]")] / 0.29255 for n in range(2)])
    # The mass, and half the velocity's variance, are common.
    covariance = SD**2 * (1.5 + 0.5 * np.eye(2))
    expected = (
        stats.multivariate_normal(cov=covariance).logpdf(x)
        - stats.norm(0, 2**0.5 * SD).logpdf(x).sum()
    )
    assert tied.log_likelihood(theta) - free.log_likelihood(theta) == pytest.approx(
        expected, abs=1e-3
    )
    parts = joint_likelihood(tied).parts(theta)
    assert sum(-0.5 * (r @ r + v) for r, v in parts) == pytest.approx(
        tied.log_likelihood(theta), rel=1e-8
    )


def test_drawn_back_from_its_own_prior_the_mass_keeps_it():
    random = np.random.default_rng(0)
    mass, bulk = random.normal(0, SD, 20_000), random.normal(0, SD / 2**0.5, (20_000, 1))
    velocity = bulk + random.normal(0, SD / 2**0.5, (20_000, 3))
    log_v_c = np.log(0.29255) + velocity - mass[:, None]
    drawn = np.log(
        _r_g_given_a_mass(log_v_c.mean(axis=1), 3, GIVEN, random) / _CM_PER_DAY * 0.29255 / 5000
    )
    both = np.column_stack([drawn, log_v_c - np.log(0.29255) + drawn[:, None]])
    np.testing.assert_allclose(both.mean(axis=0), 0.0, atol=0.02)
    np.testing.assert_allclose(
        np.cov(both.T), np.cov(np.column_stack([mass, velocity]).T), atol=0.02
    )


@pytest.mark.slow
def test_a_fit_with_a_mass_has_lengths_and_keeps_its_velocity():
    fixed = {
        "t0": 2.0,
        "mu": 0.7,
        "a_s": 0.6,
        "phi_c": 0.8,
        "strength": 0.12,
        "ripple": 0.1,
        "colour": 0.1,
    }
    model = small_model(priors=fixed, mass=(9e8, 1.1e9), velocity=(2000, 20000))
    result = bd.sample(model, seed=1, workers=1, progress=False, min_ess=50, compare=False)
    found = result.summary()["parameters"]
    assert found["mass"]["q05"] > 8e8
    assert found["velocity"]["q05"] < 0.4 / 0.2925 * 5000 < found["velocity"]["q95"] < 1e4
    assert "9e8 to 1.1e9 solar masses" in result.latex()
    with pytest.raises(bd.InputError, match="fit again"):
        result.with_system(velocity=4000)


def test_run_file_keys_describe_a_system_and_a_mass(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text(
        "time,band,flux,flux_err\n" + "".join(f"{n},V,{5 + n % 4},0.1\n" for n in range(20))
    )
    own = {
        "redshift": 1.693,
        "lens_redshift": 0.4546,
        "position": [69.5619, -12.28745],
        "dispersion": 226.6,
    }
    named, described = (
        FitJob(read_plan([path], keys | {"mass": [3e8, 9e8], "seed": 1}))
        for keys in ({"system": "HE0435"}, own)
    )
    assert named.description == described.description
    assert named.description["velocity"] == list(bd.System.named("HE0435").velocity)
    with pytest.raises(bd.InputError, match="needs --position"):
        FitJob(read_plan([path], {"redshift": 1.7, "lens_redshift": 0.4}))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mass": 1e9}, "together"),
        (GIVEN | {"mass": 9.0}, "or a logarithm"),
        (GIVEN | {"mass": stats.norm(1e9, 1e8)}, "central 68%"),
        (GIVEN | {"priors": {"v_c": 0.3}}, "leave out one"),
    ],
)
def test_bad_masses_are_refused(options, cause):
    with pytest.raises(bd.InputError, match=cause):
        bd.Model(small_event(), 1.695, **options)
