"""Periodic maps, against a point lens and against the rays that simulate a crossing."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from bayesdisk.physics.periodic_maps import field_sides, periodic_map
from bayesdisk.physics.point_masses import PointMasses, tiles_over


def test_a_lone_star_is_a_point_lens():
    width, pixels = 40.0, 400
    kappa = np.pi / width**2  # that of the star itself
    sides = field_sides(kappa, 0.0, width)
    star = np.array([complex(*sides) / 2.0])
    values = periodic_map(star, np.ones(1), kappa, 0.0, width, pixels) / (1.0 - kappa) ** 2
    axis = np.arange(pixels) * width / pixels - width / 2.0
    u = np.hypot(axis, axis[:, None])
    for radius in (0.5, 1.0, 2.0, 4.0):
        ring = np.abs(u - radius) < 0.1
        exact = (u[ring] ** 2 + 2.0) / (u[ring] * np.sqrt(u[ring] ** 2 + 4.0))
        assert values[ring].mean() == pytest.approx(exact.mean(), rel=0.01)


@pytest.mark.parametrize(("kappa", "gamma", "share"), [(0.35, 0.3, 1.0), (0.7, 0.7, 0.5)])
def test_a_map_is_that_of_our_own_rays_through_copies_of_its_stars(kappa, gamma, share):
    width, pixels = 6.0, 60
    random = np.random.default_rng(1)
    side_x, side_y = field_sides(kappa, gamma, width)
    count = round(share * kappa * side_x * side_y / np.pi)
    stars = random.uniform(0, side_x, count) + 1j * random.uniform(0, side_y, count)
    # With each star's opposite, the copies' field has no constant part to shift the map.
    stars = np.append(stars[: count // 2], complex(side_x, side_y) - stars[: count // 2])
    masses = np.ones(stars.size)
    fast = periodic_map(stars, masses, kappa, gamma, width, pixels)

    # Whole rectangles within a large circle stand for the endless field.
    steps = np.arange(-40, 40)
    corners = (steps[:, None] * side_x + 1j * steps * side_y).ravel()
    copies = (corners[:, None] + stars).ravel()
    copies = copies[np.abs(copies) < 150.0]
    smooth = kappa - np.pi * stars.size / (side_x * side_y)
    tiles = tiles_over(1.6 * side_x, 1.6 * side_y + 4.0)
    lens = PointMasses(copies, np.ones(copies.size), smooth, gamma, tiles)
    slow = np.zeros((pixels, pixels))
    edges = (np.arange(pixels + 1) - 0.5) * width / pixels - width / 2.0
    for landed, areas in lens.rays(0j, 1 + 0j, np.zeros(1), core=5.0, reach=5.0, fineness=0.01):
        slow += np.histogram2d(landed.imag, landed.real, (edges, edges), weights=areas)[0]
    slow = np.fft.ifftshift(slow) / (width / pixels) ** 2

    mean_magnification = 1.0 / abs((1.0 - kappa) ** 2 - gamma**2)
    assert fast.mean() == pytest.approx(1.0, rel=1e-4)
    assert slow.mean() == pytest.approx(mean_magnification, rel=0.03)
    fast, slow = (gaussian_filter(values, 2.0, mode="wrap") for values in (fast, slow))
    assert fast.std() > 0.3
    assert np.abs(slow / (fast * mean_magnification) - 1.0).mean() < 0.05
