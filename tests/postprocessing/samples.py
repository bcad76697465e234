"""Runs that evaluate exactly the points that a test gives."""

import ray_de


def evaluated(fun, space, points, **settings):
    algorithm = ray_de.algorithm("de", population=max(len(points), 4))
    return ray_de.minimize(
        fun, space, x0=points, algorithm=algorithm, budget=len(points), seed=1, **settings
    )


def designs_of(*arguments, **settings):
    return evaluated(*arguments, **settings)._findings.designs


# The front of (mass, lift) is (1, 1), (2, 3), (3, 3.5) and (4, 4), with the ids 1 to 4. Scaled,
# (2, 3) is (1/3, 1/3), which makes it the compromise. Up to mass 5 and lift 0 the volume is
# 1 + 3 + 3.5 + 4. The others are dominated, infeasible and a failure.
WINGS = [(4, 2), (1, 1), (2, 3), (3, 3.5), (4, 4), (0, 5), (5, 5)]
MASS, LIFT = "mass [kg/m]", "=<b>lift $é$"


def wing(p):
    if p["a"] == 5:
        raise ValueError("no mesh")
    return ray_de.Outcome([p["a"], p["b"]], [0.5 - p["a"]], {"cost": 10 * p["a"], "note": "<i>"})


def wings(fun=wing, **settings):
    """A run with two objectives, of which the second is maximised."""
    points = [{"a": a, "b": b} for a, b in WINGS]
    settings = {"objectives": [MASS, LIFT], "maximize": [LIFT], "reference": [5, 0]} | settings
    return evaluated(fun, {"a": (0, 5), "b": (0, 5)}, points, **settings)
