"""The words of a result: its methods, its numbers as text, and what a conditional one says."""

import re
from pathlib import Path

import pytest
from altered import altered, bare_page
from matplotlib.text import Text

import bayesdisk as bd
from bayesdisk.comparing.table import _findings, comparison_warnings, entry_of
from bayesdisk.data.passbands import wavelength_order
from bayesdisk.model.parameters import Space
from bayesdisk.reporting.fit import Column, Fit
from bayesdisk.reporting.text import sentences
from bayesdisk.reporting.text.latex import math_value
from bayesdisk.reporting.text.methods import methods
from bayesdisk.reporting.text.table import rounded
from bayesdisk.results.warnings import event_warnings, fit_warnings

STORED = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def one():
    return bd.load(STORED / "stored-3" / "one")


def with_settings(result, **settings):
    return altered(result, settings=result.summary()["settings"] | settings)


def paragraph(result):
    return methods(Fit(result.data))[0]


def warned(result, *, is_ratio=False, **keys):
    [event] = result.summary()["events"].values()
    event = event | {"lenses": {}} | keys
    return " ".join(notice.text for notice in event_warnings(event, True, is_ratio=is_ratio))


@pytest.mark.parametrize(
    "path",
    sorted(path for path in STORED.glob("stored-*/*/posterior.nc") if path.parent.name != "sizes"),
    ids=lambda path: "/".join(path.parts[-3:-1]),
)
def test_methods_have_no_code_and_no_repeats(path):
    text, works = methods(Fit(bd.load(path.parent).data))
    assert not re.search(r"[_\[]|\d\.\d{5}", text)
    sentences = text.split(". ")
    assert len(set(sentences)) == len(sentences)
    assert len(works) == len(set(re.findall(r"[a-z.] ((?:19|20)\d\d)\)", text)))


@pytest.mark.parametrize(("folder", "is_product"), [("stored-3", False), ("stored-4", True)])
def test_a_combination_quotes_the_coverage_only_of_its_own_method(folder, is_product):
    text = " ".join(sentences.sentences(Fit(bd.load(STORED / folder / "combination").data)))
    assert ("the combined 90% intervals" in text) == is_product


def test_the_coverage_that_reports_quote_is_that_of_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "validation.md").read_text(encoding="utf-8")
    count, held = re.match(r"Behind (\d+) .* truth (\d+%)", sentences._COVERAGE).groups()
    assert f"| {count} behind stars |" in manual
    assert f"are held {held} of the time" in manual

    quoted = re.findall(r"(\d+%) of (\d+) (?:holes )?behind (\w+)", sentences._COVERAGE_COMBINED)
    assert len(quoted) == 2
    for held, count, lens in quoted:
        [row] = re.findall(rf"\| {count} holes behind {lens}.*", manual)
        spin = row.split(" | ")[2]
        assert spin.startswith(held)


def test_methods_give_priors_in_words(one):
    priors = {
        "size_slope": {"kind": "fixed", "value": 4 / 3},
        "v_c": {"kind": "fixed", "value": 0.123456789},
        "mu": {"kind": "uniform", "quantiles": [0.525, 0.75, 0.975], "given": True},
        "tau": {"kind": "loguniform", "quantiles": [10**0.1, 10, 10**1.9], "given": True},
        "t0": {"kind": "normal", "quantiles": [57001.5, 57003.25, 57005.0], "given": True},
    }
    text = paragraph(altered(one, priors=priors))
    assert "wavelength at 4/3" in text and "speed at 0.123 gravitational radii per day" in text
    assert "inclination to be uniform between 0.5 and 1;" in text
    assert "log-uniform between 1 and 100 days" in text
    assert "57003.25 and 90% of its weight between days 57001.5 and 57005" in text


def test_methods_tell_of_doubts_without_the_events_name(one):
    [event] = one.summary()["events"]
    events = {event: one.summary()["events"][event] | {"verdict": "undecided"}}
    result = altered(one, events=events, adequate=False)
    assert "do not by themselves establish a caustic." in paragraph(result)
    assert "NOT ADEQUATE" in paragraph(result)
    assert "the data do not establish one." in result.latex()


