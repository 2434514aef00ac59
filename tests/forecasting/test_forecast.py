"""Forecasts, against an average over noise, quadrature and a full fit."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax
from small import BANDS, FIXED, TRUTH, small_model
from tiny_fit import contents, refusal

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.forecasting import forecast as workflow
from bayesdisk.forecasting.expectation import ExpectedLikelihood
from bayesdisk.forecasting.forecast import forecast
from bayesdisk.forecasting.plans import campaign_keys, known_keys, prepare_campaign
from bayesdisk.forecasting.widths import forecast_widths
from bayesdisk.model.model import joint_likelihood

TIMES = np.linspace(-60, 60, 21)
SMALL = TRUTH | {
    "bands": BANDS,
    "times": TIMES,
    "disk": "thin",
    "lens": "straight",
    "accuracy": 0.5,
    "priors": FIXED,
}


def widths(effort=0.5, **changes):
    (task,), _ = prepare_campaign(SMALL | changes)
    return forecast_widths(*task, effort=effort, seed=0)


def planned(campaigns, **keys):
    """Each campaign's settings, with nothing computed."""
    found = campaign_keys(campaigns, known_keys(keys, "the options"))
    return {name: prepare_campaign(own)[1] for name, own in found.items()}


def warned(found, words):
    return any(words in line for line in found["warnings"])


def test_the_expected_likelihood_is_the_mean_over_noise():
    """The noise's part is quadratic, so its mean is a sum over points of a second difference."""
    clean = bd.simulate(TIMES[::2], BANDS, **TRUTH, noise=False)
    model = small_model(clean, priors={})
    term = joint_likelihood(model).terms[0]
    expected, exact = ExpectedLikelihood(term, joint_likelihood(model).space), []
    thetas = model.prior_transform(
        np.random.default_rng(0).uniform(0.3, 0.7, (3, len(model.parameter_names)))
    )
    for theta in thetas:
        term._flux = clean.flux
        centre, total = model.log_likelihood(theta), 0.0
        for step in np.diag(clean.flux_err):
            for sign in (-1, 1):
                term._flux = clean.flux + sign * step
                total += 0.5 * (model.log_likelihood(theta) - centre)
        exact.append(centre + total)
    term._flux = clean.flux
    found = np.array([expected.log_likelihood(theta) for theta in thetas])
    np.testing.assert_allclose(found - 0.5 * clean.flux.size, exact, atol=1e-3)
    residuals, volume = expected.residuals(thetas[0])
    assert -0.5 * (residuals @ residuals + volume) == pytest.approx(found[0])


@pytest.mark.slow
def test_widths_match_quadrature():
    priors = FIXED | {"mu": TRUTH["mu"], "a_s": TRUTH["a_s"]}
    found = widths(priors=priors, effort=6.0)["parameters"]  # an sd to 3%
    model = small_model(bd.simulate(TIMES, BANDS, **TRUTH, noise=False), priors=priors)
    likelihood = ExpectedLikelihood(
        joint_likelihood(model).terms[0], joint_likelihood(model).space
    ).log_likelihood
    scan = np.geomspace(1, 300, 120)
    best = scan[np.argmax([likelihood([TRUTH["t0"], tau]) for tau in scan])]
    t0, tau = np.meshgrid(
        TRUTH["t0"] + np.linspace(-4, 4, 41), best * np.exp(np.linspace(-0.5, 0.5, 41))
    )
    weight = softmax([likelihood(theta) for theta in zip(t0.ravel(), tau.ravel(), strict=True)])
    sd = math.sqrt(np.cov(t0.ravel(), aweights=weight, ddof=0))
    assert found["t0"]["sd"] == pytest.approx(sd, rel=0.15)
    assert set(found) == {"t0", *(f"half_light_time[{band}]" for band in BANDS)}


@pytest.mark.slow
def test_widths_are_near_those_of_a_full_fit(small_result):
    found, fit = widths()["parameters"], small_result.summary()["parameters"]
    for name in ("t0", "mu", "a_s"):
        assert 1 / 1.5 < found[name]["sd"] / fit[name]["sd"] < 1.5
    size = fit["half_light_time[B]"]
    assert 1 / 1.5 < found["half_light_time[B]"]["sd"] / (size["sd"] / size["mean"]) < 1.5


@pytest.mark.slow
def test_noise_alone_leaves_the_prior():
    found = widths(snr=0.1)
    for name, span in (("mu", 0.9), ("a_s", 0.998)):
        assert found["parameters"][name]["at_prior"]
        assert found["parameters"][name]["sd"] == pytest.approx(span / math.sqrt(12), rel=0.12)
    assert warned(found, "The crossing is weak") and warned(found, "direction stays undecided")


@pytest.mark.slow
def test_a_nearly_face_on_disk_has_mirror_modes():
    found = widths(
        mu=0.97, phi_c=1.5, snr=200, priors={"strength": 0.12, "ripple": 0.1, "colour": 0.1}
    )
    assert warned(found, "separate modes") and warned(found, "face-on")
    angle = found["parameters"]["phi_c"]
    assert angle["rough"] and angle["sd"] > 2 * angle["fisher_sd"]


def test_a_prior_that_does_not_suit_the_disk_is_told():
    found = widths(tilt=0.5, rings=4.0, snr=1000)
    assert warned(found, "cannot follow") and warned(found, "misses the true")
    assert found["parameters"]["t0"]["rough"]


