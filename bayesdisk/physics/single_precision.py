"""Tools for kernels in single precision, whose vector instructions take twice as many numbers.

Plain numba leaves such loops slow in three ways, and this file has a remedy for each:

- It reads every literal as a double, which promotes the arithmetic about it. See `single_kernel`.
- It calls the C library for each exponential and logarithm, one number at a time. See `exp` and
  `log`.
- It does not turn a short loop over channels into one vector operation. See `set_scaled` and
  `add_scaled`.

Without the first and the third, a call of the likelihood takes 14 to 19% longer.

Kernels in other files inline these functions, and numba's cache does not notice when they change.
After changing one, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayesdisk.physics.jit import inline, kernel

LANES = 16  # float32 numbers in one vector operation, which fill a cache line

_LN_2 = np.float32(0.6931471806)
_LOG2_E = np.float32(1.4426950409)
_MANTISSA_BITS = 23  # of a float32
_EXPONENT_BIAS = 127  # of a float32
_SQRT_HALF_BITS = 0x3F3504F3  # the bit pattern of 1 / sqrt(2) as a float32


def single_kernel(function: Any) -> Callable[..., Any]:
    """Compile a function, or a kernel a second time, with float32 literals.

    The literals of the `inline` functions that it calls become float32 too. Global constants and
    arguments are not converted, so they must be float32 already. The module's names are copied at
    once, so whatever the function uses must be defined above it.
    """
    return kernel(_with_single_literals(getattr(function, "py_func", function)))


def _with_single_literals(function: Any) -> FunctionType:
    """Return a copy of a Python function in whose bytecode each float constant is a float32."""
    code = function.__code__
    scope = dict(function.__globals__)
    for name in code.co_names:
        if hasattr(scope.get(name), "py_func"):  # a function that numba compiles
            scope[name] = inline(_with_single_literals(scope[name].py_func))
    literals = [
        np.float32(value) if isinstance(value, float) else value for value in code.co_consts
    ]
    copy = FunctionType(code.replace(co_consts=tuple(literals)), scope)
    copy.__qualname__ += "_single"  # so that it has a cache file of its own
    return copy


@inline
def exp(x: float) -> Any:
    """Return e^x within a `single_kernel`, to a few parts in a million. x is clipped to ±80.

    It writes e^x as 2^n e^y with a whole n, and takes the Taylor series of e^y.

    With `math.exp` and `math.log` in place of this and `log`, a call of the default model's
    likelihood takes 16% more CPU time on ``simulate(seed=1)``, and 26% more on a four-band ratio of
    the Einstein Cross (numba 0.68, on an AMD EPYC with AVX2).
    """
    log2 = min(max(x, -80.0), 80.0) * _LOG2_E
    n = np.floor(log2 + 0.5)
    y = (log2 - n) * _LN_2
    tail = 1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720)))
    series = 1.0 + y * (1.0 + y * (1 / 2 + y * tail))
    two_to_the_n = np.int32((np.int32(n) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)
    return series * two_to_the_n


@inline
def log(x: float) -> Any:
    """Return ln x within a `single_kernel`. x must be positive and finite.

    It writes x as 2^n m, with m between 1 / sqrt(2) and sqrt(2). Then ln m is the series of
    2 artanh s, where s = (m - 1) / (m + 1). See `exp` for the time that it saves.
    """
    bits = np.float32(x).view(np.int32)
    n = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS)
    m = np.int32(bits - (n << _MANTISSA_BITS)).view(np.float32)
    s = (m - 1.0) / (m + 1.0)
    return np.float32(n) * _LN_2 + s * (2.0 + s * s * (2 / 3 + s * s * (2 / 5 + s * s * (2 / 7))))


def _vector_operation(add: bool) -> Any:
    """Return a function for kernels that does the following in one LLVM vector operation::

        def operation(target, at, source, start, scale):
            target.flat[at : at + LANES] = scale * source.flat[start : start + LANES]

    With `add`, it adds to the target instead. Both arrays must be contiguous and float32, and no
    bounds are checked.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target, at, source, start, scale = arguments
        target_type, _, source_type, _, _ = signature.args
        vector = ir.VectorType(ir.FloatType(), LANES)

        def address(array_type: Any, array: Any, index: Any) -> Any:
            data = context.make_array(array_type)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        scales = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            scales = builder.insert_element(scales, scale, ir.Constant(ir.IntType(32), lane))
        destination = address(target_type, target, at)
        values = builder.load(address(source_type, source, start), align=4, typ=vector)
        result = builder.fmul(scales, values, flags=["contract"])
        if add:
            before = builder.load(destination, align=4, typ=vector)
            result = builder.fadd(before, result, flags=["contract"])
        builder.store(result, destination, align=4)

    def typed(_context: Any, target: Any, at: Any, source: Any, start: Any, scale: Any) -> Any:
        return types.void(target, types.int64, source, types.int64, types.float32), generate

    return intrinsic(typed)  # kernels call it without the first argument


set_scaled = _vector_operation(add=False)
add_scaled = _vector_operation(add=True)
