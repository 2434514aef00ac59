"""How kernels are compiled.

A kernel calls only `inline` functions, of its own file or of `single_precision`, since numba's cache would not notice a
change in another file. A kernel called by a kernel is optimised twice, so that a fresh compilation would round
otherwise than a cached one, and a seed would give other draws on the first run than on later ones.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

# No 'nnan' or 'ninf': captured rays are NaN. 'numpy' errors keep divisions free of branches, so loops vectorise.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "reassoc", "nsz"},
}

inline = numba.njit(inline="always", **_OPTIONS)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the code on disk if any cache folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        _report_no_cache()
        return numba.njit(**_OPTIONS)(function)


@cache
def _report_no_cache() -> None:
    logging.getLogger("bayesdisk").warning(
        "no writable folder for compiled code, so every run compiles afresh; set NUMBA_CACHE_DIR to keep it"
    )
