"""The `bayesdisk` command: picks the subcommand, and turns errors and signals into one line and an exit code."""

import argparse
import io
import logging
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from types import FrameType
from typing import Any, NoReturn

from bayesdisk._version import __version__
from bayesdisk.cli.data_options import join_dashed_values
from bayesdisk.errors import BayesdiskError

# Each command, and the folder whose `command.py` has its options and runs it.
COMMANDS = {
    "demo": "demo",
    "fit": "fitting",
    "batch": "batching",
    "inspect": "inspecting",
    "scan": "scanning",
    "invert": "reference",
    "simulate": "simulation",
    "forecast": "forecasting",
    "report": "loading",
    "check": "checking",
    "combine": "combining",
    "compare": "comparing",
}

_BROKEN_PIPE = 141  # what a shell reports for a process ended by SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, 1 for an error, 2 for wrong usage, 130 after Ctrl-C or 143 after SIGTERM."""
    received: list[int] = []
    try:
        with _signals_unwind(received), _warnings_to_stderr():
            code = _run(sys.argv[1:] if argv is None else argv)
            sys.stdout.flush()
            return code
    except (KeyboardInterrupt, Exception) as error:
        # Compiled code can turn the interrupt into another exception, so the signal itself decides.
        if received or isinstance(error, KeyboardInterrupt):
            number = received[0] if received else signal.SIGINT
            _say(
                f"{'terminated' if number == signal.SIGTERM else 'interrupted'}; run the same command again to resume"
            )
            return 128 + number
        if isinstance(error, BrokenPipeError):
            with open(os.devnull, "w") as nowhere:
                os.dup2(
                    nowhere.fileno(), sys.stdout.fileno()
                )  # or the flush at exit would complain
            return _BROKEN_PIPE
        if not isinstance(error, BayesdiskError | OSError):
            raise
        if isinstance(error, OSError) and error.filename is not None:
            _say(f"error: {error.filename}: {error.strerror}")
        else:
            _say(f"error: {error}")
        return 1


def _run(argv: Sequence[str]) -> int:
    parser = _parser()
    try:
        args, unknown = parser.parse_known_args(join_dashed_values(argv) or ["--help"])
        if unknown:
            getattr(args, "_parser", parser).error(f"unrecognized arguments: {' '.join(unknown)}")
        if (command := getattr(args, "_run", None)) is None:
            parser.error("name a command")
    except SystemExit as stop:  # how argparse ends --help, --version and wrong usage
        return int(stop.code or 0)
    return int(command(args))


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say(f"error: {message}; see `{self.prog} --help`")
        self.exit(2)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="bayesdisk",
        description="Posteriors for quasar accretion disks from microlensing caustic crossings.",
        epilog="Start with `bayesdisk demo`. `bayesdisk COMMAND --help` lists a command's options.",
        allow_abbrev=False,  # an abbreviation would stop working when a later release adds a similar flag
    )
    parser.add_argument("--version", action="version", version=f"bayesdisk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, folder in COMMANDS.items():
        module = import_module(f"bayesdisk.{folder}.command")
        command = commands.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(_run=module.run, _parser=command)
    return parser


def _say(message: str) -> None:
    print("bayesdisk:", " ".join(line.strip() for line in message.splitlines()), file=sys.stderr)


@contextmanager
def _warnings_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("bayesdisk: warning: %(message)s"))
    logger = logging.getLogger("bayesdisk")
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            # A notice to programmers who call ArviZ 0.23, on which a user of this command cannot act.
            warnings.filterwarnings(
                "ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning
            )
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _signals_unwind(received: list[int]) -> Iterator[None]:
    """Make SIGTERM raise KeyboardInterrupt as Ctrl-C does, and note each signal in `received`."""
    usual_hook = sys.unraisablehook

    def interrupt(number: int, frame: FrameType | None) -> None:
        received.append(number)
        packages = {
            caller.f_globals.get("__package__") for caller, _ in traceback.walk_stack(frame)
        }
        if packages & {
            "emcee",
            "dynesty",
        }:  # they print a traceback of whatever ends a likelihood call
            restore.enter_context(redirect_stdout(io.StringIO()))
            restore.enter_context(redirect_stderr(io.StringIO()))
        raise KeyboardInterrupt

    def try_again(unraisable: Any) -> None:
        # Python drops an exception raised in a finaliser or a C callback, and the run would go on.
        if received and isinstance(unraisable.exc_value, KeyboardInterrupt):
            timer = threading.Timer(0.05, os.kill, (os.getpid(), received[0]))
            restore.callback(timer.cancel)
            timer.start()
        else:
            usual_hook(unraisable)

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                restore.callback(
                    signal.signal, number, signal.signal(number, interrupt) or signal.SIG_DFL
                )
            restore.callback(setattr, sys, "unraisablehook", usual_hook)
            sys.unraisablehook = try_again
        yield
