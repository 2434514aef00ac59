from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bayesdisk as bd
from bayesdisk.physics.kerr import horizon_radius, isco_radius


def test_rays_match_the_reference_integration():
    rays = np.genfromtxt(Path(__file__).parents[1] / "data/rays.csv", delimiter=",", names=True)
    for a_s, mu in set(zip(rays["a_s"], rays["mu"], strict=True)):
        some = rays[(rays["a_s"] == a_s) & (rays["mu"] == mu)]
        r, g = bd.trace_rays(some["alpha"], some["beta"], mu=mu, a_s=a_s)
        np.testing.assert_allclose(r, some["r"], rtol=0, atol=1e-6)  # NaN must match NaN
        np.testing.assert_allclose(g, some["g"], rtol=0, atol=1e-6)


def stepped_radius(alpha, beta, mu, a):
    """Step the second-order equations for 1/r and cos(theta) in Mino time."""
    sin_i = np.sqrt(1 - mu**2)
    lam, eta = -alpha * sin_i, beta**2 + (alpha**2 - a**2) * mu**2
    c2, c3 = a**2 - lam**2 - eta, 2 * (eta + (lam - a) ** 2)

    def rates(_, y):
        u, du, c, dc = y
        return du, c2 * u + 1.5 * c3 * u**2 - 2 * a**2 * eta * u**3, dc, c2 * c - 2 * a**2 * c**3

    events = [lambda _, y: y[2], lambda _, y: y[0] - 1 / horizon_radius(a)]
    for event in events:
        event.terminal = True
    path = solve_ivp(
        rates, (0, 50), [0, 1, mu, beta * sin_i], "DOP853", events=events, rtol=1e-12, atol=1e-14
    )
    return 1 / path.y_events[0][0, 0] if path.t_events[0].size else np.nan


def test_random_rays_near_the_hole_match_stepping():
    random = np.random.default_rng(1)
    for _ in range(400):
        a_s = random.choice([0, 0.998, random.uniform(0, 0.998)])
        mu = random.choice([1, 0.02, random.uniform()])
        alpha, beta = random.normal(size=2) * random.choice([0.5, 2, 5])
        r, _ = bd.trace_rays(alpha, beta, mu, a_s)
        np.testing.assert_allclose(r, stepped_radius(alpha, beta, mu, a_s), rtol=1e-7)


def test_face_on_schwarzschild_redshift_has_its_closed_form():
    r, g = bd.trace_rays(np.geomspace(8, 1e6, 50), 0.0, mu=1, a_s=0)
    np.testing.assert_allclose(g, np.sqrt(1 - 3 / r), rtol=1e-12)


@pytest.mark.parametrize("a_s", [0, 0.6, 0.998])
def test_redshift_is_continuous_at_the_isco(a_s):
    r, g = bd.trace_rays(np.linspace(0.5, 9, 200_000), 0.3, mu=0.7, a_s=a_s)
    first = np.flatnonzero(r > isco_radius(a_s))[0]
    assert r[first - 1] < isco_radius(a_s)
    assert abs(g[first] - g[first - 1]) < 1e-4


@pytest.mark.parametrize(
    "bad", [{"mu": 0}, {"mu": 1.1}, {"a_s": 1}, {"a_s": -0.1}, {"mu": np.nan}, {"alpha": np.inf}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(bd.InputError, match=next(iter(bad))):
        bd.trace_rays(**{"alpha": 5, "beta": 5, "mu": 0.5, "a_s": 0.5} | bad)
