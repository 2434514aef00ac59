import json
from dataclasses import fields

import numpy as np
import pytest
from tiny_fit import contents, refusal

import bayesdisk as bd
from bayesdisk.cli.main import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulated(flags):
    assert main(["simulate", "--overwrite", *flags.split()]) == 0
    with open("simulated.truth.json") as file:
        return bd.read_event("simulated.csv"), json.load(file)


def test_the_table_holds_the_magnification_of_the_truth_beside_it():
    event, truth = simulated(
        "--bands UV=1600 --no-noise --snr 50 --paper-rings --tilt 0.1 --mass 5e8 --t0 60000 "
        "--v-c 0.5 --mu 0.6 --phi-c 1 --a-s 0.3 --direction entering --redshift 1 --k 4 --a-0 2"
    )
    crossing = {"t0": 60000, "v_c": 0.5, "mu": 0.6, "phi_c": 1, "a_s": 0.3, "direction": "entering"}
    crossing |= {"redshift": 1, "K": 4, "A_0": 2}
    disk = bd.ModifiedDisk(mass=5e8, r_out=500, rings=3, tilt=0.1)
    assert crossing.items() <= truth.items() and bd.ModifiedDisk(**truth["disk"]) == disk
    assert event.time.tolist() == list(range(59940, 60061, 3))
    unlensed = event.flux_err * 50 / 2
    np.testing.assert_allclose(
        event.flux / unlensed, bd.magnification(event.time, [1600], **crossing, disk=disk)[0]
    )


def test_every_field_of_the_disk_has_a_flag(capsys):
    main(["simulate", "--help"])
    listed = capsys.readouterr().out
    assert [
        field.name
        for field in fields(bd.ModifiedDisk)
        if f"--{field.name.replace('_', '-')} " not in listed
    ] == []


def test_the_recorded_seed_repeats_the_noise():
    first, truth = simulated("--bands 5000")
    assert np.array_equal(simulated(f"--bands 5000 --seed {truth['seed']}")[0].flux, first.flux)
    assert not np.array_equal(simulated("--bands 5000")[0].flux, first.flux)


def test_seasons_gaps_and_listed_times(tmp_path):
    event, _ = simulated(
        "--bands 5000 --start 0 --duration 600 --cadence 50 --season 120 --gap 40 60"
    )
    assert event.time.tolist() == [0, 100, 400, 450]
    (tmp_path / "times.csv").write_text("# nights\nmjd,seeing\n7.5,1\n-2,1\n7.5,2\n30 # cloudy\n")
    event, _ = simulated("--bands V,2200 --times times.csv")
    assert event.time.tolist() == [-2, 7.5, 30] * 2 and event.bands == ("2200", "V")


def test_nothing_is_overwritten_unasked(tmp_path, capsys):
    simulated("--bands 5000")
    for _ in range(2):
        before = contents(tmp_path)
        assert "--overwrite" in refusal(capsys, ["simulate", "--bands", "5000"])
        assert contents(tmp_path) == before
        (tmp_path / "simulated.csv").unlink(missing_ok=True)  # the truth alone is protected too


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--mu 1.5", "mu must be"),
        ("--a-s 1", "a_s must be"),
        ("--t0 nan", "t0 must be"),
        ("--mass 0", "mass must be"),
        ("--snr 0", "snr must be"),
        ("--seed -1", "seed must be"),
        ("--cadence 0", "cadence must be"),
        ("--cadence 1e-6", "epochs"),
        ("--season 400", "season must be"),
        ("--gap 5 1", "is empty"),
        ("--gap -99 99", "no epochs"),
        ("--bands V,Q", "'Q' is no known filter"),
        ("--bands V,V", "twice"),
        ("--times absent.txt", "cannot read"),
        ("--times absent.txt --cadence 2", "leave out --cadence"),
        ("--bands 5000 --out .", "is a folder"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, capsys, flags, said):
    assert said in refusal(capsys, ["simulate", *flags.split()])
    assert not list(tmp_path.iterdir())
