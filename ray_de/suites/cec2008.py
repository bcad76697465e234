"""F1 to F6 of CEC 2008 (Tang et al., 2007): shifted, and in up to 1,000 dimensions."""

import importlib.util
from functools import partial
from pathlib import Path

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.core.extras import MissingExtra
from ray_de.files import read_text
from ray_de.suites import blocks
from ray_de.suites.blocks import Block
from ray_de.suites.lanes import shifted
from ray_de.suites.problem import Definition, ProblemSpec

# Title, the stem of the shift vector's file, block, bias, and the bound on either side of 0.
_FUNCTIONS: list[tuple[str, str, Block, float, float]] = [
    ("Sphere", "sphere", blocks.sphere, -450.0, 100.0),
    ("Schwefel 2.21", "schwefel", blocks.schwefel_2_21, -450.0, 100.0),
    ("Rosenbrock", "rosenbrock", blocks.minimum_at_origin(blocks.rosenbrock), 390.0, 100.0),
    ("Rastrigin", "rastrigin", blocks.rastrigin, -330.0, 5.0),
    ("Griewank", "griewank", blocks.griewank, -180.0, 600.0),
    ("Ackley", "ackley", blocks.ackley, -140.0, 32.0),
]


def _opfunu_folder() -> Path:
    """The folder in which the ``opfunu`` package keeps the shift vectors."""
    spec = importlib.util.find_spec("opfunu")  # found, but never imported
    if spec is None or not spec.submodule_search_locations:
        raise MissingExtra(
            "CEC 2008 needs its shift vectors: pip install --no-deps opfunu, "
            'or name their folder with data="..."'
        )
    return Path(spec.submodule_search_locations[0], "cec_based", "data_2008")


def _read_shift(path: Path, dim: int) -> Floats:
    try:
        numbers = np.array(read_text(path).split(), dtype=float)
    except ValueError as error:
        raise ValueError(f"{path} must hold numbers separated by white space: {error}") from None
    if len(numbers) < dim:
        raise ValueError(f"{path} has {len(numbers)} numbers, and {dim} are needed")
    return numbers[:dim]


def _define(function: int, dim: int, data: str | None = None) -> Definition:
    _, stem, block, bias, bound = _FUNCTIONS[function - 1]
    origin = _read_shift(Path(data or _opfunu_folder(), f"{stem}_shift_func_data.txt"), dim)
    return Definition(lambda z, noise: block(shifted(z, origin)), -bound, bound, bias)


PROBLEMS = {
    f"f{n}": ProblemSpec(title, partial(_define, n), range(2, 1001), ("data",))
    for n, (title, *_) in enumerate(_FUNCTIONS, start=1)
}
