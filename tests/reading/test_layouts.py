"""Column names, file names, time systems and options."""

import inspect
from argparse import ArgumentParser

import numpy as np
import pytest
from astropy.time import Time

from bayesdisk.cli.data_options import add_data_options
from bayesdisk.data.curves.read import read_event, read_images
from bayesdisk.errors import InputError

AB = 3.631e6


def write(folder, name, header, times=(1, 2, 3), values="17.0 0.01"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(header + "\n" + "".join(f"{time} {values}\n" for time in times))
    return path


def keys(event):
    return [(curve.dataset, curve.band) for curve in event.curves]


@pytest.mark.parametrize(
    "pair",
    [
        "mag_@ magerr_@",
        "m@ e_m@",
        "@ e_@",
        "@ @_err",
        "mag@ e_mag@",
        "rmag@ e_rmag@",
        "@_mag @_mag_err",
        "mag_@ err_@",
        "m_@ dm_@",
        "@ sigma_@",
        "@ err",
        "mag(@) err(@)",
        "@mag e_@mag",
        "@ d@",
        "image_@ image_@_error",
        "mag_@ mag_err_@",
        "m@ e@",
        "mag_@_r magerr_@_r",
    ],
)
@pytest.mark.parametrize("case", [str, str.lower])
def test_spellings_of_images(tmp_path, pair, case):
    header = "MJD " + " ".join(pair.replace("@", image) for image in "ABCD")
    path = write(tmp_path, "lens.dat", case(header), values="17 0.01 18 0.02 19 0.03 20 0.04")
    events = read_images(path, band="r")
    assert list(events) == list("ABCD")
    for i, event in enumerate(events.values()):
        assert event.flux[0] == pytest.approx(AB * 10 ** (-0.4 * (17 + i)))
        assert event.flux_err[0] / event.flux[0] == pytest.approx(0.01 * (i + 1) / 1.0857362)
        assert event.curves[0].kind == "magnitude"


@pytest.mark.parametrize("pair", ["@ e_@", "@mag e_@mag", "mag_@ magerr_@", "flux_@ flux_err_@"])
def test_a_column_a_band_keeps_r_and_R_apart(tmp_path, pair):
    header = "JD " + " ".join(pair.replace("@", band) for band in "BrR")
    event = read_event(write(tmp_path, "lens.dat", header, values="17 0.01 17 0.02 17 0.03"))
    assert event.bands == ("B", "r", "R")
    errors = np.array([curve.flux_err[0] / curve.flux[0] for curve in event.curves])
    np.testing.assert_allclose(errors / errors[0], [1, 2, 3])


def test_a_long_table_and_its_selections():
    rows = [(t, i, b, s) for t, s in enumerate("xxyy") for i in "AB" for b in ("i", "I", "v")]
    table = dict(zip(("mjd", "Image", "Filter", "telescope"), zip(*rows, strict=True), strict=True))
    table |= {"mag": [17 + (row[1] == "B") for row in rows], "magerr": 0.01}
    assert read_event(table, image="a").bands == ("V", "i", "I")
    assert keys(read_event(table, image="A", band="I", split_by="Telescope")) == [
        ("data/x", "I"),
        ("data/y", "I"),
    ]
    np.testing.assert_allclose(read_event(table, reference="B").flux, 10**0.4)
    in_window = read_event(table, image="B", band=["v", "i"], window=[1, 2])
    assert in_window.time.tolist() == [1, 2, 1, 2]
    for options, message in [
        ({}, "images A, B: choose one with --image"),
        ({"image": "C"}, "no image C"),
        ({"image": "A", "band": "R"}, "no band R, only V, i, I"),
        ({"image": "A", "window": (8, 9)}, "times run from 0 to 3"),
        ({"image": "A", "split_by": "site"}, "no column is named site"),
    ]:
        with pytest.raises(InputError, match=message):
            read_event(table, **options)


def test_tables_that_hold_ratios():
    for column, value, options in [
        ("flux", 2.5, {"kind": "ratio"}),
        ("ratio", 2.5, {}),
        ("mag", -0.99485, {"kind": "ratio"}),
    ]:
        table = {"time": [1], column: [value], "err": [0.1]}
        (curve,) = read_event(table, band=5000, **options).curves
        assert (curve.kind, curve.flux[0]) == ("ratio", pytest.approx(2.5))


def test_file_names_give_bands_and_images(tmp_path):
    def files(*endings):
        return [write(tmp_path, f"lens_{ending}.dat", "time mag err") for ending in endings]

    assert keys(read_event(files("V", "B"))) == [("lens_B", "B"), ("lens_V", "V")]
    assert keys(read_event(files("V", "I"), band="V")) == [("lens_V", "V")]
    assert keys(read_event(files("A", "B"), band="V", image="A", reference="B")) == [("lens", "V")]
    assert keys(read_event(files("B_A", "B_B", "V_A", "V_B"), reference="B")) == [
        ("lens_B", "B"),
        ("lens_V", "V"),
    ]
    assert keys(read_event(files("other", "I"), band="V")) == [("lens_other", "V")]
    assert read_event(files("other", "I"), band={"lens_other": "V"}).bands == ("V", "I")
    unrelated = [*files("B"), write(tmp_path, "x_V.dat", "time mag err")]
    assert len(read_event(unrelated, band="V", image="B").curves) == 2
    with pytest.raises(InputError, match="may be a band or an image"):
        read_event(files("B"))
    with pytest.raises(InputError, match="no image C"):
        read_event(files("A"), band="V", image="C")
    with pytest.raises(InputError, match="name says image C but its columns say A"):
        read_event(files("A", "C"), band="V", columns="time,A,A_err")


def test_files_of_one_name_stay_apart(tmp_path):
    paths = [write(tmp_path, f"{site}/V.dat", "time mag err") for site in ("north", "south")]
    assert read_event(paths).datasets == read_event(paths[::-1]).datasets == ("north/V", "south/V")


def test_columns_name_the_files_that_need_it(tmp_path):
    bare = write(tmp_path, "a.dat", "")
    wide = write(tmp_path, "b.dat", "", values="1.3 17.0 0.01")
    headed = write(tmp_path, "c.dat", "time err mag", values="0.01 17.0")
    for columns in (
        ["time,mag,err", "b.dat=time,-,mag,err"],
        {"a": ["time", "mag", "err"], "b*": "time,-,mag,err"},
    ):
        assert np.unique(read_event([bare, wide, headed], columns=columns, band="V").flux).size == 1
    with pytest.raises(InputError, match=r"names 3 columns but b\.dat has 4"):
        read_event(wide, columns="time,mag,err", band="V")


@pytest.mark.parametrize(
    ("cell", "iso", "order"),
    [
        ("1999-07-20", "1999-07-20", None),
        ("1999-07-20T03:04:05.5Z", "1999-07-20 03:04:05.5", None),
        ("1999-07-20 05:34+02:30", "1999-07-20 03:04", None),
        ("99-07-20.25:", "1999-07-20 06:00", None),
        ("20.07.1999", "1999-07-20", None),
        ("7/20/1999 3:00 PM", "1999-07-20 15:00", None),
        ("Jul 20, 1999", "1999-07-20", None),
        ("1999 July 20.5", "1999-07-20 12:00", None),
        ("20-Jul-1999", "1999-07-20", None),
        ("19990720", "1999-07-20", None),
        ("01/02/2003", "2003-02-01", "dmy"),
        ("01/02/2003", "2003-01-02", "mdy"),
    ],
)
def test_dates_agree_with_astropy(cell, iso, order):
    event = read_event({"date": [cell], "flux": 1, "flux_err": 1}, band=5000, date_order=order)
    assert event.time[0] == pytest.approx(Time(iso).mjd, abs=1e-9)


@pytest.mark.parametrize(
    "columns",
    [
        {"year": [2000.5]},
        {"year": [2000], "month": [7], "day": [2]},
        {"date": ["2000-07-01"], "time": ["24:00"]},
    ],
)
def test_dates_in_other_columns(columns):
    event = read_event({**columns, "flux": 1, "flux_err": 1}, band=5000)
    assert event.time[0] == Time("2000-07-02").mjd


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("date", "01/02/2003", "--date-order dmy or mdy"),
        ("date", "1999-02-30", "not a possible date"),
        ("date", 36361, "spreadsheet"),
        ("time (s)", 100, "in days"),
    ],
)
def test_doubtful_times_are_refused(name, cell, message):
    with pytest.raises(InputError, match=message):
        read_event({name: [cell], "flux": 1, "flux_err": 1}, band=5000)


