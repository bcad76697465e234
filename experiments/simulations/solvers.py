"""``auto`` and its peers. Each spends a budget on a problem, and returns a point."""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import ray_de
from experiments.simulations.problems import Output, Problem
from ray_de.core.arrays import Floats

FAILED = 1e30  # a peer's value of a failed evaluation: not all of them can rank NaN

Solver = Callable[[Problem, int, int], Floats | None]
"""From a problem, a budget and a seed to a point, or None if it found no feasible one."""


class BudgetSpent(Exception):
    """Raised from the objective to end a peer."""


class Meter:
    """A problem as a peer sees it. It counts evaluations, and keeps the best feasible point.

    A point's value, constraints and residuals cost one evaluation together, and a point that
    comes again is free.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.dim = problem.dim
        self.left = budget
        self.best: Floats | None = None
        self._is_integer = np.arange(self.dim) < problem.n_integers
        self.low = problem.low - self._is_integer / 2
        self.high = problem.high + self._is_integer / 2
        self.bounds = list(zip(self.low, self.high))
        self._problem = problem
        self._least = math.inf
        self._known: dict[bytes, Output] = {}

    def point(self, x: Any) -> Floats:
        x = np.where(self._is_integer, np.round(x), x)
        return x.clip(self._problem.low, self._problem.high)

    def output(self, x: Any) -> Output:
        key = np.asarray(x, float).tobytes()
        if key not in self._known:
            self._known[key] = self.evaluate(x)
        return self._known[key]

    def evaluate(self, x: Any) -> Output:
        """Pay for a point, whether it is known or not."""
        if not self.left:
            raise BudgetSpent
        self.left -= 1
        x = self.point(np.nan_to_num(x))
        output = self._problem.simulate(x)
        if output.value < self._least and (output.constraints <= 0).all():
            self._least, self.best = output.value, x
        return output

    def value(self, x: Any) -> float:
        return float(np.fmin(self.output(x).value, FAILED))

    def paid_value(self, x: Any) -> float:
        return float(np.fmin(self.evaluate(x).value, FAILED))

    def constraints(self, x: Any) -> Floats:
        return np.fmin(self.output(x).constraints, FAILED)

    def residuals(self, x: Any) -> Floats:
        return np.nan_to_num(self.output(x).residuals, nan=FAILED).clip(-FAILED, FAILED)


def restarted(run: Callable[[Meter, np.random.Generator], None]) -> Solver:
    """A solver that starts ``run`` again until the budget is spent."""

    def solve(problem: Problem, budget: int, seed: int) -> Floats | None:
        meter, rng = Meter(problem, budget), np.random.default_rng(seed)
        with contextlib.suppress(BudgetSpent), warnings.catch_warnings(action="ignore"):
            while meter.left:
                run(meter, rng)
        return meter.best

    return solve


@restarted
def slsqp(meter: Meter, rng: np.random.Generator) -> None:
    from scipy.optimize import minimize

    # SLSQP ends just outside a constraint, where the point would not count.
    constraints = {"type": "ineq", "fun": lambda x: -meter.constraints(x) - 1e-8}
    start, bounds = rng.uniform(meter.low, meter.high), meter.bounds
    options = {"maxiter": 200, "ftol": 1e-9}
    minimize(
        meter.value, start, (), "SLSQP", bounds=bounds, constraints=constraints, options=options
    )


@restarted
def cobyla(meter: Meter, rng: np.random.Generator) -> None:
    import nlopt

    def constraints(result: Floats, x: Floats, _: Floats) -> None:
        result[:] = meter.constraints(x) + 1e-5  # it too ends just outside

    start = rng.uniform(meter.low, meter.high)
    solver = nlopt.opt(nlopt.LN_COBYLA, meter.dim)
    solver.set_min_objective(lambda x, _: meter.value(x))
    solver.add_inequality_mconstraint(constraints, np.zeros(len(meter.constraints(start))))
    solver.set_lower_bounds(meter.low)
    solver.set_upper_bounds(meter.high)
    solver.set_initial_step((meter.high - meter.low) / 4)
    solver.set_xtol_rel(1e-6)
    solver.set_maxeval(meter.left + 1)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        solver.optimize(start)


@restarted
def least_squares(meter: Meter, rng: np.random.Generator) -> None:
    from scipy import optimize

    start = rng.uniform(meter.low, meter.high)
    optimize.least_squares(meter.residuals, start, bounds=(meter.low, meter.high))


@restarted
def arrde(meter: Meter, rng: np.random.Generator) -> None:
    import minionpy

    minionpy.Minimizer(
        # It would reword BudgetSpent, and stops by itself after the generation.
        lambda points: [meter.paid_value(x) if meter.left else FAILED for x in points],
        meter.bounds,
        algo="ARRDE",
        maxevals=meter.left,
        seed=int(rng.integers(1, 2**31)),
        options={"x_tol": -1.0, "f_tol": -1.0},
    ).optimize()


@restarted
def biteopt(meter: Meter, rng: np.random.Generator) -> None:
    from fcmaes import bitecpp
    from scipy.optimize import Bounds

    bitecpp.minimize(
        meter.paid_value, Bounds(meter.low, meter.high), max_evaluations=meter.left, rg=rng
    )


def dycors(batch: int) -> Solver:
    @restarted
    def solve(meter: Meter, rng: np.random.Generator) -> None:
        from poap.controller import SerialController
        from pySOT import experimental_design, optimization_problems, strategy, surrogate

        np.random.seed(rng.integers(2**31))  # noqa: NPY002 (pySOT draws from it)
        dim = meter.dim
        box = optimization_problems.Sphere(dim)  # only its box is read
        box.lb, box.ub = meter.low, meter.high
        design_size = 2 * (dim + 1) + -2 * (dim + 1) % batch
        controller = SerialController(meter.paid_value)
        controller.strategy = strategy.DYCORSStrategy(
            max_evals=meter.left,
            opt_prob=box,
            exp_design=experimental_design.SymmetricLatinHypercube(dim, design_size),
            surrogate=surrogate.RBFInterpolant(dim, meter.low, meter.high),
            asynchronous=False,
            batch_size=batch,
        )
        controller.run()

    return solve


def cma_mean(problem: Problem, budget: int, seed: int) -> Floats:
    """The last mean of a CMA-ES of 40 members, which averages the noise away."""
    with warnings.catch_warnings(action="ignore"):  # it misses Matplotlib's pyplot
        import cma

    meter, rng = Meter(problem, budget), np.random.default_rng(seed)
    low, width = meter.low, meter.high - meter.low
    options = {"popsize": 40, "bounds": [0, 1], "verbose": -9, "seed": seed}
    strategy = cma.CMAEvolutionStrategy(rng.uniform(0.1, 0.9, meter.dim), 0.2, options)
    while meter.left >= 40:
        points = strategy.ask()
        strategy.tell(points, [meter.paid_value(low + width * u) for u in points])
    return meter.point(low + width * strategy.result.xfavorite)


def ours(islands: int = 1, **options: Any) -> Solver:
    """``auto`` with options."""

    def solve(problem: Problem, budget: int, seed: int) -> Floats | None:
        def objective(x: Floats) -> Any:
            output = problem.simulate(x)
            if math.isnan(output.value) or not (len(output.constraints) or len(output.residuals)):
                return output.value
            if len(output.residuals):
                return ray_de.Outcome(residuals=output.residuals)
            return ray_de.Outcome(output.value, output.constraints)

        space = [
            ray_de.Integer(int(low), int(high)) if i < problem.n_integers else (low, high)
            for i, (low, high) in enumerate(zip(problem.low, problem.high))
        ]
        with warnings.catch_warnings(action="ignore"):
            result = ray_de.minimize(
                objective,
                space,
                budget=budget,
                seed=seed,
                algorithm=ray_de.algorithm("auto", **options),
                noisy=problem.is_noisy,
                islands=islands,
                backend="local",
                on_error="continue",
            )
        return result.x if result.feasible else None

    return solve


PEERS: dict[str, Solver] = {
    "SLSQP": slsqp,
    "COBYLA": cobyla,
    "least_squares": least_squares,
    "DYCORS": dycors(batch=1),
    "DYCORS, 16 at once": dycors(batch=16),
    "CMA-ES's mean": cma_mean,
    "ARRDE": arrde,
    "BiteOpt": biteopt,
}
