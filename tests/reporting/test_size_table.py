"""The sizes that the field quotes, from made-up draws and from stored results."""

import json
from pathlib import Path

import numpy as np
import pytest
from altered import HOSTILE, bare_page
from astropy.cosmology import Planck18

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.reporting.text.size_table import size_table
from bayesdisk.results.size_options import SizeOptions

DATA = Path(__file__).parents[1] / "data"
BY_MASS = {"mass": 1e9, "eddington_ratio": 0.1}
BY_FLUX = {"magnitude": 18.0, "magnification": 4.0}
ONE_BAND = (np.full((10, 1), 1e15), [4000.0], ["V"], 1.0)


@pytest.fixture(scope="module")
def stored():
    return bd.load(DATA / "stored-3/one")


def test_an_extrapolation_carries_the_error_of_the_slope():
    slopes = np.random.default_rng(0).normal(1.0, 0.3, (20_000, 1))
    observed = np.array([8000.0, 6000.0])
    radii = 1e15 * (observed / 6000.0) ** slopes
    table = size_table(
        radii, observed, ["I", "V"], 1.0, SizeOptions((1000.0, 3500.0)), interval=68.27
    )
    far = table.radius(1000)
    assert [far.low, far.median, far.high] == pytest.approx(
        1e15 / 3 ** np.array([1.3, 1, 0.7]), rel=0.02
    )
    assert table.radius(3500).median == pytest.approx(1e15 * 3500 / 3000, rel=0.002)
    assert (far.note, table.radius(3500).note) == ("extrapolated", "interpolated")
    assert table.radius("V").wavelength == 3000.0
    assert table.radius("V").high == 1e15


def test_one_band_assumes_four_thirds_and_says_so():
    table = size_table(*ONE_BAND)
    expected = 1e15 * 1.25 ** (4 / 3) * 2**0.5 / 2.44
    assert table.radius(2500, "scale", 60).median == pytest.approx(expected)
    for text in (repr(table), table.latex(), table.html()):
        assert "4/3 is assumed" in " ".join(text.split())
        assert f"{np.log10(expected):.2f}" in text


def test_predictions_match_the_published_forms():
    table = size_table(
        *ONE_BAND, SizeOptions(mass=(5e8, 2e9), eddington_ratio=0.1, **BY_FLUX), interval=68.27
    )
    for inclination in (0, 60):
        by_mass = table.radius(2500, "scale", inclination, "mass")
        assert by_mass.median == pytest.approx(9.7e15 * 0.25 ** (4 / 3), rel=0.01)
        assert by_mass.high / by_mass.median == pytest.approx(2 ** (2 / 3), rel=0.002)

    distance = (Planck18.angular_diameter_distance(1.0) / Planck18.hubble_distance).value
    unlensed = 18.0 + 2.5 * np.log10(4.0)
    in_band = 2.8e15 * distance * 0.8**1.5 * 10 ** (-0.2 * (unlensed - 19)) / Planck18.h
    expected = in_band * (2500 / 4000) ** (4 / 3) / 0.5**0.5
    assert table.radius(2500, "scale", 60, "flux").median == pytest.approx(expected, rel=0.03)
    assert "18 in I (Vega" in table.caption


def test_a_magnitude_is_in_the_system_that_is_named():
    vega, ab = (SizeOptions(**BY_FLUX, magnitude_system=name) for name in ("Vega", "AB"))
    ratio = ab.radius_from_flux(2500.0, 1.0) / vega.radius_from_flux(2500.0, 1.0)
    assert ratio == pytest.approx((3631 / 2416) ** 0.5, rel=0.01)  # Bessell's zero point of I
    assert "r (AB" in SizeOptions(**BY_FLUX, magnitude_band="r").sentences()[0]


