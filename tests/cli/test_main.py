import logging
import os
import signal
import subprocess
import sys
from importlib.machinery import ModuleSpec
from types import SimpleNamespace

import pytest
from runtime_faults import assert_all_end, posix_only, script, wait_for

import bayesdisk
from bayesdisk.cli import main as entry
from bayesdisk.cli.data_options import add_data_options


@pytest.fixture
def command(monkeypatch):
    """Makes `bayesdisk try` call the function that it is given."""

    def install(run):
        module = SimpleNamespace(
            HELP="try", add_arguments=add_data_options, run=run, __spec__=ModuleSpec("try", None)
        )
        monkeypatch.setitem(sys.modules, "bayesdisk.trying.command", module)
        monkeypatch.setattr(entry, "COMMANDS", {"try": "trying"})

    return install


def as_command(body):
    """A script that runs `body` as a command."""
    return f"""
import os, pathlib, signal, sys, time, types, importlib.machinery
from bayesdisk.cli import main as entry
def run(args):
{body}
    return 0
spec = importlib.machinery.ModuleSpec("try", None)
module = types.SimpleNamespace(HELP="", add_arguments=id, run=run, __spec__=spec)
sys.modules["bayesdisk.trying.command"] = module
entry.COMMANDS = {{"try": "trying"}}
sys.exit(entry.main(["try"]))
"""


def test_version_and_help(capsys):
    done = subprocess.run(
        [sys.executable, "-m", "bayesdisk", "--version"], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, f"bayesdisk {bayesdisk.__version__}\n")
    assert entry.main([]) == 0
    assert "usage: bayesdisk" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from bayesdisk.cli.main import main; main(['--help']); "
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_a_command_gets_its_options_and_gives_the_exit_code(command, capsys):
    def run(args):
        logging.getLogger("bayesdisk").warning("columns are %s", *args.columns)
        return 3

    command(run)
    before = signal.getsignal(signal.SIGTERM)
    for _ in range(2):
        assert entry.main(["try", "--columns", "-,time"]) == 3
        assert capsys.readouterr() == ("", "bayesdisk: warning: columns are -,time\n")
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(
    ("error", "line"),
    [
        (bayesdisk.InputError("two\n  lines"), "two lines"),
        (bayesdisk.RunError("busy"), "busy"),
        (FileNotFoundError(2, "No such file", "a.csv"), "a.csv: No such file"),
        (OSError("unreadable"), "unreadable"),
    ],
)
def test_errors_are_one_line(command, capsys, error, line):
    def run(args):
        raise error

    command(run)
    assert entry.main(["try"]) == 1
    assert capsys.readouterr() == ("", f"bayesdisk: error: {line}\n")


def test_a_bug_keeps_its_traceback(command):
    command(lambda args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        entry.main(["try"])


@pytest.mark.parametrize("argv", [["nope"], ["--nope"], ["try", "--nope"], ["try", "--clip", "x"]])
def test_wrong_usage_is_one_line(command, capsys, argv):
    command(print)
    assert entry.main(argv) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("bayesdisk: error: ")
    assert argv[-1] in line
    assert line.endswith("`bayesdisk try --help`" if argv[0] == "try" else "`bayesdisk --help`")


@posix_only
@pytest.mark.parametrize(
    ("number", "send"),
    [("SIGINT", "killpg"), ("SIGTERM", "kill"), ("SIGTERM", "killpg")],
    ids=lambda value: value,
)
@pytest.mark.slow
def test_signals_unwind_a_parallel_run(tmp_path, number, send):
    body = """
    from bayesdisk.runtime.folder import claim
    from bayesdisk.runtime.workers import Workers
    with claim("out"), Workers(None, 2) as workers:
        workers.map(lambda _, name: (pathlib.Path(name).touch(), time.sleep(600)), "ab")"""
    with script(as_command(body), tmp_path) as run:
        wait_for(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
        family = run.children(recursive=True)
        getattr(os, send)(run.pid, signal.Signals[number])
        [line] = run.communicate(timeout=60)[1].splitlines()
        assert_all_end(family)
    assert line.endswith("run the same command again to resume")
    assert run.returncode == 128 + signal.Signals[number]
    assert os.listdir(tmp_path / "out") == []


@posix_only
def test_a_signal_that_lands_in_a_finaliser_is_not_lost(tmp_path):
    body = """
    class Doomed:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)
    Doomed()
    time.sleep(600)"""
    with script(as_command(body), tmp_path) as run:
        _, said = run.communicate(timeout=60)
    assert said == "bayesdisk: terminated; run the same command again to resume\n"
    assert run.returncode == 143


@posix_only
def test_a_broken_pipe_is_quiet(tmp_path):
    with script(as_command("    while True: print('row')"), tmp_path) as run:
        run.stdout.close()
        assert (run.stderr.read(), run.wait()) == ("", 141)
