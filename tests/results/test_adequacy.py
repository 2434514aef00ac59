"""When a fit says that its model cannot be trusted, and where it says so."""

import html
from dataclasses import replace

import numpy as np
import pytest
from altered import altered, bare_page
from small import FIXED, PARALLEL_FOLDS, TRUTH, small_event, small_model

import bayesdisk as bd
from bayesdisk.results import adequacy

LOOSE = {key: value for key, value in FIXED.items() if key != "strength"} | {"a_s": TRUTH["a_s"]}
STIFF = {"ripple": 0.003, "colour": 0.003}


def two_folds(name="double", seed=0, epochs=21):
    """The disk leaves a fold at day 2, and enters an opposed one, half as strong, at day 35."""
    first = small_event(seed, name, epochs)
    second = small_event(
        epochs=epochs, t0=35.0, phi_c=0.8 + np.pi, direction="entering", K=4, A_0=1e-9, noise=False
    )
    curves = [
        replace(one, flux=one.flux + other.flux)
        for one, other in zip(first.curves, second.curves, strict=True)
    ]
    return bd.Event(tuple(curves), name)


def quick(model, **options):
    return bd.sample(model, seed=1, workers=1, progress=False, min_ess=50, compare=False, **options)


def banner_of(result):
    return next(text.get_text() for text in result.corner().texts if text.get_gid() == "banner")


@pytest.fixture(scope="module")
def missed():
    """Extra scatter brings χ² down to the number of points."""
    return quick(small_model(two_folds(), scatter=True, priors=LOOSE | STIFF, accuracy=None))


def test_noise_seldom_counts_as_structure_whatever_its_size():
    event = bd.Event(small_event().curves)
    random = np.random.default_rng(0)
    # As when understated errors grow with the flux.
    sizes = np.exp(2 * event.flux / event.flux.max())
    flagged = [
        adequacy.misfit(event, sizes * random.normal(size=sizes.size), 2.0)[0] > 0
        for _ in range(2000)
    ]
    assert np.mean(flagged) < 0.005


def test_structure_in_one_band_near_the_crossing_is_found_among_many():
    event = bd.simulate(bands=np.geomspace(1600, 9000, 8).tolist(), disk=bd.ThinDisk(r_out=100))
    bump = 4 * np.exp(-0.5 * (event.time / 9) ** 2) * (event.curve_index < 2)
    noise = np.random.default_rng(1).normal(size=bump.size)
    structure, where = adequacy.misfit(event, bump + noise, 0.0)
    assert structure > 0.7 and where == "in the bluest bands near the crossing"


def test_exposures_of_one_night_may_err_alike():
    event = bd.simulate(np.arange(-60, 60, 3.0).repeat(3) + np.tile([0, 0.01, 0.02], 40), [5000.0])
    assert adequacy.misfit(event, np.random.default_rng(2).normal(size=40).repeat(3), 0.0)[0] == 0


def test_crowding_is_what_the_data_demand_beyond_a_trend():
    event = small_event()
    wave = np.cos(event.time / 60 * np.pi * 2)
    assert adequacy.departure_share(event, wave, 5 + event.time) < 1e-9
    assert adequacy.departure_share(event, wave, 0.4 * wave + event.time) == pytest.approx(0.4)
    for shares, adequate in ((np.linspace(0, 1, 99), True), (np.linspace(0.5, 0.6, 99), False)):
        found = judged(fold_departure=shares, negative=np.linspace(0, 0.2, 99))
        assert found["adequate"] is adequate
        assert any("far from a fold" in why for why in found["inadequacy"]) is not adequate


def judged(rim=0.0, **shares):
    """The verdict on a fit whose residuals have no structure."""
    derived = dict.fromkeys(("departure", "fold_departure", "negative"), np.zeros(99)) | shares
    derived["residual"] = (-1.0) ** np.arange(63)
    return adequacy.judge(small_event(), derived, {"t0": [0.0], "rim": rim})


def test_a_second_fold_or_a_cusp_that_the_lens_holds_is_adequate():
    found = judged(departure=np.full(99, 0.6))
    assert found["adequate"] and (found["departure"], found["fold_departure"]) == (0.6, 0.0)


@pytest.mark.parametrize(
    ("departure", "rim", "adequate"),
    [
        (0.1, (0.6, 1.0), False),
        (0.1, (0.05, 1.0), True),
        (0.02, (0.6, 1.0), True),
        (0.1, (0.9, 0.9), True),
    ],
)
def test_a_bright_rim_that_was_fitted_behind_a_somewhat_bent_fold_is_doubted(
    departure, rim, adequate
):
    judgement = judged(np.linspace(*rim, 9), fold_departure=np.full(99, departure))
    assert judgement["adequate"] is adequate


@pytest.mark.slow
def test_scatter_does_not_hide_a_missed_fold_and_every_output_says_so(missed):
    summary = missed.summary()
    assert summary["events"]["double"]["p_value"] > 0.05
    assert summary["adequate"] is False
    text = html.unescape(bare_page(missed))
    top_of_page = text[text.index("<body>") : text.index('id="findings"')]
    for said in (str(summary)[:500], top_of_page, banner_of(missed)):
        said = " ".join(said.split())
        assert "NOT ADEQUATE: the model misses structure" in said and "may be quoted" in said
    assert "NOT ADEQUATE" in missed.latex()
    assert all("do not quote: model not adequate" in missed.latex([name]) for name in ("mu", "t0"))


