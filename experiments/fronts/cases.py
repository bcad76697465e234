"""The problems, all from other libraries: pymoo's, and COCO's bbob-biobj."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Floats

BIOBJ_DIM = 10


class Instance(NamedTuple):
    """A problem that is ready to be solved.

    Attributes:
        evaluate: From rows of points to rows of costs and rows of constraints.
        nadir: The true front's worst costs, if they are known.
    """

    evaluate: Callable[[Floats], tuple[Floats, Floats]]
    low: Floats
    high: Floats
    n_objectives: int
    n_constraints: int
    nadir: Floats | None


def from_pymoo(name: str, nadir: Any = None, *arguments: Any, **options: Any) -> "Case":
    def build(seed: int) -> Instance:
        from pymoo.problems import get_problem

        problem = get_problem(name, *arguments, **options)

        def evaluate(x: Floats) -> tuple[Floats, Floats]:
            costs, constraints = problem.evaluate(x, return_values_of=["F", "G"])
            return costs, constraints

        worst = None if nadir is None else np.broadcast_to(nadir, problem.n_obj)
        sizes = problem.n_obj, problem.n_ieq_constr
        return Instance(evaluate, problem.xl, problem.xu, *sizes, worst)

    return build


def biobj(function: int, seed: int) -> Instance:
    """The seed is also the instance. The box is [-5, 5], which holds both optima."""
    import cocoex

    options = f"dimensions:{BIOBJ_DIM} function_indices:{function}"
    problem = cocoex.Suite("bbob-biobj", f"instances:{seed}", options).get_problem(0)

    def evaluate(x: Floats) -> tuple[Floats, Floats]:
        return np.array([problem(point) for point in x]), np.empty((len(x), 0))

    high = np.full(BIOBJ_DIM, 5.0)
    return Instance(evaluate, -high, high, 2, 0, np.array(problem.largest_fvalues_of_interest))


def _dtlz(n_objectives: int) -> "dict[str, Case]":
    """With the numbers of distance variables that Deb et al. (2005) advise."""
    nadirs = {1: 0.5, 2: 1.0, 3: 1.0, 4: 1.0}
    if n_objectives == 3:
        nadirs |= {5: [0.5**0.5, 0.5**0.5, 1], 6: [0.5**0.5, 0.5**0.5, 1], 7: [0.86, 0.86, 6]}
    distance_variables = {1: 5, 7: 20}
    return {
        f"dtlz{k}, {n_objectives} objectives": from_pymoo(
            f"dtlz{k}",
            nadir,
            n_var=n_objectives - 1 + distance_variables.get(k, 10),
            n_obj=n_objectives,
        )
        for k, nadir in nadirs.items()
    }


Case = Callable[[int], Instance]
"""A problem for a seed."""

SUITES: dict[str, dict[str, Case]] = {
    "zdt": {
        f"zdt{k}": from_pymoo(f"zdt{k}", [0.852, 1] if k == 3 else 1.0) for k in (1, 2, 3, 4, 6)
    },
    "dtlz": _dtlz(3),
    "bbob-biobj": {f"f{k}": functools.partial(biobj, k) for k in range(1, 56)},
    "wfg": {
        f"wfg{k}, {m} objectives": from_pymoo(
            f"wfg{k}", 2.0 * np.arange(1, m + 1), n_var=12, n_obj=m
        )
        for k in range(1, 10)
        for m in (2, 3)
    },
    "many": _dtlz(5) | _dtlz(8),
    "constrained": {
        name: from_pymoo(name)
        for name in ("bnh", "srn", "tnk", "osy", "welded_beam", "truss2d", "carside")
    }
    | {f"mw{k}": from_pymoo(f"mw{k}") for k in (1, 2, 3, 5, 7, 8)},
    "das-cmop": {f"dascmop{k}": from_pymoo(f"dascmop{k}", None, 5) for k in range(1, 10)},
}
