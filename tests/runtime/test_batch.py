import argparse
import os
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pytest
from runtime_faults import assert_all_end, full_disk, posix_only, python, script, wait_for

from bayesdisk.cli.batch_options import add_batch_options, batch_options
from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime import cluster
from bayesdisk.runtime.batch import run_batch, safe_name

pytestmark = posix_only
run = partial(run_batch, progress=False)


def make_work(folder):
    """A task function that logs each call. A file named after a task makes it fail, die or wait."""

    def work(task):
        import time

        from threadpoolctl import threadpool_info

        from bayesdisk.runtime.workers import Workers

        seed = task["seed"]
        with (folder / "calls").open("a") as calls:
            print(seed, os.getpid(), file=calls)
        if (folder / f"fail{seed}").exists():
            raise ValueError("no\ngood")
        if (folder / f"die{seed}").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        while (folder / f"wait{seed}").exists():
            time.sleep(0.02)
        matrix = np.random.default_rng(seed).normal(size=(200, 200))
        threads = max(library["num_threads"] for library in threadpool_info())
        return {
            "x": np.linalg.inv(matrix)[0],
            "threads": threads,
            "workers": Workers(None, None).count,
        }

    return work


def seeded(count):
    return {f"run {seed}": {"seed": seed} for seed in range(count)}


