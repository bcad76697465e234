"""The programs that wrote the ``format-*`` folders, whose files stay as they are.

``python -m tests.store.released FOLDER`` stores them with the release that is installed.
"""

import functools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import ray_de

SPACE = {"gain": (-5, 5), "turns": ray_de.Integer(1, 20), "alloy": ray_de.Choice(["6061", 7075])}
BOX = [(-3, 4)] * 3
RECIPES = [
    *("de", "agde", "gade", "mrl-de", "jade", "rcr-jade", "pro-de", "jde", "sade", "epsde", "code"),
    *("mde-pbx", "shade", "derl", "tde", "ode", "degl", "bde", "lede", "l-shade", "jso"),
    *("l-srtde", "rdex", "arrde"),
]
SIMULATOR = """
echo $2 >> "$CALLS"
if [ $2 = 3 ]; then echo mesh tangled >&2; exit 1; fi
if [ -n "$DRIVER" ] && [ $2 = 12 ]; then sleep 6; fi
if [ -n "$DRIVER" ] && [ $2 = 22 ]; then sleep 2; kill -9 $DRIVER; sleep 60; fi
echo $1
"""


def loss(p):
    if p["turns"] > 17:
        raise RuntimeError("too many turns")
    value = (p["gain"] - 2) ** 2 + abs(p["turns"] - 7) + (p["alloy"] == 7075)
    return ray_de.Outcome(value, extras={"mass": 2.0 * p["turns"]})


def valley(x):
    return float((100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum())


def broken(x):
    raise RuntimeError("no licence")


def watched(fun, pause_at, kill_at):
    """Logs each evaluation's id. While a run is being stored, it also kills the driver.

    The pause before that brings about a checkpoint in the middle of a generation.
    """
    calls, driver = Path("calls").absolute(), os.environ.get("DRIVER")

    @functools.wraps(fun)
    def watching(x):
        id_ = ray_de.current_evaluation().id
        with calls.open("a") as file:
            print(id_, file=file)
        if driver and id_ == pause_at:
            time.sleep(6)
        if driver and id_ == kill_at:
            time.sleep(2)
            os.kill(int(driver), signal.SIGKILL)
            time.sleep(60)
        return fun(x)

    return watching


def run(budget=200):
    return ray_de.minimize(
        watched(loss, pause_at=83, kill_at=131),
        SPACE,
        algorithm=ray_de.algorithm("jade", population=10),
        islands=ray_de.Islands(2, every=2),
        diagnostics=ray_de.Diagnostics(snapshots=2),
        budget=budget,
        seed=1,
        backend="local",
        run_dir="run",
    )


def auto(budget=400):
    return ray_de.minimize(
        watched(valley, pause_at=150, kill_at=190),
        BOX,
        constraints=lambda x: (x**2).sum() - 6,
        budget=budget,
        seed=1,
        run_dir="auto",
    )


def recipes(budget=1500):
    """Every recipe of the first release, each on an island."""
    algorithms = [ray_de.algorithm(name, population=6) for name in RECIPES]
    algorithms.append(ray_de.algorithm("epsde", version="conference", population=6))
    return ray_de.minimize(
        watched(valley, pause_at=25 * 27 + 12, kill_at=25 * 33 + 4),
        BOX,
        islands=ray_de.Islands(25, every=2, algorithms=algorithms),
        budget=budget,
        seed=1,
        backend="local",
        run_dir="recipes",
    )


def discrete(budget=120):
    return ray_de.minimize(
        watched(valley, pause_at=50, kill_at=70),
        [ray_de.Integer(-3, 4)] * 3,
        algorithm=ray_de.algorithm("ode", population=8),
        budget=budget,
        seed=1,
        run_dir="discrete",
    )


def asynchronous(budget=300):
    return ray_de.minimize(
        watched(slow_valley, pause_at=20, kill_at=200),
        BOX,
        workers=ray_de.Workers(2, asynchronous=True),
        budget=budget,
        seed=1,
        run_dir="asynchronous",
    )


def slow_valley(x):
    time.sleep(0.04 if "DRIVER" in os.environ else 0)
    return valley(x)


def command(budget=40):
    Path("sim.sh").write_text(SIMULATOR)
    os.environ["CALLS"] = str(Path("calls").absolute())
    return ray_de.minimize(
        ray_de.Command("sh sim.sh {{x0}} {{id}}"),
        [(0, 1)],
        algorithm=ray_de.algorithm("shade", population=8),
        budget=budget,
        seed=1,
        run_dir="command",
    )


RUNS = (run, auto, recipes, discrete, asynchronous, command)


def optimizer_states():
    """By algorithm: the state after 150 of 300 evaluations, told three at a time."""
    states = {}
    for name, options in {
        "auto": {"batch": 5},
        "ode": {"population": 8, "jumping_rate": 1},
        "arrde": {},
    }.items():
        optimizer = ray_de.Optimizer(BOX, ray_de.algorithm(name, **options), budget=300, seed=1)
        while left := 150 - optimizer.result.nfev:
            batch = optimizer.ask()[: min(left, 3)]
            optimizer.tell(batch, np.array([valley(x) for x in batch.x]))
        states[name] = optimizer.state()
    return states


def campaign(runs=2):
    problems = ["classic/sphere", ray_de.Case(broken, [(0, 1)])]
    algorithms = {"JADE": {"name": "jade", "population": [10, 20]}}
    study = ray_de.Campaign(algorithms, problems, dims=[2], runs=runs, budget=100, seed=1)
    return study.run("campaign", backend="local", report=False)


def killed_campaign(runs=2):
    """Of ``auto``, every recipe and islands. It was killed in its second round of runs."""
    algorithms = {name: name for name in ("auto", *RECIPES)}
    algorithms["islands"] = ray_de.Islands(2, algorithms=["auto", "sade"])
    study = ray_de.Campaign(algorithms, [ray_de.Case(counted, BOX)], runs=runs, budget=20, seed=1)
    return study.run("killed_campaign", backend="local", report=False)


def counted(x):
    with Path("calls").open("a") as file:
        file.write(".")
        count = file.tell()
    if "DRIVER" in os.environ and count == 20 * 30:
        time.sleep(2)
    if "DRIVER" in os.environ and count == 20 * 33:
        os.kill(os.getpid(), signal.SIGKILL)
    return valley(x)


def store(folder):
    """What the folder has already is left alone."""
    folder.mkdir(exist_ok=True)
    for program in (*RUNS, killed_campaign, campaign):
        if not (folder / program.__name__).exists():
            source = (
                "import os; os.environ['DRIVER'] = str(os.getpid())\n"
                f"from tests.store import released; released.{program.__name__}()"
            )
            path = {"PYTHONPATH": os.pathsep.join(sys.path)}
            ended = subprocess.run(
                [sys.executable, "-c", source], cwd=folder, env=os.environ | path
            )
            assert ended.returncode == (0 if program is campaign else -signal.SIGKILL)
            for litter in ("calls", "sim.sh"):
                (folder / litter).unlink(missing_ok=True)
    if not (path := folder / "optimizers.json").exists():
        path.write_text(json.dumps(optimizer_states()))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
