"""Tables that are easy to misread in silence: each is read rightly, or refused with its cause."""

import gzip
import shlex

import numpy as np
import pytest
from astropy.table import Table
from one_curve import ERR, FLUX, MAG, TIME, assert_is_the_curve

import bayesdisk as bd
from bayesdisk.data.formats.plain import plain_table
from bayesdisk.simulation.campaign import make_campaign

LAST_TWO = np.arange(12) >= 10
NJY = (FLUX * 1e6, ERR * 1e6)
MET = (TIME - 51910.0) * 86400.0
ZP = 26.0 + 0.2 * (np.arange(12) % 3)
COUNTS = 10 ** (0.4 * ZP) / 3.631e6

# Header: its columns, the wavelength of its band, and how many points are good.
TABLES = {
    "diaSourceId,midpointMjdTai,band,x,xErr,y,yErr,psfFlux,psfFluxErr,scienceFlux,scienceFluxErr,"
    "forced_PsfFlux_flag": (
        (np.arange(12), TIME, "r", 900.5, 0.1, 17.2, 0.1, -40, 5, *NJY, LAST_TWO), 6200, 10,
    ),
    "diaObjectId,midPointTai,filterName,psFlux,psFluxErr,totFlux,totFluxErr": (
        (7, TIME, "g", -40, 5, *NJY), 4770, 12,
    ),
    "forcedSourceOnDiaObjectId,expMidptMJD,band,psfFlux,psfFluxErr,psfFlux_flag": (
        (np.arange(12), TIME, "i", *NJY, LAST_TWO), 7520, 10,
    ),
    "MJD,m,dm,uJy,duJy,F,err,x,y,mag5sig": (
        (TIME, MAG, 0.02, FLUX * 1e3, ERR * 1e3, "H", 0, 5.0, 6.0, 19 - 10 * LAST_TWO), 6563, 10,
    ),
    "MJD,m,dm,F": ((TIME, MAG, 0.02, "w"), 5500, 12),
    "MET,FILTER,FLUX_HZ,FLUX_HZ_ERR": ((MET, "UVW2", FLUX, ERR), 2030, 12),
    "obsTime,filterID,psfFlux,psfFluxErr": ((TIME, 4, FLUX / 1e3, ERR / 1e3), 8660, 12),
    "mjd,fid,mag,e_mag,mag_corr,e_mag_corr_ext": ((TIME, 2, MAG + 2, 0.1, MAG, 0.02), 6340, 12),
    "mjd,obs_filter,mag,err": ((TIME, "g", MAG, 0.02), 4680, 12),
    "mjd,band,physical_filter,mag,err": ((TIME, "g", "g_6", MAG, 0.02), 4680, 12),
    "MJD,imag,e_imag": ((TIME, MAG, 0.02), 7470, 12),
    "MJD,iflux,e_iflux": ((TIME, FLUX, ERR), 7470, 12),
    "mjd,band,flux,fluxerr,zeropoint": ((TIME, "g", FLUX * COUNTS, ERR * COUNTS, ZP), 4680, 12),
    "mjd,band,flux_mJy,flux_err,zp": ((TIME, "g", FLUX, ERR, ZP), 4680, 12),
    "mjd,band,mag,err,magzp": ((TIME, "g", MAG, 0.02, ZP), 4680, 12),
    "mjd,band,mag,err,Mask": ((TIME, "g", MAG, 0.02, 1 * ~LAST_TWO), 4680, 10),
    "mjd,band,mag,err,mask": ((TIME, "g", MAG, 0.02, True), 4680, 12),
    "mjd,band,mag,err,flag": ((TIME, "g", MAG, 0.02, np.where(LAST_TWO, "1d0", "0d0")), 4680, 10),
}  # fmt: skip


@pytest.mark.parametrize("mark", [",", " "])
@pytest.mark.parametrize("header", TABLES)
def test_it_is_read_as_its_makers_mean_it(read, header, mark):
    columns, wavelength, count = TABLES[header]
    event = read(header.replace(",", mark), *columns, mark=mark)
    assert_is_the_curve(event, count=count)
    assert event.curves[0].passband.wavelength == pytest.approx(wavelength, rel=0.025)


@pytest.mark.parametrize(
    "header",
    [
        "MJD,gmag,e_gmag,MJD,rmag,e_rmag",
        "mjd1,gmag,e_gmag,mjd2,rmag,e_rmag",
        "MJD_g,gmag,e_gmag,MJD_r,rmag,e_rmag",
    ],
)
def test_curves_side_by_side_keep_their_own_times(read, header):
    columns = (TIME + 5, MAG + 1, 0.05, TIME, MAG, 0.02)
    assert_is_the_curve(read(header, *columns, band="r"))
    order = (1, 2, 0, 4, 5, 3)  # each time after its values
    names = header.split(",")
    reordered = ",".join(names[n] for n in order)
    assert_is_the_curve(read(reordered, *(columns[n] for n in order), band="r"))


def slipped(values, value):
    return np.where(np.arange(12) == 5, value, values.astype(str))


