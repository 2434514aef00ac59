"""Real faults in real fits: whatever stops one, the same command ends with the same bits."""

import os
import pickle
import random
import shutil
import signal
import time
from contextlib import suppress
from types import SimpleNamespace

import pytest
from runtime_faults import assert_all_end, full_disk, posix_only, script, wait_for
from tiny_fit import contents, fit_command, refusal, skip_figures, summary_in, write_event

import bayesdisk as bd
from bayesdisk.cli.main import main
from bayesdisk.runtime import records
from bayesdisk.runtime.checkpoint import Checkpoint

pytestmark = pytest.mark.slow

NEWEST, PREVIOUS = "checkpoint.state", "checkpoint.previous.state"
RESULT = {"posterior.nc", "summary.json", "continuation.state", "run.toml"}
OFTEN = 25  # dynesty's iterations between checkpoints; these fits need about 250

# The command itself, except that it stalls halfway through saving, so that it cannot finish before
# a fault arrives.
STALLING = f"""
import sys, time
from bayesdisk.cli.main import main
from bayesdisk.sampling.samplers import nested
from bayesdisk.reporting.posterior import Posterior

def stall(result):
    while True:
        time.sleep(0.05)
    yield

nested._ITERATIONS_A_CHECKPOINT = {OFTEN}
Posterior._drawn_files = stall
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    skip_figures(monkeypatch)


@pytest.fixture(scope="module", params=["emcee", "dynesty"])
def whole(request, tmp_path_factory):
    """An uninterrupted fit, and a copy of its folder as it was at each checkpoint."""
    home = tmp_path_factory.mktemp(request.param)
    data = write_event(home / "event.csv")
    stops = []
    save = Checkpoint.save

    def command(out, *more):
        return fit_command(data, out, "--sampler", request.param, "--seed", "3", *more)

    def save_and_copy(checkpoint, state):
        save(checkpoint, state)
        ignore = shutil.ignore_patterns(".*")
        stops.append(shutil.copytree(checkpoint.folder, home / f"stop{len(stops)}", ignore=ignore))

    with pytest.MonkeyPatch.context() as patch:
        skip_figures(patch)
        patch.setattr("bayesdisk.sampling.samplers.nested._ITERATIONS_A_CHECKPOINT", OFTEN)
        patch.setattr(Checkpoint, "save", save_and_copy)
        assert main(command(home / "whole")) == 0
    assert summary_in(home / "whole")["converged"] and len(stops) > 5
    return SimpleNamespace(
        sampler=request.param, folder=home / "whole", data=data, command=command, stops=stops
    )


@pytest.fixture
def stopped(whole, tmp_path):
    """The folder of that fit, had it been killed shortly before its end."""
    return shutil.copytree(whole.stops[-2], tmp_path / "run")


def assert_resumes(whole, out, capsys, *more):
    capsys.readouterr()
    assert main(whole.command(out, *more)) == 0
    said = capsys.readouterr().err
    assert f"resuming from the checkpoint in {out}" in said
    assert bd.load(out).data.identical(bd.load(whole.folder).data)
    assert summary_in(out) == summary_in(whole.folder)
    assert set(contents(out)) == RESULT
    return said


def newest(out):
    with suppress(FileNotFoundError):
        return (out / NEWEST).read_bytes()


@posix_only
def test_one_fit_survives_every_way_of_being_stopped(whole, tmp_path, capsys):
    out = tmp_path / "run"
    moments = random.Random(0)
    few, many = (1, 2) if whole.sampler == "dynesty" else (2, 1)
    faults = [
        ("worker", 2, 1, "a worker process died"),
        (signal.SIGINT, few, 130, "interrupted; run the same command again to resume"),
        (signal.SIGTERM, many, 143, "terminated; run the same command again to resume"),
        (signal.SIGKILL, few, -signal.SIGKILL, None),
        ("while saving", 1, -signal.SIGKILL, None),
    ]
    if whole.sampler == "dynesty":
        faults = faults[1::2]
    for fault, workers, code, message in faults:
        before = newest(out)
        with script(STALLING, tmp_path, *whole.command(out, "--workers", str(workers))) as run:

            def advanced(fault=fault, before=before):
                assert run.poll() is None, run.stderr.read()
                return (out / "posterior.nc").exists() or (
                    fault != "while saving" and newest(out) not in (None, before)
                )

            wait_for(lambda: (out / ".bayesdisk.lock").exists() and advanced())
            family = [run, *run.children(recursive=True)]
            if fault == "worker":
                pool = [
                    child
                    for child in family[1:]
                    if "resource_tracker" not in " ".join(child.cmdline())
                ]
                pool[0].kill()
            elif fault == "while saving":
                said = refusal(capsys, whole.command(out, "--overwrite"))
                assert "another run is writing to" in said
                run.kill()
            else:
                time.sleep(moments.uniform(0.0, 0.05))
                # A terminal sends Ctrl-C to the whole group.
                send = os.killpg if fault == signal.SIGINT else os.kill
                send(run.pid, fault)
            printed, said = run.communicate(timeout=120)
            assert_all_end(family)
        assert (run.returncode, printed) == (code, ""), said
        lines = [line for line in said.splitlines() if not line.startswith(("note: ", "resuming "))]
        assert [message in line for line in lines] == ([True] if message else []), said
        assert not (out / "summary.json").exists()
        if fault != "while saving":
            # On a busy machine, a fault can come this late.
            (out / "posterior.nc").unlink(missing_ok=True)
    assert_resumes(whole, out, capsys)


@posix_only
def test_a_full_disk_loses_nothing_while_sampling_or_saving(whole, stopped, capsys):
    before = contents(stopped)
    with full_disk(1000):
        line = refusal(capsys, whole.command(stopped))
    assert NEWEST in line and "free some space" in line
    assert contents(stopped) == before

    shutil.copytree(whole.stops[-1], stopped, dirs_exist_ok=True)
    with full_disk(1000):
        assert "posterior.nc" in refusal(capsys, whole.command(stopped))
    assert contents(stopped) == contents(whole.stops[-1])


def test_a_truncated_checkpoint_gives_way_to_the_one_before(whole, stopped, capsys):
    os.truncate(stopped / NEWEST, (stopped / NEWEST).stat().st_size // 2)
    assert "is damaged" in assert_resumes(whole, stopped, capsys)


def test_two_damaged_checkpoints_are_refused(whole, stopped, capsys):
    for name in (NEWEST, PREVIOUS):
        os.truncate(stopped / name, 100)
    assert "start afresh with --overwrite" in refusal(capsys, whole.command(stopped))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (["--seed", "4"], "seed was 3, now 4"),
        (["--redshift", "2"], "redshift was 1.695, now 2.0"),
        (["--prior", "t0=uniform(-9,9)"], "priors.t0 was"),
        (["--mask", "60"], 'data.event was "12 points'),
    ],
)
def test_changed_settings_are_named_and_refused(whole, stopped, capsys, change, named):
    before = contents(stopped)
    assert named in refusal(capsys, whole.command(stopped, *change))
    assert contents(stopped) == before


def test_changed_data_are_named_and_refused(whole, stopped, tmp_path, capsys):
    command = whole.command(stopped)
    command[1] = write_event(tmp_path / "event.csv", seed=1)
    assert "data.event was" in refusal(capsys, command)


def test_an_interrupted_overwrite_keeps_the_old_result_and_resumes(
    whole, tmp_path, capsys, monkeypatch
):
    out = shutil.copytree(whole.folder, tmp_path / "run")
    (out / "summary.json").write_text('{"an": "older result"}')
    old = contents(out)
    shutil.copytree(whole.stops[-2], out, dirs_exist_ok=True)
    with monkeypatch.context() as patch:
        patch.setattr(
            "bayesdisk.fitting.run.build_tree", lambda *_: signal.raise_signal(signal.SIGINT)
        )
        assert main(whole.command(out, "--overwrite")) == 130
    assert old.items() <= contents(out).items()
    assert "--overwrite" in refusal(capsys, whole.command(out))
    assert_resumes(whole, out, capsys, "--overwrite")


@pytest.mark.parametrize("whole", ["dynesty"], indirect=True)
class TestOneSampler:
    def test_a_run_without_a_seed_resumes_with_the_one_it_drew(self, whole, stopped, capsys):
        assert main(fit_command(whole.data, stopped, "--sampler", "dynesty", "--overwrite")) == 0
        assert "resuming" in capsys.readouterr().err
        assert summary_in(stopped) == summary_in(whole.folder)

    def test_overwrite_drops_a_checkpoint_of_other_settings(self, whole, stopped, capsys):
        assert main(whole.command(stopped, "--max-calls", "1", "--seed", "4", "--overwrite")) == 0
        assert "starting afresh" in capsys.readouterr().err
        assert summary_in(stopped)["likelihood_calls"] == 30

    def test_a_foreign_sampler_state_is_refused_until_overwritten(self, whole, stopped, capsys):
        record = records.read(stopped / NEWEST)
        record["state"]["nested attempt 0 sampler"]["sampler"] = pickle.dumps(SimpleNamespace())
        (stopped / NEWEST).write_bytes(records.encode(record))
        assert "cannot read the checkpoint" in refusal(capsys, whole.command(stopped))
        assert main(whole.command(stopped, "--overwrite")) == 0
        assert summary_in(stopped) == summary_in(whole.folder)