@pytest.mark.slow
def test_real_caustics_are_set_beside_an_ideal_fold():
    held = {key: TRUTH[key] for key in ("mu", "a_s", "v_c", "phi_c")} | {
        "ripple": 0.1,
        "colour": 0.1,
    }
    lens = bd.StarField(0.3, 0.2, 670, width=10, resolution=0.4)
    found = forecast(
        **SMALL | {"lens": lens, "priors": held}, caustics=1, effort=0.5, workers=1, progress=False
    )
    (campaign,) = found.summary()["campaigns"].values()
    t0 = campaign["parameters"]["t0"]
    assert t0["widening"] == pytest.approx(t0["sd"] / t0["ideal_sd"]) and 0.8 < t0["widening"] < 30
    assert campaign["settings"]["fit"]["lens"] == "stars"
    assert campaign["settings"]["true_lens"]["kind"] == "stars"
    assert f"x{t0['widening']:.1f}" in str(found)


def test_a_campaigns_keys_beat_the_flags_which_beat_the_top_of_the_file(tmp_path):
    (tmp_path / "nights.txt").write_text("\n".join(map(str, range(-6, 6))))
    path = tmp_path / "plans.toml"
    path.write_text(
        'snr = 10\nmu = 0.5\ncadence = 10\nbands = ["V", 2200]\n'
        '[[campaign]]\nname = "a"\nsnr = 30\ngap = [-25, -5]\n'
        '[[campaign]]\ntimes = "nights.txt"\nA-S = 0.3\ntilt = 0.1\n'
        'priors = { mu = "uniform(0.4,0.9)" }\n'
    )
    first, second = planned(path, snr=20).values()
    assert (first["snr"], second["snr"]) == (30, 20)
    assert (second["crossing"]["mu"], second["crossing"]["a_s"]) == (0.5, 0.3)
    assert first["times"] == [t for t in range(-60, 61, 10) if t not in (-20, -10)]
    assert second["times"] == list(range(-6, 6)) and second["true_disk"]["tilt"] == 0.1
    assert "0.65" in second["fit"]["priors"]["mu"]


@pytest.mark.slow
def test_the_example_file_and_no_arguments_describe_campaigns():
    assert len(planned(Path(__file__).parents[2] / "examples/campaigns.toml")) == 4
    assert len(planned(None)["campaign"]["times"]) == 41


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            '[[campaign]]\nname = "x"\ncadance = 1',
            "campaign 'x': unknown key 'cadance'; did you mean 'cadence'?",
        ),
        ("spin = 0.5", "did you mean 'a_s'?"),
        ("effort = 2", "as --effort"),
        ("bands = V", "not valid TOML"),
        ("campaign = [3]", "must be a table"),
        ('[[campaign]]\nname = "x"\n[[campaign]]\nname = "x"', "two campaigns are named 'x'"),
        ('[[campaign]]\nname = "x"\nmu = 2', "campaign 'x': mu must be above 0"),
        ('cadence = "daily"', "cadence must be a finite number"),
        ('bands = ["V", "Q9"]', "'Q9' is no known filter"),
        ("bands = 5500\ncadence = 60", "too few points"),
        ("times = [1, 2]\ncadence = 1", "leave out cadence"),
        ("gap = [1, 2, 3]", "gap must be two times"),
        ("caustics = 2", "needs stars or a map"),
        ('map = "absent.npy"\neinstein_radius = 600', "cannot read"),
        ("priors = 3", "priors must be a table"),
        ('bands = 5500\ndisk = "thick"', "disk must be one of"),
    ],
)
def test_a_faulty_file_is_refused_in_one_line(text, complaint, tmp_path, capsys):
    (tmp_path / "plans.toml").write_text(text)
    assert complaint in refusal(capsys, ["forecast", tmp_path / "plans.toml"])


def test_faulty_arguments_are_refused():
    for keys, complaint in (
        ({"campaigns": [{}]}, "keys by name"),
        ({"effort": 0}, "effort"),
        ({"seed": -1}, "seed"),
        ({"disk": bd.ThinDisk()}, "names the fit's prior"),
        ({"duraton": 9}, "did you mean 'duration'"),
    ):
        with pytest.raises(bd.InputError, match=complaint):
            forecast(**keys)


@pytest.mark.slow
def test_the_command_compares_campaigns_and_replaces_nothing(tmp_path, capsys):
    path, out = tmp_path / "plans.toml", tmp_path / "out"
    path.write_text(
        "priors = { mu = 0.7, a_s = 0.6, v_c = 0.4, phi_c = 0.8, ripple = 0.1, colour = 0.1 }\n"
        '[[campaign]]\nname = "deep $x_$"\nsnr = 400\n[[campaign]]\nname = "shallow"\n'
    )
    flags = "--bands 1600,4400 --cadence 6 --mu 0.7 --a-s 0.6 --v-c 0.4 --phi-c 0.8"
    flags += " --disk thin --accuracy 0.5 --lens straight --effort 0.5 --workers 1 --quiet"
    command = ["forecast", str(path), *flags.split(), "--out", str(out)]
    assert main(command) == 0
    printed, before = capsys.readouterr().out, contents(out)
    assert "deep $x_$" in printed and "fixed" in printed
    assert set(before) == set(workflow.FILES)
    summary = json.loads(before["forecast.json"])
    deep, shallow = (each["parameters"]["t0"]["sd"] for each in summary["campaigns"].values())
    assert summary["format_version"] == 1 and 1.5 < shallow / deep < 5.0
    assert bd.load(out).summary() == summary
    assert "--overwrite" in refusal(capsys, command)
    assert contents(out) == before
