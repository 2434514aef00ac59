"""One hole, one disk: what events share by default, and the inner edge's tie to the ISCO."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from small import small_event

import bayesdisk as bd
from bayesdisk.model.likelihood import EventTerm
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.results.summary import inner_edge_of
from bayesdisk.results.variables import sampled_variables


@pytest.fixture(scope="module")
def events():
    return [small_event(n, f"e{n}") for n in range(3)]


def edge_of(model):
    joint = joint_likelihood(model)
    return inner_edge_of({"settings": joint.settings, "priors": joint.space.records()})


def prior_draws(model, count=4000):
    theta = model.prior_transform(
        np.random.default_rng(0).uniform(size=(count, len(model.parameter_names)))
    )
    return dict(zip(model.parameter_names, theta.T, strict=True))


def test_the_inner_edge_follows_the_isco_with_room_inside_and_a_long_tail_outside(events):
    draws = prior_draws(bd.Model(events[0], 1.695))
    ratio = draws["r_in"] / [isco_radius(a_s) for a_s in draws["a_s"]]
    assert np.median(ratio) == pytest.approx(1.0, abs=0.12)
    assert 0.05 < np.mean(ratio > 2) < 0.2 and np.mean(ratio < 0.8) > 0.03


def test_a_prior_of_ones_own_is_in_r_g_and_unties_the_edge(events):
    model = bd.Model(events[0], 1.695, priors={"r_in": stats.lognorm(0.6, scale=4)})
    draws = prior_draws(model)
    assert np.median(draws["r_in"]) == pytest.approx(4.0, rel=0.05)
    assert abs(stats.spearmanr(draws["r_in"], draws["a_s"]).statistic) < 0.06
    assert edge_of(model) == "free"


def test_a_free_edge_knows_nothing_of_the_spin_but_the_horizon(events):
    model = bd.Model(events[0], 1.695, inner_edge="free")
    draws, law = prior_draws(model), stats.lognorm(np.log(1.8), scale=4)
    shares = law.sf(draws["r_in"]) / law.sf(1 + np.sqrt(1 - draws["a_s"] ** 2))
    assert stats.kstest(shares, stats.uniform.cdf).pvalue > 0.01
    assert edge_of(model) == "free"


def test_the_tied_priors_density_is_that_of_its_transform(events):
    model = bd.Model(events[0], 1.695, priors={"tau": 20.0})  # whose prior would depend on the edge
    axis, u = model.parameter_names.index("r_in"), np.full(len(model.parameter_names), 0.8)

    def mass(low, high):
        ends = [
            model.prior_transform(np.where(np.arange(u.size) == axis, q, u)) for q in (low, high)
        ]

        def density(r_in):
            theta = np.where(np.arange(u.size) == axis, r_in, ends[0])
            return np.exp(model.log_prior(theta))

        return quad(density, ends[0][axis], ends[1][axis], epsabs=0)[0]

    assert mass(0.05, 0.25) / mass(0.55, 0.95) == pytest.approx(0.5, rel=1e-4)


def test_moving_one_event_costs_one_events_likelihood(events, monkeypatch):
    model = bd.Model(events, 1.695)
    built = []
    system = EventTerm.system

    def recorded_system(term, values):
        built.append(term.event.name)
        return system(term, values)

    theta = model.prior_transform(np.full(len(model.parameter_names), 0.5))
    before = model.log_likelihood(theta)
    monkeypatch.setattr(EventTerm, "system", recorded_system)
    theta[model.parameter_names.index("t0[e1]")] += 1.0
    assert model.log_likelihood(theta) != before and built == ["e1"]


def test_a_shared_disks_variables_keep_their_event_dimension(events):
    def dimensions(**options):
        model = bd.Model(events, 1.695, **options)
        found = sampled_variables(
            joint_likelihood(model),
            model.prior_transform(np.full((1, 2, len(model.parameter_names)), 0.5)),
        )
        return {key: variable.dims for key, variable in found.items()}

    assert dimensions() == dimensions(shared_disk=False) | {"drift": ("chain", "draw")}


def test_a_prior_for_one_events_disk_gives_each_its_own(events):
    names = bd.Model(events, 1.695, priors={"p[e0]": 0.75}).parameter_names
    assert "p[e1]" in names and "p" not in names and "p[e0]" not in names and "r_in" in names
