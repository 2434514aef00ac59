"""`bayesdisk sizes` and its result, on a double with small maps and few simulations."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_campaign import campaign, peak
from tiny_fit import refusal

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.fitting.runfile import plan_of_source
from bayesdisk.sizing.job import SizesJob

DATA = Path(__file__).parents[1] / "data"
QUICK = ["--system", "Q2237", "--simulations", "6000", "--workers", "1", "--quiet"]


def write(path, table):
    table.to_csv(path, index=False)
    return path


def wander(time):
    """Return slow microlensing. Stars never leave both images flat for years around one peak."""
    return 0.2 * np.sin(time / 100.0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sizes")
    data = write(folder / "<b>lens.csv", campaign(images="AB", A=peak, B=wander))
    assert main(["sizes", str(data), *QUICK, "--out", str(folder / "run")]) == 0
    return data, folder / "run"


@pytest.fixture
def stored():
    return bd.load(DATA / "stored-4/sizes")


def forbid_simulating(monkeypatch):
    monkeypatch.setattr("bayesdisk.sizing.job.run_batch", lambda *_, **__: pytest.fail("it ran"))


@pytest.mark.slow
def test_a_run_is_saved_whole_and_reused_under_other_priors(run, tmp_path, capsys, monkeypatch):
    data, folder = run
    names = {path.name for path in folder.iterdir()}
    assert {"posterior.nc", "corner.pdf", "light_curves.png", "sizes.tex", "run.toml"} <= names
    assert "simulations" not in names
    page = (folder / "report.html").read_text("utf-8")
    assert "&lt;b&gt;lens" in page and "<b>lens" not in page

    summary = bd.load(folder).summary()
    assert summary == json.loads((folder / "summary.json").read_text()) and not summary["declined"]
    # The peak is 120 days wide.
    time = summary["parameters"]["half_light_time[V]"]
    assert (
        time["q05"] < 100 < time["q95"]
        and summary["tests"]["half_light_time"]["width_over_prior"] < 0.8
    )
    assert all(test["coverage"] > 0.75 for test in summary["tests"].values())

    forbid_simulating(monkeypatch)
    monkeypatch.setattr("bayesdisk.sizing.result.Sizes._drawn_files", lambda *_: iter(()))
    again = Path(shutil.copytree(folder, tmp_path / "again"))
    assert main(["sizes", str(folder / "run.toml"), "--out", str(again)]) == 0
    slower = ["sizes", data, *QUICK, "--out", again, "--velocity", "1000"]
    assert "the prior of speed was" in refusal(capsys, slower)
    assert "seed was 0" in refusal(capsys, [*slower[:-2], "--seed", "1"])
    assert main([*map(str, slower), "--overwrite"]) == 0
    sizes = [
        bd.load(place).summary()["parameters"]["half_light_cm[V]"] for place in (again, folder)
    ]
    assert sizes[0]["median"] < 0.7 * sizes[1]["median"]


@pytest.mark.slow
def test_an_interrupted_run_resumes_and_odd_data_are_declined(tmp_path, monkeypatch, capsys):
    table = campaign(images="AB", A=lambda time: 1.5 * np.sin(time / 4.0), step=0.001)
    data = write(tmp_path / "odd.csv", table)
    options = {"system": "Q2237", "simulations": 3000, "workers": 1, "quiet": True}
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("bayesdisk.sizing.job.learn", lambda *_: 1 / 0)
        bd.sizes(data, tmp_path / "run", **options)
    monkeypatch.setattr("bayesdisk.runtime.batch._run_pending", lambda *_: pytest.fail("it ran"))
    monkeypatch.setattr("bayesdisk.sizing.result.Sizes._drawn_files", lambda *_: iter(()))
    result = bd.sizes(data, tmp_path / "run", **options)

    summary = result.summary()
    assert summary["declined"] and summary["outside"][0] in summary["warnings"][0]
    assert "in image A less B" in summary["outside"][0] and "half-light radius in" not in str(
        result
    )
    banners = [text.get_text() for text in result.corner(["speed"]).texts]
    for said in (str(result), result.latex(), str(result.sizes()), " ".join(banners)):
        assert "DECLINED" in said
    with pytest.raises(bd.InputError, match="declined"):
        bd.load(DATA / "stored-3/one").with_system(velocity=result)


@pytest.mark.slow
def test_many_lenses_get_a_table_and_one_may_fail(run, tmp_path, capsys):
    data, folder = run
    shutil.copytree(folder, tmp_path / "many/good")  # so that it need not be simulated again
    shutil.copy(data, tmp_path / "good.csv")
    write(tmp_path / "lone.csv", campaign(images="A"))
    files = [str(tmp_path / name) for name in ("good.csv", "lone.csv")]
    assert main(["sizes", *files, "--separate", *QUICK, "--out", str(tmp_path / "many")]) == 1
    table = pd.read_csv(tmp_path / "many/sizes.csv", index_col="lens")
    stored = bd.load(folder).summary()["parameters"]["half_light_cm[V]"]["median"]
    assert table["half_light_cm_median"]["good"] == pytest.approx(stored)
    assert "2 to 4 images" in table["error"]["lone"] and "lone failed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"system": None}, "name a known --system"),
        ({"system": "HE1104", "delays": 0}, "--macro A=0.4,0.4,175"),
        ({"system": None, "redshift": 2, "lens_redshift": 0.5, "position": "1,2"}, "--delays"),
        ({"macro": {"E": [0.4, 0.4, 0]}}, "names image E"),
        ({"macro": {"A": [0.5, 0.5, 0]}}, "1 - kappa ± gamma"),
        ({"priors": {"mu": 0.5}}, "no parameter 'mu'"),
        ({"priors": {"mean_mass": 1e-4}}, "outside the simulations"),
        ({"velocity": 3000, "priors": {"speed": 3000}}, "only one"),
        ({"disk": "thin"}, "leave out --disk"),
        ({"image": "A"}, "leave out --image"),
        ({"simulations": 10**8}, "at most"),
        ({"window": (55000, 55300)}, "separate weeks"),
        ({"maps": {"A": "absent.npy"}}, "absent.npy"),
        ({"redshift": 3.0}, "leave out --redshift"),
    ],
)
def test_a_slip_is_refused_before_anything_is_simulated(keys, complaint, monkeypatch):
    forbid_simulating(monkeypatch)
    with pytest.raises(bd.InputError, match=complaint):
        bd.sizes(campaign(images="AB"), **{"system": "Q2237"} | keys)


def test_a_user_s_maps_serve_and_the_tests_have_squares_of_their_own(tmp_path):
    for name in "AB":
        np.save(tmp_path / f"{name}.npy", np.kron([[1.0, 2.0], [3.0, 4.0]], np.ones((100, 100))))
    keys = {"system": "Q2237", "maps": {name: tmp_path / f"{name}.npy" for name in "AB"}}
    simulations = SizesJob(
        plan_of_source(campaign(images="AB"), keys | {"map_width": 20})
    ).simulations
    training, calibration, _, testing, _ = (simulations._map(task, 0).mean() for task in range(5))
    assert len({training, calibration, testing}) == 3
    with pytest.raises(bd.InputError, match="must hold 3 squares"):
        SizesJob(plan_of_source(campaign(images="AB"), keys | {"map_width": 12}))


def test_the_specimen_opens_prints_and_draws(stored):
    assert stored.summary() == json.loads((DATA / "stored-4/sizes/summary.json").read_text())
    assert "held the truth" in str(stored) and "Kochanek" in stored.methods()
    assert len(stored.corner(["half_light_cm", "speed"], truths={"speed": 3000}).axes) == 3
    assert len(stored.figure("light_curves").axes) == 4
    frame = stored.to_dataframe()
    slope = np.log(frame["half_light_cm[I]"] / frame["half_light_cm[V]"])
    wavelengths = stored.summary()["wavelengths"]
    np.testing.assert_allclose(
        slope, frame["size_slope"] * np.log(wavelengths["I"] / wavelengths["V"])
    )


def test_a_fixed_speed_ties_the_size_to_the_time(stored):
    result = stored.with_priors({"mean_mass": 0.3}, velocity=3000)
    frame = result.to_dataframe()
    np.testing.assert_allclose(frame["half_light_cm[V]"], frame["half_light_time[V]"] * 3e8 * 86400)
    assert "fixed value of the speed and the stars' mean mass" in " ".join(str(result).split())
    assert set(result.summary()["tests"]).isdisjoint({"speed", "mean_mass"})


def test_sizes_never_replace_a_fit_and_are_not_combined(stored, tmp_path):
    fit = shutil.copytree(DATA / "stored-3/one", tmp_path / "fit")
    with pytest.raises(bd.InputError, match="never replace"):
        stored.save(fit, overwrite=True)
    with pytest.raises(bd.InputError, match="whole light curves"):
        bd.combine([fit, DATA / "stored-4/sizes"])


def test_the_speed_serves_a_crossing_on_other_dates_alone(stored):
    fit = bd.load(DATA / "stored-3/one")
    low, high = fit.with_system(velocity=stored).summary()["physical"]["velocity_range"]
    speeds = stored.to_dataframe()["speed"].to_numpy()
    normal = speeds * np.sqrt(1.0 - np.random.default_rng(0).uniform(size=speeds.size) ** 2)
    assert np.log(low * high) / 2 == pytest.approx(np.log(normal).mean(), abs=0.03)
    assert np.log(high / low) / 2 == pytest.approx(np.log(normal).std(), abs=0.03)

    fit.data["constant_data"]["time"].values[:] += (
        5850.0  # as JD - 2450000, where the sizes have MJD
    )
    with pytest.raises(bd.InputError, match=r"count twice.*--mask 558\d\d:559\d\d"):
        fit.with_system(velocity=stored)
