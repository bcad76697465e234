"""How often ``Result.importance`` puts the variables in the right order, after a short run.

The true order is that of the total Sobol indices over the box, which SciPy estimates from the
objective itself. Choose the model's constants with ``--tuning``, on half of the problems.
"""

import argparse
from collections.abc import Callable, Mapping
from itertools import permutations
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import ray_de
from ray_de import Choice, Integer, Real
from ray_de.postprocessing.importance import Importance, importance

BUDGET = 300
TIE = 1.25  # true shares within this factor of each other may come in either order
SMALL = 0.01  # so may two that are both below this, except in the strict count


class Case(NamedTuple):
    """A problem. Its function takes the variables in order, each as a number or an array."""

    function: Callable[..., Any]
    variables: list[Any]
    options: Mapping[str, Any] = {}
    noise: float = 0.0
    fails: Callable[..., bool] = lambda *x: False


def box(*bounds: tuple[float, float]) -> list[Real]:
    return [Real(low, high) for low, high in bounds]


def quadratic(*weights: float) -> Case:
    optimum = 3 * np.cos(2.0 * np.arange(1, len(weights) + 1))

    def function(*x):
        return sum(w * (each - o) ** 2 for w, each, o in zip(weights, x, optimum))

    return Case(function, [Real(-5, 5)] * len(weights))


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def sobol_g(*x):
    factors = [(abs(4 * each - 2) + a) / (1 + a) for each, a in zip(x, (0, 1, 4.5, 9, 99, 99))]
    return np.prod(factors, axis=0)


def borehole(rw, r, tu, hu, tl, hl, length, kw):
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + 2 * length * tu / (log * rw**2 * kw) + tu / tl))


def otl_circuit(rb1, rb2, rf, rc1, rc2, beta):
    gain = beta * (rc2 + 9)
    base = 12 * rb2 / (rb1 + rb2)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def piston(mass, area, v0, k, p0, ambient, t0):
    force = p0 * area + 19.62 * mass - k * v0 / area
    gas = p0 * v0 * ambient / t0
    volume = area / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def wing_weight(area, fuel, aspect, sweep, q, taper, thickness, load, gross, paint):
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    loading = fuel**0.0035 * q**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loading + area * paint


def friedman(a, b, c, d, e, *inert):
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def rosenbrock(a, b, c, inert):
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 20 * (c - b**2) ** 2


def mixed(rate, layers, kind, decay, inert):
    return (np.log10(rate) + 3) ** 2 + 0.1 * (layers - 4) ** 2 + 0.7 * (kind % 3) + 0.5 * decay


def switch(kind, a, b, inert_kind, inert):
    return np.where(kind == 1, 4 * a, 1 - a) + 0.8 * (b - 0.3) ** 2


