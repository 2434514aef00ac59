"""The example scripts run at a small size, with no `__main__` guard."""

import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from small import small_model

from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[1] / "examples"
STUDIES = sorted((EXAMPLES / "studies").glob("*.py"))
STUDIES_WITH_HELP = [path.name for path in STUDIES if "argparse" in path.read_text("utf-8")]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, in_this_process):
    """Run a script in this process, and return what it prints."""
    monkeypatch.chdir(tmp_path)

    def printed_by(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        return capsys.readouterr().out

    return printed_by


def test_a_posterior_and_its_corner_report(run, tmp_path):
    """The first script has a process of its own, and starts workers."""
    command = [sys.executable, EXAMPLES / "posterior.py", "--quick"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "leaked" not in done.stderr
    assert "half_light_time[V]" in done.stdout
    run("corner_report.py", "posterior-run")
    assert (tmp_path / "corner.pdf").read_bytes().startswith(b"%PDF")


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


@pytest.mark.parametrize("study", STUDIES_WITH_HELP)
def test_studies_start(study, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES / "studies")
    monkeypatch.setattr(sys, "argv", [study, "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_path(str(EXAMPLES / "studies" / study), run_name="__main__")
    assert "usage" in capsys.readouterr().out


@pytest.mark.parametrize(
    "path",
    sorted([*EXAMPLES.glob("q2237/*.toml"), *EXAMPLES.glob("cosmograil/*.toml")]),
    ids=lambda path: path.stem,
)
def test_run_files_of_real_events_make_models(path):
    if not (EXAMPLES.parents[1] / "shared/photometry").exists():
        pytest.skip("the photometry is not here")

    model = FitJob(read_plan([path], {})).model()
    assert model.redshift == {"he0435": 1.693, "rxj1131": 0.658}.get(path.stem, 1.695)
    assert all(event.time.size > 80 for event in model.events)
