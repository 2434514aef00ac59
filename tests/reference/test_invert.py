"""The paper's method as its users meet it, and a slice of the reproduction."""

import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.data.event import Event
from bayesdisk.reference.invert import Inversion, invert

FIDUCIAL = Path(__file__).parents[1] / "data" / "fiducial.csv"
QUICK = {"redshift": 1.695, "direction": "leaving", "realisations": 0, "profiles": False}


@pytest.fixture(scope="module")
def small():
    return bd.simulate(
        np.linspace(-60, 60, 13), {"$x_{": 1600, "_b": 2800, "V": 5500}, seed=2, name=r"$\bad{$"
    )


@pytest.fixture(scope="module")
def found(small):
    return invert(small, **QUICK | {"realisations": 3, "profiles": True}, seed=5, workers=1)


@pytest.mark.slow
def test_command_finds_an_independent_simulation_from_cold(tmp_path, capsys):
    command = [
        "invert",
        str(FIDUCIAL),
        "--redshift",
        "1.695",
        "--out",
        str(tmp_path),
        "--realisations",
        "0",
    ]
    assert main([*command, "--no-profiles"]) == 0
    text = (tmp_path / "summary.json").read_text()
    summary = json.loads(text)
    assert (summary["kind"], summary["direction"], summary["n_data"]) == (
        "inversion",
        "leaving",
        451,
    )
    assert summary["chi2"] == pytest.approx(451) and summary["lambda"] > 0
    for name, truth, tolerance in (
        ("t0", 60000, 1.5),
        ("v_c", 1 / 3, 0.06),
        ("mu", 0.866, 0.06),
        ("phi_c", 1.571, 0.1),
    ):
        assert summary["parameters"][name]["value"] == pytest.approx(truth, abs=tolerance)
    capsys.readouterr()
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "summary.json").read_text() == text


@pytest.mark.slow
def test_reversing_time_reverses_the_direction_and_nothing_else():
    event = bd.simulate(np.linspace(-60, 60, 21), mu=0.6, phi_c=0.7, t0=9.0, seed=1)
    flipped = Event([replace(c, time=-c.time[::-1], flux=c.flux[::-1]) for c in event.curves])
    one, other = (invert(e, **QUICK | {"direction": None}) for e in (event, flipped))
    assert (one.direction, other.direction) == ("leaving", "entering")
    assert other.parameters["t0"] == pytest.approx(-one.parameters["t0"], abs=0.5)
    assert other.parameters["mu"] == pytest.approx(one.parameters["mu"], abs=0.03)


@pytest.mark.slow
def test_profiles_pass_through_the_estimate_and_realisations_scatter(found):
    for name, rows in found.profiles.items():
        assert found.parameters[name] in rows[:, 0] and np.nanmin(rows[:, 1]) == 0
    assert np.nanmax(found.profiles["t0"][:, 1]) > 4
    assert found.errors["t0"] > 0 and found.realisations["intensity"].shape == (3, 15, 10)


@pytest.mark.slow
def test_results_do_not_depend_on_workers(small, found):
    assert invert(small, **QUICK | {"realisations": 3}, seed=5, workers=2).errors == found.errors


def test_saving_loses_nothing_and_replaces_nothing(found, tmp_path):
    found.save(tmp_path)
    loaded = Inversion.load(tmp_path)
    assert loaded.summary() == found.summary()
    for field in fields(found)[1:]:
        np.testing.assert_equal(getattr(loaded, field.name), getattr(found, field.name))
    assert loaded.event.bands == found.event.bands
    np.testing.assert_equal(loaded.event.flux, found.event.flux)
    with pytest.raises(bd.InputError, match="overwrite"):
        found.save(tmp_path)
    (tmp_path / "posterior.nc").touch()
    with pytest.raises(bd.InputError, match="holds a posterior"):
        found.save(tmp_path, overwrite=True)


def test_missing_damaged_and_newer_files_are_refused(tmp_path):
    with pytest.raises(bd.InputError, match="does not exist"):
        Inversion.load(tmp_path)
    (tmp_path / "inversion.npz").write_bytes(b"PK\x03\x04 cut short")
    with pytest.raises(bd.InputError, match="cannot be read"):
        Inversion.load(tmp_path)
    np.savez(tmp_path / "inversion.npz", header=json.dumps({"format_version": 99}))
    with pytest.raises(bd.InputError, match="format 99"):
        Inversion.load(tmp_path)


def test_an_unreachable_chi2_is_reported():
    event = bd.simulate(bands={"UV": 1600, "V": 5500}, seed=3)
    found = invert(
        Event([replace(curve, flux_err=curve.flux_err / 4) for curve in event.curves]), **QUICK
    )
    assert not found.reached and found.chi2 > 82
    assert found.chi2 == pytest.approx(
        (((found.fitted_flux - event.flux) / found.event.flux_err) ** 2).sum()
    )
    assert f"the best is {found.chi2:.1f}" in found.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "sideways"}, "direction"),
        ({"redshift": -1}, "redshift"),
        ({"order": 3}, "order"),
        ({"realisations": 1}, "one realisation"),
        ({"seed": -1}, "seed"),
        ({"baseline": {"V": 1.0}}, "each of the bands"),
        ({"baseline": 0, "outside": (40, 60)}, "not both"),
        ({"outside": (70, 80)}, "no epoch from 70 to 80"),
    ],
)
def test_bad_options_are_refused(small, options, message):
    with pytest.raises(bd.InputError, match=message):
        invert(small, **QUICK | options)


@pytest.mark.slow
def test_a_slice_of_the_reproduction_agrees_with_the_paper(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "studies" / "paper")
    from paper_runs import RUNS
    from paper_tables import agrees, moments, tables, write_runs
    from paper_tasks import perform

    result = perform({"run": "A6", "count": 4, "isco": False})
    assert len(RUNS) == 25
    assert agrees("A6", moments("A6", result, "cold")[0]).sum() >= 4
    assert (result["cold"]["search_chi2"] < result["truth"]["search_chi2"] + 1).all()
    assert "| Cold search | " in tables({"A6": result})["agreement"]
    write_runs({"A6": result}, tmp_path / "runs.csv")
    assert "A6,paper,-0.03 ± 0.08," in (tmp_path / "runs.csv").read_text(encoding="utf-8")


def test_a_faint_event_is_searched_with_less_smoothing():
    found = invert(bd.simulate(bands={"UV": 1600}, t0=20.0, snr=25, seed=4), **QUICK)
    assert found.search_lambda < 10
    assert found.minima[0]["chi2"] < 41 + 3 * 82**0.5
