"""Many independent tasks, on this machine or a Dask cluster, each stored as it finishes."""

import hashlib
import logging
import multiprocessing
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from bayesdisk.errors import BayesdiskError, InputError
from bayesdisk.runtime import records
from bayesdisk.runtime.cluster import Cluster
from bayesdisk.runtime.folder import claim, write_atomically
from bayesdisk.runtime.identity import describe, differences
from bayesdisk.runtime.processes import Outcome, Processes
from bayesdisk.runtime.workers import task_setting, worker_count

logger = logging.getLogger("bayesdisk")

# `safe_name` never gives a name with a dot, so a task's own folder cannot be this one.
_STORE_FOLDER = "batch.tasks"
_PLAIN_NAME = r"[a-z0-9][a-z0-9_-]{0,59}"
_RESERVED_ON_WINDOWS = r"con|prn|aux|nul|(com|lpt)\d"
_TERMINAL_REDRAW_INTERVAL = 0.1  # seconds, for the progress bar
_LOG_REDRAW_INTERVAL = 10  # seconds; longer, because a job's log keeps every redraw


@dataclass(frozen=True)
class BatchResult:
    """What came of a batch. Both dicts are in the order of the tasks.

    Attributes
    ----------
    results
        The value of each finished task, by its name.
    failures
        A line that says why each other task failed, by its name.
    """

    results: dict[str, Any]
    failures: dict[str, str]


class _Failure(NamedTuple):
    """Why a task failed, in one line and with the whole traceback."""

    line: str
    details: str


def run_batch(
    function: Callable[[Any], Any],
    tasks: Mapping[str, Any],
    *,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: bool = True,
) -> BatchResult:
    """Call ``function(task)`` for each named task. One task's failure does not stop the rest.

    Parameters
    ----------
    function
        What to call on each task. It runs with one BLAS thread.
    tasks
        The tasks, by name.
    folder
        Where to store each value as it arrives, so that the same call later runs only the tasks
        that are missing or failed. Tasks and values must then be dicts, lists and tuples of
        arrays, numbers, strings, booleans and None. Tasks may also hold paths, and values bytes.
    workers
        The number of local processes. By default there is one for each core.
    scheduler
        The address of a Dask scheduler, to run the tasks on in place of local processes.
    client
        A ``distributed.Client``, to run the tasks on in place of local processes.
    progress
        Whether to draw a bar on standard error.

    Returns
    -------
    BatchResult
        Its ``results`` map each finished task's name to its value, and its ``failures`` map each
        other task's name to a line that says why.

    Raises
    ------
    InputError
        If `folder` holds a finished task whose arguments have since changed. The function's name
        and the arguments of a ``functools.partial`` count too, but its code does not.
    """
    if not isinstance(tasks, Mapping) or not all(isinstance(name, str) for name in tasks):
        raise InputError(
            'tasks must be a dict with a string for each name, such as {"first": 1, "second": 2}'
        )
    if not callable(function):
        raise InputError(f"a batch needs a function to call on each task, not {function!r}")
    executor = _executor(workers, scheduler, client)

    with ExitStack() as stack:
        store = None
        values: dict[str, Any] = {}  # a failed task's is a _Failure
        if folder is not None:
            identities = {name: _identity(function, name, task) for name, task in tasks.items()}
            output_folder = stack.enter_context(claim(folder))
            store_folder = stack.enter_context(claim(output_folder / _STORE_FOLDER))
            store = _Store(store_folder, identities)
            values = store.finished()

        pending = {name: task for name, task in tasks.items() if name not in values}
        if pending:
            runner = stack.enter_context(executor)
            bar = None
            if progress:
                bar = stack.enter_context(_progress_bar(len(values), len(tasks)))
            values |= _run_pending(runner, function, pending, store, bar)

    batch = BatchResult(results={}, failures={})
    for name in tasks:
        if isinstance(values[name], _Failure):
            batch.failures[name] = values[name].line
        else:
            batch.results[name] = values[name]
    return batch


def safe_name(name: str) -> str:
    """Return a file name for any text.

    Different texts get different names, even where the file system ignores case.
    """
    if re.fullmatch(_PLAIN_NAME, name) and not re.fullmatch(_RESERVED_ON_WINDOWS, name):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:48] or "task"
    digest = hashlib.sha256(name.encode(errors="surrogatepass")).hexdigest()
    return f"{readable}+{digest[:12]}"


def _run_pending(
    runner: "Processes | Cluster | _ThisProcess",
    function: Callable[[Any], Any],
    tasks: Mapping[str, Any],
    store: "_Store | None",
    bar: tqdm | None,
) -> dict[str, Any]:
    """Run `tasks`, and return the value or the `_Failure` of each by its name."""
    names = list(tasks)
    values = {}
    for index, outcome in runner.run(partial(_attempt, function), list(tasks.values())):
        name = names[index]
        value = outcome.value if outcome.error is None else _failure(outcome.error)
        if store is not None:
            value = store.keep(name, value)
        values[name] = value
        if isinstance(value, _Failure):
            if bar is not None:
                bar.clear()
            logger.warning("task %r failed: %s", name, value.line)
        if bar is not None:
            bar.update()
    return values


