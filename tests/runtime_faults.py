"""Real processes for tests to interrupt and kill."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@contextmanager
def python(arguments, folder, output=subprocess.PIPE):
    """Python in a process group of its own. Whatever still runs in it afterwards is killed."""
    process = psutil.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=output,
        stderr=output,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def script(code, folder, *arguments):
    (folder / "script.py").write_text(textwrap.dedent(code))
    return python(["script.py", *arguments], folder)


def wait_for(condition):
    """Poll until `condition()` holds. The limit only turns a hang into a failure."""
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def assert_all_end(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert processes
    wait_for(lambda: all(map(ended, processes)))


@contextmanager
def full_disk(size):
    """No file may grow beyond `size` bytes."""
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
