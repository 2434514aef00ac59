"""Users' maps, on a straight fold whose pixels are integrated exactly."""

import json
import pickle

import numpy as np
import pytest
from astropy.io import fits
from small import TRUTH
from tiny_fit import refusal

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.simulation.map_files import open_map

TIMES, RADIUS, WIDTH, SIDE = np.linspace(-40, 40, 15), 200.0, 2.0, 800  # half an r_g a pixel
EVENT = {"times": TIMES, "bands": [3000.0], **TRUTH, "disk": bd.ThinDisk(r_out=100), "noise": False}


@pytest.fixture(scope="module")
def fold():
    """A = 6 + 8 / sqrt(u), bright towards 0.5 radians from the x axis."""
    x = (np.arange(SIDE) + 0.5 - SIDE / 2) * 0.5
    u, half = x * np.cos(0.5) + x[:, None] * np.sin(0.5), 0.25
    return 6 + 8 * (np.sqrt(np.maximum(u + half, 0)) - np.sqrt(np.maximum(u - half, 0))) / half


@pytest.fixture
def gerlumph(fold, tmp_path):
    (tmp_path / "12345").mkdir()
    np.round(fold * 1000).astype("<i4").tofile(tmp_path / "12345/map.bin")
    (tmp_path / "12345/mapmeta.dat").write_text(f"-4.0 4000\n{SIDE}\n{WIDTH}\n0.4 0.4 0\n")
    return tmp_path / "12345"


def test_a_track_over_a_fold_gives_its_light_curve_and_truth(fold):
    real = bd.simulate(
        **EVENT, lens=bd.MagnificationMap(fold, RADIUS, width=WIDTH), track=(0, 0, 0.5 + np.pi)
    )
    np.testing.assert_allclose(real.flux, bd.simulate(**EVENT).flux, rtol=2e-3)
    assert real.truth["direction"] == "leaving"
    for key, value, within in (
        ("t0", 2.0, 0.4),
        ("v_c", 0.4, 0.002),
        ("phi_c", 0.8, 0.02),
        ("K", 8, 0.5),
    ):
        assert real.truth[key] == pytest.approx(value, abs=within)


def test_a_random_track_finds_the_fold(fold):
    real = bd.simulate(
        **EVENT, direction="entering", lens=bd.MagnificationMap(fold, RADIUS, width=WIDTH), seed=2
    )
    np.testing.assert_allclose(
        real.flux, bd.simulate(**EVENT, direction="entering").flux, rtol=0.01
    )


def test_every_format_is_memory_mapped_and_gives_the_same(fold, gerlumph, tmp_path):
    np.save(tmp_path / "map.npy", fold.astype(np.float32))
    fits.writeto(tmp_path / "plain.fits", fold)
    scaled = fits.ImageHDU(fold[None].copy())
    scaled.scale("int16", bscale=0.001, bzero=20)
    fits.HDUList([fits.PrimaryHDU(), scaled]).writeto(tmp_path / "scaled.fit")
    fluxes = []
    for path in (
        gerlumph,
        gerlumph / "map.bin",
        *(tmp_path / name for name in ("map.npy", "plain.fits", "scaled.fit")),
    ):
        assert not open_map(path).values.flags.owndata
        lens = bd.MagnificationMap(path, RADIUS, width=None if "12345" in str(path) else WIDTH)
        assert len(pickle.dumps(lens)) < 1000
        fluxes.append(bd.simulate(**EVENT, lens=lens, track=(0, 0, 1)).flux)
    np.testing.assert_allclose(fluxes[1:], [fluxes[0]] * 4, rtol=1e-4)


def test_coarse_pixels_a_near_edge_and_no_crossing_are_told(fold, caplog):
    bd.simulate(**EVENT, lens=bd.MagnificationMap(fold, RADIUS, width=WIDTH), track=(0, 0, 1))
    assert not caplog.text
    bd.simulate(**EVENT, lens=bd.MagnificationMap(fold, 10 * RADIUS, width=WIDTH), track=(0, 0, 1))
    assert (
        "they are 5 r_g wide, and its half-light radius in the bluest band is 12.3 r_g"
        in caplog.text
    )
    event = bd.simulate(
        **EVENT, lens=bd.MagnificationMap(fold, RADIUS, width=WIDTH), track=(0.85, 0, 1.6)
    )
    assert "of the edge" in caplog.text and "crosses no caustic" in caplog.text
    assert event.truth["t0"] is None and event.figure()


def test_bad_maps_are_named(fold, gerlumph, tmp_path):
    def refused(complaint, source, **options):
        with pytest.raises(bd.InputError, match=complaint):
            bd.simulate(
                **EVENT,
                lens=bd.MagnificationMap(source, RADIUS, **options),
                track=(0, 0, 0),
                seed=1,
            )

    np.save(tmp_path / "cut.npy", fold)
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:9999])
    (tmp_path / "text.txt").write_text("1 2 3")
    refused("give its width", fold)
    refused("not magnitudes", -2.5 * np.log10(fold), width=WIDTH)
    refused("not finite", fold * np.nan, width=WIDTH)
    refused("must be an image", fold[0], width=WIDTH)
    refused("track leaves", fold, width=0.1)
    refused("cut short", tmp_path / "cut.npy", width=WIDTH)
    refused("not a magnification map", tmp_path / "text.txt")
    refused("cannot read", tmp_path / "absent.fits")
    refused("not 25", gerlumph, width=25)
    (gerlumph / "mapmeta.dat").write_text("4 4000\n900\n25\n")
    refused("promises 900", gerlumph)
    (gerlumph / "mapmeta.dat").write_text("4,0 4000\n800\n25\n")
    refused("three lines of plain numbers", gerlumph)


