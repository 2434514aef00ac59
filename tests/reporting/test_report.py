"""The text, tables, figures and page of a result."""

import html
import io
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from altered import HOSTILE, altered, bare_page, repeated
from matplotlib.contour import ContourSet
from matplotlib.text import Text
from small import TRUTH, small_event

import bayesdisk as bd
from bayesdisk.fitting.figures.catalogue import FIGURES
from bayesdisk.reporting.figures.catalogue import available
from bayesdisk.reporting.figures.contours import smoothing
from bayesdisk.reporting.figures.scales import scale_of
from bayesdisk.reporting.figures.style import png_and_pdf
from bayesdisk.reporting.fit import Fit
from bayesdisk.reporting.text.latex import latex_table
from bayesdisk.reporting.text.quantities import QUANTITIES
from bayesdisk.reporting.text.table import sections

TURN = 2.0 * np.pi


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text) if text.get_visible())


def vertical_lines(ax):
    return [line.get_xdata()[0] for line in ax.lines if np.ptp(line.get_xdata()) == 0.0]


@pytest.mark.slow
def test_the_printed_and_latex_tables_hold_the_draws_quantiles(small_result):
    result = small_result.with_system("Q2237")
    for name, symbol in (("mu", r"\mu"), ("t0", "t_0"), ("mass", "M")):
        draws = result.data["posterior"][name].values
        expected = pytest.approx(
            np.quantile(draws, [0.5, 0.05, 0.95]).tolist(), abs=0.2 * draws.std()
        )
        printed = re.search(
            rf"^{name} +(\S+) +(\S+) to (\S+)", str(result.summary()), re.MULTILINE
        ).groups()
        assert [float(number) for number in printed] == expected
        value = r"\$(\S+)\^{\+(\S+)}_{-(\S+)}(?: \\times 10\^{(\d+)})?\$"
        pattern = rf"\${re.escape(symbol)}\$ & {value}"
        middle, up, down, power = (
            float(number or 0) for number in re.search(pattern, result.latex()).groups()
        )
        assert [number * 10**power for number in (middle, middle - down, middle + up)] == expected


def test_sizes_come_first_on_real_data(small_result):
    real = altered(small_result)
    real.data["constant_data"]["curve_kind"].values[:] = "mag"
    for result, first in ((small_result, "mu"), (real, "half_light_time")):
        assert re.search(r"90% interval +unit\n(\w+)", str(result.summary()))[1] == first


@pytest.mark.parametrize("converged", [True, False])
def test_an_unconverged_fit_says_so_everywhere(small_result, converged):
    result = altered(small_result, converged=converged)
    shown = [texts(result.figure(name)) for name in available(FIGURES, Fit(result.data))]
    shown += [str(result.summary()), result.latex(["mu"]), bare_page(result)]
    shown.append(texts(altered(small_result, converged=True).corner(["mu"], others=result)))
    assert ["NOT CONVERGED" in text for text in shown] == [not converged] * len(shown)


def test_an_uninformed_parameter_is_marked_with_what_follows_from_it(small_result):
    result = altered(small_result, parameters={"mu": {"information": 0.05}})
    marked = [
        line.split()[0]
        for line in str(result.summary()).splitlines()
        if line.endswith("close to its prior")
    ]
    assert marked == ["mu", "inclination"] and result.latex().count("close to its prior") == 2
    assert "say little about the inclination" in bare_page(result)
    assert texts(result.corner()).count("close to its prior") == 1


def shares_within_contours(result):
    ax = result.corner(["mu", "a_s"]).axes[1]
    points = np.column_stack(
        [result.data["posterior"][key].values.ravel() for key in ("mu", "a_s")]
    )
    (lines,) = [found for found in ax.findobj(ContourSet) if not found.filled]
    return [path.contains_points(points).mean() for path in lines.get_paths()]


def test_contours_hold_68_and_95_percent(small_result):
    assert shares_within_contours(small_result) == pytest.approx([0.95, 0.68], abs=0.025)


@pytest.mark.parametrize("seed", range(8))
def test_contours_hold_their_shares_of_any_few_draws(small_result, seed):
    random = np.random.default_rng(seed)
    result = altered(
        small_result, {"mu": lambda size: random.normal(0.5, 0.03, size), "a_s": random.random}
    )
    assert shares_within_contours(result) == pytest.approx([0.95, 0.68], abs=0.015)


