"""The decorators that compile kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ray_de.core.numba_internals import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk.

    Kernels are handed their random numbers, or a stream's cursor, so they can be checked by hand.
    Fast-math stays off, as reordered sums would make a point's value depend on its batch.
    Those that run every generation fill arrays that they are given: handing a new array back
    to Python costs about as much as their work.
    """
    dispatcher = numba.njit(error_model="numpy")(function)
    cache_on_disk(dispatcher, function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A helper that is compiled into the kernels that call it, so their loops can vectorise."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


COMPILABLE: dict[Any, Any] = {}  # each, with what kernels compile in its place


def compilable(subject: Function) -> Function:
    """Mark a function or a class as written in the Python that Numba compiles.

    It stays ordinary Python, and a kernel can also use it, through ``stand_ins``. There it makes
    dicts with ``named`` and calls parts with ``operator.call``.
    """
    COMPILABLE[subject] = subject
    return subject


def in_kernels_for(general: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a function as what kernels compile in place of one that does more than they need."""

    def mark(function: Function) -> Function:
        COMPILABLE[general] = function
        return function

    return mark
