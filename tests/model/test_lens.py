"""The departures from a straight fold, against lenses that have each of them exactly."""

import pickle

import numpy as np
import pytest
from small import BANDS, FIXED, TRUTH, small_event, small_model

import bayesdisk as bd
from bayesdisk.model.lenses.stars import WIDTHS
from bayesdisk.model.lenses.two_folds import mirrored
from bayesdisk.model.marginal import Marginal
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.priors import SymmetricLog
from bayesdisk.physics.caustic import caustic_position

VALUES = TRUTH | {
    "entering": 0.0, "strength": 0.12, "tau": 7.0, "ripple": 0.1, "colour": 0.1,
    "fold_time": 2e5, "field_time": 500.0,
    "t_second": 20.0, "k_second": 0.0, "turn_second": 0.0, "speed_second": 1.0,
    "cusp": 0.0, "cusp_gap": 0.0, "cusp_taper": 0.1, "cusp_slide": 0.7,
}  # fmt: skip


@pytest.fixture(scope="module")
def joint():
    return joint_likelihood(small_model(lens="stars", accuracy=bd.Accuracy(rays=2)))


def signal_of(joint, **changes):
    return joint.terms[0].source.signal(VALUES | changes, joint.terms[0].points)


def ray_by_ray(joint, distance, strength=lambda u, y, x_c: 1.0):
    """Σ light × strength / sqrt(distance), with the fold averaged over a tent about each ray."""
    light = joint.disks[0].light(VALUES, np.zeros(signal_of(joint).scales.size))
    steps = np.pad(np.diff(light.sky.x), 1, "edge")
    per_row = light.sky.y.size // light.sky.x.size
    x = np.repeat(light.sky.x, per_row)
    below = np.repeat(steps[:-1], per_row)
    above = np.repeat(steps[1:], per_row)
    times = joint.events[0].curves[0].time
    x_c = caustic_position(times, VALUES["t0"], VALUES["v_c"], False)[:, None]
    y = light.sky.y.astype(float)
    u = distance(x, y, x_c)
    low, middle, high = (4 / 3 * np.maximum(u + shift, 0) ** 1.5 for shift in (-below, 0, above))
    fold = (high - middle) / above - (middle - low) / below
    return (light.rays @ (fold * strength(u, y, x_c)).T).ravel()


L = VALUES["v_c"] * VALUES["fold_time"]
STEP = 1e-2
STRAIGHT = {"distance": lambda x, y, x_c: x - x_c}


@pytest.mark.parametrize(
    ("column", "lens"),
    [
        (0, {"strength": lambda u, y, x_c: 1 + STEP * x_c / L}),
        (1, {"strength": lambda u, y, x_c: 1 + STEP * (x_c / L) ** 2}),
        (2, {"strength": lambda u, y, x_c: 1 + STEP * np.maximum(u, 0) / L}),
        (3, {"strength": lambda u, y, x_c: 1 + STEP * y / L}),
        (4, {"strength": lambda u, y, x_c: 1 + STEP * (y / L) ** 2}),
        (5, {"distance": lambda x, y, x_c: x - x_c - STEP * y * y / (2 * L)}),
        (6, {"distance": lambda x, y, x_c: x - x_c - STEP * y * x_c / L}),
        (7, {"distance": lambda x, y, x_c: x - x_c - STEP * x_c**2 / (2 * L)}),
    ],
)
def test_each_term_is_the_change_that_its_departure_makes(joint, column, lens):
    signal, plain = signal_of(joint), ray_by_ray(joint, **STRAIGHT)
    change = (ray_by_ray(joint, **STRAIGHT | lens) - plain) / STEP * signal.mean.sum() / plain.sum()
    found = signal.departures[:, column] / WIDTHS[column]
    assert np.abs(found - change).max() < 0.05 * np.abs(change).max()


@pytest.mark.parametrize(
    ("second", "turned"),
    [
        ({"k_second": 0.6}, {}),
        ({"k_second": -0.6}, {"entering": 1.0, "phi_c": 0.8 + np.pi}),
        ({"k_second": 0.6, "turn_second": 1.1, "speed_second": 0.5}, {"phi_c": 1.9, "v_c": 0.2}),
        (
            {"k_second": -0.6, "turn_second": -0.7, "speed_second": 2.0},
            {"entering": 1.0, "phi_c": 0.1 + np.pi, "v_c": 0.8},
        ),
    ],
)
def test_two_folds_are_the_sum_of_two_straight_ones(joint, second, turned):
    def unit(**changes):
        """The straight fold's light curves, for a K that does not depend on its geometry."""
        crossing = TRUTH | {key: value for key, value in changes.items() if key != "entering"}
        direction = "entering" if changes.get("entering") else "leaving"
        return bd.simulate(
            np.linspace(-60, 60, 21), BANDS, **crossing, direction=direction, A_0=1e-9, noise=False
        ).flux

    hot = 4.799243e-11 * 2.99792458e18 * 2.695 / np.sqrt(1600.0 * 7900.0)
    size = 1e9 * (bd.ThinDisk().temperature(np.array(1e9), TRUTH["a_s"]) / hot) ** (4 / 3)
    tau = size * np.hypot(np.cos(0.8), 0.7 * np.sin(0.8)) / 0.4
    both = signal_of(joint, tau=tau, **second).mean
    expected = unit() + 0.6 * unit(t0=20.0, **turned)
    np.testing.assert_allclose(
        both * expected.sum() / both.sum(), expected, atol=0.004 * expected.max()
    )
    first = joint.terms[0].source.signal(
        VALUES | {"tau": tau} | second, joint.terms[0].points, straight=True
    )
    np.testing.assert_allclose(
        first.mean * expected.sum() / both.sum(), unit(), atol=0.004 * expected.max()
    )