def test_draws_that_nearly_all_repeat_are_still_drawn(small_result):
    stuck = dict.fromkeys(
        ("mu", "a_s"), lambda size: np.resize(np.repeat([0.2, 0.8], [99, 1]), size)
    )
    assert shares_within_contours(altered(small_result, stuck))[0] == pytest.approx(0.99, abs=0.002)


@pytest.mark.parametrize("seed", range(3))
def test_contours_are_smoothed_along_a_ridge_and_not_across_it(seed):
    random = np.random.default_rng(seed)
    independent = (random.normal(0.5, 0.03, 500), random.random(500))
    values = [np.repeat(draws, 4) for draws in independent]  # a sticky chain
    across, along = smoothing(values, [np.linspace(0.0, 1.0, 31)] * 2, ess=500)
    assert across == 1.0 and along > 2.0


@pytest.mark.parametrize("centre", [0.0, 0.05, 3.0, 6.25])
def test_an_angle_and_its_truth_are_not_split_at_the_wrap(small_result, centre):
    result = altered(
        small_result,
        {"phi_c": lambda size: np.random.default_rng(0).normal(centre, 0.1, size) % TURN},
    )
    ax = result.corner(["phi_c"], truths={"phi_c": (centre - 0.1) % TURN}).axes[0]
    low, high = ax.get_xlim()
    assert high - low < 1.0 and low < vertical_lines(ax)[0] < high


def test_opposite_modes_are_cut_between_them():
    angles = np.random.default_rng(0).normal(np.repeat([0.0, np.pi], [600, 400]), 0.2) % TURN
    shown = scale_of("phi_c", [angles])(angles)
    assert max(np.ptp(shown[:600]), np.ptp(shown[600:])) < 2.0


def test_fixed_parameters_are_left_out_or_drawn_as_lines(small_result):
    assert len(small_result.corner().axes) == 6
    figure = small_result.corner(["v_c", "mu"], prior=True)
    figure.savefig(io.BytesIO())
    assert vertical_lines(figure.axes[0]) == [TRUTH["v_c"]] and "fixed" in texts(figure)


@pytest.mark.slow
def test_overlays(small_result, small_joint_result):
    estimate = dict.fromkeys(field.name for field in fields(bd.Inversion))
    inversion = bd.Inversion(
        **estimate | {"event": small_event(), "parameters": TRUTH | {"mu": 0.5}}
    )
    others = {HOSTILE: small_joint_result, "_paper": inversion}
    figure = small_result.corner(
        ["inclination", "t0"], others=others, truths=TRUTH | {"disk": "thin"}, prior=True
    )
    assert figure._repr_png_().startswith(b"\x89PNG")
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels == ["this fit", r"two <b>\$x_\$", "_paper", "truth", "prior"]
    assert vertical_lines(figure.axes[0]) == pytest.approx(
        [60.0, np.degrees(np.arccos(TRUTH["mu"]))]
    )
    # The joint fit's times belong to other events, so only its inclination is drawn.
    assert (len(figure.axes[0].patches), len(figure.axes[2].patches)) == (2, 1)


@pytest.mark.slow
def test_a_joint_corner_shows_each_event_under_the_joint_contours(small_joint_result):
    figure = small_joint_result.corner()
    orders = [found.zorder for found in figure.axes[1].findobj(ContourSet) if not found.filled]
    assert len(orders) == 3 and orders[0] > max(orders[1:])
    one = small_joint_result.corner(event=HOSTILE, truths={"t0[one]": 2.0, HOSTILE: {"t0": -5.0}})
    assert len(one.axes) == 6 and vertical_lines(one.axes[0]) == [-5.0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: result.corner(["spin"]), "no 'spin'"),
        (lambda result: result.corner(["mass"]), "with_system"),
        (lambda result: result.corner([]), "at least one"),
        (lambda result: result.corner(truths={"spin": 0.5}), "none of the parameters"),
        (lambda result: result.corner(truths=[1, 2, 3]), "must map"),
        (lambda result: result.corner(truths={"mu": "high"}), "finite number"),
        (lambda result: result.corner(others=["run"]), "results and inversions"),
        (lambda result: result.figure("maps"), "figures are"),
        (lambda result: result.figure("map", event="other"), "no event"),
        (lambda result: result.latex(["m"]), "no 'm'"),
    ],
)
def test_bad_requests_are_named(small_result, call, cause):
    with pytest.raises(bd.InputError, match=cause):
        call(small_result)


