"""Ray's real autoscaler, from no nodes and back. `make test-autoscaling` runs all of these."""

import os
import subprocess
import sys
import textwrap

import pytest

from cluster.local.hosts import Host
from tests.cluster import autoscaled
from tests.cluster.project import IN_NAMESPACES
from tests.support import finished, running, script

pytestmark = IN_NAMESPACES
SLOW = pytest.mark.skipif(
    "RAY_DE_TEST_AUTOSCALING" not in os.environ, reason="each node takes seconds to come and go"
)

PRELUDE = """
import os, time, pytest, ray, ray_de
from ray_de import Workers
from ray_de.core.failure import ClusterError

ray.init(os.environ["RAY_ADDRESS"])
SPACE = [(0, 1)] * 2

def nodes():
    return sum(node["Alive"] for node in ray.nodes()) - 1

def wait_for_nodes(count):
    deadline = time.monotonic() + 90
    while nodes() != count:
        assert time.monotonic() < deadline, ray.nodes()
        time.sleep(0.1)

def slow(x):
    time.sleep(0.1)
    return ray_de.Outcome(x[0], extras={"node": os.environ["RAY_CLOUD_INSTANCE_ID"]})

def nodes_used(result):
    return len(set(result.evaluations.to_pydict().get("node", ())))

def run_until_two_nodes_work(**settings):
    result = ray_de.minimize(
        slow, SPACE, budget=10**5, max_time=120, record="evaluations",
        callback=lambda result: nodes_used(result) == 2, **settings
    )
    assert result.stop == "callback"
    return result
"""


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """A function that runs a script on the head, when the cluster has no other node."""
    home = tmp_path_factory.mktemp("home")
    variables = autoscaled.ENVIRONMENT | {"HOME": home}
    env = ["env", *(f"{name}={value}" for name, value in variables.items())]
    host = Host()

    def run(source):
        command = script(f"{PRELUDE}\nwait_for_nodes(0)\n{textwrap.dedent(source)}")
        return finished(host.command([*env, f"RAY_ADDRESS={autoscaled.ADDRESS}", *command]))

    head = host.command([*env, sys.executable, autoscaled.__file__, home / "autoscaler.json"])
    try:
        with running(head, stdout=subprocess.PIPE, cwd=home) as process:
            assert any(line.startswith("up at") for line in process.stdout)
            yield run
    finally:
        host.kill()


def test_a_run_gets_its_first_node_and_lets_it_go_while_it_has_no_work_for_it(drive):
    stderr = drive("""
        def device(x):
            return float(os.environ["CUDA_VISIBLE_DEVICES"])

        def stop_without_the_node(result):
            wait_for_nodes(0)
            return True

        workers = Workers(-1, cpus=0, gpus=1, resources={"licence": 1})
        result = ray_de.minimize(device, SPACE, workers=workers, callback=stop_without_the_node)
        assert (result.stop, result.n_failed, result.fun) == ("callback", 0, 0)
    """).stderr
    assert "No node has {'GPU': 1.0, 'licence': 1.0}. Waiting up to 600 s" in stderr
    assert "room for 0 workers now, and this run takes batch=8" in stderr


@SLOW
@pytest.mark.parametrize(
    "workers", ["-1", "2", "Workers(-1, max_n=2)", "Workers(-1, asynchronous=True)"]
)
def test_workers_grow_with_the_cluster_and_leave_no_demand_behind(workers, drive):
    drive(f"""
        run_until_two_nodes_work(algorithm="de", workers={workers})
        wait_for_nodes(0)
    """)


@SLOW
def test_islands_grow_with_the_cluster_and_give_the_local_result(drive):
    drive("""
        algorithm = ray_de.algorithm("de", population=5)
        settings = {"algorithm": algorithm, "islands": ray_de.Islands(3, every=1), "seed": 1}
        with pytest.warns(ray_de.RayDEWarning, match="No node has {'CPU': 1.0}"):
            result = run_until_two_nodes_work(**settings)
        wait_for_nodes(0)
        local = ray_de.minimize(
            lambda x: x[0], SPACE, budget=10**5, backend="local", record="evaluations",
            callback=lambda local: local.nfev >= result.nfev, **settings
        )
        tables = [each.evaluations.select(["id", "x"]).sort_by("id") for each in (result, local)]
        assert tables[0].equals(tables[1])
    """)


@SLOW
def test_a_campaign_grows_with_the_cluster(drive):
    drive("""
        import pathlib
        seen = pathlib.Path("seen").absolute()
        seen.mkdir()
        deadline = time.time() + 120

        def slow_until_two_nodes_work(x):
            (seen / os.environ["RAY_CLOUD_INSTANCE_ID"]).touch()
            while len(os.listdir(seen)) < 2 and time.time() < deadline:
                time.sleep(0.1)
            return x[0]

        problems = [ray_de.Case(slow_until_two_nodes_work, SPACE)]
        ray_de.Campaign(["de"], problems, runs=4, budget=20).run("out", report=False)
        assert len(os.listdir(seen)) == 2
        wait_for_nodes(0)
    """)


@SLOW
def test_the_wait_for_a_node_that_never_comes_ends_with_its_demand(drive):
    drive("""
        workers = Workers(1, gpus=2, node_timeout=2)
        with pytest.raises(ClusterError, match="2 s for a node with {'CPU': 1.0, 'GPU': 2.0}"):
            ray_de.minimize(slow, SPACE, workers=workers)
    """)