@pytest.mark.parametrize(
    ("complaint", "header", "columns"),
    [
        (
            "psfFlux is only the difference",
            "diaSourceId,midpointMjdTai,psfFlux,psfFluxErr",
            (1, TIME, *NJY),
        ),
        ("mag is only the difference", "mjd,fid,isdiffpos,mag,e_mag", (TIME, 1, 1, MAG, 0.02)),
        ("mask is true on 50%", "mjd,mag,err,mask", (TIME, MAG, 0.02, np.arange(12) % 2)),
        ("zero point in column zp", "mjd,mag,err,zp", (TIME, MAG - ZP, 0.02, ZP)),
        ("smoother without the zero points", "mjd,flux,err,zp", (TIME, FLUX, ERR, ZP)),
        ("line 7, column flux: '1221²'", "mjd,flux,err", (TIME, slipped(FLUX, "1221²"), ERR)),
        ("line 7, column flux: 1e\\+09 cannot", "mjd,flux,err", (TIME, slipped(FLUX, "1e9"), ERR)),
        (
            "line 7: a block of zero bytes",
            "mjd,flux,err",
            (TIME, slipped(FLUX, "1." + "\0" * 4 + "5"), ERR),
        ),
        *(
            (
                f"line 7, column time: time {time} does not fit",
                "time,flux,err",
                (slipped(TIME, time), FLUX, ERR),
            )
            for time in ("590661", "5906", "95066")
        ),
    ],
)
def test_it_is_refused_with_its_cause(read, complaint, header, columns):
    with pytest.raises(bd.InputError, match=complaint):
        read(header, *columns, band="g")


def test_what_was_left_in_or_out_is_told(read):
    notes = read("mjd,mag,err,flag", TIME, MAG, 0.02, ~LAST_TWO, band="g").notes
    assert any("column flag may mark bad rows, but none was dropped" in note for note in notes)
    notes = read("mjd,band,mag,err", TIME, np.where(LAST_TWO, "I", "V"), MAG, 0.02, band="V").notes
    assert notes[0] == "--band V LEAVES OUT the other bands in these data: I (2 rows)"


def test_the_hint_for_a_time_offset_serves_all_the_files(tmp_path):
    for name, heading, zero in (
        ("old_V", "jd", 50000),
        ("old_I", "jd", 50000),
        ("new_V", "mjd", 0),
    ):
        (tmp_path / f"{name}.csv").write_text(
            f"{heading},mag,err\n" + "".join(f"{t - zero},17,0.1\n" for t in TIME)
        )
    with pytest.raises(bd.InputError, match=r"'old_\*.csv=49999.5'") as refusal:
        bd.read_event(sorted(tmp_path.iterdir()))
    offset = shlex.split(str(refusal.value).rpartition("--time-offset")[2])[0]
    event = bd.read_event(sorted(tmp_path.iterdir()), time_offset=offset)
    assert np.ptp(event.time) == np.ptp(TIME) + 0.5


def test_numbers_in_arrays_and_fits_tables_stay_numbers(tmp_path):
    flux = np.append(FLUX[:-1], 99.99).astype("f4")
    table = Table({"mjd": TIME, "flux": flux, "flux_err": ERR, "seeing": ["0,9"] * 12})
    table.write(tmp_path / "table.fits")
    (tmp_path / "table.fits.gz").write_bytes(gzip.compress((tmp_path / "table.fits").read_bytes()))
    for source in (table, tmp_path / "table.fits.gz", np.ma.array(table.as_array())):
        assert bd.read_event(source, band="g").flux.tolist() == flux[:-1].tolist()
    masked = np.ma.array(np.column_stack([TIME, FLUX, ERR]), mask=np.outer(LAST_TWO, [0, 1, 0]))
    assert_is_the_curve(bd.read_event(masked, columns="mjd,flux,err", band="g"), count=10)


def test_the_plain_table_keeps_an_uncertain_delay(read, tmp_path):
    table = ("mjd,mag_A,err_A,mag_B,err_B", TIME, MAG, 0.02, MAG**2 / 17, 0.02)
    event = read(*table, band="g", image="A", reference="B", delays="B=3+-2")
    (tmp_path / "plain.csv").write_text(plain_table(event))
    [first] = event.curves
    [again] = bd.read_event(tmp_path / "plain.csv", window=(TIME[2], TIME[-1])).curves
    assert first.delay_shifts["B"].any()
    assert again.delay_shifts["B"].tolist() == first.delay_shifts["B"][2:].tolist()


@pytest.mark.parametrize(
    "text",
    ["1,5\n3\n", "t;x\n1,5;7\n3,0;8\n", "t,x\n1.5,7\n3,8\n", '"1,5",V\n"3,0",V\n', "1,5 V\n3,0 V"],
)
def test_a_list_of_times_may_have_decimal_commas(tmp_path, text):
    (tmp_path / "times.txt").write_text(text)
    assert make_campaign(times=tmp_path / "times.txt")["times"].tolist() == [1.5, 3.0]
