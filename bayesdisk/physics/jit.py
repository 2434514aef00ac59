"""The decorators that compile numerical loops with numba.

A `kernel` is called from Python, and its machine code is cached on disk. An `inline` function is
copied into each kernel that calls it. Two rules keep the cache right:

- A kernel calls only `inline` functions, never another kernel. A kernel called by a kernel is
  optimised twice, so a fresh compilation would round differently from a cached one, and a seed
  would give other draws on the first run than on later ones.
- Those functions are in the kernel's own file or in `single_precision`, since numba's cache does
  not notice a change in another file.

The compiler may reorder arithmetic, so even rearranging a kernel can change its last bits.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {
    # Division then needs no test for zero, so loops can be vectorised.
    "error_model": "numpy",
    # "nnan" and "ninf" are left out, because captured rays are marked with NaN.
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
        "no writable folder for compiled code, so every run compiles afresh; "
        "set NUMBA_CACHE_DIR to keep it"
    )
