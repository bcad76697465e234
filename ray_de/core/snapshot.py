"""State as plain JSON data, exact to the bit and free of pickles."""

import base64
import math
from typing import Any

import numpy as np


def pack(state: Any) -> Any:
    """Turn nested arrays and numbers into data that JSON holds. Tuples come back as lists."""
    if isinstance(state, np.ndarray):
        data = base64.b64encode(state.tobytes()).decode()
        return {"$array": data, "dtype": state.dtype.str, "shape": list(state.shape)}
    if isinstance(state, dict):
        return {key: pack(value) for key, value in state.items()}
    if isinstance(state, list | tuple):
        return [pack(value) for value in state]
    if isinstance(state, np.generic):
        return pack(state.item())
    if isinstance(state, float) and not math.isfinite(state):
        return {"$float": repr(state)}
    return state


def unpack(packed: Any) -> Any:
    """The reverse of ``pack``."""
    if isinstance(packed, list):
        return [unpack(value) for value in packed]
    if not isinstance(packed, dict):
        return packed
    if packed.keys() == {"$array", "dtype", "shape"}:
        flat = np.frombuffer(base64.b64decode(packed["$array"]), packed["dtype"])
        return flat.reshape(packed["shape"]).copy()
    if packed.keys() == {"$float"}:
        return float(packed["$float"])
    return {key: unpack(value) for key, value in packed.items()}


def is_plain(state: Any) -> bool:
    """Whether ``pack`` takes it, and JSON gives it back unchanged but for bare tuples."""
    if isinstance(state, np.ndarray | np.generic):
        return state.dtype.kind in "biufU"
    if isinstance(state, dict):
        return all(isinstance(key, str) and is_plain(value) for key, value in state.items())
    if type(state) in (list, tuple):  # a NamedTuple would lose its names
        return all(map(is_plain, state))
    return isinstance(state, str | int | float | None)