@pytest.mark.slow
def test_the_page_is_ordered_self_contained_and_keeps_names_as_text(small_joint_result, tmp_path):
    result = altered(small_joint_result.with_system("Q2237"), warnings=[f"{HOSTILE}: <script>"])
    result.save(tmp_path)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<section id="(\w+)"', text) == [
        "findings", "warnings", "parameters", "corner", "events", "common_sizes", "crossings",
        "light_curves", "colour", "map", "strips", "sizes", "temperature", "methods", "settings",
    ]  # fmt: skip
    assert "<b>" not in text and "<script" not in text and HOSTILE in html.unescape(text)
    assert set(re.findall(r'(?:src|href)="(\w+)', text)) == {"data"}
    assert r"two \textless{}b\textgreater{}\$x\_\$" in result.latex()
    assert HOSTILE not in result.latex()


@pytest.mark.slow
def test_a_stored_joint_fit_of_separate_flexible_disks_quotes_its_widened_intervals():
    result = bd.load(Path(__file__).parents[1] / "data/stored-3/joint")
    mu = result.summary()["parameters"]["mu"]
    quoted, sampled = sections(Fit(result.data), brief=False)["The black hole"][:2]
    assert float(quoted.low) == round(mu["widened"]["q05"], 2)
    assert float(sampled.low) == round(mu["q05"], 2)
    assert quoted.interval in str(result.summary()) and "too narrow" not in result.latex()
    assert "as sampled: too narrow" in bare_page(result) and "widened" in texts(result.corner())
    # This stands for a fit whose stored summary has no widened interval.
    without = Fit(result.data)
    del without.parameters["mu"]["widened"]
    assert "too narrow" in latex_table(without, ["mu"])


@pytest.mark.slow
def test_ten_events_stay_readable(small_joint_result):
    result = repeated(small_joint_result, 10)
    assert len(result.corner().legends[0].texts) == 11
    findings = str(result.summary()).partition("90% interval  ")[0]
    assert "<h1>10 events</h1>" in bare_page(result)
    assert "all 10 events" in findings and "event 3" not in findings
    chains = altered(result, method="chains")
    _, pdf = png_and_pdf(lambda: chains.figure("traces"))
    assert pdf.startswith(b"%PDF")
    assert len(chains.figure("traces").axes) <= 12


@pytest.mark.parametrize("disk", ["flexible", "thin", "paper"])
def test_every_parameter_has_a_label(disk):
    model = bd.Model(bd.simulate(seed=1), 1.695, disk=disk, correlated_noise="shared")
    assert set(model.parameter_names) <= set(QUANTITIES)


def test_an_unconverged_fit_claims_nothing(small_result):
    assert "data constrain" in str(altered(small_result, converged=True))
    assert not re.search(
        "data constrain|data show|Size goes", str(altered(small_result, converged=False))
    )


def test_a_table_at_68_percent_has_the_draws_quantiles_and_their_logarithms(small_result):
    result = small_result.with_system("Q2237")
    pattern = r"log_\{10\}\$ \$r_\{1/2\}\$ \(B\) & \$(\S+)\^\{\+(\S+)\}_\{-(\S+)\}\$ & cm"
    middle, up, down = map(float, re.search(pattern, result.latex(interval=68)).groups())
    draws = np.log10(result.data["posterior"]["half_light_cm"].sel(band="B"))
    assert [middle - down, middle, middle + up] == pytest.approx(
        np.quantile(draws, [0.16, 0.5, 0.84]), abs=0.011
    )


@pytest.mark.slow
def test_a_joint_table_has_a_column_for_each_event(small_joint_result):
    lines = small_joint_result.latex(["t0", "mu"]).splitlines()
    assert any(line.startswith("Quantity & one & two") for line in lines)
    assert [line.count("^{+") for line in lines if line.startswith("$")] == [2, 1]


def test_magnitudes_are_drawn_as_such_and_pdfs_suit_a_journal(small_result):
    result = altered(small_result)
    result.data["constant_data"]["curve_zero_point"].values[:] = 3.631e6
    upper = result.figure("light_curves").axes[0]
    flux = result.data["observed_data"]["flux"].values[:21]
    assert upper.yaxis_inverted() and upper.lines[2].get_ydata() == pytest.approx(
        -2.5 * np.log10(flux / 3.631e6)
    )
    assert all(
        result.figure(name).get_figwidth() < 7.11 for name in available(FIGURES, Fit(result.data))
    )
    pdf = io.BytesIO()
    result.figure("sizes").savefig(pdf, format="pdf")
    assert b"/Type3" not in pdf.getvalue()
