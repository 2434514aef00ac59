"""An uncertain time delay reaches the likelihood."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from small import FIXED, TRUTH, small_model

import bayesdisk as bd

TIMES, DELAY = np.arange(-80.0, 80.0, 1.5), 10.0


def smooth(time):
    return 1.0 + 0.1 * np.sin(time / 9.0) + 0.002 * time


def wandering(time):
    days = np.arange(-100.0, 100.0, 0.25)
    return 1.0 + np.interp(
        time, days, np.random.default_rng(5).normal(0.0, 0.003, days.size).cumsum()
    )


def read(delays, quasar=smooth):
    lensed = bd.magnification(TIMES, [4400.0], **TRUTH, redshift=1.695)[0]
    table = {"time": TIMES}
    images = {"A": lensed * quasar(TIMES), "B": quasar(TIMES - DELAY)}
    for seed, (image, flux) in enumerate(images.items()):
        noise = np.random.default_rng(seed).normal(1.0, 0.001, TIMES.size)
        table |= {f"flux_{image}": flux * noise, f"flux_err_{image}": 0.001 * flux}
    return bd.read_event(
        table, image="A", reference="B", delays=delays, band="4400", window=(-60, 60)
    )


@pytest.mark.parametrize("delays", [{"B": (DELAY, 1.0)}, "B=10+-1", "A=-10±1"])
def test_the_shift_is_what_another_delay_would_give(delays):
    [curve] = read(delays).curves
    sign = -1.0 if "A" in delays else 1.0
    [shift] = curve.delay_shifts.values()
    expected = 0.5 * sign * (read({"B": DELAY + 1.0}).flux - read({"B": DELAY - 1.0}).flux)
    assert np.std(shift - expected) < 0.1 * np.std(expected)
    assert np.array_equal(curve.flux, read({"B": DELAY}).flux)


def test_a_wrong_delay_spoils_the_fit_unless_its_error_is_given():
    def best(delay):
        priors = TRUTH | {key: FIXED[key] for key in ("ripple", "colour")}
        model = small_model(read({"B": delay}, wandering), priors=priors, correlated_noise="none")
        return -minimize(
            lambda x: -model.log_likelihood(np.exp(x)), np.log([0.12, 25.0]), method="Nelder-Mead"
        ).fun

    assert best(DELAY + 5.0) < best((DELAY + 5.0, 5.0)) - 20.0
    assert best(DELAY) > best((DELAY, 5.0)) + 20.0


def test_the_errors_hold_what_wrong_delays_do():
    true = bd.magnification(TIMES[np.abs(TIMES) <= 60], [4400.0], **TRUTH, redshift=1.695)[0]
    misfits = []
    for wrong in norm.ppf((np.arange(12) + 0.5) / 12, 0.0, 3.0):
        [curve] = read({"B": (DELAY + wrong, 3.0)}, wandering).curves
        shift = curve.delay_shifts["B"]
        covariance = np.diag(curve.flux_err**2) + np.outer(shift, shift)
        residual = curve.flux - true
        misfits.append(residual @ np.linalg.solve(covariance, residual) / true.size)
    assert 0.5 < np.mean(misfits) < 1.2
