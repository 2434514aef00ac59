"""What a release stored opens whole in every later one. Never remake data/stored-1: add a folder for a new format."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from tiny_fit import fit_command, skip_figures, summary_in

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.runtime import records
from bayesdisk.runtime.checkpoint import Checkpoint, stored_identity
from bayesdisk.sampling.format1 import migrated

DATA = Path(__file__).parents[1] / "data"
PICKLES = DATA / "pickles-1"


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


@pytest.mark.slow
def test_a_result_redraws_its_report(stored):
    median = summary_in(stored / "result")["parameters"]["mass"]["median"]
    assert np.median(bd.load(stored / "result").data["posterior"]["mass"]) == pytest.approx(median)
    assert main(["report", str(stored / "result")]) == 0
    assert {"report.html", "corner.png", "map.png", "temperature.png"} <= {p.name for p in stored.glob("result/*")}


@pytest.mark.parametrize("sampler", ["emcee", "dynesty"])
@pytest.mark.slow
def test_a_checkpoint_resumes(stored, sampler, monkeypatch, capsys):
    skip_figures(monkeypatch)
    assert Checkpoint(stored / sampler, stored_identity(stored / sampler)).load()
    options = ("--sampler", sampler, "--seed", "1", "--live-points", "60")
    command = fit_command(stored / "event.csv", stored / sampler, *options)
    assert main([word for word in command if word not in ("--quiet", "--lens", "straight")]) == 0
    assert "resuming" in capsys.readouterr().err
    assert summary_in(stored / sampler)["settings"]["lens"] == "straight"  # as it began, though that is not the default
    t0 = summary_in(stored / sampler)["parameters"]["t0"]
    assert abs(t0["mean"] - 2.0) < 3 * t0["sd"] < 30


@pytest.mark.slow
def test_a_checkpoint_of_format_2_goes_on_from_its_stored_stages(tmp_path, monkeypatch, capsys):
    skip_figures(monkeypatch)
    folder = Path(shutil.copytree(DATA / "stored-2/emcee", tmp_path / "run"))
    stages = records.read(folder / "checkpoint.state")["state"]
    assert main(fit_command(DATA / "stored-1/event.csv", folder, "--min-ess", "500")) == 0
    after = records.read(folder / "continuation.state")["state"]
    assert "resuming" in capsys.readouterr().err and summary_in(folder)["ess_min"] >= 500
    calls = {name: sum(one["calls"] for one in stage) for name, stage in after.items()}
    fresh = [name for name in after if name not in stages]
    kept = int(fresh[0].rpartition("@")[2])
    assert summary_in(folder)["likelihood_calls"] == kept + sum(calls[name] for name in fresh)
    assert fresh[0].startswith("event0 pilot")  # the search and the warm-up are kept; the specimen has no surrogate


@pytest.mark.parametrize("name", ["single", "joint"])
def test_a_pickled_model_gives_the_same_posterior(name):
    model, names, theta, log_prior, log_likelihood = pickle.loads((PICKLES / f"{name}.pickle").read_bytes())
    for opened in (model, pickle.loads(pickle.dumps(model))):
        assert opened.parameter_names == names
        assert opened.log_prior(theta) == pytest.approx(log_prior)
        assert opened.log_likelihood(theta) == pytest.approx(log_likelihood, rel=1e-5)


def test_a_checkpoint_of_format_1_keeps_its_walkers_their_history_and_its_calls(stored):
    old = Checkpoint(stored / "emcee", stored_identity(stored / "emcee")).load()
    rounds, history = [record for name, record in old.items() if " round " in name], migrated(old)["event0 history"]
    np.testing.assert_array_equal(history["z"][:, :, -1], [one["z"][:, -1] for one in rounds[-1]])
    assert history["z"].shape[2] == sum(record[0]["z"].shape[1] for record in rounds)
    assert history["calls"] == sum(one["calls"] for record in old.values() for one in record)


def test_a_batch_runs_nothing_again(stored):
    tasks = {"a": -1.5, "b": np.array([-2, 3])}
    written = (stored / "batch/batch.tasks/a.state").stat().st_mtime_ns
    results = bd.run_batch(abs, tasks, folder=stored / "batch", workers=1, progress=False).results
    assert results["a"] == 1.5
    assert results["b"].tolist() == [2, 3]
    assert (stored / "batch/batch.tasks/a.state").stat().st_mtime_ns == written
