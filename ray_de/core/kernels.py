"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Kernels draw no random numbers: they are handed them, so they can be checked by hand.
    Fast-math stays off, as reordered sums would make a point's value depend on its batch.
    Those that run every generation fill arrays that they are given: handing a new array back
    to Python costs about as much as their work.
    """
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it, so their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


@intrinsic  # type: ignore[untyped-decorator]
def _multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, as one instruction on CPUs that have it, in vector and scalar code alike."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), arguments
        )

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


multiply_add = cast(Callable[[float, float, float], float], _multiply_add)
