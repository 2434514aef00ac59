import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from small import small_event

import bayesdisk as bd
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.truncated_normal import truncated_normal


@pytest.fixture(scope="module")
def event():
    return small_event()


@pytest.fixture(scope="module")
def pair(event):
    return [event, small_event(1, "other", t0=-8.0)]


def middle(model):
    return model.prior_transform(np.full(len(model.parameter_names), 0.45))


@pytest.mark.parametrize(
    "priors",
    [
        {},
        {
            "mu": stats.norm(0.9, 0.2),
            "phi_c": stats.norm(0.1, 0.5),
            "v_c": stats.lognorm(0.5),
            "t0": stats.Normal(),
        },
    ],
)
def test_log_prior_is_the_density_that_prior_transform_makes(event, priors):
    model, random = bd.Model(event, 1.695, priors=priors), np.random.default_rng(0)
    for u in random.uniform(0.02, 0.98, (20, len(model.parameter_names))):
        nudges = 1e-6 * np.eye(u.size)  # the Jacobian is triangular
        slopes = (
            np.diagonal(model.prior_transform(u + nudges) - model.prior_transform(u - nudges))
            / 2e-6
        )
        assert model.log_prior(model.prior_transform(u)) == pytest.approx(
            -np.log(slopes).sum(), abs=1e-5
        )


def test_the_drift_is_log_normal_above_its_floor(pair):
    prior = next(
        p.prior for p in joint_likelihood(bd.Model(pair, 1.695)).space.free if p.key == "drift"
    )
    law, u = stats.lognorm(np.log(3.3), loc=0.06, scale=0.04), np.array([1e-9, 0.05, 0.5, 0.95])
    np.testing.assert_allclose(prior.quantile(u), law.ppf(u))
    np.testing.assert_allclose(
        [prior.log_density(x) for x in (0.05, 0.07, 0.4)], law.logpdf([0.05, 0.07, 0.4])
    )


def test_a_user_s_prior_is_cut_to_the_physical_range_and_an_angle_s_is_wrapped(event):
    model = bd.Model(
        event, 1.695, priors={"mu": stats.norm(1.0, 0.2), "phi_c": stats.norm(0.0, 0.3)}
    )
    theta = model.prior_transform(
        np.random.default_rng(1).uniform(size=(4000, len(model.parameter_names)))
    )
    mu, phi_c = theta[:, 2], theta[:, 3]
    assert stats.kstest(1 - mu, stats.halfnorm(scale=0.2).cdf).pvalue > 0.01
    assert phi_c.min() >= 0
    assert stats.kstest(np.angle(np.exp(1j * phi_c)), stats.norm(scale=0.3).cdf).pvalue > 0.01


def test_fixing_a_parameter_removes_it_and_keeps_the_likelihood(event):
    free = bd.Model(event, 1.695)
    theta = middle(free)
    fixed = bd.Model(event, 1.695, priors={"a_s": theta[4]}, direction="leaving")
    assert free.parameter_names[:6] == ["t0", "v_c", "mu", "phi_c", "a_s", "entering"]
    assert fixed.log_likelihood(np.delete(theta, [4, 5])) == free.log_likelihood(theta)


@pytest.mark.parametrize("disk", ["flexible", "thin", "paper"])
@pytest.mark.slow
def test_likelihood_is_never_nan_and_mostly_finite_in_the_prior(event, disk):
    model, random = bd.Model(event, 1.695, disk=disk), np.random.default_rng(2)
    size = len(model.parameter_names)
    cube = np.vstack([random.uniform(size=(150, size)), random.integers(2, size=(50, size))])
    heights = np.array([model.log_likelihood(theta) for theta in model.prior_transform(cube)])
    assert (heights < np.inf).all()
    # The rest are disks too cold to shine in the ultraviolet.
    assert np.isfinite(heights[:150]).mean() > 0.5


def test_unphysical_values_have_no_density(event):
    model = bd.Model(event, 1.695)
    for axis, value in ((1, -1.0), (2, 1.2), (4, 1.0), (0, np.nan)):
        theta = middle(model)
        theta[axis] = value
        assert (
            model.log_prior(theta)
            == model.log_likelihood(theta)
            == model.log_posterior(theta)
            == -np.inf
        )


