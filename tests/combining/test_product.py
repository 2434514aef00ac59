"""The product of densities, against normals that multiply in closed form."""

import numpy as np
import pytest
from scipy import stats

from bayesdisk.combining.density import Density, fit_density
from bayesdisk.combining.product import multiply
from bayesdisk.combining.scatter import Axis, Hypotheses, hypotheses_for


def likelihoods(random, count, size, strength):
    """The precision and linear term of normal likelihoods that each constrain three directions.

    All are about one truth.
    """
    truth = 0.7 * random.normal(size=size)
    found = []
    for _ in range(count):
        design = strength * random.normal(size=(3, size))
        found.append((design.T @ design, design.T @ (design @ truth + random.normal(size=3))))
    return found


def posterior(precision, linear):
    covariance = np.linalg.inv(precision + np.eye(linear.size))
    return covariance @ linear, covariance


def product_of(draws, hypotheses=None, ess=None):
    size = draws[0].shape[1]
    hypotheses = hypotheses or Hypotheses(
        np.zeros((1, size)), np.zeros((1, size), bool), np.ones(1)
    )
    densities = [fit_density(own, 2, ess or len(own)) for own in draws]
    return multiply(
        densities, np.concatenate(draws)[:, :2], hypotheses, 4000, np.random.default_rng(0)
    )


def assert_drawn_from(draws, mean, covariance):
    sd = np.sqrt(covariance.diagonal())
    assert (np.abs(draws.mean(axis=0) - mean) < 0.2 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.1)
    np.testing.assert_allclose(np.corrcoef(draws.T), covariance / np.outer(sd, sd), atol=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_correlated_normals_multiply_and_each_can_be_left_out(seed):
    random = np.random.default_rng(seed)
    events = likelihoods(random, 3, 6, 1.5)
    found = product_of([random.multivariate_normal(*posterior(*one), 4000) for one in events])
    assert_drawn_from(found.draws, *posterior(*map(sum, zip(*events, strict=True))))
    assert_drawn_from(
        found.contributions[0].without, *posterior(*map(sum, zip(*events[1:], strict=True)))
    )
    np.testing.assert_allclose(found.contributions[0].given_all, found.draws, atol=1e-6)


def test_a_known_scatter_gives_the_hierarchical_solution():
    """The common values and both events' own are jointly normal, so one dense solve gives all."""
    random = np.random.default_rng(4)
    scatter = np.array([0.2, 0.0, 0.5, 0.3]) + 1e-3
    events = likelihoods(random, 2, 4, 2.0)
    kept = np.diag(np.sqrt(1.0 - scatter**2))
    mixing = np.block(
        [[np.eye(4), np.zeros((4, 8))], [np.vstack([kept, kept]), np.diag(np.tile(scatter, 2))]]
    )
    precision = np.linalg.inv(mixing @ mixing.T)
    linear = np.zeros(12)
    for own, (own_precision, own_linear) in zip((slice(4, 8), slice(8, 12)), events, strict=True):
        precision[own, own] += own_precision
        linear[own] = own_linear
    draws = [random.multivariate_normal(*posterior(*one), 4000) for one in events]
    found = product_of(draws, Hypotheses(scatter[None], np.zeros((1, 4), bool), np.ones(1)))
    covariance = np.linalg.inv(precision)
    assert_drawn_from(
        np.hstack([found.draws, found.contributions[0].given_all]),
        (covariance @ linear)[:8],
        covariance[:8, :8],
    )


def test_another_prior_leaves_the_likelihood_as_it_was():
    random = np.random.default_rng(5)
    roots = random.normal(size=(2, 3, 3))
    own = Density(
        np.array([0.3, 0.7]),
        random.normal(size=(2, 3)),
        np.linalg.inv(np.eye(3) + roots @ roots.mT),
    )
    matrix = random.normal(size=(3, 3))
    offset = random.normal(size=3)
    z = random.normal(size=(9, 3))
    u = z @ matrix.T + offset
    before = own.log_density(u) - stats.norm.logpdf(u).sum(axis=1)
    transformed = own.in_other_coordinates(matrix, offset)
    after = transformed.log_density(z) - stats.norm.logpdf(z).sum(axis=1)
    assert np.ptp(before - after) < 1e-9


def test_the_noise_of_many_events_that_say_nothing_does_not_add_up():
    random = np.random.default_rng(6)
    found = product_of([random.normal(size=(400, 12)) for _ in range(40)])
    assert np.abs(found.draws.mean(axis=0)).max() < 0.35
    assert found.draws.std(axis=0).min() > 0.85


def test_many_events_with_one_slight_lean_stay_where_their_draws_are():
    """Each posterior is as wide as the prior, and shifted.

    Taken as normals, twenty would pull it 8 sd away.
    """
    random = np.random.default_rng(7)
    lean = np.array([0.0, 0.0, 0.4, 0.0])
    covariance = np.eye(4) + 0.2 * np.fliplr(np.diag([1.0, 0.0, 0.0, 1.0]))
    found = product_of([random.multivariate_normal(lean, covariance, 2000) for _ in range(20)])
    assert np.abs(found.draws.mean(axis=0)).max() < 3.0
    assert np.abs(found.draws[:, 0].mean()) < 1.0


def test_scatter_is_inferred_in_the_quantity_that_has_it():
    random = np.random.default_rng(8)
    centres = np.zeros((12, 3))
    centres[:, 2] = 0.35 * stats.norm.ppf((np.arange(12) + 0.5) / 12)
    hypotheses = hypotheses_for([Axis(name, probability=0.1) for name in "xyz"])
    assert hypotheses.priors.sum() == pytest.approx(1.0)
    found = product_of([random.normal(centre, 0.05, (1000, 3)) for centre in centres], hypotheses)
    assert (found.probabilities @ hypotheses.is_unexpected).round().tolist() == [0.0, 0.0, 1.0]
    np.testing.assert_allclose(
        found.draws.std(axis=0), np.array([0.05, 0.05, 0.35]) / 12**0.5, rtol=0.15
    )
