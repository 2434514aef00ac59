"""Opening the models that earlier releases pickled.

Of such a pickle only the events, the settings and the priors count, and the model is built again from them. It also
names inner classes, in modules that have since moved. Importing this file makes those names resolve, to a placeholder.
"""

import sys
import types
from collections.abc import Iterable, Mapping
from typing import Any

from bayesdisk.model.lenses.stars import AS_RELEASED

# The options that a resumed run keeps unless they are given, and what a stored one means by leaving them out.
OPEN = ("lens", "inner_edge", "shared_disk", "background")
UNSTATED = {"lens": "straight", "inner_edge": "free", "background": "free"}

_MOVED = ("envelopes", "lens", "modulated_disk", "modulation", "paper_disk", "paper_grid")


class _Discarded:
    def __new__(cls, *arguments: Any) -> "_Discarded":
        return super().__new__(cls)


class _MovedModule(types.ModuleType):
    def __getattr__(self, name: str) -> type:
        if not name[:1].isupper():
            raise AttributeError(name)
        return _Discarded


for _name in (f"bayesdisk.model.{module}" for module in _MOVED):
    sys.modules[_name] = _MovedModule(_name)


def lens_priors(settings: Mapping[str, Any], names: Iterable[str]) -> dict[str, float]:
    """Return the priors that keep the lens, and so the θ, of a released model or run with these parameters."""
    released = settings.get("lens") == "stars" and not any(
        name.partition("[")[0] == "cusp" for name in names
    )
    return dict(AS_RELEASED) if released else {}


def arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return the keyword arguments of `Model` that a pickle of format 1 or 2, with this `state`, was made with."""
    joint = state.get("_joint")
    settings, space = (
        (joint.settings, joint.space) if joint else (state["_settings"], state["_space"])
    )
    ways = [p.prior for p in space.parameters if p.key == "entering"]
    # Format 1 kept a user's priors only in its parameters: as numbers, or as cut distributions.
    own = {
        p.name: getattr(p.prior, "_distribution", p.prior)
        for p in space.parameters
        if p.key != "entering"
    }
    priors = {
        name: prior
        for name, prior in own.items()
        if isinstance(prior, float) or hasattr(prior, "logpdf")
    }
    return (UNSTATED | settings | dict.fromkeys(state.get("_open", ()))) | {
        "accuracy": None if set(settings["accuracy"].values()) == {1.0} else settings["accuracy"],
        "direction": [
            ("entering" if way else "leaving") if isinstance(way, float) else None for way in ways
        ],
        "priors": state.get("_priors", priors)
        | lens_priors(settings, [p.name for p in space.parameters]),
    }
