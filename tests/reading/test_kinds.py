"""The kinds of data/reader-cases again, with other names, units, separators and surveys."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from one_curve import ERR, FLUX, MAG, SHARE, TIME, assert_is_the_curve

import bayesdisk as bd
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.data.formats.plain import plain_table
from bayesdisk.data.passbands import named_passband
from bayesdisk.model.model import joint_likelihood

VALUES = {
    "Magnification,e_Magnification": (FLUX, ERR),
    "magnif,sigma": (FLUX, ERR),
    "amplification,amplification_unc": (FLUX, ERR),
    "nanomaggies,nanomaggies_err": (FLUX / 3.631e-3, ERR / 3.631e-3),
    "flux (nanomaggies),flux_err (nanomaggies)": (FLUX / 3.631e-3, ERR / 3.631e-3),
    "flux_nanomaggy,flux_err_nanomaggy": (FLUX / 3.631e-3, ERR / 3.631e-3),
    "flux_nmgy,flux_ivar": (FLUX / 3.631e-3, (ERR / 3.631e-3) ** -2),
    "uJy,duJy": (FLUX * 1e3, ERR * 1e3),
    "flux/Jy,flux_err/uJy": (FLUX / 1e3, ERR * 1e3),
    "logflux,e_logflux": (np.log10(FLUX), SHARE / np.log(10)),
    "log10F,e_log10F": (np.log10(FLUX), SHARE / np.log(10)),
    "log(flux),err log(flux)": (np.log10(FLUX), SHARE / np.log(10)),
    "magnificationA,e_magnificationA": (FLUX, ERR),
    "logF,elogF": (np.log10(FLUX), SHARE / np.log(10)),
    "log10(flux/Jy),err": (np.log10(FLUX / 1e3), SHARE / np.log(10)),
    "lg_flux,flux_err (dex)": (np.log10(FLUX), SHARE / np.log(10)),
    "flux (dex),flux_err (dex)": (np.log10(FLUX), SHARE / np.log(10)),
    "ln_flux,ln_flux_err": (np.log(FLUX), SHARE),
    "mag,mag_err_mmag": (MAG, 20),
    "mag,e_mag [millimag]": (MAG, 20),
    "mag,err (0.01 mag)": (MAG, 2),
    "mag,mag_err_cmag": (MAG, 2),
    "mag,err (%)": (MAG, 100 * SHARE),
    "flux,flux_err (%)": (FLUX, 100 * SHARE),
    "flux,flux_err_pct": (FLUX, 100 * SHARE),
    "flux,flux_err_percent": (FLUX, 100 * SHARE),
    "flux,err%": (FLUX, 100 * SHARE),
    "rel_flux_T1,rel_flux_err_T1": (FLUX, ERR),
    "flux,flux_err_rel": (FLUX, SHARE),
    "flux,rel_err": (FLUX, SHARE),
    "flux,flux_err (mmag)": (FLUX, 20),
    "mag_AB,mag_AB_err": (MAG, 0.02),
    "ABmag,e_ABmag": (MAG, 0.02),
    "mag [AB mag],err": (MAG, 0.02),
}


@pytest.mark.parametrize("names", VALUES)
def test_values_and_errors(read, names):
    assert_is_the_curve(read(f"mjd,{names}", TIME, *VALUES[names], band="r"))


@pytest.mark.parametrize(
    ("name", "band", "offset"),
    [("mag (Vega)", "i", 0.37), ("vegamag", "UVW2", 1.73), ("mag (AB)", "J", 0.0)],
)
def test_a_stated_system_beats_the_bands_usual_one(read, name, band, offset):
    event = read(f"mjd,{name},err", TIME, MAG, 0.02, band=band)
    assert -2.5 * np.log10(event.flux[0] / FLUX[0]) == pytest.approx(offset, abs=0.05)


def test_ab_beside_other_images_is_a_blend(read):
    for header in ("mjd,mag_AB,err_AB,mag_C,err_C", "mjd,mag(AB),err(AB),mag(C),err(C)"):
        assert_is_the_curve(read(header, TIME, MAG, 0.02, MAG + 1, 0.05, band="r", image="AB"))


def test_a_logarithm_with_a_doubtful_error_is_refused(read):
    with pytest.raises(bd.InputError, match=r"logarithm.*linear"):
        read("mjd,log_flux,flux_err", TIME, np.log10(FLUX), ERR, band="r")


@pytest.mark.parametrize("mark", [",", ";", "\t", " ", " & "])
@pytest.mark.parametrize(
    "form",
    ["{} ± 0.02", "{}+/-0.02", "{} +- 0.02", "{:.3f}(20)", "{} (0.02)", "{}^{{+0.03}}_{{-0.01}}"],
)
def test_a_value_and_its_error_in_one_cell(read, mark, form):
    cells = [[form.format(m) for m in column] for column in (MAG + 1, MAG)]
    assert_is_the_curve(
        read(mark.join(["MJD", "magA", "magB"]), TIME, *cells, mark=mark, band="r", image="B")
    )


@pytest.mark.parametrize("header", ["MJD mag err", "MJD mag +/- err", "# MJD mag"])
def test_a_header_may_name_the_error_of_such_a_cell_or_not(read, header):
    assert_is_the_curve(read(header, TIME, MAG, "+/-", 0.02, mark=" ", band="r"))
    assert_is_the_curve(
        read("", TIME, MAG, "+/-", 0.02, mark=" ", band="r", columns="time,mag,-,err")
    )


def test_a_whole_latex_table(read):
    head = r"""\begin{deluxetable}{ccc}
