"""Measures that papers use to sum up many cases.

``means`` has a row per case and a column per algorithm, and is infinite where a case is unsolved.
"""

import numpy as np

from ray_de.core.arrays import Floats


def relative_errors(means: Floats) -> Floats:
    """Divide each mean by its case's worst (Leon and Xiong). An unsolved one counts as 1."""
    solved = np.isfinite(means)
    worst = np.max(means, axis=1, keepdims=True, where=solved, initial=0)
    shares = np.divide(means, worst, out=np.zeros_like(means), where=worst > 0)
    return np.where(solved, shares, 1.0)


def normalised_errors(means: Floats) -> Floats:
    """Divide each mean by 1 plus its case's best (Epitropakis et al., 2011)."""
    best = means.min(axis=1, keepdims=True)
    return np.asarray(means / (np.where(np.isfinite(best), best, 0) + 1))


def acceleration_rate(evaluations: Floats, baseline: Floats) -> float | None:
    """Return the percentage of the baseline's evaluations saved on the cases that both solve."""
    both = np.isfinite(evaluations) & np.isfinite(baseline)
    spent = sum(evaluations[both].tolist())
    total = sum(baseline[both].tolist())
    return float(100 * (1 - spent / total)) if total > 0 else None