@pytest.mark.slow
def test_nor_does_a_random_walk(as_if_converged, few_draws):
    model = small_model(
        two_folds(epochs=41),
        scatter=True,
        correlated_noise="shared",
        priors=LOOSE | STIFF | {"walk_time": 50.0},
    )
    assert quick(model, max_calls=1).summary()["adequate"] is False


@pytest.mark.slow
def test_nor_does_a_disk_with_rings_of_negative_light():
    summary = quick(small_model(two_folds(), scatter=True, priors=LOOSE, accuracy=None)).summary()
    assert summary["converged"]
    [reason] = summary["events"]["double"]["inadequacy"]
    assert "impossible disk" in reason


@pytest.mark.slow
def test_understated_errors_alone_are_adequate(as_if_converged, few_draws):
    curves = [
        replace(curve, flux_err=curve.flux_err / 3, kind="magnitude")
        for curve in small_event().curves
    ]
    priors = LOOSE | {"walk_time": 50.0, "walk_colour": 0.5}
    model = small_model(bd.Event(tuple(curves), "real"), scatter=True, priors=priors)
    summary = quick(model, max_calls=1).summary()
    assert summary["events"]["real"]["chi2"] > 4 * 63
    assert summary["adequate"] is True


@pytest.mark.slow
def test_the_stars_lens_finds_the_second_fold_and_draws_it():
    priors = LOOSE | {"fold_time": 1e4} | PARALLEL_FOLDS
    result = quick(small_model(two_folds(), lens="stars", priors=priors, accuracy=None))
    summary = result.summary()
    assert summary["adequate"] and summary["settings"]["lens"] == "stars"
    assert any(line.startswith("A second fold") for line in summary["warnings"])
    assert "A second fold crosses the disk, so the intervals" in result.latex()
    for name in ("mu", "t0", "half_light_time"):
        assert "second fold: may be too narrow" in result.latex([name])
    assert "second fold:" not in result.latex(["k_second"])
    assert "A SECOND FOLD" in banner_of(result)
    unsure = {"double": summary["events"]["double"] | {"p_second_fold": 0.5}}
    assert "second fold" not in altered(result, events=unsure).latex()
    for name, truth, widest in (
        ("k_second", -0.5, 0.1),
        ("t_second", 35.0, 2.0),
        ("t0", 2.0, 2.0),
        ("mu", 0.7, 0.15),
    ):
        found = summary["parameters"][name]
        assert abs(found["mean"] - truth) < 3.5 * found["sd"] < 3.5 * widest
    fit = result.data["fit"]
    added = (fit["smooth_flux"] - fit["smooth_straight"]).median("sample").values[0]
    true = two_folds().curves[0].flux - small_event().curves[0].flux
    assert np.ptp(added[::12]) == pytest.approx(np.ptp(true), rel=0.15)
    assert len(result.figure("magnification").axes) == 2


@pytest.mark.slow
def test_combining_leaves_an_inadequate_event_out_by_name(missed):
    sound = quick(small_model(small_event(5, "sound", t0=-4.0), priors=LOOSE, accuracy=None))
    both = bd.combine([sound, missed])
    summary = both.summary()
    assert summary["adequate"] and not summary["events"]["double"]["used"]
    assert "double is LEFT OUT" in summary["warnings"][0]
    assert "double alone (left out)" in str(summary)
    for part in ("mean", "sd"):
        expected = sound.summary()["parameters"]["mu"][part]
        assert summary["parameters"]["mu"][part] == pytest.approx(expected, rel=0.1)
    assert both.corner()

    def doubled(result):
        events = {
            name: event | {"p_second_fold": 1.0}
            for name, event in result.summary()["events"].items()
        }
        return altered(result, events=events)

    assert "second fold" not in bd.combine([sound, doubled(missed)]).latex()
    assert "second fold: may be too narrow" in bd.combine([doubled(sound), missed]).latex()


@pytest.mark.slow
def test_the_same_fit_judges_nothing_until_it_has_converged(missed):
    model = small_model(two_folds(), scatter=True, direction=None, priors=LOOSE | STIFF)
    result = bd.sample(model, seed=1, workers=1, progress=False, min_ess=5000, max_calls=1)
    summary = result.summary()
    event = summary["events"]["double"]
    assert summary["converged"] is False and summary["adequate"] is None
    assert (event["adequate"], event["verdict"], event["direction"]) == (None, None, "undecided")
    [warning] = summary["warnings"]
    assert warning.startswith("NOT CONVERGED") and "--max-calls" in warning
    for said in (str(summary), bare_page(result), result.latex()):
        assert "NOT CONVERGED" in said
        assert not any(
            words in said for words in ("NOT ADEQUATE", "may be quoted", "--mask", "--accuracy")
        )

    comparison = bd.compare({"short": result, "long": missed})
    assert "not compared: short" in " ".join(str(comparison).split())
    assert "prefer" not in str(comparison)
    assert comparison.summary()["fits"]["short"]["log_evidence"] is None
    assert comparison.figure().axes


def test_a_joint_fit_names_its_inadequate_event():
    events = {"a": {"adequate": True}, "b": {"adequate": False, "inadequacy": ["it is crowded"]}}
    [(_, line, _, _)] = adequacy.warnings(events)
    assert line.startswith("NOT ADEQUATE: in b, it is crowded") and "without it" in line
