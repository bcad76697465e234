"""cluster/slurm/job.sh under a real SLURM, whose shortest time limit is a minute."""

import itertools
import json
import os
import re
from pathlib import Path

import pytest

import ray_de
from tests.cluster.slurm import private_slurm
from tests.support import ROOT, assert_same_campaign, assert_same_run, cli, finished, wait_for

pytestmark = pytest.mark.skipif(
    not os.environ.get("RAY_DE_TEST_SLURM"), reason="takes minutes; run `make test-slurm`"
)

# Slow enough to outlast the first minute, and then quick, so that one requeue is enough.
MODEL = """
import json, os, time

def loss(x):
    if node := os.environ.get("SLURMD_NODENAME"):
        restarts = int(os.environ.get("SLURM_RESTART_COUNT", 0))
        start = time.time()
        time.sleep(0.1 if restarts else 2)
        with open(os.path.expanduser("~/calls"), "a") as calls:
            print(json.dumps([node, restarts, start, time.time()]), file=calls)
    return float((x**2).sum())
"""
STUDY = """
[objective]
function = "model.py:loss"
dim = 3
bounds = [-5, 5]
[run]
budget = 120
seed = 1
[algorithm]
name = "jade"
population = 12
"""
CAMPAIGN = """
[campaign]
problems = ["classic/sphere"]
dims = [3]
runs = 4
budget = 500
seed = 1
[algorithms.jade]
"""
# Each rank notes where it runs, and the ranks add up their parts of the value.
SOLVER = r"""
#include <mpi.h>
#include <stdio.h>
#include <unistd.h>

int main(int argc, char **argv) {
    int rank;
    double chord, part, drag;
    char host[64];
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (fscanf(fopen(argv[1], "r"), "chord %lf", &chord) != 1) return 1;
    gethostname(host, sizeof host);
    printf("rank on %s in %s\n", host, getcwd(NULL, 0));
    part = (rank + 1) * chord;
    MPI_Reduce(&part, &drag, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    if (rank == 0) printf("drag = %.17g\n", drag);
    return MPI_Finalize();
}
"""
WING = """
[space]
chord = [0.5, 2.0]
[run]
budget = {budget}
seed = 1
[algorithm]
name = "jade"
population = 12
"""
# It holds a task of the array until the test lets it go, and notes each attempt.
GATED_MODEL = """
import os, pathlib, time

def loss(x):
    home = pathlib.Path.home()
    names = ("SLURM_ARRAY_TASK_ID", "SLURM_RESTART_COUNT", "SLURMD_NODENAME")
    (home / "-".join(["started", *(os.environ.get(name, "0") for name in names)])).touch()
    while not (home / "go").exists():
        time.sleep(0.1)
    return float((x**2).sum())
"""
# It ends once three evaluations have started, so each of them needs a GPU of its own.
GPU_SCRIPT = """
echo "$SLURMD_NODENAME:$CUDA_VISIBLE_DEVICES" >> ~/devices
until [ "$(wc -l < ~/devices)" -ge 3 ]; do sleep 0.1; done
echo 1
"""
# Two evaluations hang. The third ends only once all their ranks are gone.
HANGING_SCRIPT = """
rank='echo $$ >> ~/pids; exec sleep 600'
case $1 in
  0) srun --nodes=2 --ntasks=4 --cpus-per-task=1 sh -c "$rank" ;;
  1) mpirun -n 4 sh -c "$rank" ;;
  2) for pid in $(cat ~/pids); do while kill -0 $pid; do sleep 0.1; done; done ;;
esac
echo 1
"""
RUN = ["run", "study.toml", "--no-tracking", "--run-dir"]
# SLURM checks time limits every 30 s, and sends the signal one check early.
ONE_MINUTE = ["--time=1", "--signal=B:USR1@1"]


@pytest.fixture(scope="module")
def slurm():
    with private_slurm() as started:
        yield started


@pytest.fixture(autouse=True)
def study(own_folder):
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)
    yield
    print(Path("log").read_text())


def calls():
    """The node, the job's restart count, the start and the end of each evaluation so far."""
    return [json.loads(line) for line in Path("calls").read_text().splitlines()]


def most_at_once(node):
    """The most evaluations that ran on the node at one time."""
    changes = []
    for where, _, start, end in calls():
        if where == node:
            changes += [(start, 1), (end, -1)]
    return max(itertools.accumulate(step for _, step in sorted(changes)))


