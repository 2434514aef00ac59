"""Spawned processes that each serve calls over a pipe of their own.

loky starts them, without importing the user's script. Its executor is not used: there, one death fails every pending
call without saying which was at fault, and a killed parent leaves workers and semaphores behind.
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


class Outcome(NamedTuple):
    """What came of one call: a value, or an error."""

    value: Any = None
    error: BaseException | None = None


def pack(thing: Any) -> bytes:
    """Serialise something for a worker; functions and classes of the user's script travel by value."""
    try:
        return cloudpickle.dumps(thing)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"cannot send the work to other processes ({error}); remove what cannot be pickled"
        ) from error


class Processes:
    """Up to `count` worker processes, started when needed, each living inside the context that `setting()` returns."""

    def __init__(self, count: int, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._count = count
        self._setting = pack(setting)
        self._workers: list[_Worker] = []

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each item's index and outcome as it finishes. A death fails only the call that was being served."""
        self._retire(
            [worker for worker in self._workers if worker.index is not None]
        )  # from an abandoned run
        packed = pack(function)
        waiting = deque(enumerate(items))
        while True:
            self._start(min(self._count, len(items) if waiting else 0) - len(self._workers))
            for worker in self._workers:
                if waiting and worker.index is None:
                    worker.index, item = waiting.popleft()
                    worker.send(pack((packed, item)))
            busy = [(worker.index, worker) for worker in self._workers if worker.index is not None]
            if not busy:
                return
            # A dead worker's own children can hold its pipe open, so silence is checked as well.
            ready = wait([worker.pipe for _, worker in busy], timeout=1)
            for index, worker in busy:
                if worker.pipe in ready or not (ready or worker.process.is_alive()):
                    outcome = worker.receive()
                    if outcome is None:
                        outcome = Outcome(error=worker.death())
                        self._retire([worker])
                    worker.index = None
                    yield index, outcome

    def close(self) -> None:
        """Kill the workers and wait until they are gone."""
        self._retire(list(self._workers))

    def _start(self, number: int) -> None:
        if number <= 0:
            return
        try:
            with _interrupts_held():
                for _ in range(number):
                    self._workers.append(_Worker())
        except OSError as error:
            raise RunError(f"cannot start a worker process ({error}); use fewer workers") from error
        for worker in self._workers[-number:]:
            worker.send(self._setting)

    def _retire(self, workers: list["_Worker"]) -> None:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.process.join()
            worker.pipe.close()
            worker.lifeline.close()
            self._workers.remove(worker)


class _Worker:
    """The parent's handle on one process. `index` is the item that it is serving."""

    def __init__(self) -> None:
        from loky.backend import get_context

        self.index: int | None = None
        self.pipe, far_pipe = multiprocessing.Pipe()
        far_lifeline, self.lifeline = multiprocessing.Pipe(duplex=False)
        with far_pipe, far_lifeline:
            self.process = get_context("loky").Process(
                target=_serve,
                args=(far_pipe, far_lifeline),
                env=ONE_THREAD_ENVIRONMENT,
                daemon=True,
            )
            self.process.start()

    def send(self, message: bytes) -> None:
        with suppress(ConnectionError):  # the death is reported in place of the reply
            self.pipe.send_bytes(message)

    def receive(self) -> Outcome | None:
        try:
            return pickle.loads(self.pipe.recv_bytes()) if self.pipe.poll() else None
        except (EOFError, OSError):
            return None

    def kill(self) -> None:
        if self.process.is_alive():
            os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def death(self) -> RunError:
        self.process.join(1)
        code = self.process.exitcode
        cause = f"signal {-code}" if code is not None and code < 0 else f"exit code {code}"
        hint = ", perhaps for lack of memory" if code == -9 else ""
        return RunError(
            f"a worker process died ({cause}{hint}); run the same command again to resume"
        )


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Children inherit the blocked signal, so Ctrl-C cannot reach one before it has begun to ignore it."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as loky_tracker

    for tracker in (resource_tracker, loky_tracker):
        tracker.ensure_running()  # starting one unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    # Another thread may still take a signal, and its handler would then abandon a child that is half started.
    main, held = threading.current_thread() is threading.main_thread(), list[int]()
    handled = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if main and callable(signal.getsignal(number))
    ]
    handlers = {
        number: signal.signal(number, lambda caught, _: held.append(caught)) for number in handled
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        for caught in held[:1]:
            signal.raise_signal(caught)


def _serve(pipe: Any, lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()
    with ExitStack() as stack, suppress(EOFError, OSError):  # the parent has gone
        setting = pipe.recv_bytes()
        while True:
            message = pipe.recv_bytes()
            try:
                if setting:
                    stack.enter_context(pickle.loads(setting)())
                    setting = b""
                function, item = pickle.loads(message)
                reply = cloudpickle.dumps(Outcome(pickle.loads(function)(item)))
            except Exception as error:
                reply = _pack_error(error)
            for stream in (sys.stdout, sys.stderr):
                if stream is not None:
                    stream.flush()  # workers end by being killed
            pipe.send_bytes(reply)


def _exit_with_parent(lifeline: Any) -> None:
    """Nothing is ever sent on the lifeline: it wakes this thread only by closing."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


def _pack_error(error: Exception) -> bytes:
    trace = "".join(traceback.format_exception(error))
    error.add_note(f"In a worker process:\n{trace}")
    try:
        reply = cloudpickle.dumps(Outcome(error=error))
        pickle.loads(reply)
    except Exception:  # not every exception survives pickling
        return cloudpickle.dumps(Outcome(error=RuntimeError(trace)))
    return reply
