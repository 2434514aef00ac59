"""Combining saved results, against products that are known in closed form or by quadrature."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from made_up import MU, SPIN, Stored, blob, normal, stored, warned
from scipy import stats
from small import FIXED, small_model
from tiny_fit import contents, refusal

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.combining.combine import combine
from bayesdisk.combining.events import EventFit
from bayesdisk.combining.priors import stored_parameter
from bayesdisk.model import assembly
from bayesdisk.model.priors import Uniform
from bayesdisk.results.folder import write_result


@pytest.fixture(autouse=True, scope="module")
def _spin_as_released():
    """The grids of these tests are even in the spin."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            assembly,
            "_HOLE",
            (assembly._HOLE[0], replace(assembly._HOLE[1], prior=Uniform(0.0, 0.998))),
        )
        yield


def assert_matches(combination, log_density, keys=("mu", "a_s")):
    """Means within 0.15 sd and widths within 10%.

    That is about three times the scatter that 2,000 draws an event leave.
    """
    weight = np.exp(log_density - log_density.max())
    for key in keys:
        grid = {"mu": MU, "a_s": SPIN}[key]
        found = combination.summary()["parameters"][key]
        mean = np.average(grid, weights=weight)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weight))
        assert found["mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert found["sd"] == pytest.approx(sd, rel=0.1)


@pytest.fixture(scope="module")
def pair():
    return [stored(blob(0.55, 0.04, 0.5, 0.06), 1), stored(blob(0.6, 0.03, 0.45, 0.08), 2)]


@pytest.fixture(scope="module")
def both(pair):
    return combine(pair)


def test_two_normals_multiply_in_closed_form(both):
    assert_matches(both, blob(0.582, 0.024, 0.482, 0.048))
    assert both.summary()["warnings"] == []
    posterior = both.data["posterior"]
    np.testing.assert_allclose(np.cos(np.radians(posterior["inclination"])), posterior["mu"])


TWO_MODES = np.logaddexp(blob(0.4, 0.03, 0.3, 0.1), blob(0.75, 0.03, 0.7, 0.1))
PRODUCTS = {
    "piled against mu = 1 and a_s = 0": [blob(1.0, 0.05, 0.0, 0.2), blob(1.03, 0.08, 0.1, 0.2)],
    "piled against a_s = 0.998": [
        normal(MU - 0.5, 0.1) + SPIN / 0.05,
        normal(MU - 0.55, 0.1) + SPIN / 0.1,
    ],
    "a thin curved ridge": [
        normal(SPIN - 0.2 - 6 * (MU - 0.55) ** 2, 0.025) + normal(MU - 0.55, 0.13),
        normal(MU - 0.65, 0.04),
    ],
    "two modes": [TWO_MODES, blob(0.6, 0.15, 0.6, 0.3)],
    "five events, silent on spin": [normal(MU - 0.5, 0.1)] * 5,
}


def test_a_mode_beyond_another_events_last_draw_errs_on_the_heavy_side():
    """The lesser mode lies 3.75 sd out in the second event, where 2,000 draws say nothing.

    Its true weight is 0.17%.
    """
    combination = combine([stored(TWO_MODES, 0), stored(blob(0.7, 0.08, 0.6, 0.3), 1)])
    mu = combination.data["posterior"]["mu"].values
    assert 0.0017 < (mu < 0.6).mean() < 0.025
    assert mu[mu > 0.6].std() == pytest.approx(0.028, rel=0.1)


@pytest.mark.parametrize("name", PRODUCTS)
@pytest.mark.slow
def test_products_match_quadrature(name):
    combination = combine([stored(factor, seed) for seed, factor in enumerate(PRODUCTS[name])])
    assert_matches(combination, sum(PRODUCTS[name]))
    posterior = combination.data["posterior"]
    assert 0.1 <= posterior["mu"].min() < posterior["mu"].max() <= 1.0
    assert 0.0 <= posterior["a_s"].min() < posterior["a_s"].max() <= 0.998
    assert bool(warned(combination, "did not inform a_s")) == ("silent" in name)


@pytest.mark.slow
def test_a_users_prior_counts_once():
    priors = {
        "mu": stats.norm(0.5, 0.05),
        "a_s": stats.beta(3, 1.5),
        "v_c": stats.lognorm(1.0),
        "t0": stats.norm(0, 9),
    }
    prior = priors["mu"].logpdf(MU) + priors["a_s"].logpdf(SPIN)
    likelihoods = [normal(MU - 0.62, 0.1), blob(0.6, 0.12, 0.5, 0.4), normal(MU - 0.66, 0.1)]
    combination = combine(
        [stored(prior + each, seed, priors=priors) for seed, each in enumerate(likelihoods)]
    )
    assert_matches(combination, prior + sum(likelihoods))
    assert not warned(combination, "recovered")


@pytest.mark.slow
def test_an_event_that_says_nothing_widens_nothing():
    factors = [blob(0.6, 0.02, 0.5, 0.1), 0 * MU, 0 * MU]
    combination = combine(
        [stored(each, seed, model={"disk": "flexible"}) for seed, each in enumerate(factors)]
    )
    assert_matches(combination, factors[0])


@pytest.mark.slow
def test_a_jagged_prior_earns_a_warning():
    jagged = stats.rv_histogram((np.tile([1.0, 3.0], 20), np.linspace(0.1, 1.0, 41)), density=True)
    fits = [
        stored(jagged.logpdf(MU) + blob(0.5, 0.1, 0.5, 0.2), seed, priors={"mu": jagged})
        for seed in (1, 2)
    ]
    assert warned(combine(fits), "The prior of mu was recovered only roughly")


def test_one_parameter_may_be_fixed():
    factors = [normal(MU - 0.95, 0.06), normal(MU - 1.0, 0.1)]
    combination = combine(
        [stored(factor, seed, priors={"a_s": 0.9}) for seed, factor in enumerate(factors)]
    )
    assert_matches(combination, sum(factors), ["mu"])
    assert (combination.data["posterior"]["a_s"] == 0.9).all()
    assert re.search(r"a_s +0.9 +fixed", str(combination))
    assert len(combination.corner().axes) == 3  # of mu and the size


@pytest.mark.slow
def test_events_that_disagree_are_named(pair):
    combination = combine([pair[0], stored(blob(0.85, 0.03, 0.5, 0.1), 3)])
    assert warned(combination, "The events disagree: e1 prefers a lower mu")
    found = combination.summary()["parameters"]["mu"]
    assert found["q05"] < 0.6 and found["q95"] > 0.8


@pytest.mark.slow
def test_parallel_ridges_disagree_though_their_marginals_do_not():
    ridges = [normal(SPIN - MU - shift, 0.015) + normal(MU - 0.5, 0.15) for shift in (-0.05, 0.05)]
    combination = combine([stored(ridge, seed) for seed, ridge in enumerate(ridges)])
    assert warned(combination, "The events disagree on the black hole")


def test_a_scatter_that_is_more_likely_than_not_is_reported():
    combination = combine(
        [stored(blob(0.47, 0.04, 0.5, 0.2), 1), stored(blob(0.63, 0.04, 0.5, 0.2), 2)]
    )
    assert 0.5 < combination.summary()["p_scatter"]["mu"] < 0.9
    assert warned(combination, "either e1 or e2 may be at fault")
    details = combination.summary()["warning_details"]
    [warning] = [warning for warning in details if warning["code"] == "events_disagree"]
    assert warning["event"] is None


def test_each_events_own_notes_carry_over(pair):
    lines = [
        "The fit is poor.",
        "The data did not inform a_s: it stays",
        "phi_c has separate modes, near 1 and 5.",
    ]
    combination = combine([pair[0], stored(blob(0.5, 0.3, 0.5, 0.5), 3, warnings=lines)])
    assert combination.summary()["warnings"] == [f"In e3: {lines[0]}", f"In e3: {lines[2]}"]


def test_an_event_that_has_not_converged_is_left_out_by_name(pair, both):
    stuck = stored(blob(0.9, 0.01, 0.1, 0.01), 3, converged=False, r_hat_max=1.8)
    summary = combine([*pair, stuck]).summary()
    assert summary["converged"] and summary["r_hat_max"] == 1.0
    assert summary["warnings"] == ["e3 is LEFT OUT, because its fit has not converged."]
    assert summary["parameters"] == both.summary()["parameters"]
    neither = combine([stuck, stored(blob(0.9, 0.01, 0.1, 0.01), 4, converged=False)]).summary()
    assert not neither["converged"] and neither["warnings"][0].startswith("NOT CONVERGED")


def test_the_result_without_one_of_two_events_is_the_other(pair, both):
    without = both.summary()["events"]["e1"]["without"]["mu"]
    other = json.loads(pair[1].data.attrs["summary"])["parameters"]["mu"]
    for end in ("q05", "median", "q95"):
        assert without[end] == pytest.approx(other[end], abs=0.25 * other["sd"])
    assert "without e1" in str(both)
    assert "likelihood_power" not in both.summary()
    assert "widened" not in both.data.children


def test_parameters_whose_priors_differ_are_not_shared():
    hole = blob(0.6, 0.1, 0.5, 0.1)
    model = {"disk": "flexible", "lens": "straight"}
    fits = [stored(hole, 1, model=model), stored(hole, 3, model=model, priors={"p": 0.75})]
    combination = combine(fits)
    assert warned(combination, "do not share p") and "rim" in combination.data["posterior"]


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"model": {"redshift": 2.0}}, "different redshifts"),
        ({"model": {"disk": "flexible"}}, r"different disk priors \(thin; flexible\)"),
        ({"model": {"isco": True}}, "different settings of isco"),
        ({"priors": {"mu": stats.norm(0.5, 0.2)}}, "different priors of mu"),
        ({"priors": {"a_s": 0.5}}, "different priors of a_s"),
        ({"times": 260.0 + 10 * np.arange(12.0)}, "6 data points in common"),
        ({"draws": 10}, "too few distinct draws"),
    ],
)
@pytest.mark.slow
def test_unlike_fits_are_refused(pair, changes, complaint):
    with pytest.raises(bd.InputError, match=complaint):
        combine([pair[0], stored(blob(0.5, 0.1, 0.5, 0.1), 3, **{"draws": 50} | changes)])


