"""Output folders, with one run in each at a time and no half-written file."""

import errno
import glob
import logging
import os
import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bayesdisk.errors import RunError

logger = logging.getLogger("bayesdisk")

_LOCK_FILE = ".bayesdisk.lock"
_TEMPORARY_PREFIX = ".bayesdisk-tmp-"
_ENOTSUPP = 524  # the kernel's own "not supported", which Lustre gives and `errno` does not name
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, _ENOTSUPP)
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass
class _HeldFolder:
    """The lock that this process has on a folder, and the number of open claims that share it."""

    lock: ExitStack
    claims: int = 0


_held_folders: dict[Path, _HeldFolder] = {}  # by resolved path
_held_folders_mutex = threading.Lock()


def write_atomically(path: str | os.PathLike[str], write: Callable[[Path], object]) -> None:
    """Call `write` on a temporary file beside `path`, and then put that file in its place.

    The temporary file has the same suffix. If anything fails, the old file stays and the temporary
    one is removed. An OSError, such as that of a full disk, becomes a RunError.
    """
    path = Path(path)
    temporary = path.parent / f"{_TEMPORARY_PREFIX}{secrets.token_hex(4)}-{path.name}"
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


def remove_temporary_files(folder: Path, ending: str = "") -> None:
    """Remove the temporary files that a killed run left: all, or those with the given `ending`."""
    for leftover in folder.glob(f"{_TEMPORARY_PREFIX}*{glob.escape(ending)}"):
        leftover.unlink(missing_ok=True)


@contextmanager
def claim(folder: str | os.PathLike[str]) -> Iterator[Path]:
    """Create `folder`, prove that it is writable, and keep other processes' runs out of it.

    Claims within one process nest, across its threads too. The lock is the operating system's, so
    it ends with the process, however that ends.
    """
    folder = Path(folder)
    make_folder(folder)
    resolved = folder.resolve()
    with _held_folders_mutex:
        if resolved not in _held_folders:
            _held_folders[resolved] = _HeldFolder(_lock_and_prepare(folder))
        held = _held_folders[resolved]
        held.claims += 1
    try:
        yield folder
    finally:
        with _held_folders_mutex:
            held.claims -= 1
            if held.claims == 0:
                del _held_folders[resolved]
                held.lock.close()


def _lock_and_prepare(folder: Path) -> ExitStack:
    """Lock `folder`, tidy it and try a write. Closing the stack that is returned unlocks it."""
    try:
        with ExitStack() as stack:
            stack.enter_context(_locked(folder))
            remove_temporary_files(folder)
            _try_writing(folder)
            return stack.pop_all()
    except OSError as error:
        raise _write_error(folder, error) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock file, and remove it afterwards."""
    from filelock import FileLock, Timeout

    path = folder.resolve() / _LOCK_FILE
    # No fallback to a soft lock, which is only a file and so would outlive a killed run.
    lock = FileLock(path, blocking=False, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except Timeout:
        raise RunError(
            f"another run is writing to {folder}; wait for it to end, or choose another folder"
        ) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        logger.warning(
            "the file system of %s has no locks; take care to start no second run there",
            path.parent,
        )
    try:
        yield
    finally:
        # On Unix, filelock leaves the file behind. It must go while we still hold it: afterwards,
        # it might be another run's. filelock refuses a lock on a file that has been removed.
        with suppress(OSError):
            path.unlink()
        lock.release()


def _try_writing(folder: Path) -> None:
    """Write a byte to the disk and remove it again, or raise OSError."""
    probe = folder / f"{_TEMPORARY_PREFIX}probe"
    try:
        with probe.open("wb", buffering=0) as file:
            file.write(b"\n")
            os.fsync(file.fileno())
    finally:
        remove_temporary_files(folder)


def _write_error(path: Path, error: OSError) -> RunError:
    cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
    if error.errno in _NO_SPACE:
        advice = "free some space, then run the same command again to resume"
    else:
        advice = "choose a folder that you can write to"
    return RunError(f"cannot write {path}: {cause}; {advice}")
