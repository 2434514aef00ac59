"""`Findings` as one .npz file: plain arrays, and everything else as JSON under the key `header`."""

import json
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.errors import InputError
from bayesdisk.reference.findings import Findings

FORMAT_VERSION = 1
_GROUPS = ("profiles", "realisations")
_COLUMNS = ("time", "flux", "flux_err")


def write_findings(findings: Findings, path: Path) -> None:
    event = findings.event
    arrays = {f"event/{name}": getattr(event, name) for name in (*_COLUMNS, "curve_index")}
    curves = [
        {
            "band": c.band,
            "dataset": c.dataset,
            "kind": c.kind,
            "passband": [c.passband.nodes, c.passband.weights],
        }
        for c in event.curves
    ]
    values: dict[str, Any] = {}
    for field in fields(Findings):
        value = getattr(findings, field.name)
        if field.name in _GROUPS:
            arrays |= {f"{field.name}/{key}": array for key, array in value.items()}
        elif field.name != "event":
            (arrays if isinstance(value, np.ndarray) else values)[field.name] = value
    header = {
        "format_version": FORMAT_VERSION,
        "name": event.name,
        "notes": event.notes,
        "curves": curves,
    }
    np.savez_compressed(path, header=json.dumps(header | {"values": values}), **arrays)


def read_findings(path: Path) -> dict[str, Any]:
    """The fields of `Findings` from a file of `write_findings`."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
            arrays = dict(file)
        header = json.loads(str(arrays.pop("header")))
        version = header["format_version"]
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; name the output folder of an inversion") from None
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as an inversion ({error}); run the inversion again"
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}; upgrade it"
        )

    groups: dict[str, dict[str, Any]] = {name: {} for name in (*_GROUPS, "event", "")}
    for key, array in arrays.items():
        group, _, name = key.rpartition("/")
        groups[group][name] = array
    points = groups.pop("event")
    curves = []
    for index, labels in enumerate(header["curves"]):
        columns = {name: points[name][points["curve_index"] == index] for name in _COLUMNS}
        curves.append(LightCurve(**labels | columns | {"passband": Passband(*labels["passband"])}))
    event = Event(tuple(curves), header["name"], header["notes"])
    return {"event": event} | groups.pop("") | groups | header["values"]
