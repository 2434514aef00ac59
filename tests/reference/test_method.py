"""The steps of the paper's method, each against a slow and literal version."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

import bayesdisk as bd
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.reference.descent import _DIFFERENCE, _jacobian, _moved, _scales, descend, evaluate
from bayesdisk.reference.estimate import estimate
from bayesdisk.reference.grieger import grieger_inversion
from bayesdisk.reference.problem import InversionProblem, Method, Zeta
from bayesdisk.reference.search import coarse_grid
from bayesdisk.reference.solver import NormalEquations

TRUTH = Zeta(0.0, 1 / 3, 0.866, math.pi / 2, 0.998, False)
ASIDE = Zeta(0.5, 0.36, 0.8, 1.4, 0.7, False)


@cache
def a1(noise=True):
    return bd.simulate(disk=bd.ThinDisk(r_out=500), noise=noise, seed=0)


def known(event, **choices):
    levels = {curve.band: 100 * curve.flux_err[0] for curve in a1().curves}
    return InversionProblem(event, 1.695, Method(**choices), baseline=levels)


@pytest.mark.parametrize("free", [False, True])
def test_solution_is_the_papers_iteration_written_out(free):
    event = a1()
    problem = InversionProblem(event, 1.695) if free else known(event)
    response, weights = problem.response(ASIDE), problem.grid.weights
    operator = problem.grid.smoothing(~response.any(axis=0)) * np.outer(weights, weights)
    matrix, flux = response, event.flux - 100 * event.flux_err
    if free:
        matrix = np.hstack([response, np.eye(11)[event.curve_index]])
        operator = np.pad(operator, (0, 11))
    matrix, amplitude = matrix / event.flux_err[:, None], 1.0
    for _ in range(40):
        cells = np.linalg.solve(
            matrix.T @ matrix + 3.0 / amplitude**2 * operator, matrix.T @ (flux / event.flux_err)
        )
        found = (cells[:150] * weights).mean()
        amplitude = found if found > 0 else 0.1 * amplitude
    solution = problem.system(ASIDE).solve(problem.data(event.flux), 3.0, tolerance=1e-9)
    np.testing.assert_allclose(solution.y, cells[:150] * weights, atol=1e-6 * amplitude)
    assert solution.chi2 == pytest.approx(((matrix @ cells - flux / event.flux_err) ** 2).sum())


def test_a_negative_amplitude_is_retried_with_more_smoothing():
    matrix, smoothing = np.diag([1.0, 0.01]), np.eye(2)
    system, data = NormalEquations(matrix, matrix.T @ matrix, smoothing), np.array([1.0, -0.05])
    assert system.at_strength(data, 1e-2 / 100.0**2).amplitude < 0
    assert system.solve(data, 1e-2, start=100.0).amplitude == pytest.approx(0.47, abs=0.01)
    assert system.solve(-np.abs(data), 1e-2) is None


def test_flux_units_do_not_matter():
    event = a1()
    scaled = Event(
        [replace(c, flux=1e-26 * c.flux, flux_err=1e-26 * c.flux_err) for c in event.curves]
    )
    one, other = (
        estimate(InversionProblem(e, 1.695), e.flux, [ASIDE], explore=False)
        for e in (event, scaled)
    )
    assert other.zeta == pytest.approx(one.zeta, abs=1e-4)
    assert other.lam == pytest.approx(one.lam, rel=1e-3)


@pytest.mark.parametrize(
    ("errors", "verdict"), [(1.0, "reached"), (0.5, "too high"), (300.0, "too low")]
)
def test_tuning_reaches_the_number_of_points_or_says_so(errors, verdict):
    problem = known(
        Event([replace(curve, flux_err=errors * curve.flux_err) for curve in a1().curves])
    )
    system, data = problem.system(TRUTH), problem.data(a1().flux)
    solution, tuning = system.tune(data, system.solve(data, 1e-3))
    assert tuning == verdict
    signs = {"reached": 0, "too high": 1, "too low": -1}
    assert np.sign(round(solution.chi2 - 451, 3)) == signs[verdict]
    if verdict == "reached":
        lam = solution.strength * solution.amplitude**2
        assert system.solve(data, lam).chi2 == pytest.approx(451, abs=0.01)


def test_formal_errors_are_the_scatter_under_noise():
    problem = known(a1())
    system, data = problem.system(TRUTH), problem.data(a1().flux)
    solution = system.solve(data, 5.0, tolerance=1e-9)
    noise = np.random.default_rng(1).normal(size=(600, data.size))
    scatter = np.std([system.at_strength(data + row, solution.strength).y for row in noise], axis=0)
    np.testing.assert_allclose(system.formal_error(solution), scatter, rtol=0.15)


def test_unregularised_errors_are_those_of_least_squares():
    matrix = np.random.default_rng(2).normal(size=(30, 5)) * [1, 1, 1, 1, 0]
    errors = NormalEquations(matrix, matrix.T @ matrix, np.eye(5)).unregularised_error()
    np.testing.assert_allclose(
        errors[:4] ** 2, np.diag(np.linalg.inv(matrix[:, :4].T @ matrix[:, :4]))
    )
    assert errors[4] > 1e6


@pytest.mark.parametrize("isco", [False, True])
def test_slopes_match_differences_of_whole_solutions(isco):
    problem = InversionProblem(a1(), 1.695, Method(isco=isco))
    data = problem.data(a1().flux)

    def residual(values):
        return problem.system(_moved(ASIDE, values)).solve(data, 10.0, tolerance=1e-10).residual

    here = np.array(ASIDE[:5])
    expected = [
        (residual(here + step) - residual(here)) / _DIFFERENCE
        for step in np.diag(_DIFFERENCE * _scales(ASIDE))
    ]
    slopes = _jacobian(problem, evaluate(problem, data, 10.0, ASIDE), list(range(5))).T
    assert (
        np.linalg.norm(slopes - expected, axis=1) < 0.03 * np.linalg.norm(expected, axis=1)
    ).all()


def test_descent_ends_at_a_minimum_and_freezes_the_spin():
    problem = known(a1(False))
    data = problem.data(a1(False).flux)
    point = descend(
        problem, data, 10.0, evaluate(problem, data, 10.0, ASIDE._replace(v_c=0.3, a_s=0.9))
    )
    assert (point.frozen, point.zeta.a_s) == ({4}, 0.998)
    polished = minimize(
        lambda values: evaluate(problem, data, 10.0, Zeta(*values, 0.998, False)).chi2,
        point.zeta[:4],
        method="Nelder-Mead",
        options={"maxfev": 150},
    )
    assert point.chi2 - polished.fun < 0.3


def test_the_coarse_grid_holds_no_input_of_the_paper():
    nodes = np.array(coarse_grid(known(a1()), False))
    inputs = [
        (0, 15),
        (1 / 6, 1 / 3, 2 / 3),
        (0.5, 0.866, 1),
        np.arange(8) * math.pi / 4,
        (0, 0.5, 0.998),
    ]
    assert all(
        np.abs(nodes[:, index, None] - values).min() > 0.02 for index, values in enumerate(inputs)
    )


def test_baseline_is_the_weighted_mean_outside_the_caustic():
    curve = LightCurve(
        np.arange(6.0), [9, 9, 9, 9, 1, 2], [1, 1, 1, 1, 1, 2], "V", Passband((5500.0,))
    )
    problem = InversionProblem(Event([curve]), 1.0, outside=(3.5, 9))
    assert problem.baseline(curve.flux) == pytest.approx([1.2])


@pytest.mark.parametrize("entering", [False, True])
def test_grieger_recovers_a_gaussian_strip(entering):
    times = np.linspace(-30, 30, 61)
    x_c, root = times * (-0.5 if entering else 0.5), np.linspace(0, 10, 4001)
    inside = x_c[:, None] + root**2
    flux = 2 * np.trapezoid(np.exp(-0.5 * ((inside - 2) / 3) ** 2), root)
    noisy = 7 + np.random.default_rng(3).normal(flux, 0.01)
    event = Event([LightCurve(times, noisy, np.full(61, 0.01), "V", Passband((5500.0,)))])
    x, profiles = grieger_inversion(event, np.array([7.0]), t0=0.0, v_c=0.5, entering=entering)
    np.testing.assert_allclose(profiles[0], np.exp(-0.5 * ((x - 2) / 3) ** 2), atol=0.04)
