"""A referee's checks, on the smallest fits that have what each needs."""

import json

import numpy as np
import pytest
from altered import bare_page
from scipy import stats
from small import FIXED, TRUTH, small_event, small_model
from tiny_fit import fit_command, refusal, skip_figures, summary_in

import bayesdisk as bd
from bayesdisk.checking import predictive, priors, verdicts
from bayesdisk.checking.mocks import _star_field, mock_event
from bayesdisk.checking.run import CHECKS
from bayesdisk.cli.main import main
from bayesdisk.model.model import joint_likelihood
from bayesdisk.results.warnings import pareto_limit


def rows(model, given, theta):
    others = priors.other_models(model, given)
    found = priors.reweighted(model, others, theta, np.zeros(len(theta)), {"mu": theta[:, 0]})
    return {row["title"]: row for row in found}


def test_reweighting_gives_the_other_posterior_or_says_that_it_cannot():
    model = small_model(priors=FIXED | {"t0": 2.0, "a_s": 0.6, "tau": 20.0})
    theta = np.random.default_rng(0).normal(0.55, 0.1, (6000, 1)).clip(0.11, 0.99)
    given = {"near": {"mu": "normal(0.65, 0.1)"}, "far": {"mu": "normal(0.99, 0.01)"}}
    found = rows(model, given, theta)
    exact = stats.norm(0.6, 0.1 / 2**0.5).ppf([0.05, 0.5, 0.95])
    assert found["near"]["estimates"]["mu"] == pytest.approx(exact, abs=0.006)
    assert found["near"]["reliable"] and not found["far"]["reliable"]
    at_edge = np.abs(theta - 0.55) + 0.1
    assert not rows(model, {"wider": {"mu": "uniform(0, 1)"}}, at_edge)["wider"]["reliable"]
    with pytest.raises(bd.InputError, match="fixes or frees"):
        priors.other_models(model, {"mu fixed": {"mu": 0.5}})


def test_draws_that_press_against_the_edge_of_a_flat_prior_rest_on_it():
    model = small_model(
        priors=FIXED | {"t0": 2.0, "a_s": 0.6, "tau": 20.0, "mu": "uniform(0.3, 0.7)"}
    )

    def sentence(mu):
        found = list(priors.tilted(model, mu[:, None], {"mu": mu}))
        return verdicts.prior(found, {"mu": np.quantile(mu, [0.05, 0.5, 0.95])}, ["mu"])["sentence"]

    noise = np.random.default_rng(0).normal(0.0, 0.02, 2000)
    assert "press against its edge" in sentence(0.7 - np.abs(noise))
    assert "does not rest on the prior" in sentence(0.5 + noise)


def test_a_length_follows_the_velocity_and_an_interval_s_end_counts():
    draws = {"half_light_cm[V]": np.random.default_rng(0).lognormal(35.0, 0.5, 2000)}
    fitted = {name: np.quantile(values, [0.05, 0.5, 0.95]) for name, values in draws.items()}
    found = verdicts.prior(list(priors.other_velocities({}, draws, draws)), fitted, list(draws))
    shift = found["rows"][0]["shifts"]["half_light_cm[V]"]
    assert shift == pytest.approx(np.log(2.0) / 0.5, rel=0.1)
    wider = {"title": "another", "estimates": {"mu": [0.3, 0.5, 0.6]}, "reliable": True}
    assert "matters for mu" in verdicts.prior([wider], {"mu": [0.4, 0.5, 0.6]}, ["mu"])["sentence"]


@pytest.mark.parametrize(("draws", "limit"), [(100, 0.5), (1000, 2.0 / 3.0), (100_000, 0.7)])
def test_the_limit_of_pareto_k_follows_the_number_of_draws(draws, limit):
    assert pareto_limit(draws) == pytest.approx(limit)


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_pareto_k_is_the_shape_of_the_tail(k):
    weights = stats.genpareto(k).rvs(100_000, random_state=0)
    assert priors.pareto_k(weights) == pytest.approx(k, abs=0.15)


def test_a_wrong_model_does_not_look_like_the_data():
    def sentence(**changes):
        model = small_model(priors=FIXED | TRUTH | changes, modulation=True)
        theta = np.array([[tau] for tau in np.geomspace(5, 200, 60)])
        best = theta[[np.argmax([model.log_likelihood(one) for one in theta])]]
        return verdicts.predictive(predictive.p_values(joint_likelihood(model), best))["sentence"]

    assert "does not look like" in sentence(t0=25.0) and "looks like" in sentence()


def test_too_few_intervals_that_hold_are_called_narrow():
    def sentence(truths):
        fits = [
            {
                "estimates": {"mu": [0.4, 0.5, 0.6]},
                "truth": {"mu": mu},
                "converged": True,
                "adequate": True,
            }
            for mu in truths
        ]
        return verdicts.recovery(fits, 1, ["mu"])["sentence"]

    assert "held the truth 88% of the time in the 8 of 9" in sentence([0.5] * 7 + [0.9])
    assert "too narrow" in sentence([0.5] * 4 + [0.9] * 4)
    assert all(sentence(truths).startswith("Nothing is concluded") for truths in ([], [0.5], [0.9]))


