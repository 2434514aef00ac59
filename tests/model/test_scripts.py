"""What a sampling script asks of a model: its best fit, fixed parameters and starting points."""

import pickle

import emcee
import numpy as np
import pytest
from scipy.optimize import minimize
from small import FIXED, TRUTH, small_event, small_model
from threadpoolctl import threadpool_info, threadpool_limits

import bayesdisk as bd
from bayesdisk.model.joint import JointLikelihood
from bayesdisk.model.model import joint_likelihood

FIVE = list(TRUTH)


def pair():
    return [small_event(1, "one"), small_event(2, "two", t0=-5.0)]


def is_conditional(model):
    return joint_likelihood(model).settings.get("conditional", False)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"disk": "thin", "isco": True}, {"disk": "paper"}])
def test_fixing_leaves_the_likelihood_as_it_was(options, seed):
    model = bd.Model(small_event(), 1.695, **options)
    theta = model.prior_transform(
        np.random.default_rng(seed).uniform(0.05, 0.95, len(model.parameter_names))
    )
    five = pickle.loads(pickle.dumps(model.fix(theta, free=FIVE)))
    assert five.parameter_names == FIVE
    assert five.log_likelihood(theta[:5]) == pytest.approx(model.log_likelihood(theta), abs=1e-6)
    assert is_conditional(five) and not is_conditional(model)


def test_a_name_stands_for_every_event_and_a_dict_may_be_partial():
    model = bd.Model(pair(), 1.695)
    theta = model.prior_transform(np.full(len(model.parameter_names), 0.6))
    held = model.fix(theta, free=["t0", "mu", "v_c[two]"])
    assert sorted(held.parameter_names) == ["mu", "t0[one]", "t0[two]", "v_c[two]"]
    missing = set(model.parameter_names) - set(
        model.fix({"a_s": 0.5, "entering": 0}).parameter_names
    )
    assert missing == {"a_s", "entering[one]", "entering[two]"}


@pytest.mark.parametrize(
    ("theta", "free", "complaint"),
    [
        ({"mu": 0.5}, ["a_z"], "did you mean 'a_s'"),
        ({"spin": 0.5}, None, "no free parameter 'spin'"),
        ({"mu": 1.5}, None, "mu must be"),
        ({"mu": "uniform(0, 1)"}, None, "finite number"),
        ([0.5, 0.5], None, "expected 4 values"),
    ],
)
def test_a_slip_in_fixing_is_named(theta, free, complaint):
    with pytest.raises(bd.InputError, match=complaint):
        small_model().fix(theta, free)


def test_the_best_fit_is_as_good_as_a_descent_from_the_truth():
    model = small_model(direction=None)
    best = model.best_fit(seed=1)
    assert list(best) == model.parameter_names and best["entering"] < 0.5
    start = [(best | TRUTH)[name] for name in model.parameter_names]
    from_truth = minimize(lambda theta: -model.log_posterior(theta), start, method="Nelder-Mead")
    assert model.log_posterior(best) > -from_truth.fun - 1.0


@pytest.mark.parametrize("joint", [False, True])
def test_emcee_can_move_from_the_starting_points(joint):
    model = small_model(pair() if joint else None, direction=None, priors=FIXED | {"a_s": 0.6})
    size = len(model.parameter_names)
    start = model.starting_points(2 * size + 4, seed=1)
    assert start.shape == (2 * size + 4, size)
    times = {"t0": 2.0, "t0[one]": 2.0, "t0[two]": -5.0}
    for name, values in zip(model.parameter_names, start.T, strict=True):
        assert name not in times or np.abs(values - times[name]).max() < 2.0

    sampler = emcee.EnsembleSampler(len(start), size, model.log_posterior)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(1).get_state()), 15)
    assert np.isfinite(sampler.get_log_prob()).all()
    assert sampler.acceptance_fraction.mean() > 0.25


def test_a_call_has_one_thread_and_leaves_the_user_s_setting(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    model = small_model()
    monkeypatch.setattr(JointLikelihood, "log_likelihood", lambda *_: threads())
    with threadpool_limits(2):
        assert model.log_likelihood([2.0, 0.7, 0.6, 10.0]) == {1}
        assert threads() == {2}
