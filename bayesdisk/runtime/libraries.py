"""Importing a library that would otherwise need a writable home."""

import tempfile
import warnings
from typing import Any
from unittest import mock


def import_arviz() -> Any:
    """On import, ArviZ 0.23 announces its successor and notes the date in the user's cache folder."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import arviz
        except OSError:
            with (
                tempfile.TemporaryDirectory() as folder,
                mock.patch("platformdirs.user_cache_dir", return_value=folder),
            ):
                import arviz
    return arviz
