"""Several modes are shown as several."""

import re

import numpy as np
import pytest
import xarray as xr
from altered import altered
from scipy import stats

from bayesdisk.results.modes import angle_modes, crossing_modes, peaks
from bayesdisk.results.summary import _modes


@pytest.mark.parametrize("seed", range(5))
def test_one_peak_is_one_mode_whatever_its_shape(seed):
    random = np.random.default_rng(seed)
    for law in (
        stats.uniform(0, 2 * np.pi),
        stats.vonmises(2.0),
        stats.norm(0, 0.01),
        stats.expon(),
        stats.t(3),
    ):
        draws = law.rvs(400, random_state=random).repeat(5)  # as from a chain that lingers
        assert len(peaks(draws, 40, True)) == len(peaks(draws, 40, False)) == 1


@pytest.mark.parametrize("turn", np.arange(0.0, 6.3, 0.9))
def test_mirror_modes_get_their_weights_wherever_the_circle_is_cut(turn):
    means = np.repeat([0.0, 1.6, 4.0], [1400, 580, 20])
    angles = turn + np.random.default_rng(0).normal(means, 0.2)
    centres, weights = np.transpose(angle_modes(angles % (2 * np.pi)))
    expected = turn + np.array([0.0, 1.6])
    np.testing.assert_allclose(np.exp(1j * centres), np.exp(1j * expected), atol=0.06)
    np.testing.assert_allclose(weights, [0.7, 0.29], atol=0.015)


@pytest.mark.parametrize(
    ("ess", "weights"),
    [(400.0, [0.65, 0.3, 0.05]), (40.0, [0.65, 0.35]), (6.0, [1.0]), (0.0, [1.0])],
)
def test_a_peak_of_a_few_effective_draws_is_no_mode(ess, weights):
    t0 = np.random.default_rng(0).normal(np.repeat([0.0, 12.0, 18.0], [1300, 600, 100]), 0.5)
    draws = {"t0": t0, "phi_c": np.ones(2000), "entering": np.zeros(2000)}
    posterior = xr.Dataset(
        {key: (("chain", "draw"), values[None]) for key, values in draws.items()}
    )
    modes = crossing_modes(posterior, "event", ess)
    assert [mode.weight for mode in modes] == pytest.approx(weights)


@pytest.mark.slow
def test_each_mode_has_its_weight_and_interval_everywhere(small_result):
    def two(first, second, sd):
        means = [first, first, first, second]
        return lambda size: np.random.default_rng(0).normal(np.resize(means, size), sd)

    result = altered(small_result, {"phi_c": two(1.57, 4.71, 0.02), "t0": two(0.0, 9.0, 0.5)})
    major, minor = _modes(result.data["posterior"].to_dataset(), "small", 400.0)
    assert (major["weight"], minor["weight"]) == pytest.approx((0.75, 0.25))
    ends = np.quantile(result.data["posterior"]["phi_c"].values.ravel()[3::4], [0.05, 0.95])
    assert [minor["parameters"]["phi_c"][q] for q in ("q05", "q95")] == pytest.approx(ends)
    rows = [
        line.split() for line in str(result).splitlines() if line.startswith(("phi_c", "t0", "mu"))
    ]
    assert [row[:3] + row[-1:] for row in rows if "mode" in row] == [
        [f"{name},", "mode", number, weight]
        for name in ("t0", "phi_c")
        for number, weight in (["1", "75%"], ["2", "25%"])
    ]
    assert "phi_c" not in [row[0] for row in rows] and "mu" in [row[0] for row in rows]
    assert r"$\phi_c$ (mode 2) & $4.7" in result.latex(["phi_c"]) and r"25\% \\" in result.latex()
    assert "phi_c, mode 2" in result._repr_html_()
    said = " ".join(str(result).split())
    assert re.search(r"constrain t0 to -?0\.\d+ \([^)]*; 75%\) or [89]\.\d+ \([^)]*; 25%\)", said)
    [panel] = result.corner(["phi_c"]).axes
    ticks = [float(label.get_text()) for label in panel.get_xticklabels()]
    assert np.ptp(panel.get_xlim()) < 0.6
    assert min(ticks) < 1.65
    assert max(ticks) > 4.65
    assert "(25%)" in panel.get_title()


@pytest.mark.slow
def test_a_single_mode_is_listed_as_the_whole(small_result):
    summary = small_result.summary()
    [mode] = summary["events"]["small"]["modes"]
    assert (mode["weight"], mode["direction"]) == (1.0, "leaving")
    assert mode["parameters"]["mu"].items() <= summary["parameters"]["mu"].items()


@pytest.mark.slow
def test_a_mode_in_which_a_walker_stood_still_is_printed(small_result):
    result = altered(small_result, {"t0": lambda size: np.resize([0.0, 0.1, 0.2, 9.0], size)})
    rows = [line.split() for line in str(result).splitlines()]
    assert ["t0,", "mode", "2", "9", "days", "25%"] in rows
