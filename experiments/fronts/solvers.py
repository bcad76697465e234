"""Ours and pymoo's, each with its defaults. A solver gives the record of all its evaluations."""

from typing import Any

import numpy as np

import ray_de
from experiments.fronts.cases import Instance
from ray_de.core.arrays import Floats

PEERS = ("pymoo's NSGA-II", "pymoo's GDE3")


class Recorder:
    """A problem that keeps the costs of its evaluations, with NaN for the infeasible ones."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._batches: list[Floats] = []

    def __call__(self, x: Floats) -> tuple[Floats, Floats]:
        costs, constraints = self._instance.evaluate(x)
        self._batches.append(np.where((constraints <= 0).all(axis=1)[:, None], costs, np.nan))
        return costs, constraints

    @property
    def costs(self) -> Floats:
        return np.vstack(self._batches)


def ours(algorithm: str, instance: Instance, budget: int, seed: int) -> Floats:
    recorder = Recorder(instance)

    def objective(x: Floats) -> Any:
        costs, constraints = recorder(x)
        return ray_de.Outcome(costs, constraints) if instance.n_constraints else costs

    ray_de.minimize(
        objective,
        list(zip(instance.low, instance.high)),
        objectives=[f"f{k}" for k in range(instance.n_objectives)],
        algorithm=algorithm,
        budget=budget,
        seed=seed,
        vectorized=True,
        record="generations",
    )
    return recorder.costs


def pymoos(peer: str, instance: Instance, budget: int, seed: int) -> Floats:
    from pymoo.algorithms.moo.gde3 import GDE3
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    recorder = Recorder(instance)

    class Recorded(Problem):
        def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
            out["F"], constraints = recorder(x)
            if instance.n_constraints:
                out["G"] = constraints

    problem = Recorded(
        n_var=len(instance.low),
        n_obj=instance.n_objectives,
        n_ieq_constr=instance.n_constraints,
        xl=instance.low,
        xu=instance.high,
    )
    algorithm = dict(zip(PEERS, (NSGA2, GDE3)))[peer]()
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)
    return recorder.costs[:budget]
