"""Seeded properties of draws from the prior: each disk can exist, and the rays resolve it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from small import TRUTH

import bayesdisk as bd
from bayesdisk.model.lenses.stars import has_second_fold
from bayesdisk.model.likelihood import IMPOSSIBLE
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.half_light import half_light_radii, ray_flux
from bayesdisk.physics.kerr import horizon_radius, isco_radius
from bayesdisk.physics.sky import projection
from bayesdisk.sampling.hypotheses import Hypothesis


def season(seed=0, name="season"):
    """One band of magnitudes with errors of 3%, as a season of real photometry is."""
    times = np.sort(np.random.default_rng(seed).uniform(-120, 120, 70))
    [curve] = bd.simulate(times, [5500.0], **TRUTH, snr=33, seed=seed).curves
    return bd.Event((replace(curve, kind="magnitude"),), name)


def prior_draws(model, count, seed=0):
    return model.prior_transform(
        np.random.default_rng(seed).uniform(size=(count, len(model.parameter_names)))
    )


@pytest.mark.parametrize("options", [{}, {"inner_edge": "free"}, {"priors": {"a_s": 0.998}}])
def test_no_draw_has_its_edge_inside_the_horizon(options):
    model = bd.Model(season(), 1.695, **options)
    draws = [joint_likelihood(model).values(theta, 0) for theta in prior_draws(model, 3000)]
    assert all(values["r_in"] >= horizon_radius(values["a_s"]) for values in draws)
    theta = prior_draws(model, 1)[0]
    theta[model.parameter_names.index("r_in")] = 1.05
    assert model.log_prior(theta) == -np.inf


@pytest.mark.parametrize(
    "options", [{}, {"disk": "thin"}, {"priors": {"tau": 3.0, "r_in": 1.0, "v_c": 0.2}}]
)
def test_the_light_of_every_draw_lies_outside_its_edge_however_short_the_crossing(options):
    """Without `glow`. Even a user's own values cannot put the edge inside the horizon."""
    model = bd.Model(season(), 1.695, **options)
    joint = joint_likelihood(model)
    disk, seen = joint.disks[0], 0
    for theta in prior_draws(model, 150):
        values = joint.values(theta, 0) | {"glow": 0.0}
        try:
            light = disk.light(values, np.zeros(disk.modulation.scales(values).size))
        except IMPOSSIBLE:
            continue
        edge = max(values.get("r_in", isco_radius(values["a_s"])), horizon_radius(values["a_s"]))
        assert half_light_radii(light.sky.r, ray_flux(*light))[0] > edge
        seen += 1
    assert seen > 135


def test_a_short_crossing_time_needs_a_fast_caustic_and_the_five_keep_their_priors():
    model = bd.Model(season(), 1.695)
    draws = dict(zip(model.parameter_names, prior_draws(model, 4000).T, strict=True))
    sizes = draws["tau"] * draws["v_c"] / list(map(projection, draws["mu"], draws["phi_c"]))
    assert np.mean(sizes < 0.5 * draws["r_in"]) < 0.01
    assert np.median(draws["v_c"][draws["tau"] < 3.0]) > 1.0
    assert stats.kstest(draws["v_c"], stats.lognorm(np.log(3.5), scale=0.25).cdf).pvalue > 0.01
    assert (
        "a short crossing time needs a fast caustic"
        in joint_likelihood(model).describe()["priors"]["tau"]
    )


@pytest.mark.parametrize("name", ["tau", "r_in"])
@pytest.mark.parametrize("quantile", [0.02, 0.5, 0.999])
def test_each_cut_prior_is_normalised_and_matches_its_transform(name, quantile):
    """Whatever the other parameters are: here all at one quantile."""
    space = joint_likelihood(bd.Model(season(), 1.695)).space
    axis, u = space.names.index(name), np.full(len(space.names), quantile)
    low, high = (
        space.transform(np.where(np.arange(u.size) == axis, share, u)) for share in (0.001, 0.9)
    )

    def density(ln_value):
        theta = np.where(np.arange(u.size) == axis, np.exp(ln_value), low)
        return np.exp(space.log_priors(theta, [axis])[0] + ln_value)

    assert quad(density, np.log(low[axis]), np.log(high[axis]))[0] == pytest.approx(0.899, rel=1e-5)
    np.testing.assert_allclose(space.quantiles(space.transform(u)), u, atol=1e-8)