def test_the_command_writes_the_truth_and_the_figure(gerlumph, tmp_path, capsys):
    command = ["simulate", "--out", str(tmp_path / "a.csv")]
    command += ["--bands", "3000", "--r-out", "100", "--seed", "1"]
    stars = ["--system", "Q2237", "--image", "A"]
    stars += ["--resolution", "0.3", "--width", "10", "--stellar-fraction", "0.3"]
    for flags, kind in (
        (["--map", str(gerlumph), "--einstein-radius", "200"], "map"),
        (stars, "stars"),
    ):
        assert main([*command, *flags, "--overwrite", "--v-c", "0.3"]) == 0
        truth = json.loads((tmp_path / "a.truth.json").read_text())
        assert (truth["lens"]["kind"], truth["v_c"], truth["A_0"]) == (
            kind,
            pytest.approx(0.3),
            None,
        )
        assert (tmp_path / "a.lens.png").read_bytes().startswith(b"\x89PNG")
    for flags, complaint in (
        (["--kappa", "0.4"], "--gamma and --einstein-radius"),
        (["--image", "A"], "needs a --system"),
        ([*stars, "--k", "3"], "leave out --k"),
        (["--map", gerlumph, "--kappa", "1"], "leave out --kappa"),
    ):
        assert complaint in refusal(capsys, [*command, *flags])


def flux_behind(source, **options):
    return bd.simulate(
        **EVENT, lens=bd.MagnificationMap(source, RADIUS, **options), track=(0, 0, 1)
    ).flux


def test_other_codes_layouts_give_the_same(fold, gerlumph, tmp_path):
    wanted, single = flux_behind(fold, width=WIDTH), fold.astype("<f4")
    single.tofile(gerlumph / "map1.bin")  # beside another map's mapmeta.dat
    np.testing.assert_allclose(flux_behind(gerlumph / "map1.bin", width=WIDTH), wanted, rtol=1e-6)
    (tmp_path / "ipm_magnifications.bin").write_bytes(
        np.int32(fold.shape).tobytes() + single[::-1].tobytes()
    )
    (tmp_path / "ipm_parameter_info.txt").write_text(
        "mass_function equal\ntheta_star 2\nhalf_length_y1 2\nhalf_length_y2 2\n"
    )
    for path in (tmp_path, tmp_path / "ipm_magnifications.bin"):
        np.testing.assert_allclose(flux_behind(path), wanted, rtol=1e-6)
    (tmp_path / "ipm_parameter_info.txt").write_text(
        "mass_function kroupa\nmean_mass_actual 0.25\ntheta_star 4\n"
        "half_length_y1 2\nhalf_length_y2 2\n"
    )
    np.testing.assert_allclose(flux_behind(tmp_path), wanted, rtol=1e-6)


def test_a_map_of_counts_needs_no_header(fold, tmp_path):
    np.round(300 * fold).astype("<i4").tofile(tmp_path / "counts.bin")
    found = flux_behind(tmp_path / "counts.bin", width=WIDTH, mean_magnification=fold.mean())
    np.testing.assert_allclose(found, flux_behind(fold, width=WIDTH), rtol=2e-3)


@pytest.mark.parametrize(
    ("scale", "complaint"),
    [(lambda m: np.round(300 * m), "counts of rays"), (lambda m: m / m.mean(), "normalised")],
)
def test_a_map_on_another_scale_needs_its_mean(fold, scale, complaint):
    with pytest.raises(bd.InputError, match=f"{complaint}.*mean_magnification"):
        flux_behind(scale(fold), width=WIDTH)
    found = flux_behind(scale(fold), width=WIDTH, mean_magnification=fold.mean())
    np.testing.assert_allclose(found, flux_behind(fold, width=WIDTH), rtol=2e-3)


def test_empty_blank_and_masked_pixels_are_no_data(fold, tmp_path):
    hole = np.zeros(fold.shape, bool)
    hole[398:403, 398:403] = True
    unit = fits.PrimaryHDU(np.where(hole, 32767, 1000 * fold).astype("i2"))
    unit.header.update(BSCALE=0.001, BLANK=32767)
    unit.writeto(tmp_path / "map.fits")
    for source, complaint in (
        (0 * fold, "nothing but zeros"),
        (np.ma.array(fold, mask=hole), "masked"),
        (tmp_path / "map.fits", "blank"),
    ):
        with pytest.raises(bd.InputError, match=complaint):
            flux_behind(source, width=WIDTH)
