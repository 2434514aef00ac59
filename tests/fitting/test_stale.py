"""What is saved beside a result must repeat it, or say why it cannot."""

import pytest
from small_campaign import campaign
from tiny_fit import QUICKEST, fit_command, skip_figures, write_event

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import read_plan
from bayesdisk.fitting.runfile_text import run_file_text


def events_of(keys, folder):
    (folder / "run.toml").write_text(run_file_text(keys | {"redshift": 1.7}, folder))
    return FitJob(read_plan([folder / "run.toml"], {})).events


def test_a_run_file_keeps_a_link_s_name_and_a_list_of_passbands(tmp_path):
    table = campaign()[["mjd", "band", "mag_A", "err_A"]]
    table.to_csv(tmp_path / "both.csv", index=False)
    table[:125].drop(columns="band").to_csv(tmp_path / "0123.csv", index=False)
    (tmp_path / "lens_V.csv").symlink_to(tmp_path / "0123.csv")
    assert events_of({"files": [tmp_path / "lens_V.csv"]}, tmp_path)[0].bands == ("V",)
    keys = {"passband": ["5500", "I=9000"], "band": "I"}
    [event] = events_of(keys | {"files": [tmp_path / "both.csv"]}, tmp_path)
    assert {curve.band: curve.passband.nodes for curve in event.curves} == {"I": (9000.0,)}


def test_a_fit_takes_its_system_s_delays_unless_others_are_given(tmp_path):
    campaign(images="AB").to_csv(tmp_path / "lens.csv", index=False)
    ratio = {"image": "A", "reference": "B"}

    def flux(**keys):
        plan = read_plan([tmp_path / "lens.csv"], ratio | {"system": "HE1104-1805"} | keys)
        return FitJob(plan).events[0].flux

    delayed = bd.read_event(tmp_path / "lens.csv", **ratio, delays="A=162.2")
    assert flux().tolist() == delayed.flux.tolist()
    plain = bd.read_event(tmp_path / "lens.csv", **ratio)
    assert flux(delays=0).tolist() == plain.flux.tolist()
    with pytest.raises(bd.InputError, match="read with no delays"):
        bd.Model(plain, system="HE1104-1805")
    with pytest.raises(bd.InputError, match="no time delay is known"):
        flux(system="HE0230-2130")


@pytest.mark.slow
def test_changed_data_are_named_and_another_result_takes_the_run_file_away(
    tmp_path, monkeypatch, capsys, small_result
):
    skip_figures(monkeypatch)
    data = write_event(tmp_path / "a.csv")
    run = tmp_path / "run"
    main(fit_command(data, run, *QUICKEST))
    again = ["fit", str(run / "run.toml"), "--out", str(tmp_path / "again")]
    again += ["--workers", "1", "--overwrite"]
    main(again)
    assert "have changed" not in capsys.readouterr().err
    write_event(data, seed=1)
    main(again)
    assert "have changed since" in capsys.readouterr().err
    small_result.save(run, overwrite=True)
    assert not (run / "run.toml").exists()
