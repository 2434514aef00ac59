from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from plain import dense_log_likelihood, dense_normal, noise_covariance
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import norm
from small import TRUTH, small_event

import bayesdisk as bd
from bayesdisk.data.event import Passband
from bayesdisk.model.conditional import Conditional
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.model import joint_likelihood
from bayesdisk.physics.disk import rest_frequency
from bayesdisk.physics.half_light import half_light_radii, ray_flux
from bayesdisk.physics.kerr import isco_radius
from bayesdisk.reference.problem import InversionProblem, Zeta

TYPICAL = TRUTH | {
    "entering": 0.0, "strength": 0.12, "tau": 15.0, "size": 7.0, "drift": 0.15,
    "p": 0.75, "r_in": 4.0, "glow": 0.2, "rim": 0.3, "rim_fade": 2.0,
    "corona": 0.01, "corona_index": 0.6, "corona_fade": 3.0, "ripple": 0.3, "colour": 0.2,
    "scatter": 0.003, "walk_sd": 0.02, "walk_time": 30.0, "walk_colour": 0.6,
    "fold_time": 500.0, "field_time": 300.0,
    "t_second": 25.0, "k_second": 0.0, "turn_second": 0.4, "speed_second": 0.8,
    "cusp": 0.0, "cusp_gap": 20.0, "cusp_taper": 0.05, "cusp_slide": 0.5,
}  # fmt: skip


def typical(model, **changes):
    return np.array([(TYPICAL | changes)[name.partition("[")[0]] for name in model.parameter_names])


def ragged_event(seed=0, name="ragged", kind="flux"):
    """Each band has its own epochs, one is broad, and one is seen by two telescopes."""
    random = np.random.default_rng(seed)
    broad = Passband((4000.0, 4400.0, 4900.0), (0.25, 0.5, 0.25))
    curves = []
    for band, passband, dataset in (
        ("UV", 1600.0, "a"),
        ("B", broad, "a"),
        ("B", broad, "b"),
        ("J", 12000.0, "b"),
    ):
        times = random.uniform(-60, 60, random.integers(12, 25))
        [curve] = bd.simulate(times, {band: passband}, **TRUTH, seed=random.integers(999)).curves
        curves.append(replace(curve, dataset=dataset, kind=kind))
    return bd.Event(tuple(curves), name)


@pytest.fixture(scope="module")
def ragged():
    return [ragged_event(), ragged_event(1, "other", "ratio")]


@pytest.mark.parametrize("disk", ["flexible", "thin", "paper"])
@pytest.mark.parametrize("isco", [False, True])
def test_fast_likelihood_is_the_dense_one_on_the_fiducial_event(disk, isco):
    model = bd.Model(
        bd.read_event(Path(__file__).parents[1] / "data/fiducial.csv"), 1.695, disk=disk, isco=isco
    )
    theta = typical(
        model, t0=60000.0, t_second=60020.0, k_second=-0.05, phi_c=1.57, mu=0.85, a_s=0.9
    )
    assert model.log_likelihood(theta) == pytest.approx(
        dense_log_likelihood(model, theta), abs=1e-6
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scatter": False, "trend": 2, "band_amplitude": True},
        {"correlated_noise": "shared", "lens": "straight"},
        {"correlated_noise": "separate", "disk": "thin"},
        {"shared_disk": False},
        {"shared_disk": True, "correlated_noise": "shared"},
    ],
)
def test_fast_likelihood_is_the_dense_one_with_every_option(ragged, options):
    random = np.random.default_rng(2)
    for events in (ragged[0], ragged[1], ragged):
        model = bd.Model(events, 1.695, **options)
        for theta in (
            typical(model),
            model.prior_transform(random.uniform(0.3, 0.7, len(model.parameter_names))),
        ):
            assert model.log_likelihood(theta) == pytest.approx(
                dense_log_likelihood(model, theta), abs=1e-6, rel=1e-9
            )


@pytest.mark.parametrize("shared_disk", [None, True, False])
def test_the_events_parts_add_up_to_the_likelihood(ragged, shared_disk):
    model = bd.Model(ragged, 1.695, shared_disk=shared_disk)
    theta = model.prior_transform(
        np.random.default_rng(3).uniform(0.3, 0.7, len(model.parameter_names))
    )
    total = sum(-0.5 * (r @ r + v) for r, v in joint_likelihood(model).parts(theta))
    assert total == pytest.approx(model.log_likelihood(theta), rel=1e-8)


