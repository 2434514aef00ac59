"""What compute nodes lack: file locks, a writable home, and time."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import pytest
from tiny_fit import QUICKEST, fit_command, skip_figures, summary_in, write_event

import bayesdisk as bd
from bayesdisk.cli.main import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="clusters run Linux")
ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, 524])
def test_a_file_system_without_locks_is_written_and_read(tmp_path, monkeypatch, code):
    import h5py

    def refuse(*_):
        raise OSError(code, os.strerror(code))

    def open_unless_locking(self, name, *args, original=h5py.File.__init__, **options):
        if isinstance(name, str | os.PathLike):  # HDF5 locks whatever it opens by name
            refuse()
        original(self, name, *args, **options)

    skip_figures(monkeypatch)
    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(h5py.File, "__init__", open_unless_locking)
    assert main(fit_command(write_event(tmp_path / "event.csv"), tmp_path / "run", *QUICKEST)) == 0
    assert bd.load(tmp_path / "run").summary() == summary_in(tmp_path / "run")
    assert main(["report", str(tmp_path / "run")]) == 0


def test_arviz_is_imported_without_a_writable_cache(tmp_path):
    (tmp_path / "cache").touch()
    environment = os.environ | {
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "MPLCONFIGDIR": matplotlib.get_cachedir(),  # saves rebuilding the list of fonts
    }
    code = (
        "import os; from bayesdisk.runtime.libraries import import_arviz;"
        "import_arviz().ess; print(os.environ['XDG_CACHE_HOME'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.stdout == f"{tmp_path / 'cache'}\n", done.stderr


def test_a_file_that_cannot_be_read_is_not_called_damaged(tmp_path, monkeypatch):
    def stale(path):
        raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))

    folder = shutil.copytree(ROOT / "tests/data/stored-1/result", tmp_path / "run")
    monkeypatch.setattr(Path, "read_bytes", stale)
    with pytest.raises(bd.InputError, match=r"cannot read .*stale file handle"):
        bd.load(folder)


@pytest.mark.slow
def test_a_whole_fit_needs_no_writable_home(tmp_path):
    (tmp_path / "home").touch()  # nothing can be made below a file, even by root
    clean = {
        key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "MPLCONFIG"))
    }
    command = [
        sys.executable,
        "-m",
        "bayesdisk",
        *fit_command(write_event(tmp_path / "event.csv"), tmp_path / "run"),
    ]
    done = subprocess.run(
        command, env=clean | {"HOME": str(tmp_path / "home")}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "run/corner.png").exists() and summary_in(tmp_path / "run")["converged"]


# It runs the array's tasks in turn, and kills each at its time limit.
SBATCH = """
import os, signal, subprocess, sys
flags = dict(word.split("=", 1) for word in sys.argv[1:] if word.startswith("--") and "=" in word)
if job := os.fork():
    sys.exit(print(f"{job};cluster"))
os.setsid()
for stream in (1, 2):
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
signal.signal(signal.SIGTERM, lambda *_: sys.exit())
for number in range(int(flags["--array"].split("-")[1].split("%")[0])):
    env = os.environ | {"JOB": str(number)}
    task = subprocess.Popen(sys.argv[-1], shell=True, env=env, start_new_session=True)
    try:
        task.wait(float(flags["--time"].split(":")[1]))
    except subprocess.TimeoutExpired:
        pass
    finally:
        subprocess.run(f"kill -KILL -{task.pid}", shell=True)
"""


def job_of(task):
    """The first job never finishes a task, as if its time ran out."""
    time.sleep(600 * (os.environ["JOB"] == "0"))
    return int(os.environ["JOB"])


@pytest.mark.slow
def test_the_slurm_recipe_replaces_a_job_that_times_out(tmp_path, monkeypatch):
    import cloudpickle

    for name, text in (
        ("sbatch", f"#!{sys.executable}\n{SBATCH}"),
        ("scancel", '#!/bin/sh\n[ "$1" = --clusters=cluster ] && kill "$2"\n'),
    ):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    slurm_client = runpy.run_path(str(ROOT / "examples/slurm.py"))["slurm_client"]
    with slurm_client(interface="lo", jobs=1, cores=2, minutes=0.25) as client:
        batch = bd.run_batch(
            job_of, {f"task {n}": n for n in range(4)}, client=client, progress=False
        )
    assert not batch.failures and len(batch.results) == 4 and min(batch.results.values()) >= 1