def test_priors_are_compared_by_their_numbers_and_named_by_their_words(pair, both):
    summary = json.loads(pair[1].data.attrs["summary"])
    summary["settings"]["priors"] |= {"mu": "flat in cos i", "a_s": "flat in the spin"}
    reworded = Stored(pair[1].data.copy())
    reworded.data.attrs["summary"] = json.dumps(summary)
    assert combine([pair[0], reworded]).summary()["parameters"] == both.summary()["parameters"]

    summary["priors"]["mu"]["low"] = 0.2
    reworded.data.attrs["summary"] = json.dumps(summary)
    complaint = r"different priors of mu \(uniform from 0.1 to 1; flat in cos i\)"
    with pytest.raises(bd.InputError, match=complaint):
        combine([pair[0], reworded])


def test_other_things_are_refused(pair, both):
    joint = stored(0 * MU, 3, draws=50, events={"one": {}, "two": {}})
    for given, complaint in (
        (pair[:1], "two or more"),
        ("run", "two or more"),
        ([pair[0]] * 2, "count twice"),
        ([pair[0], 3], "not int"),
        ([pair[0], both], "itself a combination"),
        ([pair[0], joint], "is a joint fit"),
    ):
        with pytest.raises(bd.InputError, match=complaint):
            combine(given)


