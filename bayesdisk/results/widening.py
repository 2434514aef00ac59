"""Posteriors that are too narrow in mu and a_s, because each event has a flexible disk of its own.

Much of an event's error comes from not knowing the disk's inner profile. Separate disks let that
part average away, which it does not, for there is one real disk. A fit therefore reports the
product that shares the disk. A user's own draws of such a model cannot be mended, and some stored
results have `widened` intervals beside their posterior.
"""

from collections.abc import Mapping
from typing import Any

from bayesdisk.model.disks import disk_class


def has_separate_free_disks(settings: Mapping[str, Any]) -> bool:
    """Return whether several events with these settings would each have a free profile.

    Their errors are then alike. A disk of fixed form leaves no such error.
    """
    return bool(disk_class(settings["disk"]).free_profile and not settings.get("shared_disk"))


def is_widened(entry: Mapping[str, Any]) -> bool:
    """Return whether a parameter's entry in a summary has `widened` statistics unlike its own."""
    return "widened" in entry and entry["widened"]["sd"] != entry["sd"]
