"""The saved state of a run, tied to the data and settings that made it."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime import records
from bayesdisk.runtime.folder import make_folder, remove_temporary_files, write_atomically
from bayesdisk.runtime.identity import describe, differences

logger = logging.getLogger("bayesdisk")

_NEWEST = "checkpoint.state"
_PREVIOUS = "checkpoint.previous.state"  # used if the newest is damaged
_FINISHED = "continuation.state"  # the last state of a run that has finished

Record = dict[str, Any]  # with the keys "identity" and "state"


class Checkpoint:
    """The last two states that a run has saved.

    Parameters
    ----------
    folder
        Where they are kept. The caller holds it with `claim`. With None, nothing is stored.
    identity
        The run's data and settings, in values that JSON can hold.
    upgrade
        Brings a record that has been read up to date.
    """

    def __init__(
        self,
        folder: Path | None,
        identity: Mapping[str, Any],
        upgrade: Callable[[Record], Record] = dict,
    ) -> None:
        self._upgrade = upgrade
        self.folder = None if folder is None else Path(folder)
        self.identity = describe(identity)

    def load(self) -> dict[str, Any] | None:
        """Return the newest undamaged state, or None if none was saved.

        A state that was saved under another identity raises InputError.
        """
        if self.folder is None:
            return None
        record, newest_is_damaged = _newest_good_record(self.folder)
        if record is None:
            return None
        record = self._upgrade(record)
        if changes := differences(record["identity"], self.identity):
            raise InputError(
                f"{self.folder} holds a run with other data or settings ({'; '.join(changes)}); "
                "restore them to resume, choose another folder, or start afresh with --overwrite"
            )
        if newest_is_damaged:
            logger.warning(
                "%s is damaged; resuming from the checkpoint before it", self.folder / _NEWEST
            )
        return record["state"]

    def save(self, state: dict[str, Any]) -> None:
        """Store `state` exactly. It may hold whatever `records.encode` takes."""
        if self.folder is None:
            return
        newest = self.folder / _NEWEST
        previous = self.folder / _PREVIOUS
        content = records.encode({"identity": self.identity, "state": state})

        def write(temporary: Path) -> None:
            temporary.write_bytes(content)
            with suppress(FileNotFoundError, records.DamagedRecord):
                records.read(newest)  # raises if it is damaged: it must not displace a good file
                newest.replace(previous)

        make_folder(self.folder)
        remove_temporary_files(self.folder, _NEWEST)
        write_atomically(newest, write)

    def clear(self) -> None:
        """Remove the saved states."""
        discard(self.folder)


def stored_identity(folder: Path | None) -> dict[str, Any] | None:
    """Return the identity of the checkpoint in `folder`, or None if there is none."""
    if folder is None:
        return None
    record, _ = _newest_good_record(Path(folder))
    return None if record is None else record["identity"]


def discard(folder: Path | None) -> None:
    """Remove the checkpoint in `folder`, whatever its identity or condition, and nothing else."""
    if folder is None:
        return
    for name in (_PREVIOUS, _NEWEST):
        Path(folder, name).unlink(missing_ok=True)
    remove_temporary_files(Path(folder), _NEWEST)


def keep_for_continuing(folder: Path) -> None:
    """Keep a finished run's last state, under a name that does not mark the run as unfinished."""
    (folder / _FINISHED).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        (folder / _NEWEST).replace(folder / _FINISHED)
    discard(folder)


def resume_if_matching(folder: Path, fits: Callable[[dict[str, Any]], bool]) -> bool:
    """Return whether `folder` has a checkpoint to resume, whose identity the test `fits` accepts.

    If there is no checkpoint at all, a finished run's last state becomes one, if it is accepted.
    """
    identity = stored_identity(folder)
    if identity is not None:
        return fits(identity)
    finished = folder / _FINISHED
    with suppress(FileNotFoundError, records.DamagedRecord):
        if fits(records.read(finished)["identity"]):
            finished.replace(folder / _NEWEST)
            return True
    return False


def _newest_good_record(folder: Path) -> tuple[Record | None, bool]:
    """Return the newest record that passes its checksum, and whether a damaged one was skipped."""
    damaged = False
    for name in (_NEWEST, _PREVIOUS):
        try:
            return records.read(folder / name), damaged
        except (FileNotFoundError, NotADirectoryError):
            continue
        except records.DamagedRecord:
            damaged = True
    if damaged:
        raise RunError(
            f"the checkpoint in {folder} is damaged and no earlier one is good; "
            "restore it from a backup, or start afresh with --overwrite"
        )
    return None, False
