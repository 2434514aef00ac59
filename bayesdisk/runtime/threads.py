"""One BLAS thread in each process.

That is faster for small matrices, and gives the same bits however the work is shared out.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

ONE_THREAD_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}

# The limit belongs to the whole process, and the tasks of a threaded Dask worker overlap. So the
# first to enter `one_thread` sets it, and the last to leave lifts it.
_limit = ExitStack()
_users: set[object] = set()  # a token for each open `one_thread` block
_users_mutex = threading.Lock()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold NumPy's and SciPy's BLAS to one thread, and restore their settings afterwards.

    It takes microseconds, so it may surround each call of a likelihood.
    """
    token = object()
    try:
        with _users_mutex:
            _users.add(token)
            if len(_users) == 1:
                _limit.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        yield
    finally:
        with _users_mutex:
            _users.discard(token)
            if not _users:
                _limit.close()


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Find the thread pools, which takes milliseconds. Only an import can bring a new one."""
    import_module("scipy.linalg")  # only libraries that are already loaded can be limited
    return ThreadpoolController()
