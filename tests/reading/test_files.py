"""A table gives the same event however it was saved, and one that cannot be trusted is refused."""

import gzip

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from sedpy.observate import Filter

from bayesdisk._text import csv_text
from bayesdisk.data.curves.read import read_event
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.data.formats.plain import plain_table
from bayesdisk.data.sheet import MAX_BYTES, MAX_ROWS
from bayesdisk.errors import InputError

HEADER = "time,band,wavelength,flux,flux_err\n"
ROWS = [f"{59000.5 + 3 * i},V,5500.0,{1.125 + i / 8},0.015\n" for i in range(6)]
ROWS += [f"{59001.5 + 3 * i},I,7900.0,{2.25 - i / 4},0.025\n" for i in range(6)]
CLEAN = HEADER + "".join(ROWS)


def saved(tmp_path, content, name="lens.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": ("# Observé à La Silla\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda line: '"' + line.replace(",", '","').replace(".", ",") + '"'
    ),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("\n59", "\n59.", 12),
    "title": "Flux and time of Q2237, 1999, 2000\nExported,2024-01-02\n\n" + CLEAN,
    "comments": "# one\n" + HEADER + "% two\n" + "".join(ROWS).replace("\n", " # three\n", 1),
    "commented header": "# made by hand\n# " + CLEAN.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "capitals": HEADER.upper() + "".join(ROWS),
    "words": "Time (days), Filter, Wavelength [Å], Flux (mJy), Flux Error\n" + "".join(ROWS),
    "units row": HEADER + "d,,angstrom,mJy,mJy\n" + "".join(ROWS),
    "nanometres": CLEAN.replace("wavelength", "wavelength_nm").replace("00.0,", "0.0,"),
    "rdb": (HEADER + "N,S,N,N,N\n" + "".join(ROWS)).replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t").replace("time", "time\t"),
    "markdown": each_line(lambda line: f"| {line.replace(',', ' | ')} |").replace(
        "|\n", "|\n|--|--|--|--|--|\n", 1
    ),
    "trailing separator": each_line(lambda line: line + ","),
    "reversed columns": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "unsorted": HEADER + "".join(reversed(ROWS)),
    "pasted twice": CLEAN + CLEAN,
    "a remark on one row": CLEAN.replace(",", " ").replace("0.015\n", "0.015 cloudy\n", 1),
}


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert plain_table(read_event(saved(tmp_path, SAME[form]))) == CLEAN


@pytest.mark.parametrize(
    "form", ["fits", "votable", "ascii.ecsv", "ascii.mrt", "ascii.ipac", "ascii.rdb"]
)
def test_astropy_formats_are_told_by_content(tmp_path, form):
    table = Table.read(CLEAN + "59100.5,V,5500.0,1.0,0.5", format="ascii.csv")
    table["flux"] = MaskedColumn(table["flux"], mask=np.arange(13) == 12, unit="mJy")
    table.write(tmp_path / "lens.data", format=form)
    event = read_event(tmp_path / "lens.data")
    assert plain_table(event) == CLEAN
    assert any("dropped 1 point" in note for note in event.notes)


def test_tables_in_memory():
    table = Table.read(CLEAN, format="ascii.csv")
    frame = table.to_pandas()
    for source in (
        table,
        frame,
        frame.set_index("time"),
        frame.convert_dtypes(),
        dict(table),
        table.as_array(),
    ):
        assert plain_table(read_event(source)) == CLEAN
    arrays = np.column_stack([table["time"], table["flux"], table["flux_err"]])[:6]
    event = read_event(arrays, columns="time,flux,flux_err", band=5500)
    assert event.curves[0].passband.nodes == (5500,)


def test_quantities_and_dates_in_memory():
    times = Time([59000.5, 59001.5], format="mjd")
    table = QTable({"time": times, "flux": [1, 2] * units.Jy, "flux_err": [10, 20] * units.mJy})
    frame = pd.DataFrame({"flux": [1e3, 2e3], "err": [10, 20]}, index=pd.to_datetime(times.iso))
    for source in (table, frame, {**dict(table), "band": "V"}):
        event = read_event(source, band="V")
        np.testing.assert_allclose(
            [event.time, event.flux, event.flux_err], [times.mjd, [1e3, 2e3], [10, 20]], 1e-12
        )


def test_flux_per_wavelength_becomes_flux_per_frequency():
    event = read_event({"time": [1], "flux (erg/s/cm2/A)": [1e-16], "flux_err": [1e-18]}, band=5000)
    assert event.flux[0] == pytest.approx(1e-16 * 5000**2 / 2.99792458e18 * 1e26)


