"""Results from the draws of any sampler, and comparisons of results."""

import json

import numpy as np
import pytest
from altered import HOSTILE, altered
from scipy.special import logsumexp, softmax
from small import FIXED, TRUTH, small_model
from tiny_fit import contents, refusal

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.migrations.summaries import migrate_summary
from bayesdisk.results.folder import write_result
from bayesdisk.results.summary import summary_of

QUIET = {"workers": 1, "progress": False, "min_ess": 100}


@pytest.fixture(scope="module")
def grid():
    """A model of t0 and tau alone; θ on a fine grid; and the log of each cell's evidence."""
    model = small_model(priors=FIXED | {"mu": TRUTH["mu"], "a_s": TRUTH["a_s"]}, accuracy=1)
    t0, tau = np.linspace(-3, 7, 40), np.linspace(3, 12, 40)
    theta = np.stack(np.meshgrid(t0, tau), axis=-1).reshape(-1, 2)
    log_posterior = np.array([model.log_posterior(row) for row in theta])
    cell_area = np.diff(t0)[0] * np.diff(tau)[0]
    return model, theta, log_posterior + np.log(cell_area)


@pytest.mark.slow
def test_weighted_draws_give_the_weighted_posterior_and_a_verdict(grid, tmp_path):
    model, theta, log_z = grid
    result = bd.Result.from_draws(
        model, theta, softmax(log_z), (logsumexp(log_z), 0.1), **QUIET | {"min_ess": 10}
    )
    summary = result.summary()
    mean = softmax(log_z) @ theta
    sd = np.sqrt(softmax(log_z) @ (theta - mean) ** 2)
    stored = [summary["parameters"][key] for key in ("t0", "tau")]
    assert [entry["mean"] for entry in stored] == pytest.approx(mean, abs=0.05 * sd.min())
    assert [entry["sd"] for entry in stored] == pytest.approx(sd, rel=0.05)
    assert summary["ess_min"] == pytest.approx(1 / np.square(softmax(log_z)).sum())
    assert summary["converged"]
    assert summary["log_evidence"] == logsumexp(log_z)
    assert summary["events"]["small"]["verdict"] == "fold"
    result.save(tmp_path)
    assert "another sampler" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["steps first", "chains first", "flat", "by name"])
def test_walkers_that_have_hardly_moved_are_not_converged_in_any_layout(grid, layout):
    model, theta, log_z = grid
    random = np.random.default_rng(0)
    starts = theta[random.choice(len(theta), 24, p=softmax(log_z))]
    chain = (
        starts + np.linspace(-0.3, 0.3, 25)[:, None, None] + 0.01 * random.normal(size=(25, 24, 2))
    )
    flat = chain.reshape(-1, 2)
    draws = {
        "steps first": chain,
        "chains first": chain.swapaxes(0, 1),
        "flat": flat,
        "by name": dict(zip(("t0", "tau"), flat.T, strict=True)),
    }
    summary = bd.Result.from_draws(model, draws[layout], **QUIET).summary()
    assert summary["warning_details"][0]["code"] == "not_converged"
    assert "Run your sampler" in summary["warnings"][0]
    assert summary["parameters"]["t0"]["mean"] == pytest.approx(flat[:, 0].mean())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["many frozen walkers", "one point", "resampled"])
def test_few_distinct_draws_are_not_converged_however_often_they_are_repeated(
    grid, kind, monkeypatch
):
    # Each draw that is stored costs a call.
    monkeypatch.setattr("bayesdisk.sampling.samplers.foreign._KEPT", 400)
    model, theta, log_z = grid
    random = np.random.default_rng(0)
    points = theta[random.choice(len(theta), 200, p=softmax(log_z))]
    points += 0.05 * random.normal(size=(200, 2))
    draws = {
        "many frozen walkers": points + 1e-4 * random.normal(size=(90, 200, 2)).cumsum(axis=0),
        "one point": np.tile(points[0], (1500, 1)),
        "resampled": points[random.choice(30, 1500)],
    }
    assert not bd.Result.from_draws(model, draws[kind], **QUIET).summary()["converged"]


@pytest.mark.slow
def test_one_chain_has_no_r_hat_and_a_table_s_weights_count(grid):
    model, theta, log_z = grid
    chain = np.random.default_rng(0).normal([2.0, 7.0], 0.5, (1, 300, 2))
    assert bd.Result.from_draws(model, chain, **QUIET).summary()["r_hat_max"] is None
    table = {"t0": theta[:, 0], "tau": theta[:, 1], "weights": softmax(log_z)}
    sd = np.sqrt(np.cov(theta[:, 0], aweights=table["weights"], ddof=0))
    summary = bd.Result.from_draws(model, table, **QUIET).summary()
    assert summary["parameters"]["t0"]["sd"] == pytest.approx(sd, 0.05)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"draws": np.ones((50, 3))}, "expected 2 values"),
        ({"draws": np.ones((5, 2))}, "20 or more"),
        ({"draws": np.tile([900.0, 7.0], (50, 1))}, r"zero prior under this model \(t0=900"),
        ({"weights": -np.ones(50)}, "for log weights"),
        ({"weights": np.ones(49)}, "one for each draw"),
        ({"log_evidence": "high"}, "one finite number"),
    ],
)
def test_draws_that_cannot_be_used_are_refused(changes, words):
    model = small_model(priors=FIXED | {"mu": TRUTH["mu"], "a_s": TRUTH["a_s"]})
    with pytest.raises(bd.InputError, match=words):
        bd.Result.from_draws(model, **{"draws": np.tile([2.0, 7.0], (50, 1))} | changes, **QUIET)


