import json
import signal

import pytest
from tiny_fit import QUICKEST, contents, refusal, skip_figures, summary_in

from bayesdisk.cli.main import main

OPTIONS = "--live-points 30 --accuracy 0.5 --no-compare --workers 1 --quiet"
DEMO = ["demo", *QUICKEST, *OPTIONS.split()]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)


@pytest.mark.slow
def test_the_demo_shows_the_truth_and_runs_twice(tmp_path, capsys):
    assert main(DEMO) == 0
    first = tmp_path / "bayesdisk-demo"
    truth = json.loads((first / "demo.truth.json").read_text())
    parameters = summary_in(first)["parameters"]
    table = capsys.readouterr().out.partition("The truth beside the posterior")[2]
    rows = {line.split()[0]: line.split()[1:] for line in table.splitlines() if line.strip()}
    for name in ("t0", "v_c", "mu", "phi_c", "a_s"):
        expected = [truth[name], *(parameters[name][key] for key in ("median", "q05", "q95"))]
        assert list(map(float, rows[name])) == pytest.approx(expected, abs=1e-3)

    before = contents(first)
    assert "--overwrite" in refusal(capsys, [*DEMO, "--out", first])
    assert main(DEMO) == 0
    assert contents(first) == before
    assert summary_in(tmp_path / "bayesdisk-demo-2") == summary_in(first)


def test_an_interrupted_demo_keeps_its_folder_and_spares_a_users(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "bayesdisk.fitting.run.Run.draws", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    (tmp_path / "bayesdisk-demo").mkdir()
    (tmp_path / "bayesdisk-demo" / "run.toml").write_text("mine")
    assert [main(DEMO), main(DEMO)] == [130, 130]
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "bayesdisk-demo",
        "bayesdisk-demo-2",
    ]
    assert contents(tmp_path / "bayesdisk-demo") == {"run.toml": b"mine"}


def test_a_bad_option_leaves_no_folder(tmp_path, capsys):
    assert "mu must be" in refusal(capsys, ["demo", "--fix", "mu=3"])
    assert not list(tmp_path.iterdir())
