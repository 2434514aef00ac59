"""The steps of a measurement of sizes, each against something simpler."""

import numpy as np
import pandas as pd
import pytest
from scipy import fft, ndimage, stats
from small_campaign import campaign, peak

import bayesdisk as bd
from bayesdisk.data.curves.read import read_images
from bayesdisk.scanning.campaign import campaign_of
from bayesdisk.sizing import maps, sources
from bayesdisk.sizing.differences import Differences
from bayesdisk.sizing.learning import LearntLikelihood
from bayesdisk.sizing.priors import SizePriors
from bayesdisk.sizing.simulator import Truths, microlensing, observe
from bayesdisk.sizing.summaries import Summaries

IMAGE = maps.MacroImage(0.4, 0.4, 0.0)
PROFILE = np.geomspace(1e-3, 300.0, 600)


def read(table, delays=None, **options):
    return campaign_of(read_images(table, **options), delays or {}, [])


def gaussian(mu=1.0, angle=0.0):
    return sources.inclined_source(PROFILE, np.exp(-0.5 * PROFILE**2), mu, angle)


@pytest.mark.parametrize("radius", [0.5, 1.3])
@pytest.mark.parametrize(("shear_angle", "sigmas"), [(0.0, (0.5, 1.0)), (90.0, (1.0, 0.5))])
def test_a_track_sees_the_map_as_a_plain_convolution_does(radius, shear_angle, sigmas):
    values = maps.star_map(IMAGE, 1.0, (1,), 256)
    convolved = sources.convolved_maps(fft.rfft2(values), gaussian(mu=0.5), shear_angle)
    days = np.linspace(0.0, 900.0, 200)
    start, velocity = np.array([3.0 + 17.0j]), np.array([0.03 + 0.01j])
    [found] = sources.along_tracks(convolved, start, velocity, days, np.array([radius]))

    pixel = maps.WIDTH / 256
    sd = radius / np.sqrt(2.0 * np.log(2.0)) / pixel
    plain = ndimage.gaussian_filter(values, sd * np.array(sigmas), mode="wrap")
    places = (start + velocity * days) / pixel
    expected = ndimage.map_coordinates(plain, [places.imag, places.real], mode="grid-wrap")
    assert np.std(np.log(expected)) > 0.15
    assert np.std(np.log(found / expected)) < 0.03


def test_a_thin_disk_s_half_light_radius_is_2_44_scale_radii():
    light = sources.disk_brightness(PROFILE, 0.75, 0.0) * PROFILE**2
    enclosed = (np.cumsum(light) - 0.5 * light) / light.sum()
    assert np.interp(0.5, enclosed, PROFILE) == pytest.approx(2.44, abs=0.01)


def test_the_cache_gives_the_same_map_and_keeps_within_its_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESDISK_CACHE", str(tmp_path))
    monkeypatch.setattr(maps, "CACHE_LIMIT", 2.5 * 2 * 64**2)
    first = maps.star_map(IMAGE, 1.0, (0,), 64)
    [stored] = tmp_path.iterdir()
    assert np.array_equal(maps.star_map(IMAGE, 1.0, (0,), 64), first)
    stored.write_bytes(b"damaged")
    assert np.array_equal(maps.star_map(IMAGE, 1.0, (0,), 64), first)
    others = [maps.star_map(IMAGE, 1.0, (seed,), 64) for seed in (1, 2, 3)]
    assert len(list(tmp_path.iterdir())) == 2 and not np.array_equal(others[0], first)
    monkeypatch.setenv("BAYESDISK_CACHE", str(next(tmp_path.iterdir())))  # no folder can be made
    assert np.array_equal(maps.star_map(IMAGE, 1.0, (0,), 64), first)


def test_a_user_s_map_is_cut_into_squares_of_our_pixels(tmp_path):
    ramp = np.tile(np.arange(400.0), (400, 1))
    np.save(tmp_path / "map.npy", 7.0 * ramp)
    squares = maps.users_squares(tmp_path / "map.npy", 25.0)
    assert [square.shape for square in squares] == [(64, 64)] * 4
    np.testing.assert_allclose([square.mean() for square in squares], [0.5, 1.5] * 2, atol=0.01)
    assert np.abs(np.diff(maps.mirrored(squares[0]), append=squares[0][0, 0])).max() < 0.03
    with pytest.raises(bd.InputError, match="--map-width"):
        maps.users_squares(tmp_path / "map.npy", None)


def test_the_differences_keep_the_microlensing_and_its_colour_and_lose_the_quasar():
    delays = {"A": 0.0, "B": 20.0, "C": -10.0}
    data = read(campaign(delays=delays.values()), delays)
    in_band = np.array([1.0, 0.8])[data.band]
    quasar = 0.3 * np.sin(data.time / 80.0)
    brightness = in_band * (quasar + peak(data.time) * (data.image == 0))
    differences = Differences(data)
    [grey], [colour] = differences(brightness[None])
    true = 0.9 * peak(differences.grey.time)  # the mean of V and I
    assert np.std(grey[0] - true) < 0.01 and np.std(grey[1] + true / 2) < 0.01
    slope = -0.2 / 0.9 / np.log(data.wavelengths[1] / data.wavelengths[0])
    np.testing.assert_allclose(colour, slope * grey, atol=1e-4)


