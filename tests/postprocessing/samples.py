"""Runs that evaluate exactly the points that a test gives."""

import ray_de


def evaluated(fun, space, points, **settings):
    algorithm = ray_de.algorithm("de", population=max(len(points), 4))
    return ray_de.minimize(
        fun, space, x0=points, algorithm=algorithm, budget=len(points), seed=1, **settings
    )


def designs_of(*arguments, **settings):
    return evaluated(*arguments, **settings)._findings.designs
