"""The check that fits parts of the prior apart."""

import numpy as np
import pytest
from altered import bare_page
from scipy import stats
from small import FIXED, small_event, small_model

import bayesdisk as bd
from bayesdisk.checking import parts, verdicts
from bayesdisk.model.model import joint_likelihood

HALVES = [parts.Part("mu", 0.0, 0.5, "low", 0.98), parts.Part("mu", 0.5, 1.0, "high", 0.02)]


def sentence(**fits):
    return verdicts.parts(list(parts.shares(HALVES, fits, 10.0)))["sentence"]


def test_a_part_with_much_evidence_and_few_draws_is_named():
    assert parts.to_be_fitted(HALVES) == HALVES[1:]
    lost = {"log_z": 10.0 + np.log(0.98 / 3.0), "converged": False}
    assert "high holds 25% by its own evidence, and 2.0% of the draws" in sentence(high=lost)
    assert "No lost weight" in sentence(high={"log_z": 7.0, "converged": True})
    assert "Nothing is concluded" in sentence(high={"log_z": 7.0, "converged": False})
    assert "Nothing is concluded" in sentence()


def test_a_part_whose_own_fit_finds_too_little_is_no_reassurance():
    halves = [HALVES[0]._replace(drawn=0.6), HALVES[1]._replace(drawn=0.4)]
    rows = parts.shares(halves, {"high": {"log_z": 5.0, "converged": True}}, 10.0)
    check = verdicts.parts(list(rows))
    assert "Nothing is concluded: fitted apart, high had far less" in check["sentence"]


@pytest.mark.parametrize("name", ["mu", "phi_c", "a_s", "ripple"])
def test_a_part_of_a_prior_is_the_whole_one_cut_and_normalised(name):
    whole = joint_likelihood(bd.Model(small_event(), 1.695)).space
    part, axis = whole.within(name, 0.5, 0.75), whole.names.index(name)
    for u in np.random.default_rng(0).uniform(size=(5, len(whole.free))):
        theta = part.transform(u)
        assert whole.quantiles(theta)[axis] == pytest.approx(0.5 + 0.25 * u[axis])
        assert part.log_prior(theta) == pytest.approx(whole.log_prior(theta) + np.log(4.0))
    assert part.log_prior(whole.transform(np.full(len(whole.free), 0.3))) == -np.inf


@pytest.mark.slow
def test_the_shares_are_those_of_quadrature_and_a_fit_that_lost_one_is_caught():
    priors = FIXED | {"a_s": 0.6, "tau": 7.1, "t0": 2.0, "mu": stats.uniform(0.4, 0.6)}
    model = small_model(small_event(epochs=11, snr=10, noise=False), priors=priors)
    mu = 0.4 + 0.6 * (np.arange(300) + 0.5) / 300
    heights = np.array([model.log_likelihood([one]) for one in mu])
    exact = np.exp(heights - np.logaddexp.reduce(heights)).reshape(3, -1).sum(axis=1)
    assert np.sort(exact)[1] > 0.15

    options = {"seed": 1, "workers": 1, "progress": False, "compare": False, "min_ess": 200}
    result = bd.sample(model, **options)
    check = result.check(only="parts", workers=1, progress=False)["parts"]
    np.testing.assert_allclose([row["by_evidence"] for row in check["parts"]], exact, atol=0.05)
    assert "No lost weight" in check["sentence"] and "mu from 0.4 to 0.6" in bare_page(result)

    # These draws and their evidence are right, but only for the heaviest third.
    inside = np.arange(300) // 100 == exact.argmax()
    weights = np.exp(heights - heights.max()) * inside
    random = np.random.default_rng(0)
    draws = random.choice(mu, (1000, 1), p=weights / weights.sum())
    draws += random.uniform(-0.001, 0.001, (1000, 1))
    log_z = np.logaddexp.reduce(heights[inside]) - np.log(300)
    lossy = bd.Result.from_draws(model, draws, log_evidence=log_z, **options)
    check = lossy.check(only="parts", workers=1, progress=False)["parts"]
    assert "has lost a part" in check["sentence"]