def test_the_summaries_ignore_the_zero_point_of_each_telescope():
    table = campaign(A=peak)
    overlap = table[table["mjd"].between(55700, 56000)]
    both = pd.concat(
        [
            table[table["mjd"] < 56000].assign(telescope="old"),
            pd.concat([overlap, table[table["mjd"] >= 56000]]).assign(telescope="new"),
        ]
    )
    data = read(both, split_by="telescope")
    summaries = Summaries(data)
    offsets = np.random.default_rng(0).normal(size=data.curve.max() + 1)
    plain, shifted = summaries(data.brightness + [[0.0], [1.0]] * offsets[data.curve])
    np.testing.assert_allclose(shifted, plain, atol=2e-3)
    [joined], _ = summaries.differences(data.brightness[None])
    assert np.std(joined[0] - 0.9 * peak(summaries.differences.grey.time)) < 0.03


def test_a_larger_source_and_a_slower_one_vary_less():
    data = read(campaign(images="AB"))
    convolved = sources.convolved_maps(
        fft.rfft2(maps.star_map(IMAGE, 1.0, (1,), 256)), gaussian(), 0.0
    )

    def scatter(radius, speed, slope=0.0):
        truths = Truths(*np.tile([[radius], [speed], [slope], [1.0]], 300))
        lensed = microlensing(data, [convolved] * 2, [0.0, 0.0], truths, np.random.default_rng(0))
        return [
            np.log(lensed[:, (data.image == 0) & (data.band == band)]).std(axis=1).mean()
            for band in (0, 1)
        ]

    blue, red = scatter(0.3, 0.5)
    assert blue == pytest.approx(red)
    assert scatter(1.5, 0.5)[0] < 0.6 * blue and scatter(0.3, 0.05)[0] < 0.3 * blue
    assert scatter(0.3, 0.5, slope=2.0)[1] < 0.85 * red


def test_without_microlensing_the_images_differ_only_by_noise_and_mishaps():
    data = read(campaign(delays=(0, 30, -15)), {"A": 0.0, "B": 30.0, "C": -15.0})
    flat = np.ones((400, data.time.size), np.float32)
    brightness = observe(data, flat, np.zeros(3), np.random.default_rng(0))
    grey, _ = Differences(data)(brightness)
    assert 0.01 < np.median(grey.std(axis=2)) < 0.04
    quasar_sd = brightness.std(axis=1)
    is_active = quasar_sd > 0.15
    assert is_active.mean() > 0.1
    assert np.median(grey.std(axis=(1, 2))[is_active] / quasar_sd[is_active]) < 0.25


def test_the_learnt_likelihood_is_the_true_one_where_that_is_known():
    random = np.random.default_rng(0)
    limits = np.array([[0.01, 2.0], [0.1, 1.0], [0.0, 2.5], [0.05, 1.0]])
    truths = np.exp(random.uniform(*np.log(np.maximum(limits, 1e-3)).T, (4000, 4)))
    truths[:, 2] = random.uniform(0.0, 2.5, 4000)
    estimates = random.normal(size=(4000, 4))
    estimates[:, 0] = np.log(truths[:, 0]) + 0.4 * estimates[:, 0]
    likelihood = LearntLikelihood.fit(truths, estimates, limits, 0)

    [log_weights] = likelihood.log_likelihoods(truths, np.array([[np.log(0.1), 0.0, 0.0, 0.0]]))
    weights = np.exp(log_weights - log_weights.max())
    assert np.average(np.log(truths[:, 0]), weights=weights) == pytest.approx(np.log(0.1), abs=0.07)
    assert np.sqrt(np.cov(np.log(truths[:, 0]), aweights=weights)) == pytest.approx(0.4, rel=0.15)
    assert np.sqrt(np.cov(truths[:, 2], aweights=weights)) == pytest.approx(0.72, rel=0.1)


def test_the_priors_turn_einstein_radii_into_centimetres_and_back():
    system = bd.System.named("Q2237")
    priors = SizePriors(system, {"mean_mass": 0.25, "half_light_cm": 1e16}, velocity=3000)
    drawn = priors.draw(5, np.random.default_rng(0))
    unit = system.einstein_radius(0.25)
    truths = priors.truths(drawn)
    np.testing.assert_allclose(truths[:, :2], [[1e16 / unit, 3e8 * 3.15576e7 / unit]] * 5)
    np.testing.assert_allclose(priors.physical(truths, drawn.mean_mass), drawn)
    np.testing.assert_allclose(drawn.half_light_time, 1e16 / 3e8 / 86400)


def test_the_whole_speed_gives_the_system_s_prior_of_a_crossing():
    system = bd.System.named("HE0435")
    random = np.random.default_rng(0)
    normal = system.speed_distribution().rvs(200_000, random) * np.cos(
        random.uniform(0, np.pi / 2, 200_000)
    )
    low, high = np.quantile(normal, [0.05, 0.95], weights=normal, method="inverted_cdf")
    factor = (high / low) ** (0.5 / stats.norm.ppf(0.95))
    median = np.sqrt(low * high)
    assert system.velocity == pytest.approx((median / factor, median * factor), rel=0.02)
