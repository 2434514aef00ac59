"""The corner plot: its keywords, its default columns, its smoothing and its style."""

import io
import re
from itertools import permutations
from pathlib import Path

import corner
import matplotlib as mpl
import numpy as np
import pytest
from altered import altered
from matplotlib.colors import same_color
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from scipy import ndimage, stats

import bayesdisk as bd
from bayesdisk.model.disks import disk_class
from bayesdisk.reporting.figures import style
from bayesdisk.reporting.figures.contours import grid_of, smooth_density
from bayesdisk.reporting.figures.corner_contents import Cloud, CornerAxis
from bayesdisk.reporting.figures.corner_plot import draw_corner
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text import table

DATA = Path(__file__).parents[1] / "data"
AXES = [CornerAxis("x", "$x$"), CornerAxis("y", "$y$")]


@pytest.fixture(scope="module")
def one():
    return bd.load(DATA / "stored-3/one")


def normal_cloud(centre=0.0, ess=None, label=""):
    x, y = np.random.default_rng(0).normal(centre, 1.0, (2, 4000))
    return Cloud(label, {"x": x, "y": y}, ess)


def outlines(ax):
    return [found for found in ax.findobj(ContourSet) if not found.filled]


def title_numbers(ax):
    """Return the lower end, the median and the upper end."""
    numbers = re.search(r"\$(\S+?)\^\{\+(\S+?)\}_\{-(\S+?)\}", ax.get_title()).groups()
    median, above, below = map(float, numbers)
    return [median - below, median, median + above]


def text_of(figure, gid):
    return next(text.get_text() for text in figure.texts if text.get_gid() == gid)


def shown(figure):
    return [axis.name for axis in figure.corner_plot.axes]


def test_corners_keywords_take_effect():
    figure = draw_corner(
        AXES,
        [normal_cloud()],
        color="red",
        labels=["first", "second"],
        bins=10,
        range=[(-5, 5), 0.9],
        quantiles=[0.5],
        title_fmt=".3f",
        label_kwargs={"size": 13},
    )
    histogram, pair, _ = figure.axes
    assert (pair.get_xlabel(), pair.get_ylabel()) == ("first", "second")
    assert pair.xaxis.label.get_size() == 13 and pair.get_xlim() == (-5, 5)
    assert pair.get_ylim() == pytest.approx(stats.norm.interval(0.9), abs=0.08)
    assert np.unique(histogram.patches[0].get_xy()[:, 0]) == pytest.approx(np.arange(-5, 6))
    assert same_color(histogram.patches[0].get_edgecolor(), "red")
    assert histogram.lines[0].get_xdata()[0] == pytest.approx(0.0, abs=0.05)
    assert re.match(r"\$-?0\.\d{3}\^", histogram.get_title())


def test_a_level_is_a_share_of_the_draws():
    figure = draw_corner(AXES, [normal_cloud()], levels=[1.0 - np.exp(-0.5)])
    (circle,) = outlines(figure.axes[1])[0].get_paths()
    assert np.hypot(*circle.vertices.T) == pytest.approx(1.0, abs=0.12)
    assert "contours hold 39.3%" in text_of(figure, "footnote")


def test_smooth_sets_the_kernel():
    def pieces(smooth):
        pair = draw_corner(AXES, [normal_cloud()], bins=60, smooth=smooth).axes[1]
        return len(outlines(pair)[0].get_paths()[0].to_polygons())

    assert pieces(0) > 10 and pieces(4) == 1


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"colour": "k"}, "did you mean 'color'"),
        ({"color": "blurple"}, "colours"),
        ({"labels": ["a", "b"]}, "2 entries"),
        ({"range": {"spin": (0, 1)}}, "names 'spin'"),
        ({"range": [(1, 0)]}, "rising"),
        ({"range": [(0, 1)], "axes_scale": "log"}, "logarithmic"),
        ({"truths": {"mu": 0}, "axes_scale": "log"}, "logarithmic, but the truth has 0"),
        ({"levels": [68]}, "levels"),
        ({"bins": 0}, "bins"),
        ({"smooth": -1}, "smooth"),
        ({"interval": 0.68}, "per cent"),
        ({"weights": [1]}, "equal weights"),
        ({"fig": "figure"}, "matplotlib figure"),
    ],
)
def test_bad_keywords_are_named(one, keywords, cause):
    with pytest.raises(bd.InputError, match=cause):
        one.corner(["mu"], **keywords)