@pytest.mark.parametrize("walk", ["none", "shared", "separate"])
@pytest.mark.parametrize("shared_disk", [None, True, False])
def test_each_points_leave_one_out_density_is_the_dense_conditional(ragged, walk, shared_disk):
    model = bd.Model(ragged, 1.695, correlated_noise=walk, shared_disk=shared_disk)
    given = Conditional(joint_likelihood(model), typical(model))
    offset, covariance = dense_normal(model, typical(model))
    left, variance = np.hstack([given.leave_one_out(0), given.leave_one_out(1)])
    found = -0.5 * (np.log(2 * np.pi * variance) + left**2 / variance)
    for point in range(0, offset.size, 9):
        rest = np.arange(offset.size) != point
        gain = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[point, rest])
        sd = np.sqrt(covariance[point, point] - gain @ covariance[point, rest])
        assert found[point] == pytest.approx(
            norm.logpdf(offset[point], gain @ offset[rest], sd), abs=1e-4
        )


class MappedDisk:
    """The I(r, ν) that a model reports for some coefficients, as a disk to simulate with."""

    r_out = 3e4

    def __init__(self, model, values, coefficients):
        r, nu = np.geomspace(1.0, 1e5, 700), np.geomspace(2e14, 1e17, 300)
        mean, modes = joint_likelihood(model).disks[0].intensity_modes(values, r, nu)
        self.table = RegularGridInterpolator(
            (np.log(r), np.log(nu)), mean + modes @ coefficients, bounds_error=False, fill_value=0
        )

    def intensity(self, r, nu, a_s):
        return self.table(np.stack(np.broadcast_arrays(np.log(r), np.log(nu)), axis=-1))


@pytest.mark.parametrize("disk", ["flexible", "thin"])
# A rough spectrum needs finer knots in ln g.
@pytest.mark.parametrize(("basis", "colour"), [(1, 0.07), (3, 0.3)])
def test_response_is_the_fine_forward_model_of_the_reported_map(disk, basis, colour):
    event = small_event()
    model = bd.Model(event, 1.695, disk=disk, accuracy=bd.Accuracy(basis=basis))
    values = joint_likelihood(model).values(typical(model, colour=colour), 0)
    term = joint_likelihood(model).terms[0]
    signal = term.source.signal(values, term.points)
    coefficients = np.random.default_rng(0).normal(0, signal.scales)
    fast = (signal.mean + signal.modes @ coefficients).reshape(3, -1)
    bands = {curve.band: curve.passband for curve in event.curves}
    mapped = MappedDisk(model, values, coefficients)
    simulated = bd.simulate(
        event.curves[0].time, bands, **TRUTH, A_0=1e-9, noise=False, disk=mapped
    )
    fine = simulated.flux.reshape(3, -1)
    fine *= fast.sum() / fine.sum()
    # A constant is the baseline's business.
    assert (np.std(fast - fine, axis=1) < 0.005 * np.ptp(fine, axis=1)).all()


def test_ratios_do_not_see_the_spectrum():
    """Scaling a band, as reddening of both images would, leaves the likelihood's shape alone."""
    event = bd.Event(tuple(replace(curve, kind="ratio") for curve in small_event().curves))
    scaled = bd.Event(
        tuple(
            replace(c, flux=c.flux * k, flux_err=c.flux_err * k)
            for c, k in zip(event.curves, (9, 1, 0.1), strict=True)
        )
    )
    models = [bd.Model(one, 1.695) for one in (event, scaled)]
    changes = [
        m.log_likelihood(typical(m, tau=11.0, p=0.9)) - m.log_likelihood(typical(m)) for m in models
    ]
    assert changes[0] == pytest.approx(changes[1], abs=1e-2)
    assert abs(changes[0]) > 1


def test_ratio_response_is_the_magnification_of_the_envelope():
    """At the true size, the thin envelope must give every band's magnification, with one K."""
    disk, event = bd.ThinDisk(), small_event()
    wavelengths, times = [c.passband.wavelength for c in event.curves], event.curves[0].time
    true = bd.magnification(times, wavelengths, **TRUTH, redshift=1.695, A_0=0, disk=disk)
    ratios = [
        replace(c, flux=1 + row, flux_err=np.full(21, 0.01), kind="ratio")
        for c, row in zip(event.curves, true, strict=True)
    ]
    model = bd.Model(bd.Event(tuple(ratios)), 1.695, disk="thin", band_amplitude=False)
    hot = 4.799243e-11 * rest_frequency(np.sqrt(1600.0 * 7900.0), 1.695)  # hν_ref / k
    size = 1e9 * (disk.temperature(np.array(1e9), TRUTH["a_s"]) / hot) ** (4 / 3)
    tau = size * np.hypot(np.cos(0.8), 0.7 * np.sin(0.8)) / 0.4
    term = joint_likelihood(model).terms[0]
    values = joint_likelihood(model).values(typical(model, tau=tau), 0)
    fast = term.source.signal(values, term.points).mean.reshape(3, -1)
    np.testing.assert_allclose(fast * true.sum() / fast.sum(), true, atol=0.004 * true.max())


