"""CEC 2005's shifts and matrices, read from the ``optproblems`` package and cached on disk."""

import contextlib
import zipfile
from functools import cache

import numpy as np
import platformdirs

from ray_de.core.arrays import Floats
from ray_de.files import atomic_write


@cache
def load_data(function: int, dim: int) -> dict[str, Floats]:
    """Load a function's arrays, cut to ``dim``. Callers share them and must not change them.

    The keys are "origin", and for the functions that have them, "matrix", "a" and "b".
    """
    path = platformdirs.user_cache_path("ray-de") / "cec2005-v1" / f"f{function}-{dim}.npz"
    unreadable = (OSError, ValueError, EOFError, zipfile.BadZipFile)
    with contextlib.suppress(*unreadable), path.open("rb") as file:
        return dict(np.load(file))
    arrays = _from_package(function, dim)
    with contextlib.suppress(OSError):  # without a cache it is only slower
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as file:
            np.savez(file, allow_pickle=False, **arrays)
    return arrays


def _from_package(function: int, dim: int) -> dict[str, Floats]:
    from optproblems import cec2005

    source = getattr(cec2005, f"F{function}")
    attributes = {  # our key, and the names that optproblems may have for it
        "origin": ("offsets", "alpha"),
        "matrix": (f"matrix{dim}D", f"matrices{dim}D", "A"),
        "a": ("a",),
        "b": ("b",),
    }
    arrays = {}
    for key, names in attributes.items():
        for name in names:
            if hasattr(source, name):
                full = np.array(getattr(source, name), dtype=float)
                cut = full[..., :dim] if key == "origin" else full[..., :dim, :dim]
                arrays[key] = cut.copy()
    return arrays
