"""Ray shooting through point masses, against closed forms."""

import cmath

import numpy as np
import pytest
from small import BANDS, TRUTH

import bayesdisk as bd
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.point_masses import PointMasses, tiles_over
from bayesdisk.physics.source_plane import DiskImage, Pattern
from bayesdisk.physics.star_field import Stars, draw_stars
from bayesdisk.physics.tracks import Track
from bayesdisk.simulation.lensing import cross

TIMES = np.linspace(-60, 60, 21)
SMALL = {"width": 10.0, "resolution": 0.5}


@pytest.fixture(scope="module")
def image():
    nu = rest_frequency(np.array([1600.0]), 1.695)
    return DiskImage(bd.ThinDisk(r_out=100), nu, mu=0.7, a_s=0.6, heading=0.3, resolution=0.5)


def one_star(shear=0.0, smooth=0.0):
    return Stars(
        PointMasses(np.zeros(1, complex), np.ones(1), smooth, shear, tiles_over(6, 6)), smooth, 10.0
    )


def test_a_point_lens_magnifies_as_paczynski_found(image):
    stops, scale = np.linspace(-2e5, 2e5, 9), 1e5
    found = one_star().magnification(Track(0.3j, 1, 0, 1, 0, scale), stops, image)[0]
    u = np.hypot(0.3, stops / scale)
    np.testing.assert_allclose(found, (u * u + 2) / (u * np.sqrt(u * u + 4)), rtol=1e-3)


def test_a_point_lens_on_a_disk_of_its_own_size_matches_plain_ray_shooting(image):
    stops, scale = np.array([-12.0, 0.0, 5.0]), 10.0
    found = one_star().magnification(Track(0.25j, 1, 0, 1, 0, scale), stops, image)[0]
    side = np.arange(-105, 105, 0.25) + 0.125
    disk = bd.ThinDisk(r_out=100)
    nu = rest_frequency(1600.0, 1.695)

    def total(places):
        sky = places * cmath.exp(0.3j)
        r, g = np.nan_to_num(bd.trace_rays(sky.real, sky.imag, 0.7, 0.6), nan=1.0)
        return np.sum(g**3 * disk.intensity(r, nu / g, 0.6) * (r <= 100))

    z = side[:, None] + 1j * side
    expected = [total(z - scale**2 / z.conj() - 0.25j * scale - stop) / total(z) for stop in stops]
    np.testing.assert_allclose(found, expected, rtol=2e-3)


def chang_refsdal(w, shear):
    """The images are roots of a quartic in z̄, from w = z - shear z̄ - 1 / z̄ and its conjugate."""
    x = np.polynomial.Polynomial([0, 1])
    top = np.polynomial.Polynomial([1, w, shear])
    roots = ((x - np.conj(w)) * x * top - shear * top * top - x * x).roots()
    z = roots.conj()[np.abs(roots.conj() - shear * roots - 1 / roots - w) < 1e-6]
    return np.sum(1 / np.abs(1 - np.abs(1 / z.conj() ** 2 - shear) ** 2)), z.size


def test_a_star_with_shear_has_chang_and_refsdal_s_magnification(image):
    track = Track(0.1j, cmath.exp(0.2j), 0, 1, 0, 1e5)
    stops = 1e5 * np.array([-1.2, -0.1, 0.0, 0.15, 0.8])
    expected, images = np.transpose([chang_refsdal(w, 0.4) for w in track.in_lens(stops)])
    assert set(images) == {2, 4}
    np.testing.assert_allclose(
        one_star(0.4).magnification(track, stops, image)[0], expected, rtol=1e-3
    )


def test_its_caustic_has_the_right_cusps_normals_and_strengths():
    lens, track = one_star(0.4), Track(0.1j, 1, 0, 1, 0, 1.0)
    ends = lens.scene(track, -1, 1, 2.0).segments + 0.1j
    assert np.abs(ends.real).max() == pytest.approx(0.8 / np.sqrt(1.4), abs=1e-3)
    assert np.abs(ends.imag).max() == pytest.approx(0.8 / np.sqrt(0.6), abs=1e-3)
    folds = lens.folds(track, -1, 1)
    assert sorted(track.crossing(fold)["direction"] for fold in folds) == ["entering", "leaving"]
    for position, normal, strength in folds:
        inside, more = chang_refsdal(position + 1e-4 * normal, 0.4)
        outside, fewer = chang_refsdal(position - 1e-4 * normal, 0.4)
        assert (more, fewer) == (4, 2)
        assert inside - outside == pytest.approx(strength / np.sqrt(1e-4), rel=5e-3)


