"""Lenses, which give the magnification across the source at each time.

To add one, write a subclass of `Fold` in a file here, and give it a row in `LENSES`.
"""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayesdisk.model.lenses.fold import Fold

# The classes are named, and not imported, so that the command line can list them at no cost.
LENSES = {
    "stars": "stars:FoldAmongStars",
    "straight": "fold:Fold",
}


def lens_class(name: str) -> "type[Fold]":
    """Return the class of the lens that has this name in `LENSES`."""
    return pkgutil.resolve_name(f"{__name__}.{LENSES[name]}")