def _executor(
    workers: int | None, scheduler: str | None, client: Any
) -> AbstractContextManager[Any]:
    """Return a context that gives an object with a `run` method like that of `Processes`."""
    choices = {"workers": workers, "scheduler": scheduler, "client": client}
    given = [name for name, value in choices.items() if value is not None]
    if len(given) > 1:
        raise InputError(
            f"give only one of {' and '.join(given)}: a Dask cluster has its own workers"
        )
    if scheduler is not None or client is not None:
        return Cluster.joined(scheduler, client)
    count = worker_count(workers)
    if multiprocessing.current_process().daemon:
        return nullcontext(_ThisProcess())
    # Even a single worker is a process of its own, so that a task cannot kill the batch.
    return closing(Processes(count, nullcontext))


class _ThisProcess:
    """Runs the tasks of a batch inside a worker, which cannot start processes."""

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Outcome]]:
        for index, item in enumerate(items):
            yield index, Outcome(function(item))


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    """Return ``function(task)``, or a `_Failure` if that raises."""
    try:
        with task_setting():
            return function(task)
    except (Exception, SystemExit) as error:
        return _failure(error)


def _failure(error: BaseException) -> _Failure:
    message = str(error)
    if not isinstance(error, BayesdiskError):
        message = f"{type(error).__name__}: {message}"
    return _Failure(
        line=" ".join(message.split()),
        details="".join(traceback.format_exception(error)),
    )


def _progress_bar(done: int, total: int) -> tqdm:
    interval = _TERMINAL_REDRAW_INTERVAL if sys.stderr.isatty() else _LOG_REDRAW_INTERVAL
    return tqdm(initial=done, total=total, unit="task", mininterval=interval)


def _identity(function: Callable[..., Any], name: str, task: Any) -> dict[str, Any]:
    """Describe a value's visible inputs: the task, and the function's name and bound arguments."""
    identity = {"task": task}
    if isinstance(function, partial):
        identity["arguments"] = function.args
        identity["keywords"] = function.keywords
        function = function.func
    identity["function"] = getattr(function, "__name__", type(function).__name__)
    try:
        return describe(identity)
    except InputError as error:
        raise InputError(f"task {name!r}: {error}") from None


class _Store:
    """A folder with a record for each finished task, and a traceback for each failed one."""

    def __init__(self, folder: Path, identities: Mapping[str, Any]) -> None:
        self._folder = folder
        self._identities = identities

    def finished(self) -> dict[str, Any]:
        """Return the stored values by name, or raise if any came from other arguments."""
        values = {}
        changed = {}
        for name, identity in self._identities.items():
            path = self._record_path(name)
            try:
                record = records.read(path)
            except FileNotFoundError:
                continue
            except records.DamagedRecord:
                logger.warning("%s is damaged; running task %r again", path, name)
                continue
            values[name] = record["value"]
            if changes := differences(record["identity"], identity):
                changed[name] = changes
        if changed:
            raise self._changed_error(changed)
        return values

    def keep(self, name: str, value: Any) -> Any:
        """Store a value or a failure and return it. A value that cannot be stored is a failure."""
        if isinstance(value, _Failure):
            return self._keep_failure(name, value)
        record = {"name": name, "identity": self._identities[name], "value": value}
        try:
            content = records.encode(record)
        except InputError as error:
            return self._keep_failure(name, _failure(error))
        write_atomically(self._record_path(name), lambda path: path.write_bytes(content))
        self._traceback_path(name).unlink(missing_ok=True)
        return value

    def _keep_failure(self, name: str, failure: _Failure) -> _Failure:
        details = failure.details.encode(errors="backslashreplace")
        write_atomically(self._traceback_path(name), lambda path: path.write_bytes(details))
        return failure

    def _changed_error(self, changed: Mapping[str, list[str]]) -> InputError:
        first, *others = changed
        if others:
            how_many = f", as did {len(others)} more"
            to_delete = self._folder
        else:
            how_many = ""
            to_delete = self._record_path(first)
        return InputError(
            f"task {first!r} finished with other arguments ({'; '.join(changed[first])})"
            f"{how_many}; restore them, choose another folder, or delete {to_delete} to compute "
            "anew"
        )

    def _record_path(self, name: str) -> Path:
        return self._folder / f"{safe_name(name)}.state"

    def _traceback_path(self, name: str) -> Path:
        return self._folder / f"{safe_name(name)}.failed.txt"
