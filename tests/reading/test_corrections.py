"""Passbands, division by reference images, masks and clipping."""

import numpy as np
import pytest
from sedpy.observate import Filter

from bayesdisk.data.curves.outliers import isolated_outliers
from bayesdisk.data.curves.ratios import interpolate, walk_rate
from bayesdisk.data.curves.read import read_event
from bayesdisk.data.event import LightCurve, Passband
from bayesdisk.data.passbands import filter_name, named_passband
from bayesdisk.errors import InputError


def images(**curves):
    """A long table from (time, flux, error) for each image."""
    parts = [np.broadcast_arrays(*curve) for curve in curves.values()]
    time, flux, error = np.concatenate(parts, axis=1)
    image = np.repeat(list(curves), [part[0].size for part in parts])
    return {"time": time, "image": image, "flux": flux, "flux_err": error, "wavelength": 5000}


@pytest.mark.parametrize(
    "band", ["U", "V", "R", "I", "g", "r", "Ks", "F814W", "UVW2", "lsst_y", "gaia_g"]
)
def test_three_nodes_match_synthetic_photometry(band):
    passband = named_passband(band)
    curve = Filter(filter_name(band))
    grid = np.linspace(curve.wavelength[0], curve.wavelength[-1], 20000)
    for slope in (-2, 1 / 3, 2):
        f_nu = (grid / 5000) ** slope
        magnitude = curve.ab_mag(grid, f_nu / grid**2) - curve.ab_mag(grid, 1 / grid**2)
        average = np.dot(passband.weights, (np.array(passband.nodes) / 5000) ** slope)
        assert average == pytest.approx(10 ** (-0.4 * magnitude), 1e-4)


@pytest.mark.parametrize(("band", "jansky"), [("V", 3636), ("I", 2416), ("J", 1594), ("r", 3631)])
def test_magnitude_zero_is_near_the_published_flux(band, jansky):
    event = read_event({"time": [1], "mag": [0], "err": [0.1]}, band=band)
    assert event.flux[0] == pytest.approx(1000 * jansky, rel=0.03)


def test_own_passbands(tmp_path):
    table = {"time": [1], "band": "mine", "wavelength": 4000, "flux": 1, "flux_err": 1}
    (tmp_path / "box.txt").write_text("# a box\n5000 1\n6000 1\n")
    (tmp_path / "box.csv").write_text("wavelength_nm,response\n500,1\n600,1\n")
    nodes, weights = np.polynomial.legendre.leggauss(3)
    for given in (tmp_path / "box.txt", str(tmp_path / "box.csv"), [[5000, 6000], [1, 1]]):
        passband = read_event(table, passband={"mine": given}).curves[0].passband
        np.testing.assert_allclose(passband.nodes, 5000 * 1.2 ** ((nodes + 1) / 2), 1e-7)
        np.testing.assert_allclose(passband.weights, weights / 2, 1e-6)
    assert read_event(table, passband="mine=7000").curves[0].passband.nodes == (7000,)
    assert read_event(table, passband="sdss_g0").curves[0].passband == named_passband("g")
    assert read_event({**table, "band": "V"}).curves[0].passband.nodes == (4000,)


def test_ratios_at_shared_epochs_have_the_textbook_error():
    time = np.arange(6.0)
    event = read_event(
        images(A=(time, 6, 0.3), B=(time, 1, 0.03), C=(time, 2, 0.04)), reference="B,C"
    )
    np.testing.assert_allclose(event.flux, 2)
    np.testing.assert_allclose(event.flux_err, 2 * np.hypot(0.3 / 6, 0.05 / 3))


@pytest.mark.parametrize("delays", [{"B": 12.5}, "A=-12.5", ["A=1", "B=13.5"]])
def test_delays_remove_the_quasars_variability_and_gaps_are_not_bridged(delays):
    time = np.r_[0:100:2.0, 200:300:2.0]
    table = images(
        A=(time, 2 * (3 + np.sin(time / 20)), 0.01), B=(time, 3 + np.sin((time - 12.5) / 20), 0.01)
    )
    event = read_event(table, image="A", reference="B", delays=delays)
    np.testing.assert_allclose(event.flux[event.time != 86], 2, 1e-3)
    # This holds on day 86 too, whose reference is half a night away.
    assert (np.abs(event.flux - 2) < event.flux_err).all()
    assert event.time.tolist() == [*range(0, 88, 2), *range(200, 288, 2)]
    assert any("dropped 12 points" in note for note in event.notes)
    assert read_event(table, reference="B", delays=delays, window=(0, 10)).time.size == 6
    with pytest.raises(InputError, match="--max-gap"):
        read_event(table, reference="B", delays={"B": 13}, max_gap=1)


