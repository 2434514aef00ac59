"""A simulated event on disk: the plain table, and beside it the truth and the figure of any lens."""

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

FORMAT_VERSION = 1
_CROSSING = ("t0", "v_c", "mu", "phi_c", "a_s", "direction", "redshift", "K", "A_0")


class Mock:
    """`crossing` holds keywords of `simulate`, `disk` those of `make_disk`, `campaign` those of `make_campaign`, and
    `lens` those of `make_lens`."""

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
        given, defaults = crossing, inspect.signature(simulate).parameters
        crossing = {key: defaults[key].default for key in _CROSSING} | crossing
        source, observing = make_disk(**disk), make_campaign(crossing["t0"], **campaign)
        seed = secrets.randbits(32) if seed is None else seed
        lensing = make_lens(source.mass, **lens or {})
        if "lens" in lensing:
            refuse_fold_keys(given)
        self.event = simulate(
            **observing, **crossing, **lensing, disk=source, noise=noise, seed=seed
        )
        self.truth = {"format_version": FORMAT_VERSION, **crossing, "disk": asdict(source)}
        self.truth |= {"snr": observing["snr"], "noise": noise, "seed": seed}
        if "lens" in lensing:
            self.truth |= self.event.truth | {"A_0": None, "lens": describe_lens(lensing["lens"])}

    def files(self, table: Path) -> dict[Path, bytes]:
        """The table, the truth and any figure, by path."""
        truth = table.parent / f"{table.stem}.truth.json"
        found = {
            table: plain_table(self.event).encode(),
            truth: f"{json.dumps(self.truth, indent=1)}\n".encode(),
        }
        if "lens" in self.truth:
            from matplotlib import rc_context

            with rc_context({"text.usetex": False, "text.parse_math": True}):
                self.event.figure().savefig(png := io.BytesIO(), format="png", dpi=130)
            found[table.parent / f"{table.stem}.lens.png"] = png.getvalue()
        return found


def in_the_way(files: dict[Path, bytes]) -> list[Path]:
    """The paths that already hold something else."""
    return [
        path
        for path, content in files.items()
        if path.exists() and (path.is_dir() or path.read_bytes() != content)
    ]


def write_files(files: dict[Path, bytes], *, overwrite: bool = False) -> None:
    """Write every file, or none if one would be changed unasked."""
    for path in in_the_way(files):
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file, such as {path / 'event.csv'}")
        if not overwrite:
            raise InputError(f"{path} exists; choose another --out, or add --overwrite")
    for path, content in files.items():
        make_folder(path.parent)
        write_atomically(path, partial(Path.write_bytes, data=content))
