"""Kernels in single precision, whose loops the compiler turns into vector instructions twice as wide.

numba reads every literal as a double, and calls the C library for each exp and log. Both keep a loop slow, so this
file replaces them. Kernels in other files inline its functions: after changing one, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesdisk.physics.jit import inline, kernel

LANES = 16


def single_kernel(function: Any) -> Callable[..., Any]:
    """Compile a function, or a kernel again, with float32 literals in it and in the `inline` functions that it calls.

    Its arguments must be float32 too.
    """
    return kernel(_with_single_literals(getattr(function, "py_func", function)))


def _with_single_literals(function: Any) -> FunctionType:
    code, scope = function.__code__, dict(function.__globals__)
    for name in code.co_names:
        if hasattr(scope.get(name), "py_func"):
            scope[name] = inline(_with_single_literals(scope[name].py_func))
    literals = tuple(
        np.float32(value) if isinstance(value, float) else value for value in code.co_consts
    )
    copy = FunctionType(code.replace(co_consts=literals), scope)
    copy.__qualname__ += "_single"  # so that it has a cache file of its own
    return copy


@inline
def exp(x: float) -> Any:
    """e^x for a `single_kernel`, to a few parts in a million. x is held within ±80."""
    doublings = min(max(x, -80.0), 80.0) * 1.4426950409
    whole = np.floor(doublings + 0.5)
    y = (doublings - whole) * 0.6931471806
    series = 1.0 + y * (
        1.0 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720)))))
    )
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inline
def log(x: float) -> Any:
    """ln x for a `single_kernel`, where x is positive and finite."""
    bits = np.float32(x).view(np.int32)
    doublings = np.int32(
        np.int32(bits - 0x3F3504F3) >> 23
    )  # the constant is the bit pattern of 1 / sqrt(2)
    rest = np.int32(bits - (doublings << 23)).view(np.float32)
    s = (rest - 1.0) / (rest + 1.0)
    return np.float32(doublings) * 0.6931471806 + s * (
        2.0 + s * s * (2 / 3 + s * s * (2 / 5 + s * s * (2 / 7)))
    )


def _vector_operation(add: bool) -> Any:
    """target[at:at + 16] = scale * source[start:start + 16], or += if `add`, as one vector operation.

    numba would not find it by itself.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), LANES)

        def address(position: int) -> Any:
            data = context.make_array(signature.args[position])(
                context, builder, arguments[position]
            ).data
            return builder.bitcast(
                builder.gep(data, [arguments[position + 1]]), vector.as_pointer()
            )

        factor = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            factor = builder.insert_element(factor, arguments[4], ir.Constant(ir.IntType(32), lane))
        out = address(0)
        value = builder.fmul(
            factor, builder.load(address(2), align=4, typ=vector), flags=["contract"]
        )
        if add:
            value = builder.fadd(builder.load(out, align=4, typ=vector), value, flags=["contract"])
        builder.store(value, out, align=4)

    def typed(_context: Any, target: Any, at: Any, source: Any, start: Any, scale: Any) -> Any:
        return types.void(target, types.int64, source, types.int64, types.float32), generate

    return intrinsic(typed)  # kernels call it without the first argument


set_scaled, add_scaled = _vector_operation(add=False), _vector_operation(add=True)