def test_a_title_has_the_interval_in_the_units_of_its_axis(one):
    result = one.with_system("Q2237")
    band = result.data["posterior"]["band"].values[0]
    name = f"half_light_cm[{band}]"
    (ax,) = result.corner([name], interval=68, labels=["size"]).axes
    draws = np.log10(result.data["posterior"]["half_light_cm"].sel(band=band))
    assert title_numbers(ax) == pytest.approx(np.quantile(draws, [0.16, 0.5, 0.84]), abs=0.011)
    assert ax.get_xlabel() == r"$\log_{10}$ size"
    with pytest.raises(bd.InputError, match="logarithmic"):
        result.corner([name], truths=[0.0])


def test_the_printed_summary_takes_an_interval(one):
    summary = one.summary(interval=68)
    printed = re.search(r"^t0 +(\S+) +(\S+) to (\S+)", str(summary), re.MULTILINE).groups()
    draws = one.data["posterior"]["t0"].values
    expected = np.quantile(draws, [0.5, 0.16, 0.84])
    assert list(map(float, printed)) == pytest.approx(expected, abs=0.1 * draws.std())
    assert "68% interval" in str(summary) and summary == one.summary()


def test_a_logarithms_row_is_widened(one):
    fit = Fit(one.with_system("Q2237").data)
    column = fit.of("half_light_cm")[0]
    widened = {"q05": 1e14, "median": 1e15, "q95": 1e16, "mean": 1e15, "sd": 1e15}
    fit.parameters[column.name]["widened"] = widened
    row = table.logarithmic_row(fit, column)
    assert (row.low, row.high) == ("14.0", "16.0") and "widened" in row.notes


def test_the_default_leaves_out_the_priors_noise(one):
    def with_information(nats):
        keys = [key for key in ("v_c", "mu", "phi_c", "a_s") if not fit.is_fixed(fit.of(key)[0])]
        return keys, altered(one, parameters={key: {"information": nats} for key in keys})

    fit = Fit(one.data)
    free, informed = with_information(2.0)
    assert shown(informed.corner()) == ["t0", *free]
    _, uninformed = with_information(0.01)
    figure = uninformed.with_system("Q2237").corner(truths={"mu": 0.7})
    keys = [name.partition("[")[0] for name in shown(figure)]
    assert keys == ["t0", "half_light_time", "half_light_cm", "size_slope"]


def test_tau_of_a_round_source_is_a_half_light_time(one):
    fit = Fit(one.data)
    tau = Column("tau", "tau", {})
    assert style.axis_label(tau, fit=fit).startswith("Scale time")
    fit.disk = disk_class("gaussian")
    assert style.axis_label(tau, fit=fit).startswith("Half-light time")


@pytest.mark.parametrize(("under", "over"), list(permutations(["one", "joint", "combination"], 2)))
def test_any_result_overlays_any_other(under, over):
    first, second = (bd.load(DATA / "stored-3" / name) for name in (under, over))
    by_others = first.corner(["mu"], others={"second": second})
    by_fig = second.corner(label="second", fig=first.corner(["mu"]))
    for figure in (by_others, by_fig):
        assert any(text.get_text().startswith("second") for text in figure.legends[0].texts)
        assert len(figure.axes[0].patches) == len(figure.legends[0].texts)


