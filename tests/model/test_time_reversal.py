"""Neither the model nor a simulation may prefer a direction of time, or `t0` would lean one way."""

from dataclasses import replace

import numpy as np
import pytest
from small import small_event

import bayesdisk as bd


def backwards(event):
    curves = [
        replace(curve, time=-curve.time[::-1], flux=curve.flux[::-1], flux_err=curve.flux_err[::-1])
        for curve in event.curves
    ]
    return bd.Event(tuple(curves))


@pytest.mark.parametrize("cusp", [0.3, 0.9])
def test_an_event_that_runs_backwards_has_the_same_likelihood(cusp):
    event = small_event()
    model = bd.Model(event, 1.695)
    reversed_model = bd.Model(backwards(event), 1.695)
    names = model.parameter_names
    random = np.random.default_rng(0)
    for _ in range(8):
        theta = model.prior_transform(random.uniform(0.1, 0.9, len(names)))
        values = dict(zip(names, theta, strict=True)) | {"cusp": cusp}
        mirrored = values | {
            "t0": -values["t0"],
            "t_second": -values["t_second"],
            "entering": 1.0 - values["entering"],
        }
        expected = model.log_likelihood(list(values.values()))
        found = reversed_model.log_likelihood(list(mirrored.values()))
        assert found == pytest.approx(expected, rel=1e-5, abs=0.01)


def test_a_track_through_stars_that_is_run_backwards_gives_the_same_light():
    stars = bd.StarField.of_system("Q2237+0305", "A", resolution=0.5)
    leaving = small_event(t0=4.0, direction="leaving", lens=stars, noise=False)
    entering = small_event(t0=-4.0, direction="entering", lens=stars, noise=False)
    np.testing.assert_allclose(backwards(entering).flux, leaving.flux, rtol=1e-4)
    assert entering.truth["t0"] == pytest.approx(-leaving.truth["t0"])
