"""Posteriors for quasar accretion disks from microlensing caustic crossings.

The names below are the public interface; every submodule is private. They load on first use, so that importing
bayesdisk is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesdisk._version import __version__

if TYPE_CHECKING:
    pass

_HOMES = {
    "BayesdiskError": "errors",
    "InputError": "errors",
    "RunError": "errors",
    "trace_rays": "physics.kerr",
    "magnification": "physics.light_curves",
    "ThinDisk": "physics.disk",
    "ModifiedDisk": "physics.disk",
    "Event": "data.event",
    "read_event": "data.read",
    "simulate": "simulation",
    "Accuracy": "model.accuracy",
    "Model": "model.model",
    "sample": "workflows.sample",
    "Result": "workflows.result",
    "load": "workflows.result",
    "fit": "workflows.fit",
    "run_batch": "runtime.batch",
    "invert": "workflows.invert",
    "Inversion": "workflows.invert",
}

__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesdisk' has no attribute {name!r}")
    return getattr(import_module(f"bayesdisk.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
