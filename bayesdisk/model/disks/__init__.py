"""The light at each radius and frequency. A new disk is a subclass of `Disk` in a file here, and a row below."""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayesdisk.model.disks.disk import Disk

# The classes are named, and not imported, so that the command line can list them at no cost.
DISKS = {
    "flexible": "flexible:Flexible",
    "thin": "thin:Thin",
    "gaussian": "gaussian:Gaussian",
    "shakura-sunyaev": "shakura_sunyaev:ShakuraSunyaev",
    "power-law": "power_law:PowerLaw",
    "paper": "paper:Paper",
}
CUSTOM = "custom"  # the name that a user's own disk has in a result


def disk_class(name: str) -> "type[Disk]":
    """Return the class of the disk that has this name in a model's settings."""
    return pkgutil.resolve_name(
        f"{__name__}.{'custom:CustomDisk' if name == CUSTOM else DISKS[name]}"
    )
