"""Fit a Lotka-Volterra predator-prey model to noisy counts that are made from known rates."""

from typing import Any

import numpy as np
from scipy.integrate import odeint

import ray_de

YEARS = np.linspace(0, 8, 33)
TRUTH = {"birth": 1.1, "predation": 0.4, "growth": 0.1, "death": 0.4}


def simulate(rates: dict[str, float]) -> Any:
    """The logarithms of the numbers of prey and predators, with a row for each of ``YEARS``."""

    def derivatives(logs: Any, year: float) -> list[float]:
        prey, predators = np.exp(logs)
        return [
            rates["birth"] - rates["predation"] * predators,
            rates["growth"] * prey - rates["death"],
        ]

    return odeint(derivatives, np.log([6.0, 2.0]), YEARS)


def misfit(rates: dict[str, float], observed: Any) -> ray_de.Outcome:
    """The residuals, whose sum of squares is minimised, with the largest as an extra column."""
    residuals = simulate(rates) - observed
    return ray_de.Outcome(residuals=residuals, extras={"worst": abs(residuals).max()})


def fit(**settings: Any) -> ray_de.Result:
    """Make the observations and fit the rates to them. The settings go to ``minimize``."""
    noise = np.random.default_rng(0).normal(0, 0.02, (len(YEARS), 2))
    observed = simulate(TRUTH) + noise
    return ray_de.minimize(
        misfit,
        {name: ray_de.Real(0.02, 3, log=True) for name in TRUTH},
        args=(observed,),
        budget=300,
        seed=1,
        workers=ray_de.Workers(2, timeout=10),
        **settings,
    )


if __name__ == "__main__":
    result = fit(run_dir="runs/fit-ode")
    for name, rate in result.x.items():
        print(f"{name:10} fitted {rate:.3f}, true {TRUTH[name]}")
