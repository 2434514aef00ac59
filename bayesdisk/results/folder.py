"""The folder of a fit. summary.json is written last, and marks a finished result."""

import io
import json
import logging
import os
import sys
import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from bayesdisk.errors import InputError
from bayesdisk.migrations.summaries import migrate_summary
from bayesdisk.results.summary import FORMAT_VERSION, summary_of
from bayesdisk.runtime.folder import claim, write_atomically

POSTERIOR = "posterior.nc"
SUMMARY = "summary.json"
PAGE = "report.html"
TABLE = "table.tex"
NARROW_TABLE = "table-68.tex"
SIZE_TABLE = "sizes.tex"
INVERSION = "inversion.npz"  # it marks a folder that holds no posterior

# Every figure that such a folder may hold. Those of an earlier result go with it.
FIGURES = (
    "corner",
    "events",
    "common_sizes",
    "crossings",
    "light_curves",
    "colour",
    "magnification",
    "lens",
    "map",
    "strips",
    "sizes",
    "temperature",
    "traces",
    "ranks",
)
# The files that are drawn from posterior.nc.
_DRAWN = (
    PAGE,
    TABLE,
    NARROW_TABLE,
    SIZE_TABLE,
    *(f"{name}.{suffix}" for name in FIGURES for suffix in ("png", "pdf")),
)

# What HDF5 raises depends on where the damage is.
_UNREADABLE = (OSError, ValueError, KeyError, RuntimeError, TypeError)

_file_lock = threading.Lock()


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for a fit, or raise if saving one there would replace anything unasked."""
    with claim(folder) as place:
        _require_room(place, overwrite)
        yield place


def _require_room(place: Path, overwrite: bool) -> None:
    if (place / INVERSION).exists():
        raise InputError(f"{place} holds an inversion; choose another folder for the posterior")
    taken = [name for name in (SUMMARY, POSTERIOR, *_DRAWN) if (place / name).exists()]
    for name in taken:
        if (place / name).is_dir():
            raise InputError(
                f"{place / name} is a folder, where a file must go; choose another output folder"
            )
    if overwrite or not taken:
        return
    is_interrupted_save = SUMMARY not in taken and stored_summary(place) is not None
    if is_interrupted_save:
        return
    if SUMMARY in taken and POSTERIOR in taken:
        obstacle = f"{place} holds a result"
    else:
        obstacle = f"{place / taken[0]} exists"
    raise InputError(f"{obstacle}; choose another folder, or add --overwrite (overwrite=True)")


@contextmanager
def _safe_under_dask() -> Iterator[None]:
    """Let one thread at a time save or read a result, and keep Dask's scheduler out of it.

    On a Dask worker, fits may share a process, and matplotlib is not thread-safe. And beside a Dask
    client, xarray would ask the scheduler for a lock on the file, which fails for one in memory.
    """
    dask = sys.modules.get("dask")
    with _file_lock, nullcontext() if dask is None else dask.config.set(scheduler="threads"):
        yield


def write_result(
    tree: xr.DataTree,
    drawn: Iterable[tuple[str, bytes]],
    folder: str | os.PathLike[str],
    *,
    overwrite: bool,
    outdated: Iterable[str] = (),
) -> None:
    """Write a result's folder.

    The draws come first, so that no later trouble loses them. The summary comes last.

    Parameters
    ----------
    tree
        The result.
    drawn
        The name and the content of each further file.
    folder
        Where to write.
    overwrite
        Whether a finished result may be replaced.
    outdated
        The names of further files that belong to an earlier result, and go with it.
    """
    summary = summary_of(tree)
    with reserve(folder, overwrite=overwrite) as place, _safe_under_dask():
        # HDF5 does not recover from a full disk, so it never sees the disk.
        content = io.BytesIO()
        tree.to_netcdf(content, engine="h5netcdf")

        def write_draws(temporary: Path) -> None:
            temporary.write_bytes(content.getbuffer())
            # An earlier result goes only once the new draws are safely on the disk.
            if stored_summary(place) != summary:
                _clear_earlier_result(place, outdated, keep_draws=not overwrite)

        write_atomically(place / POSTERIOR, write_draws)
        for name, data in drawn:
            write_atomically(place / name, partial(Path.write_bytes, data=data))
        text = json.dumps(summary, indent=1) + "\n"
        write_atomically(place / SUMMARY, partial(Path.write_bytes, data=text.encode()))


def _clear_earlier_result(place: Path, outdated: Iterable[str], *, keep_draws: bool) -> None:
    for name in (SUMMARY, *_DRAWN, *outdated):
        (place / name).unlink(missing_ok=True)
    if keep_draws and (place / POSTERIOR).exists():
        kept = (place / POSTERIOR).rename(_path_for_earlier_draws(place))
        logger = logging.getLogger("bayesdisk")
        logger.warning("the draws of another, unfinished result are kept as %s", kept)


def _path_for_earlier_draws(place: Path) -> Path:
    number = 1
    while (path := place / f"posterior.earlier-{number}.nc").exists():
        number += 1
    return path


def read_tree(path: Path, without: Collection[str] = ()) -> xr.DataTree:
    """Read a posterior.nc into memory, `without` some of its groups.

    An older summary is migrated here, so that no other code sees one.
    """
    content = _read_bytes(path)
    try:
        tree = _load_groups(content, without)
        version = int(tree.attrs.get("format_version", 0))
        if 0 < version <= FORMAT_VERSION:
            summary = migrate_summary(summary_of(tree))
            if "parameters" not in summary or "posterior" not in tree:
                raise ValueError("the parameters or their draws are missing")
            tree.attrs["summary"] = json.dumps(summary)
    except _UNREADABLE as error:
        raise InputError(
            f"{path} is damaged, or is not a posterior; restore it from a copy, or fit again"
        ) from error
    if version < 1:
        raise InputError(f"{path} was not written by bayesdisk; name the folder of a fit")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this bayesdisk reads up to {FORMAT_VERSION}; "
            "upgrade it"
        )
    return tree


def _read_bytes(path: Path) -> io.BytesIO:
    """Return a file's content. HDF5 would lock the file, as many clusters' file systems cannot."""
    if not path.is_file():
        if any(path.parent.glob("checkpoint*.state")):
            raise InputError(
                f"the fit in {path.parent} has not finished; "
                "run the same command again to resume it"
            )
        raise InputError(
            f"{path} does not exist; name the folder that `bayesdisk fit --out` or `save` wrote"
        )
    try:
        return io.BytesIO(path.read_bytes())
    except OSError as error:
        reason = error.strerror or str(error)
        raise InputError(f"cannot read {path}: {reason.lower()}") from error


def _load_groups(content: io.BytesIO, without: Collection[str]) -> xr.DataTree:
    with (
        _safe_under_dask(),
        xr.open_datatree(content, engine="h5netcdf", phony_dims="access") as stored,
    ):
        # Each group is loaded by itself, since DataTree.load leaves some variables in the file.
        groups = {}
        for node in stored.subtree:
            if node.name not in without:
                groups[node.path] = node.to_dataset(inherit=False).load()
        return xr.DataTree.from_dict(groups)


def stored_summary(place: Path) -> dict[str, Any] | None:
    """Return the summary in a folder's posterior.nc, or None unless that is ours and readable."""
    import h5netcdf

    try:
        # HDF5 takes no lock on a file that Python has opened for it.
        with (place / POSTERIOR).open("rb") as stream, h5netcdf.File(stream, "r") as file:
            if "format_version" not in file.attrs:
                return None
            return migrate_summary(json.loads(file.attrs["summary"]))
    except _UNREADABLE:
        return None
