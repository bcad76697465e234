"""The quality of the results: BBOB's targets beside the peers, and ranks on CEC 2005.

The runs are campaigns in runs/benchmarks, so a second call makes only those that are missing.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import ray_de

STORE = Path("runs/benchmarks")
TARGETS = np.logspace(2, -8, 51)
INSTANCES = range(1, 6)

# Minion's names for the variants that both libraries have.
MINION_NAMES = {
    "l-shade": "LSHADE",
    "jso": "jSO",
    "l-srtde": "LSRTDE",
    "rdex": "RDEX",
    "arrde": "ARRDE",
}
MINION_PEERS = [f"minionpy/{name}" for name in ("ARRDE", "jSO", "LSRTDE", "RDEX")]
DE_PEERS = ["scipy/de", "pygmo/de1220", *MINION_PEERS]

# The labels that stand for an algorithm with options. Any other label is an algorithm's name.
AUTO_IN_BATCHES = "auto, batch=16"
RDEX_AS_IN_MINION = "rdex as Minion reads it"
WITH_OPTIONS = {
    AUTO_IN_BATCHES: {"name": "auto", "batch": 16},
    RDEX_AS_IN_MINION: {"name": "rdex", "gate": "written", "perturbation_scale": 0.01},
}

# By dimension and evaluations per dimension. CMA-ES in Python is too slow for the larger budgets.
BBOB_SOLVERS = {
    (10, 100): ["auto", AUTO_IN_BATCHES, *DE_PEERS, "cma/ipop", "cma/lq"],
    (10, 1000): ["auto", AUTO_IN_BATCHES, *DE_PEERS, "cma/ipop"],
    (10, 10_000): ["auto", *DE_PEERS],
    (5, 1000): ["auto", *MINION_PEERS, "cma/ipop"],
    (20, 1000): ["auto", *MINION_PEERS, "cma/ipop"],
}
CEC_ALGORITHMS = ["auto", "rcr-jade", "l-shade", "jso", "l-srtde", "arrde"]
CEC_RUNS = 5


def targets_reached(labels: Iterable[str], dim: int, budget_per_dim: int) -> dict[str, float]:
    """The percentage of BBOB's targets that each solver reaches, with one run an instance."""
    algorithms: dict[str, Any] = {label: WITH_OPTIONS.get(label, label) for label in labels}
    problems = [ray_de.Case("bbob", label=f"i{i}", options={"instance": i}) for i in INSTANCES]
    campaign = ray_de.Campaign(
        algorithms, problems, dims=[dim], runs=1, budget_per_dim=budget_per_dim, target=TARGETS[-1]
    )
    runs = campaign.run(STORE / f"bbob-{dim}-{budget_per_dim}", report=False).table
    assert runs["error"].null_count == 0, runs["cause"].drop_null()[0]
    solver = runs["algorithm"].to_numpy()
    reached = runs["error"].to_numpy()[:, None] <= TARGETS
    return {label: 100 * reached[solver == label].mean() for label in algorithms}


def auto_on_bbob() -> None:
    """Print the targets that ``auto`` and its peers reach, with a column for each budget."""
    columns = {
        f"{dim}-D, {budget_per_dim:,} × D": targets_reached(labels, dim, budget_per_dim)
        for (dim, budget_per_dim), labels in BBOB_SOLVERS.items()
    }
    print("| |", " | ".join(columns), "|")
    print("|---" * (len(columns) + 1) + "|")
    for label in BBOB_SOLVERS[10, 100]:  # this column has every solver
        cells = [f"{column[label]:.1f}" if label in column else "" for column in columns.values()]
        print(f"| `{label}` |", " | ".join(cells), "|", flush=True)


def variants_beside_minion() -> None:
    """Print the targets reached by each variant that both libraries have."""
    pairs = [(ours, f"minionpy/{theirs}") for ours, theirs in MINION_NAMES.items()]
    pairs.append((RDEX_AS_IN_MINION, "minionpy/RDEX"))
    labels = [label for pair in pairs for label in pair]
    reached = targets_reached(labels, dim=10, budget_per_dim=10_000)
    print("| | ours, % | minionpy, % |\n|---|---|---|")
    for ours, theirs in pairs:
        print(f"| `{ours}` | {reached[ours]:.1f} | {reached[theirs]:.1f} |", flush=True)


def auto_on_cec2005() -> None:
    """Print the mean ranks of ``auto`` and our modern variants."""
    campaign = ray_de.Campaign(
        CEC_ALGORITHMS, ["cec2005"], dims=[30], runs=CEC_RUNS, target=1e-8, reference="auto"
    )
    results = campaign.run(STORE / "cec2005")
    print("| | mean rank | `auto` is better, level, worse |\n|---|---|---|")
    for name, rank in results.ranks.items():
        counts = ""
        if name != "auto":
            signs = list(results.compare("auto", name).by_mean.values())
            counts = ", ".join(str(signs.count(sign)) for sign in "+=-")
        print(f"| `{name}` | {rank:.2f} | {counts} |")
    print(f"Friedman: {results.statistics['friedman']}", flush=True)