def test_zero_points_are_reconciled_or_refused(tmp_path):
    forms = {
        "HJD": 2455000.5,
        "mjd": 55000,
        "HJD - 2450000": 5000.5,
        "MJD-50000": 5000,
        "date": "2009-06-18",
    }
    paths = [
        write(tmp_path, f"{i}.dat", f"{name} mag err", [time])
        for i, (name, time) in enumerate(forms.items())
    ]
    event = read_event(paths, band="V")
    assert event.time.tolist() == [55000] * 5
    assert any("now MJD" in note for note in event.notes)
    assert read_event(paths[2], band="V").time[0] == 5000.5
    assert read_event(paths[0], band="V", time_offset=-2450000).time[0] == 5000.5

    both = [paths[0], write(tmp_path, "short.dat", "MJD mag err", [5000])]
    with pytest.raises(InputError, match=r"--time-offset short\.dat=2450000\.5 if"):
        read_event(both, band="V")
    joined = read_event(both, band="V", time_offset="short.dat=2450000.5")
    assert joined.time.tolist() == [2455000.5] * 2
    with pytest.raises(InputError, match="one zero point"):
        read_event(both, band="V", time_offset={"short": 50000})


@pytest.mark.parametrize(
    "options",
    [
        *({"window": value} for value in (5, [1], [2, 1], ["a", 2], [0, np.nan], "12")),
        *({"image": value} for value in (["A"], True, "")),
        *({"delays": value, "reference": "B"} for value in (3, {"B": "soon"}, "B=1,B=2")),
        *({"mask": value} for value in ("x", [[1, 2, 3]], {"Z": [1]}, 7.5, True, [[0, 9]])),
        *(
            {"passband": value}
            for value in (
                {"V": True},
                {"Z": 5000},
                {"V": "nowhere"},
                {"V": -3},
                {"V": [[1], [1, 2]]},
            )
        ),
        {"delays": {"B": 1}},
        {"image": "A", "reference": "A"},
        {"columns": [1, 2]},
        {"columns": {"absent.dat": "time"}},
        {"clip": 1},
        {"kind": "mag"},
        {"kind": "magnitude"},
        {"max_gap": -1},
        {"method": 2},
        {"band": {"data": ["V", "I"]}},
    ],
    ids=str,
)
def test_bad_options_name_their_flag(options):
    with pytest.raises(InputError, match="--"):
        read_event({"time": [1, 2], "band": "V", "flux": 1, "flux_err": 1}, **options)


def test_flags_mirror_the_keywords():
    parser = ArgumentParser()
    add_data_options(parser)
    keywords = set(inspect.signature(read_event).parameters) - {"source"}
    assert set(vars(parser.parse_args([]))) == keywords