def test_warnings_that_a_release_stored_as_sentences_get_their_codes(small_result):
    lines = [
        "NOT CONVERGED: after 5 calls",
        "v_c[a b] is pressed against the lower edge",
        "Something else.",
    ]
    stored = summary_of(altered(small_result, warnings=lines).data)
    details = migrate_summary(stored)["warning_details"]
    assert [(detail["code"], detail["parameter"]) for detail in details] == [
        ("not_converged", None),
        ("prior_edge", "v_c[a b]"),
        ("other", None),
    ]


@pytest.fixture(scope="module")
def worse(small_result):
    result = altered(small_result, log_evidence=small_result.summary()["log_evidence"] - 7.0)
    result.data["log_likelihood"]["flux"].values[..., ::2] -= 0.5
    return result


def test_a_comparison_has_the_differences_and_their_errors(small_result, worse):
    comparison = bd.compare({"better": small_result, HOSTILE: worse})
    best, other = comparison.summary()["fits"].values()
    log_densities = small_result.data["log_likelihood"]["flux"].values.reshape(-1, 63).astype(float)
    plain = (np.log(len(log_densities)) - logsumexp(-log_densities, axis=0)).sum()
    assert best["loo"]["value"] == pytest.approx(plain, abs=0.2)
    assert best["loo"]["difference"] == 0.0
    assert other["loo"]["difference"] == pytest.approx(-16, rel=1e-3)
    assert other["loo"]["difference_error"] == pytest.approx(63**0.5 / 4, rel=1e-3)
    assert other["log_evidence"]["difference"] == pytest.approx(-7.0)
    assert (
        best["sizes"]["size_slope"]["median"]
        == small_result.summary()["parameters"]["size_slope"]["median"]
    )
    assert "The evidence prefers better, by 7.0" in str(comparison)


def test_a_comparison_prefers_no_fit_that_has_not_converged(small_result, worse):
    comparison = bd.compare(
        {HOSTILE: altered(small_result, converged=False), "worse": worse, "as bad": worse}
    )
    text = " ".join(str(comparison).split())
    assert f"{HOSTILE} is NOT CONVERGED" in text
    assert "does not clearly prefer worse to as bad" in text
    assert "prefers" not in text
    assert comparison.summary()["fits"]["worse"]["log_evidence"]["difference"] == 0.0
    assert HOSTILE not in comparison.latex() and "NOT CONVERGED" in comparison.latex()


@pytest.mark.parametrize(
    ("variable", "change", "words"),
    [
        (
            "observed_data/flux",
            lambda flux: flux * 1.01,
            "fluxes differ at 63 of 63 points .*another image",
        ),
        (
            "constant_data/flux_err",
            lambda error: error * (1 + (np.arange(63) == 30)),
            r"errors differ at 1 of 63 points \(first in B",
        ),
        (
            "constant_data/time",
            lambda time: time + 1,
            "a has 63 points from -60 to 60, and b has 63 points from -59",
        ),
        (
            "constant_data/curve_band",
            lambda band: ["UV", "B", "J"],
            "a has the bands UV, B, I, and b has the bands UV, B, J",
        ),
    ],
)
def test_fits_of_different_data_are_refused_with_the_difference(
    small_result, variable, change, words
):
    other = altered(small_result)
    other.data[variable].values[...] = change(other.data[variable].values)
    with pytest.raises(bd.InputError, match=words):
        bd.compare({"a": small_result, "b": other})


@pytest.mark.slow
def test_the_command_saves_a_comparison_that_opens_again(small_result, worse, tmp_path, capsys):
    folders = [tmp_path / name for name in "ab"]
    out = tmp_path / "both"
    for fit, folder in zip((small_result, worse), folders, strict=True):
        write_result(fit.data, [], folder, overwrite=False)
    assert main(["compare", *map(str, folders), "--out", str(out)]) == 0
    assert "prefers a" in capsys.readouterr().out
    assert set(contents(out)) == {f"comparison.{kind}" for kind in ("json", "tex", "png", "pdf")}
    assert bd.load(out).summary() == json.loads((out / "comparison.json").read_text())
    assert "--overwrite" in refusal(capsys, ["compare", *folders, "--out", out])
