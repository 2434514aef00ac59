import os
import sys

import pytest
from tiny_fit import (
    FLAGS,
    QUICKEST,
    contents,
    fit_command,
    forbid_sampling,
    refusal,
    skip_figures,
    summary_in,
    write_event,
)

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.fitting.fit import fit
from bayesdisk.model.model import joint_likelihood


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_event(tmp_path / "event.csv")


@pytest.mark.slow
def test_an_unconverged_fit_is_saved_loudly_and_never_overwritten_unasked(
    data, tmp_path, capsys, monkeypatch
):
    skip_figures(monkeypatch)
    out = tmp_path / "deep" / "run"
    command = ["fit", str(data), "--system", "Q2237+0305", "--out", str(out)]
    command += ["--workers", "1", "--mask", "60"]
    assert main([*command, *FLAGS, *QUICKEST]) == 0
    printed, said = capsys.readouterr()
    assert str(bd.load(out).summary()) in printed and f"Results: {out}" in printed
    assert said.startswith("note: ") and said.splitlines()[-1].startswith("NOT CONVERGED")
    summary = summary_in(out)
    before = contents(out)
    assert not summary["converged"]
    assert summary["settings"]["redshift"] == 1.695
    assert "mass" in summary["parameters"]
    assert set(before) == {"posterior.nc", "summary.json", "continuation.state", "run.toml"}

    with monkeypatch.context() as patch:
        forbid_sampling(patch)
        assert "holds a result" in refusal(capsys, fit_command(data, out))
    assert contents(out) == before
    assert main(fit_command(data, out, *QUICKEST, "--overwrite")) == 0
    assert "mass" not in summary_in(out)["parameters"]


def test_every_flag_reaches_the_model_and_the_sampler(data, monkeypatch):
    seen = {}

    def sample(model, **options):
        seen.update(joint_likelihood(model).describe() | options)
        raise KeyboardInterrupt

    monkeypatch.setattr("bayesdisk.fitting.fit.sample", sample)
    flags = (
        "--redshift 2 --disk thin --isco --direction entering --no-scatter "
        "--correlated-noise shared --trend 2 --band-amplitude --accuracy rays=2 --sampler dynesty "
        "--seed 0 --workers 3 --min-ess 50 --max-calls 9 --live-points 40 --no-compare --positive "
        "--prior mu=uniform(0.5,1) --fix a_s=0.9 --quiet"
    )
    assert main(["fit", str(data), "--out", "run", *flags.split()]) == 130
    expected = {
        "redshift": 2,
        "disk": "thin",
        "isco": True,
        "scatter": False,
        "correlated_noise": "shared",
        "trend": 2,
        "band_amplitude": True,
        "accuracy": {"rays": 2, "basis": 1, "reach": 1},
        "sampler": "dynesty",
        "seed": 0,
        "workers": 3,
        "min_ess": 50,
        "max_calls": 9,
        "live_points": 40,
        "compare": False,
        "positive": True,
        "progress": False,
    }
    assert {key: seen[key] for key in expected} == expected
    assert (seen["priors"]["a_s"], seen["priors"]["entering"]) == ("fixed at 0.9", "fixed at 1")
    assert seen["priors"]["mu"].endswith("0.525, 0.75 and 0.975")


@pytest.mark.slow
def test_python_runs_a_joint_run_file(data, tmp_path, monkeypatch):
    skip_figures(monkeypatch)
    write_event(tmp_path / "other.csv", seed=1)
    (tmp_path / "run.toml").write_text(
        'redshift = 1.695\nseed = 1\nsampler = "dynesty"\nlive_points = 30\nmax_calls = 1\n'
        "shared_disk = true\naccuracy = 0.5\ncompare = false\n"
        '[[event]]\nfiles = ["event.csv"]\n[[event]]\nfiles = ["other.csv"]\n'
    )
    result = fit("run.toml", "run", seed=2, workers=1, quiet=True)
    assert list(result.data["posterior"]["t0"].event) == ["event", "other"]
    settings = summary_in(tmp_path / "run")["settings"]
    assert (settings["seed"], settings["shared_disk"]) == (2, True)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "redshift is missing"),
        ("--redshift -1", "redshift must be at least 0"),
        ("--redshift nan", "redshift must be a finite number"),
        ("--system nowhere", "unknown system"),
        ("--redshift 1 --window 500 600", "window"),
        ("--redshift 1 --window 0 60", "too few points"),
        ("--redshift 1 --band Q", "no band Q"),
        ("--redshift 1 --fix mu=2", "mu must be above 0 and at most 1"),
        ("--redshift 1 --prior a_s=uniform(2,3)", "outside its range"),
        ("--redshift 1 --prior a_s=beta(-1,1)", "invalid arguments"),
        ("--redshift 1 --fix mu=0.5 --fix mu=0.6", "--fix names mu twice"),
        ("--redshift 1 --fix mu=0.5 --prior mu=uniform(0,1)", "both fixed and given a prior"),
        ("--redshift 1 --workers 0", "workers must be"),
        ("--redshift 1 --min-ess 0", "min_ess must be"),
        ("--redshift 1 --seed -1", "seed must be"),
        ("--redshift 1 --accuracy 0.1", "accuracy"),
        ("--redshift 1 --trend 9", "trend must be"),
        ("run.toml --redshift 1", "one run file alone"),
        ("absent.csv --redshift 1", "cannot read absent.csv"),
    ],
)
def test_bad_options_get_one_line_and_no_folder(data, tmp_path, capsys, flags, said):
    assert said in refusal(capsys, ["fit", data, *flags.split(), "--out", "run"])
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "flags", ["--fix mu", "--fix mu=high", "--prior uniform(0,1)", "--disk thick"]
)
def test_wrong_usage_gets_one_line(data, capsys, flags):
    said = refusal(capsys, ["fit", data, "--out", "run", *flags.split()], code=2)
    assert flags.split()[0] in said


