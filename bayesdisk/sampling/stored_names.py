"""The words of checkpoint format 1, where they differ from the code's. A stage's stored name also seeds it."""

import re
from typing import Any

_STORED = {
    "pilot": "pupil",
    "training": "lesson",
    "delayed acceptance": "gliding",
    "refine": "heats",
    "polish": "finals",
    "flexible": "supple",
}
_STORED_FIELDS = {"event_surrogate": "pupil", "encoding": "gauge", "surrogate": "emulator"}
_FIELDS = {stored: field for field, stored in _STORED_FIELDS.items()}
_WORD = re.compile(rf"\b({'|'.join(_STORED)})\b")

# Where the things in dynesty's pickle live now.
MODULES = {
    "bayesdisk.inference.nested": "bayesdisk.sampling.samplers.nested",
    "bayesdisk.inference.live_walk": "bayesdisk.sampling.samplers.live_walk",
}


def stored_name(stage: str) -> str:
    return _WORD.sub(lambda match: _STORED[match[0]], stage)


def to_stored(record: Any) -> Any:
    """What a stage computed, as a checkpoint holds it."""
    return _renamed(record, _STORED_FIELDS)


def from_stored(record: Any) -> Any:
    return _renamed(record, _FIELDS)


def _renamed(record: Any, fields: dict[str, str]) -> Any:
    if isinstance(record, dict):
        return {fields.get(key, key): _renamed(value, fields) for key, value in record.items()}
    return [_renamed(item, fields) for item in record] if isinstance(record, list) else record
