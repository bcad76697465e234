"""Quantities with units, as pint, astropy, unyt and quantities make them.

NumPy drops their units, and 200 g would then rank behind 1.2 kg. None of these packages is
imported: a quantity is known by its attributes.
"""

import contextlib
from typing import Any

import numpy as np

_PLAIN_TYPES = frozenset({float, int, np.float64, np.ndarray})
_CONVERTERS = ("m_as", "to_value", "rescale")  # of pint; of astropy and unyt; of quantities


def unit_of(value: Any) -> Any:
    """The unit of a quantity, or None for anything else."""
    if type(value) in _PLAIN_TYPES:
        return None
    if hasattr(value, "attrs"):  # pandas and xarray show labels as attributes, but may wrap one
        return unit_of(getattr(value, "data", 0.0))
    unit = getattr(value, "units", None)
    return getattr(value, "unit", None) if unit is None else unit


def without_units(numbers: Any, source: str) -> Any:
    """Replace dimensionless quantities by their true magnitudes, also inside lists.

    Args:
        source: What gave the numbers, for the message.

    Raises:
        TypeError: For a quantity that has a dimension.
    """
    if type(numbers) in _PLAIN_TYPES:
        return numbers
    if isinstance(numbers, list | tuple):
        if _PLAIN_TYPES.issuperset(map(type, numbers)):
            return numbers
        return [without_units(number, source) for number in numbers]
    unit = unit_of(numbers)
    if unit is None:
        return numbers
    for converter in _CONVERTERS:
        with contextlib.suppress(Exception):  # each package refuses with an error of its own
            return np.asarray(getattr(numbers, converter)(""))
    raise TypeError(
        f"{source} gave a quantity with units ({unit}). Convert it to one fixed unit and give "
        'the plain number, as q.m_as("kg") does in pint, and q.to_value("kg") in astropy and unyt'
    )
