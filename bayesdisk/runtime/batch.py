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

_STORE = "batch.tasks"  # safe_name never gives a name with a dot, so a task's own folder cannot be this one


@dataclass(frozen=True)
class BatchResult:
    """`results` maps each finished task's name to its value, and `failures` each other's to one line; in task order."""

    results: dict[str, Any]
    failures: dict[str, str]


class _Failure(NamedTuple):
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
    """Call `function(task)` for each named task, each with one BLAS thread. A task's failure does not stop the rest.

    With a `folder`, each value is stored as it arrives, and the same call later runs only what is missing or failed.
    Tasks and values must then be dicts, lists and tuples of arrays, numbers, strings, booleans and None (tasks may
    also hold paths, and values bytes). A finished task whose arguments have changed raises InputError.

    Tasks run in `workers` local processes (default: one a core), or on Dask, given the address of a `scheduler` or a
    `distributed.Client`. `progress` draws a bar on standard error.
    """
    if not isinstance(tasks, Mapping) or not all(isinstance(name, str) for name in tasks):
        raise InputError(
            'tasks must be a dict with a string for each name, such as {"first": 1, "second": 2}'
        )
    if not callable(function):
        raise InputError(f"a batch needs a function to call on each task, not {function!r}")
    executor = _executor(workers, scheduler, client)
    results: dict[str, Any] = {}
    failures: dict[str, str] = {}
    with ExitStack() as stack:
        store = None
        if folder is not None:
            identities = {name: _identity(function, name, task) for name, task in tasks.items()}
            store = _Store(
                stack.enter_context(claim(stack.enter_context(claim(folder)) / _STORE)), identities
            )
            results = store.finished()
        if names := [name for name in tasks if name not in results]:
            outcomes = stack.enter_context(executor).run(
                partial(_attempt, function), [tasks[name] for name in names]
            )
            bar = stack.enter_context(_bar(len(results), len(tasks))) if progress else None
            for index, outcome in outcomes:
                name, value = (
                    names[index],
                    outcome.value if outcome.error is None else _failure(outcome.error),
                )
                if store is not None:
                    value = store.keep(name, value)
                if isinstance(value, _Failure):
                    failures[name] = value.line
                    if bar is not None:
                        bar.clear()
                    logger.warning("task %r failed: %s", name, value.line)
                else:
                    results[name] = value
                if bar is not None:
                    bar.update()
    return BatchResult(
        {name: results[name] for name in tasks if name in results},
        {name: failures[name] for name in tasks if name in failures},
    )


def safe_name(name: str) -> str:
    """A file name for any text. Different texts get different names, even where the file system ignores case."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,59}", name) and not re.fullmatch(
        r"con|prn|aux|nul|(com|lpt)\d", name
    ):
        return name
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:48] or "task"
    return f"{readable}+{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:12]}"


def _executor(
    workers: int | None, scheduler: str | None, client: Any
) -> AbstractContextManager[Any]:
    """A context that gives an object whose `run(function, items)` yields (index, Outcome) as each item finishes."""
    places = {"workers": workers, "scheduler": scheduler, "client": client}
    if len(given := [key for key, value in places.items() if value is not None]) > 1:
        raise InputError(
            f"give only one of {' and '.join(given)}: a Dask cluster has its own workers"
        )
    if scheduler is not None or client is not None:
        return Cluster.joined(scheduler, client)
    count = worker_count(workers)
    if multiprocessing.current_process().daemon:
        return nullcontext(_ThisProcess())
    return closing(
        Processes(count, nullcontext)
    )  # even one worker is a process, so that a task cannot kill the batch


class _ThisProcess:
    """For a batch inside a worker, which cannot start processes."""

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Outcome]]:
        return ((index, Outcome(function(item))) for index, item in enumerate(items))


def _attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        with task_setting():
            return function(task)
    except (Exception, SystemExit) as error:
        return _failure(error)


def _failure(error: BaseException) -> _Failure:
    line = str(error) if isinstance(error, BayesdiskError) else f"{type(error).__name__}: {error}"
    return _Failure(" ".join(line.split()), "".join(traceback.format_exception(error)))


def _bar(done: int, total: int) -> Any:
    interval = 0.1 if sys.stderr.isatty() else 10  # seconds; a job's log keeps every redraw
    return tqdm(initial=done, total=total, unit="task", mininterval=interval)


def _identity(function: Callable[..., Any], name: str, task: Any) -> dict[str, Any]:
    """The visible inputs of a stored value: the task, and the function's name and bound arguments."""
    identity = {"task": task}
    if isinstance(function, partial):
        identity |= {"arguments": function.args, "keywords": function.keywords}
        function = function.func
    try:
        return describe(
            identity | {"function": getattr(function, "__name__", type(function).__name__)}
        )
    except InputError as error:
        raise InputError(f"task {name!r}: {error}") from None


class _Store:
    """A record for each finished task, and a traceback for each failed one."""

    def __init__(self, folder: Path, identities: Mapping[str, Any]) -> None:
        self._folder = folder
        self._identities = identities

    def finished(self) -> dict[str, Any]:
        values = {}
        changed = []
        for name, identity in self._identities.items():
            path = self._path(name, ".state")
            try:
                record = records.read(path)
            except FileNotFoundError:
                continue
            except records.DamagedRecord:
                logger.warning("%s is damaged; running task %r again", path, name)
                continue
            values[name] = record["value"]
            if changes := differences(record["identity"], identity):
                changed.append((name, "; ".join(changes)))
        if changed:
            name, what = changed[0]
            others = f", as did {len(changed) - 1} more" if len(changed) > 1 else ""
            raise InputError(
                f"task {name!r} finished with other arguments ({what}){others}; restore them, choose another folder, "
                f"or delete {self._folder if others else self._path(name, '.state')} to compute anew"
            )
        return values

    def keep(self, name: str, value: Any) -> Any:
        """Store a value or a failure and return it. A value that cannot be stored becomes a failure."""
        if not isinstance(value, _Failure):
            try:
                content = records.encode(
                    {"name": name, "identity": self._identities[name], "value": value}
                )
            except InputError as error:
                value = _failure(error)
            else:
                write_atomically(self._path(name, ".state"), lambda path: path.write_bytes(content))
                self._path(name, ".failed.txt").unlink(missing_ok=True)
                return value
        details = value.details.encode(errors="backslashreplace")
        write_atomically(self._path(name, ".failed.txt"), lambda path: path.write_bytes(details))
        return value

    def _path(self, name: str, suffix: str) -> Path:
        return self._folder / (safe_name(name) + suffix)
