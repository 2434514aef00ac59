"""Parallel calls that share one large object. Results do not depend on the number of workers."""

import logging
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, NamedTuple, Self

from bayesdisk._inputs import whole_number
from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime.processes import Processes
from bayesdisk.runtime.threads import one_thread

logger = logging.getLogger("bayesdisk")

_shared: ContextVar[Any] = ContextVar("shared")
_in_task: ContextVar[bool] = ContextVar("in_task", default=False)


def shared() -> Any:
    """Return the object given to the enclosing `Workers`, in a worker or in their parent."""
    try:
        return _shared.get()
    except LookupError:
        raise RunError("nothing is shared outside a `with Workers(...)` block") from None


def worker_count(count: int | None) -> int:
    """Check a number of workers, and return how many to use.

    None means every usable core, or 1 inside a task that is already one of many.
    """
    in_worker = multiprocessing.current_process().daemon
    if count is None:
        if in_worker or _in_task.get():
            return 1
        from loky import cpu_count

        return cpu_count()
    try:
        count = whole_number("workers", count, 1)
    except InputError as error:
        raise InputError(f"{error}; leave it out to use every core") from None
    if count > 1 and in_worker:
        logger.warning(
            "using 1 worker, not %d: this process is itself a worker, and cannot start others",
            count,
        )
        return 1
    return count


@contextmanager
def task_setting() -> Iterator[None]:
    """Run as one of many parallel tasks: with one BLAS thread, and by default with no pool."""
    with _temporarily_set(_in_task, True), one_thread():
        yield


class Pool(NamedTuple):
    """The workers as dynesty takes them, with ``map(function, iterable)`` and a `size`."""

    map: Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]
    size: int


class Workers:
    """A context manager for processes that each hold a copy of one object and use one BLAS thread.

    Workers start at the first `map`, ignore Ctrl-C, and are killed on leaving the context.

    Parameters
    ----------
    shared
        The object, which is sent to each worker once.
    count
        The number of processes. None takes every core that affinity and cgroup limits allow. With
        1, the work is done in this process.
    """

    def __init__(self, shared: Any, count: int | None = None) -> None:
        self.count = worker_count(count)
        self.pool = Pool(self._map, self.count)
        self._shared = shared
        self._processes: Processes | None = None
        self._stack: ExitStack | None = None  # None outside the `with` block

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(one_thread())
            stack.enter_context(_temporarily_set(_shared, self._shared))
            if self.count > 1:
                self._processes = Processes(self.count, partial(_worker_setting, self._shared))
                stack.callback(self._processes.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        stack = self._stack
        self._stack = None
        self._processes = None
        if stack is not None:
            stack.close()

    def share(self, value: Any) -> None:
        """Replace the shared object, within the `with` block. New processes replace the old."""
        self.__exit__()
        self._shared = value
        self.__enter__()

    def map(self, function: Callable[[Any, Any], Any], items: Iterable[Any]) -> list[Any]:
        """Return ``[function(shared, item) for item in items]``, computed in parallel.

        A worker's death raises RunError.
        """
        return self._map(partial(_call_with_shared, function), items)

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self._stack is None:
            raise RunError("workers can be used only inside their `with` block")
        if self._processes is None:
            with _temporarily_set(_shared, self._shared):
                return [function(item) for item in items]
        values = {}
        for index, outcome in self._processes.run(function, list(items)):
            if outcome.error is not None:
                raise outcome.error
            values[index] = outcome.value
        return [values[index] for index in range(len(values))]


def _call_with_shared(function: Callable[[Any, Any], Any], item: Any) -> Any:
    return function(shared(), item)


@contextmanager
def _worker_setting(shared_object: Any) -> Iterator[None]:
    with task_setting(), _temporarily_set(_shared, shared_object):
        yield


@contextmanager
def _temporarily_set(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
