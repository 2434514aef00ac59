"""The saved state of a run, tied to the data and settings that made it."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesdisk.errors import InputError, RunError
from bayesdisk.runtime import records
from bayesdisk.runtime.folder import make_folder, sweep, write_atomically
from bayesdisk.runtime.identity import describe, differences

__all__ = [
    "Checkpoint",
    "differences",
    "discard",
    "keep_for_continuing",
    "stored_identity",
    "take_up",
]

logger = logging.getLogger("bayesdisk")

_NEWEST = "checkpoint.state"
_PREVIOUS = "checkpoint.previous.state"
_FINISHED = "continuation.state"

Record = dict[str, Any]  # identity and state


class Checkpoint:
    """The last two states saved in `folder`; with `folder=None`, nothing is stored.

    `identity` describes the data and settings in JSON-able values. The caller holds the folder with `claim`.
    `upgrade` brings a record that is read up to date.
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
        """The newest good state, or None if none was saved. One saved under another identity raises InputError."""
        if self.folder is None:
            return None
        record, fell_back = _newest_good(self.folder)
        if record is None:
            return None
        record = self._upgrade(record)
        if changes := differences(record["identity"], self.identity):
            raise InputError(
                f"{self.folder} holds a run with other data or settings ({'; '.join(changes)}); "
                "restore them to resume, choose another folder, or start afresh with --overwrite"
            )
        if fell_back:
            logger.warning(
                "%s is damaged; resuming from the checkpoint before it", self.folder / _NEWEST
            )
        return record["state"]

    def save(self, state: dict[str, Any]) -> None:
        """Store nested dicts, lists and tuples of arrays, numbers, strings, bytes, booleans and None, exactly."""
        if self.folder is None:
            return
        newest, previous = self.folder / _NEWEST, self.folder / _PREVIOUS
        content = records.encode({"identity": self.identity, "state": state})

        def write(temporary: Path) -> None:
            temporary.write_bytes(content)
            with suppress(
                FileNotFoundError, records.DamagedRecord
            ):  # a damaged file must not displace a good one
                records.read(newest)
                newest.replace(previous)

        make_folder(self.folder)
        sweep(self.folder, _NEWEST)
        write_atomically(newest, write)

    def clear(self) -> None:
        """Remove the saved states."""
        discard(self.folder)


def stored_identity(folder: Path | None) -> dict[str, Any] | None:
    """The identity of the checkpoint in `folder`, or None if there is none."""
    record = None if folder is None else _newest_good(Path(folder))[0]
    return None if record is None else record["identity"]


def discard(folder: Path | None) -> None:
    """Remove the checkpoint in `folder`, whatever its identity or condition, and nothing else."""
    if folder is not None:
        for name in (_PREVIOUS, _NEWEST):
            Path(folder, name).unlink(missing_ok=True)
        sweep(Path(folder), _NEWEST)


def keep_for_continuing(folder: Path) -> None:
    """Keep a finished run's last state, where it does not mark the run as unfinished."""
    (folder / _FINISHED).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        (folder / _NEWEST).replace(folder / _FINISHED)
    discard(folder)


def take_up(folder: Path, fits: Callable[[dict[str, Any]], bool]) -> bool:
    """Whether there is a checkpoint whose identity `fits`. If there is none, a finished run's state will do."""
    if (stored := stored_identity(folder)) is not None:
        return fits(stored)
    with suppress(FileNotFoundError, records.DamagedRecord):
        if fits(records.read(folder / _FINISHED)["identity"]):
            (folder / _FINISHED).replace(folder / _NEWEST)
            return True
    return False


def _newest_good(folder: Path) -> tuple[dict[str, Any] | None, bool]:
    """The newest record that passes its checksum, and whether a damaged one was passed over."""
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
