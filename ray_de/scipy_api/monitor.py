"""SciPy's stopping rule, callback and result, from a run's state after each generation."""

import inspect
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ray_de.core import ordering
from ray_de.core.arrays import Floats
from ray_de.core.kernels import kernel
from ray_de.core.searcher import Members
from ray_de.islands.history import IslandReport
from ray_de.result import Stop
from ray_de.runtime.coordinator import Monitor
from ray_de.scipy_api.arguments import best_first
from ray_de.scipy_api.constraints import Constraints, largest
from ray_de.space import Space

# Programs compare a result's message, so those of the outcomes that SciPy has are SciPy's.
MESSAGES: dict[Stop | None, str] = {
    None: "in progress",
    "converged": "Optimization terminated successfully.",
    "budget": "Maximum number of iterations has been exceeded.",
    "callback": "callback function requested stop early",
    "exhausted": "Found no new point to evaluate.",
}
EPSILON = sys.float_info.epsilon


@kernel
def mean_and_deviation(values: Floats) -> tuple[float, float]:
    """The mean and the standard deviation. The latter is not finite unless every value is."""
    mean = 0.0
    for value in values:
        mean += value
    mean /= len(values)
    squares = 0.0
    for value in values:
        squares += (value - mean) ** 2
    return mean, math.sqrt(squares / len(values))


@dataclass
class SciPyMonitor(Monitor):
    """Stops a run when SciPy would, and calls back as SciPy does.

    Attributes:
        maxiter: The last generation.
        counts_calls: Whether ``nfev`` counts a call for each generation, in place of the points.
        stop: Why it has stopped the run, if it has.
    """

    space: Space
    constraints: Constraints
    tol: float
    atol: float
    maxiter: float
    callback: Callable[[OptimizeResult], Any] | None
    disp: bool
    counts_calls: bool

    def __post_init__(self) -> None:
        self.stop: Stop | None = None
        self._report: IslandReport | None = None
        self._members: Members | None = None

    def __call__(self, report: IslandReport, members: Members | None) -> Stop | None:
        # The first call is of the start population, or of a generation before a resume.
        is_new = self._report is not None and report.generation > self._report.generation
        self._report = report
        self._members = members
        nit = report.generation - 1
        mean, deviation = mean_and_deviation(members.costs) if members else (0.0, math.inf)
        is_finite = math.isfinite(deviation)
        convergence = self.tol / (deviation / (abs(mean) + EPSILON) + EPSILON) if is_finite else 0.0
        if is_new and self.disp:
            print(f"differential_evolution step {nit}: f(x)= {self._best_first().costs[0]}")
        if is_new and self._asks_to_stop(convergence):
            self.stop = "callback"
        elif nit > 0 and is_finite and deviation <= self.atol + self.tol * abs(mean):
            self.stop = "converged"
        elif nit >= self.maxiter:
            self.stop = "budget"
        return self.stop

    def result(self, stop: Stop | None) -> OptimizeResult:
        """The run as it stood at the last call."""
        report = self._report
        assert report
        members = self._best_first()
        population = self.space.array(members.x)
        energies = members.costs
        if self.space.size:  # of equal start points, only the first has been given their value
            _, twins = np.unique(population, axis=0, return_inverse=True)
            lowest = np.full(len(energies), math.inf)
            np.minimum.at(lowest, twins.ravel(), energies)
            energies = lowest[twins.ravel()]
        return OptimizeResult(
            x=population[0].copy(),
            fun=energies[0],
            nfev=report.generation if self.counts_calls else report.nfev - report.n_skipped,
            nit=max(report.generation - 1, 0),
            success=stop not in ("budget", "callback"),
            message=MESSAGES[stop],
            population=population,
            population_energies=energies,
        )

    def _asks_to_stop(self, convergence: float) -> bool:
        if self.callback is None:
            return False
        result = self.result(stop=None)
        add_violations(result, self.constraints)
        result.convergence = convergence
        try:
            return bool(self.callback(result))
        except StopIteration:
            return True

    def _best_first(self) -> Members:
        """The members with the best point in row 0, even if another searcher has found it."""
        assert self._report
        best = self._report.best
        if not self._members:
            x = np.full(self.space.dim, math.nan) if best.x is None else best.x
            return Members(x[None], best.score)
        order = best_first(self._members.ranking())
        members = Members(self._members.x[order], self._members.scores[order])
        if best.x is not None and ordering.precedes(best.score, 0, members.scores, 0):
            members.x[0] = best.x
            members.scores[0] = best.score[0]
        return members


def add_violations(result: OptimizeResult, constraints: Constraints) -> None:
    """Give a result the violations at its point. With any, it is no success."""
    if constraints:
        result.constr = constraints.violations(result.x)
        result.constr_violation = result.maxcv = largest(result.constr)
        result.success = result.success and not result.maxcv


def of_result(
    callback: Any, old_form: Callable[[OptimizeResult], tuple[Any, ...]]
) -> Callable[[OptimizeResult], Any]:
    """A user's callback as a function of the result.

    It gets the result if its only parameter is ``intermediate_result``, and else ``old_form``.
    """
    try:
        parameters = list(inspect.signature(callback).parameters)
    except ValueError:  # some built-in functions have no signature
        parameters = []
    if parameters == ["intermediate_result"]:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(*old_form(result))
