import csv
import shutil
from contextlib import nullcontext

import pytest
from tiny_fit import (
    FLAGS,
    QUICKEST,
    fit_command,
    forbid_sampling,
    refusal,
    skip_figures,
    summary_in,
    write_event,
)

from bayesdisk.cli.main import main
from bayesdisk.runtime import batch

pytestmark = pytest.mark.slow

COMMON = ["--out", "survey", "--seed", "1", *FLAGS, *QUICKEST]
BATCH = ["batch", "a.csv", "b.csv", "--redshift", "1.695", *COMMON]


@pytest.fixture(autouse=True)
def _two_events(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    skip_figures(monkeypatch)
    write_event(tmp_path / "a.csv", 1)
    write_event(tmp_path / "b.csv", 2)


@pytest.fixture
def in_this_process(monkeypatch):
    """Workers take seconds to start, and would draw every figure."""
    monkeypatch.setattr(batch, "_executor", lambda *_: nullcontext(batch._ThisProcess()))


def table():
    with open("survey/batch.csv", newline="") as file:
        return list(csv.DictReader(file))


def test_failures_do_not_sink_the_rest_and_a_worker_gives_what_fit_does(tmp_path, capsys):
    (tmp_path / "survey").mkdir()
    (tmp_path / "survey" / "b").write_text("in the way")
    files = ["absent.csv", "b.csv", "a.csv"]
    assert main(["batch", *files, "--redshift", "1.695", *COMMON, "--workers", "1"]) == 1
    printed = capsys.readouterr().out
    assert "absent failed: cannot read absent.csv" in printed
    assert "is a file, not a folder" in printed
    assert [(row["fit"], row["status"]) for row in table()] == [
        ("absent", "failed"),
        ("b", "failed"),
        ("a", "not converged"),
    ]

    assert main(fit_command("a.csv", "alone", "--seed", "1", *QUICKEST)) == 0
    assert summary_in(tmp_path / "survey" / "a") == summary_in(tmp_path / "alone")
    assert float(table()[2]["t0_q95"]) == summary_in(tmp_path / "alone")["parameters"]["t0"]["q95"]
    saved = {path.name for path in tmp_path.glob("survey/a/*")}
    assert {"posterior.nc", "summary.json", "corner.png", "report.html"} <= saved


def test_a_batch_resumes_and_notices_changes(tmp_path, capsys, monkeypatch, in_this_process):
    assert main(BATCH) == 0
    first = table()
    written = (tmp_path / "survey/a/summary.json").stat().st_mtime_ns
    shutil.rmtree("survey/b")
    assert main(BATCH) == 0
    assert "resuming: 1 of 2 fits" in capsys.readouterr().err and table() == first

    write_event(tmp_path / "b.csv", 3)
    with monkeypatch.context() as patch:
        forbid_sampling(patch)
        assert main([*BATCH, "--velocity", "4000"]) == 1
        assert "velocity was not set" in table()[0]["error"]
        assert main(BATCH) == 1
        assert table()[0] == first[0] and "data.b was" in table()[1]["error"]
    assert main([*BATCH, "--overwrite"]) == 0
    assert table()[1]["t0_mean"] != first[1]["t0_mean"]
    assert (tmp_path / "survey/a/summary.json").stat().st_mtime_ns == written


def test_a_run_file_is_one_joint_fit_unless_separated(tmp_path, in_this_process, capsys):
    text = (
        'redshift = 1.695\n[[event]]\nfiles = ["a.csv"]\n'
        '[[event]]\nname = "=../b"\nfiles = ["b.csv"]\n'
    )
    (tmp_path / "lenses.toml").write_text(text)
    assert main(["batch", "lenses.toml", *COMMON]) == 0
    assert [(row["fit"], row["event"]) for row in table()] == [
        ("lenses", "a"),
        ("lenses", "'=../b"),
    ]

    (tmp_path / "lenses.toml").write_text(text + "redshift = 0.5\n")
    assert main(["batch", "lenses.toml", "--separate", *COMMON]) == 0
    assert [row["fit"] for row in table()] == ["lenses-1", "'=../b"]
    summaries = [summary_in(tmp_path / "survey" / row["folder"]) for row in table()]
    assert [summary["settings"]["redshift"] for summary in summaries] == [1.695, 0.5]
    assert (
        "the events of lenses are not combined: lenses-1 and =../b have different redshifts"
        in capsys.readouterr().err
    )

    (tmp_path / "lenses.toml").write_text(text)
    more = ["--overwrite", "--max-calls", "3000"]
    assert main(["batch", "lenses.toml", "--separate", *COMMON, *more]) == 0
    assert "without lenses-1" in capsys.readouterr().out
    assert list(summary_in(tmp_path / "survey/lenses-combined")["events"]) == ["lenses-1", "=../b"]


def test_a_dask_cluster_gives_the_local_table(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    settings = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster:
        assert main([*BATCH, "--scheduler", cluster.scheduler_address]) == 0
    remote = table()
    shutil.rmtree("survey")
    monkeypatch.setattr(batch, "_executor", lambda *_: nullcontext(batch._ThisProcess()))
    assert main(BATCH) == 0
    assert table() == remote


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("a.csv b.csv", "no fit can start; a: the quasar's redshift is missing"),
        ("a.csv a.csv --redshift 1", "given twice"),
        ("a.csv --redshift 1 --workers 0", "workers must be"),
    ],
)
def test_a_batch_that_cannot_start_gets_one_line_and_no_folder(tmp_path, capsys, words, said):
    assert said in refusal(capsys, ["batch", *words.split(), "--out", "survey"])
    assert not (tmp_path / "survey").exists()


def test_a_users_own_table_is_kept(tmp_path, capsys):
    (tmp_path / "survey").mkdir()
    (tmp_path / "survey" / "batch.csv").write_text("mine")
    assert "is not the table of a batch" in refusal(capsys, BATCH)
