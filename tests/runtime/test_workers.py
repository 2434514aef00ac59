import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from runtime_faults import assert_all_end, posix_only, script, wait_for
from threadpoolctl import threadpool_info, threadpool_limits

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime.threads import one_thread
from bayesdisk.runtime.workers import Workers, shared


def blas_threads():
    return {
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    }


def test_results_are_ordered_and_bit_identical_for_any_count():
    def factor(matrix, shift):
        import scipy.linalg

        return scipy.linalg.cholesky(matrix @ matrix.T + shift * np.eye(len(matrix))).tobytes()

    matrix = np.random.default_rng(0).normal(size=(300, 300))
    with one_thread():
        expected = [factor(matrix, shift) for shift in range(1, 8)]
    for count in (1, 3):
        with threadpool_limits(2), Workers(matrix, count) as workers:
            assert workers.map(factor, iter(range(1, 8))) == expected
            assert workers.map(factor, []) == []
            assert workers.pool.map(lambda i: shared()[i, i], [2, 1]) == [
                matrix[2, 2],
                matrix[1, 1],
            ]
            assert workers.pool.size == workers.count == count
            threads = workers.map(
                lambda *_: {library["num_threads"] for library in threadpool_info()}, range(3)
            )
            assert threads == [{1}] * 3
            assert (os.getpid() in workers.map(lambda *_: os.getpid(), range(3))) == (count == 1)


def test_the_shared_object_is_sent_once_a_worker():
    def visit(visits, _):
        visits.append(None)
        return len(visits)

    with Workers([], 2) as workers:
        assert [workers.map(visit, "ab") for _ in range(3)] == [[1, 1], [2, 2], [3, 3]]


def test_threads_and_the_shared_object_are_restored():
    with one_thread():  # loads scipy's BLAS
        pass
    with threadpool_limits(2):
        before = blas_threads()
        with Workers("outer", 1) as outer:
            with Workers("inner", 1):
                assert shared() == "inner"
                assert outer.map(lambda value, _: value, [0]) == ["outer"]
            assert (shared(), blas_threads()) == ("outer", {1})
        assert blas_threads() == before
    with pytest.raises(RunError, match="nothing is shared"):
        shared()
    with pytest.raises(RunError, match="only inside"):
        outer.map(max, [1])


@pytest.mark.parametrize("count", [0, -1, 1.5, "2", True])
def test_a_bad_count_is_refused(count):
    with pytest.raises(InputError, match="workers must be a whole number"):
        Workers(None, count)


def test_what_cannot_be_pickled_is_refused():
    with pytest.raises(InputError, match="cannot send"), Workers(threading.Lock(), 2):
        pass


def test_errors_and_deaths_are_raised_and_leave_the_workers_usable():
    def act(_, item):
        import time

        if item == "slow":
            time.sleep(600)
        if item == "die":
            os._exit(7)
        return 1 / item

    with Workers(None, 2) as workers:
        with pytest.raises(ZeroDivisionError) as caught:
            workers.map(act, ["slow", 0])
        assert "in act" in caught.value.__notes__[0]
        with pytest.raises(RunError, match=r"exit code 7.*run the same command again to resume"):
            workers.map(act, ["slow", "die"])
        assert workers.map(act, [1, 2, 4]) == [1, 0.5, 0.25]


@posix_only
def test_workers_ignore_ctrl_c_and_an_idle_death_is_noticed():
    with Workers(None, 2) as workers:
        pids = workers.map(lambda *_: os.getpid(), range(2))
        os.kill(pids[0], signal.SIGINT)
        assert workers.map(lambda *_: os.getpid(), range(2)) == pids
        os.kill(pids[1], signal.SIGKILL)
        with pytest.raises(RunError, match="signal 9"):
            workers.map(lambda *_: os.getpid(), range(2))


def test_dynesty_takes_the_pool():
    import dynesty

    def run(count):
        with Workers(0.1, count) as workers:
            sampler = dynesty.NestedSampler(
                lambda x: -0.5 * np.sum(((x - 0.5) / shared()) ** 2),
                lambda u: u,
                2,
                nlive=50,
                pool=workers.pool,
                queue_size=4,
                rstate=np.random.default_rng(0),
            )
            sampler.run_nested(dlogz=0.5, print_progress=False)
        return sampler.results.samples

    np.testing.assert_array_equal(run(1), run(2))


UNGUARDED = """
import os
from bayesdisk.runtime.workers import Workers
class Scale:
    by = 3
def times(scale, item):
    return scale.by * item
print("start")
with Workers(Scale(), 2) as workers:
    print(workers.map(times, [1, 2]))
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    assert Workers(None, None).count == 1
"""


@pytest.mark.parametrize("source", ["file", "stdin"])
@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path, source):
    (tmp_path / "run.py").write_text(UNGUARDED)
    command = [sys.executable, "run.py" if source == "file" else "-"]
    done = subprocess.run(
        command, input=UNGUARDED, cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "start\n[3, 6]\n", "")


@posix_only
@pytest.mark.parametrize("moment", ["starting", "working"])
@pytest.mark.parametrize("fault", ["ctrl-c", "SIGKILL"])
@pytest.mark.slow
def test_nothing_outlives_the_parent(tmp_path, fault, moment):
    code = """
        import pathlib, sys
        from bayesdisk.runtime.workers import Workers
        def spin(_, name):
            pathlib.Path(name).touch()
            while True:
                pass
        try:
            with Workers(bytes(10**6), 2) as workers:
                workers.map(spin, "ab")
        except KeyboardInterrupt:
            sys.exit(130)
    """
    with script(code, tmp_path) as parent:
        if moment == "working":
            wait_for(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
        else:
            wait_for(
                lambda: len(parent.children()) == 4 and parent.status() == "sleeping"
            )  # two are trackers
        family = parent.children(recursive=True)
        if fault == "ctrl-c":
            os.killpg(parent.pid, signal.SIGINT)
        else:
            parent.kill()
        assert parent.communicate(timeout=60) == ("", "")
        assert parent.returncode == (130 if fault == "ctrl-c" else -9)
        assert_all_end(family)