@pytest.mark.parametrize(("column", "value"), [(3, "nan"), (4, "0"), (4, "-1")])
def test_bad_numbers_get_one_line_and_no_folder(data, tmp_path, capsys, column, value):
    header, *rows = (line.split(",") for line in data.read_text().splitlines())
    for row in rows:
        row[column] = value
    data.write_text("\n".join(",".join(row) for row in (header, *rows)))
    assert "event.csv" in refusal(capsys, fit_command(data, "run"))
    assert not (tmp_path / "run").exists()


def test_an_unusable_folder_is_reported_before_sampling(data, tmp_path, capsys, monkeypatch):
    forbid_sampling(monkeypatch)
    assert "is a file, not a folder" in refusal(capsys, fit_command(data, data))
    assert "cannot write" in refusal(capsys, fit_command(data, data / "run"))
    if sys.platform != "win32" and os.geteuid() != 0:
        (tmp_path / "locked").mkdir(mode=0o555)
        assert "cannot write" in refusal(capsys, fit_command(data, tmp_path / "locked"))


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["emcee", "dynesty"])
def test_a_finished_run_continues_with_larger_limits_as_if_it_had_had_them(
    tmp_path, capsys, monkeypatch, sampler
):
    skip_figures(monkeypatch)
    data = write_event(tmp_path / "event.csv")
    more = ("--sampler", sampler, "--min-ess", "600")
    assert main(fit_command(data, tmp_path / "run", "--sampler", sampler, "--max-calls", "1")) == 0
    first = summary_in(tmp_path / "run")
    said = refusal(capsys, fit_command(data, tmp_path / "run", *more, "--trend", "1"))
    assert "trend was not set, now 1" in said
    assert main(fit_command(data, tmp_path / "run", *more)) == 0
    assert "resuming" in capsys.readouterr().err
    seed = str(first["settings"]["seed"])
    assert main(fit_command(data, tmp_path / "whole", *more, "--seed", seed)) == 0
    continued = summary_in(tmp_path / "run")
    assert continued == summary_in(tmp_path / "whole") and continued["converged"]
    assert continued["likelihood_calls"] > first["likelihood_calls"]
    assert "holds a result" in refusal(capsys, fit_command(data, tmp_path / "run", *more))


@pytest.mark.slow
def test_options_that_change_no_draw_go_on_from_the_draws(data, tmp_path, capsys, monkeypatch):
    skip_figures(monkeypatch)
    command = fit_command(data, tmp_path / "run", "--max-calls", "1")
    assert main([*command, "--min-ess", "100000"]) == 0
    first = summary_in(tmp_path / "run")
    assert not first["converged"]
    for more in ([], ["--positive"], ["--overwrite", "--min-ess", "11"]):
        capsys.readouterr()
        assert main([*command, *more]) == 0
        again = summary_in(tmp_path / "run")
        assert "resuming" in capsys.readouterr().err
        assert again["settings"]["positive"] == ("--positive" in more)
        first_t0 = first["parameters"]["t0"]["mean"]
        assert again["parameters"]["t0"]["mean"] == pytest.approx(first_t0, abs=1.0)
        assert again["likelihood_calls"] == first["likelihood_calls"]
        assert again["settings"]["seed"] == first["settings"]["seed"]
