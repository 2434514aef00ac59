"""A second scan into one folder must not keep what is stale, nor lose what the user wrote."""

import tomllib
from pathlib import Path

import pytest
from small_campaign import campaign, peak
from tiny_fit import contents, refusal

from bayesdisk.cli.main import main

DATA = ["lens.csv", "--out", "scan", "--redshift", "1.7"]
SCAN = ["scan", *DATA, "--delays", "B=0+-1,C=0"]


@pytest.fixture
def run_file(tmp_path, monkeypatch):
    """That of a first scan. Its scores need not be exact here."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bayesdisk.scanning.false_alarms._CAMPAIGNS", 10)
    campaign(B=peak).to_csv("lens.csv", index=False)
    assert main(SCAN) == 0
    [path] = Path("scan").glob("*.toml")
    return path


def keys(path):
    return tomllib.loads(path.read_text())


def test_other_settings_are_refused_by_name(run_file, capsys):
    before = contents(Path("scan"))
    Path("copy.csv").write_bytes(Path("lens.csv").read_bytes())
    assert "delay" in refusal(capsys, ["scan", *DATA, "--delays", "B=0+-5,C=0"])
    assert "passband" in refusal(capsys, [*SCAN, "--passband", "V=5400"])
    assert "max_gap" in refusal(capsys, [*SCAN, "--max-gap", "3"])
    assert "files" in refusal(capsys, ["scan", "copy.csv", *SCAN[2:]])
    assert "redshift" in refusal(capsys, [*SCAN, "--overwrite", "--redshift", "-1"])
    assert "spinn" in refusal(capsys, [*SCAN, "--overwrite", "--prior", "spinn=uniform(0,1)"])
    assert contents(Path("scan")) == before


def test_a_larger_budget_is_taken_and_edits_outlive_it_and_overwrite(run_file):
    edited = 'direction = "leaving"  # mine\n' + run_file.read_text()
    run_file.write_text(edited)
    assert main([*SCAN, "--overwrite"]) == 0 and run_file.read_text() == edited
    assert main([*SCAN, "--max-calls", "900000"]) == 0
    assert (keys(run_file)["max_calls"], keys(run_file)["direction"]) == (900000, "leaving")
    assert run_file.with_suffix(".edited-1.toml").read_text() == edited


def test_a_scan_that_was_killed_while_saving_goes_on(run_file):
    whole = contents(Path("scan"))
    Path("scan/scan.json").unlink()
    Path("scan/candidates.csv").unlink()
    assert main(SCAN) == 0 and contents(Path("scan")) == whole