\tablecaption{Light curves, 2020 to 2021\label{t}}
\tablehead{\colhead{MJD} & \colhead{$m_{\rm A}$} &
\colhead{$m_\mathrm{B}$}}
\startdata"""
    cells = [rf"${m}\pm0.02$ \\" for m in MAG]
    foot = "\\enddata\n\\end{deluxetable}\n"
    event = read(head, TIME, r"\nodata", cells, mark=" & ", more=foot, band="r", image="B")
    assert_is_the_curve(event)


@pytest.mark.parametrize(
    "pair",
    ["mag{}{} err{}{}", "m{}{} e{}{}", "mag_{}{} magerr_{}{}", "{}{} {}{}_err", "{}_{} e_{}_{}"],
)
@pytest.mark.parametrize("bands", ["gr", "Br"])
def test_image_and_band_in_one_name(read, pair, bands):
    names = [pair.format(image, band, image, band) for image in "AB" for band in bands]
    columns = (MAG + 1, 0.05, MAG + 2, 0.05, MAG + 3, 0.05, MAG, 0.02)
    assert_is_the_curve(
        read(" ".join(["MJD", *names]), TIME, *columns, mark=" ", image="B", band="r")
    )


SURVEYS = {
    "mjd,fid,magpsf,sigmapsf,magap,sigmagap": ((TIME, 2, MAG, 0.02, MAG + 1, 0.1), 6340),
    "oid,mjd,mag,magerr,catflags,filtercode,magzp,limitmag": (
        (7, TIME, MAG, 0.02, 0, "zg", 26, 20),
        4723,
    ),
    "mjd,filter,mag,magerr": ((TIME, "ZTF_i", MAG, 0.02), 7886),
    "MJD,m,dm,F": ((TIME, MAG, 0.02, "o"), 6790),
    "expMidptMJD,band,psfFlux,psfFluxErr,scienceFlux,scienceFluxErr,pixelFlags_bad": (
        (TIME, "z", -5, 1, FLUX * 1e6, ERR * 1e6, False),
        8670,
    ),
    "mjd,FILTER,MAG,MAG_ERR,AB_MAG,AB_MAG_ERR,MAG_LIM": (
        (TIME, "U", MAG - 1, 0.02, MAG, 0.02, 20),
        3465,
    ),
    "mjd,filter,mag,err": ((TIME, "M2", MAG - 1.687, 0.02), 2250),
}


@pytest.mark.parametrize("header", SURVEYS)
def test_surveys(read, header):
    columns, wavelength = SURVEYS[header]
    event = read(header, *columns)
    assert_is_the_curve(event)
    assert event.curves[0].passband.wavelength == pytest.approx(wavelength, rel=0.02)


def test_a_difference_flux_alone_is_refused(read):
    with pytest.raises(bd.InputError, match="difference from a template"):
        read("midpointMjdTai,band,psfDiffFlux,psfDiffFluxErr", TIME, "g", FLUX, ERR)


def test_lightcurver_has_an_image_d(read):
    header = "mjd,a_flux,a_d_flux,d_flux,d_d_flux"
    assert_is_the_curve(read(header, TIME, 5, 1, 1e4 * FLUX, 1e4 * ERR, band="r", image="D"), None)


def others(form):
    return "".join(
        form.format(time=time + 1, mag=mag + 1) + "\n" for time, mag in zip(TIME, MAG, strict=True)
    )


@pytest.mark.parametrize("name", ["objectId", "Target", "source_id", "name", "which"])
def test_several_objects_are_refused_until_one_is_selected(read, name):
    table = (f"mjd,{name},mag,err", TIME, "J0100", MAG, 0.02)
    more = others("{time},J0200,{mag},0.02")
    with pytest.raises(bd.InputError, match=f"--select {name}=J0100"):
        read(*table, more=more, band="r")
    assert_is_the_curve(read(*table, more=more, band="r", select=f"{name}=J0100"))
    with pytest.raises(bd.InputError, match="no value J3, only J0100, J0200"):
        read(*table, more=more, band="r", select={name: "J3"})


def test_ztf_gives_one_object_an_oid_in_each_filter(read):
    table = ("oid,mjd,mag,magerr,filtercode", 11, TIME, MAG, 0.02, "zr")
    assert read(*table, more=others("12,{time},{mag},0.02,zg")).bands == ("zg", "zr")
    assert_is_the_curve(read(*table, more=others("12,{time},{mag},0.02,zg"), band="r"))
    with pytest.raises(bd.InputError, match="several objects, told apart by oid"):
        read(*table, more=others("12,{time},{mag},0.02,zr"))


@pytest.mark.parametrize(
    "between", ["# second", "Second telescope", "\n", "mjd mag err", "# image B\n# mjd mag err"]
)
def test_stacked_tables_are_not_one_curve(read, between):
    table = ("# first\nmjd mag err", TIME, MAG, 0.02)
    more = f"{between}\n" + others("{time} {mag} 0.02")
    with pytest.raises(bd.InputError, match="stacked tables"):
        read(*table, mark=" ", more=more, band="r")
    assert len(read(*table, mark=" ", more=more, band="r", split_by="table").curves) == 2
    assert_is_the_curve(read(*table, mark=" ", more=more, band="r", select="table=first"))


def test_a_second_header_with_other_names_is_refused(read):
    second_table = "mjd,mag_B,err\n" + others("{time},{mag},0.02")
    with pytest.raises(bd.InputError, match="line 14: another header"):
        read("mjd,mag_A,err", TIME, MAG, 0.02, more=second_table, band="r")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("is_limit", 0, 1), ("UpperLimit", "F", "T"), ("l_mag", "", ">"), ("detected", "yes", "no"),
     ("flag", 0, 4), ("quality", "G", "B"), ("flags", "good", "bad"), ("catflags", 0, 32768),
     ("bad", "False", "True"), ("flag_r", 0, 1), ("mag_flag", 0, 1)],
)  # fmt: skip
def test_limits_and_bad_rows_are_dropped(read, name, good, bad):
    header = f"mjd,rmag,e_rmag,{name}"
    assert_is_the_curve(
        read(header, TIME, MAG, 0.02, good, more=f"59500,19.5,0,{bad}\n59501,>19.5,,{good}\n")
    )


def test_a_flag_that_may_not_mean_bad_drops_nothing(read):
    for name, cells in (
        ("flags", [2, 3] * 6),
        ("limit", 20 + MAG / 10),
        ("flag_g", [0] * 11 + [1]),
    ):
        assert_is_the_curve(read(f"mjd,rmag,e_rmag,{name}", TIME, MAG, 0.02, cells))
    assert_is_the_curve(
        read("mjd,rmag,e_rmag,flag", TIME, MAG, 0.02, [0] * 11 + [1], select="flag=0,1")
    )


@pytest.mark.parametrize(
    "row",
    [
        "59500,r,17,0",
        "59500,r,cloudy,0.1",
        "59500,r,0,0.1",
        "59500,r,17",
        "59500,r,inf,-1",
        "59500,Q,17,0.1",
    ],
)
def test_a_bad_row_blocks_the_file_only_if_it_is_in_use(read, row):
    table = ("mjd,band,mag,err", TIME, "r", MAG, 0.02)
    with pytest.raises(bd.InputError):
        read(*table, more=row)
    for options in ({"window": (59000, 59400)}, {"mask": "59490:59510"}):
        assert_is_the_curve(read(*table, more=row, **options))
    assert_is_the_curve(read(*table, more="never,g,x,0", band="r"))


@pytest.mark.parametrize(
    ("name", "form"),
    [("date", "%y%m%d"), ("UT", "%y%m%d.0"), ("ddmmyy", "%d%m%y"), ("night", "%m%d%y")],
)
def test_six_digit_dates(read, name, form):
    assert_is_the_curve(
        read(f"{name},mag,err", Time(TIME, format="mjd").strftime(form), MAG, 0.02, band="r")
    )


def test_dates_that_lost_their_first_zero_are_not_taken_for_mjds(read):
    dates = [int(text) for text in Time(TIME - 5100, format="mjd").strftime("%y%m%d")]
    with pytest.raises(bd.InputError, match="yymmdd"):
        read("date,mag,err", dates, MAG, 0.02, band="r")
    event = read("date,mag,err", dates, MAG, 0.02, band="r", date_order="ymd")
    assert event.time.tolist() == (TIME - 5100).tolist()


@pytest.mark.parametrize(
    ("keywords", "unit", "times"),
    [
        ({"MJDREF": 50814.0}, "s", (TIME - 50814) * 86400),
        (
            {"MJDREFI": 51910, "MJDREFF": 0.5, "TIMEZERO": 100.0},
            None,
            (TIME - 51910.5) * 86400 - 100,
        ),
        ({"BJDREFI": 2457000, "BJDREFF": 0.0, "TIMEUNIT": "d"}, None, TIME - 56999.5),
    ],
)
def test_fits_times_count_from_the_headers_reference(tmp_path, keywords, unit, times):
    table = fits.table_to_hdu(
        Table({"TIME": times, "RATE": FLUX, "ERROR": ERR}, units={"TIME": unit}, meta=keywords)
    )
    intervals = fits.table_to_hdu(Table({"START": [0.0], "STOP": [1.0]}))
    fits.HDUList([fits.PrimaryHDU(), intervals, table]).writeto(tmp_path / "curve.fits")
    assert_is_the_curve(bd.read_event(tmp_path / "curve.fits", band="0.5-2keV"))


def test_seconds_in_text_need_their_date(read):
    seconds = (TIME - 55000) * 86400
    assert_is_the_curve(read("time (s since MJD 55000),mag,err", seconds, MAG, 0.02, band="r"))
    assert_is_the_curve(read("# MJDREF = 55000\ntime_s,mag,err", seconds, MAG, 0.02, band="r"))


@pytest.mark.parametrize(
    ("header", "value", "angstrom"),
    [
        ("mjd,wavelength/nm,flux,err", 620, 6200),
        ("mjd,lambda_eff [um],flux,err", 0.62, 6200),
        ("mjd,wavelength,flux,err\n# d,nm,mJy,mJy", 1250, 12500),
        ("# mjd wavelength flux err\n# [d] [nm] [mJy] [mJy]", 620, 6200),
        ("mjd,wavelength (A),flux,err", 6.2, 6.2),
        ("mjd,E (eV),flux,err", 500, 24.797),
        ("mjd,energy/keV,flux,err", 2, 6.199),
        ("mjd,band,flux,err", "2-8 keV", 3.0996),
        ("mjd,band,flux,err", "620nm", 6200),
    ],
)
def test_wavelengths_and_energies(read, header, value, angstrom):
    event = read(header, TIME, value, FLUX, ERR)
    assert_is_the_curve(event)
    assert event.curves[0].passband.wavelength == pytest.approx(angstrom, rel=1e-4)


def test_a_bands_name_tells_an_unstated_unit(read):
    event = read("mjd,band,wavelength,flux,err", TIME, "H", 1650, FLUX, ERR)
    assert event.curves[0].passband.wavelength == 16500
    for header, value, cause in (
        ("wavelength", 620, "nm"),
        ("band", 620, "nm"),
        ("energy", 2, "keV"),
    ):
        with pytest.raises(bd.InputError, match=cause):
            read(f"mjd,{header},flux,err", TIME, value, FLUX, ERR)


def test_a_fit_says_that_it_cannot_take_x_rays(read):
    event = read("mjd,energy_keV,flux,err", TIME, 2, FLUX, ERR)
    for fit in (lambda: bd.Model(event, 1.695), lambda: bd.invert(event, redshift=1.695)):
        with pytest.raises(bd.InputError, match="X-rays"):
            fit()


def test_the_plain_table_reads_back_as_the_same_fit(tmp_path):
    broad = Passband((4000.0, 4400.0, 4900.0), (0.25, 0.5, 0.25))
    bands = [
        ("-1", Passband((800.0,))),
        ("@own", broad),
        ("V", named_passband("V")),
        ("V", named_passband("V")),
        ("nan", Passband((9e3,))),
    ]
    sets = ["=SUM(A1)", "'quoted", "+a, b", "north", "north"]
    curves = []
    for n, (band, name) in enumerate(zip(bands, sets, strict=True)):
        kind = "magnitude" if n % 2 else "ratio"
        curves.append(LightCurve(TIME + n, FLUX * (1 + n / 7), ERR, *band, name, kind))
    event = Event(tuple(curves), "event")
    text = plain_table(event)
    (tmp_path / "plain.csv").write_text(text)
    assert not any(f",{mark}" in text.replace('"', "") for mark in "=+-@")
    original = bd.Model(event, 1.695)
    read_back = bd.Model(bd.read_event(tmp_path / "plain.csv", name="event"), 1.695)
    assert joint_likelihood(original).describe() == joint_likelihood(read_back).describe()
    passbands = [curve.passband for curve in read_back.events[0].curves]
    assert passbands == [curve.passband for curve in curves]
    only_v = Event((LightCurve(TIME, FLUX, ERR, *bands[2]),))
    assert plain_table(only_v).startswith("time,band,wavelength,flux,flux_err\n")
