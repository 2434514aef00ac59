"""A simulated event on disk: the plain table, and the truth beside it."""

import inspect
import json
import secrets
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from bayesdisk.data.formats.plain import plain_table
from bayesdisk.errors import InputError
from bayesdisk.runtime.folder import make_folder, write_atomically
from bayesdisk.simulation import simulate
from bayesdisk.workflows.campaign import make_campaign, make_disk

FORMAT_VERSION = 1
_CROSSING = ("t0", "v_c", "mu", "phi_c", "a_s", "direction", "redshift", "K", "A_0")


class Mock:
    """`crossing` holds keywords of `simulate`, `disk` those of `make_disk`, and `campaign` those of `make_campaign`."""

    def __init__(
        self,
        crossing: dict[str, Any],
        disk: dict[str, Any],
        campaign: dict[str, Any],
        *,
        noise: bool = True,
        seed: int | None = None,
    ) -> None:
        defaults = inspect.signature(simulate).parameters
        crossing = {key: defaults[key].default for key in _CROSSING} | crossing
        source, observing = make_disk(**disk), make_campaign(crossing["t0"], **campaign)
        seed = secrets.randbits(32) if seed is None else seed
        self.event = simulate(**observing, **crossing, disk=source, noise=noise, seed=seed)
        self.truth = {"format_version": FORMAT_VERSION, **crossing, "disk": asdict(source)}
        self.truth |= {"snr": observing["snr"], "noise": noise, "seed": seed}

    def files(self, table: Path) -> dict[Path, str]:
        """The text of the table, and of the truth, by path."""
        truth = table.parent / f"{table.stem}.truth.json"
        return {table: plain_table(self.event), truth: json.dumps(self.truth, indent=1) + "\n"}


def in_the_way(files: dict[Path, str]) -> list[Path]:
    """The paths that already hold something else."""
    return [
        path for path, text in files.items() if path.exists() and (path.is_dir() or path.read_bytes() != text.encode())
    ]


def write_files(files: dict[Path, str], *, overwrite: bool = False) -> None:
    """Write every file, or none if one would be changed unasked."""
    for path in in_the_way(files):
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file, such as {path / 'event.csv'}")
        if not overwrite:
            raise InputError(f"{path} exists; choose another --out, or add --overwrite")
    for path, text in files.items():
        make_folder(path.parent)
        write_atomically(path, partial(Path.write_bytes, data=text.encode()))
