"""What a release stored opens whole in every later one. Never remake data/stored-1: add a folder for a new format."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from tiny_fit import fit_command, skip_figures, summary_in

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.migrations.checkpoints import from_format_2
from bayesdisk.model.model import joint_likelihood
from bayesdisk.runtime import records
from bayesdisk.runtime.checkpoint import Checkpoint, stored_identity

DATA = Path(__file__).parents[1] / "data"


def calls_in(stages):
    return sum(
        one["calls"]
        for stage in stages.values()
        for one in (stage if isinstance(stage, list) else [stage])
    )


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(DATA / "stored-1", tmp_path / "stored"))


@pytest.mark.parametrize(
    ("folder", "kind", "file"),
    [
        ("result", bd.Result, "summary.json"),
        ("combination", bd.Combination, "summary.json"),
        ("inversion", bd.Inversion, "summary.json"),
        ("forecast", bd.Forecast, "forecast.json"),
    ],
)
def test_each_kind_opens_with_its_summary(stored, folder, kind, file):
    found, written = bd.load(stored / folder), json.loads((stored / folder / file).read_text())
    assert isinstance(found, kind)
    assert {key: found.summary()[key] for key in written} == written


@pytest.mark.parametrize(
    "name", ["stored-3/joint", "stored-3/combination", "stored-4/joint", "stored-4/combination"]
)
def test_several_events_open_with_their_summary_and_their_tables(name):
    found, written = bd.load(DATA / name), json.loads((DATA / name / "summary.json").read_text())
    assert found.summary() == written
    assert ("widened" in found.data.children) == name.startswith("stored-3")
    assert "one alone" in str(found) or name == "stored-3/joint"
    assert "68" in found.latex(interval=68) and found.corner().axes


def test_the_fits_of_a_release_combine_with_their_lengths():
    fits = [bd.load(DATA / "stored-3" / name) for name in ("one", "two")]
    found = bd.combine(fits).summary()["parameters"]
    assert all(found["mu"]["sd"] < 0.85 * fit.summary()["parameters"]["mu"]["sd"] for fit in fits)
    assert {"p", "half_light_cm[B]", "mass"} <= found.keys()


def test_a_fit_of_the_first_release_combines(stored):
    first = bd.load(stored / "result")
    other = first.data.copy(deep=True)
    other["observed_data"]["flux"].values[:] += 1.0  # so that they count as other data
    found = bd.combine([first, bd.Result(other)]).summary()["parameters"]
    mu = first.data["posterior"]["mu"].values.ravel()
    squared = np.sqrt(
        np.cov(mu, aweights=stats.gaussian_kde(mu)(mu))
    )  # the sd of this posterior times itself
    assert found["mu"]["sd"] == pytest.approx(squared, rel=0.06) and "mass" in found


@pytest.mark.parametrize(
    ("folder", "kind"),
    [
        ("stored-3/scan", bd.Scan),
        ("stored-4/scan", bd.Scan),
        ("stored-3/comparison", bd.Comparison),
    ],
)
def test_the_later_kinds_open_print_and_draw(folder, kind):
    found, [stored] = bd.load(DATA / folder), (DATA / folder).glob("*.json")
    assert isinstance(found, kind) and found.summary() == json.loads(stored.read_text())
    assert "\n" in str(found) and found.figure().axes


@pytest.mark.slow
def test_a_result_redraws_its_report(stored):
    median = summary_in(stored / "result")["parameters"]["mass"]["median"]
    assert np.median(bd.load(stored / "result").data["posterior"]["mass"]) == pytest.approx(median)
    assert main(["report", str(stored / "result")]) == 0
    assert {"report.html", "corner.png", "map.png", "temperature.png"} <= {
        p.name for p in stored.glob("result/*")
    }


@pytest.mark.parametrize("sampler", ["emcee", "dynesty"])
@pytest.mark.slow
def test_a_checkpoint_resumes(stored, sampler, monkeypatch, capsys):
    skip_figures(monkeypatch)
    assert Checkpoint(stored / sampler, stored_identity(stored / sampler)).load()
    options = ("--sampler", sampler, "--seed", "1", "--live-points", "60")
    command = fit_command(stored / "event.csv", stored / sampler, *options)
    assert main([word for word in command if word not in ("--quiet", "--lens", "straight")]) == 0
    assert "resuming" in capsys.readouterr().err
    assert (
        summary_in(stored / sampler)["settings"]["lens"] == "straight"
    )  # as it began, though that is not the default
    t0 = summary_in(stored / sampler)["parameters"]["t0"]
    assert abs(t0["mean"] - 2.0) < 3 * t0["sd"] < 30


@pytest.mark.slow
@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_later_checkpoint_goes_on_and_counts_its_calls(version, tmp_path, monkeypatch, capsys):
    skip_figures(monkeypatch)
    folder = Path(shutil.copytree(DATA / f"stored-{version}/emcee", tmp_path / "run"))
    stages = records.read(folder / "checkpoint.state")["state"]
    spent = calls_in(stages)
    assert main(fit_command(DATA / "stored-1/event.csv", folder, "--min-ess", "900")) == 0
    after, summary = records.read(folder / "continuation.state")["state"], summary_in(folder)
    assert "resuming" in capsys.readouterr().err and summary["ess_min"] >= 900
    inherited = after.pop("inherited", {}).get("event0", {"calls": 0})
    assert summary["likelihood_calls"] == calls_in(after) + inherited["calls"] > spent
    if version == 4:
        assert (
            not inherited["calls"]
            and after["event0 search"]["calls"] == stages["event0 search"]["calls"]
        )
    else:
        assert inherited["calls"] == spent
    if version == 3:
        [history] = stages["event0 chains"]["histories"].values()
        assert set(map(tuple, inherited["theta"])) <= set(
            map(tuple, history["found"].reshape(-1, 4)[:, 2:])
        )


@pytest.mark.slow
def test_a_nested_run_of_format_3_goes_on_from_its_points(tmp_path, monkeypatch):
    skip_figures(monkeypatch)
    monkeypatch.setattr(
        "bayesdisk.sampling.samplers.nested._new_sampler", lambda *_: pytest.fail("it began again")
    )
    folder = Path(shutil.copytree(DATA / "stored-3/dynesty", tmp_path / "run"))
    assert main(fit_command(DATA / "stored-1/event.csv", folder, "--sampler", "dynesty")) == 0
    t0 = summary_in(folder)["parameters"]["t0"]
    assert summary_in(folder)["converged"] and abs(t0["mean"] - 2.0) < 3 * t0["sd"] < 30


@pytest.mark.parametrize(
    "name", ["pickles-3/single", "pickles-3/joint", "pickles-4/single", "pickles-4/joint"]
)
def test_a_later_pickle_has_its_stored_prior_and_likelihood(name):
    model, names, theta, log_prior, log_likelihood = pickle.loads(
        (DATA / f"{name}.pickle").read_bytes()
    )
    assert model.parameter_names == names and joint_likelihood(
        model
    ).chooses_grids == name.endswith("single")
    assert model.log_prior(theta) == pytest.approx(log_prior)
    assert model.log_likelihood(theta) == pytest.approx(log_likelihood, abs=0.01)


@pytest.mark.parametrize(
    "name", ["pickles-1/single", "pickles-1/joint", "pickles-2/single", "pickles-2/joint"]
)
def test_a_pickled_model_opens_as_todays_model_with_the_same_settings(name):
    model, names, theta, _, log_likelihood = pickle.loads((DATA / f"{name}.pickle").read_bytes())
    joint = joint_likelihood(model)
    fixed = {
        p.name: p.prior
        for p in joint.space.parameters
        if isinstance(p.prior, float) and p.key != "entering"
    }
    assert fixed and set(fixed).isdisjoint(names)
    for opened in (model, pickle.loads(pickle.dumps(model))):
        assert opened.parameter_names == names
        assert np.isfinite(opened.log_prior(theta))
        assert opened.log_likelihood(theta) == model.log_likelihood(theta)
    if name.endswith("single"):  # the flexible disk's inner edge has been corrected since
        options = {key: joint.settings[key] for key in ("lens", "inner_edge", "correlated_noise")}
        today, values = bd.Model(model.events, 1.695, **options), joint.values(theta, 0)
        assert model.log_likelihood(theta) == today.log_likelihood(
            [values[key] for key in today.parameter_names]
        )
    else:  # a thin disk is what it was, but for the layout of its rays
        assert model.log_likelihood(theta) == pytest.approx(log_likelihood, rel=2e-3)


def test_a_checkpoint_of_format_1_keeps_its_walkers_latest_states_and_its_calls(stored):
    old = Checkpoint(stored / "emcee", stored_identity(stored / "emcee")).load()
    rounds, kept = (
        [record for name, record in old.items() if " round " in name],
        from_format_2(old)["inherited"]["event0"],
    )
    states = np.concatenate([one["z"].reshape(-1, 2) for record in rounds for one in record])
    assert len(kept["z"]) >= min(len(states) // 2, 1000) and set(map(tuple, kept["z"])) <= set(
        map(tuple, states)
    )
    assert kept["calls"] == sum(one["calls"] for record in old.values() for one in record)


def test_a_batch_runs_nothing_again(stored):
    tasks = {"a": -1.5, "b": np.array([-2, 3])}
    written = (stored / "batch/batch.tasks/a.state").stat().st_mtime_ns
    results = bd.run_batch(abs, tasks, folder=stored / "batch", workers=1, progress=False).results
    assert results["a"] == 1.5
    assert results["b"].tolist() == [2, 3]
    assert (stored / "batch/batch.tasks/a.state").stat().st_mtime_ns == written