@pytest.mark.parametrize(("beyond", "listed"), [(0.05, 1), (0.15, 0)])
def test_the_truth_lists_the_folds_that_the_prior_of_t0_reaches(image, beyond, listed):
    """A fold just after the last epoch still makes a peak, which a fit takes for its crossing."""
    lens, track = one_star(0.4), Track(0.1j, 1, 0, 1, 0, 1e4)
    [fold] = lens.folds(track, 0, 1e4)
    times = track.crossing(fold)["t0"] - 1000.0 * (beyond + np.linspace(1, 0, 5))
    _, truth, _ = cross(lens, track, None, times, image)
    assert len(truth["folds"]) == listed and truth["t0"] is None


def test_a_smooth_sheet_only_rescales_the_lens(image):
    """With a sheet κ, z sqrt(1 - κ) solves the bare lens for w / sqrt(1 - κ) and γ / (1 - κ)."""
    track, stops = Track(0.1j, 1, 0, 1, 0, 1e5), 1e5 * np.array([-1.0, 0.05])
    expected = [
        chang_refsdal(w / np.sqrt(0.7), 0.2 / 0.7)[0] / 0.7**2 for w in track.in_lens(stops)
    ]
    np.testing.assert_allclose(
        one_star(0.2, 0.3).magnification(track, stops, image)[0], expected, rtol=1e-3
    )


def test_the_series_for_far_stars_gives_the_direct_sum():
    points = draw_stars(
        bd.StarField(0.4, 0.2, 1.0, stellar_fraction=0.8, width=10), np.random.default_rng(0)
    )._points
    found = points.caustics(points.tiles[::40], 12)
    z = found.images.ravel()
    pulls = points.masses / (z[:, None] - points.positions).conj()
    assert z.size > 50
    np.testing.assert_allclose(
        found.ends.ravel(), (1 - 0.08) * z - 0.2 * z.conj() - pulls.sum(axis=1), atol=1e-7
    )
    shear = (pulls**2 / points.masses).sum(axis=1) - 0.2
    assert np.median(np.abs(np.abs(shear) - 0.92)) < 1e-7


@pytest.mark.parametrize(("kappa", "gamma", "share"), [(0.3, 0.2, 1.0), (0.7, 0.75, 0.4)])
@pytest.mark.slow
def test_the_mean_magnification_is_the_macro_lens_s(kappa, gamma, share):
    """Rays are counted within 10 Einstein radii of the centre, over several fields."""
    means = []
    for seed in range(96):
        points = draw_stars(
            bd.StarField(kappa, gamma, 1.0, stellar_fraction=share), np.random.default_rng(seed)
        )._points
        rays = points.rays(0j, 1 + 0j, np.zeros(1), core=10.0, reach=11.0, fineness=0.15)
        means.append(
            sum(areas[np.abs(places) < 10].sum() for places, areas in rays) / (100 * np.pi)
        )
    error = np.std(means, ddof=1) / np.sqrt(len(means))
    expected = 1 / abs((1 - kappa) ** 2 - gamma**2)
    assert abs(np.mean(means) - expected) < 3 * error < 0.1 * np.mean(means)


def test_masses_follow_their_function():
    masses = draw_stars(
        bd.StarField(0.4, 0.4, 1.0, mass_slope=2.0, mass_ratio=10), np.random.default_rng(1)
    )._points.masses
    assert masses.mean() == pytest.approx(1)
    assert masses.max() / masses.min() == pytest.approx(10, rel=0.03)
    assert np.median(masses) / masses.min() == pytest.approx(1 / 0.55, rel=0.04)


def test_a_uniform_pattern_magnifies_uniformly(image):
    pattern = Pattern(image, np.array([3.0, -20.0]))
    pattern.fill(lambda places: np.full(places.shape, 2.5), 0.3)
    np.testing.assert_allclose(pattern.flux(), 2.5, rtol=1e-9)


