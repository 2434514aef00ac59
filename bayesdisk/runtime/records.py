"""Nested values in a file: exact, checksummed and free of pickle.

A record is a line with the SHA-256 of the rest, a line of JSON with `format_version` and the tagged `value`, and then
the value's arrays, one after another in numpy's .npy format. Later formats must keep the first two lines.
"""

import hashlib
import io
import json
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from bayesdisk.errors import InputError, RunError

FORMAT_VERSION = 1


class DamagedRecord(Exception):
    """A file that fails its checksum."""


def encode(value: Any) -> bytes:
    """The record of nested dicts, lists and tuples of arrays, numbers, strings, bytes, booleans and None."""
    arrays = io.BytesIO()
    header = json.dumps({"format_version": FORMAT_VERSION, "value": _tagged(value, arrays)})
    body = header.encode() + b"\n" + arrays.getvalue()
    return _checksum(body) + b"\n" + body


def read(path: Path) -> Any:
    """The value in a record file. Raises DamagedRecord if the file is truncated or corrupt."""
    checksum, _, body = path.read_bytes().partition(b"\n")
    if checksum != _checksum(body):
        raise DamagedRecord(path)
    stream = io.BytesIO(body)
    header = json.loads(stream.readline())
    if header["format_version"] > FORMAT_VERSION:
        raise RunError(
            f"{path} was written by a newer bayesdisk (format {header['format_version']}); upgrade to use it"
        )
    return _untagged(header["value"], stream)


def _checksum(body: bytes) -> bytes:
    return b"bayesdisk sha256 " + hashlib.sha256(body).hexdigest().encode()


def _tagged(value: Any, arrays: io.BytesIO) -> Any:
    # Subclasses of ndarray are refused: their masks or units would be lost.
    if (type(value) is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        npy.write_array(arrays, np.asarray(value), allow_pickle=False)
        return ["scalar" if isinstance(value, np.generic) else "array", None]
    if value is None or isinstance(value, bool | str):
        return ["plain", value]
    if isinstance(value, int):
        return ["int", hex(value)]
    if isinstance(value, float):
        return ["float", struct.pack(">d", value).hex()]
    if isinstance(value, complex):
        return ["complex", struct.pack(">dd", value.real, value.imag).hex()]
    if isinstance(value, bytes):
        npy.write_array(arrays, np.frombuffer(value, np.uint8), allow_pickle=False)
        return ["bytes", None]
    if isinstance(value, Mapping):
        return [
            "dict",
            [[_tagged(key, arrays), _tagged(item, arrays)] for key, item in value.items()],
        ]
    if isinstance(value, list | tuple):
        return [
            "list" if isinstance(value, list) else "tuple",
            [_tagged(item, arrays) for item in value],
        ]
    kind = "array of objects" if type(value) is np.ndarray else type(value).__name__
    raise InputError(
        f"cannot store this {kind}; use dicts and lists of plain arrays, numbers, strings and None"
    )


def _untagged(node: list[Any], arrays: io.BytesIO) -> Any:
    match node:
        case ["plain", value]:
            return value
        case ["int", digits]:
            return int(digits, 16)
        case ["float", digits]:
            return struct.unpack(">d", bytes.fromhex(digits))[0]
        case ["complex", digits]:
            return complex(*struct.unpack(">dd", bytes.fromhex(digits)))
        case ["dict", pairs]:
            return {_untagged(key, arrays): _untagged(item, arrays) for key, item in pairs}
        case ["list", items]:
            return [_untagged(item, arrays) for item in items]
        case ["tuple", items]:
            return tuple(_untagged(item, arrays) for item in items)
    array = npy.read_array(arrays, allow_pickle=False)
    if node[0] == "bytes":
        return array.tobytes()
    return array[()] if node[0] == "scalar" else array