@pytest.mark.slow
def test_a_real_fit_is_unchanged_by_an_event_that_says_nothing():
    model = small_model(accuracy=bd.Accuracy())
    small_result = bd.sample(model, seed=1, workers=1, progress=False, min_ess=100, compare=False)
    silent = stored(0 * MU, 1)
    found = combine({"real <b>$x_$": small_result, "silent": silent}).summary()
    assert list(found["events"]) == ["real <b>$x_$", "silent"]
    for key in ("mu", "a_s"):
        alone = small_result.summary()["parameters"][key]
        assert found["parameters"][key]["mean"] == pytest.approx(
            alone["mean"], abs=0.15 * alone["sd"]
        )
        assert found["parameters"][key]["sd"] == pytest.approx(alone["sd"], rel=0.1)


@pytest.mark.slow
def test_the_command_saves_what_arviz_reads_and_replaces_nothing(pair, both, tmp_path, capsys):
    import arviz

    folders, out = [str(tmp_path / name) for name in "ab"], tmp_path / "both"
    for fit, folder in zip(pair, folders, strict=True):
        write_result(fit.data, [], folder, overwrite=False)
    assert main(["combine", *folders, "--out", str(out)]) == 0
    assert "e2 alone" in capsys.readouterr().out
    assert set(contents(out)) == {
        "posterior.nc",
        "summary.json",
        "corner.png",
        "corner.pdf",
        "events.png",
        "events.pdf",
        "table.tex",
        "table-68.tex",
        "report.html",
    }
    summary = json.loads((out / "summary.json").read_text())
    assert summary == both.summary() == bd.load(out).summary()
    assert (summary["kind"], summary["format_version"]) == ("combination", 2)
    table = arviz.summary(arviz.from_netcdf(out / "posterior.nc"))
    assert set(table.index) > {
        "mu",
        "a_s",
        "inclination",
        "half_light_radius[V]",
        "v_c[e1]",
    }

    before = contents(out), contents(tmp_path / "a")
    assert "--overwrite" in refusal(capsys, ["combine", *folders, "--out", out])
    assert "never replaces" in refusal(
        capsys, ["combine", *folders, "--out", folders[0], "--overwrite"]
    )
    assert "does not exist" in refusal(capsys, ["combine", folders[0], tmp_path / "c"])
    assert (contents(out), contents(tmp_path / "a")) == before
    (out / "corner.png").unlink()
    assert main(["report", str(out)]) == 0
    assert contents(out)["corner.png"] == before[0]["corner.png"]


@pytest.mark.slow
def test_a_users_prior_is_recovered_from_a_fit_that_stores_its_own_term():
    law = stats.beta(5, 2)
    model = small_model(priors=FIXED | {"a_s": law})
    result = bd.sample(model, seed=1, workers=1, progress=False, min_ess=100, compare=False)
    found = stored_parameter("a_s", [EventFit("one", result.data)]).prior
    values = np.quantile(result.data["posterior"]["a_s"], [0.1, 0.5, 0.9])
    assert found.exact
    np.testing.assert_allclose([found.cdf(value) for value in values], law.cdf(values), atol=0.02)