@pytest.mark.parametrize(
    ("folder", "event", "name"),
    [
        ("stored-1/result", None, "UV"),
        ("stored-3/joint", "two", "two,UV"),
        ("stored-4/joint", None, "UV"),
        ("stored-4/joint", "one", "one,UV"),
        ("stored-4/combination", None, "UV"),
    ],
)
def test_a_relativistic_disk_keeps_its_radius_at_the_fitted_inclination(folder, event, name):
    result = bd.load(DATA / folder)
    size = result.sizes(event=event).radius("UV", inclination="fitted")
    entry = result.summary()["parameters"][f"half_light_cm[{name}]"]
    assert [size.low, size.high] == pytest.approx([entry["q05"], entry["q95"]])
    assert size.wavelength == pytest.approx(1600 / 2.695)


def test_face_on_is_the_radius_of_the_same_area_on_the_sky(stored):
    draws = stored.data["posterior"]
    face_on = draws["half_light_cm"].sel(band="B") * draws["mu"] ** 0.5
    assert stored.sizes().radius("B").median == pytest.approx(np.median(face_on))


def test_the_command_stores_its_options_and_keeps_the_lengths(tmp_path, capsys):
    source = DATA / "stored-4/combination"
    flags = ["--mass", "1e9", "--eddington-ratio", "0.1", "--wavelengths", "1736"]
    assert main(["report", str(source), "--out", str(tmp_path), *flags]) == 0
    printed = capsys.readouterr().out
    for text in (
        printed,
        *((tmp_path / name).read_text("utf-8") for name in ("sizes.tex", "report.html")),
    ):
        assert "1736" in text
        assert "thin disk, from the mass" in text
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["parameters"] == bd.load(source).summary()["parameters"]
    assert summary["physical"]["sizes"]["wavelengths"] == [1736.0]


@pytest.mark.parametrize(
    ("folder", "name"), [("stored-3/one", "sizes"), ("stored-4/joint", "common_sizes")]
)
def test_the_figures_show_the_predictions(folder, name):
    [ax] = bd.load(DATA / folder).with_system(**BY_MASS).figure(name).axes
    wavelengths, radii = ax.lines[-1].get_data()
    assert radii == pytest.approx(2.44 * 9.7e15 * (wavelengths / 1e4) ** (4 / 3), rel=0.01)
    assert "from the mass" in ax.get_legend().get_texts()[-1].get_text()


def test_stored_options_last_until_a_new_velocity(stored):
    both = stored.with_system(**BY_MASS).with_system(**BY_FLUX)
    assert {row.origin for row in both.sizes([1736]).rows} == {"measured", "mass", "flux"}
    assert {row.origin for row in both.with_system(velocity=4000).sizes().rows} == {"measured"}


def test_names_stay_text():
    table = size_table(ONE_BAND[0], [4000.0], [HOSTILE], 1.0)
    assert "<b>" not in table.html()
    assert "$x_$" not in table.latex()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mass": 1e9}, "needs eddington_ratio"),
        ({"magnitude": 18}, "needs magnification"),
        ({"efficiency": 0.2}, "needs mass"),
        (BY_MASS | {"mass": 9.1}, "solar masses"),
        (BY_MASS | {"efficiency": 10}, "at most 1"),
        (BY_FLUX | {"magnitude": -26}, "at least 5"),
        (BY_FLUX | {"magnitude_band": "Q"}, "magnitude_band"),
        (BY_FLUX | {"magnitude_system": "st"}, "'vega' or 'ab'"),
        ({"wavelengths": [0.25]}, "angstrom"),
        ({"wavelengths": "2500"}, "angstrom"),
        ({"masss": 1e9}, "unknown option"),
    ],
)
def test_bad_options_are_named(stored, options, message):
    with pytest.raises(bd.InputError, match=message):
        stored.with_system(**options)


@pytest.mark.parametrize(
    ("folder", "message"), [("stored-1", "no lengths"), ("stored-3", "wavelengths")]
)
def test_a_result_with_no_table_says_why_and_still_has_a_page(folder, message):
    combination = bd.load(DATA / folder / "combination")
    with pytest.raises(bd.InputError, match=message):
        combination.sizes()
    assert "size_table" not in bare_page(combination)