@pytest.mark.parametrize("direction", ["leaving", "entering"])
def test_a_caustic_becomes_the_straight_fold_as_the_einstein_radius_grows(direction):
    errors, disk = [], bd.ThinDisk(r_out=300)
    for radius in (1e3, 1e6):
        lens = bd.StarField(0.3, 0.2, radius, **SMALL)
        real = bd.simulate(
            TIMES, BANDS, **TRUTH, direction=direction, disk=disk, lens=lens, noise=False, seed=3
        )
        assert {key: real.truth[key] for key in TRUTH} == pytest.approx(TRUTH)
        assert real.truth["direction"] == direction and abs(real.truth["slant"]) > 0.2
        ideal = bd.simulate(
            TIMES, BANDS, **TRUTH, direction=direction, disk=disk, K=real.truth["K"], noise=False
        )
        errors.append(
            max(
                np.ptp(a.flux - b.flux) / np.ptp(b.flux)
                for a, b in zip(real.curves, ideal.curves, strict=True)
            )
        )
    assert errors[1] < 0.003 < errors[0]


@pytest.mark.slow
def test_a_doubled_resolution_changes_the_flux_by_under_a_thousandth():
    hard = {"mu": 0.25, "a_s": 0.998, "phi_c": 1.4, "noise": False, "seed": 4}
    coarse, fine = (
        bd.simulate(
            TIMES, BANDS, **hard, lens=bd.StarField.of_system("Q2237", "C", resolution=n, width=10)
        )
        for n in (1, 2)
    )
    np.testing.assert_allclose(coarse.flux, fine.flux, rtol=1e-3)


def test_a_recorded_track_repeats_the_event_and_its_truth():
    options = {
        "bands": [2000.0],
        "lens": bd.StarField(0.3, 0.2, 700, seed=5, **SMALL),
        "noise": False,
    }
    drawn = bd.simulate(TIMES, **TRUTH, **options, slant=0.5, seed=1)
    speed, angle = TRUTH["v_c"] / np.cos(0.5), TRUTH["phi_c"] + 0.5
    again = bd.simulate(
        TIMES, **TRUTH | {"v_c": speed, "phi_c": angle}, **options, track=drawn.truth["track"]
    )
    np.testing.assert_allclose(again.flux, drawn.flux, rtol=1e-6)
    for key in ("t0", "v_c", "phi_c", "K", "slant"):
        assert again.truth[key] == pytest.approx(drawn.truth[key], rel=0.01, abs=0.01)
    assert drawn.flux_err == pytest.approx(drawn.flux.min() / 100)


def test_the_einstein_cross_has_the_paper_s_einstein_radius():
    """Agol & Krolik give 5.8e16 cm for 0.2 solar masses at h = 0.75, with matter alone."""
    field = bd.StarField.of_system("Einstein Cross", "a", 0.2)
    assert 1.0 < field.einstein_radius * bd.ThinDisk().r_g / 5.8e16 < 1.6
    assert 0.3 < field.kappa < 0.4 and field.gamma == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: bd.StarField(0.5, 0.5, 600), "magnify so much"),
        (lambda: bd.StarField(0.4, 0.4, -1), "einstein_radius"),
        (lambda: bd.StarField(0.4, 0.4, 600, stellar_fraction=0), "stellar_fraction"),
        (lambda: bd.StarField(0.4, 0.4, 600, seed=True), "seed must be a whole number"),
        (lambda: bd.StarField.of_system("Q2237", "E"), "A, B, C, D"),
        (lambda: bd.simulate(TIMES, [2000.0], track=(0, 0, 0)), "need a lens"),
        (lambda: bd.simulate(TIMES, [2000.0], lens="stars"), "must be a StarField"),
        (
            lambda: bd.simulate(TIMES, [2000.0], lens=bd.StarField(0.3, 0.2, 600), track=(0, 0)),
            "track must be",
        ),
        (
            lambda: bd.simulate(
                TIMES, [2000.0], lens=bd.StarField(0.3, 0.2, 600), track=(30, 0, 0)
            ),
            "raise its width",
        ),
    ],
)
def test_bad_input_is_named(call, complaint):
    with pytest.raises(bd.InputError, match=complaint):
        call()
