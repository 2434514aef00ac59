"""Importing a library that would otherwise need a writable home."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# ArviZ asks platformdirs for the cache folder, which obeys these on Unix and on Windows.
_CACHE_VARIABLES = ("XDG_CACHE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA")


def import_arviz() -> Any:
    """Return the `arviz` module, even if the user's cache folder is not writable.

    On import, ArviZ 0.23 announces its successor with a warning, and notes the date in that folder.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import arviz
        except OSError:
            with _temporary_cache_folder():
                import arviz
    return arviz


@contextmanager
def _temporary_cache_folder() -> Iterator[None]:
    """Point the user's cache at a temporary folder, and restore the environment afterwards."""
    before = {name: os.environ[name] for name in _CACHE_VARIABLES if name in os.environ}
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(dict.fromkeys(_CACHE_VARIABLES, folder))
        try:
            yield
        finally:
            for name in _CACHE_VARIABLES:
                os.environ.pop(name, None)
            os.environ.update(before)
