"""Every use of Numba's private interfaces: its cache, and its code generation.

A *pack* is eight doubles as one value, which a kernel can keep in SIMD registers. The compiler
vectorises only innermost loops, so a sum over an outer loop would go through memory. LLVM splits
a pack into whatever registers the CPU has.

If Numba's cache has changed, kernels are compiled in each process, with a warning. If its code
generation has, the kernels that use packs raise an error that says so.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import llvmlite
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ray_de.core.warning import warn

try:
    from numba.core import serialize
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
except ImportError:
    FunctionCache = object  # which lacks all that ``_has_known_cache`` looks for

PACK_WIDTH = 8

_REMEDY = "Install the Numba that Ray-DE's constraints.txt names, or a newer Ray-DE."
_PACKAGE = Path(__file__).parents[1]
_VECTOR = ir.VectorType(ir.DoubleType(), PACK_WIDTH)


def _package_digest() -> str:
    """A digest of the package's source. A kernel holds code and constants from any of its files."""
    digest = hashlib.sha256()
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        for name in sorted(names):
            if name.endswith(".py"):
                with contextlib.suppress(OSError):  # an editor's lock is a broken link
                    digest.update(os.fsencode(name) + Path(folder, name).read_bytes())
    return digest.hexdigest()[:16]


_DIGEST_AT_IMPORT = _package_digest()


class _CacheFiles:
    """A kernel's compiled code, in a file for each signature, CPU and version of the package.

    Numba's own files share an index, which can point at the wrong code after a failed or a
    concurrent write. Here a file's name says what it holds, and a checksum that it is whole.
    """

    def __init__(self, folder: str, kernel_name: str) -> None:
        self._folder = Path(folder)
        self._kernel_name = kernel_name

    def load(self, key: Any) -> Any:
        path = self._path(key)
        checksum, _, code = path.read_bytes().partition(b"\n")
        return pickle.loads(code) if checksum == _checksum(path, code) else None

    def save(self, key: Any, data: Any) -> None:
        if _package_digest() != _DIGEST_AT_IMPORT:  # this process may hold a mix of two versions
            return
        for path in self._folder.glob("*.nb[ic]"):
            if _DIGEST_AT_IMPORT not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
        path = self._path(key)
        code = serialize.dumps(data)
        path.write_bytes(_checksum(path, code) + b"\n" + code)

    def _path(self, key: Any) -> Path:
        """Numba's ``key`` has the signature, and the CPU's name and features."""
        build = repr((key, numba.__version__, llvmlite.__version__, np.__version__))
        build_digest = hashlib.sha256(build.encode()).hexdigest()[:16]
        return self._folder / f"{self._kernel_name}.{_DIGEST_AT_IMPORT}.{build_digest}.nbc"


def _checksum(path: Path, code: bytes) -> bytes:
    return b"%08x" % zlib.crc32(code, zlib.crc32(path.name.encode()))


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache on our own files, in which any fault is a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        del self._cache_file  # fails if Numba keeps its own files elsewhere, and would use them
        self._cache_file: Any = _CacheFiles(self.cache_path, self._impl.filename_base)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba would first load the whole compiler, which takes a second in every process.
        rtsys.initialize(target_context)
        with contextlib.suppress(Exception):
            return self._load_overload(signature, target_context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            self._save_overload(signature, compiled)


@functools.cache
def _has_known_cache() -> bool:
    """Whether the functions that ``_KernelCache`` replaces or calls take the same arguments."""
    try:
        for name in ("load_overload", "_load_overload", "save_overload", "_save_overload"):
            if len(inspect.signature(getattr(FunctionCache, name)).parameters) != 3:
                return False
        inspect.signature(rtsys.initialize).bind("context")
        inspect.signature(serialize.dumps).bind("data")
    except (AttributeError, TypeError):
        return False
    return True


@functools.cache  # once is enough
def _warn_of_unknown_cache() -> None:
    warn(
        f"Ray-DE does not know the cache of Numba {numba.__version__}, so each process compiles "
        f"its kernels anew, which takes seconds. {_REMEDY}"
    )


def cache_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Keep a kernel's compiled code on disk, if there is anywhere to write."""
    if not _PACKAGE.is_dir():  # the digest does not cover the files of a zip archive
        return
    if not (_has_known_cache() and hasattr(dispatcher, "_cache")):
        _warn_of_unknown_cache()
        return
    try:
        dispatcher._cache = _KernelCache(function)
    except (RuntimeError, OSError):  # there is nowhere to write
        pass
    except (AttributeError, TypeError):
        _warn_of_unknown_cache()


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
    try:
        from numba.core.cgutils import get_item_pointer

        array = context.make_array(kind)(context, builder, array)
        cell = get_item_pointer(context, builder, kind, array, [row, first])
    except (ImportError, AttributeError, TypeError) as error:
        raise RuntimeError(
            f"Numba {numba.__version__} cannot compile the rotated problems ({error}). {_REMEDY}"
        ) from error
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
        fused = builder.module.declare_intrinsic(name, fnty=kind)
        return builder.call(fused, [factors, *arguments[1:]])

    return _PACK(types.float64, _PACK, _PACK), generate


@intrinsic  # type: ignore[untyped-decorator]
def call_address(typing_context: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the C function of two integers at an address, and give the integer that it returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(word, [word, word]).as_pointer())
        return builder.call(function, arguments[1:])

    return types.int64(types.int64, types.int64, types.int64), generate


def build_tuples_from_keywords(
    function: Callable[..., Any], class_with: Callable[[tuple[str, ...]], Any]
) -> None:
    """Compile ``function(a=1, b=2)`` to a NamedTuple of the class ``class_with(("a", "b"))``."""
    from numba.core.imputils import impl_ret_borrowed
    from numba.core.typing.templates import AbstractTemplate, infer_global
    from numba.extending import lower_builtin

    @infer_global(function)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, arguments: Any, keywords: dict[str, Any]) -> Any:
            kind = class_with(tuple(keywords))
            entries = [types.unliteral(each) for each in keywords.values()]
            signature = types.BaseTuple.from_types(entries, kind)(*entries)
            return signature.replace(pysig=inspect.signature(kind))

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        built = context.make_tuple(builder, signature.return_type, arguments)
        return impl_ret_borrowed(context, builder, signature.return_type, built)
