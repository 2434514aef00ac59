"""Calls on a Dask cluster, served as `Processes` serves them on one machine."""

import gc
import logging
import pickle
import queue
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Self

import cloudpickle

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime.processes import Outcome, pack

logger = logging.getLogger("bayesdisk")

_TIMEOUT = 10  # seconds: to connect, and of silence before we ask whether the cluster has workers


class Cluster:
    """A batch's use of a Dask client. Open it with `Cluster.joined`."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._futures: dict[int, Any] = {}  # of the unfinished calls, by the item's index
        self._warned_of_no_workers = False

    @classmethod
    @contextmanager
    def joined(cls, address: str | None, client: Any) -> Iterator[Self]:
        """Use `client`, which stays open, or else connect to `address`.

        Unfinished calls are cancelled on leaving the context.
        """
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "a scheduler needs Dask, which is missing; run: pip install 'bayesdisk[dask]'"
            ) from error
        with ExitStack() as stack:
            if client is None:
                client = _connect(address)
                stack.callback(client.close)
            elif not isinstance(client, Client):
                raise InputError(
                    f"client must be a distributed.Client, not a {type(client).__name__}"
                )
            cluster = cls(client)
            stack.callback(cluster._cancel)
            yield cluster

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any]
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield each item's index and outcome as it finishes.

        Dask moves a dead worker's calls to another worker.
        """
        from distributed import KilledWorker

        packed_function = pack(function)
        calls = {index: pack((packed_function, item)) for index, item in enumerate(items)}
        killed = []
        for index, outcome in self._gather(calls):
            if isinstance(outcome.error, KilledWorker):
                killed.append(index)
            else:
                yield index, outcome

        if len(killed) == 1:
            yield killed[0], _killed_outcome()
            return
        # Dask blames a worker's death on every call that it held, even those in its queue. When
        # each is run alone, only those that cause a death fail again.
        for index in killed:
            [(_, outcome)] = self._gather({index: calls[index]})
            if isinstance(outcome.error, KilledWorker):
                outcome = _killed_outcome()
            yield index, outcome

    def _gather(self, calls: dict[int, bytes]) -> Iterator[tuple[int, Outcome]]:
        """Submit `calls`, and yield the index and outcome of each as it finishes."""
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()

        def mark_finished(index: int, _future: Any) -> None:
            finished.put(index)

        batch_key = f"bayesdisk-{uuid.uuid4().hex}"
        for index, call in calls.items():
            self._check_connection()
            future = self._client.submit(_call, call, key=(batch_key, index))
            self._futures[index] = future
            future.add_done_callback(partial(mark_finished, index))

        while self._futures:
            try:
                index = finished.get(timeout=_TIMEOUT)
            except queue.Empty:
                self._check_connection()
                self._warn_if_no_workers()
                continue
            yield index, self._outcome(self._futures[index])
            self._futures.pop(index).release()

    def _outcome(self, future: Any) -> Outcome:
        try:
            return Outcome(pickle.loads(future.result()))
        except Exception as error:
            if future.status == "error":
                return Outcome(error=error)
            self._check_connection()
            raise RunError(
                "the Dask scheduler dropped the batch, or has gone; "
                "run the same command again to resume"
            ) from error

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise RunError(
                "no connection to the Dask scheduler; "
                "restart it, then run the same command again to resume"
            )

    def _warn_if_no_workers(self) -> None:
        if not self._warned_of_no_workers and not self._client.nthreads():
            self._warned_of_no_workers = True
            logger.warning("the Dask scheduler has no workers; waiting for some to join")

    def _cancel(self) -> None:
        if self._futures and self._client.status == "running":
            self._client.cancel(list(self._futures.values()))


def _connect(address: str | None) -> Any:
    """Return a new Dask client of the scheduler at `address`."""
    from distributed import Client

    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://HOST:8786, not {address!r}")
    # A client that failed to connect deadlocks the next if it is collected while that one starts.
    gc.collect()
    try:
        return Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address!r} is no scheduler address ({error}); use tcp://HOST:8786"
        ) from error
    except OSError as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {address}; check the address, and that it is running"
        ) from error


def _killed_outcome() -> Outcome:
    message = "each Dask worker that took this task died, perhaps for lack of memory"
    return Outcome(error=RunError(message))


def _call(call: bytes) -> bytes:
    """Run a pickled call on a Dask worker, and return its pickled value.

    The call is unpickled only here, so that a module which a worker lacks fails just this call,
    and the scheduler needs none of the modules.
    """
    packed_function, item = pickle.loads(call)
    function = pickle.loads(packed_function)
    return cloudpickle.dumps(function(item))
