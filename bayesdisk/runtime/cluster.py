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

_PATIENCE = 10  # seconds: to connect, and of silence before asking whether the cluster has workers


class Cluster:
    """A batch's use of a Dask client. Open it with `Cluster.joined`."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._futures: dict[int, Any] = {}
        self._said_waiting = False

    @classmethod
    @contextmanager
    def joined(cls, address: str | None, client: Any) -> Iterator[Self]:
        """Use `client`, which stays open, or connect to `address`. Unfinished calls are cancelled on leaving."""
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "a scheduler needs Dask, which is missing; run: pip install 'bayesdisk[dask]'"
            ) from error
        with ExitStack() as stack:
            if client is None:
                if not isinstance(address, str) or not address.strip():
                    raise InputError(
                        f"scheduler must be an address such as tcp://HOST:8786, not {address!r}"
                    )
                gc.collect()  # a client that failed to connect deadlocks the next if it is collected while that starts
                try:
                    client = Client(address, timeout=_PATIENCE, set_as_default=False)
                except (ValueError, TypeError) as error:
                    raise InputError(
                        f"{address!r} is no scheduler address ({error}); use tcp://HOST:8786"
                    ) from error
                except OSError as error:
                    raise RunError(
                        f"cannot reach a Dask scheduler at {address}; check the address, and that it is running"
                    ) from error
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
        """Yield each item's index and outcome as it finishes. Dask moves a dead worker's calls to another."""
        from distributed import KilledWorker

        packed = pack(function)
        calls = {index: pack((packed, item)) for index, item in enumerate(items)}
        suspects = []
        for index, outcome in self._gather(calls):
            if isinstance(outcome.error, KilledWorker):
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames a death on every call that the worker held, even in its queue. Alone, only the guilty fail again.
        for index in suspects:
            if len(suspects) > 1:
                [(_, outcome)] = self._gather({index: calls[index]})
            if len(suspects) == 1 or isinstance(outcome.error, KilledWorker):
                outcome = Outcome(
                    error=RunError(
                        "each Dask worker that took this task died, perhaps for lack of memory"
                    )
                )
            yield index, outcome

    def _gather(self, calls: dict[int, bytes]) -> Iterator[tuple[int, Outcome]]:
        finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        batch = uuid.uuid4().hex
        for index, call in calls.items():
            self._check_connection()
            self._futures[index] = future = self._client.submit(
                _call, call, key=(f"bayesdisk-{batch}", index)
            )
            future.add_done_callback(partial(lambda index, _: finished.put(index), index))
        while self._futures:
            try:
                index = finished.get(timeout=_PATIENCE)
            except queue.Empty:
                self._check_connection()
                self._mention_missing_workers()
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
                "the Dask scheduler dropped the batch, or has gone; run the same command again to resume"
            ) from error

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise RunError(
                "no connection to the Dask scheduler; restart it, then run the same command again to resume"
            )

    def _mention_missing_workers(self) -> None:
        if not self._said_waiting and not self._client.nthreads():
            self._said_waiting = True
            logger.warning("the Dask scheduler has no workers; waiting for some to join")

    def _cancel(self) -> None:
        if self._futures and self._client.status == "running":
            self._client.cancel(list(self._futures.values()))


def _call(call: bytes) -> bytes:
    """Unpickled here, so that a module which a worker lacks fails one call, and the scheduler needs none of them."""
    function, item = pickle.loads(call)
    return cloudpickle.dumps(pickle.loads(function)(item))