@pytest.mark.parametrize("band", ["uvot_w2", "gaia_g", "bessell_V"])
def test_flux_per_wavelength_converts_at_the_pivot_wavelength(band):
    event = read_event({"time": [1], "flux (erg/s/cm2/A)": [1e-16], "flux_err": [1e-18]}, band=band)
    assert event.flux[0] == pytest.approx(
        1e-16 * Filter(band).wave_pivot ** 2 / 2.99792458e-8, rel=0.004
    )


def test_the_plain_table_keeps_every_bit(tmp_path):
    random = np.random.default_rng(1)
    curves = []
    for band, node in (('a "b", c', 1234.56789012), ("r", 6000.1), ("R", 6500.2)):
        time = np.sort(random.uniform(-50, 50, 30))
        flux, error = random.lognormal(-9, 1, (2, 30))
        curves.append(LightCurve(time, flux, error, band, Passband((node,))))
    text = plain_table(Event(tuple(curves)))
    assert plain_table(read_event(saved(tmp_path, text))) == text


@pytest.mark.parametrize(
    "cell", ["", "NaN", "n/a", "--", "#DIV/0!", "99.99", "-99", "-999.0", "9999"]
)
@pytest.mark.parametrize(
    "row", ["59100,V,5500,{},0.01\n", "59100,V,5500,1.2,{}\n", "{},V,5500,1.2,0.01\n"]
)
def test_missing_values_are_dropped_and_counted(tmp_path, cell, row):
    event = read_event(saved(tmp_path, HEADER + row.format(cell) + "".join(ROWS)))
    assert plain_table(event) == CLEAN
    assert any(
        "dropped 1 point with a missing value (first on line 2)" in note for note in event.notes
    )


@pytest.mark.parametrize("name", ["=SUM(A1)", "+a", "-b", "@c", "'d", " =e"])
def test_every_csv_escapes_a_formula_in_the_same_way(tmp_path, name):
    assert csv_text(["name", "n"], [{"name": name, "n": -1}]) == f"name,n\n'{name},-1\n"
    curve = LightCurve([1, 2], [1, 2], [1, 1], "V", Passband((5500,)), dataset=name)
    text = plain_table(Event((curve,)), datasets=True)
    assert text.endswith(f",'{name}\n")
    assert read_event(saved(tmp_path, text)).datasets == (name,)


def test_nines_among_their_like_are_data():
    fluxes = {"time": [97, 98, 99], "flux": [101, 99.99, 98], "flux_err": [9.8, 9.9, 9.7]}
    assert read_event(fluxes, band=5000).flux.tolist() == [101, 99.99, 98]
    magnitudes = {"time": [1, 2], "mag": [-9.999, -10.01], "err": [0.1, 0.1]}
    assert read_event(magnitudes, band=5000).flux.size == 2


def test_other_placeholders_can_be_named(tmp_path):
    path = saved(tmp_path, CLEAN + "59100,V,5500,0,-1\n")
    assert plain_table(read_event(path, missing=-1)) == CLEAN


