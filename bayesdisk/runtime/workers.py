"""Parallel calls that share one large object, with results that do not depend on the number of workers."""

import logging
import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime.processes import Processes
from bayesdisk.runtime.threads import one_thread

logger = logging.getLogger("bayesdisk")

_shared: ContextVar[Any] = ContextVar("shared")
_in_task: ContextVar[bool] = ContextVar("in_task", default=False)


def shared() -> Any:
    """The object given to the enclosing `Workers`, in a worker or in the process that owns them."""
    try:
        return _shared.get()
    except LookupError:
        raise RunError("nothing is shared outside a `with Workers(...)` block") from None


def worker_count(count: int | None) -> int:
    """Check a number of workers. None means every usable core, or 1 inside a task that is already one of many."""
    if count is None:
        from loky import cpu_count

        return 1 if _in_task.get() or multiprocessing.current_process().daemon else cpu_count()
    if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
        raise InputError(
            f"workers must be a whole number, 1 or more, not {count!r}; leave it out to use every core"
        )
    if count > 1 and multiprocessing.current_process().daemon:
        logger.warning(
            "using 1 worker, not %d: this process is itself a worker, and cannot start others",
            count,
        )
        return 1
    return int(count)


@contextmanager
def task_setting() -> Iterator[None]:
    """How one of many parallel tasks runs: one BLAS thread, and no pool of its own by default."""
    with _holding(_in_task, True), one_thread():
        yield


class Pool(NamedTuple):
    """The workers as dynesty takes them: `map(function, iterable)` and `size`."""

    map: Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]
    size: int


class Workers:
    """A context manager for `count` processes that each hold a copy of `shared` and use one BLAS thread.

    `count=None` takes every core that affinity and cgroup limits allow; `count=1` works in this process. Workers start
    at the first `map`, ignore Ctrl-C, and are killed on leaving the context.
    """

    def __init__(self, shared: Any, count: int | None = None) -> None:
        self.count = worker_count(count)
        self.pool = Pool(self._map, self.count)
        self._shared = shared
        self._processes: Processes | None = None
        self._stack: ExitStack | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(one_thread())
            stack.enter_context(_holding(_shared, self._shared))
            if self.count > 1:
                self._processes = Processes(self.count, partial(_worker_setting, self._shared))
                stack.callback(self._processes.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        stack, self._stack, self._processes = self._stack, None, None
        if stack is not None:
            stack.close()

    def share(self, value: Any) -> None:
        """Replace the shared object, within the `with` block. New processes take the place of the old ones."""
        self.__exit__()
        self._shared = value
        self.__enter__()

    def map(self, function: Callable[[Any, Any], Any], items: Iterable[Any]) -> list[Any]:
        """`[function(shared, item) for item in items]`, in parallel. A worker's death raises RunError."""
        return self._map(partial(_call_with_shared, function), items)

    def _map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self._stack is None:
            raise RunError("workers can be used only inside their `with` block")
        if self._processes is None:
            with _holding(_shared, self._shared):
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
def _worker_setting(value: Any) -> Iterator[None]:
    with task_setting(), _holding(_shared, value):
        yield


@contextmanager
def _holding(variable: ContextVar[Any], value: Any) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
