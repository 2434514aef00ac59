"""Output folders: one run at a time, and no half-written file."""

import errno
import glob
import logging
import os
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayesdisk.errors import RunError

logger = logging.getLogger("bayesdisk")

_LOCK = ".bayesdisk.lock"
_NO_LOCKS = (
    errno.ENOSYS,
    errno.ENOLCK,
    errno.EOPNOTSUPP,
    524,
)  # the last is the kernel's ENOTSUPP, as from Lustre
_TEMPORARY = ".bayesdisk-tmp-"

_guard = threading.Lock()
_claims: dict[
    Path, tuple[ExitStack, int]
] = {}  # this process's locks, and how many claims rest on each


def write_atomically(path: str | os.PathLike[str], write: Callable[[Path], object]) -> None:
    """Call `write` on a temporary file beside `path`, with the same suffix, then put that file in its place.

    If anything fails the old file stays and the temporary one goes; an OSError, such as a full disk, becomes RunError.
    """
    path = Path(path)
    temporary = path.parent / f"{_TEMPORARY}{secrets.token_hex(4)}-{path.name}"
    try:
        write(temporary)
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise _write_error(path, error) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every system can flush a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def make_folder(folder: Path) -> None:
    """Create a folder and its parents, or raise RunError."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise RunError(f"{folder} is a file, not a folder; choose another output folder") from error
    except OSError as error:
        raise _write_error(folder, error) from error


def sweep(folder: Path, name: str = "") -> None:
    """Remove the temporary files that a killed run left in `folder`: all, or those whose name ends in `name`."""
    for leftover in folder.glob(f"{_TEMPORARY}*{glob.escape(name)}"):
        leftover.unlink(missing_ok=True)


@contextmanager
def claim(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Create `folder`, prove it writable and keep other processes' runs out of it. Claims within a process nest.

    The lock is the operating system's, so it ends with the process, however that ends.
    """
    folder = Path(folder)
    make_folder(folder)
    key = folder.resolve()
    with _guard:
        lock, depth = _claims.get(key) or (_take(folder), 0)
        _claims[key] = lock, depth + 1
    try:
        yield folder
    finally:
        with _guard:
            lock, depth = _claims.pop(key)
            if depth > 1:
                _claims[key] = lock, depth - 1
            else:
                lock.close()


def _take(folder: Path) -> ExitStack:
    try:
        with ExitStack() as stack:
            stack.enter_context(_locked(folder.resolve() / _LOCK))
            sweep(folder)
            with (folder / f"{_TEMPORARY}probe").open("wb") as probe:
                try:
                    os.write(probe.fileno(), b"\n")
                    os.fsync(probe.fileno())
                finally:
                    probe.close()
                    sweep(folder)
            return stack.pop_all()
    except (BlockingIOError, FileExistsError):
        raise RunError(
            f"another run is writing to {folder}; wait for it to end, or choose another folder"
        ) from None
    except OSError as error:
        raise _write_error(folder, error) from error


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a lock file, and remove it afterwards. BlockingIOError or FileExistsError says that another holds it."""
    if sys.platform == "win32":
        with open(os.open(path, os.O_CREAT | os.O_EXCL | os.O_RDWR | os.O_TEMPORARY), "rb"):
            yield
        return
    import fcntl

    while True:
        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                logger.warning(
                    "the file system of %s has no locks; take care to start no second run there",
                    path.parent,
                )
            try:
                if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    continue
            except FileNotFoundError:
                continue  # the last holder removed the file that we opened, so our lock on it keeps nobody out
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
            return


def _write_error(path: Path, error: OSError) -> RunError:
    cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return RunError(
            f"cannot write {path}: {cause}; free some space, then run the same command again to resume"
        )
    return RunError(f"cannot write {path}: {cause}; choose a folder that you can write to")
