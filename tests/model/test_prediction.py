"""What scripts ask of a model: its light curves and sizes, and θ and priors in easy forms."""

from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from plain import dense_normal
from scipy import stats
from small import PARALLEL_FOLDS, TRUTH, small_event, small_model

import bayesdisk as bd
from bayesdisk.migrations.summaries import prior_records
from bayesdisk.model.model import joint_likelihood


def magnitudes(seed=0, name="one"):
    return bd.Event(
        tuple(replace(curve, kind="magnitude") for curve in small_event(seed).curves), name
    )


def middle(model):
    return model.prior_transform(np.full(len(model.parameter_names), 0.48))


@pytest.mark.parametrize("walk", ["none", "shared", "separate"])
@pytest.mark.parametrize("count", [1, 2])
def test_the_prediction_is_the_dense_gaussian_process(walk, count):
    model = bd.Model(
        [magnitudes(n, f"e{n}") for n in range(count)], 1.695, correlated_noise=walk, scatter=False
    )
    theta = middle(model)
    offset, covariance = dense_normal(model, theta)
    white = np.concatenate([event.flux_err for event in model.events]) ** 2
    inverse, found = np.linalg.inv(covariance), model.predict(theta, event="e0")
    mean = model.events[0].flux - (white * (inverse @ offset))[:63]
    sd = np.sqrt(white - white**2 * inverse.diagonal())[:63]
    np.testing.assert_allclose(found.mean, mean, atol=1e-3 * sd.min())
    np.testing.assert_allclose(found.sd, sd, rtol=1e-4)
    np.testing.assert_allclose(sum(found.parts.values()), found.mean)
    assert found.parts["walk"].any() == (walk != "none")

    epochs = model.events[0].curves[0].time
    other = model.predict(theta, [epochs[9], 500.0, epochs[3]], event="e0")
    assert other.band[:, 0].tolist() == ["UV", "B", "I"]
    assert other.time[1].tolist() == [epochs[9], 500.0, epochs[3]]
    np.testing.assert_allclose(other.mean[:, ::2], found.mean.reshape(3, -1)[:, [9, 3]], rtol=1e-4)
    np.testing.assert_allclose(other.sd[:, ::2], found.sd.reshape(3, -1)[:, [9, 3]], rtol=1e-3)
    assert (other.sd[:, 1] > other.sd[:, 0]).all()


def test_the_derived_sizes_are_those_of_a_result(small_result):
    row, found = small_result.to_dataframe().median(), small_result.summary()["parameters"]
    sizes = small_model(accuracy=bd.Accuracy()).derived(row)
    assert {"half_light_time[B]", "half_light_radius[UV]", "size_slope", "inclination"} <= set(
        sizes
    )
    for name, value in sizes.items():
        assert value == pytest.approx(found[name]["median"], abs=0.7 * found[name]["sd"])


def test_theta_may_be_a_dict():
    model = small_model(direction=None)
    theta = TRUTH | {"tau": 7.0, "direction": "entering"}
    assert model.log_posterior(theta) == model.log_posterior([2.0, 0.7, 0.6, 1.0, 7.0])
    for wrong, words in (
        ({"t0": 2.0}, "lacks mu, a_s"),
        (theta | {"v_c": 0.5}, "fixes v_c at 0.4"),
        (theta | {"mu": "x"}, "numbers"),
    ):
        with pytest.raises(bd.InputError, match=words):
            model.log_likelihood(wrong)
    with pytest.raises(bd.InputError, match=r"mu = 1\.5"):
        model.predict(theta | {"mu": 1.5})


def test_priors_may_be_text_and_a_system_brings_its_redshift():
    laws = {
        "mu": stats.norm(0.9, 0.2),
        "v_c": stats.loguniform(0.1, 2),
        "a_s": stats.beta(2, 5),
        "t0": stats.uniform(-8, 16),
    }
    texts = {
        "mu": "normal(0.9, 0.2)",
        "v_c": "loguniform(0.1,2)",
        "a_s": "beta(2,5)",
        "t0": "uniform(-8, 8)",
    }
    model = bd.Model(small_event(), system="Q2237+0305", priors=texts)
    space = joint_likelihood(model).space
    assert (
        joint_likelihood(model).describe()
        == joint_likelihood(bd.Model(small_event(), 1.695, priors=laws)).describe()
    )
    for name, law in laws.items():
        axis = space.names.index(name)
        mass = np.diff(law.cdf(space.free[axis].limits))[0]
        assert space.log_priors(middle(model))[axis] == pytest.approx(
            law.logpdf(middle(model)[axis]) - np.log(mass)
        )
    assert (
        space.records()["a_s"].items()
        >= {"kind": "beta", "arguments": {"a": 2.0, "b": 5.0}, "given": True}.items()
    )


def test_the_priors_of_a_released_summary_are_read_as_today_s():
    events = [magnitudes(0, "a"), magnitudes(1, "b")]
    space = joint_likelihood(
        bd.Model(events, 1.695, priors={"mu": "beta(2,5)", "a_s": 0.5} | PARALLEL_FOLDS)
    ).space
    for name, record in prior_records(space.describe()).items():
        for key, value in record.items():
            assert space.records()[name][key] == pytest.approx(value)


def test_times_with_a_unit_are_turned_into_days():
    model = small_model()
    theta = model.prior_transform([0.5] * len(model.parameter_names))
    assert model.predict(theta, times=[0.0, 0.1] * units.yr).time[0] == pytest.approx([0.0, 36.525])