def calls(folder):
    """Each call's seed and process id."""
    lines = (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def test_failures_spare_the_rest_and_only_they_run_again(tmp_path, caplog):
    work, tasks, out = make_work(tmp_path), seeded(5), tmp_path / "out"
    whole = run(work, tasks, workers=2)
    assert list(whole.results) == list(tasks)
    assert {(value["threads"], value["workers"]) for value in whole.results.values()} == {(1, 1)}

    for name in ("fail1", "die2"):
        (tmp_path / name).touch()
    broken = run(work, tasks, folder=out, workers=1)
    assert list(broken.results) == ["run 0", "run 3", "run 4"]
    assert broken.failures["run 1"] == "ValueError: no good"
    assert "died (signal 9" in broken.failures["run 2"]
    assert "in work" in (out / "batch.tasks" / f"{safe_name('run 1')}.failed.txt").read_text()

    for name in ("fail1", "die2", "calls"):
        (tmp_path / name).unlink()
    (out / "batch.tasks" / f"{safe_name('run 4')}.state").write_bytes(b"bayes")
    mended = run(work, tasks, folder=out, workers=1)
    assert [seed for seed, _ in calls(tmp_path)] == [1, 2, 4]
    assert "is damaged" in caplog.text
    assert (list(mended.results), mended.failures) == (list(tasks), {})
    np.testing.assert_equal(mended.results, whole.results)
    assert {path.suffix for path in (out / "batch.tasks").iterdir()} == {".state"}


def test_changed_arguments_are_refused_before_anything_runs(tmp_path):
    def scale(task, by):
        return by * task["x"]

    tasks = {"a": {"x": np.array([1.0, 2.0])}}
    run(partial(scale, by=2), tasks, folder=tmp_path, workers=1)
    with pytest.raises(InputError, match=r"task 'a'.*task.x\[1\] was 2.0, now 3.0"):
        run(
            partial(scale, by=2),
            {"new": {"x": 1}, "a": {"x": np.array([1.0, 3.0])}},
            folder=tmp_path,
        )
    with pytest.raises(InputError, match=r"keywords\.by was 2, now 3"):
        run(partial(scale, by=3), tasks, folder=tmp_path)
    with pytest.raises(InputError, match='function was "scale", now "len"'):
        run(len, tasks, folder=tmp_path)
    assert os.listdir(tmp_path / "batch.tasks") == ["a.state"]


def test_any_text_names_a_task(tmp_path):
    names = [
        "",
        ".",
        "..",
        "../up",
        "/top",
        "a",
        "A",
        "a/b",
        "a_b",
        "nul",
        "-f",
        "x" * 500,
        "µ\n\0",
        "\udc80",
    ]
    assert len({safe_name(name).lower() for name in names}) == len(names)
    tasks = {name: -index for index, name in enumerate(names)}
    for _ in range(2):
        assert run(abs, tasks, folder=tmp_path, workers=1).results == {
            name: -task for name, task in tasks.items()
        }
    assert os.listdir(tmp_path) == ["batch.tasks"]
    assert len(os.listdir(tmp_path / "batch.tasks")) == len(names)


def test_odd_tasks_fail_alone(tmp_path):
    def act(task):
        if task == "exit":
            sys.exit(3)
        return {1} if task == "set" else run_batch(abs, {"inner": -1}, progress=False).results

    batch = run(act, {name: name for name in ("exit", "set", "nested")}, folder=tmp_path, workers=1)
    assert batch.results == {"nested": {"inner": 1}}
    assert batch.failures["exit"] == "SystemExit: 3"
    assert "cannot store this set" in batch.failures["set"]


def test_a_full_disk_stops_the_batch_and_keeps_what_finished(tmp_path):
    with pytest.raises(RunError, match="free some space"), full_disk(10**6):
        run(bytes, {"small": 10, "large": 2 * 10**6}, folder=tmp_path, workers=1)
    assert os.listdir(tmp_path / "batch.tasks") == ["small.state"]


@pytest.mark.parametrize(
    ("tasks", "options", "message"),
    [
        ([1], {}, "must be a dict"),
        ({1: 1}, {}, "string for each name"),
        ({"a": object()}, {}, "task 'a': cannot record this object"),
        ({"a": 1}, {"workers": 0}, "workers must be"),
        ({"a": 1}, {"workers": 2, "client": 1}, "only one of workers and client"),
        ({"a": 1}, {"client": 1}, "must be a distributed.Client"),
        ({"a": 1}, {"scheduler": ""}, "must be an address"),
        ({"a": 1}, {"scheduler": "tcp://127.0.0.1:port"}, "no scheduler address"),
    ],
)
def test_bad_input(tmp_path, tasks, options, message):
    with pytest.raises(InputError, match=message):
        run(abs, tasks, folder=tmp_path, **options)


STUDY = """
    import argparse, pathlib, time
    from bayesdisk import run_batch
    from bayesdisk.cli.batch_options import add_batch_options, batch_options
    def square(x):
        while x == 2 and pathlib.Path(HERE, "wait").exists():
            time.sleep(0.02)
        return x * x
    HERE = pathlib.Path.cwd()
    parser = argparse.ArgumentParser()
    add_batch_options(parser)
    options = batch_options(parser.parse_args())
    print(run_batch(square, {"a": 1, "b": 2, "c": 3}, folder="out", **options).results)
"""


def test_a_killed_script_resumes(tmp_path):
    (tmp_path / "wait").touch()
    with script(STUDY, tmp_path, "--workers", "1") as study:
        wait_for((tmp_path / "out/batch.tasks/a.state").exists)
        with pytest.raises(RunError, match="another run"):
            run(abs, {}, folder=tmp_path / "out")
        family = study.children(recursive=True)
        study.kill()
        assert_all_end(family)
    (tmp_path / "wait").unlink()
    with script(STUDY, tmp_path, "--workers", "1") as study:
        output, bar = study.communicate(timeout=120)
    assert output == "{'a': 1, 'b': 4, 'c': 9}\n"
    assert "1/3" in bar
    assert "0/3" not in bar


def test_the_options_default_to_this_machine():
    parser = argparse.ArgumentParser()
    add_batch_options(parser)
    assert batch_options(parser.parse_args([])) == {"workers": None, "scheduler": None}


def test_dask_missing_or_unreachable(monkeypatch):
    monkeypatch.setattr(cluster, "_TIMEOUT", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(RunError, match=f"cannot reach a Dask scheduler at {address}"):
            run(abs, {"a": 1}, scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"pip install 'bayesdisk\[dask\]'"):
            run(abs, {"a": 1}, scheduler=address)


SCHEDULER = """
import asyncio, distributed
async def serve():
    options = dict(host="127.0.0.1", port=0, allowed_failures=1)
    options |= dict(dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.Scheduler(**options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(serve())
"""
WORKER = """
import asyncio, sys, distributed
async def serve():
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", nthreads=1)
    async with getattr(distributed, sys.argv[1])(sys.argv[2], **options) as worker:
        print("ready", flush=True)
        await worker.finished()
asyncio.run(serve())
"""


@contextmanager
def loopback_cluster(folder, *kinds):
    """A scheduler, and a process of each kind: a Worker, or a Nanny that restarts its worker."""
    with ExitStack() as stack:
        scheduler = stack.enter_context(python(["-c", SCHEDULER], folder))
        address = scheduler.stdout.readline().strip()
        for worker in [
            stack.enter_context(python(["-c", WORKER, kind, address], folder)) for kind in kinds
        ]:
            assert worker.stdout.readline() == "ready\n"
        yield address, scheduler


@pytest.fixture
def background(monkeypatch):
    monkeypatch.setenv(
        "OPENBLAS_NUM_THREADS", "2"
    )  # for the cluster, whose tasks must use 1 all the same
    monkeypatch.setenv("DASK_LOGGING__DISTRIBUTED", "critical")  # nothing reads its standard error
    threads = ThreadPoolExecutor(1)
    yield threads.submit
    threads.shutdown(wait=False)


@pytest.mark.slow
def test_dask_survives_a_killed_worker_and_equals_local(tmp_path, background):
    work, tasks = make_work(tmp_path), seeded(8)
    (tmp_path / "wait3").touch()
    with loopback_cluster(tmp_path, "Worker", "Worker") as (address, scheduler):
        batch = background(run, work, tasks, folder=tmp_path / "dask", scheduler=address)
        os.kill(wait_for(lambda: dict(calls(tmp_path)).get(3)), signal.SIGKILL)
        (tmp_path / "wait3").unlink()
        remote = batch.result(120)
        assert len({pid for seed, pid in calls(tmp_path) if seed == 3}) == 2

        with script(STUDY, tmp_path, "--scheduler", address) as study:
            assert study.communicate(timeout=120)[0] == "{'a': 1, 'b': 4, 'c': 9}\n"

        (tmp_path / "wait99").touch()
        batch = background(run, work, {"last": {"seed": 99}}, scheduler=address)
        wait_for(lambda: 99 in dict(calls(tmp_path)))
        scheduler.kill()
        with pytest.raises(RunError, match="run the same command again to resume"):
            batch.result(120)
    assert (list(remote.results), remote.failures) == (list(tasks), {})
    np.testing.assert_equal(remote.results, run(work, tasks, workers=1).results)


@pytest.mark.slow
def test_a_task_that_kills_dask_workers_fails_alone(tmp_path, background):
    from distributed import Client

    for name in ("die0", "fail2"):
        (tmp_path / name).touch()
    with (
        loopback_cluster(tmp_path, "Nanny") as (address, _),
        Client(address, set_as_default=False) as client,
    ):
        batch = background(run, make_work(tmp_path), seeded(4), client=client).result(240)
        assert client.status == "running"
    assert list(batch.results) == ["run 1", "run 3"]
    assert "worker that took this task died" in batch.failures["run 0"]
    assert batch.failures["run 2"] == "ValueError: no good"
