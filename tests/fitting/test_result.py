"""Saving, loading and redrawing a result."""

import json
import pickle
import shutil

import pytest
import xarray as xr
from altered import altered

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.reporting.figures import style
from bayesdisk.results import folder as result_files
from bayesdisk.results.folder import reserve

FIGURES = ("colour", "corner", "light_curves", "map", "strips", "sizes", "temperature", "traces")


@pytest.fixture(scope="module")
def saved(small_result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    small_result.save(folder)
    return folder


@pytest.fixture
def copy(saved, tmp_path, monkeypatch):
    """A finished folder. Saving again reuses its corner plot for every figure, which is quick."""
    monkeypatch.setattr(
        style, "png_and_pdf", lambda draw: ((saved / "corner.png").read_bytes(), b"%PDF")
    )
    return shutil.copytree(saved, tmp_path / "run")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_a_folder_holds_everything_and_loads_unchanged(small_result, saved):
    drawn = {f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")}
    assert set(contents(saved)) - {"run.toml", "run-data-1.csv"} == {
        "posterior.nc",
        "summary.json",
        "report.html",
        "table.tex",
        "table-68.tex",
        *drawn,
    }
    assert json.loads((saved / "summary.json").read_text()) == small_result.summary()
    for path in (saved, str(saved / "posterior.nc")):
        xr.testing.assert_identical(bd.load(path).data, small_result.data)
    unpickled = pickle.loads(pickle.dumps(small_result))
    assert unpickled.summary() == pickle.loads(pickle.dumps(small_result.summary()))


def test_arviz_reads_the_file(small_result, saved):
    import arviz

    data = arviz.from_netcdf(saved / "posterior.nc")
    found = arviz.summary(data, var_names=["mu"], round_to="none")
    assert found["mean"]["mu"] == pytest.approx(small_result.summary()["parameters"]["mu"]["mean"])
    assert data.posterior_predictive["flux"].shape[-1] == data.observed_data["flux"].size


def test_a_result_is_not_replaced_unasked(small_result, copy):
    before = contents(copy)
    with pytest.raises(bd.InputError, match="holds a result"):
        small_result.with_system(velocity=1000).save(copy)
    assert contents(copy) == before


@pytest.mark.parametrize(
    "name", ["summary.json", "posterior.nc", "map.png", "report.html", "inversion.npz"]
)
def test_other_files_are_not_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with (
        pytest.raises(bd.InputError, match=r"exists|holds an inversion"),
        reserve(tmp_path, overwrite=False),
    ):
        pass
    assert contents(tmp_path) == {name: b"mine"}


def test_overwriting_clears_the_old_figures_and_nothing_else(small_result, copy):
    for name in ("crossings.png", "checkpoint.state", "notes.txt"):
        (copy / name).write_text("old")
    small_result.with_system(velocity=1000).save(copy, overwrite=True)
    assert "mass" in bd.load(copy).summary()["parameters"]
    assert {name for name, data in contents(copy).items() if data == b"old"} == {
        "checkpoint.state",
        "notes.txt",
    }


@pytest.mark.parametrize("stop", ["table.tex", "map.pdf", "summary.json"])
@pytest.mark.slow
def test_an_interrupted_overwrite_is_unfinished_and_can_be_redone(
    small_result, copy, monkeypatch, stop
):
    new = small_result.with_system(velocity=1000)
    write = result_files.write_atomically
    before = contents(copy)

    def interrupted(path, writer):
        if path.name == stop:
            raise KeyboardInterrupt
        write(path, writer)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(result_files, "write_atomically", interrupted)
        new.save(copy, overwrite=True)
    assert "summary.json" not in contents(copy)
    assert contents(copy).get("report.html") != before["report.html"]
    new.save(copy)
    assert set(contents(copy)) == {*before, "sizes.tex"}  # since it now has lengths
    assert json.loads(contents(copy)["summary.json"]) == new.summary()


def test_a_full_disk_leaves_the_old_result(small_result, copy, monkeypatch):
    def full(path, data):
        raise OSError(28, "No space left on device")

    before = contents(copy)
    monkeypatch.setattr(type(copy), "write_bytes", full)
    with pytest.raises(bd.RunError, match="free some space"):
        small_result.with_system(velocity=1000).save(copy, overwrite=True)
    assert contents(copy) == before


def test_the_draws_of_another_unfinished_result_are_kept(small_result, copy):
    (copy / "summary.json").unlink()
    altered(small_result, likelihood_calls=1).save(copy)
    assert bd.load(copy / "posterior.earlier-1.nc").summary() == small_result.summary()


def test_load_names_the_trouble(small_result, copy, tmp_path):
    (tmp_path / "cut.nc").write_bytes((copy / "posterior.nc").read_bytes()[:50_000])
    xr.Dataset({"x": ("y", [1.0])}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    (tmp_path / "busy").mkdir()
    (tmp_path / "busy" / "checkpoint.state").touch()
    causes = {
        "cut.nc": "damaged",
        "foreign.nc": "not written by",
        "newer.nc": "format 99.*upgrade",
        "busy": "resume",
        "nowhere": "does not exist",
        "run/table.tex": "not a posterior",
    }
    for name, cause in causes.items():
        with pytest.raises(bd.InputError, match=cause):
            bd.load(tmp_path / name)


def test_report_redraws_from_the_posterior_alone(small_result, copy, capsys):
    names = set(contents(copy))
    for name in names - {"posterior.nc"}:
        (copy / name).unlink()
    assert main(["report", str(copy)]) == 0
    assert set(contents(copy)) == names and str(small_result.summary()) in capsys.readouterr().out


@pytest.mark.slow
def test_report_adds_a_system_elsewhere(small_result, copy, tmp_path):
    command = ["report", str(copy), "--system", "Q2237", "--velocity", "2000,4000"]
    command += ["--out", str(tmp_path / "new")]
    assert (main(command), main(command), main([*command, "--overwrite"])) == (0, 1, 0)
    assert (
        bd.load(tmp_path / "new").summary()
        == small_result.with_system("Q2237", velocity=(2000, 4000)).summary()
    )
    assert bd.load(copy).summary() == small_result.summary()


@pytest.mark.parametrize(
    "option", ["--velocity=0", "--velocity=5,3", "--velocity=nan", "--system=M87"]
)
def test_report_refuses_bad_options_in_one_line(copy, capsys, option):
    before = contents(copy)
    assert main(["report", str(copy), option]) != 0
    assert capsys.readouterr().err.count("\n") == 1 and contents(copy) == before
