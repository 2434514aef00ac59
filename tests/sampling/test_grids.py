"""Every fit measures the error of its grids, and refines them unless the user has chosen."""

import numpy as np
import pytest
from scipy import stats
from small import small_event, small_model

import bayesdisk as bd
from bayesdisk.fitting.run import Run
from bayesdisk.model.model import joint_likelihood
from bayesdisk.runtime.checkpoint import Checkpoint
from bayesdisk.runtime.workers import Workers
from bayesdisk.sampling import grids
from bayesdisk.sampling.problems import WHOLE
from bayesdisk.sampling.settings import Settings
from bayesdisk.sampling.stages import Stages

# A disk without a modulation has no basis, so only the rays can be at fault.
HELD = {"v_c": 0.4, "phi_c": 0.8, "a_s": 0.6}
PRECISE = {"priors": HELD, "modulation": False, "accuracy": None}


def precise_event(seed=0, name="precise"):
    return small_event(seed, name, epochs=11, snr=5000)


def sampled(model, **options):
    return bd.sample(
        model, seed=1, workers=1, progress=False, **{"min_ess": 50, "compare": False} | options
    )


def test_the_shift_is_that_of_a_normal_whose_mean_or_width_is_changed():
    x = np.random.default_rng(0).normal(size=20_000)
    assert grids.interval_shift(x, 0.0 * x) == pytest.approx(0.0, abs=1e-9)
    assert grids.interval_shift(np.exp(x), 0.4 * x) == pytest.approx(0.4, abs=0.03)
    assert grids.interval_shift(x, -0.5 * x * x * (1 / 0.8**2 - 1)) == pytest.approx(
        0.2 * 1.645, abs=0.02
    )


def test_the_moved_share_is_the_distance_between_two_normals():
    x = np.random.default_rng(0).normal(size=20_000)
    assert grids.moved_share(0.5 * x + 7.0) == pytest.approx(
        2.0 * stats.norm.cdf(0.25) - 1.0, abs=0.005
    )


@pytest.mark.parametrize(
    ("ray_error", "basis_error", "chosen"),
    [
        (0.1, 0.1, None),
        (1.0, 0.0, {"rays": 2.0, "basis": 1.0}),
        (0.0, 0.8, {"rays": 1.0, "basis": 1.5}),
        (0.0, 30.0, {"rays": 1.0, "basis": 2.0}),
        (30.0, 30.0, {"rays": 3.0, "basis": 2.0}),
    ],
)
def test_only_the_grid_that_is_at_fault_is_refined(ray_error, basis_error, chosen, monkeypatch):
    noise = np.random.default_rng(0).normal(size=(2, 80))

    def log_likelihoods(stages, key, factors, theta):
        return (
            ray_error * noise[0] / factors["rays"] ** 2
            + basis_error * noise[1] / factors["basis"] ** 3
        )

    monkeypatch.setattr(grids, "_log_likelihoods", log_likelihoods)
    stages = Stages(
        {WHOLE: joint_likelihood(small_model(accuracy=None))}, None, Checkpoint(None, {}), 0
    )
    assert grids.finer_grids(stages, "event0", np.zeros((80, 4))) == chosen


def test_the_basis_is_left_alone_when_the_rays_are_at_fault_and_at_their_limit(monkeypatch):
    noise = np.random.default_rng(0).normal(size=80)
    monkeypatch.setattr(
        grids,
        "_log_likelihoods",
        lambda _, key, factors, theta: 30.0 * noise / factors["rays"] ** 2,
    )
    model = joint_likelihood(small_model(accuracy=None)).on_grids({"rays": 4.0})
    stages = Stages({WHOLE: model}, None, Checkpoint(None, {}), 0)
    assert grids.finer_grids(stages, "event0", np.zeros((80, 4)), are_too_coarse=True) is None


def test_a_resolved_fit_stores_its_figure(small_result):
    summary = small_result.summary()
    assert summary["settings"]["accuracy"] == {"rays": 1.0, "basis": 1.0, "reach": 1.0}
    assert summary["resolution"]["accuracy"] == {"rays": 3.0, "basis": 2.0, "reach": 1.0}
    assert summary["resolution"]["draws"] > 200
    assert 0.0 < summary["resolution"]["largest_shift"] < 0.25


@pytest.mark.slow
def test_a_fit_refines_its_rays_resumes_and_can_be_reproduced(tmp_path, monkeypatch):
    model = small_model(precise_event(), **PRECISE)
    result = sampled(model)
    summary = result.summary()
    used = summary["settings"]["accuracy"]
    assert summary["converged"] and summary["resolution"]["largest_shift"] < 0.25
    assert used["rays"] > 1.0 and used["basis"] == 1.0

    draw = result.to_dataframe()[model.parameter_names].iloc[-1].to_dict()
    stored = float(result.data["sample_stats"]["log_marginal"][-1, -1])
    again = small_model(precise_event(), **PRECISE | {"accuracy": used})
    assert again.log_likelihood(draw) == pytest.approx(stored, abs=1e-6)
    # The user's own model is left as it was.
    assert model.log_likelihood(draw) != pytest.approx(stored, abs=1e-3)
    assert "prior" in result.check(only=["prior"], source=again, progress=False)

    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("bayesdisk.sampling.samplers.mcmc.sample_chains", killed)
        sampled(model, checkpoint=tmp_path)
    monkeypatch.setattr(
        "bayesdisk.sampling.samplers.single._annealed", lambda *_: pytest.fail("it began again")
    )
    assert sampled(model, checkpoint=tmp_path).summary() == summary


@pytest.mark.parametrize("kind", ["emcee", "joint", "dynesty"])
@pytest.mark.slow
def test_grids_that_prove_too_coarse_only_on_the_draws_are_refined_too(kind, monkeypatch):
    monkeypatch.setattr("bayesdisk.sampling.samplers.mcmc._try_grids", lambda *_: None)
    real = grids.is_resolved
    monkeypatch.setattr(
        grids, "is_resolved", lambda found: found["accuracy"]["rays"] > 3.0 and real(found)
    )
    options = PRECISE | {"priors": HELD | {"tau": 7.1, "mu": 0.7}, "shared_disk": False}
    events = [small_event(1, "one", epochs=11), small_event(2, "two", epochs=11)]
    model = small_model(events if kind == "joint" else events[0], **options)
    sampler = "dynesty" if kind == "dynesty" else "emcee"
    run = Run(model, Settings(sampler=sampler, seed=1, min_ess=50, live_points=30, compare=False))
    with run.stages(1, False) as stages:
        draws = run.draws(stages)
    used = stages.problems[WHOLE]
    assert draws.converged and used.grids["rays"] > 1.0
    assert used.log_likelihood(draws.theta[0, 0]) == pytest.approx(
        draws.log_likelihood[0, 0], abs=1e-6
    )


@pytest.mark.slow
def test_a_given_accuracy_is_obeyed_and_if_too_coarse_is_not_called_converged():
    summary = sampled(small_model(precise_event(), **PRECISE | {"accuracy": 0.5})).summary()
    assert summary["settings"]["accuracy"]["rays"] == 0.5
    assert summary["converged"] is False and summary["r_hat_max"] < 1.02
    first, second = summary["warnings"]
    assert first.startswith("NOT CONVERGED") and "--max-calls" not in first + second
    assert summary["resolution"]["most_shifted"] in second and "Leave out --accuracy" in second


def test_workers_take_up_another_shared_object():
    with Workers("old", 1) as workers:
        workers.share("new")
        assert workers.map(lambda shared, item: shared + item, ["!"]) == ["new!"]