@pytest.mark.parametrize(
    ("size", "shares"),
    [
        pytest.param(["--nodelist=n1", "--cpus-per-task=2"], {"n1": 2}, id="two cores"),
        pytest.param(["--nodes=2", "--cpus-per-task=2"], {"n1": 2, "n2": 2}, id="two nodes"),
    ],
)
def test_a_job_keeps_to_its_share_and_outlives_its_time_limit(slurm, size, shares):
    job = slurm.submit([*size, *ONE_MINUTE], [*RUN, "in pieces", "--workers=6"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 1)
    assert {node: most_at_once(node) for node, *_ in calls()} == shares
    assert {restarts for _, restarts, *_ in calls()} == {0, 1}
    assert len(calls()) <= 120 + sum(shares.values())  # only those under way are made again
    assert not list(Path().glob(".ray/*"))

    finished(cli(*RUN, "unbroken", "--backend=local", "--record=evaluations"))
    assert_same_run(ray_de.load("in pieces"), ray_de.load("unbroken"))


def test_a_cancelled_job_stores_its_work_and_stays_cancelled(slurm):
    job = slurm.submit(["--cpus-per-task=2"], [*RUN, "out", "--workers=2"])
    wait_for(lambda: Path("calls").exists() and len(calls()) >= 4)
    slurm.run("scancel", job)
    assert slurm.wait_for_end(job) == ("CANCELLED", 0)
    assert ray_de.load("out").stop == "interrupted"
    assert len(ray_de.load("out").evaluations) >= 2


def test_a_campaign_on_two_nodes_equals_a_local_one(slurm):
    Path("grid.toml").write_text(CAMPAIGN)
    campaign = ["campaign", "grid.toml", "--no-tracking", "--no-report", "--run-dir"]
    job = slurm.submit(["--nodes=2"], [*campaign, "there"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 0)
    finished(cli(*campaign, "here", "--backend=local"))
    assert_same_campaign("there", "here")


def test_a_task_of_an_array_requeues_and_signals_only_itself(slurm):
    Path("model.py").write_text(GATED_MODEL)
    flags = ["runs/%A-%a", "--seed=%a", "--budget=12", "--workers=2"]
    array = slurm.submit(["--array=1-2", "--nodes=2"], [*RUN, *flags])
    wait_for(lambda: len(list(Path().glob("started-*"))) == 4, 240)

    # The last task is the one whose own id is also the array's.
    slurm.run("scancel", "--batch", "--signal=USR1", f"{array}_2")
    wait_for(lambda: slurm.run("squeue", "-h", "-j", f"{array}_2", "--Format=RestartCnt") == "1")
    assert slurm.steps(f"{array}_1")
    Path("go").touch()
    assert slurm.wait_for_end(f"{array}_1") == ("COMPLETED", 0)
    assert slurm.wait_for_end(f"{array}_2") == ("COMPLETED", 1)
    results = [ray_de.load(f"runs/{array}-{index}") for index in (1, 2)]
    assert [(result.seed, result.nfev) for result in results] == [(1, 12), (2, 12)]


def test_each_gpu_of_a_job_goes_to_one_evaluation(slurm):
    Path("gpu.sh").write_text(GPU_SCRIPT)
    tables = '[objective]\ncommand = "sh gpu.sh"\n[workers]\nn = -1\ngpus = 1\ntimeout = 60\n'
    Path("study.toml").write_text(tables + WING.format(budget=3))
    job = slurm.submit(["--nodes=2", "--cpus-per-task=2", "--gpus=3"], [*RUN, "out"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 0)
    assert sorted(Path("devices").read_text().split()) == ["n1:0", "n1:1", "n2:0"]


@pytest.fixture
def solver(slurm):
    """An MPI program, and the template of its input."""
    Path("solver.c").write_text(SOLVER)
    slurm.run("mpicc", "solver.c", "-o", "solver")
    Path("input.dat").write_text("chord {{chord}}")


def mpi_recipes():
    """The guide's tables for ranks on one node, and for ranks on several."""
    guide = (ROOT / "cluster/slurm/README.md").read_text()
    return re.findall(r"```toml\n(.*?)```", guide, re.DOTALL)


def ranks_of_run(slurm, recipe, budget, total_weight):
    """Run a recipe on two nodes of four CPUs. Returns each evaluation's nodes and folders."""
    Path("study.toml").write_text(
        recipe.replace("[objective]", '[objective]\nkeep = "all"') + WING.format(budget=budget)
    )
    job = slurm.submit(["--nodes=2", "--cpus-per-task=4"], [*RUN, "out"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 0)
    rows = ray_de.load("out").evaluations.to_pydict()
    assert rows["value"] == pytest.approx([total_weight * chord for chord in rows["chord"]])
    printed = [path.read_text() for path in Path("out/outputs/ok").glob("*/stdout.txt")]
    assert len(printed) == budget
    return [re.findall(r"rank on (\S+) in (.+)", text) for text in printed]


@pytest.mark.usefixtures("solver")
def test_the_mpi_recipe_keeps_the_ranks_on_the_node_that_reserved_them(slurm):
    evaluations = ranks_of_run(slurm, mpi_recipes()[0], budget=6, total_weight=1 + 2 + 3 + 4)
    nodes = {tuple(node for node, _ in ranks) for ranks in evaluations}
    assert nodes == {("n1",) * 4, ("n2",) * 4}


@pytest.mark.usefixtures("solver")
def test_ranks_on_several_nodes_share_a_folder_in_scratch(slurm):
    Path("scratch").mkdir()
    for ranks in ranks_of_run(slurm, mpi_recipes()[1], budget=2, total_weight=sum(range(1, 9))):
        assert sorted(node for node, _ in ranks) == ["n1"] * 4 + ["n2"] * 4
        assert {Path(folder).parent for _, folder in ranks} == {Path.cwd() / "scratch"}
    assert not list(Path("scratch").iterdir())


def test_launchers_that_time_out_end_on_every_node_while_the_job_goes_on(slurm):
    Path("sim.sh").write_text(HANGING_SCRIPT)
    Path("scratch").mkdir()
    objective = '[objective]\ncommand = "sh sim.sh {{id}}"\nscratch = "scratch"\n'
    workers = "[workers]\nn = 1\ntimeout = 10\n"
    Path("study.toml").write_text(objective + workers + WING.format(budget=3))
    job = slurm.submit(["--nodes=2", "--cpus-per-task=2"], [*RUN, "out"])
    assert slurm.wait_for_end(job) == ("COMPLETED", 0)
    assert len(Path("pids").read_text().split()) == 4 + 4
    assert ray_de.load("out").evaluations["status"].to_pylist() == ["timeout", "timeout", "ok"]
    assert not list(Path("scratch").iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["run", "study.toml"], "give --run-dir"), ([*RUN, "out", "--algorithm=jaded"], "jaded")],
)
def test_bad_input_fails_the_job_without_a_requeue(slurm, arguments, cause):
    job = slurm.submit([], arguments)
    assert slurm.wait_for_end(job) == ("FAILED", 0)
    assert cause in Path("log").read_text()
