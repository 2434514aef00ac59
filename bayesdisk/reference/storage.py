"""`Findings` as one .npz file: plain arrays, and everything else as JSON under the key `header`."""

import json
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bayesdisk._arrays import Array
from bayesdisk.data.event import Event, LightCurve, Passband
from bayesdisk.errors import InputError
from bayesdisk.reference.findings import Findings

FORMAT_VERSION = 1
_GROUPS = ("profiles", "realisations")  # fields that are dicts of arrays, stored as "field/key"
_COLUMNS = ("time", "flux", "flux_err")  # of the event, stored as "event/column"


def write_findings(findings: Findings, path: Path) -> None:
    """Write `findings`, with their event, to the .npz file at `path`."""
    event = findings.event
    arrays = {f"event/{name}": getattr(event, name) for name in (*_COLUMNS, "curve_index")}
    values = {}
    for field in fields(Findings):
        value = getattr(findings, field.name)
        if field.name in _GROUPS:
            arrays |= {f"{field.name}/{key}": array for key, array in value.items()}
        elif isinstance(value, np.ndarray):
            arrays[field.name] = value
        elif field.name != "event":
            values[field.name] = value
    header = {
        "format_version": FORMAT_VERSION,
        "name": event.name,
        "notes": event.notes,
        "curves": [_curve_labels(curve) for curve in event.curves],
        "values": values,
    }
    np.savez_compressed(path, header=json.dumps(header), **arrays)


def read_findings(path: Path) -> dict[str, Any]:
    """Return the fields of `Findings` from a file that `write_findings` wrote."""
    header, arrays = _read_file(path)
    ungrouped = {}
    groups: dict[str, dict[str, Array]] = {name: {} for name in (*_GROUPS, "event")}
    for key, array in arrays.items():
        group, _, name = key.rpartition("/")
        if group:
            groups[group][name] = array
        else:
            ungrouped[name] = array
    event = _event_from(header, groups.pop("event"))
    return {"event": event, **ungrouped, **groups, **header["values"]}


def _curve_labels(curve: LightCurve) -> dict[str, Any]:
    return {
        "band": curve.band,
        "dataset": curve.dataset,
        "kind": curve.kind,
        "passband": [curve.passband.nodes, curve.passband.weights],
    }


def _read_file(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header and the arrays, or raise an InputError that says what is wrong."""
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
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}; "
            "upgrade it"
        )
    return header, arrays


def _event_from(header: dict[str, Any], points: dict[str, Array]) -> Event:
    curves = []
    for index, labels in enumerate(header["curves"]):
        in_curve = points["curve_index"] == index
        arguments = labels | {name: points[name][in_curve] for name in _COLUMNS}
        arguments["passband"] = Passband(*labels["passband"])
        curves.append(LightCurve(**arguments))
    return Event(tuple(curves), header["name"], header["notes"])
