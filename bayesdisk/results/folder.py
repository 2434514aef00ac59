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
from itertools import count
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
)
_DRAWN = (
    PAGE,
    TABLE,
    NARROW_TABLE,
    *(f"{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")),
)
# What HDF5 raises depends on where the damage is.
_UNREADABLE = (OSError, ValueError, KeyError, RuntimeError, TypeError)


@contextmanager
def reserve(folder: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Hold `folder` for a fit, or raise if saving one there would replace anything unasked."""
    with claim(folder) as place:
        if (place / INVERSION).exists():
            raise InputError(f"{place} holds an inversion; choose another folder for the posterior")
        taken = [name for name in (SUMMARY, POSTERIOR, *_DRAWN) if (place / name).exists()]
        for name in taken:
            if (place / name).is_dir():
                raise InputError(
                    f"{place / name} is a folder, where a file must go; choose another output folder"
                )
        if taken and not overwrite and (SUMMARY in taken or stored_summary(place) is None):
            what = (
                f"{place} holds a result"
                if {SUMMARY, POSTERIOR} <= set(taken)
                else f"{place / taken[0]} exists"
            )
            raise InputError(f"{what}; choose another folder, or add --overwrite (overwrite=True)")
        yield place


_saving = threading.Lock()


@contextmanager
def _apart_from_dask() -> Iterator[None]:
    """On a Dask worker, fits may share a process, and matplotlib is not thread-safe. And beside a Dask client, xarray
    would ask the scheduler for a lock on the file, which fails for one in memory."""
    dask = sys.modules.get("dask")
    with _saving, nullcontext() if dask is None else dask.config.set(scheduler="threads"):
        yield


def write_result(
    tree: xr.DataTree,
    drawn: Iterable[tuple[str, bytes]],
    folder: str | os.PathLike[str],
    *,
    overwrite: bool,
    outdated: Iterable[str] = (),
) -> None:
    """Write the draws first, so that no later trouble loses them; then each of `drawn`; then the summary.

    The `outdated` files belong to an earlier result, and go with it.
    """
    summary = summary_of(tree)
    with reserve(folder, overwrite=overwrite) as place, _apart_from_dask():
        content = io.BytesIO()  # HDF5 does not recover from a full disk, so it never sees the disk
        tree.to_netcdf(content, engine="h5netcdf")

        def displace(temporary: Path) -> None:
            temporary.write_bytes(content.getbuffer())
            if stored_summary(place) == summary:
                return
            for name in (SUMMARY, *_DRAWN, *outdated):
                (place / name).unlink(missing_ok=True)
            if not overwrite and (place / POSTERIOR).exists():
                names = (place / f"posterior.earlier-{number}.nc" for number in count(1))
                kept = (place / POSTERIOR).rename(next(name for name in names if not name.exists()))
                logging.getLogger("bayesdisk").warning(
                    "the draws of another, unfinished result are kept as %s", kept
                )

        write_atomically(place / POSTERIOR, displace)
        for name, data in drawn:
            write_atomically(place / name, partial(Path.write_bytes, data=data))
        text = json.dumps(summary, indent=1) + "\n"
        write_atomically(place / SUMMARY, partial(Path.write_bytes, data=text.encode()))


def read_tree(path: Path, without: Collection[str] = ()) -> xr.DataTree:
    """Return a posterior.nc, in memory, `without` some of its groups."""
    if not path.is_file():
        if any(path.parent.glob("checkpoint*.state")):
            raise InputError(
                f"the fit in {path.parent} has not finished; run the same command again to resume it"
            )
        raise InputError(
            f"{path} does not exist; name the folder that `bayesdisk fit --out` or `save` wrote"
        )
    try:
        content = io.BytesIO(
            path.read_bytes()
        )  # HDF5 would lock the file, which many clusters' file systems cannot
    except OSError as error:
        raise InputError(f"cannot read {path}: {(error.strerror or str(error)).lower()}") from error
    try:
        with (
            _apart_from_dask(),
            xr.open_datatree(content, engine="h5netcdf", phony_dims="access") as stored,
        ):
            # DataTree.load leaves some variables in the file.
            nodes = [node for node in stored.subtree if node.name not in without]
            tree = xr.DataTree.from_dict(
                {node.path: node.to_dataset(inherit=False).load() for node in nodes}
            )
        version = int(tree.attrs.get("format_version", 0))
        if 0 < version <= FORMAT_VERSION:
            summary = migrate_summary(summary_of(tree))
            summary["parameters"], tree["posterior"]
            tree.attrs["summary"] = json.dumps(summary)
    except _UNREADABLE as error:
        raise InputError(
            f"{path} is damaged, or is not a posterior; restore it from a copy, or fit again"
        ) from error
    if version < 1:
        raise InputError(f"{path} was not written by bayesdisk; name the folder of a fit")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this bayesdisk reads up to {FORMAT_VERSION}; upgrade it"
        )
    return tree


def stored_summary(place: Path) -> dict[str, Any] | None:
    """The summary inside the folder's posterior.nc; None unless that is a readable file of ours."""
    import h5netcdf

    try:
        with (
            (place / POSTERIOR).open("rb") as plain,
            h5netcdf.File(plain, "r") as file,
        ):  # and so with no lock
            if "format_version" not in file.attrs:
                return None
            return migrate_summary(json.loads(file.attrs["summary"]))
    except _UNREADABLE:
        return None
