"""The files of a simulated event: the plain table, the truth, and the figure of any lens."""

import inspect
import io
import json
import secrets
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from bayesdisk.data.formats.plain import plain_table
from bayesdisk.errors import InputError
from bayesdisk.runtime.folder import make_folder, write_atomically
from bayesdisk.simulation.campaign import make_campaign, make_disk
from bayesdisk.simulation.lenses import describe_lens, make_lens, refuse_fold_keys
from bayesdisk.simulation.simulate import simulate

FORMAT_VERSION = 1  # of the truth's file

# The keywords of `simulate` that the truth records, whether or not they were given.
_CROSSING = ("t0", "v_c", "mu", "phi_c", "a_s", "direction", "redshift", "K", "A_0")


class Mock:
    """A simulated event, with a record of all that went into it.

    Parameters
    ----------
    crossing
        Keywords of `simulate`.
    disk
        Keywords of `make_disk`.
    campaign
        Keywords of `make_campaign`.
    lens
        Keywords of `make_lens`.
    noise
        Whether to add noise.
    seed
        By default one is drawn, and recorded.

    Attributes
    ----------
    event
        The simulation.
    truth
        What the truth's file holds.
    """

    def __init__(
        self,
        crossing: dict[str, Any],
        disk: dict[str, Any],
        campaign: dict[str, Any],
        *,
        lens: dict[str, Any] | None = None,
        noise: bool = True,
        seed: int | None = None,
    ) -> None:
        parameters = inspect.signature(simulate).parameters
        full_crossing = {key: parameters[key].default for key in _CROSSING} | crossing
        source = make_disk(**disk)
        observing = make_campaign(full_crossing["t0"], **campaign)
        if seed is None:
            seed = secrets.randbits(32)
        lensing = make_lens(source.mass, **(lens or {}))
        if "lens" in lensing:
            refuse_fold_keys(crossing)

        self.event = simulate(
            **observing, **full_crossing, **lensing, disk=source, noise=noise, seed=seed
        )
        self.truth = {
            "format_version": FORMAT_VERSION,
            **full_crossing,
            "disk": asdict(source),
            "snr": observing["snr"],
            "noise": noise,
            "seed": seed,
        }
        if "lens" in lensing:
            self.truth |= self.event.truth
            self.truth["A_0"] = None
            self.truth["lens"] = describe_lens(lensing["lens"])

    def files(self, table: Path) -> dict[Path, bytes]:
        """Return the contents of the table, the truth and any figure, by path and in that order."""
        truth = table.parent / f"{table.stem}.truth.json"
        contents = {
            table: plain_table(self.event).encode(),
            truth: f"{json.dumps(self.truth, indent=1)}\n".encode(),
        }
        if "lens" in self.truth:
            contents[table.parent / f"{table.stem}.lens.png"] = self._figure_png()
        return contents

    def _figure_png(self) -> bytes:
        from matplotlib import rc_context

        png = io.BytesIO()
        with rc_context({"text.usetex": False, "text.parse_math": True}):
            self.event.figure().savefig(png, format="png", dpi=130)
        return png.getvalue()


def conflicting_paths(files: dict[Path, bytes]) -> list[Path]:
    """Return the paths that already hold something else."""
    occupied = []
    for path, content in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            occupied.append(path)
    return occupied


def write_files(files: dict[Path, bytes], *, overwrite: bool = False) -> None:
    """Write every file, or none if one would be changed unasked."""
    for path in conflicting_paths(files):
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file, such as {path / 'event.csv'}")
        if not overwrite:
            raise InputError(f"{path} exists; choose another --out, or add --overwrite")
    for path, content in files.items():
        make_folder(path.parent)
        write_atomically(path, partial(Path.write_bytes, data=content))
