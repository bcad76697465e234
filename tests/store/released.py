"""The programs that wrote ``format-1/``, whose files stay as they are."""

import ray_de

SPACE = {"gain": (-5, 5), "turns": ray_de.Integer(1, 20), "alloy": ray_de.Choice(["6061", 7075])}


def loss(p):
    if p["turns"] > 17:
        raise RuntimeError("too many turns")
    value = (p["gain"] - 2) ** 2 + abs(p["turns"] - 7) + (p["alloy"] == 7075)
    return ray_de.Outcome(value, extras={"mass": 2.0 * p["turns"]})


def broken(x):
    raise RuntimeError("no licence")


def run(directory, fun=loss):
    """It was ended by ``kill -9`` in its 126th evaluation, after a checkpoint."""
    return ray_de.minimize(
        fun,
        SPACE,
        algorithm=ray_de.algorithm("jade", population=10),
        islands=ray_de.Islands(2, every=2),
        diagnostics=ray_de.Diagnostics(snapshots=2),
        budget=200,
        seed=1,
        backend="local",
        run_dir=directory,
    )


def campaign(directory, runs=2):
    problems = ["classic/sphere", ray_de.Case(broken, [(0, 1)])]
    algorithms = {"JADE": {"name": "jade", "population": [10, 20]}}
    study = ray_de.Campaign(algorithms, problems, dims=[2], runs=runs, budget=100, seed=1)
    return study.run(directory, backend="local", report=False)
