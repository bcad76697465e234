"""How evaluations look in every plot, be it Matplotlib's or the report's."""

import numpy as np

from ray_de.core.arrays import Floats

OUTCOMES = {"feasible": "#0072b2", "infeasible": "#e69f00", "failed": "#d0452f"}
BEST = "#1c2430"
GOOD = "#004b8d"
POOR = "#c3d7e8"
BEHIND_FRONT = {"dominated": "#c4cad2", "infeasible": "#f3d9a4"}
LEAST_VIOLATING = "#b36b00"


def jitter(count: int) -> Floats:
    """Offsets that keep the points of one choice apart. They are the same every time."""
    return np.random.default_rng(0).uniform(-0.25, 0.25, count)