@pytest.mark.parametrize("options", [{}, {"isco": True}, {"disk": "thin"}])
@pytest.mark.parametrize("name", list(TRUTH))
def test_likelihood_has_no_steps(options, name):
    """Over a hundredth of the posterior's width, a step would show as a large third difference."""
    model = bd.Model(small_event(), 1.695, **options)
    width = 1.0 if name == "t0" else 0.05
    tau = 7.0 if options.get("disk") else 12.0
    heights = [
        model.log_likelihood(typical(model, tau=tau, **{name: TRUTH[name] + x}))
        for x in np.linspace(-width, width, 201)
    ]
    assert np.abs(np.diff(heights, 3)).max() < 0.02


def test_isco_option_leaves_no_light_inside():
    model = bd.Model(small_event(), 1.695, isco=True)
    values = joint_likelihood(model).values(typical(model, glow=1.0, r_in=1.0), 0)
    r = isco_radius(TRUTH["a_s"]) * np.array([0.5, 0.999, 1.1])
    mean, modes = joint_likelihood(model).disks[0].intensity_modes(values, r, np.array([2e15]))
    assert not mean[:2].any() and not modes[:2].any() and mean[2] > 0


def test_conditional_draws_have_the_dense_mean_and_covariance(ragged):
    model = bd.Model(ragged[0], 1.695, correlated_noise="shared")
    theta, random = typical(model), np.random.default_rng(3)
    given = Conditional(joint_likelihood(model), theta)
    design, scales = given.designs[0][:, :-1], given.systems[0].scales
    noise = noise_covariance(model, 0, given.values[0])
    covariance = np.linalg.inv(design.T @ np.linalg.solve(noise, design) + np.diag(scales**-2.0))
    mean = covariance @ design.T @ np.linalg.solve(noise, ragged[0].flux - given.designs[0][:, -1])
    draws = np.array([given.draw(random)[0] for _ in range(3000)])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 0.09
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 0.12


def test_replicated_noise_has_the_model_s_covariance(ragged):
    model = bd.Model(ragged[0], 1.695, correlated_noise="shared")
    values, random = joint_likelihood(model).values(typical(model), 0), np.random.default_rng(4)
    draws = np.array(
        [joint_likelihood(model).terms[0].noise.draw(values, random) for _ in range(4000)]
    )
    white = np.linalg.solve(np.linalg.cholesky(noise_covariance(model, 0, values)), draws.T)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 0.1


def test_paper_prior_s_conditional_mean_is_the_paper_s_solution():
    """At λ / A_I² = 1 / (strength × level)², and with the baseline that the posterior finds."""
    event = bd.simulate(seed=5, disk=bd.ThinDisk(r_out=500))
    model = bd.Model(event, 1.695, disk="paper", scatter=False)
    theta, term = typical(model, strength=0.02), joint_likelihood(model).terms[0]
    given = Conditional(joint_likelihood(model), theta)
    coefficients = Marginal.of(given.systems[0]).coefficients()
    level = term.background.gain[0]
    posterior_map = level * term.source.cells(given.values[0], coefficients[11:])
    baseline = (
        term.background.layer(term.points).mean + given.designs[0][:, :11] @ coefficients[:11]
    )

    problem = InversionProblem(
        event, 1.695, baseline=dict(zip(event.bands, baseline[::41], strict=True))
    )
    zeta = Zeta(**TRUTH, entering=False)
    system = problem.system(zeta, problem.strips(zeta, bd.Accuracy().ray_shape))
    lam = (np.mean(posterior_map * problem.grid.weights) / (0.02 * level)) ** 2
    solution = system.solve(problem.data(event.flux), lam, tolerance=1e-9)
    np.testing.assert_allclose(
        posterior_map * problem.grid.weights, solution.y, atol=1e-6 * solution.y.max()
    )


def test_half_light_radius_of_a_large_face_on_disk_is_the_newtonian_one():
    model = bd.Model(small_event(), 1.695, disk="thin")
    values = joint_likelihood(model).values(typical(model, mu=1.0, v_c=1.0, tau=1e5), 0)
    [disk] = joint_likelihood(model).disks
    light = disk.light(values, np.zeros(disk.modulation.scales(values).size))
    scale = 1e5 * (np.array([1600.0, 4400.0, 7900.0]) / np.sqrt(1600.0 * 7900.0)) ** (4 / 3)
    np.testing.assert_allclose(
        half_light_radii(light.sky.r, ray_flux(*light)), 2.44 * scale, rtol=0.03
    )
