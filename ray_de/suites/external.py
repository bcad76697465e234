"""Suites that other packages compute: BBOB by ``ioh``, CEC 2017 and 2022 by ``minionpy``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.arrays import Floats
from ray_de.core.extras import import_optional
from ray_de.suites.noise import Noise
from ray_de.suites.problem import Definition, ProblemSpec


def _wrapped(function: Callable[[Any], Any], bound: float, optimum: float) -> Definition:
    """Define a problem by another package's function, whose bias cannot be left out."""

    def formula(z: Floats, noise: Noise | None) -> Floats:
        return np.array(function(z.T.tolist()), float)

    return Definition(formula, -bound, bound, minimum=optimum)


def _bbob(number: int, dim: int, instance: int = 1) -> Definition:
    ioh = import_optional("ioh", "BBOB")
    function = ioh.get_problem(number, checks.integer("instance", instance, 1), dim)
    return _wrapped(function, 5.0, function.optimum.y)


def _cec(year: int, number: int, dim: int) -> Definition:
    minionpy = import_optional("minionpy", f"CEC {year}")
    function = getattr(minionpy, f"CEC{year}Functions")(number, dim)
    return _wrapped(function, 100.0, float(function.f_opt))


BBOB = {
    f"f{n}": ProblemSpec("BBOB, with ioh", partial(_bbob, n), range(2, 1001), ("instance",))
    for n in range(1, 25)
}
CEC2017 = {
    f"f{n}": ProblemSpec("CEC 2017, with minionpy", partial(_cec, 2017, n), (10, 30, 50, 100))
    for n in range(1, 31)
}
CEC2022 = {
    f"f{n}": ProblemSpec("CEC 2022, with minionpy", partial(_cec, 2022, n), (10, 20))
    for n in range(1, 13)
}