@pytest.mark.slow
def test_a_simulation_has_the_events_epochs_noise_and_size():
    model = small_model(small_event(epochs=9))
    values = joint_likelihood(model).values(model.prior_transform([0.5] * 4), 0) | TRUTH
    sizes = {"half_light_time[UV]": 30.0, "size_slope": 1.2}
    event, truth = mock_event(model, values, sizes, np.random.default_rng(0))
    assert event.time.tolist() == model.events[0].time.tolist()
    assert event.bands == model.events[0].bands
    radius = truth["half_light_time[UV]"] * truth["v_c"]
    assert radius == pytest.approx(30.0 * TRUTH["v_c"], rel=0.05)
    assert np.median(event.flux / event.flux_err) == pytest.approx(130, rel=0.35)


@pytest.mark.parametrize(
    ("system", "macro_lens"),
    [("Q2237+0305", bd.System.named("Q2237+0305").macro_lens("C")), ("PG1115+080", (0.4, 0.4))],
)
def test_a_simulation_has_the_stars_of_the_events_image_if_those_are_known(system, macro_lens):
    [curve] = bd.simulate(np.linspace(-60, 60, 14), ["V"], **TRUTH, seed=0).curves
    table = {"time": curve.time, "flux_C": curve.flux, "flux_err_C": curve.flux_err}
    event = bd.read_event(table, image="C", band="V")
    stars = _star_field(bd.Model(event, 1.695, system=system), reach=100.0)
    assert (stars.kappa, stars.gamma) == macro_lens


@pytest.mark.slow
def test_the_command_checks_a_saved_fit_resumes_and_adds_to_its_report(
    tmp_path, monkeypatch, capsys, few_draws
):
    skip_figures(monkeypatch)
    # Only the reference changes, which keeps this short.
    monkeypatch.setattr("bayesdisk.checking.variants._WINDOW_SHIFT", 0.0)
    [curve] = bd.simulate(np.linspace(-60, 60, 14), [4400.0], **TRUTH, snr=30, seed=0).curves
    lines = [
        f"{t},{-2.5 * np.log10(f) + 18},0.03,18,0.001,19,0.001"
        for t, f in zip(curve.time, curve.flux, strict=True)
    ]
    data = tmp_path / "lens_V.csv"
    data.write_text("\n".join(["time,mag_A,e_A,mag_B,e_B,mag_C,e_C", *lines]))
    run = tmp_path / "run"
    ratio = ["--image", "A", "--reference", "B", "--correlated-noise", "none"]
    assert main(fit_command(data, run, *ratio)) == 0
    quietly = ["--workers", "1", "--quiet"]
    assert main(["fit", str(run / "run.toml"), "--out", str(tmp_path / "again"), *quietly]) == 0
    assert summary_in(tmp_path / "again") == summary_in(run)

    command = ["check", str(run), "--simulations", "1", "--prior", "t0=normal(2,30)", *quietly]
    assert main(command) == 0
    checks = summary_in(run)["checks"]
    assert list(checks) == [*CHECKS] and checks["recovery"]["fits"][0]["truth"]["t0"]
    assert [row["title"] for row in checks["data"]["rows"]] == ["the reference C"]
    assert "does not rest on the choice of data" in checks["data"]["sentence"]
    assert checks["prior"]["rows"][0]["title"] == "t0 as normal(2,30)"
    text = bare_page(bd.load(run))
    assert "<h1>lens_V: image A over B</h1>" in text
    assert "Is it the prior?" in text
    assert "Foreman-Mackey" in text

    def refit_times():
        return [path.stat().st_mtime_ns for path in run.glob("checks/*/*/*.state")]

    stamps = refit_times()
    assert main(command) == 0 and json.dumps(summary_in(run)["checks"]) == json.dumps(checks)
    assert len(stamps) == 2 and stamps == refit_times()
    data.write_text(data.read_text().replace("0.03", "0.04"))
    assert "no longer those that were fitted" in refusal(capsys, command)
    (run / "run.toml").unlink()
    assert "--run-file" in refusal(capsys, command)


@pytest.mark.slow
def test_a_fit_from_python_is_checked_and_saved_with_its_data(tmp_path, monkeypatch, few_draws):
    skip_figures(monkeypatch)
    model = small_model(
        small_event(epochs=9), priors=FIXED | {"a_s": 0.6, "mu": "uniform(0, 1000)"}
    )
    result = bd.sample(model, seed=1, workers=1, progress=False, max_calls=1, compare=False)
    first = result.check(only=["prior", "predictive"], progress=False)
    assert all("the fit has not converged" in check["sentence"] for check in first.values())
    (tmp_path / "run.toml").write_text("mine")
    result.save(tmp_path)
    assert bd.load(tmp_path).check(only=["prior", "predictive"], progress=False) == first
    assert (tmp_path / "run.toml").read_text() == "mine" and "Is it the prior?" in str(first)
