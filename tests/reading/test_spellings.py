"""Names and layouts that look like something else."""

import numpy as np
import pytest

import bayesdisk as bd
from bayesdisk.data.curves.read import read_images

DAYS = 59000.0 + np.arange(12.0)


def table(headings, magnitudes=(18.0, 19.0, 20.0)):
    cells = ",".join(f"{value},0.02" for value in magnitudes)
    return f"mjd,{headings}\n" + "".join(f"{day},{cells}\n" for day in DAYS)


@pytest.mark.parametrize(
    "pair",
    [
        "{0},{0}_err",
        "{0}mag,e_{0}mag",
        "mag_{0},err_{0}",
        "{0},err",
        "{0}_mag,{0}_err",
        "m{0},dm{0}",
        "{0},e{0}",
    ],
)
@pytest.mark.parametrize("images", [("A", "D", "E"), ("A+D", "B", "C"), ("A1+A2", "C", "E")])
def test_every_image_and_blend_is_read(tmp_path, pair, images):
    (tmp_path / "lens.csv").write_text(table(",".join(map(pair.format, images))))
    found = read_images(tmp_path / "lens.csv", band="R")
    assert tuple(found) == images
    assert all(event.bands == ("R",) for event in found.values())
    ratio = bd.read_event(tmp_path / "lens.csv", band="R", image=images[0], reference=images[2])
    assert ratio.flux == pytest.approx(10**0.8)


def test_a_blend_is_not_an_image_in_a_band(read):
    with pytest.raises(bd.InputError, match=r"A\+B"):
        read("mjd,mag_A+B,err_A+B,mag_C,err_C", DAYS, 18.0, 0.02, 19.0, 0.02, image="A", band="R")


def test_references_are_summed_with_their_factors(read):
    columns = ("mjd,flux_A,err_A,flux_B,err_B,flux_C,err_C", DAYS, 6.0, 0.06, 1.0, 0.03, 4.0, 0.08)
    event = read(*columns, image="A", reference="B=1,C=0.5", band="R")
    assert event.flux == pytest.approx(2.0)
    assert event.flux_err == pytest.approx(2.0 * np.hypot(0.01, 0.05 / 3.0))


@pytest.mark.parametrize(("other", "wavelength"), [("gp", 6200), ("V", 6200), ("BP", 7800)])
def test_rp_is_sloan_r_unless_gaia_s_bands_are_beside_it(read, other, wavelength):
    event = read("mjd,filter,mag,mag_err", DAYS, ["rp", other] * 6, 18.0, 0.02)
    [curve] = [curve for curve in event.curves if curve.band.lower() == "rp"]
    assert curve.passband.wavelength == pytest.approx(wavelength, rel=0.03)


def test_rp_alone_must_be_explained(read):
    with pytest.raises(bd.InputError, match="Sloan r or Gaia"):
        read("mjd,filter,mag,mag_err", DAYS, "rp", 18.0, 0.02)


def test_a_readme_describes_the_files_of_a_folder(tmp_path):
    rule = "-" * 80
    described = [
        " 1- 7  F7.1  d    MJD     Date",
        " 9-13  F5.2  mag  Rmag    R",
        "14-17  F4.2  mag  e_Rmag  Its error",
    ]
    lines = [
        "Byte-by-byte Description of file: lc/*",
        rule,
        " Bytes Format Units Label Explanations",
        rule,
    ]
    (tmp_path / "ReadMe").write_text(
        "\n".join([*lines, *(f" {line}" for line in described), rule, ""])
    )
    (tmp_path / "lc").mkdir()
    (tmp_path / "lc/one.dat").write_text("".join(f"{day} 18.500.02\n" for day in DAYS))
    event = bd.read_event(tmp_path / "lc/one.dat")
    assert event.time.tolist() == DAYS.tolist()
    assert event.flux_err / event.flux == pytest.approx(0.0184, rel=0.01)


def test_uvot_s_unfilled_time_gives_way_to_met(read):
    header = "MET,TIME,FILTER,MAG,MAG_ERR,AB_MAG,AB_MAG_ERR,FLUX_AA,FLUX_AA_ERR"
    event = read(
        header, 6e8 + 86400.0 * np.arange(12), 0.0, "UVW2", 16.0, 0.02, 17.7, 0.02, 2e-15, 4e-17
    )
    assert np.diff(event.time) == pytest.approx(1.0)


def test_atlas_magnitudes_get_the_caution_about_difference_images(read):
    event = read("MJD,m,dm,F", DAYS, 18.0, 0.02, "o")
    assert any("difference images" in note for note in event.notes)


def test_a_stated_encoding_is_obeyed_though_the_bytes_are_utf_8_too(tmp_path):
    rows = "".join(f"{day},Ã©,5500,1.0,0.01\n" for day in DAYS)
    (tmp_path / "lens.csv").write_bytes(
        f"mjd,band,wavelength,flux,flux_err\n{rows}".encode("cp1252")
    )
    assert bd.read_event(tmp_path / "lens.csv", encoding="cp1252").bands == ("Ã©",)
    assert bd.read_event(tmp_path / "lens.csv").bands == ("é",)


def test_a_unit_that_divides_by_zero_is_like_any_other_that_is_not_known(read):
    by_zero, unknown = (
        read(f"time,mag ({unit}),mag_err", np.arange(12.0), 18.0, 0.02, band="V")
        for unit in ("mag/0", "mag/x")
    )
    assert by_zero.flux.tolist() == unknown.flux.tolist()


def test_a_stray_cell_with_an_error_is_refused_by_its_line(read):
    with pytest.raises(bd.InputError, match="line 14"):
        read("time,mag", np.arange(12.0), "18.0±0.02", more="12,,18.0±0.02\n", band="V")


def test_the_hint_at_a_placeholder_quotes_it_as_the_file_does(read):
    table = ("time,flux,flux_err,zp", np.arange(12.0), 100.0, [-1.0] + [2.0] * 11, 25.0)
    with pytest.raises(bd.InputError, match="--missing=-1 "):
        read(*table, band="V")
    assert read(*table, band="V", missing=-1).time.size == 11
