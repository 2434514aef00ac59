"""A finished fit."""

import json
import os
from pathlib import Path
from typing import Any

import xarray as xr


class Result:
    def __init__(self, data: xr.DataTree) -> None:
        self.data = data

    def summary(self) -> dict[str, Any]:
        return json.loads(self.data.attrs["summary"])

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        Path(folder).mkdir(parents=True, exist_ok=True)
        self.data.to_netcdf(Path(folder) / "posterior.nc", engine="h5netcdf")


def load(folder: str | os.PathLike[str]) -> Result:
    return Result(xr.load_datatree(Path(folder) / "posterior.nc", engine="h5netcdf"))
