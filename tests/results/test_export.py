"""What users of ArviZ, pandas, corner, dynesty and notebooks type next."""

import html
from pathlib import Path

import matplotlib
import matplotlib.pyplot
import numpy as np
import pytest
from altered import HOSTILE
from small import small_model

import bayesdisk as bd

matplotlib.use("Agg")
pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    matplotlib.pyplot.close("all")


def test_arviz_and_corner_take_a_result(small_result):
    import arviz
    import corner

    data = small_result.to_arviz()
    parameters = small_result.summary()["parameters"]
    table = arviz.summary(data, round_to="none")
    assert "v_c" not in table.index
    assert np.isfinite(table[["mean", "ess_bulk", "r_hat"]]).all(axis=None)
    assert table["ess_bulk"]["mu"] == pytest.approx(parameters["mu"]["ess"])
    arviz.plot_trace(data, var_names=["mu", "t0"])
    drawn = [line.get_ydata() for panel in matplotlib.pyplot.gcf().axes for line in panel.lines]
    for name in ("mu", "t0"):
        for chain in small_result.data["posterior"][name].values:
            assert sum(np.array_equal(line, chain) for line in drawn) == 1
    assert len(corner.corner(data, var_names=["mu", "t0", "a_s"]).axes) == 9


def test_the_manual_s_lines_find_the_leave_one_out_ranks_and_the_sensitivity_to_the_prior(
    small_result,
):
    import arviz

    data = small_result.to_arviz()
    old = arviz.__version__.startswith("0.")
    manual = (Path(__file__).parents[2] / "docs/checks.md").read_text("utf-8")
    names = {"result": small_result, "np": np}
    exec(manual[manual.index("tree = result.data") : manual.index("az.psens")], names)
    ranks = names["ranks"]
    assert ranks.shape == (63,) and 0.35 < np.mean(ranks) < 0.65 and np.std(ranks) > 0.2
    sensitivity = arviz.psens(data, component="prior") if old else arviz.psense(data, group="prior")
    assert 0.0 <= sensitivity["t0"] < 0.05  # its prior is flat
    assert np.ptp(np.quantile(data["prior"]["size_slope"], [0.05, 0.95])) > 0.1


def test_loo_prefers_the_true_direction(small_result):
    import arviz

    wrong = bd.sample(
        small_model(direction="entering"),
        seed=1,
        workers=1,
        progress=False,
        max_calls=1,
        compare=False,
    )
    table = arviz.compare({"wrong": wrong.to_arviz(), "right": small_result.to_arviz()})
    assert list(table.index) == ["right", "wrong"]
    flux_err = small_result.data["constant_data"]["flux_err"].values
    ideal = -np.log(flux_err * np.sqrt(2 * np.pi * np.e)).sum()
    best_elpd = table.filter(regex="^elpd(_loo)?$").iloc[0, 0]
    assert best_elpd == pytest.approx(ideal, abs=0.45 * flux_err.size)


def test_a_joint_fit_gives_a_frame_a_summary_and_a_notebook_view(small_joint_result):
    import arviz

    frame = small_joint_result.to_dataframe()
    found = small_joint_result.summary()["parameters"]
    assert frame.index.names == ["chain", "draw"] and set(frame) <= set(found)
    assert frame[f"t0[{HOSTILE}]"].median() == pytest.approx(found[f"t0[{HOSTILE}]"]["median"])
    assert "t0[one]" in arviz.summary(small_joint_result.to_arviz()).index
    view = small_joint_result._repr_html_()
    assert "<table>" in view
    assert "own fits converged" in view
    assert "<b>" not in view
    assert HOSTILE in html.unescape(view)


def test_dynesty_plots_its_own_results_from_a_stored_fit(small_result, tmp_path, monkeypatch):
    from dynesty import plotting

    monkeypatch.setattr(
        "bayesdisk.reporting.posterior.Posterior._drawn_files", lambda fit: iter(())
    )
    options = {"live_points": 40, "compare": False, "sampler_options": {"dlogz": 1.0}}
    bd.sample(small_model(), "dynesty", seed=1, workers=1, progress=False, **options).save(tmp_path)
    result = bd.load(tmp_path)
    run = result.to_dynesty()
    assert run.logz[-1] == result.summary()["log_evidence"]
    assert result.summary()["settings"]["sampler_options"] == {"dlogz": 1.0}
    assert len(plotting.runplot(run)[0].axes) == 4
    assert len(plotting.traceplot(run)[0].axes) == 8
    with pytest.raises(bd.InputError, match="no nested run"):
        small_result.to_dynesty()
