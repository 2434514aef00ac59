"""The cusp against rays shot through its own lens equation, and against simulated stars."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import least_squares
from small import TRUTH, small_model

import bayesdisk as bd
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.caustic import cusp_weights
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.kerr import trace_rays
from bayesdisk.physics.point_masses import PointMasses, tiles_over
from bayesdisk.physics.source_plane import DiskImage
from bayesdisk.physics.star_field import Stars
from bayesdisk.physics.tracks import Track

VALUES = TRUTH | {
    "entering": 1.0, "strength": 0.12, "tau": 7.0, "fold_time": 2e5, "field_time": 500.0,
    "t_second": 0.0, "k_second": 0.0, "cusp": 1.0,
}  # fmt: skip


@pytest.mark.parametrize("p", [-6.0, -0.5, 0.0, 0.3, 8.0])
def test_the_weights_integrate_over_the_images(p):
    """Behind a lens, the flux is the integral of the source over the image plane."""
    x, z = 3 * np.sinh(np.linspace(-2.5, 2.5, 201)), np.linspace(-5, 5, 200_001)
    axes = np.array([-7.0, -0.4, 0.0, 2.0, 30.0])
    expected = [np.trapezoid(np.exp(-0.5 * (axis - z**3 - p * z) ** 2 / 4), z) for axis in axes]
    np.testing.assert_allclose(
        cusp_weights(x, axes, np.full(5, p)) @ np.exp(-0.5 * x**2 / 4), expected, rtol=1e-4
    )


@pytest.mark.parametrize(
    ("gap", "taper", "slide"), [(25.0, 0.08, 0.0), (8.0, -0.12, 1.0), (-10.0, 0.1, -0.5)]
)
def test_a_disk_behind_a_cusp_is_the_sum_of_its_rays(gap, taper, slide):
    held = {key: TRUTH[key] for key in ("v_c", "phi_c")}
    joint = joint_likelihood(
        small_model(lens="stars", priors=held, modulation=False, accuracy=bd.Accuracy(rays=2))
    )
    values = VALUES | {"cusp_gap": gap, "cusp_taper": taper, "cusp_slide": slide}
    term = joint.terms[0]
    found = term.source.signal(values, term.points).mean.reshape(3, -1)[1]

    x, y = 3 * np.sinh(np.linspace(-6.5, 6.5, 500)), 3 * np.sinh(np.linspace(-6.5, 6.5, 200))
    on_sky = (x[:, None] + 1j * y) * np.exp(1j * TRUTH["phi_c"])
    r, g = np.nan_to_num(trace_rays(on_sky.real, on_sky.imag, TRUTH["mu"], TRUTH["a_s"]), nan=1.0)
    radii, nu = np.geomspace(1, 1e4, 600), 2.998e18 * 2.695 / 4400 * np.geomspace(0.5, 4, 60)
    table = RegularGridInterpolator(
        (radii, nu), joint.disks[0].intensity_modes(values, radii, nu)[0], "linear", False, 0
    )
    light = g**3 * table((r, 2 * nu[0] / g))
    p_0 = np.sign(gap) * (0.4 * abs(gap) / 4) ** (2 / 3)
    b = taper / 0.4 ** (1 / 3)
    z = np.linspace(-20, 20, 4000)
    expected = []
    for x_c in -0.4 * (term.points.epochs - TRUTH["t0"]):
        w = (y - slide * x_c)[:, None]
        axis = x_c + np.sqrt(max(p_0, 0)) * (2 * p_0 + 3 * b * w)
        source_x = axis - z**3 + 3 * (p_0 + b * w) * z
        flux_at_y = [
            np.interp(landings, x, brightness, 0, 0).sum()
            for landings, brightness in zip(source_x, light.T, strict=True)
        ]
        expected.append(np.trapezoid(flux_at_y, y))
    expected = np.array(expected) * found.sum() / np.sum(expected)
    assert np.abs(found - expected).max() < 0.01 * expected.max()


@pytest.mark.parametrize(
    ("inside", "start"),
    [
        (0.03, {"t0": -10.0, "cusp_gap": 20.0, "cusp_taper": 0.05}),
        (-0.01, {"t0": 0.0, "cusp_gap": -3.0, "cusp_taper": 0.05}),
    ],
)
def test_a_track_near_the_cusp_of_a_star_with_shear_needs_a_cusp(inside, start):
    """The track is square to the cusp's axis, so many Einstein radii `inside` its tip."""
    joint = joint_likelihood(small_model(lens="stars", priors={}, modulation=False))
    term, disk = joint.terms[0], bd.ThinDisk(r_out=1000)
    star = Stars(
        PointMasses(np.zeros(1, complex), np.ones(1), 0.0, 0.4, tiles_over(6, 6)), 0.0, 10.0
    )
    track = Track(0.8 / np.sqrt(1.4) - inside + 0j, 1j, 0.0, 0.4, 0.8, 670.0)
    image = DiskImage(
        disk,
        rest_frequency(np.array([1600.0]), 1.695),
        mu=0.7,
        a_s=0.6,
        heading=0.8,
        resolution=0.5,
    )
    true = star.magnification(track, track.stops(term.points.epochs), image)[0]

    def misfit(start):
        held = VALUES | {
            "cusp": 1.0 if "cusp_gap" in start else 0.0,
            "cusp_slide": 0.0,
            "turn_second": 0.0,
            "speed_second": 1.0,
        }

        def residuals(numbers):
            values = held | dict(zip(["tau", *start], numbers, strict=True))
            design = np.column_stack(
                [np.ones(21), term.source.signal(values, term.points).mean[:21]]
            )
            return (true - design @ np.linalg.lstsq(design, true)[0]) / np.ptp(true)

        steps = np.array([9.0, *start.values()])
        lowest = [3.0, *[-np.inf] * len(start)]
        return least_squares(
            residuals, steps + 1e-2, diff_step=1e-2, bounds=(lowest, np.inf), max_nfev=25
        ).fun.std()

    assert misfit(start) < 0.02 < 0.06 < misfit({"t0": start["t0"] - 1.0, "phi_c": 0.8})
