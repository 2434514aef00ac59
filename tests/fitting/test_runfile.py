import numpy as np
import pytest
from scipy import stats
from tiny_fit import write_event

import bayesdisk as bd
from bayesdisk.cli import main as entry
from bayesdisk.fitting.job import FitJob
from bayesdisk.fitting.runfile import KEYS, SIZES_KEYS, read_plan, separate_plans
from bayesdisk.model.accuracy import parse_accuracy
from bayesdisk.model.model import joint_likelihood
from bayesdisk.model.prior_text import parse_prior

TWO = """
redshift = 1.695
window = [-55, 60]
direction = "leaving"
max-calls = 77
accuracy = { rays = 0.5 }

[priors]
mu = "uniform(0.5, 1)"
v_c = 0.3

[[event]]
name = "one"
files = ["data/a.csv"]
direction = "entering"
priors = { v_c = "loguniform(0.1, 2)", scatter = 0.01 }

[[event]]
name = "two"
files = "data/b*.csv"
window = [-60, 60]
fix = { t0 = 2 }
"""


@pytest.fixture
def run_file(tmp_path):
    """Writes a run file beside two events, far from the working directory."""
    write_event(tmp_path / "data" / "a.csv", 1)
    write_event(tmp_path / "data" / "b.csv", 2)

    def write(text):
        (tmp_path / "run.toml").write_text(text, encoding="utf-8-sig")
        return tmp_path / "run.toml"

    return write


def test_a_run_file_gives_the_model_that_python_would(run_file):
    path = run_file(TWO)
    events = [
        bd.read_event(path.parent / "data/a.csv", window=(-55, 60), name="one"),
        bd.read_event(path.parent / "data/b.csv", name="two"),
    ]
    priors = {"mu": stats.uniform(0.5, 0.5), "v_c[one]": stats.loguniform(0.1, 2), "v_c[two]": 0.3}
    priors |= {"scatter[one]": 0.01, "t0[two]": 2}
    model = bd.Model(
        events,
        1.695,
        direction=["entering", "leaving"],
        priors=priors,
        accuracy=bd.Accuracy(rays=0.5),
    )
    fit = FitJob(read_plan([path], {}))
    assert joint_likelihood(fit.model()).describe() == joint_likelihood(model).describe()
    assert [event.time.size for event in fit.events] == [11, 12]
    assert fit.settings == {"max_calls": 77}


def test_flags_override_the_file_in_every_event(run_file):
    flags = {
        "redshift": 2,
        "direction": "leaving",
        "window": [-60, 60],
        "fix": {"v_c": 0.7},
        "seed": None,
    }
    fit = FitJob(read_plan([run_file(TWO)], flags))
    priors = fit.description["priors"]
    assert priors["v_c[one]"] == priors["v_c[two]"] == "fixed at 0.7"
    assert priors["entering[one]"] == "fixed at 0" and priors["t0[two]"] == "fixed at 2"
    assert fit.description["redshift"] == 2
    assert [event.time.size for event in fit.events] == [12, 12]


def test_an_event_prior_reaches_each_of_its_data_sets_and_no_other_event(run_file):
    text = TWO.replace('["data/a.csv"]', '["data/a.csv", "data/c.csv"]')
    write_event(run_file(text).parent / "data/c.csv", seed=3)
    priors = FitJob(read_plan([run_file(text)], {})).description["priors"]
    assert priors["scatter[a][one]"] == priors["scatter[c][one]"] == "fixed at 0.01"
    assert priors["scatter[two]"].startswith("log-uniform")


def test_separate_events_may_have_any_key(run_file):
    one, two = (
        FitJob(plan).description for plan in separate_plans(run_file(TWO + "redshift = 0.7\n"), {})
    )
    assert (one["redshift"], two["redshift"]) == (1.695, 0.7)
    assert one["priors"]["v_c"].startswith("loguniform") and two["priors"]["v_c"] == "fixed at 0.3"


@pytest.mark.parametrize(
    "spelling", ['{ B = "data/filter.txt" }', '"B=data/filter.txt"', '"data/filter.txt"']
)
def test_a_passband_file_is_relative_to_the_run_file(run_file, spelling):
    path = run_file(f'system = "Q2237+0305"\nfiles = ["data/a.csv"]\npassband = {spelling}')
    (path.parent / "data/filter.txt").write_text("6000 1\n7000 1\n")
    fit = FitJob(read_plan([path], {}))
    assert fit.events[0].curves[0].passband.wavelength == pytest.approx(np.sqrt(6000 * 7000))
    assert fit.description["redshift"] == 1.695