def test_a_second_plot_in_a_figure_keeps_both_in_view_with_their_alarms():
    figure = draw_corner(AXES, [normal_cloud()], color="red")
    again = draw_corner(AXES, [normal_cloud(6.0, label="b")], banner=["ALARM"], fig=figure)
    low, high = figure.axes[1].get_xlim()
    assert again is figure and low < -2.5 and high > 8.5
    first, second = outlines(figure.axes[1])
    assert same_color(first.get_edgecolor()[0], "red")
    assert not same_color(second.get_edgecolor()[0], "red")
    assert text_of(figure, "banner") == "b: ALARM"


def test_a_users_own_figures_are_drawn_in():
    left, _ = Figure(figsize=(8, 4)).subfigures(1, 2)
    assert len(draw_corner(AXES, [normal_cloud()], fig=left).axes) == 3
    theirs = corner.corner(np.random.default_rng(1).normal(9.0, 1.0, (500, 2)), fig=Figure())
    draw_corner(AXES, [normal_cloud()], fig=theirs)
    low, high = theirs.axes[2].get_xlim()
    assert low < -2.5 and high > 11.0
    # Their histogram counts draws, so ours must not vanish beneath it.
    their_peak, our_peak = (patch.get_xy()[:, 1].max() for patch in theirs.axes[0].patches)
    assert our_peak == pytest.approx(their_peak, rel=0.5)


def test_every_alarm_shows_beside_the_reasons_for_inadequacy(one, monkeypatch):
    monkeypatch.setattr(table, "alarms", lambda fit: [table.NOT_ADEQUATE, "CONDITIONAL: fixed"])
    monkeypatch.setattr(Fit, "inadequacy", ["NOT ADEQUATE: a reason"])
    banner = text_of(one.corner(["mu"], show_titles=False), "banner")
    assert banner.split("\n") == ["NOT ADEQUATE: a reason", "CONDITIONAL: fixed"]


def test_the_plot_follows_a_style_and_a_saved_one_does_not():
    def draw():
        return draw_corner(AXES[:1], [normal_cloud()])

    plain, _ = style.png_and_pdf(draw)
    settings = {"axes.labelsize": 15, "axes.prop_cycle": mpl.cycler(color=["green"])}
    with mpl.rc_context(settings | {"figure.constrained_layout.use": True}):
        figure = draw()
        figure.savefig(io.BytesIO())
    with mpl.rc_context(settings | {"text.usetex": True, "savefig.bbox": "tight"}):
        assert style.png_and_pdf(draw)[0] == plain
    (ax,) = figure.axes
    assert ax.xaxis.label.get_size() == 15 and ax.xaxis.label.get_window_extent().y0 > 0
    assert same_color(ax.patches[0].get_edgecolor(), "green")


def test_bins_follow_the_effective_number_of_draws():
    def bins(ess):
        (ax,) = draw_corner(AXES[:1], [normal_cloud(ess=ess)]).axes
        return np.unique(ax.patches[0].get_xy()[:, 0]).size - 1

    assert bins(3200) / bins(400) == pytest.approx(2.0, abs=0.15)


@pytest.mark.parametrize("seed", range(6))
def test_a_flat_prior_has_no_islands_and_no_flares(seed):
    random = np.random.default_rng(seed)
    flat, other_flat = np.repeat(random.random((2, 500)), 4, axis=1)
    normal = np.repeat(random.normal(size=500), 4)

    def density_of(*values):
        grid = [grid_of(draws, draws.min(), draws.max(), np.ptp(draws) / 24) for draws in values]
        return smooth_density(list(values), grid, ess=500)

    assert density_of(flat, other_flat).is_flat
    band = density_of(normal, flat)
    for threshold, half_width in zip(band.thresholds([0.68, 0.95]), (1.96, 1.0), strict=True):
        inside = band.heights > threshold
        widths = inside.sum(axis=0) * np.diff(band.grid[0])[0]
        assert ndimage.label(inside)[1] == 1
        assert widths == pytest.approx(2.0 * half_width, rel=0.15)
