"""Every use of Numba's private interfaces: its cache, and its code generation.

A *pack* is eight doubles as one value, which a kernel can keep in SIMD registers. The compiler
vectorises only innermost loops, so a sum over an outer loop would go through memory. LLVM splits
a pack into whatever registers the CPU has.
"""

import contextlib
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import intrinsic, models, register_model

PACK_WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), PACK_WIDTH)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache, except that loading a kernel does not first load the whole compiler.

    That takes a second, in every actor and worker.
    """

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def cache_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Keep a kernel's compiled code on disk, if there is anywhere to write."""
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _QuickCache(function)


@intrinsic  # type: ignore[untyped-decorator]
def _scalar_multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, as one instruction on CPUs that have it, in vector and scalar code alike."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), arguments
        )

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


multiply_add = cast(Callable[[float, float, float], float], _scalar_multiply_add)


class _Pack(types.Type):  # type: ignore[misc]
    pass


_PACK = _Pack("Pack")
register_model(_Pack)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, first: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    cell = cgutils.get_item_pointer(context, builder, kind, array, [row, first])
    return builder.bitcast(cell, _VECTOR.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def zero_pack(typing_context: Any) -> Any:
    return _PACK(), lambda *_: _VECTOR([0.0] * PACK_WIDTH)


@intrinsic  # type: ignore[untyped-decorator]
def load_pack(typing_context: Any, array: Any, row: Any, first: Any) -> Any:
    """array[row, first : first + PACK_WIDTH], of an array in C order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return (_PACK(array, types.intp, types.intp), generate) if array.is_c_contig else None


@intrinsic  # type: ignore[untyped-decorator]
def store_pack(typing_context: Any, array: Any, row: Any, first: Any, pack: Any) -> Any:
    """The reverse of ``load_pack``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, array, *arguments[:3]), align=8)

    return (
        (types.none(array, types.intp, types.intp, _PACK), generate) if array.is_c_contig else None
    )


@intrinsic  # type: ignore[untyped-decorator]
def multiply_add_pack(typing_context: Any, factor: Any, pack: Any, total: Any) -> Any:
    """factor * pack + total, where the factor is a number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factors = _VECTOR(ir.Undefined)
        for lane in range(PACK_WIDTH):
            factors = builder.insert_element(factors, arguments[0], ir.IntType(32)(lane))
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{PACK_WIDTH}f64"
        fused = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(fused, [factors, *arguments[1:]])

    return _PACK(types.float64, _PACK, _PACK), generate
