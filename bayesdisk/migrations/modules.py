"""Stand-ins for the modules that stored pickles name, and that have since moved or gone.

A model of format 1, 2 or 3 was pickled with all its inner parts. Those are built anew when it is
opened, so a placeholder will do for each. The tests open specimens that name every such class.
"""

import sys
from importlib import import_module
from types import ModuleType

# The classes that are really used, by their old module and name. Any other gets a placeholder.
_MOVED = {
    ("simulation.crossing", "View"): ("simulation.lensing", "CausticView"),
    ("simulation.tracks", "Scene"): ("physics.tracks", "Scene"),
    ("workflows.combine", "Combination"): ("combining.combine", "Combination"),
    ("workflows.result", "Result"): ("fitting.result", "Result"),
    ("workflows.simulate", "Simulation"): ("simulation.simulate", "Simulation"),
}
_GONE = (
    "model.disks.shakura_sunyaev",
    "model.envelopes",
    "model.lens",
    "model.modulated_disk",
    "model.modulation",
    "model.noise.scatter",
    "model.paper_disk",
    "model.paper_grid",
    "workflows",
)


class Placeholder:
    """An inner part of an old model. It takes any arguments and any state."""

    def __new__(cls, *arguments: object) -> "Placeholder":
        return super().__new__(cls)


class _StandIn(ModuleType):
    """A module that has only classes, and finds each when it is asked for."""

    def __getattr__(self, name: str) -> type:
        if not name[:1].isupper():
            raise AttributeError(name)
        old_place = (self.__name__.removeprefix("bayesdisk."), name)
        if old_place not in _MOVED:
            return Placeholder
        module, new_name = _MOVED[old_place]
        return getattr(import_module(f"bayesdisk.{module}"), new_name)


def install_stand_ins() -> None:
    """Let `pickle` find the old modules."""
    for module in (*_GONE, *(module for module, _ in _MOVED)):
        name = f"bayesdisk.{module}"
        sys.modules[name] = _StandIn(name)
