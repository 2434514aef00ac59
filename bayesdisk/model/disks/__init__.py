"""Disks, which give the light at each radius and frequency.

To add one, write a subclass of `Disk` in a file here, and give it a row in `DISKS`.
"""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayesdisk.model.disks.disk import Disk

# The classes are named, and not imported, so that the command line can list them at no cost.
DISKS = {
    "flexible": "flexible:Flexible",
    "thin": "thin:Thin",
    "gaussian": "gaussian:Gaussian",
    "shakura-sunyaev": "power_law:ShakuraSunyaev",
    "power-law": "power_law:PowerLaw",
    "paper": "paper:Paper",
}
CUSTOM = "custom"  # the name that a user's own disk has in a result


def disk_class(name: str) -> "type[Disk]":
    """Return the class of the disk that has this name in a model's settings."""
    location = "custom:CustomDisk" if name == CUSTOM else DISKS[name]
    return pkgutil.resolve_name(f"{__name__}.{location}")
