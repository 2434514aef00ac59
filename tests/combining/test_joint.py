"""Runs with several events."""

from dataclasses import replace

import numpy as np
import pytest
from small import FIXED, small_event, small_model

import bayesdisk as bd
from bayesdisk.sampling.problems import WHOLE
from bayesdisk.sampling.samplers.nested import nested_run

pytestmark = pytest.mark.slow

EVENTS = [small_event(1, "one"), small_event(2, "two <b>$x_$", t0=-5.0)]


def sampled(model, **options):
    return bd.sample(
        model, seed=1, workers=1, progress=False, min_ess=100, compare=False, **options
    )


def test_the_product_is_a_whole_result(small_joint_result):
    result = small_joint_result.with_system("Q2237")
    summary = result.summary()
    assert summary["method"] == "product"
    assert summary["converged"]
    assert "half_light_cm[B]" in summary["parameters"]
    for event in summary["events"].values():
        assert summary["parameters"]["mu"]["sd"] < 0.8 * event["parameters"]["mu"]["sd"]
        assert event["chi2"] < 1.3 * event["n_data"]
    assert "reweighted by the others" in str(result).replace("\n", " ")
    assert "widened" not in result.data.children and "widened" not in summary["parameters"]["mu"]


@pytest.mark.usefixtures("as_if_resolved")
def test_chains_that_do_not_converge_give_way_to_the_product(small_joint_result, monkeypatch):
    tried = []

    def cut_short(stages, alone, product, goal):
        tried.append(
            nested_run(
                stages.problems[WHOLE], stages, "short", live_points=30, max_calls=1, options={}
            )
        )
        return tried[-1]

    monkeypatch.setattr("bayesdisk.fitting.run.run_together", cut_short)
    result = sampled(small_model(EVENTS))
    assert not tried[0].converged and result.summary()["converged"]
    assert result.summary()["parameters"]["mu"] == small_joint_result.summary()["parameters"]["mu"]
    assert "product of its events" in str(result.check(only=["prior"]))


@pytest.mark.usefixtures("as_if_resolved")
def test_an_event_that_is_not_adequate_is_left_out_by_name():
    event = small_event(3, "odd")
    bump = 1.0 + 0.08 * np.sin(np.linspace(0.0, 14.0, 21))
    odd = replace(event, curves=[replace(curve, flux=curve.flux * bump) for curve in event.curves])
    result = sampled(small_model([EVENTS[0], odd]))
    summary = result.summary()
    assert summary["converged"] and summary["adequate"] and summary["method"] == "product"
    assert summary["warnings"][0].startswith("odd is LEFT OUT, because its model was not adequate")
    alone = summary["events"]["one"]["parameters"]["mu"]
    assert summary["parameters"]["mu"]["mean"] == pytest.approx(
        alone["mean"], abs=0.2 * alone["sd"]
    )
    assert "do not quote: left out" in result.latex()


@pytest.mark.usefixtures("as_if_resolved")
def test_separate_flexible_disks_report_the_product_that_shares_one(few_draws):
    shape = {
        "r_in": 4.0,
        "rim": 0.1,
        "rim_fade": 2.0,
        "glow": 0.1,
        "corona": 0.0,
        "corona_index": 0.5,
        "corona_fade": 3.0,
    }
    result = sampled(
        small_model(EVENTS, disk="flexible", shared_disk=False, priors=FIXED | shape | {"a_s": 0.6})
    )
    assert result.summary()["method"] == "product" and "too narrow" not in str(result)
    assert (
        result.summary()["parameters"]["p[one]"] != result.summary()["parameters"]["p[two <b>$x_$]"]
    )


@pytest.mark.usefixtures("as_if_resolved")
def test_round_sources_have_one_size(tmp_path):
    result = sampled(small_model(EVENTS, disk="shakura-sunyaev", priors={}, system="Q2237"))
    found = result.summary()["parameters"]
    widths = [
        np.log(found[name]["q95"] / found[name]["q05"])
        for name in ("half_light_cm[B]", "half_light_cm[one,B]")
    ]
    assert widths[0] == pytest.approx(0.75**0.5 * widths[1], rel=0.12)
    result.save(tmp_path)
    assert len(result.corner().axes) == 1 and (tmp_path / "common_sizes.png").exists()
