"""What a release stored opens whole in every later one.

Never remake the specimens of a release: add a folder for a new format.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree
from small import small_model
from tiny_fit import HELD, fit_command, skip_figures, summary_in

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.migrations.checkpoints import migrate_stages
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


def test_a_checkpoint_of_format_1_keeps_its_walkers_latest_states_and_its_calls(stored):
    old = Checkpoint(stored / "emcee", stored_identity(stored / "emcee")).load()
    model = small_model(bd.read_event(stored / "event.csv"), priors=HELD)
    kept = migrate_stages(1, old, joint_likelihood(model))["inherited"]["event0"]

    rounds = [record for name, record in old.items() if " round " in name]
    z = np.concatenate([walkers["z"].reshape(-1, 2) for record in rounds for walkers in record])
    # They are the normal deviates of a uniform prior of t0, and of a log-uniform one of tau.
    u = stats.norm.cdf(z)
    theta = np.column_stack([-72.0 + 144.0 * u[:, 0], 0.4 * 1500.0 ** u[:, 1]])
    assert len(kept["theta"]) >= min(len(z) // 2, 1000)
    assert KDTree(theta).query(kept["theta"])[0].max() < 1e-6
    assert kept["calls"] == calls_in(old)


def test_a_batch_runs_nothing_again(stored):
    tasks = {"a": -1.5, "b": np.array([-2, 3])}
    written = (stored / "batch/batch.tasks/a.state").stat().st_mtime_ns
    results = bd.run_batch(abs, tasks, folder=stored / "batch", workers=1, progress=False).results
    assert results["a"] == 1.5
    assert results["b"].tolist() == [2, 3]
    assert (stored / "batch/batch.tasks/a.state").stat().st_mtime_ns == written