def test_the_likelihood_does_not_depend_on_units_or_on_the_origin_of_time(event):
    moved = bd.Event(
        tuple(
            replace(c, time=c.time + 2459000.0, flux=c.flux * 1e-26, flux_err=c.flux_err * 1e-26)
            for c in event.curves
        )
    )
    one, other = bd.Model(event, 1.695), bd.Model(moved, 1.695)
    expected = one.log_likelihood(middle(one)) + event.flux.size * np.log(1e26)
    assert other.log_likelihood(middle(other)) == pytest.approx(expected, abs=0.01)


def test_events_with_separate_disks_share_the_hole_and_their_likelihoods_add(pair):
    joint = bd.Model(
        pair, 1.695, priors={"v_c[other]": 0.5}, direction=["leaving", None], shared_disk=False
    )
    names = joint.parameter_names
    assert names[:2] == ["mu", "a_s"]
    assert {"v_c[small]", "entering[other]"} <= set(names)
    assert not {"v_c[other]", "entering[small]"} & set(names)
    theta = middle(joint)
    total = 0.0
    for event in pair:
        alone = bd.Model(event, 1.695)
        values = joint_likelihood(joint).space.values(theta, event.name)
        total += alone.log_likelihood([values[name] for name in alone.parameter_names])
    assert joint.log_likelihood(theta) == pytest.approx(total)
    assert pickle.loads(pickle.dumps(joint)).log_likelihood(theta) == joint.log_likelihood(theta)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"disk": "thick"}, "disk must be one of"),
        ({"redshift": -1}, "redshift must be at least 0"),
        ({"direction": "in"}, "direction must be"),
        ({"priors": {"vc": 1.0}}, "did you mean 'v_c'"),
        ({"priors": {"a_s": 1.2}}, "a_s must be at least 0 and at most 0.998"),
        ({"priors": {"mu": stats.norm(5, 0.1)}}, "outside its range"),
        ({"priors": {"mu": stats.norm(0.5, -1)}}, "invalid arguments"),
        ({"priors": {"mu": "flat"}}, "must be a number, or a distribution"),
        ({"priors": {"mu": (0.5, 1)}}, "scipy.stats distribution"),
        ({"redshift": None}, "needs the quasar's redshift"),
        ({"trend": -1}, "trend must be"),
    ],
)
def test_bad_settings_are_named(event, options, message):
    with pytest.raises(bd.InputError, match=message):
        bd.Model(event, **{"redshift": 1.695} | options)


def in_other_unit(event, factor):
    curves = [
        replace(one, flux=one.flux * factor, flux_err=one.flux_err * factor) for one in event.curves
    ]
    return bd.Event(curves)


@pytest.mark.parametrize("disk", ["flexible", "gaussian"])
def test_the_unit_of_flux_changes_nothing_or_is_refused(event, disk):
    model = bd.Model(event, 1.695, disk=disk)
    theta = model.prior_transform(np.full(len(model.parameter_names), 0.45))
    for factor in (1e-30, 1e30):
        found = bd.Model(in_other_unit(event, factor), 1.695, disk=disk).log_likelihood(theta)
        assert found + event.flux.size * np.log(factor) == pytest.approx(
            model.log_likelihood(theta), rel=1e-4
        )
    for factor in (1e-40, 1e46):
        with pytest.raises(bd.InputError, match="give them in another unit"):
            bd.Model(in_other_unit(event, factor), 1.695, disk=disk)


def test_too_few_points_repeated_events_and_a_wrong_theta_are_refused(event):
    with pytest.raises(bd.InputError, match="too few points"):
        bd.Model(bd.simulate([0, 1, 2]), 1.695)
    with pytest.raises(bd.InputError, match="count twice"):
        bd.Model([event, event], 1.695)
    with pytest.raises(bd.InputError, match="expected 29 values"):
        bd.Model(event, 1.695).log_likelihood([1, 2])


def test_truncated_draws_follow_the_truncated_normal_far_in_its_tail():
    """A rotated corner that rejection would never reach; along its axes the answer is known."""
    random = np.random.default_rng(3)
    turn = stats.ortho_group.rvs(4, random_state=3)
    walls, offsets = 7.0 * turn[:2], -7.0 * np.array([3.0, 1.0])
    draws = np.array([truncated_normal(walls, offsets, random) for _ in range(400)]) @ turn.T
    for axis, low in enumerate([3.0, 1.0, -np.inf, -np.inf]):
        assert stats.kstest(draws[:, axis], stats.truncnorm(low, np.inf).cdf).pvalue > 0.002
