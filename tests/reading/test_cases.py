"""Each kind of ordinary file in data/reader-cases is read rightly, or refused with its cause."""

import csv
import io
import json
from pathlib import Path

import pytest

from bayesdisk.cli.main import main

FOLDER = Path(__file__).parents[1] / "data/reader-cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "cases.json").read_text())}
REFUSED = ("stacked-tables.txt", "several-objects.csv", "wavelengths-without-unit.csv")
TOLERANCES = {
    "time_span": 1e-4,
    "flux_ratio": 0.005,
    "relative_error": 0.04,
    "first_flux": 0.03,
    "wavelengths": 0.03,
}


def measured(table):
    rows = list(csv.DictReader(io.StringIO(table)))
    assert not any(cell.startswith(("=", "+", "@")) for row in rows for cell in row.values())
    times = [float(row["time"]) for row in rows]
    first_band = min(row["band"] for row in rows)
    in_band = [row for row in rows if row["band"] == first_band]
    curve = sorted([float(row[key]) for key in ("time", "flux", "flux_err")] for row in in_band)
    return {
        "n_points": len(rows),
        "n_bands": len({row["band"] for row in rows}),
        "n_curves": len({(row["band"], row.get("dataset")) for row in rows}),
        "time_span": max(times) - min(times),
        "flux_ratio": curve[-1][1] / curve[0][1],
        "relative_error": curve[0][2] / curve[0][1],
        "first_flux": curve[0][1],
        "wavelengths": sorted({float(row["wavelength"]) for row in rows}),
    }


def inspect(name, *more):
    return main(["inspect", str(FOLDER / name), *CASES[name]["options"], *more, "--csv"])


def assert_right(name, table):
    found = measured(table)
    for key, wanted in CASES[name]["expect"].items():
        assert found[key] == pytest.approx(wanted, rel=TOLERANCES.get(key, 0)), key


@pytest.mark.parametrize("name", [name for name in CASES if name not in REFUSED])
def test_it_is_read_and_its_plain_table_reads_back_the_same(name, capsys, tmp_path):
    assert inspect(name) == 0, capsys.readouterr().err
    table = capsys.readouterr().out
    assert_right(name, table)
    (tmp_path / "plain.csv").write_text(table)
    assert main(["inspect", str(tmp_path / "plain.csv"), "--csv"]) == 0, capsys.readouterr().err
    assert capsys.readouterr().out == table


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_cause(name, capsys):
    assert inspect(name) == 1
    message = capsys.readouterr().err.replace(name, "").lower()
    assert any(word in message for word in CASES[name]["refuse_naming"]), message


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("stacked-tables.txt", ("--split-by", "table")),
        ("wavelengths-without-unit.csv", ("--columns", "mjd,wavelength_nm,flux,flux_err")),
    ],
)
def test_the_remedy_that_a_refusal_names_reads_it(name, remedy, capsys):
    assert inspect(name, *remedy) == 0, capsys.readouterr().err
    assert_right(name, capsys.readouterr().out)
