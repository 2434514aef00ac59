"""The example scripts run at a small size, with no `__main__` guard, and the run files read."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from small import small_model

from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.sizing.job import SizesJob

EXAMPLES = Path(__file__).parents[1] / "examples"
PUBLISHED = EXAMPLES.parents[1] / "shared/photometry"
STUDIES = sorted((EXAMPLES / "studies").glob("*.py"))
STUDIES_WITH_HELP = [path.name for path in STUDIES if "argparse" in path.read_text("utf-8")]
# campaigns.toml plans a forecast, and reads no photometry.
RUN_FILES = sorted(path.relative_to(EXAMPLES).as_posix() for path in EXAMPLES.glob("*/*.toml"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, in_this_process):
    """Run a script in this process, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def printed_by(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        return capsys.readouterr().out

    return printed_by


@pytest.mark.slow
def test_a_posterior_and_its_corner_report(run, tmp_path):
    """The first script has a process of its own, and starts workers."""
    command = [sys.executable, EXAMPLES / "posterior.py", "--quick"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "leaked" not in done.stderr
    assert "half_light_time[V]" in done.stdout
    run("corner_report.py", "posterior-run")
    assert (tmp_path / "corner.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("joint_fit.py", "v_c[second]"),
        ("forecast.py", "mu"),
        ("star_field.py", "adequate: "),
    ],
)
def test_script(script, printed, run, few_draws, as_if_resolved):
    assert printed in run(script, "--quick")


# These keep the scripts of the guide short enough for a test.
SMALLER = {
    "model = bd.Model(event, redshift=1.695)": "model = small_model(event, priors={})",
    "3000": "60",
    "discard=500": "discard=20",
    "nlive=150": "nlive=20",
    "nlive=400": "nlive=30",
    "run_nested(": "run_nested(maxcall=1500, ",
    "evidence)": "evidence, compare=False)",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "is_conditional"),
    [("with_emcee.py", True), ("with_dynesty.py", True), ("all_parameters.py", False)],
)
@pytest.mark.filterwarnings("ignore:The sampling was stopped short")
@pytest.mark.usefixtures("in_this_process", "few_draws", "as_if_resolved")
def test_the_scripts_of_the_guide(script, is_conditional, tmp_path, monkeypatch, capsys):
    code = (EXAMPLES / script).read_text("utf-8").partition('"""\n\n')[2]
    assert code in (EXAMPLES.parent / "docs/scripts.md").read_text("utf-8")
    for full, small in SMALLER.items():
        code = code.replace(full, small)
    monkeypatch.chdir(tmp_path)
    exec(code, {"small_model": small_model})
    printed = capsys.readouterr().out
    assert "half_light_time[4400]" in printed
    assert ("conditional" in printed.lower()) == is_conditional


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES_WITH_HELP)
def test_studies_start(study, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES / "studies")
    monkeypatch.setattr(sys, "argv", [study, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(EXAMPLES / "studies" / study), run_name="__main__")
    assert "usage" in capsys.readouterr().out


def make_stand_ins(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["make_stand_ins.py", str(folder)])
        runpy.run_path(str(EXAMPLES / "make_stand_ins.py"), run_name="__main__")


def copy_run_files(folder):
    for name in RUN_FILES:
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(EXAMPLES / name, folder / name)


def events_of(path):
    model = FitJob(read_plan([path], {})).model()
    assert model.redshift == {"he0435": 1.693, "rxj1131": 0.658}.get(path.stem, 1.695)
    assert all(event.time.size > 80 for event in model.events)
    return model.events


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """A copy of the run files, beside the stand-ins."""
    folder = tmp_path_factory.mktemp("examples")
    copy_run_files(folder)
    make_stand_ins(folder / "photometry")
    return folder


@pytest.mark.parametrize("name", RUN_FILES)
def test_run_files_read_the_stand_ins_and_say_so(name, examples):
    if name.startswith("sizes/"):
        assert "SIMULATED" in " ".join(SizesJob(read_plan([examples / name], {})).notes)
        return

    for event in events_of(examples / name):
        assert "SIMULATED" in " ".join(event.notes)
        low, high = np.percentile(event.curves[0].flux, [5, 95])
        assert high / low > 1.3  # the window holds a crossing


@pytest.mark.slow
@pytest.mark.skipif(not PUBLISHED.exists(), reason="the photometry is not here")
def test_run_files_of_real_events_make_models(tmp_path):
    copy_run_files(tmp_path)
    shutil.copytree(PUBLISHED, tmp_path / "photometry")
    for path in [*tmp_path.glob("q2237/*.toml"), *tmp_path.glob("cosmograil/*.toml")]:
        events_of(path)


def test_stand_ins_neither_replace_nor_join_other_files(examples, tmp_path):
    for folder in (examples / "photometry").iterdir():
        (tmp_path / folder.name).mkdir()
        (tmp_path / folder.name / min(folder.iterdir()).name).write_text("real")
    make_stand_ins(tmp_path)
    assert {path.read_text() for path in tmp_path.glob("*/*")} == {"real"}
