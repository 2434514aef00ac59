"""Spawned processes that each serve calls over a pipe of their own.

loky starts them, without importing the user's script. Its executor is not used: there, one
worker's death fails every pending call without saying which was at fault, and a killed parent
leaves workers and semaphores behind.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any, NamedTuple

import cloudpickle

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime.threads import ONE_THREAD_ENVIRONMENT

_POLL_INTERVAL = 1  # seconds without a reply, after which we look for dead workers
_EXIT_TIMEOUT = 1  # seconds to wait for a dead worker's exit code
_KILLED = -9  # the exit code after SIGKILL, which is what a system that runs out of memory sends


class Outcome(NamedTuple):
    """What came of one call: a value, or an error."""

    value: Any = None
    error: BaseException | None = None


def pack(value: Any) -> bytes:
    """Serialise `value` for a worker. Functions and classes of the user's script go by value."""
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"cannot send the work to other processes ({error}); remove what cannot be pickled"
        ) from error


class Processes:
    """A pool of worker processes, which are started when they are needed.

    Parameters
    ----------
    count
        The largest number of workers.
    setting
        Returns a context, inside which each worker spends its life.
    """

    def __init__(self, count: int, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._count = count
        self._packed_setting = pack(setting)
        self._workers: list[_Worker] = []

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each item's index and outcome as it finishes.

        A worker's death fails only the call that it was serving.
        """
        # Any worker that is busy now is still serving an abandoned run.
        self._stop(list(self._busy_workers().values()))
        packed_function = pack(function)
        waiting = deque(enumerate(items))
        while True:
            if waiting:
                wanted = min(self._count, len(items))
                self._start(wanted - len(self._workers))
            for worker in self._workers:
                if waiting and worker.index is None:
                    worker.index, item = waiting.popleft()
                    worker.send(pack((packed_function, item)))
            busy = self._busy_workers()
            if not busy:
                return
            yield from self._collect(busy)

    def close(self) -> None:
        """Kill the workers and wait until they are gone."""
        self._stop(list(self._workers))

    def _busy_workers(self) -> dict[int, "_Worker"]:
        """Return the workers that are serving a call, by the index of their item."""
        return {worker.index: worker for worker in self._workers if worker.index is not None}

    def _collect(self, busy: dict[int, "_Worker"]) -> Iterator[tuple[int, Outcome]]:
        """Wait briefly, and yield the index and outcome of each call that has ended."""
        ready = wait([worker.pipe for worker in busy.values()], timeout=_POLL_INTERVAL)
        for index, worker in busy.items():
            # A dead worker's own children can hold its pipe open, so silence is checked as well.
            died_silently = not ready and not worker.process.is_alive()
            if worker.pipe in ready or died_silently:
                outcome = worker.receive()
                if outcome is None:
                    outcome = Outcome(error=worker.death_error())
                    self._stop([worker])
                worker.index = None
                yield index, outcome

    def _start(self, number: int) -> None:
        if number <= 0:
            return
        try:
            with _interrupts_deferred():
                for _ in range(number):
                    self._workers.append(_Worker())
        except OSError as error:
            raise RunError(f"cannot start a worker process ({error}); use fewer workers") from error
        for worker in self._workers[-number:]:
            worker.send(self._packed_setting)

    def _stop(self, workers: list["_Worker"]) -> None:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.process.join()
            worker.pipe.close()
            worker.lifeline.close()
            self._workers.remove(worker)


class _Worker:
    """The parent's handle on one process.

    Attributes
    ----------
    index
        That of the item which it is serving, or None if it is free.
    pipe
        Carries the calls and their replies.
    lifeline
        A pipe that carries nothing. It closes when the parent ends, and the worker then exits.
    """

    def __init__(self) -> None:
        from loky.backend import get_context

        self.index: int | None = None
        self.pipe, child_pipe = multiprocessing.Pipe()
        child_lifeline, self.lifeline = multiprocessing.Pipe(duplex=False)
        with child_pipe, child_lifeline:
            self.process = get_context("loky").Process(
                target=_serve,
                args=(child_pipe, child_lifeline),
                env=ONE_THREAD_ENVIRONMENT,
                daemon=True,
            )
            self.process.start()

    def send(self, message: bytes) -> None:
        with suppress(ConnectionError):  # the worker's death is reported in place of its reply
            self.pipe.send_bytes(message)

    def receive(self) -> Outcome | None:
        """Return the worker's reply, or None if it died without one."""
        try:
            if not self.pipe.poll():
                return None
            return pickle.loads(self.pipe.recv_bytes())
        except (EOFError, OSError):
            return None

    def kill(self) -> None:
        if self.process.is_alive():
            os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def death_error(self) -> RunError:
        """Return an error that says how the process died."""
        self.process.join(_EXIT_TIMEOUT)
        code = self.process.exitcode
        cause = f"signal {-code}" if code is not None and code < 0 else f"exit code {code}"
        if code == _KILLED:
            cause += ", perhaps for lack of memory"
        return RunError(f"a worker process died ({cause}); run the same command again to resume")


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold back Ctrl-C while workers start, and deliver it afterwards.

    Children inherit the blocked signal, so it cannot reach one that has not yet begun to ignore it.
    """
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as loky_tracker

    # Starting a tracker unblocks the signal, so they must be running first.
    resource_tracker.ensure_running()
    loky_tracker.ensure_running()
    old_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})

    # Another thread may still take a signal, whose handler would then abandon a child that is half
    # started. So for now the handlers only note what arrives.
    caught: list[int] = []
    old_handlers = {}
    if threading.current_thread() is threading.main_thread():
        for kind in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(kind)):
                old_handlers[kind] = signal.signal(kind, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for kind, handler in old_handlers.items():
            signal.signal(kind, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, old_mask)
        if caught:
            signal.raise_signal(caught[0])


def _serve(pipe: Any, lifeline: Any) -> None:
    """Run in a worker: receive the setting, and then answer calls until the parent has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    with ExitStack() as stack, suppress(EOFError, OSError):
        packed_setting = pipe.recv_bytes()
        while True:
            message = pipe.recv_bytes()
            try:
                # The setting is entered here so that an error in it becomes the call's reply.
                if packed_setting is not None:
                    setting = pickle.loads(packed_setting)
                    stack.enter_context(setting())
                    packed_setting = None
                packed_function, item = pickle.loads(message)
                function = pickle.loads(packed_function)
                reply = cloudpickle.dumps(Outcome(function(item)))
            except Exception as error:
                reply = _pack_error(error)
            for stream in (sys.stdout, sys.stderr):
                if stream is not None:
                    stream.flush()  # now, because workers end by being killed
            pipe.send_bytes(reply)


def _exit_with_parent(lifeline: Any) -> None:
    """End this process when the lifeline closes. Nothing is ever sent on it."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _pack_error(error: Exception) -> bytes:
    """Return the pickled `Outcome` of a call that raised, with the worker's traceback."""
    trace = "".join(traceback.format_exception(error))
    error.add_note(f"In a worker process:\n{trace}")
    try:
        reply = cloudpickle.dumps(Outcome(error=error))
        pickle.loads(reply)
    except Exception:  # not every exception survives pickling
        return cloudpickle.dumps(Outcome(error=RuntimeError(trace)))
    return reply
