"""Public test problems, dressed as the simulations that engineers bring."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Floats

EQUALITY_TOLERANCE = 1e-4
NOTHING = np.empty(0)


class Output(NamedTuple):
    """What one evaluation gives. The value is NaN if it fails."""

    value: float
    constraints: Floats = NOTHING
    residuals: Floats = NOTHING


@dataclass(frozen=True)
class Problem:
    """A function on a box.

    Attributes:
        error: How far a point truly is from the best known value, whatever its output says.
        n_integers: How many of the variables, from the first on, are whole numbers.
    """

    low: Floats
    high: Floats
    simulate: Callable[[Floats], Output]
    error: Callable[[Floats], float]
    n_integers: int = 0
    is_noisy: bool = False

    @property
    def dim(self) -> int:
        return len(self.low)


def cec2006(number: int, digits: int | None = None) -> Problem:
    """A constrained problem with each equality as |h| − 1e-4 ≤ 0. The error is relative."""
    import pygmo

    definition = pygmo.cec2006(number)
    problem = pygmo.problem(definition)
    n_equalities = problem.get_nec()
    optimum = problem.fitness(definition.best_known())[0]

    def simulate(x: Floats) -> Output:
        outputs = problem.fitness(x)
        equalities = outputs[1 : 1 + n_equalities]
        equalities[:] = abs(equalities) - EQUALITY_TOLERANCE
        if not np.isfinite(outputs).all():
            return Output(math.nan, np.full(len(outputs) - 1, np.nan))
        if digits:
            outputs = np.array([float(f"{output:.{digits}g}") for output in outputs])
        return Output(outputs[0], outputs[1:])

    def error(x: Floats) -> float:
        return float(problem.fitness(x)[0] - optimum) / abs(optimum)

    return Problem(*problem.get_bounds(), simulate, error)


def cec2011(number: int) -> Problem:
    """A real-world problem. Its optimum is not known, so the error is the value."""
    import minionpy

    function = minionpy.CEC2011Functions(number)

    def value(x: Floats) -> float:
        return float(function([x.tolist()])[0])

    return Problem(np.array(function.lb), np.array(function.ub), lambda x: Output(value(x)), value)


def nist(path: Path) -> Problem:
    """A regression from one of NIST's files. The error is relative to the certified fit.

    Each parameter ranges from 0 to three times the largest of its starting and certified values.
    """
    head, _, table = path.read_text().rpartition("Data:")
    names, *rows = table.strip().splitlines()
    data = dict(zip(names.split(), np.loadtxt(rows).T))
    parameters = np.array(re.findall(r"^ *b\d+ = +(\S+) +(\S+) +(\S+) +\S+ *$", head, re.M), float)
    far_ends = 3 * abs(parameters).max(axis=1) * np.sign(parameters[:, 2])
    (certified,) = map(float, re.findall(r"Residual Sum of Squares: +(\S+)", head))
    ((response, model),) = re.findall(r"^ *(y|log\[y\]) += (.*?)\+ +e *$", head, re.M | re.S)
    formula = " ".join(f"{model} - {response}".split()).replace("[", "(").replace("]", ")")
    functions = {name: getattr(np, name) for name in ("exp", "log", "sin", "cos", "arctan", "pi")}
    if not set(re.findall(r"[A-Za-z_]\w*", re.sub(r"b\d+", "", formula))) <= {*data, *functions}:
        raise ValueError(f"{path}: cannot read the model {formula!r}")
    code = compile(formula, path.name, "eval")

    def simulate(x: Floats) -> Output:
        values = {f"b{i}": value for i, value in enumerate(x, 1)}
        with np.errstate(all="ignore"):
            residuals = eval(code, functions | data | values)
            value = float(np.square(residuals).sum())
        return Output(value if math.isfinite(value) else math.nan, residuals=residuals)

    def error(x: Floats) -> float:
        # The floor is for Lanczos1, whose certified sum is one of rounding errors.
        return (simulate(x).value - certified) / max(certified, 1e-14)

    return Problem(np.minimum(far_ends, 0), np.maximum(far_ends, 0), simulate, error)


def bbob(number: int, dim: int, instance: int) -> Problem:
    function, optimum, _ = _bbob_function(number, dim, instance)
    box = np.full(dim, 5.0)
    return Problem(-box, box, lambda x: Output(function(x)), lambda x: function(x) - optimum)


def bbob_with_noise(number: int, dim: int, instance: int) -> Problem:
    """With normal noise of deviation 1 in odd instances, and log-normal noise in even ones."""
    exact = bbob(number, dim, instance)
    rng = np.random.default_rng([number, instance])

    def simulate(x: Floats) -> Output:
        value, noise = exact.simulate(x).value, rng.normal()
        return Output(value + (noise if instance % 2 else exact.error(x) * math.expm1(noise / 3)))

    return replace(exact, simulate=simulate, is_noisy=True)


def bbob_with_integers(number: int, dim: int, instance: int, n_integers: int) -> Problem:
    """Even instances are shifted, so that their optimum has whole numbers there."""
    exact = bbob(number, dim, instance)
    *_, best = _bbob_function(number, dim, instance)
    shift = (best - best.round()) * (np.arange(dim) < n_integers) * (instance % 2 == 0)
    return replace(
        exact,
        simulate=lambda x: exact.simulate(x + shift),
        error=lambda x: exact.error(x + shift),
        n_integers=n_integers,
    )


def bbob_with_failures(number: int, dim: int, instance: int, share: float) -> Problem:
    """Without a value beyond a random plane, which cuts off ``share`` and not the optimum."""
    exact = bbob(number, dim, instance)
    *_, best = _bbob_function(number, dim, instance)
    rng = np.random.default_rng([number, instance])
    normal = rng.normal(size=dim)
    level = np.quantile(rng.uniform(-5, 5, (10_000, dim)) @ normal, 1 - share)
    if best @ normal > level:
        normal = -normal
    failure = Output(math.nan)
    return replace(exact, simulate=lambda x: failure if x @ normal > level else exact.simulate(x))


def _bbob_function(
    number: int, dim: int, instance: int
) -> tuple[Callable[[Floats], float], float, Floats]:
    """The function, its least value and where that is."""
    import ioh

    function = ioh.get_problem(number, instance, dim)
    return function, function.optimum.y, np.array(function.optimum.x)
