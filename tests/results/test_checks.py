"""What a fit says about itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from small import FIXED, small_event, small_model

import bayesdisk as bd
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.parameters import Parameter
from bayesdisk.model.priors import TURN, Uniform
from bayesdisk.results.summary import claimed_direction, statistics
from bayesdisk.results.unconverged import not_converged
from bayesdisk.results.warnings import event_warnings, information, parameter_warnings
from bayesdisk.sampling.draws import Draws


def quick(model, **options):
    options = {"min_ess": 50, "compare": False} | options
    return bd.sample(model, seed=2, workers=1, progress=False, **options)


def said(summary, words):
    return any(words in warning for warning in summary["warnings"])


def test_a_good_fit_is_a_fold_with_no_warning(small_result):
    summary = small_result.summary()
    assert summary["converged"]
    assert summary["warnings"] == []
    assert summary["events"]["small"]["verdict"] == "fold"
    assert summary["events"]["small"]["chi2"] == pytest.approx(63, abs=30)


@pytest.mark.parametrize(
    ("p_entering", "bound", "words"),
    [(0.0, 99.0, "did not reach"), (0.0, 90.0, None), (0.24, 99.0, "undecided")],
)
def test_a_direction_is_called_unreached_only_if_the_draws_lack_it(
    small_result, p_entering, bound, words
):
    event = small_result.summary()["events"]["small"] | {
        "direction": claimed_direction(p_entering),
        "p_entering": p_entering,
        "evidence": {
            "leaving": {"log_evidence": 100.0, "lower_bound": False},
            "entering": {"log_evidence": bound, "lower_bound": True},
        },
    }
    found = list(event_warnings(event, free_profile=True))
    assert len(found) == (words is not None)
    assert all(words in line.text for line in found)


@pytest.mark.parametrize(
    ("nuisance", "named"),
    [
        ((222.0, 1.03), "276 for mu (400 wanted) and R-hat 1.027 for mu (under 1.02 wanted)"),
        ((50.0, 1.2), "50 for tau (133 wanted) and R-hat 1.200 for tau (under 1.05 wanted)"),
    ],
)
def test_an_unconverged_fit_names_the_parameter_furthest_from_its_own_limit(nuisance, named):
    space = joint_likelihood(small_model()).space
    slow = {"mu": (276.0, 1.027), "tau": nuisance}
    ess, r_hat = np.transpose([slow.get(name, (900.0, 1.0)) for name in space.names])
    draws = Draws(*[np.zeros(0)] * 3, ess, r_hat, mixed=False, calls=1)
    [line] = not_converged(space, draws, {"settings": {"min_ess": 400, "sampler": "emcee"}})
    assert named in line.text


@pytest.mark.slow
def test_a_run_out_of_budget_says_so_first(caplog):
    summary = quick(small_model(), min_ess=5000, max_calls=100).summary()
    assert summary["converged"] is False
    assert summary["warnings"][0].startswith("NOT CONVERGED")
    assert "NOT CONVERGED" in caplog.text


@pytest.mark.slow
def test_an_outlier_and_the_poor_fit_are_flagged_and_positive_maps_are_positive(as_if_converged):
    curves = list(small_event().curves)
    spike = np.where(curves[1].time == -42, 12 * curves[1].flux_err, 0.0)
    curves[1] = replace(curves[1], flux=curves[1].flux + spike)
    model = small_model(bd.Event(tuple(curves), "bad"), priors=FIXED | {"ripple": 1.0})
    result = quick(model, positive=True)
    summary = result.summary()
    outliers = summary["events"]["bad"]["outliers"]
    assert [(point["time"], point["band"]) for point in outliers] == [(-42, "B")]
    assert said(summary, "The fit is poor")
    assert said(summary, "--mask")
    intensity = result.data["disk"]["intensity"].values
    assert intensity.min() >= 0
    assert (intensity[..., 25:45, 8] > 0).all()  # not clipped


@pytest.mark.parametrize(("bluer", "drift"), [(0.0, 0.0), (0.8, 0.03)])
@pytest.mark.slow
def test_a_wandering_quasar_is_not_claimed_as_a_fold(bluer, drift, as_if_converged):
    random = np.random.default_rng(6)
    wander = 0.03 * np.cumsum(random.normal(size=21))
    curves = []
    for curve in small_event().curves:
        wavelength = curve.passband.wavelength
        change = wander * (wavelength / 4400) ** -bluer
        change += drift * np.sin(curve.time / 40 + wavelength)
        flux = curve.flux[-1] * (1 + change) + random.normal(0, curve.flux_err)
        curves.append(replace(curve, flux=flux))
    model = small_model(
        bd.Event(tuple(curves), "control"), scatter=True, direction=None, priors={"a_s": 0.5}
    )
    summary = quick(model, compare=True, max_calls=100).summary()
    assert summary["events"]["control"]["verdict"] == "no_event"
    assert said(summary, "No caustic is claimed")


def test_magnitudes_and_ratios_get_a_random_walk_unless_told_otherwise():
    for kind, option, expected in (
        ("magnitude", None, True),
        ("magnitude", "none", False),
        ("ratio", None, True),
        ("flux", None, False),
    ):
        event = bd.Event(tuple(replace(curve, kind=kind) for curve in small_event().curves))
        names = bd.Model(event, 1.695, correlated_noise=option).parameter_names
        assert ("walk_sd" in names) == expected


def test_information_is_the_kullback_leibler_divergence():
    random = np.random.default_rng(0)
    assert information(random.uniform(size=4000), "mu") < 0.01
    expected = -stats.norm(scale=0.02).entropy()
    assert information(random.normal(0.5, 0.02, 4000), "mu") == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("key", "quantiles", "words"),
    [
        ("mu", stats.uniform(), "did not inform mu"),
        ("mu", stats.halfnorm(scale=0.1), "lower edge"),
        ("mu", stats.beta(20, 1), None),  # face-on is physics
        ("mu", stats.norm(0.5, 0.05), None),
        ("phi_c", stats.dweibull(8, 0.5, 0.25), "separate modes"),
        ("phi_c", stats.norm(0, 0.05), None),  # one mode, on the wrap
    ],
)
def test_parameter_warnings(key, quantiles, words):
    u = quantiles.rvs(2000, random_state=1) % 1.0
    parameter = Parameter(key, Uniform(0.0, 1.0), open_edges=("low",) if key == "mu" else ())
    found = list(parameter_warnings(parameter, u, u * TURN))
    assert len(found) == (words is not None)
    assert all(words in line.text for line in found)


@pytest.mark.parametrize(("speed", "words"), [(0.01, "low tail"), (0.6, None), (5.0, "high tail")])
def test_a_speed_far_out_in_its_prior_is_flagged(speed, words):
    space = joint_likelihood(bd.Model(small_event(), 1.695)).space
    [v_c] = [parameter for parameter in space.free if parameter.key == "v_c"]
    values = speed * np.random.default_rng(1).lognormal(0.0, 0.1, 2000)
    quantiles = stats.lognorm(np.log(v_c.prior.factor), scale=v_c.prior.median).cdf(values)
    found = list(parameter_warnings(v_c, quantiles, values))
    assert len(found) == (words is not None)
    assert all(words in line.text for line in found)


def test_an_angle_is_summarised_on_the_circle():
    found = statistics("phi_c[x]", np.random.default_rng(1).normal(-0.1, 0.2, 20_000) % TURN)
    assert found["mean"] == pytest.approx(TURN - 0.1, abs=0.01)
    assert found["sd"] == pytest.approx(0.2, abs=0.01)
    assert found["q95"] - found["q05"] == pytest.approx(0.658, abs=0.02)
