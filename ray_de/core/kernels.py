"""How kernels are compiled."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own, except that loading a kernel does not first load the whole compiler.

    That takes a second, in every actor and worker.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Kernels are handed their random numbers, or a stream's cursor, so they can be checked by hand.
    Fast-math stays off, as reordered sums would make a point's value depend on its batch.
    Those that run every generation fill arrays that they are given: handing a new array back
    to Python costs about as much as their work.
    """
    dispatcher = numba.njit(error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process
        dispatcher._cache = _QuickCache(function)
    return cast(Function, dispatcher)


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