REFUSED = {
    "line 14, column flux_err: an error must be above zero": CLEAN + "59100,V,5500,1,0\n",
    "line 14, column flux_err: .* not -0.1": CLEAN + "59100,V,5500,1,-0.1\n",
    "line 14, column flux: 'inf'": CLEAN + "59100,V,5500,inf,0.1\n",
    "line 14, column flux: '1e999'": CLEAN + "59100,V,5500,1e999,0.1\n",
    "line 14, column flux: '1.2x'": CLEAN + "59100,V,5500,1.2x,0.1\n",
    "line 14: 6 columns where 5": CLEAN + "59100,V,5500,1,2,0.1\n",
    "line 14: 4 columns where 5": CLEAN + "59100,V,5500,1.",
    "line 14: a quotation mark": CLEAN + '59100,"V,5500,1,0.1\n' + "".join(ROWS),
    "line 14, column wavelength": CLEAN + "59100,V,5600,1,0.1\n",
    "line 14, column time: time 2459100": CLEAN + "2459100,V,5500,1,0.1\n",
    "line 14, column flux: the mark in '1,234'": CLEAN + '59100,V,5500,"1,234",0.1\n',
    "every point of flux in band B": CLEAN + "59100,B,4400,nan,0.1\n",
    "line 3: 3 columns where 4": (
        "time mag err airmass\n1 17.1 0.1 1.2\n2 0.1 1.3\n3 17.2 0.1 1.2\n"
    ),
    "line 3, column mag: magnitude 0": "time,band,mag,err\n1,V,17,0.1\n2,V,0,0.1\n3,V,17,0.1\n",
    "unknown band 'Q'.*--passband": "time,band,flux,flux_err\n1,Q,1,0.1\n",
    "in angstrom": "time,wavelength,flux,flux_err\n1,0.55,1,0.1\n",
    "does not say its band.*--band": "time,flux,flux_err\n1,1,0.1\n",
    "no flux or magnitude with an error": "time,band,flux\n1,V,1\n",
    "no time column": "when,band,flux,flux_err\n1,V,1,0.1\n",
    "no header.*--columns": "1 17.1 0.1\n2 17.2 0.1\n",
    "--kind": "time,band,A,A_err\n1,V,0.4,0.01\n2,V,0.5,0.01\n",
    "name the same thing": "time,band,flux,flux,flux_err\n1,V,1,2,0.1\n",
    "spreadsheet's day number": "date,band,flux,flux_err\n36361,V,1,0.1\n",
    "among time, band, B-V": "time,band,B-V,e_B-V\n1,V,-0.4,0.01\n",
    "line 1 is over": "x" * 20000,
    "no rows of numbers": HEADER,
    "save the table in it as CSV": b"PK\x03\x04...",
    "not a text": bytes(range(256)),
    "not a readable FITS": b"SIMPLE  = nonsense",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_trusted_gets_one_line(tmp_path, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_event(saved(tmp_path, REFUSED[message]))
    assert "\n" not in str(refusal.value)


def test_code_pages_can_be_named(tmp_path):
    path = saved(tmp_path, CLEAN.replace("V", "зелёный").encode("cp1251"))
    assert read_event(path, encoding="cp1251").bands[0] == "зелёный"
    assert any("--encoding" in note for note in read_event(path).notes)


def test_size_limits_and_absent_files(tmp_path):
    with pytest.raises(InputError, match="limit of 32 MB"):
        read_event(saved(tmp_path, gzip.compress(bytes(MAX_BYTES + 1), 1)))
    with pytest.raises(InputError, match="limit is 200,000"):
        read_event(saved(tmp_path, HEADER + ROWS[0] * (MAX_ROWS + 1)))
    for source in (tmp_path / "absent.csv", tmp_path, [], 3, [tmp_path / "lens.csv"] * 2):
        with pytest.raises(InputError):
            read_event(source)


@pytest.mark.parametrize("serialised", ["tabledata", "binary", "binary2"])
def test_an_oversized_votable_is_refused_before_it_is_parsed(tmp_path, monkeypatch, serialised):
    table = Table(
        {
            "time": np.arange(400.0),
            "flux": np.ones(400),
            "flux_err": np.ones(400),
            "band": ["V"] * 400,
        }
    )
    table.write(tmp_path / "lens.vot", format="votable", tabledata_format=serialised)
    monkeypatch.setattr("bayesdisk.data.sheet.MAX_ROWS", 400)
    assert read_event(tmp_path / "lens.vot").time.size == 400
    monkeypatch.setattr("bayesdisk.data.sheet.MAX_ROWS", 300)
    monkeypatch.setattr(Table, "read", lambda *_, **__: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match="limit is 300"):
        read_event(tmp_path / "lens.vot")


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    random = np.random.default_rng(2)
    pieces = [*',;\t \n"#-.:e|(', "", "nan", "99.99", "time", "1999-01-02", "\x00", "é"]
    refused = 0
    for _ in range(300):
        text = list(CLEAN)
        for place in random.integers(len(text), size=random.integers(1, 4)):
            text[place] = pieces[random.integers(len(pieces))]
        try:
            assert np.isfinite(read_event(saved(tmp_path, "".join(text))).flux).all()
        except InputError:
            refused += 1
    assert 100 < refused < 300


@pytest.mark.parametrize(
    "arrays",
    [
        ([], [], []),
        ([1, 2], [1], [1]),
        ([2, 1], [1, 1], [1, 1]),
        ([1], [np.nan], [1]),
        ([1], [1], [0]),
        (["a"], [1], [1]),
    ],
)
def test_a_light_curve_checks_itself(arrays):
    with pytest.raises(InputError):
        LightCurve(*arrays, "V", Passband((5500,)))


def test_a_headerless_table_may_start_with_a_missing_value(tmp_path):
    event = read_event(saved(tmp_path, "1 nan nan\n2 17 0.1\n"), columns="time,mag,err", band="V")
    assert any("dropped 1 point" in note for note in event.notes)
