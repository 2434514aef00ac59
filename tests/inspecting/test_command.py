"""`bayesdisk inspect`, and the published tables in shared/photometry."""

from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pytest

from bayesdisk.cli.data_options import join_dashed_values
from bayesdisk.data.curves.read import read_event, read_images
from bayesdisk.errors import InputError
from bayesdisk.inspecting import command as inspect

PHOTOMETRY = Path(__file__).parents[3] / "shared" / "photometry"
OPTIONS = ("lens.dat", "--columns", "-,time,A,A_err,B,B_err", "--band", "V")
published = pytest.mark.skipif(not PHOTOMETRY.exists(), reason="shared/photometry is absent")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("lens.dat").write_text("".join(f"n{i} {i} 17.0 0.01 17.5 0.02\n" for i in range(8)))

    def run(*argv):
        parser = ArgumentParser()
        inspect.add_arguments(parser)
        assert inspect.run(parser.parse_args(join_dashed_values(argv))) == 0
        return capsys.readouterr()

    return run


def test_inspect_shows_every_image_and_overwrites_nothing(run):
    Path("inspect.png").write_text("mine")
    out = run(*OPTIONS, "--name", r"$\broken{$").out
    assert [line.split()[0] for line in out.splitlines()[1:3]] == ["A", "B"]
    assert Path("inspect-2.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="--overwrite"):
        run(*OPTIONS, "--plot", "inspect.png")
    assert Path("inspect.png").read_text() == "mine"


def test_csv_prints_the_plain_table_alone(run):
    printed = run(*OPTIONS, "--reference", "B", "--csv", "--window", "-1", "3", "--mask", "-1:0.5")
    header, *rows = printed.out.splitlines()
    assert header == "time,band,wavelength,flux,flux_err,kind"
    assert [float(row.split(",")[3]) for row in rows] == pytest.approx([10**0.2] * 3)
    assert {row.split(",")[5] for row in rows} == {"ratio"}
    assert [path.name for path in Path().iterdir()] == ["lens.dat"]


def test_a_readme_describes_its_fixed_width_table(tmp_path):
    rule = "-" * 80
    lines = [
        "1-9 F9.1 d JD Date",
        "10 A1 --- Filt Filter",
        "12-16 F5.2 mag magA ? A",
        "18-21 F4.2 mag e_magA ? Error",
    ]
    heading = [
        "Byte-by-byte Description of file: table*.dat",
        rule,
        "Bytes Format Units Label Explanations",
        rule,
    ]
    (tmp_path / "ReadMe").write_text("\n".join([*heading, *lines, rule, ""]))
    table = tmp_path / "table1.dat"
    table.write_text("2455000.5r 20.00 0.01\n2455001.5r       0.01\n2455002.5r 17.50 0.01\n")
    np.testing.assert_allclose(read_event(table).flux, [0.03631, 0.3631])
    table.write_text("2455000.5r  20.00 0.01\n")
    with pytest.raises(InputError, match="line 1"):
        read_event(table)


# Files, options, images, lines to skip, separator, and the columns of image B.
TABLES = [
    (
        "q2237-ogle2/*.dat",
        {"columns": "-,time,-,A,A_err,B,B_err,C,C_err,D,D_err", "band": "V"},
        "ABCD",
        0,
        None,
        5,
    ),
    ("q2237-ogle3/*B.dat", {"columns": "time,mag,mag_err", "band": "V"}, "B", 0, None, 1),
    ("q2237-goicoechea2020/*.csv", {}, "ABCD", 1, ",", 3),
    ("q2237-vakulik2004/*.csv", {}, "ABCD", 1, ",", 3),
    ("cosmograil/*.rdb", {"band": "R"}, "ABCD", 2, None, 3),
    ("he1104-blackburne2015/*.csv", {}, "AB", 1, ",", 3),
    ("he0435-ricci2011-cds/*.dat", {}, "ABCD", 0, None, 4),
    ("he0435-ricci2011-cds/*.dat", {"method": 2}, "ABCD", 0, None, 12),
]


@published
@pytest.mark.parametrize(("pattern", "options", "images", "skip", "separator", "column"), TABLES)
def test_published_tables_load_unedited(pattern, options, images, skip, separator, column):
    paths = list(PHOTOMETRY.glob(pattern))
    assert paths
    for path in paths:
        events = read_images(path, **options)
        assert "".join(events) == images
        magnitude, error = np.loadtxt(
            path, skiprows=skip, delimiter=separator, usecols=(column, column + 1)
        ).T
        event = events["B"]
        assert np.ptp(np.sort(-2.5 * np.log10(event.flux)) - np.sort(magnitude)) < 1e-9
        np.testing.assert_allclose(
            np.sort(event.flux_err / event.flux), np.sort(error) * 0.4 * np.log(10)
        )


@published
def test_two_surveys_join_and_differ_as_known_on_shared_nights():
    files = [*PHOTOMETRY.glob("q2237-ogle3/*.dat"), *PHOTOMETRY.glob("q2237-goicoechea2020/*V.csv")]
    options = {"columns": "time,mag,err", "band": "V", "image": "C"}
    with pytest.raises(InputError, match="--time-offset"):
        read_event(files, **options)
    ogle, other = read_event(files, time_offset={"Q2237_*": -0.5}, **options).curves
    nearest = np.abs(ogle.time - other.time[:, None]).argmin(1)
    shared = np.abs(ogle.time[nearest] - other.time) < 1
    offset = np.median(-2.5 * np.log10(ogle.flux[nearest] / other.flux)[shared])
    assert offset == pytest.approx(-0.46, abs=0.05)