def test_interpolation_errors_match_a_dense_covariance():
    random = np.random.default_rng(3)
    time = np.cumsum(random.uniform(1, 9, 20))
    variance = random.uniform(0.5, 2, 20)
    flux = np.cumsum(random.normal(size=20)) * 3
    at = np.sort(
        np.r_[
            random.uniform(time[0], time[-1], 50),
            time[4:6],
            time[0] - [0.2, 0.4],
            time[-1] + [0.1, 0.3],
        ]
    )
    value, own, shared = interpolate(time, flux, variance, at, 20)

    weights = np.array([np.interp(at, time, unit) for unit in np.eye(20)]).T
    both = np.r_[time, at] + 10
    miss = np.c_[weights, -np.eye(at.size)]
    walk = walk_rate(time, flux, variance) * np.minimum.outer(both, both)
    covariance = weights * variance @ weights.T + miss @ walk @ miss.T
    np.testing.assert_allclose(
        [value, own, shared], [weights @ flux, covariance.diagonal(), covariance.sum(1)]
    )
    assert np.linalg.eigvalsh(np.diag(shared) - covariance).min() > -1e-9


def test_the_mean_ratio_is_calibrated_when_many_points_share_a_sparse_reference():
    random = np.random.default_rng(4)
    time = np.arange(301.0)
    pulls = []
    for _ in range(100):
        quasar = 1 + np.cumsum(random.normal(0, 0.004, time.size))
        image = 2 * quasar + random.normal(0, 0.01, time.size)
        reference = quasar[::10] + random.normal(0, 0.01, 31)
        event = read_event(
            images(A=(time, image, 0.01), B=(time[::10], reference, 0.01)), reference="B"
        )
        weight = event.flux_err**-2
        pulls.append((np.average(event.flux, weights=weight) - 2) * np.sqrt(weight.sum()))
    assert np.sqrt(np.mean(np.square(pulls))) == pytest.approx(1, abs=0.22)  # three standard errors


@pytest.mark.parametrize(
    "mask",
    [
        "2.13,4:5.5,V=0.1",
        [2.13, [4, 5.5], {"V": [0.1]}],
        {"V": [0.1, 2.13, [4, 6]], "I": ["2", "4:6"]},
    ],
)
def test_masks(mask):
    table = {
        "time": np.tile(np.arange(7) + 0.127, 2),
        "band": np.repeat(["V", "I"], 7),
        "flux": 1,
        "flux_err": 1,
    }
    event = read_event(table, mask=mask)
    assert [curve.time.astype(int).tolist() for curve in event.curves] == [[1, 3, 6], [0, 1, 3, 6]]
    assert sum("masked" in note for note in event.notes) == 2


def test_clipping_drops_lone_outliers_of_image_and_reference():
    random = np.random.default_rng(5)
    time = np.arange(100.0)
    image, reference = 1 + random.normal(0, 0.01, (2, 100))
    image[20], image[50], reference[70] = 1.3, 0.8, 1.2
    event = read_event(
        images(A=(time, image, 0.01), B=(time, reference, 0.01)), reference="B", clip=5
    )
    assert set(time) - set(event.time) == {20, 50}
    assert np.abs(event.flux - 1).max() < 0.06
    assert any("clipped 2 isolated outliers at 20, 50" in note for note in event.notes)


@pytest.mark.parametrize("direction", [1, -1])
def test_clipping_spares_even_a_point_sources_peak(direction):
    random = np.random.default_rng(6)
    time = np.arange(60.0)
    for _ in range(300):
        inside = direction * (random.uniform(25, 35) - time)
        strength = 10 ** random.uniform(1, 3)
        flux = 100 + strength * (inside > 0) / np.sqrt(np.abs(inside)) + random.normal(size=60)
        curve = LightCurve(time, flux, np.ones(60), "V", Passband((5500,)))
        assert not isolated_outliers(curve, 5).any()