def test_each_of_two_folds_has_its_own_mirror_image():
    images = mirrored({"phi_c": 0.6, "turn_second": 2.0})
    angles = [(image["phi_c"], image["phi_c"] + image["turn_second"]) for image in images]
    expected = [(-0.6, 2.6), (0.6, -2.6), (-0.6, -2.6)]
    np.testing.assert_allclose(np.exp(1j * np.array(angles)), np.exp(1j * np.array(expected)))
    assert all(abs(image["turn_second"]) <= np.pi for image in images)


def test_without_departures_the_likelihood_is_the_straight_fold_s(joint):
    straight = joint_likelihood(small_model(accuracy=bd.Accuracy(rays=2)))
    values = VALUES | {"fold_time": 1e10, "field_time": 1e10}
    among_stars = Marginal.of(joint.terms[0].system(values)).log_likelihood
    expected = Marginal.of(straight.terms[0].system(values)).log_likelihood
    assert among_stars == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "width"), [("k_second", 1e-3), ("t_second", 0.2), ("fold_time", 2.0)]
)
def test_the_likelihood_has_no_steps(joint, name, width):
    """Not even where the second fold begins to count."""
    centre = VALUES | {"fold_time": 100.0, "k_second": 0.02 if name == "k_second" else 0.05}
    heights = [
        Marginal.of(joint.terms[0].system(centre | {name: centre[name] + x})).log_likelihood
        for x in np.linspace(-width, width, 41)
    ]
    assert np.abs(np.diff(heights, 2)).max() < 0.02


def test_the_smooth_curves_pass_through_the_data_s_points(joint):
    points = joint.terms[0].points
    some = points.of(np.tile(points.epochs[3:9], 3), np.repeat(np.arange(3), 6))
    values = VALUES | {"k_second": -0.3, "fold_time": 100.0}
    whole = joint.terms[0].design(values)[0].reshape(3, 21, -1)[:, 3:9].reshape(18, -1)
    np.testing.assert_allclose(
        joint.terms[0].design(values, some)[0], whole, rtol=1e-3, atol=1e-5 * np.abs(whole).max()
    )


@pytest.mark.parametrize(
    ("priors", "left"),
    [
        ({"k_second": 0.0}, {"t_second"}),
        ({"k_second": "uniform(0.1, 1)"}, {"t_second", "k_second", "turn_second", "speed_second"}),
        ({"cusp": 1}, {"cusp_gap", "cusp_taper", "cusp_slide"}),
    ],
)
def test_fixing_the_kind_of_lens_fixes_what_it_leaves_inactive(priors, left):
    names = small_model(lens="stars", priors=FIXED | priors).parameter_names
    assert {name for name in names if "second" in name or "cusp" in name} == left


def test_the_prior_of_k_second_is_normalised_and_matches_its_quantiles():
    prior = SymmetricLog(1e-3, 1.0)
    values = [prior.quantile(u) for u in np.linspace(0, 1, 4001)]
    density = np.exp([prior.log_density(value) for value in values[:3001]])
    assert np.trapezoid(density, values[:3001]) == pytest.approx(0.75, abs=1e-4)
    assert (values[0], values[-1]) == pytest.approx((-1, 1))
    assert prior.log_density(1.01) == -np.inf


def test_the_default_is_stars_unless_the_disk_says_otherwise():
    event = small_event()
    model = pickle.loads(pickle.dumps(bd.Model(event, 1.695, direction="leaving", priors=FIXED)))
    straight = bd.Model(
        event, 1.695, lens="straight", inner_edge="free", direction="leaving", priors=FIXED
    )
    assert model.parameter_names[:-8] == [*straight.parameter_names, "fold_time", "field_time"]
    assert joint_likelihood(model).settings["lens"] == "stars"
    assert joint_likelihood(bd.Model(event, 1.695, disk="paper")).settings["lens"] == "straight"
    for options, complaint in (
        ({"lens": "curved"}, "lens must be one of"),
        ({"lens": "stars", "disk": "paper"}, "envelope"),
    ):
        with pytest.raises(bd.InputError, match=complaint):
            bd.Model(event, 1.695, **options)
