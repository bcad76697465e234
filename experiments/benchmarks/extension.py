"""How well the report's verdict on convergence foretells what doubling the budget gains.

Each of BBOB's functions is run, judged and extended. It needs the extra ``bbob``.
"""

import argparse
import itertools
import tempfile
from collections import defaultdict

import ray_de
from ray_de.columns import number_columns
from ray_de.postprocessing.convergence import BestSoFar, convergence

DIM = 5
BUDGETS = (30 * DIM, 100 * DIM, 1000 * DIM)


def verdict_and_outcome(function: int, budget: int, seed: int) -> tuple[str, bool]:
    """The verdict, and whether the extension made a gain that counts by the verdict's measure."""
    problem = ray_de.problem(f"bbob/f{function}", DIM, instance=seed)
    with tempfile.TemporaryDirectory() as run_dir:
        result = ray_de.minimize(problem, budget=budget, seed=seed, run_dir=run_dir)
        history = number_columns(result.history)
        curve = BestSoFar.of(history, maximize=False)
        verdict = convergence(curve, result.nfev, DIM, start_size=int(history["nfev"][0]))
        extended = ray_de.minimize(problem, budget=2 * budget, seed=seed, run_dir=run_dir)
    return verdict.state, result.fun - extended.fun > verdict.notable_gain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1)
    first = parser.parse_args().first_seed
    outcomes = defaultdict(list)
    for case in itertools.product(range(1, 25), BUDGETS, range(first, first + 3)):
        state, has_gained = verdict_and_outcome(*case)
        outcomes[state].append(has_gained)
    for state, gained in sorted(outcomes.items()):
        print(f"{state:10} {len(gained):3} runs, of which {sum(gained):3} gained when extended")


if __name__ == "__main__":
    main()