@pytest.mark.parametrize(
    ("low", "median", "high", "interval", "latex"),
    [
        (-0.01922, 3e-5, 0.01898, "-0.019 to 0.019", "0.000^{+0.019}_{-0.019}"),
        (1.9e13, 2.18e14, 4.376e15, "1.9e13 to 4.4e15", None),
        (9.95e8, 9.99e8, 1.003e9, "9.950e8 to 1.0030e9", None),
    ],
)
def test_an_interval_is_written_as_one_would_by_hand(low, median, high, interval, latex):
    stats = {"q05": low, "median": median, "q95": high, "mean": median, "sd": high - low}
    row = rounded(Column("mass", "mass", {}), stats, ())
    assert row.interval == interval
    assert latex in (None, math_value(row))


@pytest.mark.parametrize("is_ratio", [True, False])
def test_a_reference_image_is_advised_only_if_there_is_none(one, is_ratio):
    text = warned(one, is_ratio=is_ratio, verdict="undecided", residual_correlation=0.9)
    assert "may settle it" in text and "are correlated" in text
    assert text.count("reference image") == (0 if is_ratio else 2)


@pytest.mark.parametrize(("points", "limit"), [(63, "4"), (5000, "4.7")])
def test_outliers_are_told_with_the_limit_that_was_used(one, points, limit):
    outliers = [{"time": 1.0, "band": "V", "sigma": 9.0}]
    assert f"beyond {limit} sd" in warned(one, n_data=points, outliers=outliers)


def test_bands_are_sorted_by_wavelength():
    bands = ["H", "I", "V", "g", "odd", "r", "3000"]
    assert sorted(bands, key=wavelength_order) == ["3000", "g", "V", "r", "I", "H", "odd"]


@pytest.mark.parametrize("conditional", [True, False])
def test_a_conditional_result_says_so_everywhere(one, conditional):
    settings = {"disk": "flexible", "lens": "stars"}
    if conditional:
        settings["conditional"] = True
    result = altered(with_settings(one, **settings), converged=True, adequate=True)
    banner = " ".join(text.get_text() for text in result.corner(["mu"]).findobj(Text))
    for text in (str(result), result.latex(["mu"]), bare_page(result), banner):
        assert ("CONDITIONAL" in text) == conditional
    assert ("is conditional" in paragraph(result)) == conditional
    assert ("is conditional" in str(result)) == conditional
    assert ("held the truth" in bare_page(result)) != conditional


def test_a_conditional_result_has_a_warning(one):
    class Converged:
        trouble = ()
        converged = True

    [(name, event)] = one.summary()["events"].items()
    summary = with_settings(one, conditional=True).summary()
    summary["events"][name] = event | {"lenses": {}}
    assert "conditional" in [n.code for n in fit_warnings(Space([]), Converged, summary, [])]


def test_combine_refuses_a_conditional_fit_by_name(one):
    fits = {"free": STORED / "stored-3" / "two", "held": with_settings(one, conditional=True)}
    with pytest.raises(bd.InputError, match=r"^held is conditional"):
        bd.combine(fits)


def test_compare_does_not_rank_a_conditional_fit(one):
    fits = {}
    for name, value in (("free", 0.0), ("held", 50.0)):
        result = altered(with_settings(one, conditional=name == "held"), converged=True)
        score = {"value": value, "difference_error": 0.1}
        fits[name] = entry_of(Fit(result.data)) | {"log_evidence": score, "loo": None}
    assert "evidence of held is not comparable" in " ".join(comparison_warnings(fits))
    assert "prefers" not in " ".join(_findings(fits))


def test_only_events_that_were_combined_quote_the_coverage_of_combinations(one, small_joint_result):
    flexible = with_settings(small_joint_result, disk="flexible")
    assert "the combined 90% intervals" in " ".join(str(flexible.summary()).split())
    assert "combined" not in str(with_settings(one, disk="flexible").summary())