def test_every_flag_of_fit_has_a_key_and_every_key_a_flag():
    args = entry._parser().parse_args(["fit", "x", "--out", "y"])
    flags = vars(args).keys() - {"_run", "_parser", "out"}
    assert flags == set(KEYS) - {"priors", *SIZES_KEYS} | {"prior"}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("redshift", "redshfit", "unknown key 'redshfit'; did you mean 'redshift'"),
        ("redshift", "z", "did you mean 'redshift'"),
        ("redshift = 1.695", "", "redshift is missing; add a line"),
        ("[[event]]", "[[events]]", "did you mean 'event'"),
        ("[priors]", "[prior]", "did you mean 'priors'"),
        ("files = [", "file = [", "event 1: unknown key 'file'; did you mean 'files'"),
        ('files = ["data/a.csv"]', "", "event 1 has no data"),
        ('["data/a.csv"]', "3", "files must list file names"),
        ("a.csv", "c.csv", "event one: cannot read"),
        ("max-calls = 77", "no_scatter = true", "did you mean scatter = false"),
        ("max-calls = 77", "a_s = 0.9", r"goes under \[priors\]"),
        ("max-calls = 77", "out = 'run'", "--out"),
        ("max-calls = 77", "name = 'both'", "one name cannot serve 2 events"),
        ("max-calls = 77", "overwrite = 'no'", "true or false"),
        ("max-calls = 77", "isco = 'yes'", "isco must be one of"),
        ("max-calls = 77", "seed = 1.5", "seed must be a whole number"),
        ("max-calls = 77", "velocity = [5000, 3000]", "two rising numbers"),
        ("max-calls = 77", "velocity = '4000'", "velocity must be km/s"),
        ("max-calls = 77", "fix = { v_c = 1 }", "both fixed and given a prior"),
        ("max-calls = 77", "image = C", "line 5.*text needs quotes"),
        ("v_c = 0.3", "seed = 1", r"seed is not a parameter; move its line above \[priors\]"),
        ("v_c = 0.3", "scatter = false", "scatter is not a parameter"),
        ("v_c = 0.3", "vc = 0.3", "did you mean 'v_c'"),
        ("v_c = 0.3", "v_c = [0.1, 2]", "the prior of v_c must be"),
        ("v_c = 0.3", "v_c = true", "v_c must be a finite number"),
        (
            "fix = { t0 = 2 }",
            "sampler = 'dynesty'",
            "event 2: sampler holds for the whole fit, so move it",
        ),
        ("t0 = 2", "mu = 0.5", "all events share mu"),
        ("t0 = 2", "t00 = 2", "did you mean 't0'"),
        ("rays", "ray", "some of rays, basis, reach"),
    ],
)
def test_a_mistake_gets_one_line_that_mends_it(run_file, old, new, said):
    with pytest.raises(bd.InputError, match=said) as caught:
        FitJob(read_plan([run_file(TWO.replace(old, new))], {}))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("spec", "mean", "sd"),
    [
        ("uniform(0.5,1)", 0.75, 0.5 / 12**0.5),
        (" uniform( high=1, low=-1 ) ", 0.0, 2 / 12**0.5),
        ("normal(-3, 2e-1)", -3.0, 0.2),
        ("loguniform(1,2.718281828459045)", np.e - 1, ((np.e**2 - 1) / 2 - (np.e - 1) ** 2) ** 0.5),
        ("beta(2,2,scale=2)", 1.0, 0.2**0.5),
        ("expon(loc=1,scale=3)", 4.0, 3.0),
    ],
)
def test_priors_mean_what_the_manual_says(spec, mean, sd):
    prior = parse_prior("x", spec)
    assert (prior.mean(), prior.std()) == pytest.approx((mean, sd))


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ("uniform(1,0.5)", "low < high"),
        ("loguniform(0,1)", "0 < low"),
        ("normal(1,0)", "sd above 0"),
        ("uniform(loc=0,scale=1)", r"write uniform\(low,high\)"),
        ("uniform(1)", r"write uniform\(low,high\)"),
        ("uniform(0,1,2)", r"write uniform\(low,high\)"),
        ("uniform(0,nan)", "finite numbers"),
        ("uniform(0,2*pi)", "finite numbers"),
        ("lognorm(1,2)", r"write lognorm\(s,loc=X,scale=X\)"),
        ("unifrom(0,1)", "did you mean uniform"),
        ("poisson(3)", "no distribution poisson"),
        ("print(len('a'))", "must be a number, or a distribution"),
    ],
)
def test_an_unclear_prior_is_refused(spec, said):
    with pytest.raises(bd.InputError, match=said):
        parse_prior("x", spec)


def test_accuracy_is_one_factor_or_several():
    assert parse_accuracy("2") == parse_accuracy(2) == bd.Accuracy(rays=2, basis=2, reach=2)
    assert parse_accuracy("rays=2, reach=3") == bd.Accuracy(rays=2, reach=3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace(" ", "\xa0"),
        lambda text: f"```toml\n{text}```\n",
    ],
)
def test_a_run_file_reads_the_same_however_it_was_pasted(tmp_path, change):
    text = 'redshift = 1.695\nseed = 2\n\n[[event]]\nfiles = ["V.csv"]\nwindow = [1, 9]\n'
    plans = []
    for content in (text, change(text)):
        (tmp_path / "run.toml").write_bytes(content.encode())
        plans.append(read_plan([tmp_path / "run.toml"], {}))
    assert plans[0] == plans[1]


@pytest.mark.parametrize(
    ("line", "cause"),
    [("image = “C”", "curly"), (r'files = "C:\data\V.csv"', "backslash"), ("seed: 1", "colon")],
)
def test_what_is_not_toml_is_named(tmp_path, line, cause):
    (tmp_path / "run.toml").write_text(f"redshift = 1.695\n{line}\n", encoding="utf-8")
    with pytest.raises(bd.InputError, match=f"line 2.*{cause}"):
        read_plan([tmp_path / "run.toml"], {})
