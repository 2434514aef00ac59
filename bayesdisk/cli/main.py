"""The `bayesdisk` command.

It picks the subcommand, and turns an error or a signal into one line and an exit code.
"""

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
    "sizes": "sizing",
    "invert": "reference",
    "simulate": "simulation",
    "forecast": "forecasting",
    "report": "loading",
    "check": "checking",
    "combine": "combining",
    "compare": "comparing",
}

_EXIT_ERROR = 1
_EXIT_WRONG_USAGE = 2
_EXIT_SIGNAL = 128  # plus the signal's number, as a shell reports it
_EXIT_BROKEN_PIPE = 141  # what a shell reports for a process ended by SIGPIPE

_RESEND_DELAY = 0.05  # seconds, before a signal whose exception was dropped is sent again


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code.

    That is 0, or 1 for an error, 2 for wrong usage, 130 after Ctrl-C and 143 after SIGTERM.
    """
    signals: list[int] = []
    try:
        with _signals_as_interrupts(signals), _warnings_to_stderr():
            code = _run(sys.argv[1:] if argv is None else argv)
            sys.stdout.flush()
            return code
    except (KeyboardInterrupt, Exception) as error:
        # Compiled code can turn the interrupt into another exception, so the signal itself decides.
        if signals:
            return _report_signal(signals[0])
        if isinstance(error, KeyboardInterrupt):
            return _report_signal(signal.SIGINT)
        if isinstance(error, BrokenPipeError):
            _discard_stdout()
            return _EXIT_BROKEN_PIPE
        if isinstance(error, BayesdiskError | OSError):
            return _report_error(error)
        raise


def _run(argv: Sequence[str]) -> int:
    parser = _parser()
    try:
        args, unknown = parser.parse_known_args(join_dashed_values(argv) or ["--help"])
        if unknown:
            command_parser = getattr(args, "_parser", parser)
            command_parser.error(f"unrecognized arguments: {' '.join(unknown)}")
        run_command = getattr(args, "_run", None)
        if run_command is None:
            parser.error("name a command")
    except SystemExit as stop:  # how argparse ends --help, --version and wrong usage
        return int(stop.code or 0)
    return int(run_command(args))


class _Parser(argparse.ArgumentParser):
    """A parser that reports wrong usage in one line."""

    def error(self, message: str) -> NoReturn:
        _print_one_line(f"error: {message}; see `{self.prog} --help`")
        self.exit(_EXIT_WRONG_USAGE)


def _parser() -> argparse.ArgumentParser:
    # Flags may not be abbreviated, as that would stop working when a release adds a similar flag.
    parser = _Parser(
        prog="bayesdisk",
        description="Posteriors for quasar accretion disks from microlensing caustic crossings.",
        epilog="Start with `bayesdisk demo`. `bayesdisk COMMAND --help` lists a command's options.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bayesdisk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, folder in COMMANDS.items():
        module = import_module(f"bayesdisk.{folder}.command")
        command_parser = commands.add_parser(
            name, help=module.HELP, description=module.HELP, allow_abbrev=False
        )
        module.add_arguments(command_parser)
        command_parser.set_defaults(_run=module.run, _parser=command_parser)
    return parser


def _report_signal(number: int) -> int:
    """Say that a signal has stopped the command, and return the exit code."""
    stopped = "terminated" if number == signal.SIGTERM else "interrupted"
    _print_one_line(f"{stopped}; run the same command again to resume")
    return _EXIT_SIGNAL + number


def _report_error(error: Exception) -> int:
    """Say what went wrong, and return the exit code."""
    if isinstance(error, OSError) and error.filename is not None:
        _print_one_line(f"error: {error.filename}: {error.strerror}")
    else:
        _print_one_line(f"error: {error}")
    return _EXIT_ERROR


def _print_one_line(message: str) -> None:
    print("bayesdisk:", " ".join(line.strip() for line in message.splitlines()), file=sys.stderr)


def _discard_stdout() -> None:
    """Send standard output nowhere, so that the flush at exit does not complain of its pipe."""
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def _warnings_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("bayesdisk: warning: %(message)s"))
    logger = logging.getLogger("bayesdisk")
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            # This is for programmers who call ArviZ 0.23. A user of the command cannot act on it.
            warnings.filterwarnings(
                "ignore", r"\s*ArviZ is undergoing a major refactor", FutureWarning
            )
            yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _signals_as_interrupts(signals: list[int]) -> Iterator[None]:
    """Make SIGTERM raise KeyboardInterrupt as Ctrl-C does, and add each signal to `signals`."""
    usual_hook = sys.unraisablehook
    restore = ExitStack()

    def interrupt(number: int, frame: FrameType | None) -> None:
        signals.append(number)
        if _is_inside_sampler(frame):  # it prints a traceback of whatever ends a likelihood call
            restore.enter_context(redirect_stdout(io.StringIO()))
            restore.enter_context(redirect_stderr(io.StringIO()))
        raise KeyboardInterrupt

    def resend_if_dropped(unraisable: Any) -> None:
        # Python drops an exception raised in a finaliser or a C callback, and the run would go on.
        if signals and isinstance(unraisable.exc_value, KeyboardInterrupt):
            timer = threading.Timer(_RESEND_DELAY, os.kill, (os.getpid(), signals[0]))
            restore.callback(timer.cancel)
            timer.start()
        else:
            usual_hook(unraisable)

    with restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                usual_handler = signal.signal(number, interrupt)
                restore.callback(signal.signal, number, usual_handler or signal.SIG_DFL)
            restore.callback(setattr, sys, "unraisablehook", usual_hook)
            sys.unraisablehook = resend_if_dropped
        yield


def _is_inside_sampler(frame: FrameType | None) -> bool:
    """Return whether emcee or dynesty is on the stack that ends in this frame."""
    packages = {caller.f_globals.get("__package__") for caller, _ in traceback.walk_stack(frame)}
    return "emcee" in packages or "dynesty" in packages
