"""Posteriors for quasar accretion disks from microlensing caustic crossings.

`__init__.pyi` lists the public interface, and every submodule is private. The names load on first
use, so that importing bayesdisk is quick.
"""

import lazy_loader

from bayesdisk.migrations.modules import install_stand_ins

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

install_stand_ins()  # before `pickle` looks for a module that has moved
