"""Every fit's check of its own grids."""

import numpy as np
import pytest
from small import FIXED, small_event, small_model

import bayesdisk as bd
from bayesdisk.results.resolution import interval_shift


def test_the_shift_is_that_of_a_normal_whose_mean_or_width_is_changed():
    x = np.random.default_rng(0).normal(size=20_000)
    assert interval_shift(x, 0.0 * x) == pytest.approx(0.0, abs=1e-9)
    assert interval_shift(np.exp(x), 0.4 * x) == pytest.approx(0.4, abs=0.03)
    assert interval_shift(x, -0.5 * x * x * (1 / 0.8**2 - 1)) == pytest.approx(0.2 * 1.645, abs=0.02)


def test_a_resolved_fit_stores_its_figure(small_result):
    found = small_result.summary()["resolution"]
    assert found["accuracy"] == {"rays": 3.0, "basis": 2.0, "reach": 1.0}
    assert found["draws"] > 200 and 0.0 < found["largest_shift"] < 0.25


@pytest.mark.slow
def test_a_fit_on_grids_too_coarse_for_its_data_warns_and_names_the_remedy():
    model = small_model(small_event(snr=5000), priors=FIXED | {"a_s": 0.6})
    summary = bd.sample(model, seed=1, workers=1, progress=False, min_ess=50, compare=False).summary()
    [warning] = [line for line in summary["warnings"] if "too coarse" in line]
    assert summary["resolution"]["most_shifted"] in warning and "--accuracy rays=1,basis=2" in warning