UNIT = Real(0, 1)
FIVE = quadratic(100, 10, 1, 0, 0)
MILD = quadratic(1, 0, 4, 2, 0)
BOREHOLE = Case(
    borehole,
    box((0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110))
    + box((63.1, 116), (700, 820), (1120, 1680), (9855, 12045)),
)
TUNING = {
    "quadratic, 5": FIVE,
    "quadratic, 12": quadratic(*0.6 ** np.arange(9), 0, 0, 0),
    "Ishigami": Case(ishigami, [Real(-np.pi, np.pi)] * 3),
    "Sobol's g": Case(sobol_g, [UNIT] * 6),
    "borehole": BOREHOLE,
    "piston": Case(
        piston,
        box((30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000))
        + box((9e4, 11e4), (290, 296), (340, 360)),
    ),
    "products": Case(lambda a, b, c, d, e: 4 * a * b + 2 * b * c + 0.5 * d, [Real(-1, 1)] * 5),
    "log, integer, choice": Case(
        mixed, [Real(1e-5, 1, log=True), Integer(1, 8), Choice(range(4)), UNIT, UNIT]
    ),
    "noise": MILD._replace(noise=15, options={"noisy": True}),
    "heavy tail": Case(lambda a, b, c, d: np.exp(12 * a + 6 * b + 2 * c), [UNIT] * 4),
    "ripples": Case(
        lambda *x: sum(w * (v**2 - 10 * np.cos(6.28 * v)) for w, v in zip((4, 2, 1, 0), x)),
        [Real(-5, 5)] * 4,
    ),
    "classic DE": FIVE._replace(options={"algorithm": "de"}),
    "pure noise": Case(lambda *x: 0 * x[0], [UNIT] * 5, noise=1),
}
OTHERS = {
    "quadratic, 3": quadratic(1, 10, 0),
    "quadratic, 8": quadratic(0, 1, 100, 0, 10, 30, 3, 0),
    "linear": Case(lambda *x: np.dot([1, -8, 0, 4, 2, 0], x), [UNIT] * 6),
    "OTL circuit": Case(
        otl_circuit, box((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
    ),
    "wing weight": Case(
        wing_weight,
        box((150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1))
        + box((0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)),
    ),
    "Friedman": Case(friedman, [UNIT] * 8),
    "Rosenbrock": Case(rosenbrock, [Real(-2, 2)] * 4),
    "kinks": Case(
        lambda a, b, c, d: 9 * abs(a - 0.3) + 3 * abs(b - 0.6) + abs(c - 0.5), [UNIT] * 4
    ),
    "switch": Case(switch, [Choice(range(3)), UNIT, UNIT, Choice(range(2)), UNIT]),
    "maximize": BOREHOLE._replace(options={"maximize": True}),
    "constraint": MILD._replace(options={"constraints": [lambda x: 2 - x["x0"] - x["x1"]]}),
    "failing region": MILD._replace(fails=lambda *x: x[0] + x[1] > 3),
    "L-SHADE": FIVE._replace(options={"algorithm": "l-shade"}),
    "pure noise, 12": Case(lambda *x: 0 * x[0], [UNIT] * 12, noise=1),
}


def true_shares(case: Case) -> dict[str, float]:
    def function(units):
        columns = []
        for variable, unit in zip(case.variables, units):
            low, high = variable.interval
            columns.append(variable.decode(low + unit * (high - low)).astype(float))
        return case.function(*columns)

    uniform = [stats.uniform()] * len(case.variables)
    totals = stats.sobol_indices(func=function, n=2**14, dists=uniform, rng=1).total_order
    return {f"x{i}": total / (totals.sum() or 1) for i, total in enumerate(totals)}


def run(case: Case, seed: int) -> ray_de.Result:
    rng = np.random.default_rng(seed)

    def objective(x):
        if case.fails(*x.values()):
            return np.nan
        return float(case.function(*x.values()) + case.noise * rng.normal())

    space = {f"x{i}": variable for i, variable in enumerate(case.variables)}
    options = {"budget": BUDGET, "record": "evaluations", "progress": False, **case.options}
    return ray_de.minimize(objective, space, seed=seed, **options)


def is_in_order(shares: dict[str, float], truth: dict[str, float], small: float) -> bool:
    return all(
        shares[a] > shares[b]
        for a, b in permutations(truth, 2)
        if truth[a] > max(TIE * truth[b], small)
    )


def is_surely_wrong(found: Importance, truth: dict[str, float]) -> bool:
    """Whether two variables are in the wrong order, with intervals that do not overlap."""
    return any(
        found.intervals[a][1] < found.intervals[b][0]
        for a, b in permutations(truth, 2)
        if truth[a] > max(TIE * truth[b], SMALL)
    )


def score(case: Case, seeds: range) -> list[str]:
    """Return the cells of a problem's row."""
    truth = true_shares(case)
    results = [run(case, seed) for seed in seeds]
    start = process_time()
    found = [importance(result._findings.designs) for result in results]
    seconds = (process_time() - start) / len(seeds)
    shown = [each for each in found if each.shares]
    right = sum(any(truth.values()) and is_in_order(each.shares, truth, SMALL) for each in shown)
    strict = sum(any(truth.values()) and is_in_order(each.shares, truth, 1e-5) for each in shown)
    surely_wrong = sum(is_surely_wrong(each, truth) for each in shown)
    errors = [max(abs(each.shares[name] - truth[name]) for name in truth) for each in shown]
    inert = [name in each.negligible for each in shown for name in truth if truth[name] == 0]
    return [
        *map(str, (right, strict, len(shown) - right, surely_wrong, len(found) - len(shown))),
        f"{np.median(errors):.3f}" if shown else "",
        f"{sum(inert)} of {len(inert)}" if inert else "",
        f"{seconds:.1f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="only TUNING, on seeds from 101")
    tuning = parser.parse_args().tuning
    cases = TUNING if tuning else TUNING | OTHERS
    seeds = range(101, 111) if tuning else range(1, 11)
    print("| Problem | Right | Strict | Wrong | Surely wrong | Nothing | Error | Inert | Seconds |")
    print("|---" * 9 + "|")
    for name, case in cases.items():
        print("|", " | ".join([name, *score(case, seeds)]), "|", flush=True)


if __name__ == "__main__":
    main()
