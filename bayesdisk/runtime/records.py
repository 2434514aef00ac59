"""Nested values in a file: exact, checksummed and free of pickle.

A record has three parts:

1. a line with the SHA-256 of the rest;
2. a line of JSON with `format_version` and the `value`, in which every item is a pair of a type
   tag and its content;
3. the value's arrays, one after another in NumPy's .npy format.

Later formats must keep the first two lines.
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
    """Raised for a file that fails its checksum."""


def encode(value: Any) -> bytes:
    """Return the record of `value`.

    It may nest dicts, lists and tuples of arrays, numbers, strings, bytes, booleans and None.
    """
    arrays = io.BytesIO()
    header = json.dumps({"format_version": FORMAT_VERSION, "value": _tagged(value, arrays)})
    body = header.encode() + b"\n" + arrays.getvalue()
    return _checksum(body) + b"\n" + body


def read(path: Path) -> Any:
    """Return the value in a record file, or raise DamagedRecord if that is truncated or corrupt."""
    checksum, _, body = path.read_bytes().partition(b"\n")
    if checksum != _checksum(body):
        raise DamagedRecord(path)
    stream = io.BytesIO(body)
    header = json.loads(stream.readline())
    version = header["format_version"]
    if version > FORMAT_VERSION:
        raise RunError(
            f"{path} was written by a newer bayesdisk (format {version}); upgrade to use it"
        )
    return _untagged(header["value"], stream)


def _checksum(body: bytes) -> bytes:
    return b"bayesdisk sha256 " + hashlib.sha256(body).hexdigest().encode()


def _tagged(value: Any, arrays: io.BytesIO) -> list[Any]:
    """Return `value` as a pair of a tag and content for JSON, and append its arrays to `arrays`."""
    # Subclasses of ndarray are refused: their masks or units would be lost.
    from_numpy = type(value) is np.ndarray or isinstance(value, np.generic)
    if from_numpy and not value.dtype.hasobject:
        npy.write_array(arrays, np.asarray(value), allow_pickle=False)
        tag = "scalar" if isinstance(value, np.generic) else "array"
        return [tag, None]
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
        pairs = [[_tagged(key, arrays), _tagged(item, arrays)] for key, item in value.items()]
        return ["dict", pairs]
    if isinstance(value, list | tuple):
        tag = "list" if isinstance(value, list) else "tuple"
        return [tag, [_tagged(item, arrays) for item in value]]
    kind = "array of objects" if type(value) is np.ndarray else type(value).__name__
    raise InputError(
        f"cannot store this {kind}; use dicts and lists of plain arrays, numbers, strings and None"
    )


def _untagged(node: list[Any], arrays: io.BytesIO) -> Any:
    """Undo `_tagged`, reading the arrays in the order in which they were written."""
    tag, content = node
    match tag:
        case "plain":
            return content
        case "int":
            return int(content, 16)
        case "float":
            return struct.unpack(">d", bytes.fromhex(content))[0]
        case "complex":
            return complex(*struct.unpack(">dd", bytes.fromhex(content)))
        case "dict":
            return {_untagged(key, arrays): _untagged(item, arrays) for key, item in content}
        case "list":
            return [_untagged(item, arrays) for item in content]
        case "tuple":
            return tuple(_untagged(item, arrays) for item in content)
    array = npy.read_array(arrays, allow_pickle=False)
    if tag == "bytes":
        return array.tobytes()
    if tag == "scalar":
        return array[()]
    return array
