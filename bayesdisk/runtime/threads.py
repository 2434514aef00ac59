"""One BLAS thread a process: faster for small matrices, and the same bits however the work is shared out."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from threadpoolctl import threadpool_limits

ONE_THREAD_ENVIRONMENT = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)

# The limit belongs to the whole process, and the tasks of a threaded Dask worker overlap: the last one out restores it.
_guard = threading.Lock()
_limits = ExitStack()
_users: list[object] = []


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold numpy's and scipy's BLAS to one thread, and restore their settings afterwards."""
    import_module("scipy.linalg")  # only libraries that are already loaded can be limited
    user = object()
    try:
        with _guard:
            _users.append(user)
            if len(_users) == 1:
                _limits.enter_context(threadpool_limits(limits=1))
        yield
    finally:
        with _guard:
            _users[:] = [other for other in _users if other is not user]
            if not _users:
                _limits.close()