@pytest.mark.parametrize(
    ("events", "options"),
    [(1, {}), (1, {"disk": "thin", "priors": {"v_c": 0.3}}), (2, {}), (2, {"shared_disk": True})],
)
def test_the_peaks_coordinates_have_the_same_posterior(events, options):
    """The factor on the likelihood must be the ratio of the priors times the Jacobian."""
    model = bd.Model([season(n, f"e{n}") for n in range(events)], 1.695, **options)
    joint = joint_likelihood(model)
    change = joint.in_peaks()
    for theta in model.prior_transform(
        np.random.default_rng(1).uniform(0.3, 0.7, (3, len(model.parameter_names)))
    ):
        new = change.changed(theta)
        back, log_factor = change.original(new)
        np.testing.assert_allclose(back, theta, rtol=1e-5)
        steps = 1e-3 * np.maximum(np.abs(new), 0.01) * np.eye(new.size)
        slopes = [
            (change.original(new + step)[0] - change.original(new - step)[0]) / (2 * step.sum())
            for step in steps
        ]
        expected = (
            model.log_prior(back) + np.linalg.slogdet(slopes)[1] - change.space.log_prior(new)
        )
        assert log_factor == pytest.approx(expected, abs=0.01)


def test_a_faint_second_fold_is_none():
    joint = joint_likelihood(bd.Model(season(), 1.695))
    whole, random = Hypothesis(joint, joint.in_peaks()), np.random.default_rng(2)
    for one in whole.divided():
        found = one.evaluate(0.3 * random.normal(size=(6, one.axes.size)))
        found = found[np.isfinite(found[:, 0])]
        theta = one.completed(found[:, 2:], random)
        if not one.is_reversible:
            assert (
                len(theta) and [joint.log_likelihood(row) for row in theta] == found[:, 1].tolist()
            )
        assert [has_second_fold(joint.values(row, 0)) for row in theta] == [
            "two folds" in one.name
        ] * len(theta)
    assert sum(one.prior_probability for one in whole.divided()) == pytest.approx(1.0)


@pytest.mark.parametrize("disk", ["flexible", "shakura-sunyaev"])
def test_a_passage_outside_a_cusp_is_sampled_once_for_both_directions(disk):
    joint, random = joint_likelihood(bd.Model(season(), 1.695, disk=disk)), np.random.default_rng(5)
    [passage] = [one for one in Hypothesis(joint, joint.in_peaks()).divided() if one.is_reversible]
    assert passage.prior_probability == pytest.approx(0.125)
    found = passage.evaluate(0.5 * random.normal(size=(60, passage.axes.size)))
    found = found[np.isfinite(found[:, 0])]
    theta = passage.completed(found[:, 2:], random)
    assert 0.3 < np.mean(theta[:, joint.space.names.index("entering")] > 0.5) < 0.7
    # The rays are in single precision.
    assert [joint.log_likelihood(row) for row in theta] == pytest.approx(found[:, 1], abs=0.01)
    assert all(np.isfinite(joint.space.log_prior(row)) for row in theta)


@pytest.mark.parametrize(
    "priors", [{"phi_c": "normal(1, 0.3)"}, {"cusp_taper": 0.05}, {"cusp": "uniform(0.5, 1)"}]
)
def test_a_prior_that_tells_the_directions_apart_gives_a_passage_both(priors):
    hypotheses = Hypothesis(joint_likelihood(bd.Model(season(), 1.695, priors=priors))).divided()
    assert not any(one.is_reversible for one in hypotheses)
    assert sum(one.prior_probability for one in hypotheses) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("disk", "cusp", "share"),
    [("flexible", 0.0, 0.02), ("thin", 0.0, 0.02), ("flexible", 1.0, 0.06)],
)
def test_three_times_the_rays_hardly_change_the_likelihood_of_draws_from_the_prior(
    disk, cusp, share
):
    """Each draw makes its own data, so that it is a draw from their posterior.

    It has a crossing of the usual height. A cusp is less well resolved than folds are, as
    docs/model.md says.
    """
    model = bd.Model(season(), 1.695, disk=disk, priors={"cusp": cusp})
    random = np.random.default_rng(3)
    changes = []
    joint = joint_likelihood(model)
    [coarse], [fine] = joint.terms, joint.on_grids({"rays": 3.0}).terms
    for theta in prior_draws(model, 300):
        values = joint.values(theta, 0) | {"strength": 0.12, "t0": random.uniform(-70, 70)}
        try:
            matrix, scales = fine.design(values)
        except IMPOSSIBLE:
            continue
        clean = matrix @ np.append(random.normal(0, scales), 1)
        coarse._flux = fine._flux = clean + fine.noise.draw(values, random)
        changes.append(abs(fine.log_likelihood(values) - coarse.log_likelihood(values)))
    assert len(changes) > 290
    assert np.median(changes) < 1.5 * share and np.mean(np.array(changes) > 1.0) < share
